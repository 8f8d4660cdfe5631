"""A posterior's summaries, against a dense grid."""

import numpy as np

import jaxcens as jc
from oracle import calls
from oracle.reference import posterior as reference

# In posterior SDs: for the mean, the SD and the median, and for the 95% limits.
TOLERANCES = {"quadrature": (0.005, 0.02), "auto": (0.05, 0.2), "importance": (0.05, 0.2)}
REPLICATIONS = 4


def fitted_with_reference(case, report):
    """Every prior here is proper, so a fit with no estimate is a finding."""
    data = calls.sample(case)
    fitted = calls.fit(case, data)
    rows = calls.rows(data)

    def log_posterior(point):
        pairs = zip(case.free, point, strict=True)
        log_prior = sum(calls.prior(case, name)[1](x[:, 0]) for name, x in pairs)
        return log_prior + case.log_likelihood(case.constrained(point), rows)

    if not report.has_estimate(fitted):
        is_odd = case.model.threshold or case.model.family.traits or fitted.converged
        report.require(is_odd, f"the posterior is proper, and the status is {fitted.status}")
        return None, None
    return fitted, (log_posterior, case.constrained, case.free)


def has_jumps(case):
    """A jump in the density may fall anywhere within a cell of the grid."""
    return case.model.threshold or "moving_end" in case.model.family.traits


def check_losses(case, report, fitted, given):
    name = calls.first_positive(case)
    if name is None or has_jumps(case):
        return
    _, values, mass = reference.margin(*given, name)
    sd = reference.summary(values, mass)["sd"][0]
    for loss, (averaged, back) in calls.losses(case).items():
        right = back(mass @ averaged(values))
        report.compare(f"{loss} of {name}", fitted.estimate(name, loss), right, 0, 0.05 * sd)
    lower, upper = fitted.interval(name, "hpd")
    inside = np.diff(np.interp([lower, upper], values, np.cumsum(mass) - mass / 2))[0]
    report.compare(f"the mass in the hpd of {name}", inside, 0.95, 0, 0.01)
    length = reference.shortest_length(values, mass, 0.95)
    report.compare(f"the length of the hpd of {name}", upper - lower, length, 0, 0.2 * sd)


def hyperprior(case, report):
    """The posterior under the prior of each h is the usual one, with other weights."""
    name = calls.first_positive(case)
    if name is None or has_jumps(case):
        report.undecided.append("the estimate under a hyperprior")
        report.excused.append("undecided: no smooth positive parameter")
        return
    fitted, given = fitted_with_reference(case, report)
    if fitted is None:
        return
    x, values, mass = reference.margin(*given, name)
    offsets = np.linspace(-8, 8, 801)[:, None] * 0.6 * calls.PRIOR_SD
    x = x - case.parameters[name].unconstrained(case.truth[name], case.model.unit)
    log_ratio = ((x / calls.PRIOR_SD) ** 2 - ((x - offsets) / (0.8 * calls.PRIOR_SD)) ** 2) / 2
    weights = mass * np.exp(log_ratio)
    means = weights @ values / weights.sum(axis=1)
    hyperprior = np.exp(-(np.linspace(-8, 8, 801) ** 2) / 2)
    best = np.argmax(weights.sum(axis=1))
    right = means @ hyperprior / hyperprior.sum()
    if case.structure.method == "empirical":
        # Where the data hardly bear on h, its maximum is not settled.
        is_settled = max(weights[[0, -1]].sum(axis=1)) < 0.2 * weights[best].sum()
        right = means[best] if is_settled else np.nan
    sd = reference.summary(values, mass)["sd"][0]
    found = fitted.estimate(name, "mean")
    report.compare(f"the estimate of {name}", found, right, 0, 0.05 * sd, fitted.warnings)


def bayes_study(case, report):
    """A study's few points give what a fit of each sample gives, within their own error."""
    study = jc.Study(calls.model(case), calls.plan(case), calls.method(case))
    kept = study.run(REPLICATIONS, seed=case.seed, keep=True, progress=False).replications()
    batch = calls.sample(case, REPLICATIONS)
    for number, own in kept[kept.procedure == "mean"].groupby("replication"):
        alone = calls.fit(case, batch.take(number - 1))
        for row in own.itertuples() if report.has_estimate(alone) else ():
            allowed = 0.3 * alone.se(row.target)
            right = alone.estimate(row.target)
            report.compare(row.target, row.estimate, right, 0, allowed, alone.warnings)


def posterior(case, report):
    fitted, given = fitted_with_reference(case, report)
    if fitted is None:
        return
    if case.structure.method == "losses":
        check_losses(case, report, fitted, given)
    by_chain = np.array([6, 16]) / np.sqrt(fitted.diagnostics.get("effective_size", 1))
    central, outer = TOLERANCES.get(calls.method(case).engine, by_chain)
    jumps = has_jumps(case)
    summaries = reference.summaries(*given, jumps)
    for name, right in summaries.items():
        lower, upper = fitted.interval(name, "equal_tail")
        found = {
            "mean": (fitted.estimate(name, "mean"), central),
            "sd": (fitted.se(name), central),
            "median": (fitted.estimate(name, "median"), central),
            "lower": (lower, outer),
            "upper": (upper, outer),
        }
        for key, (value, tolerance) in found.items():
            expected, cell = right[key]
            atol = tolerance * right["sd"][0] + cell * (1 if jumps else 0.1)
            report.compare(
                f"the posterior {key} of {name}", value, expected, 0, atol, fitted.warnings
            )
