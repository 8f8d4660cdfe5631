"""Tests of hypotheses and of fit, against SciPy and closed forms."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import ROOT, assert_near, assert_same_table, one

import jaxcens as jc

BEARINGS = jc.load_data("ball_bearings")
SUPPLIERS = pd.read_csv(ROOT / "tests" / "reference" / "data" / "two_suppliers.csv")
WEIBULL = jc.Family(survival="exp(-(t / scale)^shape)")


def highest(log_likelihood, *start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 5000}
    return -optimize.minimize(
        lambda x: -log_likelihood(*np.exp(x)), np.log(start), method="Nelder-Mead", options=options
    ).fun


def weibull(shape, scale, time=BEARINGS.time, failed=BEARINGS.failed, leaving=BEARINGS.leaving):
    life = stats.weibull_min(shape, scale=scale)
    return np.sum(failed * life.logpdf(time) + (leaving - failed) * life.logsf(time))


def statistic(fit, null, name="likelihood_ratio", **options):
    return one(fit.test(null, resamples=0, **options), statistic=name)


@pytest.mark.parametrize("family", ["weibull", WEIBULL])
@pytest.mark.parametrize(("unit", "life"), [(1, 20), (1e-6, 45), (1e5, 1)])
def test_an_equation_in_a_quantile_in_any_unit(family, unit, life):
    fit = jc.fit(family, np.repeat(BEARINGS.time, BEARINGS.failed.astype(int)) * unit, jc.MLE([]))
    held = highest(lambda shape: weibull(shape, life / (-np.log(0.9)) ** (1 / shape)), 2)
    expected = 2 * (highest(weibull, 2, 80) - held)
    assert statistic(fit, f"B10 = {life * unit}").value == pytest.approx(expected, rel=1e-5)


def test_several_equations_and_a_one_sided_test():
    fit = jc.fit("weibull", BEARINGS, jc.MLE([]))
    both = statistic(fit, ["mean = 60", "sd = 60"])
    assert both.value == pytest.approx(2 * (fit.log_likelihood - weibull(1, 60)), rel=1e-5)
    assert both.df == 2
    two_sided = statistic(fit, "shape = 1.5")
    assert statistic(fit, "shape <= 1.5").p_value == pytest.approx(two_sided.p_value / 2)
    less = statistic(fit, "1.5 = shape", alternative="less")
    assert less.value == pytest.approx(-(two_sided.value**0.5))
    assert less.p_value == pytest.approx(two_sided.p_value / 2)


def test_equal_scales_with_labels_that_hold_spaces():
    data = SUPPLIERS.assign(supplier="Lot " + SUPPLIERS.supplier)
    fit = jc.fit("weibull", data, jc.MLE([]), by="supplier")
    a, b = ((x.time.values, x.status.values, 1) for _, x in data.groupby("supplier"))
    held = highest(lambda k, m, scale: weibull(k, scale, *a) + weibull(m, scale, *b), 2, 2, 1000)
    null = "scale.Lot A = scale.Lot B"
    assert statistic(fit, null).value == pytest.approx(2 * (fit.log_likelihood - held), rel=1e-5)
    gap = fit.estimate("scale.Lot A") - fit.estimate("scale.Lot B")
    variance = fit.se("scale.Lot A") ** 2 + fit.se("scale.Lot B") ** 2
    assert statistic(fit, null, "wald").value == pytest.approx(gap**2 / variance)
    assert fit.ratios.estimate.item() == pytest.approx(
        fit.estimate("B50.Lot B") / fit.estimate("B50.Lot A")
    )


def test_a_formula_has_the_named_tests_of_its_built_in_twin():
    twins = [jc.fit(x, SUPPLIERS, jc.MLE([]), by="supplier") for x in ("weibull", WEIBULL)]
    first, second = (statistic(fit, "same shape") for fit in twins)
    assert first.value == pytest.approx(second.value, rel=1e-5)


def test_log_rank_with_ties_equals_scipys():
    data = SUPPLIERS.assign(time=(SUPPLIERS.time // 300 + 1) * 300.0)
    samples = [
        stats.CensoredData.right_censored(x.time, x.status == 0)
        for _, x in data.groupby("supplier")
    ]
    found = statistic(
        jc.fit("weibull", data, jc.MLE([]), by="supplier"), "same distribution", "log_rank"
    )
    assert found.p_value == pytest.approx(stats.logrank(*samples).pvalue)


def test_a_simulated_p_value_is_the_exact_one_of_an_exponential():
    fit = jc.fit("exponential", [1.0, 2.0, 5.0], jc.MLE([]))
    found = one(fit.test("rate >= 1", resamples=4000), statistic="likelihood_ratio")
    exact = stats.gamma(3).sf(8)
    assert_near(found.p_simulated, exact, (exact / 4000) ** 0.5)


@pytest.mark.second
def test_a_null_on_an_edge_has_the_p_value_of_a_plain_simulation():
    family = jc.Family(cumulative_hazard="a * t + b * t^2", nonnegative=["b"])
    data = jc.simulate(family(a=1, b=0.25), jc.Plan(n=150), seed=3)
    row = one(jc.fit(family, data, jc.MLE([])).test("b = 0", ["likelihood_ratio"], resamples=2000))
    # With w for the share of the second term in the total hazard, ln L has one free number.
    t = np.random.default_rng(1).exponential(size=(8000, 150))
    ratio = 2 * t * t.sum(axis=1, keepdims=True) / (t**2).sum(axis=1, keepdims=True)
    gains = np.max([np.log1p(w * (ratio - 1)).sum(axis=1) for w in np.linspace(0, 0.7, 36)], axis=0)
    p = np.mean(2 * gains >= row.value)
    assert_near(row.p_simulated, p, (p / 2000 + p / 8000) ** 0.5)


def test_a_wrong_stress_relation_is_said_plainly():
    rng = np.random.default_rng(1)
    volts = np.repeat([10, 20, 30], 25)
    time = rng.weibull(2, 75) * np.repeat([1000, 900, 50], 25)
    fit = jc.fit(
        "weibull",
        {"time": time, "volts": volts},
        jc.MLE([]),
        stress="linear(volts)",
        use={"volts": 5},
    )
    assert "The stress relation does not fit" in " ".join(str(fit).split())


def test_size_power_and_critical_values_whatever_the_chunks():
    models = [jc.Exponential(rate=rate) for rate in (1, 2)]
    study = jc.Study(models, jc.Plan("2*4"), jc.HypothesisTest("rate = 1", alternative="greater"))
    table = study.run(6000, seed=1).summary()
    assert_same_table(table, study.run(6000, seed=1, chunk_size=700).summary())
    total = stats.gamma(4).ppf(0.05)
    critical = one(table, rate=1, measure="critical_value")
    assert_near(critical.value, np.sqrt(2 * (4 * np.log(4 / total) - 4 + total)), critical.mcse)
    power = one(table, rate=2, measure="adjusted_rejection")
    assert_near(power.value, stats.gamma(4).cdf(2 * total), power.mcse)


def gini(sample, fit):
    return jnp.sum(sample.failed * (sample.time * fit["rate"]) ** 2)


def squares(sample, fit, plan):
    return np.sum((sample.time * fit["rate"]) ** 2) * plan.n / len(sample.time)


def test_a_users_statistic_in_jax_and_in_numpy_has_its_critical_value_and_size():
    test = jc.GoodnessOfFit("exponential", [gini, jc.NumpyEstimator(squares)])
    table = jc.Study(jc.Exponential(rate=3), jc.Plan(n=10), test).run(2000, seed=2).summary()
    lives = np.random.default_rng(1).exponential(size=(200_000, 10))
    exact = np.quantile(np.sum((lives / lives.mean(axis=1, keepdims=True)) ** 2, axis=1), 0.95)
    for name in ("gini", "squares"):
        critical, size = (
            one(table, procedure=name, measure=x) for x in ("critical_value", "rejection")
        )
        assert_near(critical.value, exact, critical.mcse)
        assert_near(size.value, 0.05, size.mcse)


def test_cramer_von_mises_equals_scipys():
    fit = jc.fit("weibull", BEARINGS, jc.MLE([]))
    life = stats.weibull_min(fit.estimate("shape"), scale=fit.estimate("scale"))
    times = np.repeat(BEARINGS.time, BEARINGS.failed.astype(int))
    found = jc.goodness_of_fit(fit, statistics=["cvm"], resamples=19).distance.item()
    assert found == pytest.approx(stats.cramervonmises(times, life.cdf).statistic)
    assert fit.aicc == pytest.approx(fit.aic + 12 / 20)
    assert fit.hqic == pytest.approx(4 * np.log(np.log(23)) - 2 * fit.log_likelihood)


@pytest.mark.parametrize(
    ("null", "cause"),
    [
        ("shape", "write an equation"),
        ("shape > 1", "write an equation"),
        ("shap = 1", "shape"),
        ("shape = -1", "shape"),
        ("1 = 2", "says nothing"),
        ("shape = 1 and shape = 2", "repeat"),
        ("same shape", "several samples"),
    ],
)
def test_a_bad_null_is_refused_with_the_cause(null, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.fit("weibull", BEARINGS, jc.MLE([])).test(null)


def test_a_score_test_with_no_value_is_counted_and_never_taken_to_accept():
    test = jc.HypothesisTest("scale = 100", ["score", "likelihood_ratio"])
    result = jc.Study(jc.Weibull(shape=3, scale=50), jc.Plan(n=20), test).run(200)
    assert one(result.summary(), procedure="score", measure="rejection").failed == 200
    assert "positive definite" in " ".join(result.notes)


def test_a_sample_with_two_failures_is_no_surer_for_standing_beside_another():
    own = {"time": [1.2, 1.9, 2], "status": [1, 1, 0], "count": [1, 1, 28]}
    other = {"time": [0.3, 0.6, 0.9, 1.4, 1.7, 2], "status": [1] * 5 + [0], "count": [1] * 5 + [15]}
    both = {x: own[x] + other[x] for x in own} | {"lot": ["b"] * 3 + ["a"] * 6}
    beside = jc.fit("weibull", both, by="lot").interval("B10.b")
    assert beside == pytest.approx(jc.fit("weibull", own).interval("B10"), rel=0.1)


def test_a_density_has_the_correction_of_its_closed_form():
    method = jc.MLE([], corrections=["cox_snell"])
    fit = jc.fit(jc.Family(density="r * exp(-r * t)"), [0.2, 0.5, 1.1, 2.2], method)
    assert fit.estimate("r", "cox_snell") == pytest.approx(3 / 4, rel=1e-4)
