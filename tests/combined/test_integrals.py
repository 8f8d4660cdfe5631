"""Integrals under distributions that no fixed grid resolves, against SciPy's quadrature."""

import itertools

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats
from support import assert_near

import jaxcens as jc
from jaxcens._families.builtin.exponential import Exponential
from jaxcens._families.builtin.lognormal import LogNormal
from jaxcens._families.family import Distribution
from jaxcens._models.competing_risks import cause_chances
from jaxcens._numerics.roots import solve_increasing

MIXTURE = jc.Family(survival="p*exp(-(t/100)**2) + (1-p)*exp(-(t/5000)**3)", unit=["p"])
MEANS = (stats.weibull_min(2, scale=100).mean(), stats.weibull_min(3, scale=5000).mean())
CUTS = [0, 30, 100, 300, 1000, 3000, 6000, 20_000]


def mixture_survival(t, p):
    return p * np.exp(-((t / 100) ** 2)) + (1 - p) * np.exp(-((t / 5000) ** 3))


def integral(function, cuts=CUTS):
    return sum(integrate.quad(function, a, b, epsrel=1e-11)[0] for a, b in itertools.pairwise(cuts))


def test_the_mean_of_a_mixture_and_its_variance():
    assert MIXTURE(p=0.8).mean() == pytest.approx(0.8 * MEANS[0] + 0.2 * MEANS[1], rel=1e-7)
    first, second = stats.weibull_min(2, scale=100).pdf, stats.weibull_min(3, scale=5000).pdf
    information = integral(
        lambda t: (first(t) - second(t)) ** 2 / (0.6 * first(t) + 0.4 * second(t))
    )
    variance = jc.describe(MIXTURE(p=0.6), jc.Plan(n=100)).variance("mean")
    assert variance == pytest.approx((MEANS[1] - MEANS[0]) ** 2 / (100 * information), rel=1e-6)


@pytest.mark.parametrize("never_binding", [{}, {"stop_at": 1e6}, {"adapt_at": 1e5}])
def test_the_duration_under_a_mixture(never_binding):
    expected = integral(lambda t: stats.binom.cdf(24, 50, 1 - mixture_survival(t, 0.6)))
    found = jc.describe(MIXTURE(p=0.6), jc.Plan(n=50, m=25, **never_binding))
    assert found.exact and found.duration == pytest.approx(expected, rel=1e-7)


def test_a_covariance_that_quadrature_cannot_resolve_is_simulated():
    found = jc.describe(MIXTURE(p=0.6), "1*4")
    variances = [found.moment(i, 2) - found.moment(i) ** 2 for i in range(1, 5)]
    assert_near(np.diag(found.covariance), variances, np.diag(found.mcse("covariance")))


def test_exceeds_has_one_variance_either_way_round():
    model = jc.LogNormal(**{"mu.a": 6, "sigma.a": 0.02, "mu.b": 4.5, "sigma.b": 1})
    found = jc.describe(model, jc.Plan(n=50, arms={"a": {}, "b": {}}))
    spread = np.hypot(0.02, 1)
    z = 1.5 / spread
    of_z = (1 + z**2 * (0.02**4 + 1) / spread**4 / 2) / 50
    for target in ("exceeds(a, b)", "exceeds(b, a)"):
        assert found.variance(target) == pytest.approx(stats.norm.pdf(z) ** 2 * of_z, rel=1e-6)
    first, second = stats.lognorm(0.02, scale=np.exp(6)), stats.lognorm(1, scale=np.exp(4.5))
    cuts = [0, 350, 400, 430, 500, 2000, 1e4, 1e6]
    duration = integral(lambda t: 1 - (first.cdf(t) * second.cdf(t)) ** 50, cuts)
    assert found.duration == pytest.approx(duration, rel=1e-7)


def test_the_error_of_a_share_with_a_threshold_among_causes():
    """With exponential causes, the share of the late one is exp(-a d) b / (a + b)."""
    params = {"rate.early": 0.5, "rate.late": 2, "threshold.early": 1, "threshold.late": 2}
    model = jc.Model("exponential", params, ["threshold"], causes=["early", "late"], threshold=True)
    found = jc.describe(model, jc.Plan(n=40))
    share = np.exp(-0.5) * 2 / 2.5
    gradient = share * np.array([-1 - 1 / 2.5, 1 / 2 - 1 / 2.5])
    variances = np.array([0.5**2 / (1 - share), 2**2 / share]) / 40
    assert found.variance("share.late") == pytest.approx(gradient**2 @ variances, rel=1e-6)


def test_the_mean_on_a_bounded_support():
    family = jc.Family(cdf="(1-(1-t)**2)**a", support=(0, 1))
    assert family(a=1).mean() == pytest.approx(1 / 3, rel=1e-7)


@pytest.mark.second
def test_a_study_keeps_every_interval_of_exceeds():
    family = jc.Family(cdf="(alpha ** (1 - exp(-lam * t)) - 1) / (alpha - 1)")
    model = family(alpha=3, **{"lam.a": 1, "lam.b": 2}, fixed=["alpha"])
    plan = jc.Plan(n=30, m=25, arms={"a": {}, "b": {}})
    study = jc.Study(model, plan, jc.MLE(["wald"]), targets=["exceeds(a, b)"])
    assert study.run(200, progress=False).failures().empty


