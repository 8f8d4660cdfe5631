"""What a reader must be told about a fit."""

import math
from collections import Counter

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._base.status import ADVICE, DOUBT, NO_VALUE
from jaxcens._families.validity import fault
from jaxcens._fit.bounds import bounds_without_estimate
from jaxcens._fit.result import Fit
from jaxcens._inference.methods import MLE, Bayes
from jaxcens._sample import Sample, arms_of, pad

_LARGEST_R_HAT, _LEAST_EFFECTIVE_SIZE = 1.01, 400
_PLAINLY_BAD = 1e-3


def advise(fit: Fit) -> None:
    if not fit._context.single:
        if causes := Counter(fit.status[~fit.converged].tolist()):
            counts = ", ".join(f"{count} {cause}" for cause, count in causes.items())
            fit.notes.append(f"Replications without an estimate: {counts}.")
        _advise_on_batch(fit)
    elif not fit.converged:
        fit.warnings.append(f"There is no estimate ({fit.status}). {_runaway(fit)}{ADVICE[fit.status]}")
        fit.bounds = bounds_without_estimate(fit)
    elif isinstance(fit.method, MLE):
        _check_law(fit)
        _advise_on_likelihood(fit)
    elif isinstance(fit.method, Bayes):
        _check_law(fit)
        _advise_on_posterior(fit)


def _advise_on_batch(fit: Fit) -> None:
    gaps = {slot: int((fit.converged & ~np.isfinite(values)).sum()) for slot, (values, _) in fit._estimates.items()}
    if lost := [f"{' of '.join(slot)} in {count}" for slot, count in gaps.items() if count]:
        fit.notes.append(f"Samples with no finite value: {', '.join(lost)}. {ADVICE[NO_VALUE]}")
    if doubtful := int(np.nansum(fit.diagnostics.get("doubtful", 0))):
        fit.notes.append(f"{doubtful} posteriors are doubtful. {DOUBT}")


def _runaway(fit: Fit) -> str:
    """Which parameters ran to which end of their range."""
    if fit.status != "boundary":
        return ""
    travel, ends = np.nan_to_num(fit._details.travel), []
    for target, distance in zip(fit._context.problem.targets, travel, strict=False):
        if abs(distance) >= min(3, np.abs(travel).max()):
            end = target.span[int(distance > 0)]
            ends.append(f"{target.name} runs {'up' if distance > 0 else 'down'} to {end:g}{'inity' * math.isinf(end)}")
    return f"Here {' and '.join(ends)}. "


def _check_law(fit: Fit) -> None:
    if reason := fault(fit.family._law, fit.params if isinstance(fit.method, MLE) else fit._medians()):
        raise InputError(f"'{fit.family.name}' is no lifetime law at its estimate: {reason}")
    if reason := next(filter(None, (_plain_misfit(fit, *arm) for arm in enumerate(arms_of(fit.sample)))), None):
        fit.warnings.append(
            f"The family {fit.family.name} fits these data badly: {reason}. "
            f"Do not rely on these results; compare other families{' and priors' * isinstance(fit.method, Bayes)}."
        )


def _plain_misfit(fit: Fit, index: int, arm: Sample) -> str | None:
    """Under the true model the failures are a Poisson process in total cumulative hazard, whatever the censoring.

    Their count, and Massart's bound on their distance from uniform, need no bootstrap. Estimation only makes both
    checks more cautious.
    """
    model = fit.model
    hazard = model.cumulative_hazard(pad(arm, fit._context.rows).time)[: len(arm.time)]
    hazard = hazard * (model.params["acceleration"] if index else 1)
    exposure = np.cumsum(np.diff(hazard, prepend=0) * np.cumsum(arm.leaving[::-1])[::-1])
    count, expected = arm.failures, exposure[-1]
    if not count or not 0 < expected < math.inf:
        return None
    if abs(math.log(count / expected)) > 0.1 and _is_rare(count, expected):
        return f"it expects {expected:.3g} failures from these units and times, and there are {count:.0f}"
    # Tied failures are rounded ones: a jump counts only by how far the model lies outside it.
    share, seen = exposure / expected, np.concatenate([[0], np.cumsum(arm.failed)]) / count
    before, after = seen[np.searchsorted(arm.time, arm.time)], seen[np.searchsorted(arm.time, arm.time, "right")]
    distance = float(np.max(np.maximum(before - share, share - after)))
    if distance > 0.05 and 2 * math.exp(-2 * count * distance**2) < _PLAINLY_BAD:
        return f"on its own time scale, the failures are far from evenly spread (distance {distance:.2f})"
    return None


