import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats
from support import assert_near, reference

import jaxcens as jc
from jaxcens._plans.stated.scheme import at_risk


@pytest.mark.slow
def test_kies_moments():
    for (shape, scheme), rows in reference("dey_2018/moments").groupby(["shape", "scheme"]):
        found = jc.describe(jc.ReducedKies(shape=shape), scheme)
        for row in rows.itertuples():
            i, j = row.i, row.i if math.isnan(row.j) else int(row.j)
            if row.quantity == "product_moment":
                value = found.product_moment(i, j)
            else:
                value = (
                    found.means[i - 1] if row.quantity == "mean" else found.covariance[i - 1, j - 1]
                )
            assert value == pytest.approx(row.recomputed, rel=1e-8)


def test_the_kies_recurrences():
    """Both series expand (1 - x)^(-shape - 1)."""
    shape, terms, risk = 4.0, np.arange(150), [12, 9, 8]
    found, weight = (
        jc.describe(jc.ReducedKies(shape=shape), "2 0 7"),
        special.binom(shape + terms, terms),
    )
    single = [found.moment(2, 1 + shape + p) - found.moment(1, 1 + shape + p) for p in terms]
    assert shape * risk[1] * (weight / (1 + shape + terms)) @ single == pytest.approx(
        found.means[1], rel=1e-9
    )
    double = [
        found.product_moment(1, 3, (1, shape + p)) - found.product_moment(1, 2, (1, shape + p))
        for p in terms[:70]
    ]
    assert shape * risk[2] * (weight / (shape + terms))[:70] @ double == pytest.approx(
        found.means[0], rel=1e-9
    )


def test_weibull_information():
    for row in reference("weibull_information.csv").itertuples():
        (shape, mixed), (_, scale) = jc.describe(
            jc.Weibull(shape=1, scale=1), row.scheme
        ).information
        assert (scale, -mixed, shape) == pytest.approx(
            (row.i_mu_mu, row.i_mu_sigma, row.i_sigma_sigma), rel=1e-9
        )


def test_500_units_where_the_textbook_sums_fail():
    scheme = "3*100 0*100"
    risk, found = at_risk(jc.Plan(scheme).scheme), jc.describe(jc.Exponential(rate=2), scheme)
    np.testing.assert_allclose(found.means, np.cumsum(1 / risk) / 2, rtol=1e-10)
    variances = np.cumsum(1 / risk**2) / 4
    np.testing.assert_allclose(found.covariance, np.minimum.outer(variances, variances), rtol=1e-8)
    np.testing.assert_allclose(found.weights.sum(axis=1), 1, rtol=1e-11)
    with mpmath.workdps(400):
        g = list(map(mpmath.mpf, risk.tolist()))
        terms = [mpmath.fprod(b / (b - a) for b in g if b != a) for a in g]
        duration = (
            6 * mpmath.gamma(1.5) * sum(c / mpmath.sqrt(a) for c, a in zip(terms, g, strict=True))
        )
        cdf = 1 - sum(c * mpmath.exp(-a * 5) for c, a in zip(terms, g, strict=True))
    weibull = jc.describe(jc.Weibull(shape=2, scale=6), scheme)
    assert (weibull.duration, weibull.cdf(200, 6 * 5**0.5)) == pytest.approx(
        (float(duration), float(cdf)), rel=1e-10
    )
    assert weibull.duration_quantile(float(cdf)) == pytest.approx(6 * 5**0.5)


def test_moments_that_do_not_exist():
    """The least of g Lomax lives is Lomax with g times the shape."""
    model = jc.Lomax(shape=0.8, scale=1)
    found = jc.describe(model, "2 0 0")
    assert found.means[0] == pytest.approx(1 / 3) and found.covariance[0, 0] == pytest.approx(2 / 9)
    assert found.means[1] == pytest.approx(4 / 3 * 1.6 / 0.6 - 1)
    assert np.isinf(
        [found.means[2], found.covariance[1, 1], found.covariance[0, 2], found.duration]
    ).all()
    assert found.covariance[0, 1] == pytest.approx(2 / 9 * 1.6 / 0.6) and "does not exist" in repr(
        found
    )
    assert (
        jc.describe(model, jc.Plan(n=5, m=3, removals=jc.Uniform()), replications=500).duration
        == math.inf
    )