@pytest.mark.parametrize("family", ["weibull", jc.Family(survival="exp(-(t / scale)**shape)")])
def test_the_residual_life_far_beyond_the_data(family):
    data = jc.simulate(jc.Weibull(shape=3, scale=1), jc.Plan(n=40))
    targets = {f"residual_life({age})": age for age in (100, 400, 100_000)}
    fit = jc.fit(family, data, targets=list(targets))
    shape = mpmath.mpf(fit.estimate("shape"))
    scale = fit.estimate("scale")
    for target, age in targets.items():
        with mpmath.workdps(50):
            spent = (mpmath.mpf(age) / scale) ** shape
            right = scale / shape * mpmath.exp(spent) * mpmath.gammainc(1 / shape, spent)
        assert fit.estimate(target) == pytest.approx(float(right), rel=1e-6, abs=0)
        assert fit.se(target) > fit.estimate(target)


def test_the_rounding_of_a_cdf_is_no_tail():
    family = jc.Family(cdf="(alpha**(1 - exp(-lam * t)) - 1) / (alpha - 1)")
    plan = jc.Plan(n=3)
    for alpha in np.geomspace(2, 1e7, 12):
        found = jc.describe(family(alpha=alpha, lam=7), plan)
        near, far = (found.precision(f"residual_life({t})")["value"] for t in (2.3, 2.7))
        assert near == pytest.approx(1 / 7, rel=1e-4)
        assert np.isnan(far) or far == pytest.approx(1 / 7, rel=1e-4)


@pytest.mark.second
@pytest.mark.parametrize(
    ("family", "params", "twin"),
    [
        ("lognormal", {"mu": 0, "sigma": 0.01}, stats.lognorm(0.01)),
        ("loglogistic", {"shape": 40, "scale": 1}, stats.fisk(40)),
        ("weibull", {"shape": 0.3, "scale": 1}, stats.weibull_min(0.3)),
    ],
)
def test_lifetimes_under_a_ramp_on_a_sharp_hazard(family, params, twin):
    """H at the lifetimes is standard exponential."""
    stress = {"stress": "power(x)", "use": {"x": 2}, "acts_on": "hazard"}
    model = jc.Model(family, params | {"effect.x": 1.5}, **stress)
    lives = jc.simulate(model, jc.Plan(n=30, conditions={"x": "ramp(1)"}), seed=1).time

    def hazard(t):
        return np.exp(twin.logpdf(t) - twin.logsf(t)) * (t / 2) ** 1.5

    levels = [integral(hazard, np.minimum([0, 0.9, 1, 1.1, t], t)) for t in lives]
    assert_near(np.mean(levels), 1, 30**-0.5)
    reached = jc.describe(model, jc.Plan(n=1, stop_at=lives[20], conditions={"x": "ramp(1)"}))
    assert np.sum(reached.failures) == pytest.approx(-np.expm1(-levels[20]), rel=1e-5)
    assert np.all(np.diff(lives) > 0)


def test_the_edge_of_a_gap_in_a_function_is_not_taken_for_its_root():
    def residual(x):
        return np.where((x > 1) & (x < 3), np.nan, x - np.array([0.5, 2]))

    np.testing.assert_allclose(solve_increasing(residual, np.zeros(2)), [0.5, np.nan])


def test_a_root_is_found_from_a_start_that_has_no_value():
    roots = np.array([-200, -12, -3, 3, 12, 200, np.nan])

    def residual(x):
        return np.where(np.abs(x / roots - 1) < 0.7, x - roots, np.nan)

    np.testing.assert_allclose(solve_increasing(residual, np.zeros(7)), roots)


@pytest.mark.parametrize("sigma", [1e-3, 1e-5, 1e-6])
def test_the_chance_of_a_cause_in_an_interval_that_cuts_a_narrow_peak(sigma):
    peak = np.array([5e5])
    wear = Distribution(Exponential(), {"rate": 1 / peak})
    shock = Distribution(LogNormal(), {"mu": np.log(peak), "sigma": sigma})
    by_wear, _ = cause_chances([wear, shock], peak, 2 * peak, tolerance=1e-6)

    def density_of_wear(z):
        return sigma * np.exp(sigma * z - np.expm1(sigma * z)) * stats.norm.sf(z) / 0.5

    assert by_wear == pytest.approx(integrate.quad(density_of_wear, 0, 40, epsabs=0)[0], rel=1e-6)


@pytest.mark.parametrize("shape", [0.02, 0.1, 0.5])
def test_a_very_heavy_tail_has_no_standard_deviation_or_residual_life(shape):
    data = jc.simulate(jc.Lomax(shape=shape, scale=1), "0*199 100")
    with pytest.warns(jc.JaxcensWarning, match="infinite"):
        fit = jc.fit("lomax", data, targets=["sd", "residual_life(2)"])
    assert fit.estimate("sd") == fit.estimate("residual_life(2)") == np.inf


@pytest.mark.parametrize("at", [0.7, 1.9, 3.1])
def test_a_peak_that_lies_between_all_the_nodes_is_found_by_its_mass(at):
    family = jc.Family(survival="0.9 * exp(-t) + 0.1 * exp(-(t / s) ** 20000)")
    exact = 0.9 + 0.1 * stats.weibull_min(20000, scale=at).mean()
    assert family(s=at).mean() == pytest.approx(exact, rel=1e-7)
