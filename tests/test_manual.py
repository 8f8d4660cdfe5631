"""The manual's examples, the notebooks and the experiments all run."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import sys

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pandas as pd
import pytest
from support import ROOT, process, second_tier, some_slow

import jaxcens as jc
from jaxcens._cli.help import EXAMPLES
from jaxcens._files.datasets import example_studies

PATHS = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "experiments" / "README.md"]
PAGES = {path.relative_to(ROOT).as_posix(): path for path in PATHS}


def blocks(page):
    """Each with the last file that the text before it names."""
    text = page.read_text("utf-8")
    for match in re.finditer(r"^```(\w+)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE):
        names = re.findall(r"\b\w+\.(?:csv|toml|tex)\b", text[: match.start()])
        yield match[1], match[2], names[-1] if names else None


def run_command(words, cli, folder):
    if words[0] == "pdflatex" and shutil.which("pdflatex"):
        assert "Overfull" not in process(words[0], "-halt-on-error", *words[1:], cwd=folder).stdout
    if words[0] != "jaxcens":
        return ""
    words, file = (words[:-2], words[-1]) if ">" in words else (words, None)
    status, printed, errors = cli(*words[1:])
    assert status == 0, errors
    if file:
        (folder / file).write_text(printed)
    return printed


@pytest.mark.parametrize("page", second_tier(PAGES, keep="README.md"))
def test_a_page_runs_and_prints_what_it_shows(page, cli, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for language, text, file in blocks(PAGES[page]):
        if language in ("toml", "csv", "latex"):
            assert not (tmp_path / file).exists() or (tmp_path / file).read_text() == text
            (tmp_path / file).write_text(text)
        elif language == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        elif language == "output":
            assert " ".join(text.split()) in " ".join(printed.split())
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                printed = run_command(shlex.split(line), cli, tmp_path)
    plt.close("all")


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_somewhere(name):
    page = PAGES[name]
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_reference_page_has_every_public_name():
    named = re.findall(r"`(\w+)`", PAGES["docs/python.md"].read_text("utf-8"))
    assert {x for x in jc.__all__ if not isinstance(getattr(jc, x), jc.Family)} <= set(named)


@pytest.mark.second
def test_the_site_has_search_mathematics_and_the_reference_with_nothing_from_elsewhere(tmp_path):
    process(sys.executable, "-m", "sphinx", "-W", "-c", ROOT / "docs", ROOT, tmp_path)
    pages = {path.stem: path.read_text("utf-8") for path in tmp_path.rglob("*.html")}
    assert "<math" in pages["planning"] and "The least n, and then" in pages["python"]
    assert "mcmc" in (tmp_path / "searchindex.js").read_text("utf-8") and "index" in pages
    assert not any(re.search(r'<(script|link|img)[^>]*="https?:', x) for x in pages.values())


PUBLIC = {
    f"{x.__name__}.{name}": getattr(x, name)
    for x in (jc, jc.plots, jc.kernels)
    for name in x.__all__
}


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith("STATUS_NAMES")])
def test_a_docstring_names_each_argument_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, thing = inspect.getdoc(PUBLIC[name]), PUBLIC[name]
    if inspect.isfunction(thing):
        assert "Returns\n---" in text and all(
            re.search(rf"(?m)^(\w+, )*\**{x}(, [*\w]+)*$", text)
            for x in inspect.signature(thing).parameters
        )
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    )
    plt.close("all")
    assert outcome.attempted > 1 and not outcome.failed


@pytest.mark.parametrize("kind", some_slow(example_studies(), "methods"))
@pytest.mark.second
def test_a_new_study_runs_as_it_is(kind, cli, tmp_path):
    assert kind in cli("new")[1]
    (tmp_path / "study.toml").write_text(cli("new", kind)[1])
    status, _, errors = cli(
        "run", tmp_path / "study.toml", "--replications", 20, "--out", tmp_path / "run"
    )
    assert status == 0 and "Warning" not in errors
    title = "Rejection rate" if kind == "tests" else "Bias (MSE)"
    assert title in cli("table", tmp_path / "run")[1]


@pytest.mark.parametrize("command", EXAMPLES)
def test_help_ends_with_examples(command, cli):
    words = ["plan", command] if EXAMPLES[command][0].startswith("plan ") else [command]
    assert cli(*words, "--help")[1].endswith(f"jaxcens {EXAMPLES[command][-1]}\n")


NOTEBOOKS = {path.stem: path for path in sorted(ROOT.glob("experiments/notebooks/*.ipynb"))}


@pytest.mark.parametrize("name", some_slow(NOTEBOOKS, "new_distribution", "life_test"))
@pytest.mark.second
def test_a_notebook(name, tmp_path):
    notebook = nbclient.execute(nbformat.read(NOTEBOOKS[name], 4), cwd=str(tmp_path), timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any(output.get("text", "").startswith("Running on:") for output in outputs)
    assert any("text/html" in output.get("data", ()) for output in outputs)


EXPERIMENTS = sorted(script.parent.name for script in ROOT.glob("experiments/*/run.py"))


@pytest.mark.parametrize(
    "name",
    some_slow(EXPERIMENTS, "sewailem_2019", "prakash_2018", "hassantabar_darzi_2022", "dey_2018"),
)
def test_an_experiment_in_quick_mode(name, tmp_path, monkeypatch, capsys):
    script = ROOT / "experiments" / name / "run.py"
    monkeypatch.setattr(sys, "argv", ["run.py", "--quick", "--out", str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    tables = [pd.read_csv(path) for path in tmp_path.glob("*.csv")]
    assert tables and all(len(table) for table in tables)
    scores = [table.z_recomputed.dropna() for table in tables if "z_recomputed" in table]
    if scores:
        # Of normal scores, 0.3% are beyond 3, and one in 150,000 is beyond 4.5.
        sizes = pd.concat(scores).abs()
        assert (sizes <= 3).mean() >= 0.99
        assert sizes.max() < 4.5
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
