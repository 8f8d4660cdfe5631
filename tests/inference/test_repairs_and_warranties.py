"""Repairable systems, and forecasts with shipments and costs."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, one

import jaxcens as jc

PUMPS = pd.read_csv(ROOT / "tests" / "reference" / "data" / "repairs.csv")
SYSTEM = {"system": "pump"}


def test_one_system_has_crows_estimates_and_a_poisson_forecast():
    times = np.array([310.0, 520, 640, 790, 850, 920, 960])
    data = jc.read_data({"time": [*times, 1000], "status": [1] * 7 + [0]}, repair="minimal")
    fit = jc.fit("weibull", data)
    shape = 7 / np.log(1000 / times).sum()
    assert one(fit.repairs, quantity="trend").estimate == pytest.approx(shape)
    assert one(fit.repairs, quantity="time_between_failures").estimate == pytest.approx(
        1000 / (7 * shape)
    )
    assert "are wearing out" in str(fit)
    assert fit.forecast(1, 200).expected.item() == pytest.approx(7 * (1.2**shape - 1))


def test_the_order_of_the_rows_does_not_matter_and_renewal_fits_the_gaps():
    shuffled = PUMPS.sample(frac=1, random_state=1)
    fits = [
        jc.fit("weibull", jc.read_data(x, columns=SYSTEM, repair="minimal"), jc.MLE([]))
        for x in (PUMPS, shuffled)
    ]
    assert fits[0].params == pytest.approx(fits[1].params)
    gaps = PUMPS.assign(time=PUMPS.groupby("pump").time.diff().fillna(PUMPS.time))[
        ["time", "status"]
    ]
    renewed = jc.fit(
        "weibull", jc.read_data(shuffled, columns=SYSTEM, repair="renewal"), jc.MLE([])
    )
    assert renewed.params == pytest.approx(jc.fit("weibull", gaps, jc.MLE([])).params)


def test_the_mean_cumulative_function_averages_over_the_systems_at_risk():
    data = {"pump": list("aabbb"), "time": [1, 3, 2, 4, 5], "status": [1, 0, 1, 1, 0]}
    fit = jc.fit("weibull", jc.read_data(data, columns=SYSTEM, repair="minimal"), jc.MLE([]))
    assert jc.plots.mean_cumulative(fit).lines[0].get_ydata().tolist() == [0, 0.5, 1, 2, 2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "repair='minimal'"),
        ({"columns": SYSTEM}, "kind of repair"),
        ({"repair": "minimal"}, "'system': 'pump'"),
    ],
)
def test_a_missing_option_is_asked_for(options, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.read_data(PUMPS, **options)


def test_a_failure_after_the_end_of_the_watch_is_refused():
    data = {"pump": list("aaa"), "time": [1, 3, 4], "status": [1, 0, 1]}
    with pytest.raises(jc.InputError, match=r"row 3.*ended the watch"):
        jc.read_data(data, columns=SYSTEM, repair="minimal")


def test_shipments_and_costs_under_a_warranty_with_many_ages():
    rng = np.random.default_rng(1)
    lives = 60 * rng.weibull(1.5, 1500)
    ages = rng.uniform(0, 24, 1500)
    fit = jc.fit("weibull", {"time": np.minimum(lives, ages), "status": lives < ages}, jc.MLE([]))
    found = fit.forecast(3, 2.0, warranty=18, shipments=[500, 0, 600], cost=120)
    alive = ages[(lives >= ages) & (ages < 18)]
    survival = fit.model.survival
    claims = np.sum(1 - survival(np.minimum(alive + 6, 18)) / survival(alive))
    claims += 500 * (1 - survival(6)) + 600 * (1 - survival(2))
    last = found.iloc[-1]
    assert last.total_expected == pytest.approx(claims)
    assert last.total_cost_upper == 120 * last.total_upper
    assert (
        last.total_lower
        < claims - 1.9 * claims**0.5
        < claims + 1.9 * claims**0.5
        < last.total_upper
    )
    with pytest.raises(jc.InputError, match="4 shipments for 3"):
        fit.forecast(3, shipments=[1, 2, 3, 4])


def test_survivors_far_past_a_warranty_with_no_late_failure_end_with_it():
    data = {"time": [2, 5, 9, 11, 40], "status": [1, 1, 1, 1, 0], "count": [3, 3, 3, 3, 500]}
    assert jc.read_data(data, warranty=12).time.max() == 12
