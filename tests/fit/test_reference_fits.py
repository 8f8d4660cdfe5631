import numpy as np
import pytest
from scipy import optimize, stats
from support import assert_near, one, reference, scipy_log_likelihood

import jaxcens as jc

FLUID = jc.load_data("insulating_fluid")


def test_insulating_fluid_matches_survreg():
    fit = jc.fit(jc.Weibull, FLUID)
    assert [*fit.params.values(), fit.log_likelihood] == pytest.approx(
        [0.9743234, 9.225424, -25.65032], rel=2e-7
    )


@pytest.mark.parametrize("name", ["complete", "adaptive_1.60", "adaptive_3.66"])
def test_carbon_fibres(name):
    fit = jc.fit("loglogistic_sd", jc.load_data(f"carbon_fibre_{name}"), targets=["survival(0.5)"])
    for target, exact in reference("carbon_fibre.json")[name]["mle"].items():
        assert (fit.estimate(target), fit.se(target)) == pytest.approx(
            (exact["estimate"], exact["se"]), abs=2e-8
        )


@pytest.mark.parametrize("name", ["glass_scheme1", "glass_scheme2", "glass_scheme3"])
def test_glass_matches_and_warns_of_a_bad_fit(name):
    with pytest.warns(jc.JaxcensWarning, match="fits these data badly"):
        found = jc.fit(jc.ReducedKies, jc.load_data(name)).summary()
    for row in (
        reference("dey_2018/glass")
        .query("data == @name and procedure in ('mle', 'wald')")
        .itertuples()
    ):
        assert one(found, procedure=row.procedure)[row.quantity] == pytest.approx(
            row.recomputed, rel=1e-7
        )


def test_the_accelerated_example_matches_its_closed_forms():
    exact = reference("accelerated_example.json")
    method = jc.MLE(
        ["wald", "log_wald", "pivotal", "bootstrap_percentile", "bootstrap_t", "bootstrap_bca"],
        resamples=4000,
    )
    fit = jc.fit(
        jc.Gompertz,
        jc.load_data("accelerated_example"),
        method,
        fixed={"shape": 1},
        level=[0.9, 0.99],
    )
    assert fit.log_likelihood == pytest.approx(exact["log_likelihood"])
    np.testing.assert_allclose(fit.covariance, exact["covariance"], rtol=1e-6)
    for ours, theirs, pivot in (
        ("rate", "theta", stats.gamma(5, scale=1 / 5)),
        ("acceleration", "beta", stats.f(12, 10)),
    ):
        assert fit.estimate(ours) == pytest.approx(exact["mle"][theirs], rel=1e-8)
        for level in (0.9, 0.99):
            limits = exact["levels"][f"{level:.2f}"][theirs]
            for procedure, key in (
                ("wald", "wald"),
                ("log_wald", "log_wald"),
                ("pivotal", "exact_pivotal"),
            ):
                assert fit.interval(ours, procedure, level) == pytest.approx(limits[key], rel=1e-6)
        # With unlimited resamples, the percentile limits invert the pivot, and the other two
        # reproduce it.
        for procedure, power, z in (
            ("bootstrap_percentile", -1, 4),
            ("bootstrap_t", 1, 4),
            ("bootstrap_bca", 1, 5),
        ):
            tails = pivot.cdf(
                (np.array(fit.interval(ours, procedure, 0.9)) / fit.estimate(ours)) ** power
            )
            assert_near(np.sort(tails), [0.05, 0.95], (0.05 * 0.95 / 4000) ** 0.5, z)
    assert "Assumed the fixed scheme" in fit.notes[0]


def test_profile_limits_match_a_nested_search():
    targets = {
        "shape": lambda value, x: stats.weibull_min(value, scale=np.exp(x)),
        "scale": lambda value, x: stats.weibull_min(np.exp(x), scale=value),
        "quantile(0.1)": lambda value, x: stats.weibull_min(
            np.exp(x), scale=value / (-np.log(0.9)) ** np.exp(-x)
        ),
        "survival(5)": lambda value, x: stats.weibull_min(
            np.exp(x), scale=5 / (-np.log(value)) ** np.exp(-x)
        ),
    }
    fit = jc.fit(jc.Weibull, FLUID, jc.MLE(["profile"]), targets=list(targets))
    for target, life in targets.items():
        for limit in fit.interval(target):
            best = optimize.minimize_scalar(
                lambda x, life=life, at=limit: -scipy_log_likelihood(life(at, x), FLUID), (0, 1)
            )
            assert 2 * (fit.log_likelihood + best.fun) == pytest.approx(
                stats.chi2.ppf(0.95, 1), abs=1e-5
            )


