"""Corrections, the expected information, predictions, medians and densities."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import assert_near, assert_same_table, one

import jaxcens as jc

FLUID = jc.load_data("insulating_fluid")
GE = jc.Family(cdf="(1 - exp(-lam * t)) ** alpha")
STEPS = {"stress": "linear(v)", "use": {"v": 0}}
PLANS = {
    "progressive": (GE(alpha=2, lam=1e-3), jc.Plan("6 0*10 3 0*7 2", group_size=2), {}),
    "time limit": (jc.Weibull(shape=2, scale=1), jc.Plan(n=40, stop_at=0.8), {}),
    "hybrid": (jc.Weibull(shape=2, scale=1), jc.Plan("3 0*14 6", stop_at=0.7, min_failures=9), {}),
    "past m": (jc.LogNormal(mu=0, sigma=1), jc.Plan("3 0*9 12", run_until=1.2), {}),
    "steps": (
        jc.Model("weibull", {"shape": 1.5, "scale": 2, "effect.v": 1.0}, **STEPS),
        jc.Plan(n=60, stop_at=1.5, conditions={"v": "0@0 1@0.9"}),
        STEPS,
    ),
}


@pytest.mark.parametrize("name", PLANS)
def test_the_expected_information_is_that_of_describe(name):
    model, plan, options = PLANS[name]
    data = jc.simulate(model, plan, seed=1)
    fit = jc.fit(model.family, data, jc.MLE(["expected_wald"]), plan=plan, **options)
    described = jc.describe(fit.model, plan)
    for target in described.parameters:
        half = np.diff(fit.interval(target))[0] / 2 / stats.norm.ppf(0.975)
        assert half**2 == pytest.approx(described.variance(target), rel=2e-4)


def test_cox_snell_under_a_time_limit_by_integrals_and_by_simulation():
    """For an exponential, the rate is the failures over the total time, whose moments are known."""
    plan = jc.Plan(n=30, stop_at=1)
    data = jc.simulate(jc.Exponential(rate=1), plan, seed=1)
    fit = jc.fit("exponential", data, jc.MLE([], corrections=["cox_snell"]), plan=plan)
    rate = fit.estimate("rate")
    share = -np.expm1(-rate)
    bias = rate * (share - rate * (1 - share)) / (30 * share**2)
    assert rate - fit.estimate("rate", "cox_snell") == pytest.approx(bias, rel=1e-3)
    simulated = jc.fit(
        "exponential", data, jc.MLE([], corrections=["cox_snell"]), plan=jc.Plan(n=30, times=[1])
    )
    assert rate - simulated.estimate("rate", "cox_snell") == pytest.approx(bias, rel=0.05)


def test_both_corrections_leave_an_exponential_mean_unbiased():
    fit = jc.fit(
        "exponential", FLUID, jc.MLE([], corrections=["cox_snell", "firth"]), targets=["mean"]
    )
    for name in ("cox_snell", "firth"):
        assert fit.estimate("mean", name) == pytest.approx(fit.estimate("mean"))


@pytest.mark.second
@pytest.mark.parametrize(
    "plan", [jc.Plan("8 0*24"), jc.Plan("8 0*24", adapt_at=0.5)], ids=["fixed", "adaptive"]
)
def test_corrections_take_off_most_of_the_bias_of_a_formula(plan):
    method = jc.MLE([], corrections=["cox_snell", "firth"])
    table = jc.Study(GE(alpha=2, lam=1), plan, method).run(1500, seed=1).summary()
    bias = {
        x: one(table, procedure=x, target="lam", measure="bias")
        for x in ("mle", "cox_snell", "firth")
    }
    assert bias["mle"].value > 8 * bias["mle"].mcse
    for name in ("cox_snell", "firth"):
        assert_near(bias[name].value, 0, bias[name].mcse)


def test_refits_give_the_bootstrap_intervals():
    fit = jc.fit(
        "weibull", FLUID, jc.MLE(["bootstrap_percentile", "bootstrap_normal"], resamples=199)
    )
    shapes = fit.refits()["shape"]
    assert fit.interval("shape", "bootstrap_percentile") == pytest.approx(np.sort(shapes)[[4, 194]])
    centre = 2 * fit.estimate("shape") - shapes.mean()
    expected = stats.norm(centre, shapes.std()).interval(0.95)
    assert fit.interval("shape", "bootstrap_normal") == pytest.approx(expected)


def test_calibrated_and_bayesian_predictions_of_an_exponential_are_the_exact_ones():
    """The wait for the first of N, times N over the mean life that was estimated, is F(2, 2m)."""
    mean = jc.fit("exponential", FLUID, jc.MLE([])).estimate("mean")
    waits = mean * stats.f(2, 16).ppf([0.025, 0.975])
    for method in (None, jc.Bayes()):
        fit = jc.fit("exponential", FLUID, method, targets=["future(1, 4)", "withdrawn(8, 1)"])
        assert fit.interval("future(1, 4)") == pytest.approx(waits / 4, rel=0.06)
        assert np.subtract(fit.interval("withdrawn(8, 1)"), 7.35) == pytest.approx(
            waits / 5, rel=0.06
        )


def test_a_conditional_mean_of_a_formula_and_one_that_is_infinite():
    fit = jc.fit(GE, FLUID, jc.MLE(["plug_in"]), targets=["withdrawn"])
    assert len(set(fit.summary().target)) == 2 + 11

    def outlasts(t):
        return stats.binom(5, 1 - fit.model.survival(t) / fit.model.survival(7.35)).cdf(3)

    assert fit.estimate("withdrawn(8, 4)") == pytest.approx(
        7.35 + integrate.quad(outlasts, 7.35, 900)[0]
    )
    with pytest.warns(jc.JaxcensWarning, match="no value"):
        heavy = jc.fit(
            "loglogistic", FLUID, jc.MLE([]), fixed={"shape": 0.9}, targets=["future(2, 2)"]
        )
    assert np.isnan(heavy.estimate("future(2, 2)"))
    with pytest.raises(jc.InputError, match="nothing to predict"):
        jc.fit(GE, FLUID, targets=["withdrawn(2, 1)"])


def test_a_replication_with_too_few_withdrawals_is_counted():
    plan = jc.Plan(n=12, m=6, removals=jc.Binomial(0.2))
    result = jc.Study(jc.Exponential(rate=1), plan, jc.MLE(), targets=["withdrawn(1, 2)"]).run(2000)
    row = one(result.failures(), procedure="conditional_mean")
    share = stats.binom(6, 0.2).cdf(1)
    assert row.cause == "nothing_to_predict"
    assert_near(row["count"] / 2000, share, (share * (1 - share) / 2000) ** 0.5)


def test_medians_are_those_of_the_replications_and_survive_a_resumed_run(tmp_path):
    measures = ["median_bias", "median_ae", "median_length"]
    study = jc.Study(
        jc.Weibull(shape=2, scale=1e5), jc.Plan("3*4"), jc.MLE(["wald"]), measures=measures
    )
    whole = study.run(900, keep=True)
    study.run(400, out=tmp_path, chunk_size=130)
    study.run(900, out=tmp_path)
    assert_same_table(whole.summary(), jc.load_run(tmp_path).summary())
    kept = whole.replications().query("target == 'scale'")
    errors = (kept.estimate - kept.truth).dropna()
    exact = (errors.median(), errors.abs().median(), (kept.upper - kept.lower).median())
    found = [one(whole.summary(), target="scale", measure=name).value for name in measures]
    assert found == pytest.approx(exact, rel=0.004)


def test_where_fits_run_to_an_edge_the_default_table_has_medians_that_count_them():
    result = jc.Study(jc.Lomax(shape=4, scale=1), jc.Plan(n=10), jc.MLE([])).run(400)
    mean, median = (
        one(result.summary(), target="shape", measure=x) for x in ("bias", "median_bias")
    )
    assert mean.failed > 200
    assert (median.failed, median.value) == (0, np.inf)
    assert "Medians are shown" in result.table(format="markdown")


@pytest.mark.second
@pytest.mark.parametrize("engine", ["auto", "quadrature", "mh"])
def test_the_posterior_risk_of_a_gamma_posterior(engine):
    method = jc.Bayes(
        engine, prior={"rate": "gamma(3, 2)"}, estimators=["mean", "entropy(1)", "mode"]
    )
    study = jc.Study(
        jc.Exponential(rate="gamma(3, 2)"), jc.Plan("1*5"), method, measures=["posterior_risk"]
    )
    table = study.run(1000).summary()
    risk = one(table, procedure="mean", measure="posterior_risk")
    assert_near(risk.value, 3 * 4 / (4 * 9), risk.mcse)
    entropy = one(table, procedure="entropy(1)", measure="posterior_risk").value
    assert entropy == pytest.approx(stats.loggamma(8).mean() - np.log(7), rel=0.03)


def test_two_priors_stand_side_by_side(cli):
    priors = ["--prior", "rate=gamma(2, 3)", "--prior", "rate=gamma(20, 100)"]
    code, out, _ = cli(
        "fit", "insulating_fluid", "--family", "exponential", "--bayes", "auto", *priors
    )
    assert code == 0
    assert all(value in out for value in ("0.1321", "0.1621", "prior 2"))


@pytest.mark.second
@pytest.mark.parametrize("unit", [1, 1e-5, 1e6])
def test_a_family_by_its_density_fits_as_its_twin_does(unit):
    family = jc.Family(density="b^a * t^(a - 1) * exp(-b * t) / gamma(a)")
    data = jc.Sample(FLUID.time * unit, FLUID.failed, FLUID.leaving)
    fit, twin = (jc.fit(x, data, jc.MLE(["wald"]), targets=["B10"]) for x in (family, "gamma"))
    assert fit.log_likelihood == pytest.approx(twin.log_likelihood, abs=1e-6)
    assert fit.interval("B10") == pytest.approx(twin.interval("B10"), rel=1e-5)


def test_a_density_on_the_whole_line_and_one_that_does_not_integrate_to_one():
    text = "exp(-((t - m) / s)^2 / 2) / s / sqrt(2 * pi)"
    model = jc.Family(density=text, real=["m"], support=[-np.inf, np.inf])(m=5000, s=30)
    times = np.array([4800, 4990, 5000, 5100, 5400])
    assert model.cumulative_hazard(times) == pytest.approx(
        -stats.norm(5000, 30).logsf(times), rel=1e-7
    )
    with pytest.raises(jc.InputError, match="integrates to 2"):
        jc.Family(density="2 * a * exp(-a * t)")
