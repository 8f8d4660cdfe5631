"""A plan, as users state it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._base.grid import span
from jaxcens._families.family import Family, Model
from jaxcens._plans.removals import as_rule
from jaxcens._plans.scheme import Scheme, parse_scheme, scheme_text, type2

_SIZE_KEYS = ("scheme", "n", "m", "removals")
_ARM_KEYS = (*_SIZE_KEYS, "adapt_at", "stop_at", "group_size")


class Plan:
    """How a test is run. The options combine freely.

    Give a ``scheme``; or ``n`` alone for a complete sample; or ``n`` and ``m`` for Type-II censoring, or with a rule
    in ``removals``. From ``adapt_at`` on, nothing is withdrawn before the last failure. At ``stop_at`` the test ends.
    With ``group_size``, the counts are of groups, and a group leaves at its first failure. ``accelerated`` is a
    second arm: a table of these options, which inherits what it does not set.
    """

    def __init__(
        self,
        scheme: str | Iterable[int] | None = None,
        *,
        n: int | None = None,
        m: int | None = None,
        removals: Any = None,
        adapt_at: float | None = None,
        stop_at: float | None = None,
        group_size: int | None = None,
        accelerated: Mapping[str, Any] | None = None,
    ) -> None:
        self.removals = None if removals is None else as_rule(removals)
        self.n, self.m, self.scheme = _sizes(scheme, n, m, self.removals is not None)
        self.adapt_at = math.inf if adapt_at is None else checks.number("adapt_at", adapt_at, 0, closed=True)
        self.stop_at = math.inf if stop_at in (None, math.inf) else checks.number("stop_at", stop_at, 0)
        self.group_size = checks.whole("group_size", 1 if group_size is None else group_size, 1, limits.UNITS // self.n)
        if self.removals is not None:
            self.removals._check(self.m)
        text = " ".join(scheme.split()) if isinstance(scheme, str) else scheme_text(self.scheme or ())
        given = (None if scheme is None else text, n, m, self.removals, adapt_at, stop_at, group_size)
        self._given = {key: value for key, value in zip(_ARM_KEYS, given, strict=True) if value is not None}
        self.accelerated: Plan | None = None
        if accelerated is not None:
            with place("accelerated"):
                self.accelerated = Plan(**_inherit(self._given, accelerated))

    @classmethod
    def grid(cls, scheme: Any = None, **options: Any) -> list["Plan"]:
        """A plan for every combination of the lists among the options."""
        return [cls(**point) for point in span({"scheme": scheme, **options}, whole=("covariates", "coefficients"))]

    @property
    def scheme_text(self) -> str | None:
        """The scheme in its short form, such as ``0*4 25``; None under a removal rule."""
        return None if self.scheme is None else scheme_text(self.scheme)

    @property
    def _arms(self) -> tuple["Plan", ...]:
        return (self,) if self.accelerated is None else (self, self.accelerated)

    @property
    def _is_fixed(self) -> bool:
        """Whether the removals and the number of failures are known before the test."""
        return all(arm.removals is None and arm.adapt_at == arm.stop_at == math.inf for arm in self._arms)

    @property
    def _holds_function(self) -> bool:
        return any(arm.removals is not None and arm.removals._holds_function for arm in self._arms)

    def _settings(self) -> dict[str, Any]:
        """The options as given, flat, for a table's columns."""
        settings = {key: value for key, value in self._given.items() if key != "removals"}
        settings = {key: value if key == "scheme" else _plain(value) for key, value in settings.items()}
        settings |= self.removals._settings if self.removals else {}
        if self.accelerated is not None:
            settings |= {f"accelerated.{key}": value for key, value in self.accelerated._settings().items()}
        return settings

    def _description(self) -> list[dict[str, Any]]:
        """The same for all spellings of a plan. It seeds the plan's samples, so it must never change."""
        return [
            {
                "n": arm.n,
                "m": arm.m,
                "removals": arm.removals._settings if arm.removals else scheme_text(arm.scheme or ()),
                "adapt_at": str(arm.adapt_at),
                "stop_at": str(arm.stop_at),
                "group_size": arm.group_size,
            }
            for arm in self._arms
        ]

    def __repr__(self) -> str:
        shown = [f"{key}={value!r}" for key, value in self._given.items()]
        if self.accelerated is not None:
            shown.append(f"accelerated={self.accelerated._given!r}")
        return f"Plan({', '.join(shown)})"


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
        checks.choice("key", key, _ARM_KEYS)
    inherited = dict(first)
    if "scheme" in second:
        inherited = {key: value for key, value in first.items() if key not in _SIZE_KEYS}
    elif "removals" in second and "scheme" in first:
        scheme = parse_scheme(inherited.pop("scheme"))
        inherited |= {"n": len(scheme) + sum(scheme), "m": len(scheme)}
    return inherited | dict(second)


def as_plan(given: Any) -> Plan:
    """A plan from itself, or from its scheme."""
    if isinstance(given, Family | Model):
        raise InputError(f"{quoted(given)} is not a plan. Give a Plan or a scheme, and check the arguments' order.")
    return given if isinstance(given, Plan) else Plan(given)


def check_arms(plan: Plan, parameters: Iterable[str]) -> None:
    if plan.accelerated is not None and "acceleration" not in parameters:
        raise InputError("the plan has an accelerated arm, so the model needs a value for acceleration.")
    if plan.accelerated is None and "acceleration" in parameters:
        raise InputError("the model has acceleration, but the plan has no accelerated arm. Add one, or remove it.")
