"""Captions, LaTeX that fits, reports that lead with the answer, hints, and notebooks."""

import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import ROOT

import jaxcens as jc
from jaxcens._families.formulas.parser import parse_formula
from jaxcens._plans.stated.keys import ARM_KEYS, KEYS
from jaxcens._report.tables.maths import as_latex

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
MODEL = jc.Exponential(rate=1)
PLANS = {
    "generalised Type-I progressive hybrid": {
        "scheme": "3 0*17 1",
        "stop_at": 0.61,
        "min_failures": 15,
        "deadline": 7.5,
    },
    "improved adaptive progressive Type-II first-failure": {
        "n": 9,
        "m": 4,
        "removals": jc.Binomial(0.35),
        "adapt_at": 0.17,
        "stop_at": 2.5,
        "group_size": 13,
    },
    "doubly Type-II hybrid": {"n": 29, "m": 21, "run_until": 0.43, "unseen": 11},
    "progressive Type-I interval": {
        "n": 40,
        "times": [0.7, 1.9],
        "withdraw": 17,
        "inspected": True,
    },
    "progressive Type-I and random": {
        "n": 9,
        "times": [0.7, 1.9],
        "withdraw_share": 0.45,
        "lost": {"family": "exponential", "params": {"rate": 0.37}},
    },
}
ELSEWHERE = {"conditions": {"v": "2@0 3@0.25"}, "accelerate_at": 0.53, "masked": 0.27}


def caption(model, plans, methods=None, **options):
    return jc.Study(model, plans, methods).run(8, progress=False).table(**options).split("\n")[0]


@pytest.mark.parametrize("name", PLANS)
def test_a_caption_names_the_plan_and_every_key(name):
    result = jc.Study(MODEL, jc.Plan(**PLANS[name])).run(8, progress=False)
    table = result.table()
    assert f"The plan is {name} censoring." in table
    for key, value in PLANS[name].items():
        assert all(number in table for number in re.findall(r"\d[\d.]*", str(value))), key
        if key not in ("n", "m", "scheme"):
            assert KEYS[key].caption.partition("{}")[0] in table


def test_a_caption_has_the_keys_that_need_a_model():
    params = {"rate.a": 1, "rate.b": 2, "effect.v": 1, "acceleration": 2}
    options = {"causes": ["a", "b"], "stress": "power(v)", "use": {"v": 1}, "acts_on": "time"}
    text = jc.Study(jc.Model("exponential", params, **options), jc.Plan(n=5, **ELSEWHERE))
    text = text.run(8, progress=False).table()
    assert all(part in text for part in ("2@0 3@0.25", "0.53", "0.27", "power(v)", "a, b"))
    assert {*ELSEWHERE, *(key for keys in PLANS.values() for key in keys)} == set(ARM_KEYS)


def test_plans_that_differ_in_a_hidden_key_are_told_apart():
    plans = {"a": jc.Plan(n=9, m=5, stop_at=1), "b": jc.Plan(n=8, m=5, stop_at=1, min_failures=3)}
    first, second = caption(MODEL, plans).split("Under b:")
    assert "3 failures" in second and "3 failures" not in first


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("1 - exp(-(t / s) ** k)", r"1 - \exp(-(t/s)^{k})"),
        ("a / (b * t) - (a - b)", r"a/(b t) - (a - b)"),
        ("a / b * 2 * expm1(lam * t)", r"(a/b) \cdot 2 (\exp(\lambda t) - 1)"),
        ("(a ** b) ** c + (-t) ** 2", r"(a^{b})^{c} + (-t)^{2}"),
    ],
)
def test_a_formula_is_set_as_mathematics(formula, latex):
    found = as_latex(parse_formula(formula), {})
    assert found.replace(r"\allowbreak ", "").replace(r"\,", " ") == latex


def overfull_boxes(folder, body, options):
    preamble = rf"\documentclass{options}{{article}}\usepackage{{booktabs}}\begin{{document}}"
    (folder / "a.tex").write_text(f"{preamble}\nText.\n{body}\n\\end{{document}}\n")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=folder, capture_output=True, input=b""
    )
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log[-1500:]
    return re.findall("Overfull.*|Float too large.*", log)


@pytest.fixture(scope="module")
def wide():
    family = jc.Family(survival="exp(-(t / a_long_name) ** 2 - 0.001 * log1p(t / a_long_name))")
    plans = jc.Plan.grid(["first", "even", "middle"], sizes=[[30, 20], [31, 9]], stop_at=[9e4, 2e5])
    informed = jc.Bayes("auto", prior={"a_long_name": "gamma(2, 0.00003)"})
    methods = {"maximum_likelihood_with_a_long_label": jc.MLE(), "informed": informed}
    study = jc.Study(family(a_long_name=6e4), plans, methods, targets=["R(1e4)"], criteria=["det"])
    return study.run(40, progress=False)


@needs_latex
@pytest.mark.parametrize(
    ("options", "width"), [("", "page"), ("[twocolumn]", "page"), ("[twocolumn]", "column")]
)
def test_tables_fit_both_kinds_of_article(wide, tmp_path, options, width):
    long = wide.table("target,method,procedure,measure", "T", format="latex", width="page")
    older = jc.load_run(ROOT / "tests/released/finished").to_latex(width=width)
    fit = jc.fit("weibull", jc.load_data("ball_bearings"), criteria=["det"], targets=["B10"])
    parts = [wide.to_latex(width=width), long, older, fit.table(format="latex", width=width)]
    assert not overfull_boxes(tmp_path, "\n".join(parts), options)


