"""What a reader must be told about a fit."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._base.status import ADVICE, DOUBTS, NONNEGATIVE_HINT, why_doubtful, why_no_value
from jaxcens._fit.bands import leading_interval
from jaxcens._fit.bounds import bounds_asked, bounds_without_estimate, pass_fail_bounds
from jaxcens._fit.misfit import plain_misfit
from jaxcens._fit.result import Fitted
from jaxcens._models.rows import Covariates

_LARGEST_R_HAT = 1.01
_LEAST_EFFECTIVE_SIZE = 400
_FEW_FAILURES = 3
_FAR = 3
"""A search that moved a logarithm by this much was running to an end of its range."""
_SEVERAL = {
    "several_maxima": "maximum, and the highest",
    "several_minima": "minimum of a sum of squares, and the lowest",
}


def advise(fit: Fitted) -> None:
    fit.notes += fit.method.remarks(fit.problem)
    if not fit.is_single:
        _advise_on_batch(fit)
    elif not fit.converged:
        _advise_without_estimate(fit)
    elif fit.method.fits_model:
        if fit.has_model:
            _check_family(fit)
        _advise_on_maxima(fit)
        if fit.method.has_curvature:
            _advise_on_likelihood(fit)
        elif fit.method.has_posterior:
            _advise_on_posterior(fit)
            _advise_on_engine(fit)
        elif lost := _listed(
            x for x, (value, _) in fit.estimates.items() if not np.isfinite(value)
        ):
            fit.warnings.append(f"These have no value: {lost}. {fit.method.why_no_value}")
        _advise_on_refits(fit)
        _advise_on_exact(fit)
        fit.pass_fail = pass_fail_bounds(fit)


def _advise_without_estimate(fit: Fitted) -> None:
    fit.bounds = bounds_without_estimate(fit) if fit.method.fits_model else []
    fit.bounds_asked = bounds_asked(fit)
    asked = {
        (row["procedure"], row["target"], row["level"]): (row["lower"], row["upper"])
        for row in fit.bounds_asked
    }
    fit.intervals = asked | fit.intervals
    if asked and fit.status == "no_failures":
        fit.notes.append("No unit failed, so there is a bound, and no point estimate.")
    else:
        fit.warnings.append(f"There is no estimate ({fit.status}). {_cause(fit)}")


def _listed(slots: Iterable[tuple[str, str]]) -> str:
    return ", ".join(" of ".join(slot) for slot in slots)


def _advise_on_batch(fit: Fitted) -> None:
    if causes := Counter(fit.status[~fit.converged].tolist()):
        counts = ", ".join(f"{count} {cause}" for cause, count in causes.items())
        fit.notes.append(f"Replications without an estimate: {counts}.")
    gaps = {
        slot: int((fit.converged & ~np.isfinite(values)).sum())
        for slot, (values, _) in fit.estimates.items()
    }
    if lost := [f"{' of '.join(slot)} in {count}" for slot, count in gaps.items() if count]:
        why = why_no_value(fit.method.uses_priors)
        fit.notes.append(f"Samples with no finite value: {', '.join(lost)}. {why}")
    if doubtful := int(np.nansum(fit.diagnostics.get("doubtful", 0))):
        why = why_doubtful(name for name, flags in fit.events.items() if np.any(flags))
        fit.notes.append(f"In {doubtful} samples the posterior is doubtful. {why}")
    for event, words in _SEVERAL.items():
        if several := int(np.sum(fit.events.get(event, 0))):
            fit.notes.append(
                f"At least {several} samples have more than one {words} is taken. "
                "With starts=17, every sample is searched for others."
            )


def _cause(fit: Fitted) -> str:
    """Which parameters ran to which end of their range, or cannot be told apart."""
    if fit.status == "no_failures" and len(fit.problem.free) == 2 and fit.structure.is_plain:
        return f"{ADVICE[fit.status]} With a known shape (--fix), there is a bound on the life."
    if fit.status not in ("boundary", "not_identified") or fit.details is None:
        return ADVICE[fit.status]
    if fit.status == "not_identified":
        return _unsettled(fit) + ADVICE[fit.status]
    travel = np.nan_to_num(getattr(fit.details, "maximum", fit.details).travel)
    runs = []
    hint = ""
    for parameter, distance in zip(fit.problem.parameters, travel, strict=True):
        if parameter.name in fit.problem.thresholds and distance >= _FAR:
            return (
                f"The likelihood is unbounded as {parameter.name} nears the first failure, and has "
                "no maximum before it. Maximum product of spacings is built for this case "
                "(--method spacings). Or fix the shape (--fix)."
            )
        if abs(distance) >= min(_FAR, np.abs(travel).max()):
            end = parameter.range.high if distance > 0 else parameter.range.low
            words = f"{end:g}".replace("inf", "infinity")
            runs.append(f"{parameter.name} runs {'up' if distance > 0 else 'down'} to {words}")
            if end == 0 and fit.structure.family.is_custom:
                hint = f" {NONNEGATIVE_HINT}"
    return f"Here {' and '.join(runs)}. {ADVICE[fit.status]}{hint}"


def _unsettled(fit: Fitted) -> str:
    """The parameters along the flattest direction of the likelihood."""
    if not fit.method.has_curvature or not np.isfinite(fit.details.maximum.factor.root).all():
        return ""
    flattest = np.abs(np.linalg.svd(fit.details.maximum.factor.root)[0][:, 0])
    return f"The data do not settle {' and '.join(np.array(fit.problem.free)[flattest > 0.05])}. "


def _check_family(fit: Fitted) -> None:
    structure = fit.structure
    for arm, cause in structure.parts if not structure.depends else ():
        family, params = structure.at_rest(fit.centre, Covariates(arm), cause)
        if reason := family.at_limit(params).fault(params):
            raise InputError(
                f"'{family.name}' is no lifetime distribution at its estimate: {reason}"
            )
    if reason := plain_misfit(fit):
        others = "families and priors" if fit.method.uses_priors else "families"
        fit.warnings.append(
            f"The family {structure.family.name} fits these data badly: {reason}. "
            f"Do not rely on these results; compare other {others}."
        )


def _advise_on_maxima(fit: Fitted) -> None:
    if fit.events.get("several_maxima"):
        fit.notes.append("There is more than one maximum. The highest that was found is taken.")
    if fit.events.get("several_minima"):
        fit.notes.append(
            "A sum of squares has more than one minimum. The lowest that was found is taken."
        )
    if fit.events.get("higher_edge"):
        fit.notes.append(
            "The likelihood rises higher toward an edge of the parameters' range. "
            "The estimate is the highest maximum inside it."
        )
    if fit.events.get("several_modes"):
        fit.notes.append("The posterior has more than one peak, so a mean may fall between them.")


def _advise_on_ends(fit: Fitted) -> list[str]:
    """Returns the parameters that have no standard error because of where they lie."""
    free = np.array(fit.problem.free)
    pinned = free[fit.details.pinned].tolist()
    remedy = "" if leading_interval(fit) in ("profile", "calibrated") else " Use calibrated limits."
    at_failure = [name for name in pinned if name in fit.problem.thresholds]
    if at_failure:
        fit.warnings.append(
            f"The estimate of {', '.join(at_failure)} is the first failure, so it has no Wald "
            f"error, and the other errors take it as known.{remedy}"
        )
    elif fit.problem.thresholds and fit.method.maximises_likelihood:
        fit.warnings.append(
            "A threshold makes the problem irregular. This is the interior maximum of a likelihood "
            "that may be unbounded at the first failure, and for a Weibull or gamma Wald intervals "
            "need a shape above 2."
        )
    if at_zero := [name for name in pinned if name not in at_failure]:
        fit.warnings.append(
            f"The estimate of {', '.join(at_zero)} is 0, the end of its range, where Wald "
            f"intervals are rough.{remedy}"
        )
    return pinned + free[fit.details.search.best.on_corner].tolist()


def _advise_on_likelihood(fit: Fitted) -> None:
    own = {name: x for (by, name), x in fit.estimates.items() if by == fit.method.procedure}
    lost = [name for name, (value, _) in own.items() if not math.isfinite(value)]
    others = {slot: x for slot, (x, _) in fit.estimates.items() if slot[1] not in lost}
    if lacking := _listed(slot for slot, value in others.items() if not math.isfinite(value)):
        fit.warnings.append(
            f"These have no value: {lacking}. A correction may leave the target's range in a small "
            "test, and the mean of a life may be infinite."
        )
    if lost:
        why = " (some units never fail)" if fit.structure.family.levels_off else ""
        fit.warnings.append(
            f"At the estimate, {', '.join(lost)} is infinite or does not exist{why}, "
            "so it has no error or interval."
        )
    lost += _advise_on_ends(fit)
    ends = [x for x, (_, se) in own.items() if math.isnan(se) and x not in lost]
    if ends:
        fit.warnings.append(
            f"At the estimate, {', '.join(ends)} is at the end of its range, so it has no error."
        )
    unfound = {
        f"{name} for {target}"
        for (name, target, _), limits in fit.intervals.items()
        if np.isnan(limits).any() and (target not in lost + ends or _has_no_profile(fit, name))
    }
    if unfound:
        fit.warnings.append(
            f"A limit could not be found: {', '.join(sorted(unfound))}. Try another interval."
        )


def _has_no_profile(fit: Fitted, interval: str) -> bool:
    """A parameter on an end lacks a Wald interval as a matter of course, but not a profile."""
    return interval in ("profile", "calibrated") and bool(fit.details.pinned.any())


def _advise_on_exact(fit: Fitted) -> None:
    rows = fit.data.rows
    ended_by_clock = rows.duration > rows.time[rows.failed > 0].max(initial=-np.inf)
    if "exact" in fit.method.intervals and ended_by_clock and rows.failures <= _FEW_FAILURES:
        fit.warnings.append(
            "The exact interval is conditional on at least one failure. With so few failures it "
            "can lie far above the estimate, so do not use it to decide whether a test has passed."
        )


def _advise_on_refits(fit: Fitted) -> None:
    if failed := fit.diagnostics.get("failed_refits"):
        share = failed / fit.method.settings()["resamples"]
        message = f"{failed:.0f} bootstrap refits ({share:.1%}) had no estimate, and are left out."
        (fit.warnings if share > 0.025 else fit.notes).append(message)


def _advise_on_posterior(fit: Fitted) -> None:
    posterior = fit.details
    if lost := _listed(slot for slot, (value, _) in fit.estimates.items() if math.isnan(value)):
        fit.warnings.append(
            f"These do not exist, or depend on the far tail of the posterior: {lost}. "
            "Use the median, a proper prior with a light tail, or a milder loss."
        )
    if fit.events.get("rough_hyperprior"):
        fit.warnings.append(DOUBTS["rough_hyperprior"])
    if posterior.is_formally_improper:
        fit.warnings.append(
            "The posterior is improper: far from the mode it levels off, at under 1e-13 of its "
            "peak. The results describe the region around the mode. "
            "Proper priors would settle this."
        )
    if far := _listed(x for x in fit.estimates if posterior.is_formally_infinite.get(x)):
        fit.warnings.append(
            f"Strictly, these do not exist: {far}. The cause is a far tail with no visible mass, "
            "which the values shown leave out. "
            "Use the median, or a proper prior that ends that tail."
        )
    if thin := _listed(slot for slot in fit.estimates if posterior.is_thin.get(slot)):
        fit.warnings.append(
            f"These depend on few draws or on a long tail, so they are rough: {thin}. "
            "Use the median, or a proper prior with a light tail."
        )


def _advise_on_engine(fit: Fitted) -> None:
    found = fit.diagnostics
    posterior = fit.details
    has_mixed = "r_hat" not in found or (
        found["r_hat"] < _LARGEST_R_HAT and found["effective_size"] >= _LEAST_EFFECTIVE_SIZE
    )
    if posterior.is_cut_short:
        fit.warnings.append(
            "The posterior's tail is so long that some of its mass is out of reach. "
            "Use proper priors."
        )
    elif posterior.is_rough and "effective_size" not in found and fit.events.get("several_modes"):
        fit.warnings.append("The grid misses one of the posterior's peaks, or blurs it. Use auto.")
    elif posterior.is_rough and "effective_size" not in found:
        fit.warnings.append(
            "The grid is too coarse for this posterior. Raise nodes, and check with a sampler."
        )
    elif posterior.is_rough and "r_hat" not in found:
        fit.warnings.append(
            "The weighted points fail their checks on this posterior (effective sample size "
            f"{found['effective_size']:.0f}). Take more draws, and check with mh or nuts."
        )
    elif posterior.is_rough and has_mixed and not found.get("divergences"):
        fit.warnings.append("The chains never reached one of the posterior's peaks. Use auto.")
    if not has_mixed:
        fit.warnings.append(
            f"The chains have not mixed well (split R-hat {found['r_hat']:.3f}, effective sample "
            f"size {found['effective_size']:.0f}). Do not rely on these results; take more draws, "
            "or another engine."
        )
    if found.get("divergences"):
        fit.warnings.append(
            f"{found['divergences']:.0f} NUTS steps diverged, so a tail may be missed. "
            "Check with mh."
        )
    if found.get("depth_cap_hits", 0) > 0.05 * posterior.weight.size:
        fit.warnings.append(
            f"{found['depth_cap_hits']:.0f} NUTS trees hit the depth cap. Raise max_depth."
        )
