import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special as jax_special
from scipy import optimize, special, stats
from support import scipy_log_likelihood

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
        assert fit.params == pytest.approx(
            {"shape": 0.9743234, "scale": 9.225424 * unit}, rel=1e-6, abs=0
        )


def test_a_formula_keeps_both_tails_and_gets_its_quantile():
    model = jc.Family(survival="(1 - exp(-lam / t)) ** alpha")(lam=2, alpha=3)
    p = np.array([1e-12, 0.4, 1 - 1e-12])
    np.testing.assert_allclose(
        model.quantile(p), -2 / np.log(-np.expm1(np.log1p(-p) / 3)), rtol=1e-9
    )
    assert model.cumulative_hazard(0.02) == pytest.approx(3 * np.exp(-100), rel=1e-10, abs=0)


def test_real_parameters_and_a_bounded_support():
    lognormal = jc.Family(cdf="normal_cdf((log(t) - mu) / sigma)", real=["mu"])(mu=-2, sigma=0.5)
    assert lognormal.quantile(0.1) == pytest.approx(stats.lognorm(0.5, scale=np.exp(-2)).ppf(0.1))
    kumaraswamy = jc.Family(survival="(1 - t ** a) ** b", support=(0, 1))(a=2, b=3)
    assert kumaraswamy.quantile(0.5) == pytest.approx((1 - 0.5 ** (1 / 3)) ** 0.5)


