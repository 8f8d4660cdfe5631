import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxcens as jc

FLUID = jc.load_data("insulating_fluid")


@pytest.mark.parametrize(
    "definition",
    [
        {"survival": "exp(-(t / scale) ^ shape)"},
        {"cdf": "1 - exp(-(t / scale) ** shape)"},
        {"cumulative_hazard": lambda t, shape, scale: (t / scale) ** shape},
    ],
)
def test_a_stated_weibull_matches_survreg_in_any_unit_of_time(definition):
    family = jc.Family(**definition)
    for unit in (1, 1e9, 1e-9):
        fit = jc.fit(family, FLUID._replace(time=FLUID.time * unit))
        assert fit.params == pytest.approx({"shape": 0.9743234, "scale": 9.225424 * unit}, rel=1e-6, abs=0)


def test_a_formula_keeps_both_tails_and_gets_its_quantile():
    model = jc.Family(survival="(1 - exp(-lam / t)) ** alpha")(lam=2, alpha=3)
    p = np.array([1e-12, 0.4, 1 - 1e-12])
    np.testing.assert_allclose(model.quantile(p), -2 / np.log(-np.expm1(np.log1p(-p) / 3)), rtol=1e-9)
    assert model.cumulative_hazard(0.02) == pytest.approx(3 * np.exp(-100), rel=1e-10, abs=0)


def test_real_parameters_and_a_bounded_support():
    lognormal = jc.Family(cdf="normal_cdf((log(t) - mu) / sigma)", real=["mu"])(mu=-2, sigma=0.5)
    assert lognormal.quantile(0.1) == pytest.approx(stats.lognorm(0.5, scale=np.exp(-2)).ppf(0.1))
    kumaraswamy = jc.Family(survival="(1 - t ** a) ** b", support=(0, 1))(a=2, b=3)
    assert kumaraswamy.quantile(0.5) == pytest.approx((1 - 0.5 ** (1 / 3)) ** 0.5)


def test_proportional_hazards_has_the_closed_form_estimate():
    fit = jc.fit(jc.proportional_hazards(jc.LogNormal(mu=1, sigma=2)), FLUID)
    exposure = -FLUID.leaving @ stats.lognorm(2, scale=np.e).logsf(FLUID.time)
    assert (fit.estimate("theta"), fit.se("theta")) == pytest.approx((8 / exposure, 8**0.5 / exposure))


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("1 - exp(-a * t)", "starts at"),
        ("0.5 * exp(-a * t)", "starts at 0.5"),
        ("exp(-a * t - 5 * sin(t))", "not monotone"),
        ("log(-a * t)", "NaN"),
        ("0.5 + 0.5 * exp(-a * t)", "never fail"),
        ("exp(-a * x)", "has no t"),
        ("exp(-t)", "1 to 8 parameters"),
        ("exq(-a * t)", "Did you mean 'exp'"),
        ("exp(-2t)", "cannot read"),
        ("t.real * a", "cannot hold"),
        ("open('f')", "unknown function"),
        ("(" * 500 + "t" + ")" * 500, "nested"),
        ("-" * 1500 + "t", "nested"),
        ("t + " * 1000 + "a", "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_lifetime_law_is_refused(formula, reason):
    with pytest.raises(jc.InputError, match=reason):
        jc.Family(survival=formula)


def test_a_function_that_jax_cannot_trace_is_refused():
    with pytest.raises(jc.InputError, match=r"jnp\.where"):
        jc.Family(survival=lambda t, rate: jnp.exp(-rate * t) if t > 1 else 1.0)


def test_competing_risks_reach_the_higher_maximum():
    """The first start alone ends at -222.75, and reads wear-out as infant mortality. The values are SciPy's."""
    rng = np.random.default_rng(25)
    lives = np.minimum(rng.exponential(1500, 30), 1000 * rng.weibull(8, 30))
    fit = jc.fit(jc.Family(cumulative_hazard=lambda t, a, b, k: a * t + (t / b) ** k), lives)
    assert (fit.log_likelihood, fit.estimate("b"), fit.estimate("k")) == pytest.approx((-209.86, 1076, 17.08), rel=5e-4)


def test_a_clear_mixture_always_has_an_estimate():
    rng = np.random.default_rng(2)
    lives = np.hstack([rng.exponential(10, (40, 15)), rng.exponential(500, (40, 15))])
    batch = jc.Sample(lives, np.ones_like(lives), np.ones_like(lives))
    fits = jc.fit(jc.Family(survival="p * exp(-t / a) + (1 - p) * exp(-t / b)", unit=["p"]), batch)
    at_truth = np.log(stats.expon.pdf(lives, scale=10) / 2 + stats.expon.pdf(lives, scale=500) / 2).sum(axis=1)
    assert (fits.log_likelihood >= at_truth).all()


def test_the_inverse_gaussian_formula_keeps_its_tail_and_does_not_overflow():
    cdf = "normal_cdf(sqrt(l / t) * (t / m - 1)) + exp(2 * l / m) * normal_cdf(-sqrt(l / t) * (t / m + 1))"
    for shape, times in ((1, [0.02, 50, 70]), (900, [0.9, 1, 1.2])):
        expected = -stats.invgauss(1 / shape, scale=shape).logsf(times)
        np.testing.assert_allclose(jc.Family(cdf=cdf)(l=shape, m=1).cumulative_hazard(times), expected, rtol=1e-8)
