"""No command, and no call from Python, replaces an input, a run, or a file of the user's."""

import inspect
import os
import shutil
import threading
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest
from support import SMALL_STUDY
from typer.models import OptionInfo

import jaxcens as jc
from jaxcens._cli.main import app

DATA = "time\n" + "\n".join(map(str, [3, 5, 8, 9, 12, 14, 17, 21, 26, 33])) + "\n"
WEIBULL = "--family weibull --param shape=2"
COMMANDS = {
    "fit": "fit data.csv --family exponential --interval wald",
    "simulate": "simulate data.csv --m 5 --scheme first",
    "table": "table run --format csv",
    "run": "run study.toml",
    "plan demonstration": f"plan demonstration {WEIBULL} --show B10=100 --n 10",
    "plan acceptance": f"plan acceptance {WEIBULL} --show B10=100 --stop-at 150 --good 2",
    "plan estimation": f"plan estimation {WEIBULL} --target B10 --ratio 2",
    "plan accelerated": f"plan accelerated {WEIBULL} --target B10 --highest x=9 --stop-at 150",
}


def options_that_write(group=app, words=()):
    for inner in group.registered_groups:
        yield from options_that_write(inner.typer_instance, (*words, inner.name))
    for command in (one.callback for one in group.registered_commands):
        for name, one in inspect.signature(command).parameters.items():
            kind, option = (*get_args(one.annotation), None, None)[:2]
            if kind in (Path, Path | None) and isinstance(option, OptionInfo):
                yield " ".join([*words, command.__name__]), f"--{name}", option.metavar


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(DATA)
    Path("study.toml").write_text(SMALL_STUDY)
    jc.Study.from_file("study.toml").run(out="run", progress=False)
    return tmp_path


@pytest.fixture
def refused(cli):
    def check(command, cause):
        before = contents(".")
        code, out, err = cli(*command.split())
        assert (code, out) == (2, ""), err
        assert cause in " ".join(err.split())
        assert contents(".") == before

    return check


@pytest.fixture
def done(cli):
    def run(command):
        code, out, err = cli(*command.split())
        assert code == 0, err
        return out

    return run


@pytest.mark.parametrize(("command", "option", "kind"), list(options_that_write()))
def test_every_option_that_writes_is_checked_before_any_work(refused, command, option, kind):
    start = f"{COMMANDS[command]} {option}"
    if kind == "DIR":
        refused(f"{start} run/chunks/more", "a part of the run")
        refused(f"{start} data.csv/more", "is a file")
        return
    Path("link.csv").symlink_to("run/manifest.json")
    for part in ("run/manifest.json", "run/summary.csv", "run/chunks/a.csv", "link.csv"):
        refused(f"{start} {part}", "a part of the run")
    refused(f"{start} .", "it is a folder")
    if "data.csv" in start:
        os.link("data.csv", "same.csv")
        refused(f"{start} same.csv", "overwrite the input")


def test_the_walk_finds_the_options():
    assert {command for command, _, _ in options_that_write()} == set(COMMANDS)


def test_a_table_never_replaces_the_data_even_by_force(refused):
    pd.read_csv("data.csv").to_excel("intervals.xlsx", index=False)
    command = "fit intervals.xlsx --family weibull --tables . --format xlsx --force"
    refused(command, "overwrite the input")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (f"{COMMANDS['fit']} --tables . --format csv", "estimates.csv"),
        (f"{COMMANDS['fit']} --figures .", "hazard.pdf"),
        ("report run", "run/tables.tex"),
    ],
)
def test_a_chosen_name_replaces_only_our_own_output(refused, done, command, name):
    Path(name).write_text("mine")
    refused(command, "--force")
    done(f"{command} --force")
    assert Path(name).read_bytes() != b"mine"
    done(command)
    Path(name).write_text("edited since")
    refused(command, "--force")


def test_a_report_from_before_files_were_recorded_is_replaced(done):
    Path("run/report.html").write_text("<title>Monte Carlo study</title>")
    Path("run/tables.tex").write_text("older")
    done("report run")
    assert "tabular" in Path("run/tables.tex").read_text()


def test_a_study_file_of_the_user_outlives_a_larger_study_in_its_folder(done):
    larger = SMALL_STUDY + '[plans.two]\nscheme = "2*4"\n'
    Path("other.toml").write_text(larger)
    for out in (".", "run"):
        done(f"run study.toml --out {out}")
        done(f"run other.toml --out {out}")
    assert Path("study.toml").read_text() == SMALL_STUDY
    assert [path.read_text() for path in Path().glob("study-*.toml")] == [larger]
    assert Path("run/study.toml").read_text() == larger


def test_a_link_and_a_pipe_are_written_through(done):
    table = done(COMMANDS["table"])
    Path("link.csv").symlink_to("real.csv")
    done(f"{COMMANDS['table']} --out link.csv")
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").read_text() == table

    os.mkfifo("pipe")
    read = []
    reader = threading.Thread(target=lambda: read.append(Path("pipe").read_text()), daemon=True)
    reader.start()
    done(f"{COMMANDS['table']} --out pipe")
    reader.join(10)
    assert read == [table]
    assert Path("pipe").is_fifo()


def test_two_outputs_cannot_share_a_file(refused):
    refused(f"{COMMANDS['plan demonstration']} --report both --save both", "two outputs")


def test_python_has_the_same_rule():
    shutil.copy("data.csv", "hazard.pdf")
    fit = jc.fit("exponential", "data.csv")
    result = jc.Study.from_file("study.toml").run(progress=False)
    before = contents(".")
    for call in (
        lambda: fit.report("data.csv"),
        lambda: fit.table("estimates", out="data.csv"),
        lambda: fit.figures("."),
        lambda: result.table(format="csv", out="study.toml"),
        lambda: result.table(out="run/summary.csv"),
        lambda: jc.plots.panels(result, "mse", "rate", out="run/chunks/mse.png"),
    ):
        with pytest.raises(jc.InputError, match="overwrite"):
            call()
    assert contents(".") == before
    assert Path("hazard.pdf") in fit.figures(".", force=True)
