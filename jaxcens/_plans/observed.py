"""The plan behind observed data, for methods that must run the test again."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxcens._base import limits
from jaxcens._base.errors import InputError
from jaxcens._models.observations import Observed
from jaxcens._models.sample import Rows
from jaxcens._models.structure import Structure
from jaxcens._plans.arm import ArmPlan
from jaxcens._plans.by_unit import by_unit
from jaxcens._plans.generate import prepare_plan
from jaxcens._plans.plan import Plan
from jaxcens._plans.replay import running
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
        plan = Plan([running(arm, group, data) for arm, group in zip(found, groups, strict=True)])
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
