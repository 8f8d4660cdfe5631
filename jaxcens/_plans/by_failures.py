"""Drawing a test that runs by failures."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array, Number
from jaxcens._models.lives import Life
from jaxcens._models.sample import MASKED, Rows
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log, running_total, total
from jaxcens._numerics.sharing import stored
from jaxcens._plans.numbers import Arm
from jaxcens._plans.removals import Mechanism, Stage


def choose_removals(key: Array, mechanism: Mechanism | None, arm: Arm, stage: Stage, adapted: Array) -> Array:
    """How many are withdrawn at this failure, if the test goes on: none from the m-th on, and none once adapted."""
    if mechanism is None:
        planned: Array = jnp.asarray(arm.scheme)[stage.number - 1]
    else:
        planned = mechanism.draw(streams.fold(key, stage.number), stage, arm.rule)
    idle = (stage.number >= arm.m) | adapted
    return jnp.where(idle if arm.unseen is None else idle | (stage.number <= arm.unseen), 0, planned)


def _at_risk(arm: Arm, number: Array, removable: Array) -> Array:
    return jnp.maximum(removable + arm.m - number + 1, 0)


def stage_at(arm: Arm, number: Array, time: Array, previous: Array, removable: Array) -> Stage:
    return Stage(number, time, time - previous, jnp.maximum(_at_risk(arm, number, removable), 1), removable)


def stopped(arm: Arm, time: Array, at_risk: Array, own: Array | None = None, fails: Number = 1.0) -> Rows:
    """The stopping rule, applied to the failure times of a test that never ended, with so many at risk before each.

    In a joint test, ``own`` counts this arm's part of them, and ``fails`` marks its failures.
    """
    own, unseen = at_risk if own is None else own, (time > arm.limit) | (at_risk == 0)
    cut = unseen & (at_risk > 0) & (_shifted(time, 1) <= arm.limit)
    staying = jnp.where(time > _shifted(arm.limit, -1), 0, _shifted(own, -1))
    leaving = arm.group_size * jnp.where(unseen, jnp.where(cut, own, 0), own - staying)
    end = jnp.max(jnp.where(unseen, jnp.where(cut, arm.limit, 0), time))
    return Rows(jnp.where(unseen, end, time), jnp.where(unseen, 0.0, fails), stored(leaving))


def with_unseen(arm: Arm, rows: Rows) -> Rows:
    """Of the first failures it is known only that they came before the next one, or before the end."""
    if arm.unseen is None:
        return rows
    hidden = (jnp.arange(len(rows.time)) < arm.unseen) & (rows.failed > 0)
    time = jnp.where(hidden, jnp.asarray(rows.time)[arm.unseen.astype(int)], rows.time)
    cause = None if rows.cause is None else jnp.where(hidden, MASKED, rows.cause)
    return rows._replace(time=time, lower=jnp.where(hidden, 0, time), cause=cause)


def draw_by_failures(key: Array, life: Life, mechanism: Mechanism | None, arm: Arm) -> Rows:
    """Work on z, the cumulative hazard so far, and never on 1 - F: both tails then stay exact."""
    uniforms = stored(streams.uniform(key, len(arm.scheme)))
    spacings = jnp.where(arm.limit > 0, log(uniforms) * (-1 / arm.group_size), 0)
    adapt_level = life.anywhere(arm.adapt_at)
    # Past the law's numerical range H may be NaN. The time limit is then either far too early or far too late.
    adapt_level = jnp.where(jnp.isnan(adapt_level) & (arm.adapt_at < 1), 0, adapt_level)
    if mechanism is None:
        z, at_risk = _follow_scheme(arm, spacings, adapt_level)
        return stopped(arm, life.inverse(z).value, at_risk)
    return stopped(arm, *_follow_rule(key, lambda z: life.inverse(z).value, mechanism, arm, spacings, adapt_level))


def _shifted(x: Array, by: int) -> Array:
    """Moved along by one place, with 0 in the gap. Padding keeps XLA's loops vectorised, where joining would not."""
    return lax.pad(x, jnp.zeros((), x.dtype), [(by, -by, 0)])


def _follow_scheme(arm: Arm, spacings: Array, adapt_level: Array) -> tuple[Array, Array]:
    """z and the units at risk at each stage, with no loop: the planned path holds until the test adapts."""
    unfailed = arm.n - jnp.arange(len(spacings))
    gone = running_total(arm.scheme) - arm.scheme
    early = ~(running_total(spacings / jnp.maximum(unfailed - gone, 1)) >= adapt_level)
    at_risk = jnp.maximum(unfailed - jnp.minimum(gone, total(early * arm.scheme)), 0)
    return running_total(spacings / jnp.maximum(at_risk, 1)), at_risk


def _follow_rule(
    key: Array, time_at: Callable[[Array], Array], mechanism: Mechanism, arm: Arm, spacings: Array, adapt_level: Array
) -> tuple[Array, Array]:
    """The time and the units at risk at each stage. Failures and removals must alternate."""

    def next_failure(carry: tuple[Array, Array, Array], given: tuple[Array, Array]) -> tuple[tuple, tuple]:
        (z, previous, removable), (number, spacing) = carry, given
        z = z + spacing / stage_at(arm, number, previous, previous, removable).at_risk
        time = time_at(z) if mechanism.reads_time else previous
        stage = stage_at(arm, number, time, previous, removable)
        removed = choose_removals(key, mechanism, arm, stage, z >= adapt_level)
        return (z, time, removable - removed), (time if mechanism.reads_time else z, removable)

    start = jnp.zeros(()), jnp.zeros(()), jnp.asarray(arm.n - arm.m, float)
    numbers = jnp.arange(1, len(spacings) + 1)
    _, (position, removable) = lax.scan(next_failure, start, (numbers, spacings))
    return position if mechanism.reads_time else time_at(position), _at_risk(arm, numbers, removable)
