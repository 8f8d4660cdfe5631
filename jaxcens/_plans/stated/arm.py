"""How one sample is run: its sizes, removals, stopping rule or clock, and conditions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._families.catalogue import stated_family
from jaxcens._families.custom.stated import FORMULA_KEYS
from jaxcens._models.conditions import ACCELERATION, Profile
from jaxcens._models.model import Model
from jaxcens._plans.stated.clock import Clock
from jaxcens._plans.stated.keys import ARM_KEYS, BY_CLOCK, BY_FAILURES, KEYS, WITH_LOSS
from jaxcens._plans.stated.removal_rules import Rule, as_rule
from jaxcens._plans.stated.scheme import Scheme, parse_scheme, scheme_text, type2
from jaxcens._plans.stated.stopping import Stopping

_RECORDED_APART = ("adapt_at", "group_size", "masked", "unseen", *Stopping._fields)
"""The numbers whose record in a run folder has a released form of its own."""


@dataclass(frozen=True)
class ArmPlan:
    """A test that acts at set times, or that has random loss, has m = n and no scheme."""

    n: int
    m: int
    scheme: Scheme | None
    keys: Mapping[str, float]
    """The checked value of each key that is one number and is set."""
    stopping: Stopping
    removals: Rule | None = None
    clock: Clock | None = None
    inspected: bool = False
    lost: Model | None = None
    conditions: Mapping[str, Profile] = field(default_factory=dict)
    label: str = ""
    given: Mapping[str, Any] = field(default_factory=dict)
    """The keys as the user wrote them."""
    pooled: int = 0
    """In a joint test, it counts the units of all arms."""

    @classmethod
    def stated(cls, options: Mapping[str, Any], label: str = "") -> "ArmPlan":
        given = {key: options[key] for key in ARM_KEYS if options.get(key) is not None}
        kind = BY_CLOCK if "times" in given else WITH_LOSS if "lost" in given else BY_FAILURES
        _check_kind(kind, given)
        if "removals" in given:
            given["removals"] = as_rule(given["removals"])
        n, m, scheme = _sizes(given) if kind == BY_FAILURES else _timed_sizes(given)
        if "scheme" in given:
            text = given["scheme"]
            given["scheme"] = (
                " ".join(text.split()) if isinstance(text, str) else scheme_text(scheme or ())
            )
        keys = {name: read(name, x) for name, x in given.items() if (read := KEYS[name].read)}
        with place("lost"):
            lost = _loss(given["lost"]) if "lost" in given else None
        arm = cls(
            n=n,
            m=m,
            scheme=scheme,
            keys=keys,
            stopping=Stopping.of(keys, m),
            removals=given.get("removals"),
            clock=Clock.stated(given) if kind == BY_CLOCK else None,
            inspected=checks.flag("inspected", given.get("inspected", False)),
            lost=lost,
            conditions=shared_conditions(given.get("conditions"), given.get("accelerate_at")),
            label=label,
            given=given,
        )
        arm._check()
        return arm

    def _check(self) -> None:
        checks.whole("group_size", self.group_size, 1, limits.UNITS // self.n)
        checks.whole("unseen", self.unseen, 0, self.m - 1)
        if self.removals is not None:
            self.removals._check(self.m)
        if any((self.scheme or ())[: self.unseen]):
            raise InputError(
                f"unseen failures cannot prompt removals. Begin the scheme with 0*{self.unseen}."
            )
        if 0 < self.stopping.min_failures <= self.unseen:
            raise InputError(
                "min_failures would end the test at a failure that is unseen. "
                "Make it greater than unseen."
            )
        if self.inspected and self.lost is not None:
            raise InputError(
                "lost does not go with inspected. Withdraw units at the inspections instead."
            )
        if self.clock and sum(self.clock.numbers) > self.n:
            raise InputError(
                f"withdraw takes {sum(self.clock.numbers)} units in all, and n is {self.n}. "
                "Withdraw fewer."
            )
        if self.stages > limits.SCHEME_LENGTH and not self.inspected:
            cause = "run_until" if self.by_failures else "n"
            raise InputError(
                f"{cause} allows {self.stages:,} failures, past the limit of "
                f"{limits.SCHEME_LENGTH:,}. Test fewer units."
            )

    @property
    def adapt_at(self) -> float:
        return self.keys.get("adapt_at", math.inf)

    @property
    def stop_at(self) -> float:
        return self.stopping.stop_at

    @property
    def unseen(self) -> int:
        return int(self.keys.get("unseen", 0))

    @property
    def group_size(self) -> int:
        return int(self.keys.get("group_size", 1))

    @property
    def masked(self) -> float:
        return self.keys.get("masked", 0.0)

    @property
    def by_failures(self) -> bool:
        return self.clock is None and self.lost is None

    @property
    def stages(self) -> int:
        """The most failures that the test can see."""
        if not self.stopping.may_pass_m:
            return self.m
        if self.scheme and self.adapt_at == math.inf:
            return self.m + self.scheme[-1]
        return self.pooled or self.n

    @property
    def limits(self) -> np.ndarray:
        """For each failure, the time until which it is awaited."""
        return self.stopping.limits(self.m, self.stages)

    @property
    def latest(self) -> float:
        """The time by which the test is sure to end."""
        return self.clock.times[-1] if self.clock else float(self.stopping.limits(self.m, 1)[0])

    @property
    def awaited(self) -> int:
        """How many failures are awaited however long they take."""
        return 0 if self.clock or self.may_end_otherwise else int(np.isinf(self.limits).sum())

    @property
    def other_keys(self) -> dict[str, float]:
        """The numbers that only their own declaration and their effect on sampling know of."""
        return {name: value for name, value in self.keys.items() if name not in _RECORDED_APART}

    @property
    def may_end_otherwise(self) -> bool:
        return any(KEYS[name].ends_test and x < math.inf for name, x in self.other_keys.items())

    @property
    def sees_m_failures(self) -> bool:
        """Whether every test sees exactly m failures, each with its time."""
        is_special = bool(self.unseen or self.pooled or self.other_keys)
        return self.by_failures and self.stopping == Stopping() and not is_special

    @property
    def inexact_key(self) -> str | None:
        """A key whose effect on the plan's properties is known only by simulation."""
        is_set = [
            name for name, value in self.given.items() if not (name == "unseen" and value == 0)
        ]
        inexact = [name for name in is_set if not KEYS[name].is_exact]
        return "joint" if self.pooled else next(iter(inexact), None)

    @property
    def changes(self) -> set[float]:
        """The times at which a rule or a condition changes."""
        rules = {value for name, value in self.keys.items() if KEYS[name].is_time}
        knots = {start for profile in self.conditions.values() for start in profile.starts[1:]}
        return (rules - {0.0}) | knots | set(self.clock.times if self.clock else ())

    def rows(self, causes: int) -> int:
        """The number of rows in a sample.

        An inspection has one for each cause, for the masked and for the withdrawn.
        """
        if self.clock and self.inspected:
            return len(self.clock.times) * (causes + 2)
        return self.stages

    def settings(self) -> dict[str, Any]:
        """The keys as given, flat, for a table's columns."""
        apart = ("removals", "conditions", "lost")
        settings = {key: _plain(value) for key, value in self.given.items() if key not in apart}
        for name, profile in self.conditions.items():
            if name != ACCELERATION:
                settings[f"conditions.{name}"] = profile.written
        if self.lost:
            own = {"family": self.lost.structure.family.name, **self.lost.params}
            settings |= {f"lost.{key}": value for key, value in own.items()}
        return settings | (self.removals._settings if self.removals else {})

    def description(self) -> dict[str, Any]:
        """The same for all spellings of a plan. It seeds the samples, so it must never change.

        A key that format 1 lacks appears only where it is set.
        """
        lost = self.lost
        where_set = {
            "conditions": {
                name: profile.written
                for name, profile in self.conditions.items()
                if name != ACCELERATION or not profile.is_constant
            },
            "masked": self.masked,
            **self.stopping.description(),
            "unseen": self.unseen,
            "clock": self.clock and list(map(list, self.clock)),
            "inspected": self.inspected,
            "lost": lost and [lost.structure.family.description(), lost.settings()],
            **{name: str(value) for name, value in self.other_keys.items()},
        }
        return {
            "n": self.n,
            "m": self.m,
            "removals": self.removals._settings
            if self.removals
            else scheme_text(self.scheme or ()),
            "adapt_at": str(self.adapt_at),
            "stop_at": str(self.stop_at),
            "group_size": self.group_size,
            **{key: value for key, value in where_set.items() if value},
        }