def test_proportional_hazards_has_the_closed_form_estimate():
    fit = jc.fit(jc.proportional_hazards(jc.LogNormal(mu=1, sigma=2)), FLUID)
    exposure = -FLUID.leaving @ stats.lognorm(2, scale=np.e).logsf(FLUID.time)
    assert (fit.estimate("theta"), fit.se("theta")) == pytest.approx(
        (8 / exposure, 8**0.5 / exposure)
    )


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("1 - exp(-a * t)", "starts at"),
        ("0.5 * exp(-a * t)", "starts at 0.5"),
        ("exp(-a * t - 5 * sin(t))", "not monotone"),
        ("log(-a * t)", "NaN"),
        ("exp(-a * x)", "has no t"),
        ("exp(-t)", "1 to 8 parameters"),
        ("exq(-a * t)", "unknown function 'exq'. Choose from: exp,"),
        ("exp(-2t)", r"lacks a \* after '2'"),
        ("t.real * a", "cannot hold"),
        ("open('f')", "unknown function"),
        ("(" * 500 + "t" + ")" * 500, "nested"),
        ("-" * 1500 + "t", "nested"),
        ("t + " * 1000 + "a", "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_lifetime_distribution_is_refused(formula, reason):
    with pytest.raises(jc.InputError, match=reason):
        jc.Family(survival=formula)


def test_a_function_that_jax_cannot_trace_is_refused():
    with pytest.raises(jc.InputError, match=r"jnp\.where"):
        jc.Family(survival=lambda t, rate: jnp.exp(-rate * t) if t > 1 else 1.0)


def test_competing_risks_reach_the_higher_maximum():
    """The first start alone ends at -222.75, and reads wear-out as infant mortality.

    The values are SciPy's.
    """
    rng = np.random.default_rng(25)
    lives = np.minimum(rng.exponential(1500, 30), 1000 * rng.weibull(8, 30))
    fit = jc.fit(jc.Family(cumulative_hazard=lambda t, a, b, k: a * t + (t / b) ** k), lives)
    assert (fit.log_likelihood, fit.estimate("b"), fit.estimate("k")) == pytest.approx(
        (-209.86, 1076, 17.08), rel=5e-4
    )


def test_a_clear_mixture_always_has_an_estimate():
    rng = np.random.default_rng(2)
    lives = np.hstack([rng.exponential(10, (40, 15)), rng.exponential(500, (40, 15))])
    batch = jc.Sample(lives, np.ones_like(lives), np.ones_like(lives))
    fits = jc.fit(jc.Family(survival="p * exp(-t / a) + (1 - p) * exp(-t / b)", unit=["p"]), batch)
    at_truth = np.log(
        stats.expon.pdf(lives, scale=10) / 2 + stats.expon.pdf(lives, scale=500) / 2
    ).sum(axis=1)
    assert (fits.log_likelihood >= at_truth).all()


def test_the_inverse_gaussian_formula_keeps_its_tail_and_does_not_overflow():
    cdf = (
        "normal_cdf(sqrt(l / t) * (t / m - 1)) + exp(2 * l / m) * normal_cdf(-sqrt(l / t) * (t / "
        "m + 1))"
    )
    for shape, times in ((1, [0.02, 50, 70]), (900, [0.9, 1, 1.2])):
        expected = -stats.invgauss(1 / shape, scale=shape).logsf(times)
        np.testing.assert_allclose(
            jc.Family(cdf=cdf)(l=shape, m=1).cumulative_hazard(times), expected, rtol=1e-8
        )


def test_print_options_change_no_estimate():
    data = jc.load_data("ball_bearings")
    with np.printoptions(precision=3, suppress=True):
        fit = jc.fit(jc.Family(cumulative_hazard="0.0012*t + a*(0.0011*t)**2"), data)
    assert fit.estimate("a") == pytest.approx(117.1795, rel=1e-6)


@pytest.mark.parametrize(
    "definition",
    [
        {"cumulative_hazard": "((t - c) / s) ** k"},
        {"cdf": lambda t, c, s, k: -jnp.expm1(-(((t - c) / s) ** k))},
    ],
)
def test_a_distribution_that_starts_late_has_no_hazard_before(definition):
    times = jc.load_data("ball_bearings").time
    data = {
        "time": [5, *times],
        "status": [0] + [1] * 23,
    }  # A unit withdrawn before the start adds nothing.
    with pytest.warns(jc.JaxcensWarning, match="survival.10. is at the end of its range"):
        fit = jc.fit(
            jc.Family(**definition),
            data,
            jc.MLE(["wald"]),
            targets=["mean", "quantile(0.1)", "survival(10)"],
        )
    found = [fit.estimate(target) for target in ("c", "mean", "quantile(0.1)", "survival(10)")]
    assert found == pytest.approx([14.8783, 72.1646, 30.4447, 1], abs=1e-4) and fit.se("mean") > 0


@pytest.mark.parametrize(
    ("definition", "digits"),
    [("exp(-(s / t) ** a)", 1e-9), (lambda t, s, a: jnp.exp(-((s / t) ** a)), 1e-5)],
)
def test_a_heavy_tail_has_its_mean_while_one_exists(definition, digits):
    family = jc.Family(cdf=definition)
    for a in (1.002, 1.1, 30):
        assert family(s=2e3, a=a).mean() == pytest.approx(
            2e3 * special.gamma(1 - 1 / a), rel=digits
        )
    assert family(s=2, a=1).mean() == family(s=2, a=0.7).mean() == np.inf


@pytest.mark.parametrize(
    "family",
    [
        pytest.param(jc.Family(cdf="exp(-(scale / t) ** shape)"), marks=pytest.mark.second),
        jc.LogLogistic,
    ],
    ids=["formula", "own"],
)
def test_a_heavy_tailed_mean_has_an_error_and_a_profile_interval(family):
    lives = stats.fisk(1.25, scale=5).ppf((np.arange(15) + 0.5) / 15) ** (
        1 if family is jc.LogLogistic else 0.65
    )
    fit = jc.fit(family, lives, jc.MLE(["profile"]), targets=["mean"])
    life, (lower, upper) = (
        stats.fisk if family is jc.LogLogistic else stats.invweibull,
        fit.interval("mean"),
    )

    def mean(values):
        p = dict(zip(family.parameters, values, strict=True))
        return life(p["shape"], scale=p["scale"]).mean()

    slopes = optimize.approx_fprime(np.array(list(fit.params.values())), mean, 1e-7)
    assert fit.se("mean") == pytest.approx((slopes @ fit.covariance @ slopes) ** 0.5, rel=1e-4)
    best = optimize.minimize_scalar(
        lambda a: -life(a, scale=lower / life(a).mean()).logpdf(lives).sum(), bounds=(1.01, 4)
    )
    assert 2 * (fit.log_likelihood + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    assert fit.interval("shape")[0] < 1 and upper == np.inf


def test_a_function_may_use_the_incomplete_gamma_function():
    family = jc.Family(survival=lambda t, shape, scale: jax_special.gammaincc(shape, t / scale))
    fit, own = jc.fit(family, FLUID), jc.fit(jc.Gamma, FLUID)
    assert fit.params == pytest.approx(own.params, rel=1e-7)
    np.testing.assert_allclose(fit.covariance, own.covariance, rtol=1e-5)


@pytest.mark.slow
def test_a_function_may_use_the_incomplete_beta_function():
    fit = jc.fit(jc.Family(cdf=lambda t, a, b: jax_special.betainc(a, b, t / (1 + t))), FLUID)
    best = optimize.minimize(
        lambda x: -scipy_log_likelihood(stats.betaprime(*np.exp(x)), FLUID), [0, 0], tol=1e-8
    )
    assert list(fit.params.values()) == pytest.approx(np.exp(best.x), rel=1e-4)
