"""Rare failure modes, forecasts, and the models that field data need."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import assert_near, one

import jaxcens as jc

RNG = np.random.default_rng(5)
MODES = pd.DataFrame(
    {
        "hours": [*np.round(100 * RNG.weibull(2, 24), 1), 400],
        "mode": ["wear"] * 10 + ["shock"] * 8 + ["running"] * 6 + ["leak"],
    }
)


@pytest.mark.parametrize("others", [["wear", "shock"], ["wear"]])
def test_a_rare_mode_does_not_block_the_others(cli, tmp_path, others):
    data = MODES[MODES["mode"].isin([*others, "running", "leak"])]
    data.to_csv(tmp_path / "d.csv", index=False)
    options = ["--causes", "mode", "--target", "B10", "--target", "B10.wear", "--json"]
    status, out, errors = cli("fit", tmp_path / "d.csv", "--family", "weibull", *options)
    found = json.loads(out)
    results = pd.DataFrame(found["results"]).query("procedure == 'mle'")
    assert (status, found["failures"]) == (0, (data["mode"] != "running").sum())
    assert "cause leak (1 failure)" in errors and "B10" not in set(results.target)
    for mode in others:
        own = stats.CensoredData.right_censored(data.hours, data["mode"] != mode)
        shape = stats.weibull_min.fit(own, floc=0)[0]
        assert one(results, target=f"shape.{mode}").estimate == pytest.approx(shape, rel=1e-4)


def test_nothing_that_needs_the_rare_mode_is_given(tmp_path):
    with pytest.warns(jc.JaxcensWarning, match="leak"):
        fit = jc.fit("weibull", MODES, causes="mode")
    for ask in (lambda: fit.estimate("B10"), lambda: fit.model, lambda: fit.forecast(2)):
        with pytest.raises(jc.NoAnswerError, match="needs every cause"):
            ask()
    assert fit.estimate("B10.wear") > 0 and fit.report(tmp_path / "r.html").exists()


def test_an_exponential_forecast_is_the_gamma_mixture_of_binomials():
    data = {"time": [3, 5, 9, 11, 12], "status": [1, 1, 1, 1, 0], "count": [1, 1, 1, 1, 200]}
    found = jc.fit("exponential", data, level=0.9).forecast(2, 30)
    rates = stats.gamma(4, scale=1 / 2428).ppf((np.arange(4000) + 0.5) / 4000)
    cdf = stats.binom.cdf(np.arange(201)[:, None], 200, -np.expm1(-60 * rates)).mean(axis=1)
    assert [found.total_lower[1], found.total_upper[1]] == np.searchsorted(
        cdf, [0.05, 0.95]
    ).tolist()
    assert found.total_expected[1] == pytest.approx(200 * -np.expm1(-60 * 4 / 2428))
    assert found.expected.sum() == pytest.approx(found.total_expected[1])


@pytest.mark.parametrize("tests", [pytest.param(150, marks=pytest.mark.second)])
def test_a_forecast_covers_the_failures_to_come(tests):
    rng = np.random.default_rng(8)
    age = np.repeat(np.arange(1.0, 13), 100)
    inside, strictly = [], []
    for _ in range(tests):
        life = 90 * rng.weibull(1.6, len(age))
        data = pd.DataFrame({"time": np.minimum(life, age), "status": 1 * (life <= age)})
        fit = jc.fit("weibull", data.value_counts().reset_index(), level=0.8)
        last = fit.forecast(12).iloc[-1]
        count = np.sum((life > age) & (life <= age + 12))
        inside.append(last.total_lower <= count <= last.total_upper)
        strictly.append(last.total_lower < count < last.total_upper)
    assert_near(np.clip(0.8, np.mean(strictly), np.mean(inside)), 0.8, (0.16 / tests) ** 0.5, 3)


def test_right_truncation_has_its_likelihood():
    ends = RNG.uniform(5, 20, 300)
    lives = 10 * RNG.weibull(2, 300)
    data = pd.DataFrame({"time": lives, "truncated_at": ends})[lives < ends]

    def loss(x):
        life = stats.weibull_min(x[0], scale=x[1])
        return np.sum(life.logcdf(data.truncated_at) - life.logpdf(data.time))

    right = optimize.minimize(loss, [2, 10], method="Nelder-Mead", options={"xatol": 1e-7})
    fit = jc.fit("weibull", data)
    assert list(fit.params.values()) == pytest.approx(right.x, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-right.fun)


def test_the_eyring_speed_is_that_of_arrhenius_times_the_temperature():
    data = jc.load_data("device_a")
    target = "acceleration_factor(celsius=80)"
    fit = jc.fit("lognormal", data, stress="eyring(celsius)", use={"celsius": 10}, targets=[target])
    arrhenius = np.exp(fit.params["effect.celsius"] * 11604.518 * (1 / 283.15 - 1 / 353.15))
    assert fit.estimate(target) == pytest.approx(arrhenius * 353.15 / 283.15)


def test_a_target_can_be_asked_for_after_the_fit():
    data = jc.load_data("ball_bearings")
    before = jc.fit("weibull", data, jc.MLE(["profile"]), targets=["B10"])
    after = jc.fit("weibull", data, jc.MLE(["profile"]))
    assert after.interval("B10") == pytest.approx(before.interval("B10"))
    assert one(after.percentiles(), percent=10).lower == pytest.approx(before.interval("B10")[0])
    assert after.aic == pytest.approx(4 - 2 * after.log_likelihood)
    assert after.bic == pytest.approx(2 * np.log(23) - 2 * after.log_likelihood)


@pytest.mark.parametrize("family", ["--family weibull", "--cdf 1-exp(-(t/scale)**shape)"])
@pytest.mark.parametrize("unit", [1, 3600])
def test_a_test_with_a_failure_is_signed_off_as_it_was_planned(cli, tmp_path, family, unit):
    planned = jc.plan_demonstration(
        f"B10={1000 * unit}", "weibull", {"shape": 2}, stop_at=1500 * unit, failures=1, level=0.9
    )
    options = f"{family} --fix shape=2 --target B10 --bound lower --level 0.9 --json".split()
    for n in (planned.n - 1, planned.n):
        path = tmp_path / "test.csv"
        path.write_text(f"hours,status,count\n{1400 * unit},F,1\n{1500 * unit},S,{n - 1}\n")
        (row,) = json.loads(cli("fit", path, *options)[1])["pass_fail"]
        share = stats.beta.ppf(0.9, 2, n - 1)
        assert row["lower"] == pytest.approx(1500 * unit * (np.log(0.9) / np.log1p(-share)) ** 0.5)
        assert (row["lower"] >= 1000 * unit) == (n == planned.n)


def test_a_lower_bound_on_life_goes_with_both_limits_of_a_forecast():
    data = {"time": [20, 50, 70, 100], "status": [1, 1, 1, 0], "count": [1, 1, 1, 200]}
    one_sided = jc.fit("exponential", data, level=0.9, bound="lower").forecast(2, 300)
    assert one_sided.equals(jc.fit("exponential", data, level=0.8).forecast(2, 300))


def test_the_contour_of_two_parameters_among_four_is_their_profile():
    from jaxcens._fit.curves import likelihood_surface

    model = jc.Model("weibull", {"shape": 2, "scale.a": 1, "scale.b": 2}, causes=["a", "b"])
    data = jc.simulate(model, jc.Plan(n=30))
    fit = jc.fit("weibull", data)
    free = fit._inner.problem.free
    grid, fall = likelihood_surface(fit._inner, [0, 1], 3)
    held = {free[i]: float(grid[i, 5, 20]) for i in (0, 1)}
    best = jc.fit("weibull", data, fixed=held).log_likelihood
    assert fall[5, 20] == pytest.approx(fit.log_likelihood - best, rel=1e-6)


def test_the_nonparametric_curve_allows_for_right_truncation():
    rng = np.random.default_rng(3)
    lives, ages = rng.weibull(1.5, 40_000), rng.uniform(0.2, 1.5, 40_000)
    seen = {"time": lives[lives <= ages], "truncated_at": ages[lives <= ages]}
    curve = jc.kaplan_meier(seen)
    truth = stats.weibull_min(1.5).cdf(curve.time) / stats.weibull_min(1.5).cdf(1.5)
    assert np.abs(1 - curve.survival - truth).max() < 0.02  # Three errors, at their largest.
