"""Formulas whose lifetimes end, that reach a limit, or that have several maxima."""

import warnings

import numpy as np
import pytest
from scipy import optimize, stats
from support import assert_near, one

import jaxcens as jc
from jaxcens._base.status import Status
from jaxcens._methods.likelihood.multistart import without_level_ridges
from jaxcens._numerics.linalg import InverseFactor
from jaxcens._numerics.newton import Maximum

PARETO = jc.Family(survival="(1+xi*t/s)**(-1/xi)", real=["xi"])
ALPHA_POWER = jc.Family(cdf="(alpha ** (1 - exp(-lam * t ** beta)) - 1) / (alpha - 1)")


@pytest.mark.parametrize("end", [0.5, 3e-5, 4e4])
def test_a_formula_ends_at_its_first_zero(end):
    model = jc.Family(survival="(1-t/s)**10")(s=end)
    assert model.quantile(0.5) == pytest.approx(end * (1 - 0.5**0.1), rel=1e-9)
    assert model.survival(1.9 * end) == 0
    assert model.mean() == pytest.approx(end / 11, rel=1e-7)


def test_a_fitted_quantile_lies_before_the_end():
    family = jc.Family(survival="(1-t/s)**10")
    fit = jc.fit(family, jc.simulate(family(s=0.5), jc.Plan(n=40)), targets=["B10"])
    assert fit.estimate("B10") == pytest.approx(fit.estimate("s") * (1 - 0.9**0.1), rel=1e-8)


def test_an_inspection_after_the_end_finds_every_unit_failed():
    plan = jc.Plan(n=50, times=[100, 1001], inspected=True)
    model = PARETO(xi=-0.1, s=100)
    assert np.all(jc.simulate(model, plan, 20).failures == 50)
    assert jc.describe(model, plan).failures == pytest.approx(50)


def test_a_rule_that_never_binds_changes_nothing():
    model = PARETO(xi=-0.1, s=0.05)
    plain = jc.describe(model, "2*5").duration
    plan = jc.Plan("2*5", adapt_at=0.9)
    assert jc.describe(model, plan).duration == pytest.approx(plain, rel=1e-7)
    durations = jc.simulate(model, plan, 4000).duration
    assert_near(durations.mean(), plain, durations.std() / 4000**0.5)


def test_a_removable_singularity_is_taken_by_its_limit():
    model = ALPHA_POWER(alpha=1, lam=0.5, beta=1.5)
    weibull = stats.weibull_min(1.5, scale=0.5 ** (-1 / 1.5))
    assert model.survival(2) == pytest.approx(weibull.sf(2), rel=1e-8)
    assert model.mean() == pytest.approx(weibull.mean(), rel=1e-7)


@pytest.mark.second
def test_a_study_takes_the_maximum_that_a_fit_takes():
    model = ALPHA_POWER(alpha=2, lam=0.5, beta=1.5)
    result = jc.Study(model, "0*39 10", jc.MLE([])).run(100, keep=True, progress=False)
    in_study = result.replications().query("target == 'beta'").estimate.to_numpy()
    samples = jc.simulate(model, "0*39 10", 100)
    with pytest.warns(jc.JaxcensWarning) if np.isnan(in_study).any() else np.errstate():
        alone = [
            jc.fit(ALPHA_POWER, samples.take(i), jc.MLE([])).estimate("beta") for i in range(100)
        ]
    np.testing.assert_allclose(in_study, alone, rtol=1e-5)
    assert any("more than one maximum" in note for note in result.notes)


@pytest.mark.second
@pytest.mark.parametrize(("scheme", "number"), [("0*39 40", 297), ("0*9 10", 19)])
def test_a_fit_and_a_study_take_the_maximum_that_one_start_misses(scheme, number):
    model = jc.ExponentiatedWeibull(shape=1, scale=1, power=1)
    data = jc.simulate(model, scheme, 300).take(number)
    with warnings.catch_warnings(action="ignore", category=jc.JaxcensWarning):
        best = jc.fit("exponentiated_weibull", data, jc.MLE([]))
        usual = jc.fit("exponentiated_weibull", data, jc.MLE([], starts=1))
    study = jc.Study(model, scheme, jc.MLE([])).run(300, keep=True, progress=False)
    in_study = study.replications().query("target == 'shape'").estimate.to_numpy()
    np.testing.assert_allclose(best.params["shape"], in_study[number], rtol=1e-6)

    rows = data.to_frame()
    found = stats.exponweib(best.params["power"], best.params["shape"], scale=best.params["scale"])
    height = np.sum(found.logpdf(rows.time) + rows.removed * found.logsf(rows.time))
    assert best.log_likelihood == pytest.approx(height)
    assert not usual.log_likelihood >= height


