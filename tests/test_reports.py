import csv
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import jaxcens as jc
from jaxcens import plots
from jaxcens._base.view import Measured, plain

LABEL = r"=1+1 <script>alert(1)</script> $a_b$ \input{x} 50% & [bold]" + "\x1b[31m \u03b2 \u6e2c"
FLUID = jc.load_data("insulating_fluid")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    study = jc.Study(
        jc.Weibull.grid(shape=[1, 2], scale=6), {LABEL: "1*6", "plain": "0*5 3"}, jc.MLE(["wald"])
    )
    result = study.run(400, out=folder, keep=True, progress=False)
    result.report(folder)
    return result, folder


def tags_and_text(path):
    tags, text, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = (
        lambda tag, values: tags.append((tag, dict(values))),
        text.append,
    )
    parser.feed(path.read_text("utf-8"))
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert all(values["src"].startswith("data:image/png") for tag, values in tags if tag == "img")
    return [tag for tag, _ in tags], " ".join(text)


def test_labels_stay_text_everywhere(run):
    result, folder = run
    tags, text = tags_and_text(folder / "report.html")
    assert (
        tags.count("img") == 8
        and "<script>alert(1)</script>" in text
        and "jaxlib" in text
        and "seed" in text
    )
    assert "<script>" not in result._repr_html_() and "\x1b" not in repr(result)
    assert max(map(len, repr(result).splitlines())) <= 80
    with (folder / "summary.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["plan"] == "'" + LABEL
    assert r"\input" not in (folder / "tables.tex").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(run):
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "tables.tex"],
        cwd=run[1],
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-1500:]


@pytest.mark.parametrize(
    ("value", "mcse", "text"),
    [
        (0.94512, 0.0051, "0.945(5)"),
        (1.23456, 0.0012, "1.2346(12)"),
        (-0.0001, 0.004, "0.000(4)"),
        (8.1e9, 4e7, "8.10(4)e9"),
    ],
)
def test_numbers_keep_the_digits_that_their_error_supports(value, mcse, text):
    assert plain(Measured(value, mcse)) == text


def test_study_plots_show_the_table(run):
    result = run[0]
    table = result.summary().query("plan == 'plain' and target == 'shape'")
    ax = plots.performance(result, "mse", "shape", plan="plain")
    assert (
        ax.lines[0].get_xydata().tolist()
        == table.query("measure == 'mse'")[["shape", "value"]].values.tolist()
    )
    misses = len(
        plots.zip_plot(result, "shape", plan="plain", shape=2).collections[1].get_segments()
    )
    assert 1 - misses / 400 == pytest.approx(table.query("measure == 'coverage'").value.iloc[1])


def test_fit_plots_show_the_fit():
    fit, ax = jc.fit(jc.Weibull, FLUID), plt.subplots()[1]
    assert plots.survival(fit, ax=ax) is ax
    life = stats.weibull_min(0.9743234, scale=9.225424)
    for axes, curve in (
        (ax, life.sf),
        (plots.hazard(fit), lambda t: life.pdf(t) / life.sf(t)),
        (plots.probability_plot(fit), lambda t: np.log(-life.logsf(t))),
    ):
        t, shown = axes.lines[0].get_data()
        np.testing.assert_allclose(shown, curve(t), rtol=1e-5, atol=1e-6)
    shape, scale = plots.likelihood_contour(fit).collections[0].get_paths()[0].vertices[0]
    other = stats.weibull_min(shape, scale=scale)
    value = np.sum(other.logpdf(FLUID.time) + (FLUID.leaving - 1) * other.logsf(FLUID.time))
    assert fit.log_likelihood - value == pytest.approx(np.log(2), abs=0.05)


def test_the_posterior_plot_and_the_fit_report(cli, tmp_path):
    rate, density = (
        plots.posterior(jc.fit(jc.Exponential, FLUID, jc.Bayes("quadrature"))).lines[0].get_data()
    )
    np.testing.assert_allclose(
        density,
        stats.gamma(8, scale=1 / (FLUID.leaving @ FLUID.time)).pdf(rate),
        atol=0.02 * density.max(),
    )
    assert (
        cli(
            "fit",
            "insulating_fluid",
            "--family",
            "exponential",
            "--bayes",
            "mh",
            "--report",
            tmp_path / "f.html",
        )[0]
        == 0
    )
    tags, text = tags_and_text(tmp_path / "f.html")
    assert tags.count("img") == 7 and "n = 19, failures = 8" in text


def test_plan_plots():
    assert [bar.get_height() for bar in plots.scheme_diagram("2 0 3").containers[1]] == [2, 0, 3]
    gap, chance = plots.removal_probability(jc.GLM(-1, 2, "probit"), 3).lines[0].get_data()
    np.testing.assert_allclose(chance, stats.norm.cdf(2 * gap - 1))
    model, harmonic = jc.Exponential(rate=1), np.cumsum(1 / np.arange(6, 0, -1))
    np.testing.assert_allclose(
        np.float64(plots.reet(model, 6).lines[0].get_ydata()), harmonic / harmonic[-1]
    )
    points = plots.precision_duration(model, ["0 4", "0*3 2"], "rate").lines[1].get_xydata()
    np.testing.assert_allclose(points, [[harmonic[1], 2**-0.5], [harmonic[3], 0.5]])
