"""A plan: one arm or several."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._base.grid import span
from jaxcens._families.law import Law
from jaxcens._models.conditions import RAISED, RAISED_ARMS, Profile
from jaxcens._models.truth import Truth
from jaxcens._plans.arm import ARM_KEYS, SIZE_KEYS, ArmPlan
from jaxcens._plans.scheme import parse_scheme

KEYS = (*ARM_KEYS, "accelerated", "arms", "joint")
_JOINT_ARM_KEYS = ("n", "conditions", "accelerate_at", "masked")


class Plan:
    """The arms of a joint test differ in their units and conditions, and each holds the scheme that they share."""

    def __init__(self, arms: Sequence[ArmPlan], given: Mapping[str, Any] | None = None) -> None:
        self.arms, self.given = tuple(arms), dict(given or {})

    @classmethod
    def stated(cls, scheme: Any = None, *, accelerated: Any = None, arms: Any = None, **options: Any) -> "Plan":
        for key in options:
            checks.choice("key", key, KEYS)
        joint = options.pop("joint", None)
        shared = {key: value for key, value in {"scheme": scheme, **options}.items() if value is not None}
        if not isinstance(joint, bool | None) or (joint and arms is None):
            raise InputError("joint is true or false, and a joint test needs arms, each with its n.")
        if arms is not None:
            if accelerated is not None:
                raise InputError("a plan takes arms or accelerated, not both. Give the arms their conditions instead.")
            return cls(_arms(shared, arms, bool(joint)), shared | {"arms": arms} | ({"joint": True} if joint else {}))
        first = ArmPlan.stated(shared)
        if accelerated is None:
            return cls([first], first.given)
        with place("accelerated"):
            second = ArmPlan.stated(_inherit(first.given, accelerated))
        if RAISED in first.conditions or RAISED in second.conditions:
            raise InputError("a plan takes accelerate_at or an accelerated arm, not both. Keep one.")
        pair = [
            replace(arm, label=label, conditions={**arm.conditions, RAISED: Profile.constant(level)})
            for level, (label, arm) in enumerate(zip(RAISED_ARMS, (first, second), strict=True))
        ]
        return cls(pair, {**first.given, "accelerated": second.given})

    @classmethod
    def grid(cls, **options: Any) -> list["Plan"]:
        return [
            cls.stated(**point)
            for point in span(options, whole=("covariates", "coefficients", "real", "unit", "support"))
        ]

    @property
    def joint(self) -> bool:
        return "joint" in self.given

    @property
    def stages(self) -> int:
        return sum(arm.stages for arm in self.arms)

    def rows(self, causes: int) -> int:
        return sum(arm.rows(causes) for arm in self.arms)

    @property
    def has_stages(self) -> bool:
        """Whether each row of a sample stands for the failure with that number."""
        return not self.joint and all(arm.by_failures for arm in self.arms)

    def arm_at(self, stage: int) -> tuple[int, int]:
        """Stages count from 0, through one arm after another. This gives a stage's arm, and that arm's first stage."""
        firsts = [sum(arm.stages for arm in self.arms[:index]) for index in range(len(self.arms))]
        return max((index, first) for index, first in enumerate(firsts) if first <= stage)

    @property
    def is_fixed(self) -> bool:
        """Whether the removals and the number of failures are known before the test."""
        return all(arm.removals is None and arm.adapt_at == math.inf and arm.sees_m_failures for arm in self.arms)

    @property
    def has_constant_conditions(self) -> bool:
        return all(one.is_constant for arm in self.arms for one in arm.conditions.values())

    @property
    def holds_function(self) -> bool:
        rules = any(arm.removals is not None and arm.removals._holds_function for arm in self.arms)
        return rules or any(arm.lost is not None and arm.lost.structure.law.holds_function for arm in self.arms)

    def settings(self) -> dict[str, Any]:
        """The options as given, flat, for a table's columns. What all arms share has no label."""
        each = {arm.label: arm.settings() for arm in self.arms}
        first = self.arms[0].settings()
        if "arms" in self.given:
            first = {key: value for key, value in first.items() if all(own.get(key) == value for own in each.values())}
            each = {label: {key: own[key] for key in own if key not in first} for label, own in each.items()}
        else:
            del each[self.arms[0].label]
        return first | {f"{label}.{key}": value for label, own in each.items() for key, value in own.items()}

    def description(self) -> list[dict[str, Any]]:
        """This seeds the plan's samples, so it must never change."""
        joint = {"joint": True} if self.joint else {}
        return [arm.description() | ({"label": arm.label} if "arms" in self.given else {}) | joint for arm in self.arms]

    def __repr__(self) -> str:
        return f"Plan({', '.join(f'{key}={value!r}' for key, value in self.given.items())})"


