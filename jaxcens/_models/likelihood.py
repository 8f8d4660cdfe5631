"""The one log-likelihood, for every model and every kind of censoring.

It is on the data's own scale of time and has no combinatorial constant, as in R's ``survreg``.
Whatever the plan, each unit gives a factor of its own (Lawless 2003, chapter 2):

=========================  =============================================
A failure at t             h(t) S(t), with the h of its cause if known
Withdrawn or running at t  S(t)
A failure in (l, t]        S(l) - S(t), or its cause's share of that
Entered at age e           The factor is divided by S(e)
Truncated at age u         S(u) is taken off a survivor's S and off S(e)
=========================  =============================================
"""

from collections.abc import Callable, Collection, Sequence
from functools import reduce

import numpy as np

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._base.status import Status
from jaxcens._families.family import Distribution
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._models.competing_risks import cause_chances
from jaxcens._models.rows import Covariates, Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics.elementary import log, log1mexp, log_sum, total

_INTERVAL_TOLERANCE = 1e-6
"""It bounds the error of the coarser of two rules. That of the result is far smaller."""


def likelihood_of(structure: Structure, rows: Rows) -> Callable[[Params], Array]:
    """For exact times, ln L is the sum over the rows of ``failed`` ln h(t) - ``leaving`` H(t)."""
    time = Time.of(rows.time)

    def log_likelihood(p: Params) -> Array:
        causes = structure.cause_distributions(p, rows.covariates)
        cumulatives, log_hazards = zip(*(cause.hazards(time) for cause in causes), strict=True)
        cumulative = reduce(xp.add, cumulatives)
        per_failure = _of_own_cause(rows, log_hazards, reduce(log_sum, log_hazards))
        survivors = rows.leaving
        if rows.lower is not None:
            is_interval = rows.lower < rows.time
            size = 1.0 if rows.group is None else rows.group
            in_interval = _log_interval_chance(causes, rows, cumulative, size)
            per_failure = xp.where(is_interval, in_interval, per_failure)
            survivors = survivors - is_interval * rows.failed * size
        if rows.lower is not None or structure.family.has_gaps:
            cumulative = xp.where(survivors > 0, cumulative, 0)
        terms = rows.failed * xp.where(rows.failed > 0, per_failure, 0) - survivors * cumulative
        if rows.is_truncated:
            terms = terms + _truncation(causes, rows, cumulative)
        return total(terms)

    return log_likelihood


def needs_integrals(structure: Structure, rows: Rows) -> bool:
    """A cause's share of an interval is an integral, which costs as much as hundreds of rows."""
    return bool(structure.causes) and rows.lower is not None


def _total_hazard(causes: Sequence[Distribution], t: Array) -> Array:
    return reduce(xp.add, (cause.extended_hazard(t) for cause in causes))


def _of_own_cause(rows: Rows, by_cause: Sequence[Array], masked: Array) -> Array:
    value = masked
    for number, own in enumerate(by_cause if len(by_cause) > 1 else ()):
        value = xp.where(rows.cause == number, own, value)
    return value


def _log_interval_chance(
    causes: Sequence[Distribution], rows: Rows, cumulative: Array, size: Number
) -> Array:
    """Of a group's failing between ``lower`` and ``time``, by the row's cause if that is known."""
    assert rows.lower is not None
    counts = (rows.lower < rows.time) & (rows.failed > 0)
    before = _total_hazard(causes, rows.lower)
    of_any = log1mexp(-size * xp.where(counts, cumulative - before, 1))
    if len(causes) == 1:
        return of_any - size * before
    upper = xp.where(counts, rows.time, rows.lower)
    by_cause = cause_chances(causes, rows.lower, upper, size, _INTERVAL_TOLERANCE)
    logs = [log(xp.where(counts, chance, 1)) for chance in by_cause]
    return _of_own_cause(rows, logs, of_any) - size * before


def _truncation(causes: Sequence[Distribution], rows: Rows, cumulative: Array) -> Array:
    at_entry = 0.0 if rows.entry is None else _total_hazard(causes, rows.entry)
    terms = rows.leaving * at_entry
    if rows.truncated_at is None:
        return terms
    is_cut = xp.isfinite(rows.truncated_at)
    at_cut = _total_hazard(causes, xp.where(is_cut, rows.truncated_at, rows.time))
    censored = rows.leaving - rows.failed
    yet_to_fail = log1mexp(xp.where(is_cut & (censored > 0), cumulative - at_cut, -1))
    is_seen = log1mexp(xp.where(is_cut, at_entry - at_cut, -1))
    return terms + xp.where(is_cut, censored * yet_to_fail - rows.leaving * is_seen, 0)


def inspection_chances(
    structure: Structure, p: Params, covariates: Covariates, times: Array, size: Number
) -> Array:
    """For a group alive at the time before, its chance of failing by each of the ``times``.

    Along the first axis is that of each cause, and last that of any cause.
    """
    causes = structure.cause_distributions(p, covariates)
    lower = xp.concatenate([np.full(1, structure.family.earliest), times[:-1]])
    whole = structure.distribution(p, covariates)
    before = whole.hazard_at_any_time(lower)
    rise = xp.where(before < np.inf, whole.hazard_at_any_time(times) - before, np.inf)
    of_any = -xp.expm1(-size * xp.where(rise < 1e3, rise, 1e3))[None]
    if not structure.causes:
        return of_any
    return xp.concatenate([cause_chances(causes, lower, times, size), of_any])


def is_valid(structure: Structure, rows: Rows) -> Array:
    """False where a time rounded onto an end of the support, or a rule gave an impossible count."""
    support = structure.family.support
    return xp.all((rows.time > support.low) & (rows.time < support.high) & (rows.leaving >= 0), -1)


def own_failures(structure: Structure, rows: Rows, name: str) -> Array:
    """By row, the failures that surely belong to a sample and cause that read this parameter."""
    parts = structure.parts_with(name)
    arms = {part.arm for part in parts}
    causes = {part.cause for part in parts}
    failed = rows.failed
    if len(arms) < len(structure.arms):
        failed = failed * sum(rows.arm == arm for arm in arms)
    if len(causes) < len(structure.causes):
        failed = failed * sum(rows.cause == cause for cause in causes)
    return failed


def screen(structure: Structure, free: Collection[str], rows: Rows) -> Array:
    """The status of a sample that has no estimate whatever the search does, else ``CONVERGED``."""
    failures = total(rows.failed)
    status = xp.zeros_like(failures, np.int32)
    bases = {structure.base_of[name] for name in free}
    own_parameters = max(
        len(bases & set(structure.family_of(*part).unshifted.ranges)) for part in structure.parts
    )
    if own_parameters > 1 and rows.lower is None:
        mean = (total(rows.failed * rows.time) / failures)[..., None]
        is_later = rows.time > mean + 64 * float(np.finfo(mean.dtype).eps) * xp.abs(mean)
        status = xp.where(total(is_later * rows.leaving) > 0, status, int(Status.NO_SPREAD))
    for name in free:
        if len(structure.parts_with(name)) < len(structure.parts):
            failures = xp.minimum(failures, total(own_failures(structure, rows, name)))
    status = xp.where(failures > 0, status, int(Status.NO_FAILURES))
    return xp.where(is_valid(structure, rows), status, int(Status.INVALID_SAMPLE))
