"""Conditions over time, and the relations by which a condition speeds a unit up."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, quoted, unknown
from jaxcens._families.basics import POSITIVE, REAL, Range
from jaxcens._models.sample import Units

RAISED = "acceleration"
"""The condition of a partially accelerated test, which is 1 where it applies, and also the name of its parameter."""
RAISED_ARMS = ("use", "accelerated")
RELATIONS = ("arrhenius", "power", "linear")
_ZERO_CELSIUS, _KELVIN_PER_EV = 273.15, 11604.518
_FORMS = 'Write a number, steps such as "2@0 3@250", or "ramp(0.5)".'


class Profile(NamedTuple):
    """One condition: ``values`` from the times ``starts`` on, or a ramp that rises from 0 at ``rate``."""

    starts: tuple[float, ...]
    values: tuple[float, ...]
    rate: float = 0.0

    @classmethod
    def constant(cls, value: float) -> "Profile":
        return cls((0.0,), (float(value),))

    @classmethod
    def raised_from(cls, time: Any) -> "Profile":
        return cls((0.0, checks.number("accelerate_at", time, 0)), (0.0, 1.0))

    @classmethod
    def parse(cls, given: Any) -> "Profile":
        if isinstance(given, Profile):
            return given
        if not isinstance(given, str):
            return cls.constant(checks.number("a condition", given))
        if given.strip().startswith("ramp"):
            (rate,) = checks.call("condition", given, {"ramp": ("rate",)})[1]
            return cls((0.0,), (0.0,), checks.number("the rate of a ramp", rate, 0))
        try:
            words = re.sub(r"\s*@\s*", "@", given).replace(", ", " ").split() if "@" in given else [f"{given}@0"]
            values, starts = zip(*(map(float, word.split("@")) for word in words), strict=True)
        except ValueError:
            values = starts = (math.nan,)
        if not all(map(math.isfinite, values + starts)):
            raise InputError(f"cannot read the condition {quoted(given)}. {_FORMS}")
        if starts[0] != 0:
            raise InputError(f"the steps {quoted(given)} do not start at time 0. Begin with VALUE@0.")
        if any(a >= b for a, b in itertools.pairwise(starts)):
            raise InputError(f"the steps {quoted(given)} are out of order. Write VALUE@TIME, with rising times.")
        checks.whole("the number of steps", len(starts), 1, limits.STEPS)
        return cls(starts, values)

    @property
    def is_constant(self) -> bool:
        return not self.rate and len(set(self.values)) == 1

    @property
    def plain(self) -> float | str:
        """As a user writes it."""
        if self.rate:
            return checks.call_text("ramp", [self.rate])
        steps = (
            f"{checks.number_text(x)}@{checks.number_text(t)}" for x, t in zip(self.values, self.starts, strict=True)
        )
        return " ".join(steps) if self.starts[1:] else self.values[0]

    def at(self, time: float) -> float:
        """The level of the step that is in force just after this time."""
        return self.values[sum(start <= time for start in self.starts) - 1]

    def levels_until(self, time: float) -> set[float]:
        """The values met by then. A ramp meets many, for which two stand."""
        met = {value for start, value in zip(self.starts, self.values, strict=True) if start < time}
        return met | {self.rate * min(time, 1e300)} if self.rate else met


def tabulated(profiles: Sequence[Sequence[Profile]]) -> Units:
    """Several units' conditions as arrays, by unit first. Shorter lists of steps repeat their last."""
    if not profiles[0]:
        return Units()
    knots = [sorted({start for profile in own for start in profile.starts}) for own in profiles]
    longest = max(map(len, knots))
    knots = [own + own[-1:] * (longest - len(own)) for own in knots]
    levels = [
        [[profile.at(time) for profile in own] for time in times] for own, times in zip(profiles, knots, strict=True)
    ]
    rates = np.array([[profile.rate for profile in own] for own in profiles])
    return Units(None, np.array(knots), np.array(levels), rates if rates.any() else None)


class Stress(NamedTuple):
    """A condition that speeds a unit up by exp(effect z), where z is 0 at its value in ``use``."""

    relation: str
    condition: str
    use: float
    on_time: bool
    """Whether it acts on time, and not on the hazard."""

    @staticmethod
    def parts(text: Any) -> tuple[str, str]:
        """The relation and the condition in a text such as ``arrhenius(celsius)``."""
        match = re.fullmatch(r"\s*(\w+)\s*\(\s*(\S.*?)\s*\)\s*", text) if isinstance(text, str) else None
        if match is None or match[1].lower() not in RELATIONS:
            raise unknown("stress", text, (f"{relation}(NAME)" for relation in RELATIONS))
        return match[1].lower(), match[2]

    @property
    def parameter(self) -> str:
        return RAISED if self.relation == "factor" else f"effect.{self.condition}"

    @property
    def span(self) -> Range:
        return POSITIVE if self.relation == "factor" else REAL

    def log_speed(self, value: Any, x: Any, log: Callable[[Any], Any]) -> Any:
        """At the condition ``x``, for this value of the parameter."""
        if self.relation == "arrhenius":
            return value * _KELVIN_PER_EV * (1 / (self.use + _ZERO_CELSIUS) - 1 / (x + _ZERO_CELSIUS))
        if self.relation == "power":
            return value * log(x / self.use)
        return (log(value) if self.relation == "factor" else value) * (x - self.use)

    def check(self, profile: Profile) -> None:
        least = min(profile.values)
        if self.relation == "arrhenius" and least <= -_ZERO_CELSIUS:
            raise InputError(f"{self.condition} is {least:g}, which is not above absolute zero. Give degrees Celsius.")
        if self.relation == "power" and least <= 0 and not profile.rate:
            raise InputError(f"{self.condition} is {least:g}, and a power relation needs values above 0. Use linear.")