@pytest.mark.second
def test_a_nonnegative_parameter_may_be_estimated_as_zero():
    def run(**options):
        family = jc.Family(cumulative_hazard="a * t^b * exp(lam * t)", **options)
        study = jc.Study(family(a=0.5, b=1.5, lam=0.1), "0*29 10", jc.MLE([]))
        return study.run(200, keep=True, progress=False)

    dropped = run()
    assert any("nonnegative" in note for note in dropped.notes)
    kept = run(nonnegative=["lam"])
    assert one(kept.summary(), target="lam", measure="bias").failed == 0
    table = kept.replications().pivot(index="replication", columns="target", values="estimate")
    at_zero = np.flatnonzero(table.lam == 0)
    assert len(at_zero) == dropped.failures()["count"].sum() > 40
    family = jc.Family(cumulative_hazard="a * t^b * exp(lam * t)")
    samples = jc.simulate(family(a=0.5, b=1.5, lam=0.1), "0*29 10", 200).take(at_zero)
    np.testing.assert_allclose(
        table.b.iloc[at_zero], jc.fit("weibull", samples).estimate("shape"), 1e-6
    )


@pytest.mark.second
@pytest.mark.parametrize("unit", [1, 5000])
def test_a_parameter_estimated_as_zero_has_a_profile_interval_from_zero(unit):
    family = jc.Family(cumulative_hazard="a * t + b * t**2 / 2", nonnegative=["a", "b"])
    samples = jc.simulate(family(a=1 / unit, b=0.5 / unit**2), jc.Plan(n=10), 60)
    fitted = jc.fit(family, samples, jc.MLE(["profile"]))
    estimates = np.stack([fitted.estimate("a") * unit, fitted.estimate("b") * unit**2], axis=1)
    assert (estimates == 0).any(axis=0).all()

    def log_likelihood(times, a, b):
        return np.sum(np.log(a + b * times) - a * times - b * times**2 / 2)

    def highest(function):
        options = {"xatol": 1e-10}
        return -optimize.minimize_scalar(
            lambda x: -function(x), bounds=(0, 50), options=options
        ).fun

    cutoff = stats.chi2.ppf(0.95, 1)
    for i, times in enumerate(np.asarray(samples.time) / unit):
        profiles = {
            "a": lambda a, times=times: highest(lambda b: log_likelihood(times, a * unit, b)),
            "b": lambda b, times=times: highest(lambda a: log_likelihood(times, a, b * unit**2)),
        }
        for name, profile in profiles.items():
            for limit in (ends[i] for ends in fitted.interval(name)):
                deviance = 2 * (log_likelihood(times, *estimates[i]) - profile(limit))
                if limit == 0:
                    assert deviance < cutoff
                else:
                    assert deviance == pytest.approx(cutoff, abs=2e-3)


@pytest.mark.second
def test_a_maximum_just_above_zero_is_found():
    """Its likelihood is only about 2e-6 above that at a = 0."""
    family = jc.Family(cumulative_hazard="a * t + b * t**2 / 2", nonnegative=["a", "b"])
    times = np.array([0.32216, 0.389057, 0.452729, 0.468316, 0.534153])
    times = np.append(times, [0.772462, 0.883457, 1.091195, 1.827541, 1.948523])

    def score(p):
        hazard = p[0] + p[1] * times
        return [np.sum(1 / hazard - times), np.sum(times / hazard - times**2 / 2)]

    a, b = optimize.fsolve(score, [0, 2], xtol=1e-12)
    assert 0 < a < 0.01
    assert jc.fit(family, times).params == pytest.approx({"a": a, "b": b}, rel=1e-4)


