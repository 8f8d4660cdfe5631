"""The one log-likelihood, and what a sample shows before any search."""

import itertools
from collections.abc import Callable, Collection, Sequence
from functools import reduce

from jaxcens._base.deferred import Array, Number, jnp
from jaxcens._base.status import Status
from jaxcens._families.basics import Params, Time
from jaxcens._models.lives import Life, integral, log_sum, steps
from jaxcens._models.sample import MASKED, Rows, Units
from jaxcens._models.structure import Structure
from jaxcens._numerics.lazy import elementary


def likelihood_of(structure: Structure, rows: Rows) -> Callable[[Params], Array]:
    """For exact times, ln L = sum of failed ln h(t) - leaving H(t): on the data's time scale, and with no constant."""
    time = Time.of(rows.time)

    def log_likelihood(p: Params) -> Array:
        lives = structure.cause_lives(p, rows.known)
        cumulatives, log_hazards = zip(*(life.hazards(time) for life in lives), strict=True)
        cumulative, per_failure = reduce(jnp.add, cumulatives), _of_own_cause(rows, log_hazards, log_sum(log_hazards))
        survivors = rows.leaving
        if rows.lower is not None:
            within, size = rows.lower < rows.time, 1 if rows.group is None else rows.group
            per_failure = jnp.where(
                within,
                _log_chance_within(lives, rows, cumulative, size) - size * _spent(lives, rows.lower),
                per_failure,
            )
            survivors = survivors - within * rows.failed * size
            cumulative = jnp.where(survivors > 0, cumulative, 0)
        terms = rows.failed * jnp.where(rows.failed > 0, per_failure, 0) - survivors * cumulative
        return elementary.total(terms if rows.entry is None else terms + rows.leaving * _spent(lives, rows.entry))

    return log_likelihood


def _spent(lives: Sequence[Life], t: Array) -> Array:
    return reduce(jnp.add, (life.anywhere(t) for life in lives))


def _of_own_cause(rows: Rows, by_cause: Sequence[Array], masked: Array) -> Array:
    for number, value in enumerate(by_cause if len(by_cause) > 1 else ()):
        masked = jnp.where(rows.cause == number, value, masked)
    return masked


def _log_chance_within(lives: Sequence[Life], rows: Rows, cumulative: Array, size: Number) -> Array:
    """Of failing by ``time``, and by the row's cause if that is known, for a unit that reached ``lower``."""
    before = _spent(lives, rows.lower)
    of_any = elementary.log1mexp(-size * jnp.where(rows.lower < rows.time, cumulative - before, 1))
    if len(lives) == 1:
        return of_any

    def log_chance(life: Life) -> Array:
        def log_density(t: Array) -> Array:
            return life.hazards(Time.of(t))[1] - size * (_spent(lives, t) - before)

        # The hazard jumps at each step in stress, so each step has its own integral.
        first, parts = (
            jnp.maximum(rows.lower, life.law.begins(life.p)),
            steps(jnp.zeros(1) if rows.knots is None else rows.knots),
        )
        chance = sum(
            integral(log_density, jnp.maximum(first, low), jnp.minimum(rows.time, high)) for low, high in parts
        )
        return elementary.log(size * jnp.where(rows.lower < rows.time, chance, 1))

    return _of_own_cause(rows, list(map(log_chance, lives)), of_any)


def interval_chances(structure: Structure, p: Params, units: Units, times: Array, size: Array) -> Array:
    """For a group that reached the time before, its chance of failing by each time: of each cause, and last of any."""
    lives, lower = structure.cause_lives(p, units), jnp.append(0, times[:-1])
    rows, cumulative = Rows(times, times, times, lower=lower, knots=units.knots), _spent(lives, times)
    causes = [*range(len(structure.causes)), MASKED]
    return jnp.exp(jnp.stack([_log_chance_within(lives, rows._replace(cause=i), cumulative, size) for i in causes]))


def is_valid(structure: Structure, rows: Rows) -> Array:
    """False where a time rounded onto the edge of the support, or a rule gave an impossible number."""
    low, high = structure.law.support
    return elementary.total(~((rows.time > low) & (rows.time < high) & (rows.leaving >= 0))) == 0


def _failures_behind(structure: Structure, rows: Rows, base: str, arm: int, cause: int) -> Array:
    """The failures that surely belong to the parameter with this base, arm and cause."""
    failed = rows.failed * (rows.arm == arm) if base in structure.by_arm else rows.failed
    return failed * (rows.cause == cause) if base in structure.by_cause else failed


def screen(structure: Structure, free: Collection[str], rows: Rows) -> Array:
    """The status of a sample that has no estimate whatever the search does, or else ``CONVERGED``."""
    failures, status = elementary.total(rows.failed), jnp.asarray(Status.CONVERGED)
    if len({structure.base_of[name] for name in free} & set(structure.family.ranges)) > 1 and rows.lower is None:
        mean = elementary.total(rows.failed * rows.time) / failures
        later = rows.time > mean * (1 + 64 * jnp.finfo(mean.dtype).eps)
        status = jnp.where(elementary.total(later * rows.leaving) > 0, status, Status.NO_SPREAD)
    for base, part in itertools.product(structure.bases, structure.parts):
        if structure.name_of(base, *part) in set(free) - {base}:
            failures = jnp.minimum(failures, elementary.total(_failures_behind(structure, rows, base, *part)))
    status = jnp.where(failures > 0, status, Status.NO_FAILURES)
    return jnp.where(is_valid(structure, rows), status, Status.INVALID_SAMPLE)


def ceilings(structure: Structure, rows: Rows) -> dict[str, Array]:
    """For each threshold, the first failure that it cannot pass."""
    base = str(structure.law.edge)

    def first(arm: int, cause: int) -> Array:
        failed = _failures_behind(structure, rows, base, arm, cause)
        return jnp.min(jnp.where(failed > 0, rows.time, rows.duration))

    return {structure.name_of(base, *part): first(*part) for part in structure.parts * structure.has_ceilings}
