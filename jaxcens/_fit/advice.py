"""What a reader must be told about a fit."""

import math
from collections import Counter

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._base.status import ADVICE, DOUBT, NO_VALUE
from jaxcens._families.validity import fault
from jaxcens._fit.bounds import bounds_without_estimate
from jaxcens._fit.misfit import plain_misfit
from jaxcens._fit.result import Fitted
from jaxcens._methods.bayes.stated import Bayes
from jaxcens._methods.methods import MLE, LeastSquares, Maximiser, UserMethod
from jaxcens._models.sample import Units

_LARGEST_R_HAT, _LEAST_EFFECTIVE_SIZE = 1.01, 400


def advise(fit: Fitted) -> None:
    if not fit.context.single:
        if causes := Counter(fit.status[~fit.converged].tolist()):
            counts = ", ".join(f"{count} {cause}" for cause, count in causes.items())
            fit.notes.append(f"Replications without an estimate: {counts}.")
        _advise_on_batch(fit)
    elif not fit.converged:
        fit.warnings.append(f"There is no estimate ({fit.status}). {_cause(fit)}")
        fit.bounds = bounds_without_estimate(fit)
    elif not isinstance(fit.method, UserMethod):
        if fit.has_model:
            _check_law(fit)
        if isinstance(fit.method, Maximiser):
            _advise_on_likelihood(fit)
        elif fit.has_posterior:
            _advise_on_posterior(fit)
        else:
            _advise_on_gaps(fit)


def _advise_on_gaps(fit: Fitted) -> None:
    if lost := [" of ".join(slot) for slot, (value, _) in fit.estimates.items() if not math.isfinite(value)]:
        cause = "The sum of squares has no minimum, or the target is infinite there."
        if not isinstance(fit.method, LeastSquares):
            cause = "The approximation leaves the target's range, or the expectation does not exist. Use mh or nuts."
        fit.warnings.append(f"These have no value: {', '.join(lost)}. {cause}")
    _advise_on_refits(fit)


def _advise_on_batch(fit: Fitted) -> None:
    gaps = {slot: int((fit.converged & ~np.isfinite(values)).sum()) for slot, (values, _) in fit.estimates.items()}
    if lost := [f"{' of '.join(slot)} in {count}" for slot, count in gaps.items() if count]:
        fit.notes.append(f"Samples with no finite value: {', '.join(lost)}. {ADVICE[NO_VALUE]}")
    if doubtful := int(np.nansum(fit.diagnostics.get("doubtful", 0))):
        fit.notes.append(f"{doubtful} posteriors are doubtful. {DOUBT}")


def _cause(fit: Fitted) -> str:
    """Of having no estimate: which parameters ran to which end of their range, or cannot be told apart."""
    if fit.status not in ("boundary", "not_identified") or fit.details is None:
        return ADVICE[fit.status]
    if fit.status == "not_identified":
        return _tangled(fit) + ADVICE[fit.status]
    travel, ends = np.nan_to_num(getattr(fit.details, "maximum", fit.details).travel), []
    for target, capped, distance in zip(fit.problem.parameters, fit.problem.capped, travel, strict=True):
        if capped and distance >= 3:
            return (
                f"The likelihood is unbounded as {target.name} nears the first failure, and has no maximum before it. "
                "Maximum product of spacings is built for this case (--method spacings). Or fix the shape (--fix)."
            )
        if abs(distance) >= min(3, np.abs(travel).max()):
            end = target.span[int(distance > 0)]
            ends.append(f"{target.name} runs {'up' if distance > 0 else 'down'} to {end:g}{'inity' * math.isinf(end)}")
    return f"Here {' and '.join(ends)}. {ADVICE[fit.status]}"


def _tangled(fit: Fitted) -> str:
    """The parameters along the flattest direction of the likelihood."""
    if not isinstance(fit.method, Maximiser) or not np.isfinite(root := fit.details.maximum.factor.root).all():
        return ""
    flat = np.abs(np.linalg.svd(root)[0][:, 0])
    return f"The data do not settle {' and '.join(np.array(fit.problem.free)[flat > 0.05])}. "


def _check_law(fit: Fitted) -> None:
    structure, centre = fit.structure, fit.centre
    for arm, cause in structure.parts if not structure.depends else ():
        if reason := fault(structure.law, structure.own(centre, Units(arm), cause)):
            raise InputError(f"'{structure.law.name}' is no lifetime law at its estimate: {reason}")
    if reason := plain_misfit(fit):
        fit.warnings.append(
            f"The family {structure.law.name} fits these data badly: {reason}. "
            f"Do not rely on these results; compare other families{' and priors' * isinstance(fit.method, Bayes)}."
        )


def _advise_on_thresholds(fit: Fitted) -> list[str]:
    """Returns the thresholds that have no standard error."""
    names = [name for name in fit.problem.free if fit.structure.base_of[name] == fit.structure.law.edge]
    pinned = [] if fit.details.pinned is None else np.array(fit.problem.free)[fit.details.pinned].tolist()
    if pinned:
        fit.warnings.append(
            f"The estimate of {', '.join(pinned)} is the first failure, so it has no Wald error, and the other errors "
            "take it as known. Use a profile interval, or Bayes."
        )
    elif names and isinstance(fit.method, MLE):
        fit.warnings.append(
            "A threshold makes the problem irregular. This is the interior maximum of a likelihood that may be "
            "unbounded at the first failure, and for a Weibull or gamma Wald intervals need a shape above 2."
        )
    return pinned


def _advise_on_likelihood(fit: Fitted) -> None:
    lost = [target for (_, target), (estimate, _) in fit.estimates.items() if not math.isfinite(estimate)]
    why = " (some units never fail)" * fit.structure.law.levels_off
    if lost:
        fit.warnings.append(
            f"At the estimate, {', '.join(lost)} is infinite or does not exist{why}, so it has no error or interval."
        )
    lost += _advise_on_thresholds(fit)
    if ends := [name for (_, name), (_, se) in fit.estimates.items() if math.isnan(se) and name not in lost]:
        fit.warnings.append(f"At the estimate, {', '.join(ends)} is at the end of its range, so it has no error.")
        lost += ends
    unfound = [(name, target) for (name, target, _), ends in fit.intervals.items() if np.isnan(ends).any()]
    if missing := sorted({f"{name} for {target}" for name, target in unfound if target not in lost}):
        fit.warnings.append(f"A limit could not be found: {', '.join(missing)}. Try another interval.")
    _advise_on_refits(fit)


def _advise_on_refits(fit: Fitted) -> None:
    if failed := fit.diagnostics.get("failed_refits"):
        share = failed / getattr(fit.method, "resamples", math.nan)
        message = f"{failed:.0f} bootstrap refits ({share:.1%}) had no estimate, and are left out."
        (fit.warnings if share > 0.025 else fit.notes).append(message)


def _advise_on_posterior(fit: Fitted) -> None:
    found, posterior = fit.diagnostics, fit.details
    if lost := [f"{name} of {target}" for (name, target), (value, _) in fit.estimates.items() if math.isnan(value)]:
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
