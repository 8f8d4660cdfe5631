"""A maximum-likelihood fit: its height, its standard errors, its targets and its intervals."""

from functools import partial

import numpy as np
from scipy import stats

from oracle import calls, features
from oracle.reference import numerics

HIGHER = 1e-4
NEGLIGIBLE = 1e-30
"""The manual promises no digit of a smaller chance that is found by an integral."""


def objective(case, rows):
    return lambda point: case.log_likelihood(case.constrained(point), rows)


def is_unbounded(case):
    free_start = case.model.threshold and case.structure.family != "exponential"
    return free_start or "unbounded_likelihood" in case.model.family.traits


def has_estimate(case, report, fitted, data):
    """To give none is a finding where the reference has a smooth maximum that the data pin down."""
    if report.has_estimate(fitted):
        return True
    if not (fitted.converged or is_unbounded(case) or "moving_end" in case.model.family.traits):
        function = objective(case, calls.rows(data))
        point, _ = numerics.maximise(function, case.unconstrained(case.truth))
        curvature = numerics.covariance(function, point)
        is_firm = curvature is not None and np.diag(curvature[0]).max() < 1
        message = f"the status is {fitted.status}, and {case.constrained(point)} is a maximum"
        report.require(not is_firm or np.abs(point).max() > 15, message)
    return False


def check_maximum(case, report, fitted, rows):
    """Only a higher smooth maximum counts if the likelihood has no bound, or the fit says that it
    rises toward an edge.
    """
    has_edge = is_unbounded(case) or any("toward an edge" in note for note in fitted.notes)
    function = objective(case, rows)
    rng = np.random.default_rng([4, case.seed])
    estimate = np.clip(case.unconstrained(fitted.params), -20, 20)
    truth = case.unconstrained(case.truth)
    starts = [(estimate, 1e-3), (truth, 0.2), (truth + rng.normal(size=len(truth)), 0.5)]
    height = case.log_likelihood(fitted.params, rows)
    for start, spread in starts:
        point, value = numerics.maximise(function, start, spread)
        if value > height + HIGHER and not (
            has_edge and numerics.covariance(function, point) is None
        ):
            higher = {name: float(f"{x:.7g}") for name, x in case.constrained(point).items()}
            message = (
                f"ln L is {height:.6f} at the estimate {fitted.params}, {value:.6f} at {higher}"
            )
            report.require(False, message, [x for x in fitted.warnings if "maxim" in x])
            return
    report.compared += 1


def quantities(case):
    """Each free parameter and target, as a function of the parameters."""

    def target(key, params):
        return float(features.TARGETS[key].value(partial(case.life_in_use, params), case.time))

    found = {name: lambda params, name=name: params[name] for name in case.free}
    return found | {
        name: partial(target, key) for key, (_, name) in calls.target_texts(case).items()
    }


def check_quantity(case, report, fitted, name, function, curvature):
    value = function(fitted.params)
    given = fitted.estimate(name)
    warnings = fitted.warnings if not np.isfinite(given) else ()
    if name.startswith(("exceeds", "share")) and max(given, value) < NEGLIGIBLE:
        report.undecided.append(name)
        return
    report.compare(
        name, given, value, rtol=1e-6, atol=1e-9 * ("entropy" in name), warnings=warnings
    )
    if curvature is None or not np.isfinite(value):
        report.undecided.append(f"the se of {name}")
        return
    covariance, steps = curvature
    point = case.unconstrained(fitted.params)
    slopes = numerics.gradient(lambda x: function(case.constrained(x)), point, steps / 4)
    se = np.sqrt(slopes @ covariance @ slopes)
    warnings = fitted.warnings if not np.isfinite(fitted.se(name)) else ()
    se = se if np.isfinite(se) else np.nan
    report.compare(f"the se of {name}", fitted.se(name), se, 3e-3, 1e-7 * abs(value), warnings)
    if np.isfinite(fitted.se(name)):
        upper = given + stats.norm.ppf(0.975) * fitted.se(name)
        report.compare(f"the Wald limit of {name}", fitted.interval(name, "wald")[1], upper, 1e-8)


def fit(case, report):
    data = calls.sample(case)
    fitted = calls.fit(case, data, calls.targets(case))
    if not has_estimate(case, report, fitted, data):
        return
    rows = calls.rows(data)
    height = case.log_likelihood(fitted.params, rows)
    # A ramp on the hazard is integrated to about 1e-6 for each unit, as the manual says.
    integrals = rows.leaving.sum() if case.structure.stress == "ramp_on_hazard" else 0
    report.compare("ln L", fitted.log_likelihood, height, 1e-8, 1e-6 * (1 + 2 * integrals))
    check_maximum(case, report, fitted, rows)
    curvature = numerics.covariance(objective(case, rows), case.unconstrained(fitted.params))
    for name, function in quantities(case).items():
        check_quantity(case, report, fitted, name, function, curvature)


def profile(case, report):
    """At each limit for the first parameter, the deviance is the chi-square quantile."""
    data = calls.sample(case)
    fitted = calls.fit(case, data)
    if not has_estimate(case, report, fitted, data):
        return
    function = objective(case, calls.rows(data))
    estimate = case.unconstrained(fitted.params)
    name = case.free[0]
    if is_unbounded(case) or numerics.covariance(function, estimate) is None:
        report.undecided.append(f"the profile of {name}")
        return
    for limit in fitted.interval(name, "profile"):
        end = case.unconstrained(fitted.params | {name: limit})[0]
        if not np.isfinite(end):
            report.require(not np.isnan(limit), f"a limit of {name} is NaN", fitted.warnings)
            continue
        others = estimate[1:]
        height = function(np.append(end, others))
        for x in np.linspace(estimate[0], end, 5)[1:] if len(others) else ():
            others, height = numerics.maximise(lambda y, x=x: function(np.append(x, y)), others)
        deviance = 2 * (function(estimate) - height)
        cutoff = stats.chi2.ppf(0.95, 1)
        if deviance > cutoff + 2e-3 and len(others):
            # The search may have stopped short, which proves nothing against the limit.
            others, height = numerics.maximise(lambda y, x=end: function(np.append(x, y)), others)
            deviance = 2 * (function(estimate) - height)
        if deviance > cutoff and np.abs(others).max(initial=0) > 24:
            report.undecided.append(f"the deviance at {name} = {limit}, beyond the search's range")
            continue
        if any("more than one maximum" in text for text in fitted.notes):
            report.undecided.append(f"the deviance at {name} = {limit}, which has two branches")
            continue
        report.compare(f"the deviance at {name} = {limit:.7g}", deviance, cutoff, atol=2e-3)
