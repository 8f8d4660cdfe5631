"""Samples from a model, or from real lifetimes, under a plan."""

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._models.observations import Observed
from jaxcens._models.sample import joined
from jaxcens._models.truth import Truth
from jaxcens._plans.pairing import check_pairing
from jaxcens._plans.plan import Plan


def simulate(source: Truth | Observed, plan: Plan, replications: int | None, seed: int) -> Observed:
    """One sample, or a batch if ``replications`` is given."""
    seed, most = checks.seed(seed), limits.SIMULATED_ROWS // plan.rows(0)
    count = checks.whole("replications", 1 if replications is None else replications, 1, most)
    if isinstance(source, Truth):
        check_pairing(source, plan)
    lives = source if isinstance(source, Truth) else _lifetimes(source.one(), plan)

    from jaxcens._plans.setting import observed_under
    from jaxcens._stages.draw import ANY_MODEL, sample_blocks

    rows = joined(sample_blocks(lives, plan, count, seed), np.concatenate)
    samples = observed_under(plan, source.structure if isinstance(source, Truth) else ANY_MODEL, rows)
    return samples.take(0) if replications is None else samples


def _lifetimes(data: Observed, plan: Plan) -> list[np.ndarray]:
    sample = data.rows
    if not data.is_simple or "arms" in plan.given or not plan.has_constant_conditions:
        raise InputError(
            "a plan is applied to exact lifetimes alone, in one arm or two. Simulate from a model instead."
        )
    if sample.failures < sample.units:
        raise InputError(
            f"a plan is applied to complete data, but {sample.units - sample.failures:.0f} of these units are "
            "censored. To treat them as failures, pass the times alone (--ignore the status or removed column)."
        )
    arms = [group.rows for group in data.groups()]
    if len(arms) != len(plan.arms):
        raise InputError(f"the data have {len(arms)} arm(s), and the plan {len(plan.arms)}. Make them agree.")
    for arm, given in zip(arms, plan.arms, strict=True):
        checks.whole("the number of lifetimes to censor", arm.units, 1, limits.DATA_ROWS)
        if arm.units != given.n * given.group_size:
            raise InputError(
                f"the plan puts {given.n * given.group_size} units on test, but the data hold {arm.units:.0f}. "
                "Change the scheme, or n."
            )
    return [np.repeat(arm.time, arm.failed.astype(int)) for arm in arms]