def _check_kind(kind: str, given: Mapping[str, Any]) -> None:
    for key, value in given.items():
        if kind in KEYS[key].tests or value is False:
            continue
        if kind == BY_FAILURES:
            raise InputError(
                f"{key} belongs to a test with set times of withdrawal. Add times, or leave it out."
            )
        other = "times" if kind == BY_CLOCK else "lost"
        raise InputError(
            f"{key} does not go with {other}. Leave one out, and give the number of units as n."
        )


class _Sizes(NamedTuple):
    n: int
    m: int
    scheme: Scheme | None


def _timed_sizes(given: Mapping[str, Any]) -> _Sizes:
    if "n" not in given:
        key = "times" if "times" in given else "lost"
        raise InputError(f"{key} needs n, the number of units. Add it.")
    n = checks.whole("n", given["n"], 1, limits.UNITS)
    return _Sizes(n, n, None)


def _sizes(given: Mapping[str, Any]) -> _Sizes:
    n = checks.whole("n", given["n"], 1, limits.UNITS) if "n" in given else None
    m = checks.whole("m", given["m"], 1, limits.SCHEME_LENGTH) if "m" in given else None
    has_rule = "removals" in given
    if n is not None and m is not None and m > n:
        raise InputError(f"m = {m} failures cannot come from n = {n} units. Make m at most {n}.")
    if "scheme" in given:
        if has_rule:
            raise InputError(
                "a plan takes a scheme or a removal rule, not both. With a rule, give n and m."
            )
        scheme = parse_scheme(given["scheme"], n, m)
        found = _Sizes(len(scheme) + sum(scheme), len(scheme), scheme)
        for name, stated, implied in (("m", m, found.m), ("n", n, found.n)):
            if stated not in (None, implied):
                raise InputError(
                    f"the scheme {quoted(scheme_text(scheme))} has m = {found.m} failures among "
                    f"n = {found.n} units, but {name} = {stated}. "
                    f"Set {name} = {implied}, or leave it out."
                )
        return found
    if has_rule and (n is None or m is None):
        raise InputError("a removal rule needs n and m.")
    if n is None:
        raise InputError("a plan needs a scheme, or n (and m).")
    m = m or checks.whole("n, for a complete sample,", n, 1, limits.SCHEME_LENGTH)
    if has_rule:
        checks.whole("n - m, under a removal rule,", n - m, 0, limits.RANDOM_REMOVALS)
    return _Sizes(n, m, None if has_rule else type2(n, m))


