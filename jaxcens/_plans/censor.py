"""Running a test by failures on given lifetimes: real ones, or those of the arms of a joint test."""

import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._models.sample import Rows
from jaxcens._plans.by_failures import choose_removals, stage_at, stopped
from jaxcens._plans.numbers import Arm
from jaxcens._plans.removals import Mechanism


def censored(
    key: Array, lives: Array, ranks: Array, member: Array, mechanism: Mechanism | None, arm: Arm
) -> list[Rows]:
    """The rows of each arm, whose units ``member`` marks. Units fail in order of their ``ranks``.

    The units are in random order, so to withdraw the first survivors is to withdraw at random.
    """

    def next_failure(carry: tuple[Array, Array, Array], number: Array) -> tuple[tuple, tuple]:
        alive, previous, removable = carry
        first = jnp.argmin(jnp.where(alive, ranks, jnp.inf))
        stage = stage_at(arm, number, jnp.where(alive.any(), lives[first], previous), previous, removable)
        stage = stage._replace(time=jnp.where(alive[first] | ~alive.any(), stage.time, jnp.inf))
        removed = choose_removals(key, mechanism, arm, stage, stage.time >= arm.adapt_at)
        seen = stage.time, (member & alive).sum(axis=1, dtype=float) + 0 * removable, member[:, first]
        alive = jnp.asarray(alive).at[first].set(False)
        return (alive & (jnp.cumsum(alive) > removed), stage.time, removable - removed), seen

    start: tuple[Array, Array, Array] = jnp.any(member, axis=0), jnp.zeros(()), arm.n - arm.m
    time, at_risk, fails = lax.scan(next_failure, start, jnp.arange(1, len(arm.scheme) + 1))[1]
    return [stopped(arm, time, at_risk.sum(axis=1), at_risk[:, i], 1.0 * fails[:, i]) for i in range(len(member))]
