"""Forecasts and demonstration plans."""

import numpy as np

import jaxcens as jc
from oracle import calls
from oracle.checks.estimates import has_estimate


def forecast(case, report):
    """Each survivor fails within the period with its conditional chance."""
    data = calls.sample(case)
    rows = calls.rows(data)
    survivors = rows.leaving - rows.failed
    fitted = calls.fit(case, data)
    if not has_estimate(case, report, fitted, data) or not survivors.any():
        return
    period = 0.2 * float(np.ptp(rows.time) or abs(rows.time[0]))
    last = fitted.forecast(2, period).iloc[-1]
    expected = 0.0
    for arm, life in enumerate(case.lives(fitted.params)):
        own = (rows.arm == arm) & (survivors > 0)
        later, now = (life.cumulative_hazard(rows.time[own] + x) for x in (2 * period, 0))
        expected += survivors[own] @ -np.expm1(now - later)
    report.compare("the expected failures", last.total_expected, expected, 1e-5, 1e-9)
    holds = not (last.total_lower > last.total_upper or last.total_upper > survivors.sum())
    report.require(holds, f"the forecast's limits are {last.total_lower}, {last.total_upper}")


def demonstration(case, report):
    """The least test that the worst product passes in 5% of tries, if worse ones fail sooner."""
    name = case.model.family.varied
    model = case.model
    if name not in case.truth or model.samples or model.causes or model.relation or model.depends:
        return
    life = case.life_in_use(case.truth)
    if not case.time > 0:
        return
    others = {x: value for x, value in case.truth.items() if x != name}
    larger = case.life_in_use(case.truth | {name: case.truth[name] + 1e-3 * abs(case.truth[name])})
    times = np.array([life.quantile(p) for p in (1e-4, 0.01, 0.1, 0.3, 0.6, 0.9, 0.999)])
    times = times[np.isfinite(times)]
    sooner = larger.cumulative_hazard(times) / life.cumulative_hazard(times) - 1
    sides = {"most" if x > 0 else "least" for x in sooner if abs(x) > 1e-8}
    show = f"{name}={case.truth[name]!r}"
    options = {"stop_at": case.time, "params": others, **calls.model_options(case)}
    try:
        planned = jc.plan_demonstration(show, calls.family(case), **options)
    except jc.InputError as error:
        report.require(len(sides) != 1 or "need not fail sooner" not in str(error), str(error))
        return
    report.require(f"at {min(sides)}" in str(planned) and len(sides) == 1, f"the side in {planned}")
    least = np.ceil(-np.log(0.05) / life.cumulative_hazard(case.time) - 1e-9)
    report.compare("the units", planned.n, least)
