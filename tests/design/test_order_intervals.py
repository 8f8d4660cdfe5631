import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_near

import jaxcens as jc
from jaxcens._plans.order_statistics import beyond_quantile
from jaxcens._plans.stated.scheme import at_risk


@given(st.lists(st.integers(0, 6), min_size=1, max_size=6), st.floats(0.02, 0.98))
def test_coverage_matches_the_alternating_closed_form(scheme, p):
    g = at_risk(scheme).astype(float)
    exact = [
        sum((1 - p) ** a * np.prod([b / (b - a) for b in g[:i] if b != a]) for a in g[:i])
        for i in range(1, len(g) + 1)
    ]
    np.testing.assert_allclose(beyond_quantile(at_risk(scheme), p), exact, atol=1e-8)


def test_the_level_that_the_thesis_misprints():
    found = jc.quantile_interval(jc.Plan("26 13 0*4"), 0.15, level=0.9992)
    assert (found.r, found.s, round(found.level, 5)) == (1, 6, 0.99921)


def test_a_complete_sample_gives_the_binomial_interval():
    lives = np.random.default_rng(1).lognormal(size=200_000)
    found = jc.quantile_interval(lives, 0.3, kind="equal_tail")
    assert (found.lower, found.upper) == tuple(
        stats.quantile_test(lives, p=0.3).confidence_interval(0.95)
    )
    bound = jc.tolerance_bound(lives[:59], 0.95)
    assert (bound.lower, bound.upper, bound.level) == (
        lives[:59].min(),
        np.inf,
        pytest.approx(1 - 0.95**59),
    )
    assert jc.prediction_interval(lives[:39]).level == pytest.approx(38 / 40)


@pytest.mark.parametrize("kind", ["least_mass", "equal_tail", "lower", "upper"])
def test_levels_hold_in_simulation(kind):
    model, plan = jc.Weibull(shape=0.5, scale=1), jc.Plan("5 0 3 0*4 1", group_size=2)
    tests = jc.simulate(model, plan, 20_000)
    found, ends = (
        jc.quantile_interval(tests.take(0), 0.2, level=0.8, kind=kind),
        np.pad(tests.time, ((0, 0), (1, 1)), constant_values=(0, np.inf)),
    )
    lower, upper = ends[:, found.r or 0], ends[:, found.s or -1]
    covered, mass = (
        (lower < model.quantile(0.2)) & (model.quantile(0.2) < upper),
        np.exp(-(lower**0.5)) - np.exp(-(upper**0.5)),
    )
    assert found.level >= 0.8 and (found.lower, found.upper) == (lower[0], upper[0])
    assert_near(
        [covered.mean(), mass.mean()], [found.level, found.mass], stats.sem([covered, mass], axis=1)
    )


def test_an_unreachable_level_names_the_highest():
    with pytest.raises(jc.NoAnswerError, match=r"reached is 0\.9375"):
        jc.quantile_interval([1, 2, 3, 4, 5], 0.5)
    assert jc.quantile_interval([1, 2, 3, 4, 5], 0.5, level=0.9375).s == 5
    with pytest.raises(jc.NoAnswerError, match="no progressive scheme"):
        jc.quantile_interval(jc.load_data("ovarian"), 0.3)
