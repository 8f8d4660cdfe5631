"""Drawing a test that runs by the clock, or loses units at random."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._families.basics import Params
from jaxcens._families.law import Law
from jaxcens._models.likelihood import interval_chances
from jaxcens._models.sample import MASKED, Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log
from jaxcens._plans.clock import withdrawn
from jaxcens._plans.numbers import Arm

_LOSSES = 2**31 - 2  # A sub-stream of an arm that no stage reaches.


def watched(key: Array, lives: Array, loss: Law | None, arm: Arm) -> Rows:
    """A row for each unit. The lives are in random order, so the first survivors are a random choice."""
    present, leaves = arm.limit > 0, arm.limit
    if loss is not None:
        spent = -log(streams.uniform(streams.fold(key, _LOSSES), len(lives)))
        leaves = jnp.minimum(leaves, loss.inverse(spent, arm.lost).value)

    def at_time(leaves: Array, step: tuple[Array, Array, Array]) -> tuple[Array, None]:
        running = jnp.minimum(lives, leaves) > step[0]
        rank = jnp.cumsum(running, dtype=lives.dtype)
        return jnp.where(running & (rank <= withdrawn(jnp, rank[-1], *step[1:])), step[0], leaves), None

    if arm.clock is not None:
        leaves = lax.scan(at_time, leaves, tuple(arm.clock))[0]
    time = jnp.minimum(lives, leaves)
    kind = jnp.where(present, jnp.where(lives <= leaves, 0, 1), 2)
    time, kind = lax.sort((jnp.where(present, time, jnp.max(time)), kind), num_keys=2)
    return Rows(time, (kind == 0).astype(float), arm.group_size * (kind < 2))


def counted(rows: Rows, arm: Arm) -> Rows:
    """Rows that were ``watched``, as inspections would have shown them."""
    times = arm.clock.times
    place, size = jnp.searchsorted(times, rows.time), len(times)
    failed, leaving = (jnp.zeros(size).at[place].add(x) for x in (rows.failed, rows.leaving / arm.group_size))
    return _inspections(arm, failed[:, None], leaving - failed)


def _inspections(arm: Arm, failed: Array, removed: Array) -> Rows:
    """``failed`` is by inspection and cause, with the masked failures last."""
    times, kinds = arm.clock.times, failed.shape[1]
    counts, fails = jnp.column_stack([failed, removed]), np.arange(kinds + 1) < kinds
    time = jnp.minimum(times, jnp.max(jnp.where(counts.sum(axis=1) > 0, times, 0)))[:, None] + 0 * counts
    lower = jnp.where(fails & (counts > 0), jnp.append(0, times[:-1])[:, None], time)
    cause = jnp.where(counts > 0, np.array([*range(kinds - 1), MASKED, MASKED], float), MASKED) if kinds > 1 else None
    rows = Rows(time, counts * fails, counts * arm.group_size, cause=cause, lower=lower)
    rows = rows.apply(lambda field: jnp.pad(field.ravel(), (0, len(arm.scheme) - counts.size), "edge"))
    real = np.arange(len(arm.scheme)) < counts.size
    return rows._replace(leaving=rows.leaving * real)


def draw_inspected(key: Array, structure: Structure, p: Params, arm: Arm) -> Rows:
    """Counts are binomial, so the work does not grow with the number of units."""
    chances = interval_chances(structure, p, arm.units, arm.clock.times, arm.group_size)

    def binomial(number: Array | int, count: Array, chance: Array) -> Array:
        own = streams.typed(streams.fold(key, number))
        return jax.random.binomial(own, count, jnp.clip(jnp.nan_to_num(chance), 0, 1)).astype(count.dtype)

    def inspect(running: Array, step: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        failed = binomial(step[0], running, step[1])
        removed = withdrawn(jnp, running - failed, *step[2:])
        return running - failed - removed, (failed, removed)

    count = len(arm.clock.times)
    left, removed = lax.scan(inspect, arm.n, (jnp.arange(count), chances[-1], *arm.clock[1:]))[1]
    by_cause, shares = [], chances[:-1] / chances[:-1].sum(axis=0) * (1 - arm.masked)
    for cause, share in enumerate(shares):
        by_cause.append(binomial(count + cause, left, share / (arm.masked + shares[cause:].sum(axis=0))))
        left = left - by_cause[-1]
    return _inspections(arm, jnp.stack([*by_cause, left], axis=1), removed)
