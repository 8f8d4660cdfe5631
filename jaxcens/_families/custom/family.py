"""What formulas and Python functions share: the range of lifetimes, and limits at 0 / 0."""

import copy
import math
from collections.abc import Collection, Mapping

import numpy as np

from jaxcens._base.arrays import Array, Number, floating, stop_gradient, xp
from jaxcens._families.custom import density, lifetime_range, validity
from jaxcens._families.family import Family
from jaxcens._families.parameters import Params, Range
from jaxcens._families.time import Time
from jaxcens._numerics.derivatives import with_slope

_LIMIT_STEP = 2e-3
"""A limit is taken from values of a parameter that change ln H by about this much."""
_START_RUNGS = 1000.0 ** np.arange(-5, 8)


class CustomFamily(Family):
    form: str
    """Which of ``cumulative_hazard``, ``survival``, ``cdf`` and ``density`` the user stated."""
    is_custom = True
    cost = 3
    has_moving_ends = False
    """Whether lifetimes begin or end at a time that the parameters set."""
    searches_for_end = False
    """Whether that end has no closed form."""
    starts_late = False
    """Whether the definition is NaN before some time that has no closed form."""
    limit_in: str | None = None
    """The parameter in which the definition is taken by its limit."""

    def __init__(self, form: str, name: str, ranges: Mapping[str, Range], support: Range) -> None:
        self.form = form
        self.name = name
        self.ranges = dict(ranges)
        self.support = support

    def definition(self, t: Time, p: Params) -> Array:
        """H as the user's definition gives it, even outside the range of lifetimes."""
        raise NotImplementedError

    def log_density(self, t: Time, p: Params) -> Array:
        """It is the user's own, where that is the form."""
        raise NotImplementedError

    def whole_mass(self, t: Time, p: Params) -> Array:
        return density.whole_mass(self, self.log_density, t, p)

    def probe(self, times: Array, p: Params, method: str = "cumulative_hazard") -> np.ndarray:
        """H in float64, by the method with this name, for numbers that are not traced."""
        values = {name: np.asarray(p[name], float) for name in self.ranges}
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self, method)(Time.of(times), values))

    def stated(self, t: Time, p: Params) -> Array:
        """The definition, or its limit.

        The limit is Richardson's extrapolation from two values of the parameter on each side, which
        is exact to the fourth order. Derivatives pass through it.
        """
        name = self.limit_in
        if name is None:
            return self.definition(t, p)

        def moved(x: Array) -> Array:
            return self.definition(t, {**p, name: x})

        value = floating(p[name])
        beside = stop_gradient(value + 1e-9 * xp.where(value == 0, 1, value))
        constant = stop_gradient((t, p))
        level, slope = with_slope(
            lambda x: self.definition(constant[0], {**constant[1], name: x}),
            beside,
            constant,
            1e-10,
        )
        step = _LIMIT_STEP * xp.nan_to_num(xp.abs(level / slope), nan=1, posinf=1)
        step = stop_gradient(xp.minimum(step, 0.05) if self.ranges[name].is_bounded else step)
        step = xp.where(xp.abs(value) > 0.5, xp.minimum(step, 0.01 * xp.abs(value)), step)
        near = moved(value + step) + moved(value - step)
        far = moved(value + 2 * step) + moved(value - 2 * step)
        limit = (4 * near - far) / 6
        return xp.where(xp.isnan(limit), moved(value), limit)

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        if not self.has_gaps:
            return self.stated(t, p)
        begin, end = self.lifetime_range(p)
        value = self.stated(self.kept_inside(t, begin, end), p)
        is_before = (t.value <= begin) | (value == 0)  # This keeps the derivatives at 0 too.
        if self.starts_late:
            is_before = is_before | (xp.isnan(value) & self._has_value_later(t, p, value.ndim))
        return xp.where(t.value >= end, np.inf, xp.where(is_before, 0, value))

    def _has_value_later(self, t: Time, p: Params, dimensions: int) -> Array:
        rungs = (max(self.support.low, 0) + _START_RUNGS).reshape(-1, *[1] * dimensions)
        on_rungs = self.stated(Time.of(rungs), stop_gradient(p))
        return xp.any((on_rungs > 0) & (rungs > t.value), axis=0)

    def kept_inside(self, t: Time, begin: Number, end: Number) -> Time:
        """The times, with some time inside the range in the place of those outside it."""
        if not self.has_moving_ends:
            return t
        return t.where((t.value > begin) & (t.value < end), lifetime_range.inside(begin, end))

    def lifetime_range(self, p: Params) -> tuple[Number, Number]:
        if not self.searches_for_end:
            return self.support.low, self.support.high
        end = lifetime_range.search_for_end(self, lambda t: self.stated(t, stop_gradient(p)))
        return self.support.low, end

    def never_fails(self, p: Params) -> float:
        """0 if the share is too small to meet."""
        low = self.support.low
        times = max(low, 0) + np.array([1e30, 1e60])
        if self.support.has_high:
            times = self.support.high - (self.support.high - low) * np.array([1e-11, 1e-15])
        near, far = self.probe(times, p)
        return math.exp(-far) if 0 <= far < validity.ALL_FAILED and far - near < 1e-3 else 0.0

    def tail_slope(self, p: Params) -> float:
        """From the last stretch of times at which the definition is still accurate."""
        if self.support.has_high:
            return 0.0
        times = max(self.support.low, 0) + np.exp(np.arange(-60, 700, 0.25))
        hazard = self.probe(times, p)
        if self.has_moving_ends and np.isinf(self.probe(np.array([1e30]), p)[0]):
            return 0.0
        is_rounded = self.holds_function or np.isinf(hazard[-1])
        usable = np.flatnonzero(hazard < (validity.ALL_FAILED if is_rounded else math.inf))
        if len(usable) < 5 or hazard[usable[-1]] < 1:
            return math.inf if hazard[-1] < 1 else 0.0
        with np.errstate(divide="ignore"):
            return float(1 / (hazard[usable[-1]] - hazard[usable[-1] - 4]))

    def fault(self, p: Params) -> str | None:
        if self.form == "density":
            times = validity.probed_times(self)
            for _ in range(4):
                after = np.clip(np.argmax(self.probe(times, p) > 0.7), 1, len(times) - 1)
                times = np.linspace(times[after - 1], times[after], 64)
            mass = float(self.probe(times[0], p, "whole_mass"))
            if not abs(mass - 1) < 1e-4:
                return (
                    f"the density integrates to {mass:.5g} over the support {self.support}. Check "
                    "its constant and its support, or state the cdf if it has jumps or far peaks."
                )
        return validity.fault(self, p)

    def with_limit_in(self, name: str | None) -> "CustomFamily":
        changed = copy.copy(self)
        changed.limit_in = name
        changed.cost = self.cost * 5 if name else self.cost // 5
        return changed

    def at_limit(self, known: Params) -> Family:
        name = None if self.limit_in else validity.singular_parameter(self, known)
        return self if name is None else self.with_limit_in(name)

    def away_from_limit(self, free: Collection[str]) -> Family:
        """A parameter that may be estimated as 0 keeps its limit there."""
        name = self.limit_in
        if name is None or name not in free or self.ranges[name].includes_zero:
            return self
        return self.with_limit_in(None)

    def _described(self, definition: str) -> object:
        def ends(allowed: Range) -> list[str]:
            closed = ["nonnegative"] if allowed.includes_zero else []
            return [str(allowed.low), str(allowed.high), *closed]

        ranges = {name: ends(allowed) for name, allowed in self.ranges.items()}
        return {self.form: definition, "ranges": ranges, "support": ends(self.support)}

    def identity(self) -> object:
        return [self.description(), self.limit_in]
