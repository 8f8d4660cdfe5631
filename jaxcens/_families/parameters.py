"""Parameters, their ranges, and the link that maps a range onto the whole line."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxcens._base import checks
from jaxcens._base.arrays import Array, Number, floating, xp
from jaxcens._numerics.elementary import log, logit, sigmoid, sigmoid_slope, softplus

Params = Mapping[str, Any]
"""Values by name. A family that is built from others also holds their parameters here."""


@dataclass(frozen=True)
class Range:
    """The values that a parameter or a target can take."""

    low: float
    high: float
    includes_zero: bool = False
    """Whether 0, the lower end, is a value too."""

    @property
    def has_low(self) -> bool:
        return math.isfinite(self.low)

    @property
    def has_high(self) -> bool:
        return math.isfinite(self.high)

    @property
    def is_bounded(self) -> bool:
        return self.has_low and self.has_high

    @property
    def is_real(self) -> bool:
        return not (self.has_low or self.has_high)

    def checked(self, name: str, value: Any) -> float:
        if self.includes_zero:
            return checks.number(name, checks.number(name, value), self.low, self.high, closed=True)
        return checks.number(name, value, self.low, self.high)

    def link(self, value: Number) -> Array:
        """The log of a positive number, the logit of a probability, or a real number itself."""
        value = floating(value)
        if self.is_bounded:
            return logit(value if self == UNIT else (value - self.low) / (self.high - self.low))
        if self.has_low:
            return log(value - self.low if self.low else value)
        return -log(self.high - value) if self.has_high else value

    def unlink(self, x: Array) -> Array:
        if self.is_bounded:
            return sigmoid(x) if self == UNIT else self.low + (self.high - self.low) * sigmoid(x)
        if self.has_low:
            return self.low + xp.exp(x) if self.low else xp.exp(x)
        return self.high - xp.exp(-x) if self.has_high else x

    def unlink_slope(self, x: Array) -> Array:
        if self.is_bounded:
            return (self.high - self.low) * sigmoid_slope(x)
        if self.has_low:
            return xp.exp(x)
        return xp.exp(-x) if self.has_high else xp.ones_like(x)

    def log_unlink(self, x: Array) -> Array:
        """The logarithm of a value that cannot be negative, from its link scale."""
        if self.low != 0:
            return log(self.unlink(x))
        return math.log(self.high) - softplus(-x) if self.has_high else x

    def __str__(self) -> str:
        return f"({self.low}, {self.high})"


POSITIVE = Range(0.0, math.inf)
NONNEGATIVE = Range(0.0, math.inf, includes_zero=True)
REAL = Range(-math.inf, math.inf)
UNIT = Range(0.0, 1.0)
