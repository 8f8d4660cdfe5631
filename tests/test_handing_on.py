"""Output that can be handed on as it is: short in a terminal, in words, and in any script."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.text import Text

import jaxcens as jc
from jaxcens._report.figure_files import font_with, pdf_names

pytestmark = pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")

GRID = """format = 1
replications = 30
targets = ["B10", "survival(0.5)"]
[model]
survival = "exp(-(t / s) ** k)"
name = "Rosin-Rammler"
params = { k = [1, 2], s = 1 }
[plans.fixed]
scheme = ["5 0*9", "0*9 5", "0*4 5 0*5"]
[plans.adaptive]
scheme = ["5 0*9", "0*9 5", "0*4 5 0*5"]
adapt_at = [0.5, 1]
[methods.ml]
kind = "mle"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


def in_groups(*labels):
    times = [3, 5, 8, 9, 12, 14, 4, 7, 11, 15, 19, 24]
    return pd.DataFrame({"time": times, "group": [x for x in labels for _ in range(6)]})


def test_a_large_study_prints_two_screens_and_commands_that_show_the_rest(cli):
    Path("study.toml").write_text(GRID)
    code, out, _ = cli("run", "study.toml", "--out", "my run")
    assert code == 0
    assert len(out.splitlines()) <= 100
    assert out.splitlines()[3] == "Estimators of s"
    commands = re.findall(r": jaxcens (.*)", out)
    table = cli(*shlex.split(commands[0]))[1]
    assert "coverage" in table.lower()
    assert "the Rosin-Rammler distribution S(t)" in table
    assert commands[1] == "report 'my run' --all"
    assert "95% intervals for survival(0.5)" in cli("run", "study.toml", "--all")[1]


def test_a_diagnostic_appears_only_where_it_has_something_to_say():
    model = jc.Exponential(rate=1)
    sound = repr(jc.Study(model, "0*19 0", jc.Bayes()).run(20, progress=False))
    assert "diagnostics" not in sound
    methods = {"short": jc.Bayes("mh", draws=30, warmup=10, estimators=["median"]), "ml": jc.MLE()}
    rough = jc.Study(model, "0*19 0", methods).run(20, progress=False)
    assert "effective size" in repr(rough)
    (note,) = rough.notes
    assert note.startswith("For the method short: ")
    assert "chains mix badly" in note
    assert "grid" not in note


def test_a_note_names_its_settings_in_words():
    model = jc.Lomax(shape=1.5, scale=1)
    plans = {"early": ["3 0*4", "0*4 3"], "late": "0*4 5"}
    (note,) = jc.Study(model, plans).run(20, progress=False).notes
    assert note.startswith("Under the plan early with scheme = 3 0*4: The duration has no finite")


def test_headings_are_words_except_in_a_csv_file(cli):
    command = ("fit", "ball_bearings", "--family", "weibull")
    for form in ((), ("--format", "markdown"), ("--format", "latex")):
        out = cli(*command, *form)[1]
        assert all(word in out for word in ("Estimate", "Standard error", "asymptotic"))
        assert not re.search("mle|log.wald", out, re.IGNORECASE)
    lines = cli(*command, "--format", "csv")[1].splitlines()
    assert lines[0] == "target,MLE,MLE SE"
    assert any(line.startswith("shape,log-Wald,") for line in lines)


def test_the_table_of_samples_has_no_padding(cli):
    options = ("--censor", "n=23; stop_at=70", "--interval", "wald", "--format", "csv")
    lines = cli("fit", "ball_bearings", "--family", "weibull", *options)[1].splitlines()
    assert lines[1].endswith('67.8, 68.64, 68.64, 68.88"')
    assert lines[2:4] == ["1,withdrawn,8 at 70", ""]


def test_a_report_has_a_title_an_author_and_the_name_of_a_formula(cli):
    heading = ("--title", "Lot <7> & more", "--author", "Reliability group")
    formula = ("--survival", "exp(-rate * t)", "--name", "memoryless")
    fitted = cli(
        "fit", "ball_bearings", *formula, "--report", "a.html", *heading, "--format", "latex"
    )
    assert "the memoryless distribution" in " ".join(fitted[1].split())
    planning = ("--family", "exponential", "--show", "mean=100", "--n", 10)
    cli("plan", "demonstration", *planning, "--report", "b.html", *heading)
    jc.Study(jc.Exponential(rate=1), "1*5", jc.MLE()).run(20, out=".", progress=False)
    cli("report", ".", *heading)
    for page in ("a.html", "b.html", "report.html"):
        text = Path(page).read_text()
        assert "<h1>Lot &lt;7&gt; &amp; more</h1>" in text
        assert ">Reliability group</p>" in text
    assert r"\title{Lot \textless{}7\textgreater{} \& more}" in Path("tables.tex").read_text()


def test_figures_of_labels_in_any_script_have_their_own_files():
    fit = jc.fit("exponential", in_groups("Альфа", "Бета"), jc.Bayes(), by="group")
    paths = fit.figures(".")
    assert len(set(paths)) == len(list(Path().glob("*.pdf"))) == len(paths)
    assert Path("posterior_of_rate.Бета.pdf") in paths
    assert pdf_names(["a+", "a-", "A"]) == ["a.pdf", "a_2.pdf", "A_3.pdf"]


@pytest.mark.parametrize("letter", ["\u65e5", "\u210a"])
def test_a_letter_that_the_usual_font_lacks_gets_one_that_has_it(letter):
    """Matplotlib itself brings a font for the second letter."""
    if font_with(letter) is None:
        pytest.skip("This system has no Japanese font.")
    fit = jc.fit("exponential", in_groups(letter, "b"), jc.MLE(["wald"]), by="group")
    texts = [x for x in jc.plots.survival(fit).findobj(Text) if letter in x.get_text()]
    assert texts
    for text in texts:
        files = [font_manager.findfont(name) for name in text.get_fontfamily()[1:]]
        assert any(font_manager.get_font(file).get_char_index(ord(letter)) for file in files)


@pytest.mark.parametrize("engine", ["xelatex", "pdflatex"])
def test_latex_keeps_the_letters_and_names_its_engine(engine):
    methods = {"Альфа": jc.MLE(), "Łódź": jc.MLE(["exact"])}
    result = jc.Study(jc.Exponential(rate=1), "1*5", methods).run(20, progress=False)
    result.report(".")
    for text in (Path("tables.tex").read_text(), result.to_latex()):
        assert "Альфа" in text
        assert "U+" not in text
        assert text.startswith("% Compile with XeLaTeX")
    if shutil.which(engine):
        subprocess.run([engine, "-halt-on-error", "tables.tex"], check=True, capture_output=True)
        assert "Missing character" not in Path("tables.log").read_text(errors="replace")
