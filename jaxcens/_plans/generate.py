"""The one generator behind every plan. It puts a sample together from the parts that draw each arm."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array, Number
from jaxcens._families.basics import Params, Time
from jaxcens._families.law import Law
from jaxcens._models.sample import MASKED, Rows, joined
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log
from jaxcens._plans.by_clock import counted, draw_inspected, watched
from jaxcens._plans.by_failures import draw_by_failures, with_unseen
from jaxcens._plans.censor import censored
from jaxcens._plans.numbers import Arm
from jaxcens._plans.pairing import arm_units
from jaxcens._plans.plan import Plan
from jaxcens._plans.removals import Mechanism

_CAUSES, _SHUFFLE = 2**31 - 1, 2**31 - 3  # Sub-streams of an arm that no stage reaches.


class Kind(NamedTuple):
    """What an arm's program depends on, besides the shapes of its numbers."""

    by_failures: bool
    mechanism: Mechanism | None
    loss: Law | None
    inspected: bool
    has_intervals: bool


@dataclass(frozen=True)
class Generator:
    """What a kernel is compiled for. Call it with the arms' numbers."""

    kinds: tuple[Kind, ...]
    joint: bool

    def __call__(self, key: Array, structure: Structure, p: Params, arms: tuple[Arm, ...]) -> Rows:
        keys, parts = [arm_key(key, index) for index in range(len(arms))], []
        shared = self._joint(keys, structure, p, arms) if self.joint else []
        for index, (own, kind, arm) in enumerate(zip(keys, self.kinds, arms, strict=True)):
            if kind.inspected:
                parts.append(draw_inspected(own, structure, p, arm))
                continue
            if self.joint:
                rows = shared[index]
            elif kind.by_failures:
                rows = draw_by_failures(own, structure.life(p, arm.units), kind.mechanism, arm)
            else:
                rows = watched(own, _lives(own, structure, p, arm, len(arm.scheme)), kind.loss, arm)
            parts.append(with_causes(own, structure, p, _with_units(jnp, rows, arm, True), arm.masked))
        return self.assembled(jnp, list(map(with_unseen, arms, parts)), arms)

    def _joint(self, keys: Sequence[Array], structure: Structure, p: Params, arms: tuple[Arm, ...]) -> list[Rows]:
        pairs = list(zip(keys, arms, strict=True))
        lives = jnp.concatenate([_lives(key, structure, p, arm, len(arm.present)) for key, arm in pairs])
        lots = [streams.uniform(streams.fold(key, _SHUFFLE), len(arm.present)) for key, arm in pairs]
        owner = jnp.concatenate([jnp.where(arm.present, index, -1) for index, arm in enumerate(arms)])
        order = jnp.argsort(jnp.concatenate(lots))
        member = owner[order] == jnp.arange(len(arms))[:, None]
        return censored(keys[0], lives[order], lives[order], member, self.kinds[0].mechanism, arms[0])

    def on_lifetimes(self, key: Array, lives: Sequence[Array], sizes: Sequence[int], arms: tuple[Arm, ...]) -> Rows:
        """Each arm's real ``lives`` are sorted, and form groups of its size. Tied lives are separate units that fail in
        order of rank, which the shuffle must not decide.
        """
        parts = []
        for index, (times, size, kind, arm) in enumerate(zip(lives, sizes, self.kinds, arms, strict=True)):
            own = streams.fold(key, index)
            ranks = jnp.argsort(streams.uniform(own, len(times))).reshape(-1, size).min(axis=1)
            if kind.by_failures:
                (rows,) = censored(own, times[ranks], ranks, jnp.ones((1, len(ranks)), bool), kind.mechanism, arm)
            elif kind.inspected:
                rows = counted(watched(own, times[ranks], None, arm._replace(limit=jnp.inf + ranks)), arm)
            else:
                rows = watched(own, jnp.resize(times[ranks], arm.scheme.shape), kind.loss, arm)
            parts.append(with_unseen(arm, rows))
        return self.assembled(jnp, parts, arms)

    def assembled(self, xp: Any, parts: Sequence[Rows], arms: tuple[Arm, ...]) -> Rows:
        """One sample from the rows of each arm. ``xp`` is NumPy or its twin in JAX."""
        whole = []
        for rows, arm in zip(parts, arms, strict=True):
            if any(kind.has_intervals for kind in self.kinds):
                lower = rows.time if rows.lower is None else rows.lower
                rows = rows._replace(lower=lower, group=xp.broadcast_to(arm.group_size, lower.shape))
            whole.append(_with_units(xp, rows, arm, len(arms) > 1))
        return joined(whole, xp.concatenate)


def _lives(key: Array, structure: Structure, p: Params, arm: Arm, count: int) -> Array:
    """Of units, or of groups."""
    return structure.life(p, arm.units).inverse(-log(streams.uniform(key, count)) / arm.group_size).value


def arm_key(key: Array, index: int) -> Array:
    """Sub-streams 2 and 3 of a replication are its truth and its methods."""
    return streams.fold(key, index if index < 2 else index + 2)


def prepare_plan(plan: Plan, structure: Structure, least_rows: int = 0) -> tuple[Generator, tuple[Arm, ...]]:
    kinds, arms = [], []
    for arm, units in zip(plan.arms, arm_units(structure, plan), strict=True):
        mechanism, loss = (
            arm.removals._mechanism if arm.removals else None,
            arm.lost.structure.law if arm.lost else None,
        )
        kinds.append(Kind(arm.by_failures, mechanism, loss, arm.inspected, arm.inspected or arm.unseen > 0))
        arms.append(Arm.of(arm, units, len(structure.causes), least_rows))
    return Generator(tuple(kinds), plan.joint), tuple(arms)


def _with_units(xp: Any, rows: Rows, own: Arm, has_arms: bool) -> Rows:
    """The rows of one arm, each with that arm's number and conditions."""
    arm, knots, levels, rates = (
        None if x is None else xp.broadcast_to(x, (len(rows.time), *np.shape(x))) for x in own.units
    )
    return rows._replace(arm=arm if has_arms else None, knots=knots, levels=levels, rates=rates)


def with_causes(key: Array, structure: Structure, p: Params, rows: Rows, masked: Number) -> Rows:
    """Each failure is of a cause with a chance in proportion to that cause's hazard."""
    if not structure.causes:
        return rows
    choice, hiding = streams.uniform(streams.fold(key, _CAUSES), 2 * len(rows.time)).reshape(-1, 2).T
    time = Time.of(rows.time)
    logs = [life.hazards(time)[1] for life in structure.cause_lives(p, rows.known)]
    reached = list(itertools.accumulate(jnp.exp(x - reduce(jnp.maximum, logs)) for x in logs))
    cause = sum((choice * reached[-1] > part).astype(float) for part in reached[:-1])
    return rows._replace(cause=jnp.where((rows.failed > 0) & (hiding >= masked), cause, MASKED))
