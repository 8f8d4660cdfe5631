"""The conditions that units meet: constant, in steps, or along a ramp."""

import itertools
import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, quoted
from jaxcens._models.rows import Covariates

ACCELERATION = "acceleration"
"""The condition of a partially accelerated test, which is 1 where it applies, and its parameter."""
ACCELERATED_ARMS = ("use", "accelerated")
_FORMS = 'Write a number, steps such as "2@0 3@250", or "ramp(0.5)".'


def category_code(label: str) -> float:
    """The number that stands for a level of a categorical factor. It is exact in float32."""
    return float(zlib.crc32(label.encode()) % 2**24)


@dataclass(frozen=True)
class Profile:
    """One condition: ``values`` from the times ``starts`` on, or a ramp from 0 at ``rate``."""

    starts: tuple[float, ...]
    values: tuple[float, ...]
    rate: float = 0.0
    label: str = ""
    """The level of a categorical factor, for which the one value stands."""

    @classmethod
    def constant(cls, value: float) -> "Profile":
        return cls((0.0,), (float(value),))

    @classmethod
    def category(cls, label: str) -> "Profile":
        return cls((0.0,), (category_code(label),), label=label)

    @classmethod
    def accelerated_from(cls, time: Any) -> "Profile":
        return cls((0.0, checks.number("accelerate_at", time, 0)), (0.0, 1.0))

    @classmethod
    def parse(cls, given: Any) -> "Profile":
        if isinstance(given, Profile):
            return given
        if not isinstance(given, str):
            return cls.constant(checks.number("a condition", given))
        if given.strip().startswith("ramp"):
            _, (rate,) = checks.call("condition", given, {"ramp": ("rate",)})
            return cls((0.0,), (0.0,), checks.number("the rate of a ramp", rate, 0))
        steps = re.sub(r"\s*@\s*", "@", given).replace(", ", " ").split()
        try:
            pairs = [tuple(map(float, step.split("@"))) for step in steps] if "@" in given else []
            values, starts = zip(*(pairs or [(float(given), 0.0)]), strict=True)
        except ValueError:
            values = starts = (math.nan,)
        if not all(map(math.isfinite, values + starts)):
            raise InputError(f"cannot read the condition {quoted(given)}. {_FORMS}")
        if starts[0] != 0:
            raise InputError(
                f"the steps {quoted(given)} do not start at time 0. Begin with VALUE@0."
            )
        if any(a >= b for a, b in itertools.pairwise(starts)):
            raise InputError(
                f"the steps {quoted(given)} are out of order. Write VALUE@TIME, with rising times."
            )
        checks.whole("the number of steps", len(starts), 1, limits.STEPS)
        return cls(starts, values)

    @property
    def is_constant(self) -> bool:
        return not self.rate and len(set(self.values)) == 1

    @property
    def written(self) -> float | str:
        """As a user writes it."""
        if self.rate:
            return checks.call_text("ramp", [self.rate])
        if len(self.starts) == 1:
            return self.label or self.values[0]
        steps = zip(self.values, self.starts, strict=True)
        return " ".join(f"{checks.number_text(x)}@{checks.number_text(t)}" for x, t in steps)

    def at(self, time: float) -> float:
        """The level of the step that is in force just after this time."""
        return self.values[sum(start <= time for start in self.starts) - 1]

    def levels_until(self, time: float) -> set[float]:
        """The values met by then. A ramp meets many, for which two stand."""
        steps = zip(self.starts, self.values, strict=True)
        met = {value for start, value in steps if start < time or start == 0}
        return met | {self.rate * min(time, 1e300)} if self.rate else met


def tabulated(profiles: Sequence[Sequence[Profile]]) -> Covariates:
    """Several units' conditions as arrays, by unit first.

    A shorter list of steps repeats its last.
    """
    if not profiles[0]:
        return Covariates()
    knots = [sorted({start for profile in own for start in profile.starts}) for own in profiles]
    longest = max(map(len, knots))
    knots = [own + own[-1:] * (longest - len(own)) for own in knots]
    levels = [
        [[profile.at(time) for profile in own] for time in times]
        for own, times in zip(profiles, knots, strict=True)
    ]
    rates = np.array([[profile.rate for profile in own] for own in profiles])
    return Covariates(None, np.array(knots), np.array(levels), rates if rates.any() else None)


def covariates_of(every: Covariates, position: int, arm: float) -> Covariates:
    """The covariates of one of the units that were ``tabulated``."""
    knots, levels, rates = (None if field is None else field[position] for field in every[1:])
    return Covariates(np.float64(arm), knots, levels, rates)