def test_an_accelerated_plan_in_groups():
    model = jc.Gompertz(rate=0.5, shape=1, acceleration=3, fixed=["shape"])
    found = jc.describe(
        model, jc.Plan("1 2 0", group_size=5, accelerated={"scheme": "2 0 0 1", "group_size": 2})
    )
    np.testing.assert_allclose(
        found.information, [[7 / 0.25, 4 / 1.5], [4 / 1.5, 4 / 9]], rtol=1e-9
    )
    assert found.variance("acceleration") == pytest.approx(9 * (1 / 3 + 1 / 4))
    assert found.duration == pytest.approx(
        integrate.quad(lambda t: 1 - found.cdf(3, t) * found.cdf(7, t), 0, 4)[0]
    )


def test_simulation_agrees_with_quadrature():
    """A time limit that is never reached leaves the plan fixed, but makes it simulated."""
    model, options = (
        jc.Gamma(shape=2.5, scale=1.5, acceleration=2),
        {"group_size": 2, "accelerated": {"scheme": "0 3"}},
    )
    exact = jc.describe(model, jc.Plan("2 0 3", **options))
    rough = jc.describe(model, jc.Plan("2 0 3", adapt_at=1e3, **options), replications=6000)
    assert exact.exact and not rough.exact
    for name in ("means", "covariance", "information", "duration", "reet", "mean_scheme"):
        assert_near(getattr(rough, name), getattr(exact, name), rough.mcse(name) + 1e-9)
    for name, *arguments in (
        ("density", 2, [1.0, 2]),
        ("density", 5, 1.0),
        ("cdf", 3, 2.0),
        ("duration_quantile", 0.9),
        ("variance", "quantile(0.1)"),
        ("product_moment", 1, 3),
        ("moment", 4, 2),
    ):
        assert_near(
            getattr(rough, name)(*arguments),
            getattr(exact, name)(*arguments),
            getattr(rough, name)(*arguments, mcse=True),
        )


def test_type_1_censoring_has_its_closed_forms():
    found, p = (
        jc.describe(jc.Exponential(rate=2), jc.Plan(n=8, stop_at=0.3), replications=20_000),
        -math.expm1(-0.6),
    )
    assert_near(found.information, 8 * p / 4, found.mcse("information"))
    assert_near(found.cdf(3, 1.0), stats.binom.sf(2, 8, p), found.cdf(3, 1.0, mcse=True))


def test_durations_and_sensitivity_under_dependent_removals():
    model = jc.Weibull(shape=0.75, scale=6)
    for row in (
        reference("hassantabar_darzi_2022/sensitivity")
        .query("slope != reference_slope")[::3]
        .itertuples()
    ):
        first, second = (
            jc.Plan(n=20, m=10, removals=jc.GLM(-1, slope))
            for slope in (row.reference_slope, row.slope)
        )
        found, ratio = (
            jc.describe(model, second, replications=20_000),
            jc.sensitivity(model, first, second, replications=20_000),
        )
        assert_near(
            found.duration, row.recomputed, math.hypot(found.mcse("duration"), row.recomputed_mcse)
        )
        assert_near(
            ratio.value, row.recomputed_ratio, math.hypot(ratio.mcse, row.recomputed_ratio_mcse)
        )
    assert jc.describe(jc.Weibull(shape=0.5, scale=4), jc.Plan(n=50, m=40)).reet == pytest.approx(
        jc.describe(jc.Weibull(shape=0.5, scale=4), jc.Plan(n=50, m=40)).duration / 87.47192564
    )


@pytest.mark.slow
def test_the_tuner_keeps_the_limit_and_beats_a_constant_probability():
    model = jc.Weibull(shape=2, scale=6)
    found = jc.tune_removals(model, 20, 10, "scale", 7.0, replications=1500)
    assert_near(found.duration.value, 7.0, 7 * 0.3 / 1500**0.5)
    rivals = [
        jc.describe(model, jc.Plan(n=20, m=10, removals=jc.GLM(a, 0)), replications=5000)
        for a in (-3, -2, -1.5, -1)
    ]
    assert found.variance.value < min(
        rival.variance("scale") for rival in rivals if rival.duration < 7
    )
    with pytest.raises(jc.NoAnswerError, match="even Type-II"):
        jc.tune_removals(model, 20, 10, "scale", 2.0)
