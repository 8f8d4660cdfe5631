"""Each engine against exact posteriors."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy import integrate, stats
from support import assert_near, one, reference

import jaxcens as jc
from jaxcens import kernels

ENGINES = ["quadrature", "mh", "nuts"]
QUICK = ["quadrature", "mh", pytest.param("nuts", marks=pytest.mark.slow)]
FLUID = jc.load_data("insulating_fluid")
ALL = {"estimators": ["mean", "linex(0.5)", "entropy(0.5)"], "intervals": ["equal_tail", "hpd"]}


def assert_matches(fit, value, exact, target, kind="mean", digits=1e-4):
    """A sampler's error is the posterior SD over the root of its effective size: about 3 times that
    for a 2.5% quantile, and 6 times for the end of a shortest interval.
    """
    if fit.method.engine == "quadrature":
        assert value == pytest.approx(exact, rel=digits, abs=digits)
    else:
        factor = {"equal_tail": 3, "hpd": 6}.get(kind, 1)
        assert_near(
            value, exact, factor * fit.se(target) / fit.diagnostics["effective_size"] ** 0.5
        )


@pytest.mark.parametrize(
    "engine", ["quadrature", *(pytest.param(e, marks=pytest.mark.second) for e in ENGINES[1:])]
)
@pytest.mark.filterwarnings("ignore:Strictly")
def test_carbon_fibres(engine):
    for name, exact in reference("carbon_fibre.json").items():
        fit = jc.fit(
            jc.LogLogisticSD,
            jc.load_data(f"carbon_fibre_{name}"),
            jc.Bayes(engine),
            targets=["survival(0.5)"],
        )
        for target, values in exact["flat_prior_posterior"].items():
            assert_matches(fit, fit.estimate(target), values["mean"], target)
            if "lower" in values:
                assert_matches(
                    fit,
                    fit.interval(target),
                    (values["lower"], values["upper"]),
                    target,
                    "equal_tail",
                    2e-4,
                )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.filterwarnings("ignore:The family reduced_kies")
def test_glass(engine):
    for name, rows in (
        reference("dey_2018/glass").query("procedure not in ('mle', 'wald')").groupby("data")
    ):
        fit = jc.fit(jc.ReducedKies, jc.load_data(name), jc.Bayes(engine, **ALL))
        for row in rows.itertuples():
            value = one(fit.summary(), procedure=row.procedure)[row.quantity]
            assert_matches(fit, value, row.recomputed, "shape", row.procedure, 5e-5)


@pytest.mark.parametrize("engine", QUICK)
def test_the_conjugate_gamma_posterior_and_its_predictions(engine):
    prior = dist.Gamma(2.0, 3.0) if engine == "mh" else "gamma(2, 3)"
    fit = jc.fit(
        jc.Exponential,
        FLUID,
        jc.Bayes(
            engine, prior={"rate": prior}, estimators=["mean", "median", "linex(-4)", "entropy(1)"]
        ),
    )
    a, b = 10, 3 + FLUID.leaving @ FLUID.time
    exact = {
        "mean": a / b,
        "median": stats.gamma(a).median() / b,
        "linex(-4)": -a * np.log1p(-4 / b) / 4,
        "entropy(1)": (a - 1) / b,
    }
    for procedure, value in exact.items():
        assert_matches(fit, fit.estimate("rate", procedure), value, "rate", digits=1e-6)
    if engine == "quadrature":
        new, t, end = stats.lomax(a, scale=b), np.array([1.0, 30]), FLUID.duration
        np.testing.assert_allclose(fit.predict().density(t), new.pdf(t), rtol=1e-6)
        np.testing.assert_allclose(
            fit.predict(survivors=True).interval(0.9), end + np.array(new.interval(0.9)), rtol=1e-6
        )
        third = integrate.quad(
            lambda r: stats.gamma(a).pdf(r) * stats.binom.cdf(2, 5, -np.expm1(-4 * r / b)), 0, 80
        )[0]
        assert fit.predict(order=3).survival(end + 4) == pytest.approx(third, rel=1e-6)
    else:
        draws = np.log(fit.draws["rate"])
        assert draws.shape[0] == 4 and fit.to_arviz().posterior["rate"].shape == draws.shape
        assert fit.diagnostics["r_hat"] == pytest.approx(split_gelman_rubin(draws), abs=1e-6)
        assert fit.diagnostics["effective_size"] == pytest.approx(
            effective_sample_size(draws), rel=0.25
        )


@pytest.mark.second
def test_the_accelerated_example():
    exact, bayes = reference("accelerated_example.json"), {"prior": {"rate": "gamma(2.5, 1)"}}
    method = jc.Bayes("quadrature", intervals=["equal_tail", "hpd", "prediction"], **bayes)
    fit, limits = (
        jc.fit(jc.Gompertz, jc.load_data("accelerated_example"), method, fixed={"shape": 1}),
        exact["levels"]["0.95"],
    )
    for ours, theirs in (("rate", "theta"), ("acceleration", "beta")):
        found = fit.estimate(ours), fit.se(ours), fit.estimate(ours, "median")
        assert found == pytest.approx(
            [exact["posterior"][theirs][key] for key in ("mean", "sd", "median")], rel=1e-4
        )
        for name in ("equal_tail", "hpd"):
            assert fit.interval(ours, name) == pytest.approx(
                limits[theirs][f"credible_{name}"], rel=2e-4
            )
    for arm, target in (("use", "lifetime"), ("accelerated", "accelerated_lifetime")):
        assert fit.interval(target) == pytest.approx(limits["prediction"][arm], rel=1e-5)
        assert fit.predict(arm=arm).survival([0.1, 0.5, 1]) == pytest.approx(
            exact["predictive"][arm]["survival"], rel=1e-5
        )


@pytest.mark.parametrize("engine", ["quadrature", pytest.param("mh", marks=pytest.mark.slow)])
def test_what_does_not_exist_gets_no_number(engine):
    method = jc.Bayes(engine, estimators=["mean", "linex(-50)", "median"])
    with pytest.warns(jc.JaxcensWarning, match="improper_posterior"):
        assert (
            jc.fit(jc.Exponential, {"time": [5], "status": [0]}, method, targets=["mean"]).status
            == "improper_posterior"
        )
    with pytest.warns(jc.JaxcensWarning, match="do not exist"):
        fit = jc.fit(jc.Exponential, {"time": [5], "removed": [3]}, method, targets=["mean"])
    assert np.isnan([fit.estimate("mean"), fit.estimate("rate", "linex(-50)")]).all()
    assert_matches(fit, fit.estimate("rate"), 1 / 20, "rate")


@pytest.mark.filterwarnings("ignore:The posterior's tail")
def test_a_skewed_small_sample_posterior_by_quadrature():
    """With reciprocal priors the Weibull scale integrates out in closed form."""
    t, w = np.array([0.3, 1.1, 1.9]), np.array([1, 1, 8])
    with pytest.warns(jc.JaxcensWarning, match="mean of scale"):
        fit = jc.fit(jc.Weibull, {"time": t, "removed": w - 1}, jc.Bayes("quadrature"))

    def mass(high, power=0):
        return integrate.quad(
            lambda b: b ** (1 + power) * t.prod() ** b / (w @ t**b) ** 3, 0, high
        )[0]

    assert fit.estimate("shape") == pytest.approx(mass(60, 1) / mass(60), rel=1e-4)
    assert [mass(end) / mass(60) for end in fit.interval("shape")] == pytest.approx(
        [0.025, 0.975], abs=1e-4
    )


def test_short_chains_are_warned_of():
    with pytest.warns(jc.JaxcensWarning, match="not mixed well"):
        jc.fit(jc.Exponential, FLUID, jc.Bayes(draws=40, warmup=0))


@pytest.mark.second
def test_the_likelihood_works_in_a_numpyro_model(float64):
    def model():
        rate = numpyro.sample("rate", dist.Gamma(2.0, 3.0))
        numpyro.factor("data", kernels.log_likelihood(jc.Exponential, {"rate": rate}, FLUID))

    chain = numpyro.infer.MCMC(
        numpyro.infer.NUTS(model), num_warmup=200, num_samples=1000, progress_bar=False
    )
    chain.run(jax.random.key(1))
    draws = np.asarray(chain.get_samples()["rate"])
    assert_near(
        draws.mean(),
        10 / (3 + FLUID.leaving @ FLUID.time),
        draws.std() / effective_sample_size(draws[None]) ** 0.5,
    )
