"""Drawing a test that acts at set times, or that loses units at random."""

import numpy as np

from jaxcens._base.arrays import Array, Float, Key
from jaxcens._base.lazy import jax, jnp, lax
from jaxcens._families.family import Family
from jaxcens._families.parameters import Params
from jaxcens._models.likelihood import inspection_chances
from jaxcens._models.rows import MASKED, Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log
from jaxcens._plans.sampling.arm_data import ArmData, ClockData
from jaxcens._plans.stated.clock import withdrawn

_LOSSES = 2**31 - 2
"""A sub-stream of an arm that no stage reaches."""
_FAILED, _CENSORED, _PADDING = range(3)


def watched(key: Key, lives: Float[Array, " rows"], loss: Family | None, arm: ArmData) -> Rows:
    """A row for each unit.

    The lives are in random order, so the first survivors are a random few.
    """
    leaves = arm.limit
    if loss is not None and arm.lost is not None:
        exponentials = -log(streams.uniform(streams.fold(key, _LOSSES), len(lives)))
        leaves = jnp.minimum(leaves, loss.inverse(exponentials, arm.lost).value)

    def withdraw(leaves: Array, step: ClockData) -> tuple[Array, None]:
        is_running = jnp.minimum(lives, leaves) > step.times
        rank = jnp.cumsum(is_running, dtype=lives.dtype)
        is_chosen = is_running & (rank <= withdrawn(rank[-1], step.numbers, step.shares))
        return jnp.where(is_chosen, step.times, leaves), None

    if arm.clock is not None:
        leaves, _ = lax.scan(withdraw, leaves, arm.clock)
    time = jnp.minimum(lives, leaves)
    kind = jnp.where(arm.is_real, jnp.where(lives <= leaves, _FAILED, _CENSORED), _PADDING)
    time, kind = lax.sort((jnp.where(arm.is_real, time, jnp.max(time)), kind), num_keys=2)
    return Rows(time, (kind == _FAILED).astype(float), arm.group_size * (kind != _PADDING))


def counted(rows: Rows, arm: ArmData) -> Rows:
    """Rows that were ``watched``, as inspections would have shown them."""
    assert arm.clock is not None
    inspection = jnp.searchsorted(arm.clock.times, rows.time)
    none = jnp.zeros(len(arm.clock.times))
    failed = none.at[inspection].add(rows.failed)
    leaving = none.at[inspection].add(rows.leaving / arm.group_size)
    return _inspection_rows(arm, failed[:, None], leaving - failed, 0.0)


def _inspection_rows(
    arm: ArmData, failed: Float[Array, "times kinds"], removed: Array, earliest: float
) -> Rows:
    """The kinds of failure are the causes, and last the masked or all failures."""
    assert arm.clock is not None
    times = arm.clock.times
    kinds = failed.shape[1]
    counts = jnp.column_stack([failed, removed])
    is_failure = np.arange(kinds + 1) < kinds
    end = jnp.max(jnp.where(counts.sum(axis=1) > 0, times, 0))
    time = jnp.broadcast_to(jnp.minimum(times, end)[:, None], counts.shape)
    before = jnp.append(earliest, times[:-1])[:, None]
    causes = np.array([*range(kinds - 1), MASKED, MASKED], float)
    rows = Rows(
        time=time,
        failed=counts * is_failure,
        leaving=counts * arm.group_size,
        cause=jnp.where(counts > 0, causes, MASKED) if kinds > 1 else None,
        lower=jnp.where(is_failure & (counts > 0), before, time),
    )
    padding = len(arm.scheme) - counts.size
    rows = rows.apply(lambda field: jnp.pad(field.ravel(), (0, padding), "edge"))
    return rows._replace(leaving=rows.leaving * (np.arange(len(arm.scheme)) < counts.size))


def inspected_sample(key: Key, structure: Structure, p: Params, arm: ArmData) -> Rows:
    """Each count is binomial (Aggarwala 2001), so the work does not grow with the units."""
    assert arm.clock is not None
    inspections = len(arm.clock.times)
    chances = inspection_chances(structure, p, arm.covariates, arm.clock.times, arm.group_size)

    def binomial(stream: Array | int, count: Array, chance: Array) -> Array:
        own = streams.typed(streams.fold(key, stream))
        return jax.random.binomial(own, count, jnp.clip(chance, 0, 1)).astype(count.dtype)

    def inspect(running: Array, given: tuple[Array, Array, ClockData]) -> tuple[Array, tuple]:
        number, chance, step = given
        failed = binomial(number, running, chance)
        removed = withdrawn(running - failed, step.numbers, step.shares)
        return running - failed - removed, (failed, removed)

    _, (left, removed) = lax.scan(inspect, arm.n, (jnp.arange(inspections), chances[-1], arm.clock))
    masked = arm.keys["masked"]
    shares = chances[:-1] / chances[:-1].sum(axis=0) * (1 - masked)
    by_cause = []
    for cause, share in enumerate(shares):
        rest = masked + shares[cause:].sum(axis=0)
        chance = jnp.where((left > 0) & (rest != 0), share / rest, 0)
        by_cause.append(binomial(inspections + cause, left, chance))
        left = left - by_cause[-1]
    failed = jnp.stack([*by_cause, left], axis=1)
    return _inspection_rows(arm, failed, removed, structure.family.earliest)
