"""The plan behind observed data, for methods that must run the test again."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from jaxcens._base import limits
from jaxcens._base.errors import InputError
from jaxcens._models.observations import Group, Observed
from jaxcens._models.sample import Rows
from jaxcens._models.structure import Structure
from jaxcens._plans.arm import ArmPlan
from jaxcens._plans.by_unit import by_unit
from jaxcens._plans.generate import prepare_plan
from jaxcens._plans.plan import Plan
from jaxcens._plans.replay import check_sample, pooled
from jaxcens._plans.scheme import observed_scheme, scheme_text


class Rerun(NamedTuple):
    """``draw(key, structure, params, data)`` gives a new sample like the observed one."""

    draw: Callable[..., Rows]
    data: Any
    plan: Plan | None
    """None where the censoring follows no plan."""
    assumption: str | None = None


def rerun_plan(plan: Plan, structure: Structure, assumption: str | None = None) -> Rerun:
    return Rerun(*prepare_plan(plan, structure), plan, assumption)


def _running(arm: ArmPlan, group: Group, data: Observed) -> ArmPlan:
    """The arm, with the label and conditions of this group of rows, and unless it says otherwise the masking seen."""
    label = data.arms[group.arm] if data.arms else ""
    return replace(arm, label=label, conditions=group.profiles, masked=arm.masked or data.masked_share)


def infer_rerun(data: Observed, structure: Structure) -> Rerun:
    groups = data.groups()
    if max(group.rows.failures for group in groups) > limits.SCHEME_LENGTH:
        raise InputError(f"running the test again is limited to {limits.SCHEME_LENGTH:,} failures. Use profile.")
    found = [arm for group in groups[: limits.ARMS] if (arm := _as_arm(group.rows))]
    advice = "If the test was run another way, state its plan."
    if len(found) == len(groups):
        words = [
            f"the fixed scheme '{arm.given['scheme']}'"
            + (f", stopped at {arm.stop_at:g}" if arm.stop_at < math.inf else "")
            for arm in found
        ]
        plan = Plan([_running(arm, group, data) for arm, group in zip(found, groups, strict=True)])
        return rerun_plan(plan, structure, f"Assumed {' and '.join(words)}, as the data show. {advice}")
    if data.rows.units > limits.SCHEME_LENGTH:
        raise InputError(f"redrawing censoring times is limited to {limits.SCHEME_LENGTH:,} units. Use profile.")
    draw, units, assumption = by_unit(data, structure)
    return Rerun(draw, units, None, f"{assumption} {advice}")


def _as_arm(rows: Rows) -> ArmPlan | None:
    if (found := observed_scheme(rows)) is None:
        return None
    times, removed, survivors = found
    # Far more failures than were seen never occur, so a huge field population needs no stage for each unit.
    stages = min(survivors, 200 + 20 * len(times), limits.SCHEME_LENGTH - len(times))
    rest = [0] * (stages - 1) + [survivors - stages] if survivors else []
    return ArmPlan.stated(
        {"scheme": scheme_text([*removed, *rest]), "stop_at": float(rows.duration) if survivors else None}
    )


def matched(plan: Plan, data: Observed) -> Plan:
    """The plan with an arm for each group of the data, in their order. One that cannot have given them is refused."""
    groups, arms = data.groups(), list(plan.arms)
    if len(groups) != len(arms):
        raise InputError(f"the data have {len(groups)} arm(s), and the plan {len(arms)}. Make them agree.")
    labelled, found = {arm.label for arm in arms} == set(data.arms), []
    for group in groups:
        alike = [
            arm for arm in arms if all(arm.conditions.get(name, one) == one for name, one in group.profiles.items())
        ]
        alike = [arm for arm in alike if not labelled or arm.label == data.arms[group.arm]]
        if not alike:
            raise InputError(f"no arm of the plan has the conditions of {group.label or 'the data'}. Make them agree.")
        arms = [arm for arm in arms if arm is not alike[0]]
        where = f"the {group.label} arm's data" if len(groups) > 1 else "the data"
        if group.rows.units != (units := alike[0].n * alike[0].group_size):
            raise InputError(
                f"{where} hold {group.rows.units:.0f} units, and the plan {units}. "
                "Check n, the scheme and the group size."
            )
        if not plan.joint:
            check_sample(alike[0], group.rows, where)
        found.append(_running(alike[0], group, data))
    if plan.joint:
        check_sample(found[0], pooled(data.rows), "the data of all arms")
    return Plan(found, plan.given)
