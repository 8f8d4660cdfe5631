"""A plan: its arms, each with its sizes, its times and its conditions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._base.grid import span
from jaxcens._families.law import Law
from jaxcens._models.conditions import RAISED, RAISED_ARMS, Profile
from jaxcens._models.truth import Truth
from jaxcens._plans.removals import Rule, as_rule
from jaxcens._plans.scheme import Scheme, parse_scheme, scheme_text, type2

_SIZE_KEYS = ("scheme", "n", "m", "removals")
ARM_KEYS = (*_SIZE_KEYS, "adapt_at", "stop_at", "group_size", "conditions", "accelerate_at", "masked")
KEYS = (*ARM_KEYS, "accelerated", "arms")


@dataclass(frozen=True)
class ArmPlan:
    """How one sample is run. ``given`` holds its options as the user wrote them."""

    n: int
    m: int
    scheme: Scheme | None
    removals: Rule | None = None
    adapt_at: float = math.inf
    stop_at: float = math.inf
    group_size: int = 1
    masked: float = 0.0
    conditions: Mapping[str, Profile] = field(default_factory=dict)
    label: str = ""
    given: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def stated(cls, options: Mapping[str, Any], label: str = "") -> "ArmPlan":
        given = {key: options[key] for key in ARM_KEYS if options.get(key) is not None}
        rule = as_rule(given["removals"]) if "removals" in given else None
        n, m, scheme = _sizes(given.get("scheme"), given.get("n"), given.get("m"), rule is not None)
        adapt_at = checks.number("adapt_at", given.get("adapt_at", math.inf), 0, closed=True)
        stop_at = (
            math.inf if given.get("stop_at", math.inf) == math.inf else checks.number("stop_at", given["stop_at"], 0)
        )
        size = checks.whole("group_size", given.get("group_size", 1), 1, limits.UNITS // n)
        masked = checks.number("masked", given.get("masked", 0), 0, 1, closed=True)
        conditions = shared_conditions(given.get("conditions"), given.get("accelerate_at"))
        if rule is not None:
            rule._check(m)
            given["removals"] = rule
        if "scheme" in given:
            text = given["scheme"]
            given["scheme"] = " ".join(text.split()) if isinstance(text, str) else scheme_text(scheme or ())
        return cls(n, m, scheme, rule, adapt_at, stop_at, size, masked, conditions, label, given)

    def settings(self) -> dict[str, Any]:
        plain = {key: value for key, value in self.given.items() if key not in ("removals", "conditions")}
        settings = {key: value if key == "scheme" else _plain(value) for key, value in plain.items()}
        settings |= {f"conditions.{name}": one.plain for name, one in self.conditions.items() if name != RAISED}
        return settings | (self.removals._settings if self.removals else {})


class Plan:
    def __init__(self, arms: Sequence[ArmPlan], given: Mapping[str, Any] | None = None) -> None:
        self.arms, self.given = tuple(arms), dict(given or {})

    @classmethod
    def stated(cls, scheme: Any = None, *, accelerated: Any = None, arms: Any = None, **options: Any) -> "Plan":
        for key in options:
            checks.choice("key", key, KEYS)
        shared = {key: value for key, value in {"scheme": scheme, **options}.items() if value is not None}
        if arms is not None:
            if accelerated is not None:
                raise InputError("a plan takes arms or accelerated, not both. Give the arms their conditions instead.")
            return cls(_arms(shared, arms), shared | {"arms": arms})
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
        return [cls.stated(**point) for point in span(options, whole=("covariates", "coefficients"))]

    @property
    def stages(self) -> int:
        return sum(arm.m for arm in self.arms)

    def arm_at(self, stage: int) -> tuple[int, int]:
        """Stages count from 0, through one arm after another. This gives a stage's arm, and that arm's first stage."""
        firsts = [sum(arm.m for arm in self.arms[:index]) for index in range(len(self.arms))]
        return max((index, first) for index, first in enumerate(firsts) if first <= stage)

    @property
    def is_fixed(self) -> bool:
        """Whether the removals and the number of failures are known before the test."""
        return all(arm.removals is None and arm.adapt_at == arm.stop_at == math.inf for arm in self.arms)

    @property
    def has_constant_conditions(self) -> bool:
        return all(one.is_constant for arm in self.arms for one in arm.conditions.values())

    @property
    def holds_function(self) -> bool:
        return any(arm.removals is not None and arm.removals._holds_function for arm in self.arms)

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
        """The same for all spellings of a plan. It seeds the plan's samples, so it must never change, and an option
        that is added later appears only where it is set.
        """

        def later(arm: ArmPlan) -> dict[str, Any]:
            stated = {x: one.plain for x, one in arm.conditions.items() if x != RAISED or not one.is_constant}
            options = {"label": arm.label * ("arms" in self.given), "conditions": stated, "masked": arm.masked}
            return {key: value for key, value in options.items() if value}

        return [
            {
                "n": arm.n,
                "m": arm.m,
                "removals": arm.removals._settings if arm.removals else scheme_text(arm.scheme or ()),
                "adapt_at": str(arm.adapt_at),
                "stop_at": str(arm.stop_at),
                "group_size": arm.group_size,
                **later(arm),
            }
            for arm in self.arms
        ]

    def __repr__(self) -> str:
        return f"Plan({', '.join(f'{key}={value!r}' for key, value in self.given.items())})"


def shared_conditions(conditions: Any, accelerate_at: Any) -> dict[str, Profile]:
    if not isinstance(conditions, Mapping | None):
        raise InputError("conditions must be a table, such as { volts = 10 }.")
    found = {}
    for name, given in (conditions or {}).items():
        with place(f"conditions {quoted(name)}"):
            if name == RAISED:
                raise InputError("that name is kept for accelerate_at. Rename it.")
            found[name] = Profile.parse(given)
    return found if accelerate_at is None else found | {RAISED: Profile.raised_from(accelerate_at)}


def _arms(shared: Mapping[str, Any], given: Any) -> list[ArmPlan]:
    if not isinstance(given, Mapping) or not 2 <= len(given) <= limits.ARMS:
        raise InputError(
            f"arms must be a table of 2 to {limits.ARMS} labels, such as {{ a = {{ n = 10 }}, b = {{}} }}."
        )
    arms = []
    for label, own in given.items():
        with place(f"arms {quoted(label)}"):
            arms.append(ArmPlan.stated(_inherit(shared, own), str(label)))
    if any(RAISED in arm.conditions for arm in arms):  # An arm without accelerate_at stays at the use condition.
        arms = [replace(arm, conditions={RAISED: Profile.constant(0), **arm.conditions}) for arm in arms]
    return arms


def _plain(value: Any) -> Any:
    """A checked number as JSON can hold it."""
    return "inf" if value == math.inf else value.item() if hasattr(value, "item") else value


def _sizes(given: Any, n: Any, m: Any, has_rule: bool) -> tuple[int, int, Scheme | None]:
    n = None if n is None else checks.whole("n", n, 1, limits.UNITS)
    m = None if m is None else checks.whole("m", m, 1, limits.SCHEME_LENGTH)
    if given is not None:
        if has_rule:
            raise InputError("a plan takes a scheme or a removal rule, not both. With a rule, give n and m.")
        scheme = parse_scheme(given)
        found = {"m": (m, len(scheme)), "n": (n, len(scheme) + sum(scheme))}
        for name, (stated, implied) in found.items():
            if stated not in (None, implied):
                raise InputError(
                    f"the scheme {quoted(scheme_text(scheme))} has m = {found['m'][1]} failures among "
                    f"n = {found['n'][1]} units, but {name} = {stated}. Set {name} = {implied}, or leave it out."
                )
        return found["n"][1], found["m"][1], scheme
    if n is None or (has_rule and m is None):
        raise InputError("a removal rule needs n and m." if has_rule else "a plan needs a scheme, or n (and m).")
    m = m or checks.whole("n, for a complete sample,", n, 1, limits.SCHEME_LENGTH)
    if m > n:
        raise InputError(f"m = {m} failures cannot come from n = {n} units. Make m at most {n}.")
    if has_rule:
        checks.whole("n - m, under a removal rule,", n - m, 0, limits.RANDOM_REMOVALS)
    return n, m, None if has_rule else type2(n, m)


def _inherit(first: Mapping[str, Any], second: Any) -> dict[str, Any]:
    if not isinstance(second, Mapping):
        raise InputError('it must be a table of options, such as {"scheme": "0*4 25"}.')
    for key in second:
        checks.choice("key", key, ARM_KEYS)
    inherited = dict(first)
    if "scheme" in second:
        inherited = {key: value for key, value in first.items() if key not in _SIZE_KEYS}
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
