"""The simulated intervals, against the share of tests in which they hold."""

import numpy as np

import jaxcens as jc
from oracle import calls
from oracle.checks.estimates import has_estimate

TESTS = 160
RESAMPLES = 2000


def is_regular(case, report, fitted):
    """Coverage is promised only where the fit is well determined and has one maximum."""
    traits = set(case.model.family.traits)
    point = case.unconstrained(fitted.params)
    spread = case.unconstrained({x: fitted.params[x] + fitted.se(x) / 100 for x in case.free})
    is_firm = np.all(100 * np.abs(spread - point) < 0.7)
    if (
        case.model.threshold
        or traits - {"no_scale", "whole_line"}
        or fitted.warnings
        or not is_firm
    ):
        report.undecided.append("the coverage of an irregular fit")
        return False
    return True


def default(case, report):
    """The same data give the same limits, and nearly those that the stated plan gives."""
    data = calls.sample(case)
    options = calls.fit_options(case) | {"targets": calls.targets(case)}
    stated = jc.fit(calls.family(case), data, plan=calls.plan(case), **options)
    if not has_estimate(case, report, stated, data):
        return
    alone = jc.fit(calls.family(case), data, **options)
    for name in [*case.free, *(name for _, name in calls.target_texts(case).values())]:
        lower, upper = stated.interval(name)
        if np.isfinite(stated.se(name)) and stated.se(name) > 1e-9 * abs(stated.estimate(name)):
            report.require(
                lower <= upper, f"{name} has the limits {lower}, {upper}", stated.warnings
            )
    if not is_regular(case, report, stated):
        return
    for name in case.free:
        pairs = zip(alone.interval(name), stated.interval(name), strict=True)
        for given, right in pairs:
            # The upper limit of a scale may lie several times as far out as the lower one.
            given, right, middle = (
                case.unconstrained(case.truth | {name: x})[case.free.index(name)]
                for x in (given, right, stated.estimate(name))
            )
            distance = abs(right - middle)
            report.compare(f"a limit of {name} with no plan", given, right, 0, 0.35 * distance)


def coverage(case, report):
    """Each side of an 80% interval misses in a tenth of the tests."""
    fitted = calls.fit(case, calls.sample(case))
    if not fitted.converged or not is_regular(case, report, fitted):
        return
    method = jc.MLE(["calibrated"], resamples=60)
    study = jc.Study(calls.model(case), calls.plan(case), method, level=0.8)
    table = study.run(TESTS, seed=case.seed, progress=False).summary()
    for row in table[table.measure.isin(["miss_below", "miss_above"])].itertuples():
        if row.used > 0.9 * TESTS:
            allowed = 4.5 * np.sqrt(0.09 / row.used) + 0.02
            report.compare(f"{row.measure} of {row.target}", row.value, 0.1, 0, allowed)


def bootstrap(case, report):
    """Its percentile limits are those of fits of other tests that are drawn at the estimate."""
    data = calls.sample(case)
    fitted = calls.fit(case, data)
    if not has_estimate(case, report, fitted, data) or not is_regular(case, report, fitted):
        return
    model = jc.Model(calls.family(case), fitted.params, **calls.model_options(case))
    batch = jc.simulate(model, calls.plan(case), RESAMPLES, seed=case.seed + 1)
    options = calls.fit_options(case) | {"plan": calls.plan(case)}
    refits = jc.fit(calls.family(case), batch, **options)
    error = 5 * np.sqrt(0.025 * 0.975 * (1 / RESAMPLES + 1 / 1000))
    for name in case.free:
        found = refits.estimate(name)[refits.converged]
        for limit, side in zip(fitted.interval(name), (-1, 1), strict=True):
            gaps = side * (found - limit) / fitted.se(name)
            report.require(
                np.mean(gaps > 1e-5) - error < 0.025 < np.mean(gaps > -1e-5) + error,
                f"a share {np.mean(gaps > 0):.4f} of the refits of {name} lie beyond {limit:.7g}",
            )
