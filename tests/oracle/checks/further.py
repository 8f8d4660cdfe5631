"""Criteria, other kinds of method, exact limits, right truncation and planning values."""

import numpy as np

import jaxcens as jc
from oracle import calls
from oracle.checks import estimates
from oracle.reference import numerics

REPLICATIONS = 4
TESTS = 4000


def criteria(case, report):
    data = calls.sample(case)
    wanted = ["trace", "det", "information_trace"]
    options = calls.fit_options(case) | {"plan": calls.plan(case), "criteria": wanted}
    fitted = jc.fit(calls.family(case), data, **options)
    if not report.has_estimate(fitted):
        return
    point = case.unconstrained(fitted.params)
    curvature = numerics.covariance(estimates.objective(case, calls.rows(data)), point)
    if curvature is None:
        report.undecided.append("the criteria")
        return
    above, below = (case.constrained(point + step) for step in (1e-6, -1e-6))
    slopes = np.array([(above[name] - below[name]) / 2e-6 for name in case.free])
    linked = curvature[0]
    right = {
        "trace": np.diag(linked) @ slopes**2,
        "det": np.linalg.det(linked) * np.prod(slopes**2),
        "information_trace": np.diag(np.linalg.inv(linked)) @ slopes**-2.0,
    }
    for name in wanted:
        report.compare(name, fitted.estimate(name, "criteria"), right[name], rtol=1e-2)


def kept_estimates(case, method, targets):
    study = jc.Study(calls.model(case), calls.plan(case), method, targets=targets)
    kept = study.run(REPLICATIONS, seed=case.seed, keep=True, progress=False).replications()
    return kept[kept.level.isna()]


def other_family(case, report):
    """A study's Weibull fits are those of its samples, each fitted alone."""
    if case.model.samples or case.model.causes or case.model.depends or case.model.threshold:
        return
    kept = kept_estimates(case, jc.MLE(family="weibull"), ["B10"])
    batch = calls.sample(case, REPLICATIONS)
    options = calls.fit_options(case) | {"plan": calls.plan(case), "targets": ["B10"]}
    for row in kept[kept.target == "B10"].itertuples():
        alone = jc.fit("weibull", batch.take(row.replication - 1), **options)
        report.compare("the Weibull B10", row.estimate, alone.estimate("B10"), rtol=1e-4)


def numpy_estimator(case, report):
    """It sees each of the study's samples, whole."""
    name = case.free[0]

    def time_on_test(sample):
        return {name: np.sum(sample.time * sample.leaving)}

    kept = kept_estimates(case, jc.NumpyEstimator(time_on_test), ())
    rows = calls.rows(calls.sample(case, REPLICATIONS))
    right = np.bincount(rows.test, rows.time * rows.leaving)
    for given, expected in zip(kept.estimate, right, strict=True):
        report.compare("the time on test", given, expected, rtol=1e-9)


def exact(case, report):
    """At each limit, the estimate lies at the right quantile of its simulated distribution."""
    fitted = calls.fit(case, calls.sample(case))
    if not report.has_estimate(fitted):
        return
    (name,) = case.free
    seen = fitted.estimate(name)
    for limit, side in zip(fitted.interval(name, "exact"), (1, -1), strict=True):
        if not np.isfinite(case.unconstrained({name: limit})[0]):
            report.require(not np.isnan(limit), "an exact limit is NaN", fitted.warnings)
            continue
        params = case.truth | {name: limit}
        model = jc.Model(calls.family(case), params, **calls.model_options(case))
        batch = jc.simulate(model, calls.plan(case), TESTS, seed=case.seed + 1)
        options = calls.fit_options(case) | {"plan": calls.plan(case)}
        found = jc.fit(calls.family(case), batch, **options).estimate(name)
        gaps = side * (found[np.isfinite(found)] - seen) / fitted.se(name)
        error = 5 * np.sqrt(0.025 * 0.975 / len(gaps))
        beyond, with_ties = np.mean(gaps > 1e-5), np.mean(gaps > -1e-5)
        report.require(
            beyond - error < 0.025 < with_ties + error,
            f"at {name} = {limit:.7g}, a share {with_ties:.4f} of the estimates are as extreme",
        )


def truncated(case, report):
    """The failures alone, each known only because it came by the end of the test."""
    frame = calls.sample(case).to_frame()
    rows = calls.rows(calls.sample(case))
    end = 1.01 * rows.time.max()
    if "count" in frame or end <= 0 or "bounded" in case.model.family.traits:
        return
    frame = frame[frame.get("status", 1 + 0 * frame.time) == 1]
    frame = frame.drop(columns=["status", "removed"], errors="ignore").assign(truncated_at=end)
    options = calls.frame_options(case)
    fitted = jc.fit(calls.family(case), frame, **options)
    if not report.has_estimate(fitted) or set(fitted.params) != set(case.parameters):
        return
    rows = rows.where(rows.failed > 0)
    right = case.log_likelihood(fitted.params, rows._replace(leaving=rows.failed))
    for arm, life in enumerate(case.lives(fitted.params)):
        right -= np.sum(rows.arm == arm) * np.log(-np.expm1(-life.cumulative_hazard(end)))
    report.compare("ln L", fitted.log_likelihood, right, rtol=1e-8, atol=1e-6)


def planning_value(case, report):
    """A model stated by its true B10, in the place of a parameter, has that B10."""
    name = case.model.family.varied
    if name not in case.truth or case.model.samples or case.model.causes:
        return
    b10 = float(case.life_in_use(case.truth).quantile(0.1))
    params = {x: value for x, value in case.truth.items() if x != name} | {"B10": b10}
    model = jc.Model(calls.family(case), params, **calls.model_options(case))
    report.compare("B10", case.life_in_use(model.params).quantile(0.1), b10, rtol=1e-7)
