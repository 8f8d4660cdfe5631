"""Runs the table in the manual."""

import re

import pytest
from support import ROOT

import jaxcens as jc

PLAIN, PRIOR = jc.Exponential(rate=1), {"rate": "gamma(2, 2)"}
METHODS = {
    "ML": jc.MLE(["log_wald"]),
    "Spacings": jc.Spacings(["log_wald"]),
    "Least squares": jc.LeastSquares(["wls"]),
    "BLUE": jc.LeastSquares(["blue"]),
    "Lindley": jc.Bayes("lindley", prior=PRIOR),
    "Tierney-Kadane": jc.Bayes("tierney_kadane", prior=PRIOR),
    "Posterior": jc.Bayes(
        "mh", prior=PRIOR, estimators=["median"], intervals=[], draws=400, warmup=100
    ),
}
SETTINGS = {
    "Fixed scheme": (PLAIN, jc.Plan("1*24", group_size=2)),
    "Adaptive, hybrid or random removals": (
        PLAIN,
        jc.Plan(n=40, m=24, removals=jc.Uniform(), stop_at=2, adapt_at=1),
    ),
    "Set times of withdrawal, or random censoring": (
        PLAIN,
        jc.Plan(n=24, times=[1, 2], withdraw=2, lost=jc.Exponential(rate=0.1)),
    ),
    "Inspections or unseen failures": (PLAIN, jc.Plan("0*24", unseen=3)),
    "A family as a formula": (jc.Family(cumulative_hazard="rate * t^2")(rate=1), jc.Plan("1*24")),
    "Several samples, joint or apart": (
        jc.Model("exponential", {"rate.a": 1, "rate.b": 1.5}),
        jc.Plan("0*39 10", joint=True, arms={"a": {"n": 25}, "b": {"n": 25}}),
    ),
    "Stress": (
        jc.Model("exponential", {"rate": 1, "acceleration": 2}, acts_on="time"),
        jc.Plan(n=60, accelerate_at=0.7),
    ),
    "Competing causes": (
        jc.Model("exponential", {"rate.a": 1, "rate.b": 1.5}, causes=["a", "b"]),
        jc.Plan(n=60),
    ),
    "A free threshold": (
        jc.Model("exponential", {"rate": 1, "threshold": 2}, threshold=True),
        jc.Plan("1*24"),
    ),
}
TEXT = (
    (ROOT / "docs" / "methods.md")
    .read_text("utf-8")
    .partition("## What goes with what")[2]
    .partition("\n## ")[0]
)
HEAD, _, *ROWS = (
    re.split(r"\s*\|\s*", line)[1:-1] for line in TEXT.splitlines() if line.startswith("|")
)
CELLS = [
    (row[0], method, word) for row in ROWS for method, word in zip(HEAD[1:], row[1:], strict=True)
]


def test_the_table_is_whole():
    assert [row[0] for row in ROWS] == list(SETTINGS) and HEAD[1:] == list(METHODS)


@pytest.mark.parametrize(("setting", "method"), [cell[:2] for cell in CELLS if cell[2] != "yes"])
def test_a_no_is_refused_before_any_work(setting, method, work):
    with pytest.raises(jc.InputError, match="Use "):
        jc.Study(*SETTINGS[setting], METHODS[method])
    assert not work


@pytest.mark.parametrize(
    "setting",
    [
        name if i < 2 else pytest.param(name, marks=pytest.mark.slow)
        for i, name in enumerate(SETTINGS)
    ],
)
def test_a_yes_lands_near_the_truth(setting):
    methods = {
        method: METHODS[method] for own, method, word in CELLS if own == setting and word == "yes"
    }
    table = jc.Study(*SETTINGS[setting], methods).run(100, progress=False).summary()
    rows = table.query("measure == 'bias'").merge(
        table.query("measure == 'empirical_se'"), on=["method", "target"]
    )
    assert set(rows.method) == set(methods) and rows.failed_x.max() <= 2
    assert (rows.value_x.abs() < 1.3 * rows.value_y).all()
