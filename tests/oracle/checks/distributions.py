"""A model's curves, its samples and its description, against the reference's."""

import numpy as np
from scipy import stats

import jaxcens as jc
from oracle import calls
from oracle.reference import plans, targets
from oracle.reference.likelihood import log_likelihood_by_test

TESTS = 1000
STANDARD_ERRORS = 5


def curves(case, report):
    model = calls.model(case)
    for sample in case.model.samples or [None]:
        life = case.life_in_use(case.truth, sample)
        shares = np.array([1e-4, 0.1, 0.5, 0.99])
        quantiles = life.quantile(shares)
        for p, given, right in zip(
            shares, model.quantile(shares, arm=sample), quantiles, strict=True
        ):
            report.compare(f"quantile({p})", given, right, rtol=1e-7)
        times = np.concatenate(
            [quantiles[np.isfinite(quantiles)], case.time * np.array([0.01, 30])]
        )
        # A cdf that is rounded to 16 digits gives the survival function no more than that.
        rounding = 1e-15 if "cdf" in (case.model.family.formula or ()) else 1e-200
        for name, atol in {"survival": rounding, "density": rounding / case.model.unit}.items():
            values = getattr(model, name)(times, arm=sample)
            for t, given, right in zip(times, values, getattr(life, name)(times), strict=True):
                report.compare(f"{name}({t})", given, right, rtol=1e-7, atol=atol)
        report.compare("mean", model.mean(arm=sample), targets.mean(life), rtol=1e-6)


def reference_tests(case):
    rng = np.random.default_rng([3, case.seed])
    return plans.simulate(rng, case.plan, case.lives(case.truth), case.sizes, TESTS)


def by_test(rows, values, reduce=np.add, initial=0.0):
    result = np.full(TESTS, initial)
    reduce.at(result, rows.test, values)
    return result


def statistics(case, rows):
    """Numbers that sum up each test, however its units are gathered into rows."""
    found = {}
    for arm in range(len(case.conditions)):
        own = rows.where(rows.arm == arm)
        time = own.time / case.model.unit
        of_arm = {
            "units": by_test(own, own.leaving),
            "failures": by_test(own, own.failed),
            "failures in intervals": by_test(own, own.failed * (own.lower < own.time)),
            "first time": by_test(own, time, np.minimum, np.inf),
            "duration": by_test(own, time, np.maximum, -np.inf),
            "sum of failure times": by_test(own, own.failed * time),
            "total time on test": by_test(own, own.leaving * time),
        }
        for number, cause in enumerate(case.model.causes):
            of_arm[f"failures by {cause}"] = by_test(own, own.failed * (own.cause == number))
            of_arm[f"times of {cause}"] = by_test(own, own.failed * (own.cause == number) * time)
        found |= {f"{name} in arm {arm}": x.astype(np.float32) for name, x in of_arm.items()}
    return found


def samples(case, report):
    """Ranks and the Kolmogorov-Smirnov distance serve where a heavy tail leaves no mean."""
    given = statistics(case, calls.rows(calls.sample(case, TESTS)))
    least = 2 * stats.norm.sf(STANDARD_ERRORS)
    for name, right in statistics(case, reference_tests(case)).items():
        ranks = stats.mannwhitneyu(given[name], right).pvalue
        distance = stats.ks_2samp(given[name], right, method="asymp").pvalue
        report.require(
            not (np.isnan(given[name]).any() or ranks < least or distance < least),
            f"{name} has the mean {given[name].mean():.5g}, and should have {right.mean():.5g}",
        )


def compare_mean(report, name, given, values, mcse=0.0):
    """The second term allows for outcomes too rare to have been drawn."""
    if stats.kurtosis(values) > 30:
        report.undecided.append(name)
        return
    error = STANDARD_ERRORS * np.hypot(values.std() / np.sqrt(TESTS), mcse)
    report.compare(name, given, values.mean(), rtol=5 / TESTS, atol=error)


def describe(case, report):
    found = jc.describe(calls.model(case), calls.plan(case))
    rows = reference_tests(case)
    durations = by_test(rows, rows.time, np.maximum, -np.inf)
    compare_mean(report, "expected failures", np.sum(found.failures), by_test(rows, rows.failed))
    light_tail = min(map(targets.tail_index, case.lives(case.truth))) > 3
    if light_tail or np.isfinite(found.duration):
        compare_mean(report, "expected duration", found.duration, durations)
    median = found.duration_quantile(0.5)
    low, high = np.quantile(durations, 0.5 + np.array([-0.5, 0.5]) * STANDARD_ERRORS / TESTS**0.5)
    report.require(
        low - 1e-6 * abs(low) <= median <= high + 1e-6 * abs(high),
        f"the median duration is {median:.6g}, and should be from {low:.6g} to {high:.6g}",
    )
    if case.model.threshold or "moving_end" in case.model.family.traits:
        return
    for i, name in enumerate(found.parameters):
        information = observed_information(case, rows, name)
        given, mcse = found.information[i, i], found.mcse("information")[i, i]
        if not information.any():  # It is a cause from which no simulated unit failed.
            report.require(given < 10 / TESTS / case.truth[name] ** 2, f"{name} has information")
            continue
        compare_mean(report, f"information on {name}", given, information, mcse)


def observed_information(case, rows, name):
    value = case.truth[name]
    point = case.unconstrained(case.truth)
    step = case.constrained(point + 1e-4)[name] - value
    below, at, above = (
        log_likelihood_by_test(case.lives(case.truth | {name: x}), rows, case.structure.group_size)
        for x in (value - step, value, value + step)
    )
    curvature = 2 * at - below - above
    is_rounding = np.abs(curvature) < 1e-14 * (1 + np.abs(at))
    return np.where(is_rounding, 0, curvature) / step**2
