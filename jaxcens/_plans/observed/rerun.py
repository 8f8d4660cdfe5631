"""How to run an observed test again, as a bootstrap must."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxcens._base import limits
from jaxcens._base.errors import InputError
from jaxcens._models.dataset import DataSet
from jaxcens._models.rows import Rows
from jaxcens._models.structure import Structure
from jaxcens._plans.observed import pooled, unit_by_unit
from jaxcens._plans.observed.matching import running
from jaxcens._plans.observed.scheme import observed_scheme
from jaxcens._plans.sampling.sampler import prepare_plan
from jaxcens._plans.stated.arm import ArmPlan
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.scheme import scheme_text

_ADVICE = "If the test was run another way, state its plan."
_SPARE_ROWS = 128


class Rerun(NamedTuple):
    """``draw(key, structure, params, data)`` gives a new sample like the observed one."""

    draw: Callable[..., Rows]
    data: Any
    rows: int
    """The number of rows in such a sample."""
    plan: Plan | None
    """None where the censoring follows no plan."""
    assumption: str | None = None


def rerun_plan(
    plan: Plan, structure: Structure, assumption: str | None = None, least_rows: int = 0
) -> Rerun:
    sampler, arms = prepare_plan(plan, structure, least_rows)
    return Rerun(sampler, arms, sum(len(arm.scheme) for arm in arms), plan, assumption)


def infer_rerun(data: DataSet, structure: Structure, is_short: bool = False) -> Rerun:
    """Under the scheme that the data show, or else with censoring at random times.

    A short one has few rows beyond the failures. It serves only a likelihood, near the estimate.
    """
    strata = data.strata()
    if max(stratum.rows.failures for stratum in strata) > limits.SCHEME_LENGTH:
        raise InputError(
            f"running the test again is limited to {limits.SCHEME_LENGTH:,} failures. Use profile."
        )
    arms = [arm for stratum in strata[: limits.ARMS] if (arm := _as_arm(stratum.rows, is_short))]
    if len(arms) == len(strata):
        plan = Plan([running(arm, own, data) for arm, own in zip(arms, strata, strict=True)])
        words = (_in_words(stratum.rows) for stratum in strata)
        assumption = f"Assumed {' and '.join(words)}, as the data show. {_ADVICE}"
        return rerun_plan(plan, structure, assumption)
    if data.rows.units > limits.SCHEME_LENGTH and not is_short:
        raise InputError(
            f"redrawing censoring times is limited to {limits.SCHEME_LENGTH:,} units. Use profile."
        )
    parts, assumption = unit_by_unit.prepare(data, structure, is_short)
    assumption = f"{assumption} {_ADVICE}"
    if not is_short:
        return Rerun(unit_by_unit.draw, parts, int(data.rows.units), None, assumption)
    pools = tuple(map(pooled.Pools.of, parts))
    return Rerun(pooled.draw, pools, sum(len(own.places) for own in pools), None, assumption)


def shortened(stated: Rerun, data: DataSet, structure: Structure) -> Rerun:
    """A plan that has a row for each of very many survivors gives way to what the data show."""
    assert stated.plan is not None
    enough = pooled.most_failures(data.rows.failures) + _SPARE_ROWS * len(stated.plan.arms)
    if stated.rows <= enough or data.rows.group is not None:
        return stated
    return infer_rerun(data, structure, is_short=True)._replace(assumption=None)


def _in_words(rows: Rows) -> str:
    arm = _as_arm(rows, False)
    assert arm is not None
    stop = f", stopped at {arm.stop_at:g}" if arm.stop_at < math.inf else ""
    return f"the fixed scheme '{arm.given['scheme']}'{stop}"


def _as_arm(rows: Rows, is_short: bool) -> ArmPlan | None:
    found = observed_scheme(rows)
    if found is None or (found.survivors and rows.duration <= 0):
        return None
    if not found.survivors:
        return ArmPlan.stated({"scheme": scheme_text(found.removed)})
    # Far more failures than were seen never occur, so a huge field population needs few stages.
    failures = len(found.times)
    spare = pooled.most_failures(failures) - failures if is_short else 200 + 20 * failures
    stages = min(found.survivors, spare, limits.SCHEME_LENGTH - failures)
    scheme = [*found.removed, *[0] * (stages - 1), found.survivors - stages]
    return ArmPlan.stated({"scheme": scheme_text(scheme), "stop_at": float(rows.duration)})
