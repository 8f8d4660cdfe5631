"""A plan: one arm or several."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._base.grid import check_size, combinations
from jaxcens._families.custom.stated import RANGE_KEYS
from jaxcens._families.family import Family
from jaxcens._models.conditions import ACCELERATED_ARMS, ACCELERATION, Profile
from jaxcens._models.model import Model
from jaxcens._plans.stated.arm import ArmPlan
from jaxcens._plans.stated.keys import ARM_KEYS, KEYS
from jaxcens._plans.stated.removal_rules import Rule
from jaxcens._plans.stated.scheme import parse_scheme

_SIZE_KEYS = ("scheme", "n", "m", "removals")
_LISTS = ("covariates", "coefficients", "support", *RANGE_KEYS)
"""Within a rule or a distribution, a list under these keys is one value and spans no grid."""


class Plan:
    """The arms of a joint test differ in their units and conditions, and share the other keys."""

    def __init__(self, arms: Sequence[ArmPlan], given: Mapping[str, Any] | None = None) -> None:
        self.arms = tuple(arms)
        self.given = dict(given or {})

    @classmethod
    def stated(cls, scheme: Any = None, **options: Any) -> "Plan":
        checks.choices("key", list(options), KEYS)
        given = {key: x for key, x in {"scheme": scheme, **options}.items() if x is not None}
        shared = {key: value for key, value in given.items() if key in ARM_KEYS}
        joint = given.pop("joint", False)
        if not isinstance(joint, bool) or (joint and "arms" not in given):
            raise InputError(
                "joint is true or false, and a joint test needs arms, each with its n."
            )
        if "arms" in given:
            if "accelerated" in given:
                raise InputError(
                    "a plan takes arms or accelerated, not both. "
                    "Give the arms their conditions instead."
                )
            return cls(
                _arms(shared, given["arms"], joint), given | ({"joint": True} if joint else {})
            )
        first = ArmPlan.stated(shared)
        if "accelerated" not in given:
            return cls([first], first.given)
        with place("accelerated"):
            second = ArmPlan.stated(_inherit(first.given, given["accelerated"]))
        if ACCELERATION in first.conditions or ACCELERATION in second.conditions:
            raise InputError(
                "a plan takes accelerate_at or an accelerated arm, not both. Keep one."
            )
        pair = []
        for level, arm in enumerate((first, second)):
            conditions = {**arm.conditions, ACCELERATION: Profile.constant(level)}
            pair.append(replace(arm, label=ACCELERATED_ARMS[level], conditions=conditions))
        return cls(pair, {**first.given, "accelerated": second.given})

    @classmethod
    def grid(cls, sizes: Any = None, **options: Any) -> list["Plan"]:
        """A plan for every combination of the lists. ``sizes`` lists pairs of n and m."""
        sequences = ["scheme", *(name for name, key in KEYS.items() if key.typed == "numbers")]
        points = combinations(options, _LISTS, sequences)
        pairs = _paired_sizes(sizes, options)
        check_size(len(pairs) * len(points))
        return [cls.stated(**(point | pair)) for pair in pairs for point in points]

    @property
    def joint(self) -> bool:
        return "joint" in self.given

    @property
    def stages(self) -> int:
        return sum(arm.stages for arm in self.arms)

    @property
    def units(self) -> int:
        return sum(arm.n * arm.group_size for arm in self.arms)

    def written(self) -> dict[str, Any]:
        """Its keys, with each rule as the table that a study file has for it."""

        def plain(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: plain(own) for key, own in value.items()}
            return value._settings if isinstance(value, Rule) else value

        return dict(plain(self.given))

    def rows(self, causes: int) -> int:
        return sum(arm.rows(causes) for arm in self.arms)

    @property
    def has_stages(self) -> bool:
        """Whether each row of a sample stands for the failure with that number."""
        return not self.joint and all(arm.by_failures for arm in self.arms)

    def arm_at(self, stage: int) -> tuple[int, int]:
        """The arm of a stage, and that arm's first stage. Stages count from 0 through all arms."""
        first = 0
        for position, arm in enumerate(self.arms[:-1]):
            if stage < first + arm.stages:
                return position, first
            first += arm.stages
        return len(self.arms) - 1, first

    @property
    def is_fixed(self) -> bool:
        """Whether the removals and the number of failures are known before the test."""
        return all(
            arm.removals is None and arm.adapt_at == math.inf and arm.sees_m_failures
            for arm in self.arms
        )

    @property
    def has_constant_conditions(self) -> bool:
        return all(profile.is_constant for arm in self.arms for profile in arm.conditions.values())

    @property
    def holds_function(self) -> bool:
        rules = [arm.removals for arm in self.arms if arm.removals is not None]
        losses = [arm.lost.structure.family for arm in self.arms if arm.lost is not None]
        return any(rule._holds_function for rule in rules) or any(x.holds_function for x in losses)

    def settings(self) -> dict[str, Any]:
        """The keys as given, flat, for a table's columns. What all arms share has no label."""
        by_arm = {arm.label: arm.settings() for arm in self.arms}
        shared = self.arms[0].settings()
        if "arms" in self.given:
            every = by_arm.values()
            shared = {
                key: x for key, x in shared.items() if all(own.get(key) == x for own in every)
            }
            by_arm = {
                label: {key: value for key, value in own.items() if key not in shared}
                for label, own in by_arm.items()
            }
        else:
            del by_arm[self.arms[0].label]
        labelled = {f"{label}.{key}": x for label, own in by_arm.items() for key, x in own.items()}
        return shared | labelled

    columns = settings

    def description(self) -> list[dict[str, Any]]:
        """This seeds the plan's samples, so it must never change."""
        described = [arm.description() for arm in self.arms]
        for arm, description in zip(self.arms, described, strict=True):
            if "arms" in self.given:
                description["label"] = arm.label
            if self.joint:
                description["joint"] = True
        return described

    def __repr__(self) -> str:
        return f"Plan({', '.join(f'{key}={value!r}' for key, value in self.given.items())})"


