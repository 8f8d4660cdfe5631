"""Exact properties and searches of plans whose rules depend on the time."""

import itertools

import numpy as np
import pytest
from models.cases import CASES
from scipy import optimize
from support import assert_near, reference, some_slow

import jaxcens as jc

MODEL, DESIGNS = jc.Weibull(shape=2, scale=6), reference("adaptive_designs.json")
HYBRID = {"adapt_at": 3, "run_until": 4, "stop_at": 5, "min_failures": 4, "deadline": 6}
STEP = CASES["causes under a step"].model
PAIRS = {
    "adaptive": (
        jc.LogLogistic(shape=4, scale=3e-4),
        jc.Plan("3 0 2 0 1", adapt_at=2e-4, group_size=2),
    ),
    "hybrid": (MODEL, jc.Plan("3 0 2 0 1", **HYBRID)),
    "to the last unit": (jc.Family(cdf="exp(-(2 / t)^a)")(a=6), jc.Plan("2 0 1", run_until=3)),
    "step": (STEP, jc.Plan("2*6", accelerate_at=3, masked=0.3, stop_at=5)),
    "cured": (CASES["limited population"].model, jc.Plan("1*6", stop_at=5, adapt_at=1)),
    "timed": (MODEL, jc.Plan(n=9, times=[2, 4, 9], withdraw=[2, 3])),
    "inspected": (
        STEP,
        jc.Plan(
            n=9, times=[2, 4, 6], withdraw_share=0.4, inspected=True, accelerate_at=3, masked=0.3
        ),
    ),
    "arms": (
        MODEL,
        jc.Plan(
            n=5, arms={"a": {"m": 3, "stop_at": 6}, "b": {"times": [3, 6]}, "c": {"scheme": "2 0"}}
        ),
    ),
}


@pytest.mark.parametrize("kind", some_slow(PAIRS, "inspected"))
def test_exact_properties_match_simulated_ones(kind):
    model, plan = PAIRS[kind]
    exact, simulated = (
        jc.describe(model, plan),
        jc.describe(model, plan, replications=4000 if "inspected" in repr(plan) else 20_000),
    )
    assert exact.exact and not simulated.exact
    for name in set(exact.quantities) - {"covariance", "reet"}:
        ours, theirs, error = getattr(exact, name), getattr(simulated, name), simulated.mcse(name)
        if name == "means":  # A failure that is hardly ever seen has no usable average.
            often = [exact.cdf(i + 1, np.inf) > 0.005 for i in range(len(ours))]
            ours, theirs, error = ours[often], theirs[often], error[often]
        assert_near(ours, theirs, error + (1 / 20_000 if name == "mean_scheme" else 1e-7))
    asked = [("duration_quantile", 0.4)]
    asked += (
        [(name, 3, exact.means[1:3]) for name in ("cdf", "density")]
        if "means" in exact.quantities
        else []
    )
    for name, *given in asked:
        value, error = (getattr(simulated, name)(*given, mcse=mcse) for mcse in (False, True))
        assert_near(getattr(exact, name)(*given), value, error + 1e-7)


def test_a_limit_that_is_never_met_changes_nothing():
    plain, timed = (
        jc.describe(MODEL, jc.Plan("1*50", **keys))
        for keys in ({}, {"adapt_at": 60, "stop_at": 70})
    )
    for name in ("duration", "means", "information", "failures"):
        assert getattr(timed, name) == pytest.approx(getattr(plain, name), rel=1e-8)


@pytest.mark.parametrize("case", DESIGNS["searches"], ids=lambda case: case["criterion"])
def test_a_reference_design(case):
    found = jc.design(
        12, 4, case["criterion"], MODEL, adapt_at=3, max_duration=case.get("max_duration")
    )
    assert found.exhaustive and list(found.best.scheme) == case["scheme"]
    assert found.best.value == pytest.approx(case["value"], rel=1e-8)
    described = jc.describe(MODEL, jc.Plan(case["scheme"], adapt_at=3))
    assert described.duration == pytest.approx(case["duration"], rel=1e-8)
    assert described.information == pytest.approx(np.array(case["information"]), rel=1e-8)


def test_a_search_under_stress_matches_a_plain_loop():
    model = jc.Model(
        "weibull", {"shape": 2, "scale": 9, "effect.v": 1}, stress="power(v)", use={"v": 1}
    )
    keys = {"arms": {"a": {"conditions": {"v": 2}}, "b": {"conditions": {"v": 4}}}, "stop_at": 5}
    schemes = [own for own in itertools.product(range(4), repeat=3) if sum(own) == 3]
    each = {own: jc.describe(model, jc.Plan(own, **keys)) for own in schemes}
    values = {own: one.variance("quantile(0.1)") for own, one in each.items() if one.duration <= 4}
    found = jc.design(6, 3, "variance(quantile(0.1))", model, max_duration=4, **keys)
    assert 1 < found.feasible == len(values) < 10 and found.best.value == pytest.approx(
        min(values.values())
    )


def test_the_least_mass_without_adapting_is_that_of_the_fixed_scheme():
    plain, timed = (
        jc.design(12, 8, "interval_mass(0.5)", MODEL, level=0.9, **x)
        for x in ({}, {"adapt_at": 99})
    )
    assert timed.best.value == pytest.approx(plain.best.value) and timed.feasible == plain.feasible


def test_one_inspection_of_an_exponential_has_its_known_best_time():
    found = jc.design(
        20, None, "det", jc.Exponential(rate=1e-3), times=[100], inspected=True, choose="times"
    )
    assert found.limit is None and found.best[0] == pytest.approx(1593.624, rel=1e-3)


def test_a_time_that_only_improves_is_called_a_limit_until_the_duration_binds():
    free, bound = (
        jc.design(None, None, "det", MODEL, scheme="8 0 0 0", choose="adapt_at", max_duration=x)
        for x in (None, 5)
    )
    assert free.limit == np.inf and "only improves" in str(free) and len(free.trade) > 10
    best = optimize.brentq(
        lambda time: jc.describe(MODEL, jc.Plan("8 0 0 0", adapt_at=time)).duration - 5, 0.1, 3
    )
    assert bound.limit is None and bound.best == pytest.approx(best, rel=1e-4)


def test_the_best_step_of_an_exponential_splits_the_failures_evenly():
    """Both rates then have the same variance, and the determinant is least."""
    model = jc.Model("exponential", {"rate": 0.5, "acceleration": 3}, acts_on="time")
    found = jc.design(None, None, "det", model, scheme="0*10", choose="accelerate_at")
    assert found.best == pytest.approx(2 * np.log(2), rel=1e-4)
