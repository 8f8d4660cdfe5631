"""The one generator behind every plan."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array, Number
from jaxcens._families.basics import Params, Time
from jaxcens._models.lives import Life
from jaxcens._models.sample import MASKED, Rows, Units, joined, plan_rows
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log, running_total, total
from jaxcens._numerics.sharing import stored
from jaxcens._plans.pairing import arm_units
from jaxcens._plans.plan import Plan
from jaxcens._plans.removals import Mechanism, Stage, Values

_CAUSES = 2**31 - 1  # A sub-stream of an arm that no stage reaches.


class Arm(NamedTuple):
    """The numbers of one arm, which kernels take as data. The scheme's padded length sets the sample's shape."""

    scheme: Array
    n: Array
    m: Array
    group_size: Array
    adapt_at: Array
    stop_at: Array
    masked: Array
    rule: Values
    units: Units


@dataclass(frozen=True)
class Generator:
    """What a kernel is compiled for: each arm's removal mechanism. Call it with the arms' numbers."""

    mechanisms: tuple[Mechanism | None, ...]

    def __call__(self, key: Array, structure: Structure, p: Params, arms: tuple[Arm, ...]) -> Rows:
        parts = []
        for index, (mechanism, arm) in enumerate(zip(self.mechanisms, arms, strict=True)):
            own = arm_key(key, index)
            rows = _draw_arm(own, structure.life(p, arm.units), mechanism, arm)
            parts.append(with_causes(own, structure, p, with_units(rows, arm.units, len(arms) > 1), arm.masked))
        return joined(parts, jnp.concatenate)


def arm_key(key: Array, index: int) -> Array:
    """Sub-streams 2 and 3 of a replication are its truth and its methods."""
    return streams.fold(key, index if index < 2 else index + 2)


def prepare_plan(plan: Plan, structure: Structure, least_rows: int = 0) -> tuple[Generator, tuple[Arm, ...]]:
    arms = []
    for arm, units in zip(plan.arms, arm_units(structure, plan), strict=True):
        scheme = np.zeros(max(plan_rows(arm.m), least_rows))
        scheme[: arm.m] = arm.scheme or 0
        numbers = map(np.float64, (arm.n, arm.m, arm.group_size, arm.adapt_at, arm.stop_at, arm.masked))
        arms.append(Arm._make((scheme, *numbers, arm.removals._values(len(scheme)) if arm.removals else {}, units)))
    return Generator(tuple(arm.removals._mechanism if arm.removals else None for arm in plan.arms)), tuple(arms)


def with_units(rows: Rows, units: Units, has_arms: bool, xp: Any = jnp) -> Rows:
    """The rows of one arm, each with that arm's number and conditions."""
    known = units if has_arms else units._replace(arm=None)
    spread = (None if x is None else xp.broadcast_to(x, (len(rows.time), *np.shape(x))) for x in known)
    arm, knots, levels, rates = spread
    return rows._replace(arm=arm, knots=knots, levels=levels, rates=rates)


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


def choose_removals(key: Array, mechanism: Mechanism | None, arm: Arm, stage: Stage, adapted: Array) -> Array:
    """How many are withdrawn at this failure: all that are left at the last one, and none once adapted."""
    if mechanism is None:
        planned: Array = jnp.asarray(arm.scheme)[stage.number - 1]
    else:
        planned = mechanism.draw(streams.fold(key, stage.number), stage, arm.rule)
    return jnp.where(stage.number >= arm.m, stage.removable, jnp.where(adapted, 0, planned))


def stage_at(arm: Arm, number: Array, time: Array, previous: Array, removable: Array) -> Stage:
    return Stage(number, time, time - previous, removable + jnp.maximum(arm.m - number + 1, 1), removable)


def finish_arm(arm: Arm, time: Array, removed: Array, removable: Array) -> Rows:
    """The sample of a test that ran to its last failure, cut off at ``stop_at``."""
    number = jnp.arange(1, len(time) + 1)
    late, running = time > arm.stop_at, number <= arm.m
    first_late = late & (_shifted(time, 1) <= arm.stop_at)
    groups = jnp.where(late, jnp.where(first_late, removable + arm.m - number + 1, 0), removed + 1)
    leaving = jnp.where(running, arm.group_size * groups, 0)
    return Rows(jnp.where(late, arm.stop_at, time), (running & ~late).astype(float), stored(leaving))


def _draw_arm(key: Array, life: Life, mechanism: Mechanism | None, arm: Arm) -> Rows:
    """Work on z, the cumulative hazard so far, and never on 1 - F: both tails then stay exact."""
    numbers = jnp.arange(1, len(arm.scheme) + 1)
    uniforms = stored(streams.uniform(key, len(numbers)))
    spacings = jnp.where(numbers <= arm.m, log(uniforms) * (-1 / arm.group_size), 0)
    adapt_level = life.anywhere(arm.adapt_at)
    # Past the law's numerical range H may be NaN. The time limit is then either far too early or far too late.
    adapt_level = jnp.where(jnp.isnan(adapt_level) & (arm.adapt_at < 1), 0, adapt_level)
    if mechanism is None:
        z, removable = _follow_scheme(arm, spacings, adapt_level)
        time = life.inverse(z).value
    else:
        time, removable = _follow_rule(key, lambda z: life.inverse(z).value, mechanism, arm, spacings, adapt_level)
    return finish_arm(arm, time, removable - _shifted(removable, -1), removable)


def _shifted(x: Array, by: int) -> Array:
    """Moved along by one place, with 0 in the gap. Padding keeps XLA's loops vectorised, where joining would not."""
    return lax.pad(x, jnp.zeros((), x.dtype), [(by, -by, 0)])


def _follow_scheme(arm: Arm, spacings: Array, adapt_level: Array) -> tuple[Array, Array]:
    """z and the removable units at each stage, with no loop: the planned path holds until the test adapts."""
    to_come = jnp.maximum(arm.m - jnp.arange(len(spacings)), 1)
    planned = arm.n - arm.m - (running_total(arm.scheme) - arm.scheme)
    adapted = running_total(spacings / (planned + to_come)) >= adapt_level
    removable = jnp.maximum(planned, total(adapted * arm.scheme))
    removable = jnp.where(jnp.arange(len(spacings)) < arm.m, removable, 0)
    return running_total(spacings / (removable + to_come)), removable


def _follow_rule(
    key: Array, time_at: Callable[[Array], Array], mechanism: Mechanism, arm: Arm, spacings: Array, adapt_level: Array
) -> tuple[Array, Array]:
    """The time and the removable units at each stage. Failures and removals must alternate."""

    def next_failure(carry: tuple[Array, Array, Array], given: tuple[Array, Array]) -> tuple[tuple, tuple]:
        (z, previous, removable), (number, spacing) = carry, given
        z = z + spacing / stage_at(arm, number, previous, previous, removable).at_risk
        time = time_at(z) if mechanism.reads_time else previous
        stage = stage_at(arm, number, time, previous, removable)
        removed = choose_removals(key, mechanism, arm, stage, z >= adapt_level)
        return (z, time, removable - removed), (time if mechanism.reads_time else z, removable)

    start = jnp.zeros(()), jnp.zeros(()), jnp.asarray(arm.n - arm.m, float)
    _, (position, removable) = lax.scan(next_failure, start, (jnp.arange(1, len(spacings) + 1), spacings))
    return position if mechanism.reads_time else time_at(position), removable
