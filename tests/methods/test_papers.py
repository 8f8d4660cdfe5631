"""What papers report: criteria, hyperpriors, exact intervals, and other estimators."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import assert_near, assert_same_table, one, reference

import jaxcens as jc

REFERENCE = reference("papers.json")
FLUID = jc.load_data("insulating_fluid")
TIME_ON_TEST = float(FLUID.leaving @ FLUID.time)


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_values_are_found(cli, name):
    case = REFERENCE[name]
    status, out, errors = cli("fit", *case["command"], "--json")
    assert status == 0, errors
    results = pd.DataFrame(json.loads(out)["results"])
    for target, value in case["values"].items():
        row = one(results, target=target, procedure=case["procedure"])
        assert row.estimate == pytest.approx(value, rel=case["within"])


@pytest.mark.parametrize(
    ("scheme", "removed"),
    [
        ("first", [5, 0, 0, 0]),
        ("middle", [0, 5, 0, 0]),
        ("last", [0, 0, 0, 5]),
        ("even", [2, 1, 1, 1]),
        ("floor((n-m)/2) 0*(m-2) ceil((n-m)/2)", [2, 0, 0, 3]),
        ("(5, 0, ..., 0)", [5, 0, 0, 0]),
        ("rep(0, 3), 5", [0, 0, 0, 5]),
        ("0^{3}, n-m", [0, 0, 0, 5]),
    ],
)
def test_schemes_are_read_as_papers_write_them(scheme, removed):
    sample = jc.simulate(jc.Exponential(rate=1), jc.Plan(scheme, n=9, m=4))
    assert (sample.leaving - 1).tolist() == removed


@pytest.mark.parametrize("scheme", ["9**9**9", "__import__('os')", "0*(n*n*n*n*n*n*n*n*n)", "n/2"])
def test_arithmetic_in_a_scheme_is_bounded_and_never_run(scheme):
    with pytest.raises(jc.InputError):
        jc.Plan(scheme, n=9, m=4)


def test_criteria_are_rows_of_a_study_with_the_best_plan_marked():
    criteria = ["trace", "information_trace", "variance(MTTF)"]
    plans = [jc.Plan(n=20, m=8), jc.Plan(n=20, m=16)]
    result = jc.Study(jc.Exponential(rate=2), plans, criteria=criteria).run(4000, progress=False)
    rows = result.summary().query("procedure == 'criteria' and m == 8")
    means = {"trace": 4 * 8 / (7 * 6), "information_trace": 9 / 4, "variance(MTTF)": 9 / 256}
    for name, value in means.items():
        row = one(rows, target=name, measure="mean")
        assert_near(row.value, value, row.mcse)
    assert one(rows, target="trace", measure="expected").value == pytest.approx(4 / 8)
    first, second = [line for line in result.table().splitlines() if line.startswith("| 20")]
    assert "**" not in first and second.count("**") == 12


def bayes(**options):
    return jc.fit("exponential", FLUID, jc.Bayes("auto", **options))


def test_empirical_bayes_has_its_closed_form():
    fit = bayes(
        prior={"rate": "gamma(2, b)"}, hyperprior={"b": "uniform(0, 99)"}, combine="empirical"
    )
    b = 2 * TIME_ON_TEST / 8
    assert fit.diagnostics["hyperparameter.b"] == pytest.approx(b, rel=0.01)
    assert fit.estimate("rate") == pytest.approx(10 / (TIME_ON_TEST + b), rel=2e-3)


def test_e_bayes_averages_each_loss_over_the_hyperprior():
    options = {"prior": {"rate": "gamma(2, b)"}, "hyperprior": {"b": "triangular(0, 0, 60)"}}
    fit = bayes(**options, combine="expected", estimators=["linex(9)", "median"])

    def averaged(function):
        return integrate.quad(lambda b: function(TIME_ON_TEST + b) * (60 - b) / 1800, 0, 60)[0]

    linex = averaged(lambda rate: 10 / 9 * np.log1p(9 / rate))
    assert fit.estimate("rate", "linex(9)") == pytest.approx(linex, rel=2e-3)
    median = averaged(lambda rate: stats.gamma.median(10) / rate)
    assert fit.estimate("rate", "median") == pytest.approx(median, rel=3e-3)
    lower = fit.interval("rate")[0]
    assert averaged(lambda rate: stats.gamma.cdf(lower * rate, 10)) == pytest.approx(
        0.025, abs=1e-3
    )


def test_e_bayes_in_a_study_is_that_of_each_sample():
    options = {"prior": {"rate": "gamma(a, b)"}, "combine": "expected", "estimators": ["mean"]}
    method = jc.Bayes("auto", hyperprior={"a": "beta(2, 3)", "b": "uniform(0, 4)"}, **options)
    model = jc.Exponential(rate=1)
    kept = jc.Study(model, "1*6", method).run(50, keep=True, progress=False).replications()
    batch = jc.simulate(model, "1*6", 50)
    right = 6.4 * np.log1p(4 / np.sum(batch.time * batch.leaving, axis=1)) / 4
    np.testing.assert_allclose(kept.query("procedure == 'mean'").estimate, right, rtol=0.01)


def test_a_joint_prior_is_added_to_the_others():
    fit = bayes(prior={"rate": "gamma(2, 5)"}, log_prior="3 * log(rate) - 7 * rate")
    assert fit.estimate("rate") == pytest.approx(13 / (TIME_ON_TEST + 12), rel=1e-3)


def test_the_exact_interval_is_the_pivotal_one_under_type_2():
    fit = jc.fit("exponential", FLUID, jc.MLE(["exact"]), targets=["MTTF"])
    right = stats.gamma.ppf([0.025, 0.975], 8) / TIME_ON_TEST
    assert fit.interval("rate") == pytest.approx(right, rel=0.012)
    assert fit.interval("MTTF") == pytest.approx(1 / right[::-1], rel=0.012)


@pytest.mark.second
@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_the_exact_interval_of_a_location_is_right_in_any_unit(unit):
    """With a known scale s, the sum of exp((t - location) / s) has a gamma distribution."""
    times = np.array([0.1, 0.2, 0.4, 0.7, 1.1])
    data = {"time": unit * np.append(times, 1.1), "status": [1] * 5 + [0], "count": [1] * 5 + [3]}
    total = np.exp(times).sum() + 3 * np.exp(1.1)
    fit = jc.fit(
        "smallest_extreme_value",
        data,
        jc.MLE(["exact"]),
        fixed={"scale": unit},
        plan=jc.Plan(n=8, m=5),
    )
    right = np.log(total / stats.gamma.ppf([0.975, 0.025], 5))
    assert np.array(fit.interval("location")) / unit == pytest.approx(right, abs=0.02)


@pytest.mark.parametrize(
    ("model", "plan"),
    [
        (jc.Exponential(rate=1e-3), jc.Plan(n=10, stop_at=700)),
        (jc.Exponential(rate=1), jc.Plan("2 0*3 4", stop_at=0.8)),
        pytest.param(
            jc.Family(cdf="(1 - exp(-t)) ** a")(a=2),
            jc.Plan(n=8, m=3, run_until=1),
            marks=pytest.mark.second,
        ),
    ],
    ids=["type_1", "hybrid", "formula"],
)
def test_the_exact_interval_covers(model, plan):
    table = jc.Study(model, plan, jc.MLE(["exact"]), level=0.9).run(6000, progress=False).summary()
    row = one(table, measure="coverage")
    assert_near(row.value, 0.9, np.hypot(row.mcse, (0.09 / 20_000) ** 0.5))


def test_another_family_is_scored_on_the_true_targets():
    model, method = jc.Weibull(shape=2, scale=3), jc.MLE(family="lognormal")
    table = (
        jc.Study(model, jc.Plan(n=12), method, targets=["B10"]).run(200, progress=False).summary()
    )
    logs = np.log(jc.simulate(model, jc.Plan(n=12), 200).time)
    estimates = np.exp(logs.mean(axis=1) + stats.norm.ppf(0.1) * logs.std(axis=1))
    bias = one(table, target="B10", measure="bias").value
    assert bias == pytest.approx(estimates.mean() - model.quantile(0.1))
    assert set(table.query("measure == 'bias'").target) == {"B10"}


def test_each_cause_may_have_its_own_family():
    families = {"life": "weibull", "lost": "exponential"}
    params = {"shape": 2, "scale": 3, "rate": 0.3}
    data = jc.simulate(jc.Model(families, params, causes=list(families)), "1*40")
    found = list(jc.fit(families, data).params.values())
    time = np.repeat(data.time, 2)
    is_own = np.repeat(data.cause == 0, 2) & (np.arange(80) % 2 == 0)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(time, ~is_own), floc=0
    )
    assert found == pytest.approx([shape, scale, np.sum(data.cause == 1) / time.sum()], rel=1e-4)


def moments(sample):
    if sample.time[0] < 0.01:
        raise ValueError("too early")
    assert sample.leaving.min() > 0
    return {"rate": len(sample.time) / float(sample.time @ sample.leaving)}


def test_a_numpy_estimator_is_scored_resumed_and_its_exceptions_counted(tmp_path):
    model, plan = jc.Exponential(rate=1), jc.Plan(n=7, m=5)
    study = jc.Study(model, plan, jc.NumpyEstimator(moments))
    study.run(100, out=tmp_path, progress=False)
    result = study.run(300, out=tmp_path, progress=False)
    batch = jc.simulate(model, plan, 300)
    kept = batch.time[:, 0] >= 0.01
    right = np.mean(5 / np.sum(batch.time * batch.leaving, axis=1)[kept])
    assert one(result.summary(), target="rate", measure="mean").value == pytest.approx(right)
    assert one(result.failures(), cause="exception")["count"] == np.sum(~kept)
    assert "ValueError: too early" in " ".join(result.notes)


@pytest.mark.second
def test_a_numpy_estimator_gives_one_table_on_all_cores_and_on_dask(monkeypatch):
    from distributed import Client

    def noisy(sample, rng):
        return {"rate": 1 / sample.time.mean() + rng.normal()}

    study = jc.Study(jc.Exponential(rate=1), "1*6", jc.NumpyEstimator(noisy))
    alone = study.run(200, cores=1, progress=False).summary()
    monkeypatch.setattr("jaxcens._methods.numpy_estimator._WORTH_PROCESSES", 0)
    assert_same_table(study.run(200, cores=2, progress=False).summary(), alone)
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        assert_same_table(study.run(200, scheduler=client, progress=False).summary(), alone)


def test_a_function_that_cannot_be_traced_is_pointed_to_numpy():
    with pytest.raises(jc.InputError, match="NumpyEstimator"):
        jc.fit("exponential", FLUID, moments)


def test_the_real_data_section_comes_from_one_command(cli):
    methods = ["--method", "MLE", "--method", "MPS", "--bayes", "auto", "--bayes", "lindley"]
    further = ["--compare", "cdf=1 - exp(-(t / b) ** c)", "--censor", "m=9; scheme=first"]
    command = ["fit", "ball_bearings", "--family", "lognormal", *methods, *further]
    found = json.loads(cli(*command, "--resamples", 99, "--json")[1])
    assert {row["method"] for row in found["results"]} == {"mle", "spacings", "auto", "lindley"}
    lives = jc.load_data("ball_bearings").time
    rival = found["comparison"][1]
    life = stats.weibull_min(rival["estimates"]["c"], scale=rival["estimates"]["b"])
    test = stats.kstest(lives, life.cdf)
    assert [rival["ks_distance"], rival["ks_nominal_p_value"]] == pytest.approx(list(test))
    assert rival["ks_p_value"] < test.pvalue
    assert rival["aic"] == pytest.approx(4 - 2 * life.logpdf(lives).sum())
    sample = found["censored"][0]["sample"]
    assert sample["removed"] == [14] + [0] * 8 and set(sample["time"]) < set(lives)
    alone = jc.fit("lognormal", sample).estimate("mu")
    assert found["censored"][0]["results"][0]["estimate"] == pytest.approx(alone)
