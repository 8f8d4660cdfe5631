"""The entry point: every ending becomes a message and an exit status."""

import atexit
import gc
import os
import re
import sys
import warnings
from typing import Annotated, Any

import typer

from jaxcens import __version__
from jaxcens._base.errors import InputError, JaxcensWarning, NoAnswerError
from jaxcens._base.progress import note
from jaxcens._base.view import plain
from jaxcens._cli import design, fit, plan, samples, studies
from jaxcens._cli.help import Command

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    studies.new,
    studies.run,
    studies.table,
    studies.report,
    fit.fit,
    samples.quantile,
    samples.simulate,
    samples.data,
    design.describe,
    design.design,
    design.tune,
):
    app.command(cls=Command)(command)

plans = typer.Typer(
    help="Plan a test: how many units, for how long, and at which stresses.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
for question in (plan.demonstration, plan.acceptance, plan.estimation, plan.accelerated):
    plans.command(cls=Command)(question)
app.add_typer(plans, name="plan")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxcens {__version__}")
        raise typer.Exit


@app.callback(
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="\b\nExamples:\n  jaxcens new progressive > study.toml\n"
    "  jaxcens run study.toml --out run\n"
    "  jaxcens fit ball_bearings --family weibull --target B10",
)
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Monte Carlo studies, fits and plans for censored life tests."""


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    note(f"Warning: {plain(str(message))}")


def _collect_rarely() -> None:
    """JAX makes many objects that live to the end, and sweeping them slows a short command."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main() -> None:
    _collect_rarely()
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", JaxcensWarning)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="jaxcens")
    except (InputError, NoAnswerError) as error:
        message = "\n".join(map(plain, re.split(r"\n(?=  )", str(error))))
        note(f"{'Error' if isinstance(error, InputError) else 'No answer'}: {message}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        where = plain(str(error.filename or "the output"))
        note(
            f"Error: cannot write {where} ({error.strerror}). "
            "Mend that and repeat the command; finished work is kept."
        )
        sys.exit(2)
    except MemoryError:
        note("No answer: out of memory. Ask for fewer draws, resamples or replications.")
        sys.exit(1)