def _arms(shared: Mapping[str, Any], given: Any, joint: bool) -> list[ArmPlan]:
    if not isinstance(given, Mapping) or not 2 <= len(given) <= limits.ARMS:
        raise InputError(
            f"arms must be a table of 2 to {limits.ARMS} labels, such as {{ a = {{ n = 10 }}, b = {{}} }}."
        )
    arms = _joint_arms(shared, given) if joint else []
    for label, own in () if joint else given.items():
        with place(f"arms {quoted(label)}"):
            arms.append(ArmPlan.stated(_inherit(shared, own), str(label)))
    if any(RAISED in arm.conditions for arm in arms):  # An arm without accelerate_at stays at the use condition.
        arms = [replace(arm, conditions={RAISED: Profile.constant(0), **arm.conditions}) for arm in arms]
    return arms


def _joint_arms(shared: Mapping[str, Any], given: Mapping[str, Any]) -> list[ArmPlan]:
    sizes = []
    for label, own in given.items():
        with place(f"arms {quoted(label)}"):
            if not isinstance(own, Mapping) or "n" not in own or own.keys() - set(_JOINT_ARM_KEYS):
                raise InputError("in a joint test, an arm gives its n and any conditions. The other keys are shared.")
            sizes.append(checks.whole("n", own["n"], 1, limits.JOINT_UNITS))
    if stray := [key for key in ("times", "lost", "unseen") if key in shared]:
        raise InputError(f"{stray[0]} does not go with joint. Leave one out.")
    stated = shared if "scheme" in shared else {"n": sum(sizes), **shared}
    if (total := ArmPlan.stated(stated).n) != sum(sizes):
        raise InputError(
            f"joint: the {'scheme' if 'scheme' in shared else 'plan'} has {total} units, and the arms' n add up to "
            f"{sum(sizes)}. Make them agree."
        )
    arms = (ArmPlan.stated(_inherit(stated, {**own, "n": total}), str(label)) for label, own in given.items())
    return [replace(arm, n=n, given={**arm.given, "n": n}, pooled=total) for arm, n in zip(arms, sizes, strict=True)]


def _inherit(first: Mapping[str, Any], second: Any) -> dict[str, Any]:
    if not isinstance(second, Mapping):
        raise InputError('it must be a table of options, such as {"scheme": "0*4 25"}.')
    for key in second:
        checks.choice("key", key, ARM_KEYS)
    inherited = dict(first)
    if "scheme" in second:
        inherited = {key: value for key, value in first.items() if key not in SIZE_KEYS}
    elif "removals" in second and "scheme" in first:
        scheme = parse_scheme(inherited.pop("scheme"))
        inherited |= {"n": len(scheme) + sum(scheme), "m": len(scheme)}
    tables = [own.get("conditions") for own in (first, second)]
    merged = (
        {"conditions": {**tables[0], **tables[1]}}
        if isinstance(tables[0], Mapping) and isinstance(tables[1], Mapping)
        else {}
    )
    return inherited | dict(second) | merged


def as_plan(given: Any) -> Plan:
    """A plan from itself, or from its scheme."""
    if isinstance(given, Law | Truth):
        shown = given.name if isinstance(given, Law) else given
        raise InputError(f"{quoted(shown)} is not a plan. Give a Plan or a scheme, and check the arguments' order.")
    return given if isinstance(given, Plan) else Plan.stated(given)
