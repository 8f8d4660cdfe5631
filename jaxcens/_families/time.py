"""The argument of every hazard."""

from typing import NamedTuple

from jaxcens._base.arrays import Array, Number, floating, xp
from jaxcens._numerics.elementary import log


class Time(NamedTuple):
    """A time with its logarithm, which is taken once and outlives an overflow of the time."""

    value: Array
    log: Array

    @classmethod
    def of(cls, value: Number) -> "Time":
        return cls(floating(value), log(value))

    @classmethod
    def from_log(cls, log_value: Array) -> "Time":
        return cls(xp.exp(log_value), log_value)

    def where(self, condition: Array | Number, other: "Time") -> "Time":
        """This time where the condition holds, and else the other."""
        return Time(
            xp.where(condition, self.value, other.value), xp.where(condition, self.log, other.log)
        )
