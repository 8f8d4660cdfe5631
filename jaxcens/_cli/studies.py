"""``jaxcens new``, ``jaxcens run``, ``jaxcens table`` and ``jaxcens report``."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._base.progress import note
from jaxcens._base.writer import Writer
from jaxcens._cli.options import Author, Device, Force, Json, Quiet, Title, with_groups
from jaxcens._cli.output import show
from jaxcens._cli.table_options import StyleOptions
from jaxcens._files.datasets import example_studies
from jaxcens._files.study_file import read_study
from jaxcens._report.heading import Heading
from jaxcens._report.study.summary import brief_view, study_view
from jaxcens._report.study.tables import paper_table
from jaxcens._report.tables.formats import formatted
from jaxcens._study.result import Results, load_run
from jaxcens._study.run import Interrupted, RunOptions, run_study

Every = Annotated[bool, Option("--all", help="Print every table, however long.")]


def _way_to_the_rest(result: Results) -> list[str]:
    if result.folder is None:
        return ["Add --all to print every table. With --out DIR, jaxcens table gives any one."]
    folder = shlex.quote(str(result.folder.path))
    rows = [row for row in result.rows() if row["measure"] == "coverage"]
    choice = f" --target {shlex.quote(rows[0]['target'])} --measure length,coverage" if rows else ""
    return [
        f"For one table: jaxcens table {folder}{choice}",
        f"For all of them, with plots: jaxcens report {folder} --all",
    ]


def _show(result: Results, as_json: bool, every: bool) -> None:
    about = {"partial": result.partial, "device": result.device, "notes": result.notes}
    show(
        study_view(result) if every else brief_view(result, _way_to_the_rest(result)),
        {**about, "summary": result.rows(), "failures": list(result.failure_rows())},
        as_json,
    )


def run(
    study: Annotated[Path, Argument(metavar="STUDY", help="The study file.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder. Without it, nothing is saved.")
    ] = None,
    replications: Annotated[int | None, Option(help="In place of the study file's.")] = None,
    seed: Annotated[int | None, Option(help="In place of the study file's.")] = None,
    mcse: Annotated[
        float | None, Option(help="Stop a setting once its Monte Carlo errors are below this.")
    ] = None,
    keep: Annotated[
        bool, Option("--keep", help="Keep each replication's results, as Parquet.")
    ] = False,
    chunk_size: Annotated[int | None, Option(help="Replications between checkpoints.")] = None,
    precision: Annotated[str, Option(help="float64 or float32.")] = "float64",
    device: Device = "auto",
    cores: Annotated[
        int | None, Option(help="Chunks to run at a time on a CPU; one per core unless given.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Send the chunks to this Dask scheduler.")
    ] = None,
    force: Force = False,
    every: Every = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Run a study, or go on with the one in DIR."""
    if keep and out is None:
        raise InputError("--keep needs a folder to keep the replications in. Add --out DIR.")
    options = RunOptions(
        replications=replications,
        seed=seed,
        out=out,
        mcse=mcse,
        keep=keep,
        precision=precision,
        chunk_size=chunk_size,
        device=device,
        cores=cores,
        scheduler=scheduler,
        progress=not quiet,
        force=force,
    )
    try:
        result = run_study(read_study(study), options)
    except Interrupted as stop:
        _show(stop.result, as_json, every)
        note(
            f"Interrupted{stop.cause and f', since {stop.cause}'}: these results are partial."
            + (" The same command goes on from here." if out is not None else "")
        )
        raise Exit(130) from None
    _show(result, as_json, every)


@with_groups
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The run folder.")],
    styling: StyleOptions,
    title: Title = None,
    author: Author = None,
    force: Force = False,
    every: Every = False,
    as_json: Json = False,
) -> None:
    """Write report.html, LaTeX tables and vector figures from a finished or partial run."""
    result = load_run(folder)

    from jaxcens._report.study.page import write_study_report

    page = write_study_report(result, folder, styling.style(), Heading(title, author), force)
    _show(result, as_json, every)
    note(f"Wrote {page}, with tables.tex and figures beside it.")


@with_groups
def table(
    folder: Annotated[Path, Argument(metavar="DIR", help="The run folder.")],
    styling: StyleOptions,
    rows: Annotated[
        list[str] | None,
        Option(metavar="FACTORS", help="Down the side: n,m,T,scheme unless given."),
    ] = None,
    columns: Annotated[
        list[str] | None, Option(metavar="FACTORS", help="Across: method,procedure unless given.")
    ] = None,
    measure: Annotated[
        list[str] | None, Option(metavar="MEASURES", help="bias,mse unless given.")
    ] = None,
    target: Annotated[
        list[str] | None, Option(metavar="TARGETS", help="All unless given; or criteria.")
    ] = None,
    form: Annotated[str | None, Option("--format", help="latex, markdown, csv or xlsx.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write here, and not to standard output.")
    ] = None,
    caption: Annotated[str | None, Option(help="Your own. Dollar signs enclose maths.")] = None,
    label: Annotated[str | None, Option(help="The LaTeX label.")] = None,
) -> None:
    """One table of a run, laid out as a paper prints it."""
    Writer().check(out)
    if form == "xlsx" and out is None and sys.stdout.isatty():
        raise InputError("a workbook is no text to show. Add --out FILE.xlsx.")
    result = load_run(folder)
    style = styling.style(caption, label)
    laid_out = paper_table(result, rows, columns, measure, target, style.symbols)
    content = formatted([laid_out], form, out, style)
    if out is not None:
        Writer().write(out, content)
    elif isinstance(content, bytes):
        sys.stdout.buffer.write(content)
    else:
        print(content, end="")
    for text in result.notes:
        if "duration" in text and "duration" not in " ".join(target or ()):
            continue
        note(text)


def new(
    kind: Annotated[
        str | None, Argument(metavar="[KIND]", help="Without one, the kinds are listed.")
    ] = None,
) -> None:
    """Print a commented study file that runs as it is."""
    studies = example_studies()
    if kind is not None:
        print(studies[checks.choice("kind of study", kind.replace("-", "_"), studies)], end="")
        return
    for name, text in studies.items():
        print(f"{name:17}{text.splitlines()[0].removeprefix('# ')}")
