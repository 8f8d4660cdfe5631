"""The one generator behind every plan."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._families.family import cumulative_hazard_anywhere
from jaxcens._families.law import Law, Params
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log, running_total, total
from jaxcens._numerics.sharing import stored
from jaxcens._plans.plan import Plan
from jaxcens._plans.removals import Mechanism, Stage, Values
from jaxcens._sample import Sample, plan_rows


class Arm(NamedTuple):
    """The numbers of one arm, which kernels take as data. The scheme's padded length sets the sample's shape."""

    scheme: Array
    n: Array
    m: Array
    group_size: Array
    adapt_at: Array
    stop_at: Array
    rule: Values


class Generator(NamedTuple):
    """What a kernel is compiled for: each arm's removal mechanism. Call it with the arms' numbers."""

    mechanisms: tuple[Mechanism | None, ...]

    def __call__(self, key: Array, law: Law, p: Params, arms: tuple[Arm, ...]) -> Sample:
        factors = 1.0, p.get("acceleration")
        return join_arms(
            [
                _draw_arm(streams.fold(key, index), law, p, factors[index], mechanism, arm)
                for index, (mechanism, arm) in enumerate(zip(self.mechanisms, arms, strict=True))
            ]
        )


def prepare_plan(plan: Plan, least_rows: int = 0) -> tuple[Generator, tuple[Arm, ...]]:
    arms = []
    for arm in plan._arms:
        scheme = np.zeros(max(plan_rows(arm.m), least_rows))
        scheme[: arm.m] = arm.scheme or 0
        numbers = map(np.float64, (arm.n, arm.m, arm.group_size, arm.adapt_at, arm.stop_at))
        arms.append(Arm._make((scheme, *numbers, arm.removals._values(len(scheme)) if arm.removals else {})))
    return Generator(tuple(arm.removals._mechanism if arm.removals else None for arm in plan._arms)), tuple(arms)


def join_arms(arms: list[Sample]) -> Sample:
    if len(arms) == 1:
        return arms[0]
    time, failed, leaving = (jnp.concatenate(field) for field in zip(arms[0][:3], arms[1][:3], strict=True))
    return Sample(time, failed, leaving, jnp.concatenate([jnp.zeros_like(arms[0].time), jnp.ones_like(arms[1].time)]))


def choose_removals(key: Array, mechanism: Mechanism | None, arm: Arm, stage: Stage, adapted: Array) -> Array:
    """How many are withdrawn at this failure: all that are left at the last one, and none once adapted."""
    if mechanism is None:
        planned = jnp.asarray(arm.scheme)[stage.number - 1]
    else:
        planned = mechanism.draw(streams.fold(key, stage.number), stage, arm.rule)
    return jnp.where(stage.number >= arm.m, stage.removable, jnp.where(adapted, 0, planned))


def stage_at(arm: Arm, number: Array, time: Array, previous: Array, removable: Array) -> Stage:
    return Stage(number, time, time - previous, removable + jnp.maximum(arm.m - number + 1, 1), removable)


def finish_arm(arm: Arm, time: Array, removed: Array, removable: Array) -> Sample:
    """The sample of a test that ran to its last failure, cut off at ``stop_at``."""
    number = jnp.arange(1, len(time) + 1)
    late, running = time > arm.stop_at, number <= arm.m
    first_late = late & (jnp.concatenate([jnp.zeros(1), time[:-1]]) <= arm.stop_at)
    groups = jnp.where(late, jnp.where(first_late, removable + arm.m - number + 1, 0), removed + 1)
    leaving = jnp.where(running, arm.group_size * groups, 0)
    return Sample(jnp.where(late, arm.stop_at, time), (running & ~late).astype(float), leaving)


def _draw_arm(key: Array, law: Law, p: Params, factor: Array, mechanism: Mechanism | None, arm: Arm) -> Sample:
    """Work on z, the cumulative hazard so far, and never on 1 - F: both tails then stay exact."""
    numbers = jnp.arange(1, len(arm.scheme) + 1)
    uniforms = stored(streams.uniform(key, len(numbers)))
    spacings = jnp.where(numbers <= arm.m, -log(uniforms) / (arm.group_size * factor), 0)
    adapt_level = cumulative_hazard_anywhere(law, arm.adapt_at, p)
    # Past the law's numerical range H may be NaN. The time limit is then either far too early or far too late.
    adapt_level = jnp.where(jnp.isnan(adapt_level) & (arm.adapt_at < 1), 0, adapt_level)
    if mechanism is None:
        z, removable = _follow_scheme(arm, spacings, adapt_level)
        time = law.inverse(z, p).value
    else:
        time, removable = _follow_rule(key, lambda z: law.inverse(z, p).value, mechanism, arm, spacings, adapt_level)
    return finish_arm(arm, time, removable - jnp.concatenate([removable[1:], jnp.zeros(1)]), removable)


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


def is_valid(law: Law, sample: Sample) -> Array:
    """False where a time rounded onto the edge of the support, or a rule gave an impossible number."""
    inside = (sample.time > law.support[0]) & (sample.time < law.support[1]) & (sample.leaving >= 0)
    return total(~inside) == 0
