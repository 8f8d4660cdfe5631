"""The interval of a fit that names none.

The reference limits are from 300,000 pivots that were simulated in NumPy, and from chi-square.
"""

import json

import numpy as np
import pytest
from scipy import stats
from support import assert_near, one

import jaxcens as jc
from jaxcens._api.public import inner
from jaxcens._plans.observed.rerun import infer_rerun

WEIBULL = jc.Weibull(shape=2, scale=1)


def field_data(failures, survivors, unit=1.0):
    ages = np.linspace(0.5, 6, 200)
    return {
        "time": unit * np.r_[failures, ages],
        "status": [1] * len(failures) + [0] * len(ages),
        "count": [1] * len(failures) + [survivors // len(ages)] * len(ages),
    }


@pytest.mark.parametrize(
    ("options", "target", "limits", "within"),
    [
        ("ball_bearings --family weibull --bound lower", "B10", [16.9351], 0.03),
        ("insulating_fluid --family weibull --level 0.9", "B50", [3.706018, 19.53122], 0.05),
        ("insulating_fluid --family exponential", "rate", [0.04751454, 0.1984135], 1e-6),
    ],
)
def test_the_command_leads_with_the_reference_limits(cli, options, target, limits, within):
    command = ("fit", *options.split(), "--target", target)
    rows = json.loads(cli(*command, "--json")[1])["results"]
    own = {row["procedure"]: row for row in rows if row["target"] == target}
    found = [own["calibrated"][side] for side in ("lower", "upper")]
    np.testing.assert_allclose(found[: len(limits)], limits, rtol=within)
    assert {"wald", "log_wald"} <= set(own)
    assert cli(*command)[1].splitlines()[0].endswith("(calibrated).")


def test_each_side_misses_as_often_as_stated_with_five_failures():
    study = jc.Study(WEIBULL, jc.Plan(n=20, m=5), jc.MLE(["calibrated"]), targets=["B1"], level=0.9)
    table = study.run(4000, seed=3, progress=False).summary()
    for measure in ("miss_below", "miss_above"):
        row = one(table, target="B1", measure=measure)
        assert_near(row.value, 0.05, row.mcse)


@pytest.mark.second
def test_a_formula_under_a_time_limit_covers():
    model = jc.Family(cdf="(1 - exp(-lam * t)) ** alpha")(alpha=2, lam=1000)
    method = jc.MLE(["calibrated"], resamples=100)
    study = jc.Study(model, jc.Plan(n=30, stop_at=7e-4), method, targets=["B1"], level=0.9)
    table = study.run(1500, progress=False).summary()
    for measure in ("miss_below", "miss_above"):
        row = one(table, target="B1", measure=measure)
        assert_near(row.value, 0.05, row.mcse)


def test_every_route_to_a_limit_gives_the_same_one():
    data = jc.load_data("ball_bearings")
    asked = jc.fit("weibull", data, targets=["B10"]).interval("B10")
    plain = jc.fit("weibull", data)
    row = one(plain.percentiles(), percent=10)
    for limits in (
        plain.interval("B10"),
        plain.interval("B10", "calibrated"),
        (row.lower, row.upper),
    ):
        np.testing.assert_allclose(limits, asked, rtol=1e-6)


def test_field_data_need_no_plan_and_no_particular_unit():
    failures = [1.1, 2.3, 2.9, 3.4, 4.2, 5.5]
    fits = [jc.fit("weibull", field_data(failures, 10**5, x), targets=["B1"]) for x in (1, 1e4)]
    np.testing.assert_allclose(np.array(fits[0].interval("B1")) * 1e4, fits[1].interval("B1"), 1e-4)
    np.testing.assert_allclose(*(x.interval("shape", "calibrated") for x in fits), rtol=1e-4)


@pytest.mark.parametrize("entry", [None, 0.25])
def test_the_cost_ignores_the_survivors_and_the_pools_fail_as_the_units_would(entry, float64):
    import jax

    failures = np.linspace(1, 5, 20)
    sizes = set()
    for survivors in (10**3, 10**8):
        data = field_data(failures, survivors)
        data |= {"entry": np.full(len(data["time"]), entry)} if entry else {}
        fit = inner(jc.fit("weibull", data, jc.MLE(["wald"])))
        rerun = infer_rerun(fit.data, fit.structure, is_short=True)
        sizes.add(rerun.rows)
        given = (fit.structure, fit.params, jax.tree.map(jax.numpy.asarray, rerun.data))
        keys = jax.random.split(jax.random.key(0), 2000)
        rows = jax.vmap(lambda key, rerun=rerun, given=given: rerun.draw(key, *given))(keys)
        assert np.all(rows.units == survivors + 20)
        # At a Weibull estimate, the failures that are expected are about those that were seen.
        assert float(rows.failures.mean()) == pytest.approx(20, rel=0.05)
    assert max(sizes) <= 72


@pytest.mark.parametrize("count", [1, 2])
def test_a_coarse_count_errs_on_the_safe_side(count):
    """The limits of a rate are at least as wide as the exact ones of a Poisson count."""
    data = {
        "time": [*range(1, count + 1), 5],
        "status": [1] * count + [0],
        "n": [1] * count + [999],
    }
    data["count"] = data.pop("n")
    exposure = np.dot(data["time"], data["count"])
    lower, upper = jc.fit("exponential", data, level=0.9).interval("rate")
    assert lower <= 1.001 * stats.gamma.ppf(0.05, count) / exposure
    assert 0.999 < upper / (stats.gamma.ppf(0.95, count + 1) / exposure) < 1.2


def test_very_many_failures_get_the_profile_and_the_output_says_so():
    fit = jc.fit("weibull", np.random.default_rng(0).weibull(2, 1500), targets=["B10"])
    assert fit.interval("B10") == fit.interval("B10", "profile")
    assert "calibrated" not in set(fit.summary().procedure)
    assert "(profile)" in str(fit) and any("profile likelihood" in note for note in fit.notes)


def test_a_batch_computes_the_best_interval_when_it_is_asked_for():
    plan = jc.Plan(n=10, m=4)
    batch = jc.simulate(jc.Exponential(rate=2), plan, 5)
    exposure = (batch.time * batch.leaving).sum(axis=1)
    upper = jc.fit("exponential", batch, plan=plan).interval("rate")[1]
    np.testing.assert_allclose(upper, stats.gamma.ppf(0.975, 4) / exposure, rtol=1e-8)
    unplanned = jc.fit("exponential", batch)
    profile = jc.fit("exponential", batch, jc.MLE(["profile"]))
    np.testing.assert_allclose(unplanned.interval("rate"), profile.interval("rate"))


def test_the_check_of_a_plan_can_use_it(cli):
    command = "plan estimation --family weibull --param shape=2 --param scale=1 --target B1"
    options = "--bound lower --ratio 4 --interval calibrated --json"
    content = json.loads(cli(*command.split(), *options.split())[1])
    coverage = next(x for x in content["check"] if x["quantity"] == "coverage")["simulated"]
    assert_near(coverage["value"], 0.95, coverage["mcse"])


def test_a_threshold_that_no_value_rejects_has_the_first_failure_as_its_upper_limit():
    times = jc.load_data("ball_bearings").time
    with pytest.warns(jc.JaxcensWarning, match="irregular"):
        fit = jc.fit("weibull", times, threshold=True)
    assert fit.interval("threshold") == pytest.approx((0, times[0]), rel=1e-4)


def test_where_a_limit_cannot_be_followed_the_answer_is_asymptotic_and_says_so():
    family = jc.Family(cumulative_hazard="((t - c) / s) ** k")
    with pytest.warns(jc.JaxcensWarning, match="could not be found: calibrated for c"):
        fit = jc.fit(family, jc.load_data("ball_bearings"), targets=["c"])
    assert fit.interval("c") == fit.interval("c", "log_wald")
    assert "(asymptotic)" in repr(fit).splitlines()[0]