def _is_rare(count: float, expected: float) -> bool:
    """For a Poisson count. One within two standard deviations is not, which spares most fits the import of SciPy."""
    if abs(count - expected) < 2 * math.sqrt(min(count, expected)):
        return False
    from scipy import special

    return bool(min(special.pdtr(count, expected), special.gammainc(count, expected)) < _PLAINLY_BAD / 10)


def _advise_on_likelihood(fit: Fit) -> None:
    lost = [target for (_, target), (estimate, _) in fit._estimates.items() if not math.isfinite(estimate)]
    if lost:
        fit.warnings.append(f"At the estimate, {', '.join(lost)} is infinite, so it has no error or interval.")
    if ends := [name for (_, name), (_, se) in fit._estimates.items() if math.isnan(se) and name not in lost]:
        fit.warnings.append(f"At the estimate, {', '.join(ends)} is at the end of its range, so it has no error.")
        lost += ends
    unfound = [(name, target) for (name, target, _), ends in fit._intervals.items() if np.isnan(ends).any()]
    if missing := sorted({f"{name} for {target}" for name, target in unfound if target not in lost}):
        fit.warnings.append(f"A limit could not be found: {', '.join(missing)}. Try another interval.")
    if failed := fit.diagnostics.get("failed_refits"):
        share = failed / getattr(fit.method, "resamples", math.nan)
        message = f"{failed:.0f} bootstrap refits ({share:.1%}) had no estimate, and are left out."
        (fit.warnings if share > 0.025 else fit.notes).append(message)


def _advise_on_posterior(fit: Fit) -> None:
    found, posterior = fit.diagnostics, fit._details
    if lost := [f"{name} of {target}" for (name, target), (value, _) in fit._estimates.items() if math.isnan(value)]:
        fit.warnings.append(
            f"These do not exist, or rest on a far tail of no mass: {', '.join(lost)}. "
            "Use the median, a proper prior with a light tail, or a milder loss."
        )
    if posterior.formally_improper:
        fit.warnings.append(
            "The posterior is improper: far from the mode it levels off, at under 1e-13 of its peak. "
            "The results describe the region around the mode. Proper priors would settle this."
        )
    if far := [" of ".join(slot) for slot, flag in posterior.formally_infinite.items() if flag]:
        fit.warnings.append(
            f"Strictly, these do not exist: {', '.join(far)}. The cause is a far tail with no visible mass, "
            "which the values shown leave out. Use the median, or a proper prior that ends that tail."
        )
    if thin := [" of ".join(slot) for slot, flag in posterior.thin.items() if flag]:
        fit.warnings.append(
            f"These rest on few draws or on a long tail, so they are rough: {', '.join(thin)}. "
            "Use the median, or a proper prior with a light tail."
        )
    if posterior.cut_short:
        fit.warnings.append("The posterior's tail is so long that some of its mass is out of reach. Use proper priors.")
    elif posterior.rough and "r_hat" not in found:
        fit.warnings.append("The grid is too coarse for this posterior. Raise nodes, and check with a sampler.")
    if "r_hat" in found and not (found["r_hat"] < _LARGEST_R_HAT and found["effective_size"] >= _LEAST_EFFECTIVE_SIZE):
        fit.warnings.append(
            f"The chains have not mixed well (split R-hat {found['r_hat']:.3f}, effective sample size "
            f"{found['effective_size']:.0f}). Do not rely on these results; take more draws, or another engine."
        )
    if found.get("divergences"):
        fit.warnings.append(f"{found['divergences']:.0f} NUTS steps diverged, so a tail may be missed. Check with mh.")
    if found.get("depth_cap_hits", 0) > 0.05 * posterior.weight.size:
        fit.warnings.append(f"{found['depth_cap_hits']:.0f} NUTS trees hit the depth cap. Raise max_depth.")
