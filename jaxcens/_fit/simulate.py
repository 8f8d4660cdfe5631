"""``simulate``: samples from a model, or from real lifetimes, under a plan."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._families.family import Family, Model
from jaxcens._files.data import one_sample
from jaxcens._plans.plan import Plan, as_plan, check_arms
from jaxcens._sample import Sample, arms_of, joined


def simulate(
    source: Any, plan: Plan | str | Iterable[int], replications: int | None = None, *, seed: int = 0
) -> Sample:
    """Run ``plan`` on a model, or on a complete data set. One sample, or a batch if ``replications`` is given.

    From a model, these are the samples that a study with the same seed analyses.
    """
    plan, seed = as_plan(plan), checks.seed(seed)
    most = limits.SIMULATED_ROWS // sum(arm.m for arm in plan._arms)
    count = checks.whole("replications", 1 if replications is None else replications, 1, most)
    if isinstance(source, Family):
        raise InputError(f"{source.name} is a family. Call it with values for {', '.join(source.parameters)}.")
    if isinstance(source, Model):
        check_arms(plan, source.params)
    else:
        source = _lifetimes(one_sample(source), plan)

    from jaxcens._stages.draw import sample_blocks

    samples = joined(sample_blocks(source, plan, count, seed), np.concatenate)
    return samples.take(0) if replications is None else samples


def _lifetimes(sample: Sample, plan: Plan) -> list[np.ndarray]:
    if sample.failures < sample.units:
        raise InputError(
            f"a plan is applied to complete data, but {sample.units - sample.failures:.0f} of these units are "
            "censored. To treat them as failures, pass the times alone (--ignore the status or removed column)."
        )
    arms = arms_of(sample)
    if len(arms) != len(plan._arms):
        raise InputError(f"the data have {len(arms)} arm(s), and the plan {len(plan._arms)}. Make them agree.")
    for arm, given in zip(arms, plan._arms, strict=True):
        checks.whole("the number of lifetimes to censor", arm.units, 1, limits.DATA_ROWS)
        if arm.units != given.n * given.group_size:
            raise InputError(
                f"the plan puts {given.n * given.group_size} units on test, but the data hold {arm.units:.0f}. "
                "Change the scheme, or n."
            )
    return [np.repeat(arm.time, arm.failed.astype(int)) for arm in arms]
