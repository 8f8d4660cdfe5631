"""A model under a plan: whether the two fit together, and which moments of the test's times exist."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._families.evaluate import numpy_functions
from jaxcens._families.integrals import HEAVIEST
from jaxcens._families.validity import check_model
from jaxcens._models.conditions import RAISED, tabulated
from jaxcens._models.exposure import Exposure, check_conditions
from jaxcens._models.sample import Units
from jaxcens._models.structure import Structure
from jaxcens._models.truth import Truth
from jaxcens._plans.arm import ArmPlan
from jaxcens._plans.plan import Plan
from jaxcens._plans.scheme import at_risk, type2


def arm_numbers(structure: Structure, plan: Plan) -> list[int]:
    """Each arm's number among the model's samples, or else in the plan."""
    return [structure.arms.index(arm.label) if structure.arms else i for i, arm in enumerate(plan.arms)]


def arm_units(structure: Structure, plan: Plan) -> list[Units]:
    every = tabulated([[arm.conditions[name] for name in structure.conditions] for arm in plan.arms])
    return [
        Units(np.float64(number), *(None if field is None else field[i] for field in every[1:]))
        for i, number in enumerate(arm_numbers(structure, plan))
    ]


def exposures(structure: Structure, plan: Plan) -> list[Exposure]:
    return [
        Exposure(i, arm.conditions, arm.latest) for i, arm in zip(arm_numbers(structure, plan), plan.arms, strict=True)
    ]


def check_arms(structure: Structure, plan: Plan) -> None:
    """The plan gives every sample and condition that the model reads, and no other."""
    labels = [arm.label for arm in plan.arms]
    if structure.arms and set(labels) != set(structure.arms):
        has = f"the arms {', '.join(labels)}" if plan.arms[1:] else "no arms"
        raise InputError(
            f"the model has parameters for {', '.join(structure.arms)}, and the plan has {has}. Make them agree."
        )
    for arm in plan.arms:
        if RAISED in arm.conditions and RAISED not in structure.conditions:
            raise InputError(f"the plan is accelerated, so the model needs a value for {RAISED}.")
        if RAISED in structure.conditions and RAISED not in arm.conditions:
            raise InputError(
                f"the model has {RAISED}, but the plan has no accelerated arm or accelerate_at. Add one, or remove it."
            )
        who = f"the arm {quoted(arm.label)}" if arm.label else "the plan"
        for name in structure.conditions:
            if name not in arm.conditions:
                raise InputError(
                    f"the model reads {name}, but {who} gives no such condition. Add it to conditions, or to params."
                )
        if spare := [name for name in arm.conditions if name not in structure.conditions]:
            raise InputError(f"{who} has the condition {spare[0]}, which the model does not read. Add a stress for it.")
        if arm.masked and not structure.causes:
            raise InputError(
                "masked hides the causes of failures, and the model has none. Add causes, or remove masked."
            )


def _own_values(truth: Truth, units: Units) -> Iterator[list[dict[str, Any]]]:
    """Under each cause. A drawn parameter counts at both ends of its prior, as far as a few such parameters go."""
    structure, priors = truth.structure, truth.priors
    ends = [
        np.clip(priors[name].support, -30 if priors[name].support[0] < 0 else 1e-6, 30) if name in priors else [value]
        for name, value in truth.params.items()
    ]
    for values in itertools.islice(itertools.product(*ends), 64):
        p = dict(zip(truth.params, map(np.float64, values), strict=True))
        with np.errstate(all="ignore"):
            causes = range(len(structure.causes) or 1)
            yield [structure.own(p, units._replace(arm=int(units.arm)), cause, numpy_functions()) for cause in causes]


def check_pairing(truth: Truth, plan: Plan) -> None:
    structure, law = truth.structure, truth.structure.law
    check_arms(structure, plan)
    for arm, units in zip(plan.arms, arm_units(structure, plan), strict=True):
        check_conditions(structure, arm.conditions, truth.chose_action)
        _check_times(arm, law.support)
        for by_cause in _own_values(truth, units) if law.levels_off or structure.depends else ():
            for own, one in itertools.product(by_cause if not truth.priors else (), structure.depends):
                with place(f"by its formula, at {', '.join(f'{x} = {y.plain}' for x, y in arm.conditions.items())}"):
                    checks.number(one.parameter, own[one.parameter], *law.ranges[one.parameter])
                    check_model(law, own)
            stays = arm.lost is None or arm.lost.structure.law.never_fails(arm.lost.params)
            if arm.latest == math.inf and stays and all(law.never_fails(own) for own in by_cause):
                key = "deadline" if arm.stopping.min_failures else "stop_at"
                raise InputError(
                    f"some units of this model never fail, so the test may never end. Give the plan {key}."
                )


def _check_times(arm: ArmPlan, support: tuple[float, float]) -> None:
    key, first = ("times", arm.clock.times[0]) if arm.clock else ("stop_at", arm.latest)
    if first <= support[0]:
        raise InputError(f"{key} = {first:g} is before any life can end. Make it greater than {support[0]:g}.")
    if arm.inspected and arm.latest >= support[1]:
        raise InputError(f"times reach {arm.latest:g}, by which every life has ended. Keep them below {support[1]:g}.")
    if arm.lost is not None and arm.lost.structure.law.support[0] < support[0]:
        raise InputError(f"lost can take units before any life can end. Give it a support from {support[0]:g}.")


def fewest_at_risk(arm: ArmPlan) -> np.ndarray:
    """The fewest among which each failure may be awaited, which sets the weight of its tail."""
    n = arm.pooled or arm.n
    if arm.adapt_at == 0 or (arm.removals is not None and arm.removals._settings.get("p") == 0):
        return n - np.arange(arm.stages)
    planned = at_risk(arm.scheme or type2(n, arm.m)[::-1])
    return np.maximum(np.append(planned, planned[-1] - np.arange(1, arm.stages - arm.m + 1)), 1)


def duration_moments(truth: Truth, plan: Plan) -> int:
    """How many of the duration's first two moments exist."""
    structure, lightest = truth.structure, math.inf

    def decay(own: dict[str, Any], arm: ArmPlan) -> float:
        """The power of t by which survival falls in the end. A ramp is taken to end any tail."""
        on_hazard = (stress for stress in structure.stresses if not stress.on_time)
        with np.errstate(all="ignore"):
            log_speed = sum(
                x.log_speed(own[x.parameter], arm.conditions[x.condition].values[-1], np.log) for x in on_hazard
            )
            return float(np.exp(log_speed) / np.float64(structure.law.tail_slope(own)))

    for arm, units in zip(plan.arms, arm_units(structure, plan), strict=True):
        for by_cause in _own_values(truth, units) if arm.awaited and units.rates is None else ():
            power = arm.group_size * sum(decay(own, arm) for own in by_cause)
            if arm.lost is not None:
                with np.errstate(divide="ignore"):
                    power += 1 / np.float64(arm.lost.structure.law.tail_slope(arm.lost.params))
            lightest = min(lightest, fewest_at_risk(arm)[arm.awaited - 1] * power)
    return sum(bool(power < HEAVIEST * lightest) for power in (1, 2))