def test_a_profile_limit_that_does_not_exist_is_open():
    """The exponential distribution is the Lomax's limit, and it fits these data almost as well."""
    lives = stats.lomax(4).ppf((np.arange(30) + 0.5) / 30)
    fit = jc.fit(jc.Lomax, lives, jc.MLE(["profile"]))
    assert fit.log_likelihood - jc.fit(jc.Exponential, lives).log_likelihood < 1.92
    assert 0 < fit.interval("shape")[0] < fit.interval("shape")[1] == np.inf
    assert "open" in repr(fit)


def test_a_fixed_parameter_gives_the_closed_form():
    fit = jc.fit(jc.Weibull, FLUID, jc.MLE(["pivotal"]), fixed={"shape": 2}, targets=["mean"])
    total = FLUID.leaving @ FLUID.time**2
    assert fit.params == pytest.approx({"shape": 2, "scale": (total / 8) ** 0.5})
    scales = (2 * total / stats.chi2.ppf([0.975, 0.025], 16)) ** 0.5
    assert fit.interval("scale") == pytest.approx(scales)
    assert fit.interval("mean") == pytest.approx(scales * np.pi**0.5 / 2)


@pytest.mark.parametrize(
    ("family", "data", "plan", "reason"),
    [
        (jc.Gompertz, FLUID, None, "log-location-scale"),
        (jc.Weibull, jc.load_data("ovarian"), None, "censored by time"),
        (jc.Weibull, FLUID, jc.Plan("0 0 3 0 3 0 0 5", adapt_at=100), "adaptive"),
        (jc.Weibull, FLUID, jc.Plan("0*7 11"), "the plan withdraws 0"),
    ],
)
def test_pivotal_is_refused_with_the_reason(family, data, plan, reason):
    with pytest.raises(jc.InputError, match=reason):
        jc.fit(family, data, jc.MLE(["pivotal"]), plan=plan)


def test_too_few_resamples_for_the_level_are_refused():
    with pytest.raises(jc.InputError, match="needs 1,999 resamples"):
        jc.fit(jc.Weibull, FLUID, jc.MLE(["bootstrap_t"]), level=0.999)


def test_a_batch_gives_each_sample_its_own_fit():
    samples = jc.simulate(jc.Weibull(shape=2, scale=6), jc.Plan("1*6", stop_at=2), 60, seed=1)
    fits = jc.fit(jc.Weibull, samples)
    assert (fits.status == "no_failures").tolist() == (samples.failures == 0).tolist()
    assert np.isnan(fits.estimate("shape")[~fits.converged]).all() and not fits.converged.all()
    for index in np.flatnonzero(samples.failures > 1)[:3]:
        assert fits.estimate("scale")[index] == pytest.approx(
            jc.fit(jc.Weibull, samples.take(index)).estimate("scale")
        )
    again = jc.fit(jc.Weibull, samples.to_frame().sample(frac=1, random_state=1))
    np.testing.assert_allclose(again.estimate("shape"), fits.estimate("shape"), rtol=1e-9)


def test_removal_likelihoods_and_estimates():
    for row in (
        reference("hassantabar_darzi_2022/real_data")
        .dropna(subset="recomputed_scale")[:5]
        .itertuples()
    ):
        data = {"time": row.published_times.split(), "removed": row.published_scheme.split()}
        rule = {
            key: getattr(row, key)
            for key in ("intercept", "slope", "p")
            if not np.isnan(getattr(row, key))
        }
        found = jc.removal_log_likelihood({"rule": row.rule, **rule}, data)
        assert found == pytest.approx(row.recomputed_removal_log_likelihood)
        assert jc.fit(jc.Weibull, data).params == pytest.approx(
            {"shape": row.recomputed_shape, "scale": row.recomputed_scale}
        )
    removed, gaps = FLUID.leaving[:-1] - 1, np.diff(FLUID.time, prepend=0)[:-1]
    removable = 11 - np.cumsum(removed) + removed
    assert jc.fit_removals("binomial", FLUID).params["p"] == pytest.approx(
        removed.sum() / removable.sum()
    )
    best = optimize.minimize(
        lambda a: -stats.binom.logpmf(removed, removable, stats.norm.cdf(a[0] + a[1] * gaps)).sum(),
        [0, 0],
    )
    assert list(jc.fit_removals("glm", FLUID, link="probit").params.values()) == pytest.approx(
        best.x, abs=1e-4
    )
