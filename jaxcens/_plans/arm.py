"""How one sample is run: its sizes, its removals, its stopping rule or its clock, and its conditions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._families.custom import FORMS
from jaxcens._models.conditions import RAISED, Profile
from jaxcens._models.options import stated_family
from jaxcens._models.truth import Truth
from jaxcens._plans import clock, stopping
from jaxcens._plans.clock import Clock
from jaxcens._plans.removals import Rule, as_rule
from jaxcens._plans.scheme import Scheme, parse_scheme, scheme_text, type2
from jaxcens._plans.stopping import Stopping

SIZE_KEYS = ("scheme", "n", "m", "removals")
_BY_FAILURES = ("scheme", "m", "removals", "adapt_at", "run_until", "min_failures", "deadline", "unseen")
ARM_KEYS = (
    *SIZE_KEYS,
    *("adapt_at", *stopping.KEYS, "unseen", *clock.KEYS, "lost"),
    *("group_size", "conditions", "accelerate_at", "masked"),
)


@dataclass(frozen=True)
class ArmPlan:
    """``given`` holds the options as the user wrote them. A test that runs by the clock, or with random loss, has m = n
    and no scheme.
    """

    n: int
    m: int
    scheme: Scheme | None
    removals: Rule | None = None
    adapt_at: float = math.inf
    stopping: Stopping = field(default_factory=Stopping)
    unseen: int = 0
    clock: Clock | None = None
    inspected: bool = False
    lost: Truth | None = None
    group_size: int = 1
    masked: float = 0.0
    conditions: Mapping[str, Profile] = field(default_factory=dict)
    label: str = ""
    given: Mapping[str, Any] = field(default_factory=dict)
    pooled: int = 0
    """In a joint test, the units of all arms."""

    @classmethod
    def stated(cls, options: Mapping[str, Any], label: str = "") -> "ArmPlan":
        given = {key: options[key] for key in ARM_KEYS if options.get(key) is not None}
        parts = _by_time(given) if given.keys() & {"times", "lost"} else _by_failures(given)
        arm = cls(
            **parts,
            stopping=Stopping.stated(given, parts["m"]),
            group_size=checks.whole("group_size", given.get("group_size", 1), 1, limits.UNITS // parts["n"]),
            masked=checks.number("masked", given.get("masked", 0), 0, 1, closed=True),
            conditions=shared_conditions(given.get("conditions"), given.get("accelerate_at")),
            label=label,
            given=given,
        )
        if 0 < arm.stopping.min_failures <= arm.unseen:
            raise InputError(
                "min_failures would end the test at a failure that is unseen. Make it greater than unseen."
            )
        if arm.stages > limits.SCHEME_LENGTH and not arm.inspected:
            key = "run_until" if arm.by_failures else "n"
            raise InputError(
                f"{key} allows {arm.stages:,} failures, past the limit of {limits.SCHEME_LENGTH:,}. Test fewer units."
            )
        return arm

    @property
    def by_failures(self) -> bool:
        return self.clock is None and self.lost is None

    @property
    def stop_at(self) -> float:
        return self.stopping.stop_at

    @property
    def stages(self) -> int:
        """The most failures that the test can see."""
        if not self.stopping.run_until:
            return self.m
        return self.m + self.scheme[-1] if self.scheme and self.adapt_at == math.inf else self.pooled or self.n

    @property
    def limits(self) -> np.ndarray:
        return self.stopping.limits(self.m, self.stages)

    @property
    def latest(self) -> float:
        """The time by which the test is sure to end."""
        return self.clock.times[-1] if self.clock else float(self.stopping.limits(self.m, 1)[0])

    @property
    def awaited(self) -> int:
        """How many failures are awaited however long they take."""
        return 0 if self.clock else int(np.isinf(self.limits).sum())

    @property
    def sees_m_failures(self) -> bool:
        """Whether every test sees exactly m failures, each with its time."""
        return self.by_failures and self.stopping == Stopping() and not (self.unseen or self.pooled)

    def rows(self, causes: int) -> int:
        """Of a sample. An inspection has one for each cause, one for masked failures and one for the withdrawn."""
        return len(self.clock.times) * (causes + 2) if self.clock and self.inspected else self.stages

    def settings(self) -> dict[str, Any]:
        apart = ("removals", "conditions", "lost")
        settings = {key: _plain(value) for key, value in self.given.items() if key not in apart}
        settings |= {f"conditions.{name}": one.plain for name, one in self.conditions.items() if name != RAISED}
        if self.lost:
            own = {"family": self.lost.structure.law.name, **self.lost.params}
            settings |= {f"lost.{key}": value for key, value in own.items()}
        return settings | (self.removals._settings if self.removals else {})

    def description(self) -> dict[str, Any]:
        """The same for all spellings of a plan. It seeds the plan's samples, so it must never change, and an option
        that format 1 lacks appears only where it is set.
        """
        rule, lost = self.stopping, self.lost
        later = {
            "conditions": {x: one.plain for x, one in self.conditions.items() if x != RAISED or not one.is_constant},
            "masked": self.masked,
            "run_until": rule.run_until and str(rule.run_until),
            "min_failures": rule.min_failures and [rule.min_failures, str(rule.deadline)],
            "unseen": self.unseen,
            "clock": self.clock and list(map(list, self.clock)),
            "inspected": self.inspected,
            "lost": lost and [lost.structure.law.description(), lost.settings()],
        }
        return {
            "n": self.n,
            "m": self.m,
            "removals": self.removals._settings if self.removals else scheme_text(self.scheme or ()),
            "adapt_at": str(self.adapt_at),
            "stop_at": str(self.stop_at),
            "group_size": self.group_size,
            **{key: value for key, value in later.items() if value},
        }


def _by_failures(given: dict[str, Any]) -> dict[str, Any]:
    """The fields of such a test. ``given`` is tidied on the way."""
    if stray := [key for key in clock.KEYS if given.get(key, False) is not False]:
        raise InputError(f"{stray[0]} belongs to a test that runs by the clock. Add times, or leave it out.")
    rule = as_rule(given["removals"]) if "removals" in given else None
    n, m, scheme = _sizes(given.get("scheme"), given.get("n"), given.get("m"), rule is not None)
    if rule is not None:
        rule._check(m)
        given["removals"] = rule
    if "scheme" in given:
        text = given["scheme"]
        given["scheme"] = " ".join(text.split()) if isinstance(text, str) else scheme_text(scheme or ())
    unseen = checks.whole("unseen", given.get("unseen", 0), 0, m - 1)
    if any((scheme or ())[:unseen]):
        raise InputError(f"unseen failures cannot prompt removals. Begin the scheme with 0*{unseen}.")
    adapt_at = checks.number("adapt_at", given.get("adapt_at", math.inf), 0, closed=True)
    return {"n": n, "m": m, "scheme": scheme, "removals": rule, "adapt_at": adapt_at, "unseen": unseen}


def _by_time(given: Mapping[str, Any]) -> dict[str, Any]:
    key, inspected = "times" if "times" in given else "lost", given.get("inspected", False)
    clashing = (*_BY_FAILURES, "stop_at") if key == "times" else (*_BY_FAILURES, *clock.KEYS)
    if stray := [other for other in clashing if other in given]:
        raise InputError(f"{stray[0]} does not go with {key}. Leave one out, and give the number of units as n.")
    if "n" not in given:
        raise InputError(f"{key} needs n, the number of units. Add it.")
    if not isinstance(inspected, bool):
        raise InputError("inspected must be true or false.")
    if inspected and "lost" in given:
        raise InputError("lost does not go with inspected. Withdraw units at the inspections instead.")
    n, timing = checks.whole("n", given["n"], 1, limits.UNITS), Clock.stated(given) if key == "times" else None
    if timing and sum(timing.numbers) > n:
        raise InputError(f"withdraw takes {sum(timing.numbers)} units in all, and n is {n}. Withdraw fewer.")
    with place("lost"):
        lost = _loss(given["lost"]) if "lost" in given else None
    return {"n": n, "m": n, "scheme": None, "clock": timing, "inspected": inspected, "lost": lost}


def _loss(given: Any) -> Truth:
    if isinstance(given, Mapping) and isinstance(given.get("params"), Mapping):
        keys = ("family", "params", *FORMS, "real", "unit", "support")
        table = dict.fromkeys(keys) | {checks.choice("key", key, keys): value for key, value in given.items()}
        params = table.pop("params")
        given = Truth.stated(stated_family(table.pop("family"), False, None, **table)[0], params or {})
    if not isinstance(given, Truth) or not given.structure.is_plain or given.priors:
        raise InputError('it must be one law with values, such as { family = "exponential", params = { rate = 0.1 } }.')
    return given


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


def _plain(value: Any) -> Any:
    """A checked value as JSON and a table's cell can hold it."""
    if isinstance(value, str | bool):
        return value
    if np.ndim(value):
        return " ".join(map(checks.number_text, value))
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
