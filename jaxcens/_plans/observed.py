"""The plan behind observed data, for methods that must run the test again."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcens._base import limits
from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError
from jaxcens._families.law import Law, Params
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log
from jaxcens._plans.generate import join_arms, prepare_plan
from jaxcens._plans.plan import Plan
from jaxcens._plans.scheme import observed_scheme, scheme_text
from jaxcens._sample import ARMS, Sample, arms_of


class Rerun(NamedTuple):
    """``draw(key, law, params, data)`` gives a new sample like the observed one."""

    draw: Callable[..., Sample]
    data: Any
    plan: Plan | None
    """None where the censoring follows no plan."""
    assumption: str | None = None


def rerun_plan(plan: Plan, assumption: str | None = None) -> Rerun:
    generator, arms = prepare_plan(plan)
    return Rerun(generator, arms, plan, assumption)  # type: ignore[arg-type]  # mypy misses a named tuple's __call__


def infer_rerun(sample: Sample) -> Rerun:
    arms = arms_of(sample)
    if max(arm.failures for arm in arms) > limits.SCHEME_LENGTH:
        raise InputError(f"running the test again is limited to {limits.SCHEME_LENGTH:,} failures. Use profile.")
    found = [options for arm in arms if (options := _as_options(arm))]
    advice = "If the test was run another way, state its plan."
    if len(found) == len(arms):
        words = [
            f"the fixed scheme '{options['scheme']}'"
            + (f", stopped at {options['stop_at']:g}" if options["stop_at"] < math.inf else "")
            for options in found
        ]
        plan = Plan(**found[0], accelerated=found[1] if len(found) > 1 else None)
        return rerun_plan(plan, f"Assumed {' and '.join(words)}, as the data show. {advice}")
    if sample.units > limits.SCHEME_LENGTH:
        raise InputError(f"redrawing censoring times is limited to {limits.SCHEME_LENGTH:,} units. Use profile.")
    words_random = "Assumed censoring at random times, redrawn from their Kaplan-Meier estimate."
    return Rerun(_draw_randomly_censored, tuple(map(_censoring, arms)), None, f"{words_random} {advice}")


def _as_options(arm: Sample) -> dict[str, Any] | None:
    if (found := observed_scheme(arm)) is None:
        return None
    times, removed, survivors = found
    # Far more failures than were seen never occur, so a huge field population needs no stage for each unit.
    stages = min(survivors, 200 + 20 * len(times), limits.SCHEME_LENGTH - len(times))
    rest = [0] * (stages - 1) + [survivors - stages] if survivors else []
    return {"scheme": scheme_text([*removed, *rest]), "stop_at": float(arm.duration) if survivors else math.inf}


def check_plan_fits(plan: Plan, sample: Sample) -> None:
    """Refuse a plan that cannot have given this sample."""
    arms = arms_of(sample)
    if len(arms) != len(plan._arms):
        raise InputError(f"the data have {len(arms)} arm(s), and the plan {len(plan._arms)}. Make them agree.")
    for name, arm, given in zip(ARMS, arms, plan._arms, strict=False):
        where = f"the {name} arm's data" if len(arms) > 1 else "the data"
        if arm.units != given.n * given.group_size:
            raise InputError(
                f"{where} hold {arm.units:.0f} units, and the plan {given.n * given.group_size}. "
                "Check n, the scheme and the group size."
            )
        found, stopped = observed_scheme(arm), arm.duration == given.stop_at
        if arm.failures > given.m or (arm.failures < given.m and not stopped) or arm.duration > given.stop_at:
            raise InputError(
                f"{where} end at {arm.duration:g} with {arm.failures:.0f} failures, but the plan ends at "
                f"failure {given.m} or at time {given.stop_at:g}. Check m and stop_at."
            )
        if found is None:
            raise InputError(f"{where} have units that left between failures, which no plan does. Leave the plan out.")
        times, removed, _ = found
        for i in np.flatnonzero(np.diff(times, prepend=0) > 0):
            tied = np.arange(i, np.searchsorted(times, times[i], side="right"))
            if tied[-1] == given.m - 1 or times[i] == given.stop_at:
                break
            if times[i] >= given.adapt_at or given.scheme is not None:
                planned = 0 if times[i] >= given.adapt_at else sum((given.scheme or ())[i : tied[-1] + 1])
                seen = removed[tied].sum() + len(tied)
                if seen != (planned + len(tied)) * given.group_size:
                    raise InputError(
                        f"{where} withdraw {seen / given.group_size - len(tied):g} at time {times[i]:g}, where the "
                        f"plan withdraws {planned}. Check the scheme and adapt_at."
                    )


class _Censoring(NamedTuple):
    """For each unit: its censoring time if seen, or else the censoring law's survival at its failure."""

    seen: Array
    survival: Array
    times: Array
    curve: Array


def _censoring(arm: Sample) -> _Censoring:
    times, row = np.unique(arm.time, return_inverse=True)
    failed, leaving = (np.bincount(row, field) for field in (arm.failed, arm.leaving))
    curve = np.cumprod(1 - (leaving - failed) / np.maximum(np.cumsum(leaving[::-1])[::-1] - failed, 1))
    seen = np.concatenate([np.full(int(failed.sum()), np.nan), np.repeat(times, (leaving - failed).astype(int))])
    before = np.repeat(np.concatenate([[1], curve[:-1]]), failed.astype(int))
    return _Censoring(seen, np.pad(before, (0, len(seen) - len(before))), np.append(times, np.inf), curve)


def _draw_randomly_censored(key: Array, law: Law, p: Params, arms: tuple[_Censoring, ...]) -> Sample:
    """The conditional bootstrap: a unit that failed gets a censoring time drawn beyond its failure."""
    samples = []
    for index, arm in enumerate(arms):
        first, second = streams.uniform(streams.fold(key, index), 2 * len(arm.seen)).reshape(2, -1)
        life = law.inverse(-log(first) / (p["acceleration"] if index else 1), p).value
        limit = jnp.where(
            jnp.isnan(arm.seen), arm.times[jnp.searchsorted(-arm.curve, -second * arm.survival)], arm.seen
        )
        order = jnp.argsort(jnp.minimum(life, limit))
        samples.append(
            Sample(jnp.minimum(life, limit)[order], (life <= limit)[order].astype(float), jnp.ones_like(life))
        )
    return join_arms(samples)
