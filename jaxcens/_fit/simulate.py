"""Samples from a model, or from real lifetimes, under a plan."""

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._engine.executor import Executor
from jaxcens._models.dataset import DataSet
from jaxcens._models.model import Model
from jaxcens._models.rows import join_rows
from jaxcens._plans.sampling.setting import ANY_MODEL, labelled, sample_blocks
from jaxcens._plans.stated.pairing import check_pairing
from jaxcens._plans.stated.plan import Plan


def simulate(source: Model | DataSet, plan: Plan, replications: int | None, seed: int) -> DataSet:
    """One sample, or a batch if ``replications`` is given."""
    seed = checks.seed(seed)
    most = limits.SIMULATED_ROWS // plan.rows(0)
    count = checks.whole("replications", 1 if replications is None else replications, 1, most)
    if isinstance(source, Model):
        check_pairing(source, plan)
    lives = source if isinstance(source, Model) else _lifetimes(source.one(), plan)
    with Executor(rows=count * plan.rows(0)).active():
        rows = join_rows(sample_blocks(lives, plan, count, seed), np.concatenate)
    samples = labelled(plan, source.structure if isinstance(source, Model) else ANY_MODEL, rows)
    return samples.take(0) if replications is None else samples


def _lifetimes(data: DataSet, plan: Plan) -> list[np.ndarray]:
    sample = data.rows
    if not data.is_simple or "arms" in plan.given or not plan.has_constant_conditions:
        raise InputError(
            "a plan is applied to exact lifetimes alone, in one arm or two. "
            "Simulate from a model instead."
        )
    if sample.failures < sample.units:
        raise InputError(
            f"a plan is applied to complete data, but {sample.units - sample.failures:.0f} of "
            "these units are censored. To treat them as failures, pass the times alone (--ignore "
            "the status or removed column)."
        )
    arms = [group.rows for group in data.strata()]
    if len(arms) != len(plan.arms):
        raise InputError(
            f"the data have {len(arms)} arm(s), and the plan {len(plan.arms)}. Make them agree."
        )
    for arm, given in zip(arms, plan.arms, strict=True):
        checks.whole("the number of lifetimes to censor", arm.units, 1, limits.DATA_ROWS)
        if arm.units != given.n * given.group_size:
            raise InputError(
                f"the plan puts {given.n * given.group_size} units on test, but the data hold "
                f"{arm.units:.0f}. Change the scheme, or n."
            )
    return [np.repeat(arm.time, arm.failed.astype(int)) for arm in arms]
