"""The manual's examples, the notebooks and the experiments all run."""

import doctest
import inspect
import re
import runpy
import shlex
import sys

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pandas as pd
import pytest
from support import ROOT, process, some_slow

import jaxcens as jc
from jaxcens._cli.help import EXAMPLES
from jaxcens._files.datasets import example_studies

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "experiments" / "README.md"]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, cli, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for language, text in blocks(page):
        if language == "toml":
            (tmp_path / "study.toml").write_text(text)
        elif language == "csv":
            (tmp_path / "pumps.csv").write_text(text)
        elif language == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        elif language == "output":
            assert " ".join(text.split()) in " ".join(printed.split())
        elif language == "sh":
            for command in (shlex.split(line) for line in text.splitlines() if line.startswith("jaxcens ")):
                command, file = (command[:-2], command[-1]) if ">" in command else (command, None)
                status, printed, errors = cli(*command[1:])
                assert status == 0, errors
                if file:
                    (tmp_path / file).write_text(printed)
    plt.close("all")
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "api_page.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"]()


PUBLIC = {f"{x.__name__}.{name}": getattr(x, name) for x in (jc, jc.plots, jc.kernels) for name in x.__all__}


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith("STATUS_NAMES")])
def test_a_docstring_names_each_argument_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, thing = inspect.getdoc(PUBLIC[name]), PUBLIC[name]
    if inspect.isfunction(thing):
        assert "Returns\n---" in text and all(
            re.search(rf"(?m)^\**{x}$", text) for x in inspect.signature(thing).parameters
        )
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, None, None))
    plt.close("all")
    assert outcome.attempted > 1 and not outcome.failed


@pytest.mark.parametrize("kind", some_slow(example_studies(), "methods"))
def test_a_new_study_runs_as_it_is(kind, cli, tmp_path):
    assert kind in cli("new")[1]
    (tmp_path / "study.toml").write_text(cli("new", kind)[1])
    status, _, errors = cli("run", tmp_path / "study.toml", "--replications", 20, "--out", tmp_path / "run")
    assert status == 0 and "Warning" not in errors and "Bias (MSE)" in cli("table", tmp_path / "run")[1]


@pytest.mark.parametrize("command", EXAMPLES)
def test_help_ends_with_examples(command, cli):
    assert cli(command, "--help")[1].endswith(f"jaxcens {EXAMPLES[command][-1]}\n")


NOTEBOOKS = {path.stem: path for path in sorted(ROOT.glob("experiments/notebooks/*.ipynb"))}


@pytest.mark.parametrize("name", some_slow(NOTEBOOKS, "new_distribution", "life_test"))
def test_a_notebook(name, tmp_path):
    notebook = nbclient.execute(nbformat.read(NOTEBOOKS[name], 4), cwd=str(tmp_path), timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any(output.get("text", "").startswith("Running on:") for output in outputs)
    assert any("text/html" in output.get("data", ()) for output in outputs)


EXPERIMENTS = sorted(script.parent.name for script in ROOT.glob("experiments/*/run.py"))


@pytest.mark.parametrize(
    "name", some_slow(EXPERIMENTS, "sewailem_2019", "prakash_2018", "hassantabar_darzi_2022", "dey_2018")
)
def test_an_experiment_in_quick_mode(name, tmp_path, monkeypatch, capsys):
    script = ROOT / "experiments" / name / "run.py"
    monkeypatch.setattr(sys, "argv", ["run.py", "--quick", "--out", str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    tables = [pd.read_csv(path) for path in tmp_path.glob("*.csv")]
    assert tables and all(len(table) for table in tables)
    # So few replications make the errors themselves rough, hence a bound on most differences and not on all.
    for table in (table for table in tables if "z_recomputed" in table):
        assert (table.z_recomputed.dropna().abs() < 3).mean() >= 0.8
    if script.parent.name == "han_2006":
        assert "Of 3 rows, 3 match" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_outside_the_checkout(source, tmp_path):
    pip, target = [sys.executable, "-m", "pip", "--quiet"], f"git+{ROOT.as_uri()}"
    if source == "wheel":
        process(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (target,) = tmp_path.glob("*.whl")
    process(sys.executable, "-m", "venv", tmp_path / "venv")
    process(tmp_path / "venv/bin/pip", "install", "--quiet", "--no-compile", target)
    (tmp_path / "study.toml").write_text((ROOT / "experiments/sewailem_2019/mle.toml").read_text())
    for arguments in (
        ["run", "study.toml", "--out", "run"],
        ["fit", "ovarian", "--family", "weibull", "--report", "f.html"],
    ):
        process(tmp_path / "venv/bin/jaxcens", *arguments, cwd=tmp_path)
    assert pd.read_csv(tmp_path / "run/summary.csv").groupby(["scheme", "adapt_at"]).ngroups == 36
