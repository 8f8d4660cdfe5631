"""Withdrawals at set times."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError

KEYS = ("times", "withdraw", "withdraw_share", "inspected")


class Clock(NamedTuple):
    """At each of the ``times``, a number and a share of the survivors leave. The last share is 1."""

    times: Any
    numbers: Any
    shares: Any

    @classmethod
    def stated(cls, given: Mapping[str, Any]) -> "Clock":
        times = tuple(checks.number("each of the times", time, 0) for time in checks.several(given["times"]))
        checks.whole("the length of times", len(times), 1, limits.TIMES)
        if any(a >= b for a, b in itertools.pairwise(times)):
            raise InputError("times are out of order. Give rising times, each once.")
        if "withdraw" in given and "withdraw_share" in given:
            raise InputError("withdraw and withdraw_share say the same thing in two ways. Keep one.")

        def each(key: str) -> tuple[Any, ...]:
            values = checks.several(given.get(key, 0))
            values = values[:-1] if key == "withdraw_share" and values[len(times) - 1 :] == (1,) else values
            if len(values) not in (1, len(times) - 1):
                raise InputError(
                    f"{key} has {len(values)} entries. Give one for each of the times but the last, which withdraws "
                    f"the rest: {len(times) - 1} in all."
                )
            return values * (len(times) - 1) if len(values) == 1 else values

        numbers = [checks.whole("withdraw", number, 0, limits.UNITS) for number in each("withdraw")]
        shares = [checks.number("withdraw_share", share, 0, 1, closed=True) for share in each("withdraw_share")]
        return cls(times, (*numbers, 0), (*shares, 1.0))

    def as_arrays(self) -> "Clock":
        return Clock._make(np.array(field, float) for field in self)


def withdrawn(xp: Any, survivors: Array, number: Any, share: Any) -> Array:
    """``xp`` is NumPy or its twin in JAX. The margin keeps 0.29 of 100 units from rounding down to 28."""
    part = share * survivors
    return xp.minimum(survivors, number + xp.floor(part * (1 + 4 * xp.finfo(part.dtype).eps)))