@pytest.mark.second
def test_the_advice_for_a_range_that_ends_at_the_last_failure_gives_an_estimate():
    family = jc.Family(cdf="(t / s) ** a")
    times = np.asarray(jc.simulate(family(a=2, s=3), jc.Plan(n=20)).time)
    with pytest.warns(jc.JaxcensWarning, match="--method spacings"):
        jc.fit(family, times)

    def minus_log_spacings(p):
        spacings = np.diff((times / p[0]) ** p[1], prepend=0, append=1)
        return -np.log(spacings).sum() if spacings.min() > 0 else np.inf

    options = {"xatol": 1e-8, "fatol": 1e-12}
    s, a = optimize.minimize(minus_log_spacings, [3.2, 2], method="Nelder-Mead", options=options).x
    assert jc.fit(family, times, jc.Spacings()).params == pytest.approx({"s": s, "a": a}, rel=1e-5)


@pytest.mark.parametrize("a", [0.2, 0.5, 3])
@pytest.mark.parametrize("end", [1, 3e-5, 4e4])
def test_an_even_power_keeps_its_digits_at_both_ends(a, end):
    model = jc.Family(cdf="(1 - (1 - t / s)**2)**a")(a=a, s=end)
    p = np.array([1e-14, 1e-3, 0.5])
    share = p ** (1 / a) / (1 + np.sqrt(1 - p ** (1 / a)))
    density = 2 * a * (1 - share) * (share * (2 - share)) ** (a - 1) / end
    np.testing.assert_allclose(model.quantile(p), end * share, rtol=1e-9)
    np.testing.assert_allclose(model.density(end * share), density, rtol=1e-9)
    assert model.survival(end * (1 - 1e-7)) == pytest.approx(a * 1e-14, rel=1e-6, abs=0)
    assert model.survival(1.5 * end) == 0


def test_a_topp_leone_test_with_a_small_shape_has_its_exact_duration():
    model = jc.Family(cdf="(1 - (1 - t)**2)**a", support=(0, 1))(a=0.2)
    expected = stats.beta(3, 3).expect(lambda p: 1 - np.sqrt(1 - p**5))
    assert jc.describe(model, jc.Plan("0 0 2")).duration == pytest.approx(expected, rel=1e-7)


def test_an_even_power_may_have_a_negative_base():
    model = jc.Family(cdf="(1 - (1 - t)**-2)**a", support=(2, np.inf))(a=2)
    assert model.quantile(0.25) == pytest.approx(1 + 2**0.5, rel=1e-9)
    assert model.density(3.0) == pytest.approx(2 * 0.75 * 2 / 8, rel=1e-9)


def test_no_point_of_a_level_ridge_passes_for_a_maximum():
    ridge, found = int(Status.NOT_IDENTIFIED), int(Status.CONVERGED)
    value = np.array([[-20, -20 + 1e-9], [-20, -20], [-20, -19]])
    pivot = np.array([[0, 3e-11], [0, 0.1], [0, 3e-11]])
    status = np.tile([ridge, found], (3, 1))
    searches = Maximum(None, value, InverseFactor(None, pivot), status, None)
    assert without_level_ridges(searches).status[:, 1].tolist() == [ridge, found, found]


def test_a_tail_that_has_lost_most_of_its_digits_keeps_the_rest():
    """Here 1 - F is below 1e-11, and the hazard has reached lam."""
    family = jc.Family(cdf="(alpha ** (1 - exp(-lam * t)) - 1) / (alpha - 1)")
    model = jc.Model(family, {"alpha": 1.3888, "lam": 0.00094199})
    assert model.hazard(np.linspace(27_000, 34_000, 4000)) == pytest.approx(0.00094199, rel=0.05)


def test_a_study_whose_first_samples_have_several_maxima_searches_every_sample():
    """Each maximum of a periodic hazard is sharp, so no sample would be in doubt by itself."""
    model = jc.Family(cumulative_hazard="t + 0.9 * sin(w * t) / w")(w=6)
    methods = {"usual": jc.MLE([]), "many": jc.MLE([], starts=17), "one": jc.MLE([], starts=1)}
    table = jc.Study(model, "0*59 0", methods).run(100, keep=True, progress=False).replications()
    found = table.pivot(index="replication", columns="method", values="estimate")
    np.testing.assert_allclose(found.usual, found.many, rtol=1e-6)
    assert not np.allclose(found.one, found.many, rtol=1e-3)
