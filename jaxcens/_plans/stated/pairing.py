"""A model under a plan: whether the two fit together, and which moments of the duration exist."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from jaxcens._base.errors import InputError, place, quoted
from jaxcens._families.custom.stated import check_values
from jaxcens._families.expectations import HEAVIEST
from jaxcens._families.family import Distribution
from jaxcens._families.parameters import Range
from jaxcens._models.conditions import ACCELERATION, covariates_of, tabulated
from jaxcens._models.identifiability import Exposure, check_conditions
from jaxcens._models.model import Model
from jaxcens._models.rows import Covariates
from jaxcens._models.structure import Structure
from jaxcens._plans.stated.arm import ArmPlan
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.scheme import at_risk, type2

_MOST_CORNERS = 64


def arm_numbers(structure: Structure, plan: Plan) -> list[int]:
    """Each arm's number among the model's samples, or else in the plan."""
    if structure.arms:
        return [structure.arms.index(arm.label) for arm in plan.arms]
    return list(range(len(plan.arms)))


def arm_covariates(structure: Structure, plan: Plan) -> list[Covariates]:
    every = tabulated([[arm.conditions[x] for x in structure.conditions] for arm in plan.arms])
    numbers = enumerate(arm_numbers(structure, plan))
    return [covariates_of(every, position, number) for position, number in numbers]


def exposures(structure: Structure, plan: Plan) -> list[Exposure]:
    pairs = zip(arm_numbers(structure, plan), plan.arms, strict=True)
    return [Exposure(number, arm.conditions, arm.latest) for number, arm in pairs]


def check_arms(structure: Structure, plan: Plan) -> None:
    """The plan gives every sample and condition that the model reads, and no other."""
    labels = [arm.label for arm in plan.arms]
    if structure.arms and set(labels) != set(structure.arms):
        has = f"the arms {', '.join(labels)}" if len(labels) > 1 else "no arms"
        raise InputError(
            f"the model has parameters for {', '.join(structure.arms)}, and the plan has {has}. "
            "Make them agree."
        )
    for arm in plan.arms:
        who = f"the arm {quoted(arm.label)}" if arm.label else "the plan"
        lacking = [name for name in structure.conditions if name not in arm.conditions]
        spare = [name for name in arm.conditions if name not in structure.conditions]
        if ACCELERATION in spare:
            raise InputError(
                f"the plan is accelerated, so the model needs a value for {ACCELERATION}."
            )
        if ACCELERATION in lacking:
            raise InputError(
                f"the model has {ACCELERATION}, but the plan has no accelerated arm or "
                "accelerate_at. Add one, or remove it."
            )
        if lacking:
            raise InputError(
                f"the model reads {lacking[0]}, but {who} gives no such condition. "
                "Add it to conditions, or to params."
            )
        if spare:
            raise InputError(
                f"{who} has the condition {spare[0]}, which the model does not read. "
                "Add a stress for it."
            )
        if arm.masked and not structure.causes:
            raise InputError(
                "masked hides the causes of failures, and the model has none. "
                "Add causes, or remove masked."
            )


def _extreme_causes(model: Model, covariates: Covariates) -> Iterator[list[Distribution]]:
    """The causes before any stress. A drawn parameter counts at both ends of its prior."""

    def ends(name: str) -> list[float]:
        if name not in model.priors:
            return [model.params[name]]
        support = model.priors[name].support
        return list(np.clip([support.low, support.high], -30 if support.low < 0 else 1e-6, 30))

    structure = model.structure
    covariates = covariates._replace(arm=int(covariates.arm or 0))
    for values in itertools.islice(itertools.product(*map(ends, model.params)), _MOST_CORNERS):
        p = dict(zip(model.params, map(np.float64, values), strict=True))
        with np.errstate(all="ignore"):
            causes = range(len(structure.causes) or 1)
            yield [structure.at_rest(p, covariates, cause) for cause in causes]


def check_pairing(model: Model, plan: Plan) -> None:
    structure = model.structure
    if model.is_tied:
        raise InputError(
            f"{' and '.join(model.solved)} would have to be solved for each draw of a prior. "
            "Here, give the parameters themselves, as numbers or priors."
        )
    check_arms(structure, plan)
    for arm, covariates in zip(plan.arms, arm_covariates(structure, plan), strict=True):
        check_conditions(structure, arm.conditions, model.chose_action)
        _check_times(arm, structure.family.support)
        if not (structure.family.levels_off or structure.depends):
            continue
        for causes in _extreme_causes(model, covariates):
            if not model.priors:
                _check_formulas(structure, arm, causes)
            may_stay = arm.lost is None or arm.lost.structure.family.never_fails(arm.lost.params)
            may_last = all(family.never_fails(own) for family, own in causes)
            if arm.latest == math.inf and may_stay and may_last and not arm.may_end_otherwise:
                key = "deadline" if arm.stopping.min_failures else "stop_at"
                raise InputError(
                    "some units of this model never fail, so the test may never end. "
                    f"Give the plan {key}."
                )


def _check_formulas(structure: Structure, arm: ArmPlan, causes: list[Distribution]) -> None:
    conditions = ", ".join(f"{name} = {one.written}" for name, one in arm.conditions.items())
    for (family, own), one in itertools.product(causes, structure.depends):
        with place(f"by its formula, at {conditions}"):
            structure.family.ranges[one.parameter].checked(one.parameter, own[one.parameter])
            check_values(family, own)


def _check_times(arm: ArmPlan, support: Range) -> None:
    key = "times" if arm.clock else "stop_at"
    first = arm.clock.times[0] if arm.clock else arm.latest
    if first <= support.low:
        raise InputError(
            f"{key} = {first:g} is before any life can end. Make it greater than {support.low:g}."
        )
    if arm.inspected and arm.latest >= support.high:
        raise InputError(
            f"times reach {arm.latest:g}, by which every life has ended. "
            f"Keep them below {support.high:g}."
        )
    if arm.lost is not None and arm.lost.structure.family.support.low < support.low:
        raise InputError(
            f"lost can take units before any life can end. Give it a support from {support.low:g}."
        )


def fewest_at_risk(arm: ArmPlan) -> np.ndarray:
    """The fewest among which each failure may be awaited, which sets the weight of its tail."""
    n = arm.pooled or arm.n
    if arm.adapt_at == 0 or (arm.removals is not None and arm.removals._settings.get("p") == 0):
        return n - np.arange(arm.stages)
    planned = at_risk(arm.scheme or type2(n, arm.m)[::-1])
    beyond_m = planned[-1] - np.arange(1, arm.stages - arm.m + 1)
    return np.maximum(np.append(planned, beyond_m), 1)


def _decay(structure: Structure, arm: ArmPlan, cause: Distribution) -> float:
    """The power of t by which survival falls in the end."""
    log_speed = sum(
        stress.log_speed(
            cause.params[stress.parameter], arm.conditions[stress.condition].values[-1]
        )
        for stress in structure.stresses
        if not stress.on_time
    )
    with np.errstate(all="ignore"):
        return float(np.exp(log_speed) / np.float64(cause.family.tail_slope(cause.params)))


def duration_moments(model: Model, plan: Plan) -> int:
    """How many of the duration's first two moments exist. A ramp is taken to end any tail."""
    structure = model.structure
    slowest = math.inf
    for arm, covariates in zip(plan.arms, arm_covariates(structure, plan), strict=True):
        if not arm.awaited or covariates.rates is not None:
            continue
        for causes in _extreme_causes(model, covariates):
            decay = arm.group_size * sum(_decay(structure, arm, cause) for cause in causes)
            if arm.lost is not None:
                with np.errstate(divide="ignore"):
                    decay += 1 / np.float64(arm.lost.structure.family.tail_slope(arm.lost.params))
            slowest = min(slowest, fewest_at_risk(arm)[arm.awaited - 1] * decay)
    return sum(bool(power < HEAVIEST * slowest) for power in (1, 2))
