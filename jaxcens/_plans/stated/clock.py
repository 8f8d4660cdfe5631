"""Withdrawals at set times."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.arrays import Array, Number, xp
from jaxcens._base.errors import InputError


class Clock(NamedTuple):
    """At each of the ``times``, a number and a share of the survivors leave.

    The last share is 1.
    """

    times: Sequence[float]
    numbers: Sequence[int]
    shares: Sequence[float]

    @classmethod
    def stated(cls, given: Mapping[str, Any]) -> "Clock":
        times = [checks.number("each of the times", x, 0) for x in checks.several(given["times"])]
        checks.whole("the length of times", len(times), 1, limits.TIMES)
        if any(a >= b for a, b in itertools.pairwise(times)):
            raise InputError("times are out of order. Give rising times, each once.")
        if "withdraw" in given and "withdraw_share" in given:
            raise InputError(
                "withdraw and withdraw_share say the same thing in two ways. Keep one."
            )
        earlier = len(times) - 1

        def each(key: str) -> tuple[Any, ...]:
            values = checks.several(given.get(key, 0))
            if key == "withdraw_share" and values[earlier:] == (1,):
                values = values[:-1]
            if len(values) not in (1, earlier):
                raise InputError(
                    f"{key} has {len(values)} entries. Give one for each of the times but the "
                    f"last, which withdraws the rest: {earlier} in all."
                )
            return values * earlier if len(values) == 1 else values

        numbers = [checks.whole("withdraw", x, 0, limits.UNITS) for x in each("withdraw")]
        shares = [checks.number("withdraw_share", x, 0, 1, True) for x in each("withdraw_share")]
        return cls(tuple(times), (*numbers, 0), (*shares, 1.0))


def withdrawn(survivors: Array, number: Number, share: Number) -> Array:
    """The margin keeps 0.29 of 100 units from rounding down to 28."""
    part = share * survivors
    margin = 1 + 4 * float(np.finfo(part.dtype.name).eps)
    return xp.minimum(survivors, number + xp.floor(part * margin))
