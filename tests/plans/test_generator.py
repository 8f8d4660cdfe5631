"""The generator against a slow simulation that puts every unit on test and withdraws real ones."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_near

import jaxcens as jc

MODEL, SCHEME, TESTS = jc.Weibull(shape=1.5, scale=2), [2, 0, 3, 0, 2], 3000
RULES = {
    "binomial": (jc.Binomial(0.3), lambda rng, left, gap, i: rng.binomial(left, 0.3)),
    "uniform": (jc.Uniform(), lambda rng, left, gap, i: rng.integers(left + 1)),
    "beta_binomial": (
        jc.BetaBinomial(2, 5),
        lambda rng, left, gap, i: rng.binomial(left, rng.beta(2, 5)),
    ),
    "logit": (
        jc.GLM(0, -3),
        lambda rng, left, gap, i: rng.binomial(left, stats.logistic.cdf(-3 * gap)),
    ),
    "probit": (
        jc.GLM(-1, 2, "probit"),
        lambda rng, left, gap, i: rng.binomial(left, stats.norm.cdf(2 * gap - 1)),
    ),
    "cloglog": (
        jc.GLM(-2, 1, "cloglog", covariates=[0, 1, 0, 2], coefficients=[0.7]),
        lambda rng, left, gap, i: rng.binomial(
            left, -np.expm1(-np.exp(gap - 2 + 0.7 * [0, 1, 0, 2][i]))
        ),
    ),
    "own": (
        lambda key, stage: jnp.minimum(
            stage.removable, (stage.gap > 0.2) + jax.random.bernoulli(key, 0.5) * 1.0
        ),
        lambda rng, left, gap, i: min(left, int(gap > 0.2) + rng.integers(2)),
    ),
}


def run_by_hand(rng, lives, choose, adapt_at=np.inf, stop_at=np.inf, group_size=1):
    """Each stage's time, failures and units leaving."""
    groups, rows, previous = list(rng.permutation(lives).reshape(-1, group_size).min(axis=1)), [], 0
    for i in range(5):
        time = min(groups, default=np.inf)
        if time > stop_at:
            rows.append((stop_at, 0, len(groups) * group_size))
            groups = []
            continue
        groups.remove(time)
        left = len(groups) - (4 - i)
        removed = (
            left if i == 4 else 0 if time >= adapt_at else choose(rng, left, time - previous, i)
        )
        for _ in range(removed):
            groups.pop(rng.integers(len(groups)))
        rows.append((time, 1, (removed + 1) * group_size))
        previous = time
    return np.transpose(rows)


def assert_same_law(ours, by_hand):
    ours, by_hand = np.stack(ours[:3], axis=1), np.array(by_hand)
    for power in (1, 2):
        error = np.hypot(stats.sem(ours**power), stats.sem(by_hand**power)) + 1e-9
        assert_near((ours**power).mean(axis=0), (by_hand**power).mean(axis=0), error)


@pytest.mark.parametrize(
    ("rule", "options"),
    [
        (None, {}),
        (None, {"adapt_at": 0.6}),
        (None, {"adapt_at": 0}),
        (None, {"stop_at": 0.9}),
        (None, {"group_size": 3}),
        (None, {"adapt_at": 0.25, "stop_at": 0.6, "group_size": 3}),
        *((name, {}) for name in RULES),
        ("logit", {"adapt_at": 0.4, "stop_at": 0.8, "group_size": 2}),
    ],
    ids=str,
)
def test_a_plan_matches_units_on_test(rule, options):
    rng, units = np.random.default_rng(1), 12 * options.get("group_size", 1)
    plan = (
        jc.Plan(SCHEME, **options)
        if rule is None
        else jc.Plan(n=12, m=5, removals=RULES[rule][0], **options)
    )
    choose = RULES[rule][1] if rule else lambda rng, left, gap, i: SCHEME[i]
    by_hand = [
        run_by_hand(rng, 2 * rng.weibull(1.5, units), choose, **options) for _ in range(TESTS)
    ]
    assert_same_law(jc.simulate(MODEL, plan, 10 * TESTS, seed=1), by_hand)


def test_censoring_real_data_with_ties_matches_units_on_test():
    rng, lives = np.random.default_rng(2), np.array([1, 1, 1, 2, 2, 3, 4, 4, 6, 7, 7, 9]) / 5
    by_hand = [run_by_hand(rng, lives, RULES["logit"][1], stop_at=0.8) for _ in range(TESTS)]
    assert_same_law(
        jc.simulate(lives, jc.Plan(n=12, m=5, removals=jc.GLM(0, -3), stop_at=0.8), TESTS), by_hand
    )


def test_the_second_arm_has_its_own_scheme_groups_and_hazard():
    plan = jc.Plan("1 2", group_size=2, accelerated={"scheme": "0 0 4", "group_size": 3})
    samples = jc.simulate(jc.Exponential(rate=0.5, acceleration=4), plan, 20_000)
    assert samples.leaving[0].tolist() == [4, 6, 3, 3, 15]
    means = [*np.cumsum(1 / np.array([5, 3])), *np.cumsum(1 / (6 * np.array([7, 6, 5])))]
    assert_near(samples.time.mean(axis=0), means, stats.sem(samples.time))


@pytest.mark.parametrize("function", [jc.simulate, jc.describe])
def test_a_model_in_the_place_of_a_plan_is_named(function):
    with pytest.raises(jc.InputError, match=r"is not a plan.*order"):
        function(jc.Plan("1*6"), MODEL)


@pytest.mark.parametrize("scheme", [4, 4.0, np.int64(4)])
def test_one_number_is_a_scheme_of_one_stage(scheme):
    assert jc.describe(jc.Exponential(rate=1), scheme).duration == pytest.approx(1 / 5)


def test_a_rule_that_removes_too_many_is_refused():
    with pytest.raises(jc.InputError, match="impossible"):
        jc.simulate(MODEL, jc.Plan(n=12, m=5, removals=lambda key, stage: stage.removable + 1))


@given(st.lists(st.integers(0, 4), min_size=1, max_size=30))
def test_a_scheme_reads_back_from_its_text(scheme):
    plan = jc.Plan(scheme)
    assert jc.Plan(plan.scheme_text).scheme == jc.Plan(str(scheme)).scheme == tuple(scheme)
    assert (plan.n, plan.m) == (sum(scheme) + len(scheme), len(scheme))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "0 -1 3"}, "negative removal -1"),
        ({"scheme": "0*4 25", "n": 29}, "Set n = 30"),
        ({"scheme": "0^4, 25", "m": 4}, "Set m = 5"),
        ({"scheme": "0*999999999999"}, "past the limit"),
        ({"scheme": "1.5 2"}, "cannot read '1.5'"),
        ({"n": 5, "m": 6}, "at most 5"),
        ({"n": 9, "m": 3, "removals": {"rule": "binomal", "p": 0.3}}, "Did you mean 'binomial'"),
        ({"n": 9, "m": 3, "stop_at": -1}, "0 or more"),
    ],
)
def test_a_bad_plan_is_refused(options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.Plan(**options)
