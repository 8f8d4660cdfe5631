"""Tests of hypotheses, predictions, corrections of bias and accelerated plans."""

import numpy as np

import jaxcens as jc
from oracle import calls
from oracle.checks.estimates import has_estimate, objective
from oracle.checks.intervals import is_regular
from oracle.reference import numerics

REFITS = 4000


def regular_fit(case, report):
    data = calls.sample(case)
    fitted = calls.fit(case, data)
    if has_estimate(case, report, fitted, data) and is_regular(case, report, fitted):
        return fitted, data
    report.excused.append("the fit is irregular")
    return None, data


def hypothesis(case, report):
    """The likelihood ratio, at the true value of the first parameter."""
    fitted, data = regular_fit(case, report)
    if fitted is None:
        return
    name = case.free[0]
    function = objective(case, calls.rows(data))
    first, *others = case.unconstrained(case.truth)
    held = function(np.array([first, *others]))
    if others:
        held = numerics.maximise(lambda x: function(np.append(first, x)), np.array(others))[1]
    right = 2 * (function(case.unconstrained(fitted.params)) - held)
    found = fitted.test(f"{name} = {case.truth[name]!r}", ["likelihood_ratio"], resamples=0)
    report.compare("the likelihood ratio", found.value.item(), right, 1e-4, 1e-4)


def prediction(case, report):
    """The first failure among five new units has five times their cumulative hazard."""
    data = calls.sample(case)
    if case.model.samples or not has_estimate(case, report, calls.fit(case, data), data):
        return
    options = calls.fit_options(case) | {"targets": ["future(1, 5)"]}
    fitted = jc.fit(calls.family(case), data, jc.MLE(["plug_in"]), **options)
    life = case.life_in_use(fitted.params)
    found = (
        fitted.estimate("future(1, 5)", "conditional_median"),
        *fitted.interval("future(1, 5)", "plug_in"),
    )
    for given, p in zip(found, (0.5, 0.025, 0.975), strict=True):
        report.compare(f"its quantile {p}", given, life.quantile(1 - (1 - p) ** 0.2), 1e-5)


def correction(case, report):
    """Where a parameter is well determined, Cox and Snell's bias is that of simulated fits."""
    fitted, data = regular_fit(case, report)
    if fitted is None:
        return
    options = calls.fit_options(case) | {"plan": calls.plan(case)}
    corrected = jc.fit(calls.family(case), data, jc.MLE([], corrections=["cox_snell"]), **options)
    model = jc.Model(calls.family(case), fitted.params, **calls.model_options(case))
    batch = jc.simulate(model, calls.plan(case), REFITS, seed=case.seed + 1)
    refits = jc.fit(calls.family(case), batch, **options)
    for name in case.free:
        errors = refits.estimate(name) - fitted.estimate(name)
        is_firm = np.std(errors) < min(1.25 * fitted.se(name), 0.4 * abs(fitted.estimate(name)))
        bias = fitted.estimate(name) - corrected.estimate(name, "cox_snell")
        allowed = 5 * np.std(errors) / REFITS**0.5
        report.compare(
            f"the bias of {name}", bias, errors.mean() if is_firm else np.nan, 0.4, allowed
        )


def accelerated(case, report):
    """A plan's variance is that of its exact description, which ``describe`` checks."""
    model = case.model
    is_stressed = model.relation not in (None, "acceleration") and not model.samples
    if not is_stressed or model.threshold or model.family.traits:
        return
    options = {"highest": {"x": 45}, "stop_at": case.time, "n": 500, "replications": 0}
    found = jc.plan_accelerated(calls.model(case), "B10", **options)
    exact = jc.describe(calls.model(case), found.plan).variance("B10") ** 0.5
    report.compare("log_se", found.log_se, exact / case.life_in_use(case.truth).quantile(0.1), 1e-4)
    report.require(found.efficiency > 0.98, f"the efficiency is {found.efficiency}")
