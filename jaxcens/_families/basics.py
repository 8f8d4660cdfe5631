"""Times, parameters and their ranges."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxcens._base.deferred import Array, Number, jnp
from jaxcens._numerics.lazy import elementary

Params = Mapping[str, Any]
"""Values by name: numbers or arrays, and for a law that is built from others also their own parameters."""
Range = tuple[float, float]

POSITIVE: Range = (0.0, math.inf)
REAL: Range = (-math.inf, math.inf)
UNIT: Range = (0.0, 1.0)


class Time(NamedTuple):
    """A time with its logarithm, which is taken once per sample and outlives an overflow of the time itself."""

    value: Array
    log: Array

    @classmethod
    def of(cls, value: Number) -> "Time":
        value = elementary.floating(value)
        return cls(value, elementary.log(value))

    @classmethod
    def from_log(cls, log: Array) -> "Time":
        return cls(jnp.exp(log), log)


def link(span: Range, value: Number) -> Array:
    """Onto the whole line: the log of a positive number, the logit of a probability, or a real number itself."""
    value = elementary.floating(value)
    return value if span == REAL else elementary.log(value) if span == POSITIVE else elementary.logit(value)


def unlink(span: Range, x: Array) -> Array:
    return x if span == REAL else jnp.exp(x) if span == POSITIVE else elementary.sigmoid(x)