def _loss(given: Any) -> Model:
    if isinstance(given, Mapping) and isinstance(given.get("params"), Mapping):
        checks.choices("key", list(given), ("family", "params", *FORMULA_KEYS))
        formula: dict[str, Any] = {key: given.get(key) for key in FORMULA_KEYS}
        given = Model.stated(stated_family(given.get("family"), **formula), given["params"])
    if not isinstance(given, Model) or not given.structure.is_plain or given.priors:
        raise InputError(
            "it must be one family with values, such as "
            '{ family = "exponential", params = { rate = 0.1 } }.'
        )
    return given


def shared_conditions(conditions: Any, accelerate_at: Any) -> dict[str, Profile]:
    if not isinstance(conditions, Mapping | None):
        raise InputError("conditions must be a table, such as { volts = 10 }.")
    found = {}
    for name, given in (conditions or {}).items():
        with place(f"conditions {quoted(name)}"):
            if name == ACCELERATION:
                raise InputError("that name is kept for accelerate_at. Rename it.")
            is_label = isinstance(given, str) and given.isidentifier() and not _is_number(given)
            found[name] = Profile.category(given) if is_label else Profile.parse(given)
    if accelerate_at is not None:
        found[ACCELERATION] = Profile.accelerated_from(accelerate_at)
    return found


def _is_number(word: str) -> bool:
    return word.lower() in ("inf", "infinity", "nan", "ramp")


def _plain(value: Any) -> Any:
    """A checked value as JSON and a table's cell can hold it."""
    if isinstance(value, str | bool):
        return value
    if np.ndim(value):
        return " ".join(map(checks.number_text, value))
    if value == math.inf:
        return "inf"
    return value.item() if hasattr(value, "item") else value
