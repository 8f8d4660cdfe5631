"""Where the lifetimes of a user's family begin and end, when that depends on its parameters.

Past the end of (1 - t / s)^10 the formula has values again, and past that of (1 - t / s)^0.5 it is
NaN. Neither belongs to the distribution, which is the first branch on which H rises.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Number, like, repeat, stop_gradient, xp
from jaxcens._families.family import Family
from jaxcens._families.time import Time

Hazard = Callable[[Time], Array]
"""H as the definition gives it."""

_RUNGS = np.arange(-50, 50, 0.5)
_BISECTIONS = 30
_ROUNDING = 1e-9


class Role(NamedTuple):
    is_begin: Array
    is_end: Array


def inside(begin: Number, end: Number) -> Time:
    """Some time between the two, either of which may be infinite."""
    begin, end = stop_gradient((begin, end))
    with np.errstate(invalid="ignore"):
        after_begin = begin + xp.abs(begin) + (begin == 0)
        before_end = xp.where(xp.isinf(end), 0, end - xp.abs(end) - 1)
        with_begin = xp.where(xp.isinf(end), after_begin, (begin + end) / 2)
        return Time.of(xp.where(xp.isinf(begin), before_end, with_begin))


def role_of(time: Array, hazard: Hazard) -> Role:
    """Whether lifetimes begin or end at this time.

    They begin there if H is absent just before it and near 0 just after. They end there if H grows
    without bound as the time nears, and is no larger beyond. An overflow does neither.
    """
    offsets = np.array([-1e-2, -1e-4, -1e-6, 1e-12, 1e-2]).reshape(-1, *[1] * time.ndim)
    far, near, nearest, after, beyond = hazard(Time.of(time + offsets * (xp.abs(time) + 1e-30)))
    is_absent = ~(near != 0) | xp.isnan(near)
    is_begin = is_absent & (after >= 0) & (after < 0.1) & (beyond >= after)
    last_rise = nearest - near
    is_unbounded = (last_rise > 0.01) & (last_rise > 0.1 * (near - far)) & xp.isfinite(near)
    has_underflowed = (nearest == np.inf) & xp.isfinite(beyond)
    return Role(is_begin, (is_unbounded & ~(beyond > nearest)) | has_underflowed)


def search_for_end(family: Family, hazard: Hazard) -> Array:
    """The first time at which H stops rising or has no value, or else the end of the support.

    A ladder of times brackets it, and bisection does the rest.
    """
    dimensions = np.ndim(hazard(family.from_axis(np.zeros(()))))
    axis = np.sinh(_RUNGS / 2) if family.support.is_real else _RUNGS
    values = hazard(family.from_axis(axis.reshape(-1, *[1] * dimensions)))
    has_begun = xp.cumsum(values > 1e-12, axis=0) > 0
    has_begun = xp.where(has_begun[-1], has_begun, xp.cumsum(~xp.isnan(values), axis=0) > 0)
    has_ended = has_begun[:-1] & ~_rises(values[:-1], values[1:])
    rung = xp.argmax(has_ended, axis=0)

    def halve(bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = (low + high) / 2
        step = 1e-7 * (xp.abs(middle) if family.support.is_real else 1)
        here = hazard(family.from_axis(middle))
        next_to_it = hazard(family.from_axis(middle + step))
        is_inside = (next_to_it >= here * (1 - 1e-14) - 1e-15) & (here > -_ROUNDING)
        return xp.where(is_inside, middle, low), xp.where(is_inside, high, middle)

    ladder = like(values, axis)
    first = (ladder[xp.maximum(rung - 1, 0)], ladder[rung + 1])
    last_inside, _ = repeat(_BISECTIONS, halve, first)
    end = family.from_axis(last_inside).value
    return xp.where(xp.any(has_ended, axis=0), end, family.support.high)


def _rises(before: Array, after: Array) -> Array:
    return (after >= before) | (after > before - _ROUNDING * (1 + before))