def test_a_caption_has_the_priors_and_users_set_the_style(wide):
    assert "gamma(2, 3e-05)" in wide.table(target="R(1e4)").split("\n")[0]
    assert "gamma" not in wide.table(target="criteria")
    style = {"label": "t:a", "digits": 1, "symbols": {"a_long_name": r"\theta"}, "format": "latex"}
    own = wide.table(target="R(1e4)", measure="coverage", caption=r"50% of $\beta$", **style)
    assert r"\caption{50\% of $\beta$}\label{t:a}" in own and not re.search(r"\$\d\.\d\d", own)
    usual = wide.table(target="a_long_name", **style)
    assert r"$\theta$ = 60000" in usual and "long\\_name" not in usual


def test_the_plot_has_the_bound_that_the_answer_states():
    data = jc.load_data("device_a")
    model = {"stress": "arrhenius(celsius)", "use": {"celsius": 10}}
    fit = jc.fit("lognormal", data, jc.MLE(["profile"]), targets=["B10"], bound="lower", **model)
    ax = fit.plot()
    lines = {line.get_label(): line for line in ax.lines}
    times, heights = lines["95% profile lower bound"].get_data()
    assert np.interp(-1.2815516, heights, times) == pytest.approx(fit.interval("B10")[0], rel=1e-4)
    assert (
        ax.get_xlim()[1] > fit.estimate("B10")
        and "0.628 eV" in ax.get_legend().get_title().get_text()
    )
    plt.close("all")


def test_a_report_leads_with_the_bayes_answer_and_ends_with_the_reading(cli, tmp_path):
    command = ["fit", "insulating_fluid", "--family", "exponential", "--bayes", "auto"]
    files = ["--report", tmp_path / "r.html", "--figures", tmp_path, "--tables", tmp_path]
    status, out, _ = cli(*command, "--target", "B10", *files)
    assert status == 0 and re.match(r"B10 = \S+ \(posterior mean\)", out) and " wald" not in out
    page = (tmp_path / "r.html").read_text()
    places = [page.index(x) for x in ("B10 =", "<img", "Percentiles", "Columns used")]
    assert places == sorted(places)
    assert {"probability_plot.pdf", "estimates.tex"} < {path.name for path in tmp_path.iterdir()}
    assert cli(*command, "--format", "csv")[1].startswith("target,MLE,")


FIT = ["fit", "insulating_fluid", "--family", "weibull"]


@pytest.mark.parametrize(
    ("arguments", "wanted", "unwanted"),
    [
        (["fit", "ovarian", "--pdf", "a * exp(-a * t)"], "density is not enough", "Did you"),
        (["fit", "ovarian", "--hazard", "a"], "hazard rate is not enough", "Did you"),
        ([*FIT, "--T", 3], "stop_at", "Did you"),
        ([*FIT, "--fix", "beta=2"], "beta is shape", "Did you"),
        ([*FIT, "--method", "MCMC"], "--bayes mh", "Did you"),
        ([*FIT, "--interval", "bootstrap_b"], "Choose from", "Did you"),
        (["fit", "ovarian", "--cdf", r"1 - e^{-\lambda t}"], "^\n", "syntax"),
        (["fit", "ovarian", "--cdf", "1 - exp(-a t)"], "^\n", "syntax"),
    ],
)
def test_a_hint_never_names_another_thing(cli, arguments, wanted, unwanted):
    status, _, errors = cli(*arguments)
    assert status == 2 and wanted in errors and unwanted not in errors


def test_the_words_of_papers_are_accepted():
    assert jc.MLE(["ACI", "boot-p", "boot-t"]).intervals == (
        "wald",
        "bootstrap_percentile",
        "bootstrap_t",
    )
    bayes = jc.Bayes("MCMC", estimators=["SEL", "GEL(2)"], intervals=["HPD"])
    assert (bayes.engine, bayes.estimators, bayes.intervals) == (
        "mh",
        ("mean", "entropy(2)"),
        ("hpd",),
    )


def test_results_show_well_in_a_notebook(wide):
    table = wide.table()
    assert isinstance(table, str) and "\\n" not in repr(table) and "<table" in table._repr_html_()
    assert "exponential" in repr(jc.Study(MODEL, "1*6"))
    assert "plots" in dir(jc) and "Any" not in dir(jc)
    assert re.search(r"informed mean +informed median|informed +informed", repr(wide))
    with pytest.raises(jc.InputError, match="shape=2, scale=6"):
        jc.Weibull(2, 6)


def test_plans_are_ranked_only_by_means_that_exist():
    from jaxcens._report.study.tables import best_plans

    class Factors:
        truths = ()

    def marked(*pairs):
        shared = {"procedure": "criteria", "target": "det", "measure": "mean", "n": 20, "m": 10}
        rows = [shared | {"value": value, "mcse": mcse} for value, mcse in pairs]
        return [row["value"] for row in best_plans(rows, Factors)]

    assert marked((0.058, 0.004), (0.012, 0.001), (0.013, 0.001)) == [0.012, 0.013]
    assert marked((1.27, 1.2), (0.058, 0.004), (0.012, 0.001)) == []
    assert marked((0.1 + 0.2, 0), (0.3, 0), (0.4, 0)) == [0.1 + 0.2, 0.3]


def test_a_precise_number_keeps_its_digits_among_rough_ones():
    from jaxcens._report.study.tables import _rounding

    pairs = [(17.2, 2), (30.4, 3), (0.7061, 0.009), (378228, 3e5), (21.3, 1)]
    rows = [{"value": value, "mcse": mcse, "measure": "length"} for value, mcse in pairs]
    shown = [(x.digits, x.power) for x in _rounding(rows).values()]
    assert shown == [("17.2", 0), ("30.4", 0), ("0.706", 0), ("4", 5), ("21.3", 0)]


def test_a_parameter_named_lambda_can_be_written_in_python():
    family = jc.Family(survival="exp(-lambda * t)")
    assert family(lambda_=2).params == {"lambda": 2}
