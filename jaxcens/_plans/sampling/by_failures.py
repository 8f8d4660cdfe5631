"""Drawing a test that acts at its failures: progressive Type-II, adaptive and hybrid plans.

With g_j units at risk before failure j, the cumulative hazard at failure i is

    z_i = E_1 / g_1 + ... + E_i / g_i,

where the E_j are standard exponential (Balakrishnan and Aggarwala 2000, chapter 3). The time is the
inverse of H at z_i. Working on z, and never on 1 - F, keeps both tails exact. The test is first
drawn as if it never ended, and the stopping rule then cuts it.
"""

from collections.abc import Callable
from typing import NamedTuple

from jaxcens._base.arrays import Array, Bool, Float, Key, Number
from jaxcens._base.lazy import jnp, lax
from jaxcens._families.family import Distribution
from jaxcens._models.rows import MASKED, Rows
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import computed_once, log, running_total, total
from jaxcens._plans.sampling.arm_data import ArmData
from jaxcens._plans.stated.removal_mechanisms import Mechanism, Stage


class Failures(NamedTuple):
    """The failures of a test that never ends."""

    time: Float[Array, " rows"]
    at_risk: Float[Array, " rows"]
    """Just before each failure. It is 0 once no unit is left."""


def progressive_sample(
    key: Key, distribution: Distribution, mechanism: Mechanism | None, arm: ArmData
) -> Rows:
    uniforms = computed_once(streams.uniform(key, len(arm.scheme)))
    exponentials = jnp.where(arm.is_real, log(uniforms) * (-1 / arm.group_size), 0)
    adapt_level = distribution.hazard_at_any_time(arm.keys["adapt_at"])

    def time_at(z: Array) -> Array:
        return distribution.inverse(z).value

    if mechanism is None:
        return stopped(arm, _under_scheme(time_at, arm, exponentials, adapt_level))
    return stopped(arm, _under_rule(key, time_at, mechanism, arm, exponentials, adapt_level))


def _under_scheme(
    time_at: Callable[[Array], Array], arm: ArmData, exponentials: Array, adapt_level: Array
) -> Failures:
    """This needs no loop, since the planned path holds until the test adapts."""
    not_failed = arm.n - jnp.arange(len(exponentials))
    planned = running_total(arm.scheme) - arm.scheme
    planned_z = running_total(exponentials / jnp.maximum(not_failed - planned, 1))
    before_adapting = total(~(planned_z >= adapt_level) * arm.scheme)
    at_risk = jnp.maximum(not_failed - jnp.minimum(planned, before_adapting), 0)
    return Failures(time_at(running_total(exponentials / jnp.maximum(at_risk, 1))), at_risk)


def _under_rule(
    key: Key,
    time_at: Callable[[Array], Array],
    mechanism: Mechanism,
    arm: ArmData,
    exponentials: Array,
    adapt_level: Array,
) -> Failures:
    """Failures and removals must alternate.

    Times are found in the loop only if the rule reads them.
    """

    def next_failure(state: tuple[Array, ...], given: tuple[Array, Array]) -> tuple[tuple, tuple]:
        z, previous, removable = state
        number, exponential = given
        z = z + exponential / jnp.maximum(_at_risk(arm, number, removable), 1)
        time = time_at(z) if mechanism.reads_time else previous
        stage = stage_at(arm, number, time, previous, removable)
        removed = choose_removals(key, mechanism, arm, stage, z >= adapt_level)
        return (z, time, removable - removed), (time if mechanism.reads_time else z, removable)

    numbers = jnp.arange(1, len(exponentials) + 1)
    start = (jnp.zeros(()), jnp.zeros(()), jnp.asarray(arm.n - arm.m, float))
    _, (position, removable) = lax.scan(next_failure, start, (numbers, exponentials))
    time = position if mechanism.reads_time else time_at(position)
    return Failures(time, _at_risk(arm, numbers, removable))


def _at_risk(arm: ArmData, number: Array, removable: Array) -> Array:
    return jnp.maximum(removable + arm.m - number + 1, 0)


def stage_at(arm: ArmData, number: Array, time: Array, previous: Array, removable: Array) -> Stage:
    at_risk = jnp.maximum(_at_risk(arm, number, removable), 1)
    return Stage(number, time, time - previous, at_risk, removable)