def _paired_sizes(sizes: Any, options: Mapping[str, Any]) -> list[dict[str, Any]]:
    if sizes is None:
        return [{}]
    if options.get("n") is not None or options.get("m") is not None:
        raise InputError("sizes gives n and m in pairs, so n and m must be left out. Remove them.")
    pairs = list(map(checks.several, checks.several(sizes)))
    if len(pairs) == 2 and all(len(pair) == 1 for pair in pairs):
        pairs = [checks.several(sizes)]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError("sizes must be pairs of n and m, such as [[30, 20], [50, 30]].")
    return [{"n": n, "m": m} for n, m in pairs]


def _arms(shared: Mapping[str, Any], given: Any, joint: bool) -> list[ArmPlan]:
    if not isinstance(given, Mapping) or not 2 <= len(given) <= limits.ARMS:
        raise InputError(
            f"arms must be a table of 2 to {limits.ARMS} labels, "
            "such as { a = { n = 10 }, b = {} }."
        )
    arms = []
    if joint:
        arms = _joint_arms(shared, given)
    else:
        for label, own in given.items():
            with place(f"arms {quoted(label)}"):
                arms.append(ArmPlan.stated(_inherit(shared, own), str(label)))
    if not any(ACCELERATION in arm.conditions for arm in arms):
        return arms
    in_use = {ACCELERATION: Profile.constant(0)}  # For an arm without accelerate_at.
    return [replace(arm, conditions=in_use | dict(arm.conditions)) for arm in arms]


def _joint_arms(shared: Mapping[str, Any], given: Mapping[str, Any]) -> list[ArmPlan]:
    own_keys = {name for name, key in KEYS.items() if key.in_joint_test == "own"}
    sizes = []
    for label, own in given.items():
        with place(f"arms {quoted(label)}"):
            if not isinstance(own, Mapping) or "n" not in own or own.keys() - own_keys:
                raise InputError(
                    "in a joint test, an arm gives its n and any conditions. "
                    "The other keys are shared."
                )
            sizes.append(checks.whole("n", own["n"], 1, limits.JOINT_UNITS))
    if refused := [key for key in shared if KEYS[key].in_joint_test == "refused"]:
        raise InputError(f"{refused[0]} does not go with joint. Leave one out.")
    is_sized = "scheme" in shared and "m" not in shared
    stated = shared if is_sized else {"n": sum(sizes), **shared}
    if (total := ArmPlan.stated(stated).n) != sum(sizes):
        raise InputError(
            f"joint: the {'scheme' if 'scheme' in shared else 'plan'} has {total} units, and the "
            f"arms' n add up to {sum(sizes)}. Make them agree."
        )
    arms = []
    for (label, own), n in zip(given.items(), sizes, strict=True):
        arm = ArmPlan.stated(_inherit(stated, {**own, "n": total}), str(label))
        arms.append(replace(arm, n=n, given={**arm.given, "n": n}, pooled=total))
    return arms


def _inherit(first: Mapping[str, Any], second: Any) -> dict[str, Any]:
    if not isinstance(second, Mapping):
        raise InputError('it must be a table of options, such as {"scheme": "0*4 25"}.')
    checks.choices("key", list(second), ARM_KEYS)
    inherited = dict(first)
    if "scheme" in second:
        reads_sizes = isinstance(second["scheme"], str) and any(map(str.isalpha, second["scheme"]))
        dropped = ("scheme", "removals") if reads_sizes else _SIZE_KEYS
        inherited = {key: value for key, value in first.items() if key not in dropped}
    elif "removals" in second and "scheme" in first:
        scheme = parse_scheme(inherited.pop("scheme"), first.get("n"), first.get("m"))
        inherited |= {"n": len(scheme) + sum(scheme), "m": len(scheme)}
    inherited |= second
    if all(isinstance(own.get("conditions"), Mapping) for own in (first, second)):
        inherited["conditions"] = {**first["conditions"], **second["conditions"]}
    return inherited


def as_plan(given: Any) -> Plan:
    """A plan from itself, or from its scheme."""
    if isinstance(given, Family | Model):
        shown = given.name if isinstance(given, Family) else given
        raise InputError(
            f"{quoted(shown)} is not a plan. "
            "Give a Plan or a scheme, and check the arguments' order."
        )
    return given if isinstance(given, Plan) else Plan.stated(given)
