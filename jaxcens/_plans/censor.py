"""Running a plan on real lifetimes."""

import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._models.sample import Rows
from jaxcens._numerics import streams
from jaxcens._plans.generate import Arm, choose_removals, finish_arm, stage_at
from jaxcens._plans.removals import Mechanism


def censor_arm(key: Array, lives: Array, group_size: int, mechanism: Mechanism | None, arm: Arm) -> Rows:
    """Shuffle the units once. Withdrawing the first survivors in that order is then withdrawing at random.

    ``lives`` is sorted. Tied lives are separate units that fail in order of rank, which the shuffle must not decide.
    """
    ranks = jnp.argsort(streams.uniform(key, len(lives))).reshape(-1, group_size).min(axis=1)

    def next_failure(carry: tuple[Array, Array, Array], number: Array) -> tuple[tuple, tuple]:
        alive, previous, removable = carry
        first = jnp.argmin(jnp.where(alive, ranks, len(lives)))
        time = jnp.where(number <= arm.m, lives[ranks[first]], previous)
        stage = stage_at(arm, number, time, previous, removable)
        removed = choose_removals(key, mechanism, arm, stage, time >= arm.adapt_at)
        alive = jnp.asarray(alive).at[first].set(False)
        return (alive & (jnp.cumsum(alive) > removed), time, removable - removed), (time, removed, removable)

    start = jnp.ones(len(ranks), bool), jnp.zeros(()), arm.n - arm.m
    return finish_arm(arm, *lax.scan(next_failure, start, jnp.arange(1, len(arm.scheme) + 1))[1])