def choose_removals(
    key: Key, mechanism: Mechanism | None, arm: ArmData, stage: Stage, has_adapted: Array
) -> Array:
    """How many are withdrawn at this failure, if the test goes on.

    None are from the m-th failure on, once the test has adapted, or at a failure that is unseen.
    A failure that never comes withdraws none either.
    """
    if mechanism is None:
        planned: Array = jnp.asarray(arm.scheme)[stage.number - 1]
    else:
        planned = mechanism.draw(streams.fold(key, stage.number), stage, arm.rule)
    is_idle = (stage.number >= arm.m) | has_adapted | (stage.number <= arm.keys.get("unseen", 0))
    return jnp.where(is_idle | jnp.isinf(stage.time), 0, planned)


def _shifted(x: Array, by: int, fill: float) -> Array:
    """Moved along by one place. Padding keeps XLA's loops vectorised, where joining would not."""
    return lax.pad(x, jnp.full((), fill, x.dtype), [(by, -by, 0)])


def stopped(
    arm: ArmData, failures: Failures, own: Array | None = None, fails: Number = 1.0
) -> Rows:
    """The stopping rule, applied to a test that never ended.

    In a joint test, ``own`` counts this arm's part of those at risk, and ``fails`` marks its
    failures.
    """
    time, at_risk = failures
    own = at_risk if own is None else own
    is_unseen = (time > arm.limit) | (at_risk == 0)
    ends_by_clock = is_unseen & (at_risk > 0) & arm.is_real
    ends_by_clock = ends_by_clock & (_shifted(time, 1, -jnp.inf) <= arm.limit)
    staying = jnp.where(time > _shifted(arm.limit, -1, -jnp.inf), 0, _shifted(own, -1, 0))
    leaving = jnp.where(is_unseen, jnp.where(ends_by_clock, own, 0), own - staying)
    end = jnp.max(jnp.where(is_unseen, jnp.where(ends_by_clock, arm.limit, -jnp.inf), time))
    return Rows(
        time=jnp.where(is_unseen, end, time),
        failed=jnp.where(is_unseen, 0.0, fails),
        leaving=computed_once(arm.group_size * leaving),
    )


def with_unseen(arm: ArmData, rows: Rows, earliest: float) -> Rows:
    """Of the first failures it is known only that they came before the next one, or the end."""
    if "unseen" not in arm.keys:
        return rows
    unseen = arm.keys["unseen"]
    is_hidden = (jnp.arange(len(rows.time)) < unseen) & (rows.failed > 0)
    time = jnp.where(is_hidden, jnp.asarray(rows.time)[unseen.astype(int)], rows.time)
    cause = None if rows.cause is None else jnp.where(is_hidden, MASKED, rows.cause)
    return rows._replace(time=time, lower=jnp.where(is_hidden, earliest, time), cause=cause)


def censored(
    key: Key,
    lives: Float[Array, " units"],
    ranks: Array,
    member: Bool[Array, "arms units"],
    mechanism: Mechanism | None,
    arm: ArmData,
) -> list[Rows]:
    """Run the test on given lives: real ones, or those of all the arms of a joint test.

    Units fail in order of their ``ranks``. They stand in random order, so to withdraw the first
    survivors is to withdraw at random.
    """

    def next_failure(state: tuple[Array, ...], number: Array) -> tuple[tuple, tuple]:
        is_alive, previous, removable = state
        first = jnp.argmin(jnp.where(is_alive, ranks, jnp.inf))
        time = jnp.where(
            is_alive[first], lives[first], jnp.where(is_alive.any(), jnp.inf, previous)
        )
        stage = stage_at(arm, number, time, previous, removable)
        removed = choose_removals(key, mechanism, arm, stage, time >= arm.keys["adapt_at"])
        # An impossible removal is NaN, and the product carries it into the sample.
        at_risk = (member & is_alive).sum(axis=1, dtype=float) + 0 * removable
        is_alive = jnp.asarray(is_alive).at[first].set(False)
        is_alive = is_alive & (jnp.cumsum(is_alive) > removed)
        return (is_alive, time, removable - removed), (time, at_risk, member[:, first])

    start = (jnp.any(member, axis=0), jnp.zeros(()), arm.n - arm.m)
    _, (time, at_risk, fails) = lax.scan(next_failure, start, jnp.arange(1, len(arm.scheme) + 1))
    failures = Failures(time, at_risk.sum(axis=1))
    return [stopped(arm, failures, at_risk[:, i], 1.0 * fails[:, i]) for i in range(len(member))]
