"""Expectations under any distribution, by a quadrature that checks itself.

The range is cut at every time where a hazard may jump. Each piece (a, b) is mapped onto the whole
line by t = a + 1 / (exp(-x) + 1 / (b - a)), so that a singular end becomes a decaying tail. From
the middle of a piece, one *leg* of panels walks each way. A panel is accepted only if

1. two rules agree on it (``_numerics/panels.py``), and
2. the rule gives the panel's probability, which is known exactly from H at its two ends.

The second check means that no component of a mixture can hide between the nodes. The panel then
counts with its exact probability, so derivatives are right even where the density jumps. A leg ends
when what is left is negligible, or else at the limit of floating point, beyond which the function
is taken to go on as a power of the probability that is left. If a leg cannot meet its checks, the
result is NaN.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import (
    Array,
    Number,
    floating,
    is_double,
    like,
    stop_gradient,
    while_loop,
    xp,
)
from jaxcens._families.family import Distribution
from jaxcens._families.parameters import POSITIVE
from jaxcens._families.time import Time
from jaxcens._numerics import panels
from jaxcens._numerics.derivatives import ignoring_overflow
from jaxcens._numerics.elementary import expm1, log, log1p

Integrand = Callable[[Array, Array], Sequence[Array]]
"""Gives one or more functions of the time and of the log density there. Each is of order 1."""

TOLERANCE = 1e-8
ROUGH = 1e-4
"""The tolerance for values that are averaged over a posterior."""
HEAVIEST = 1 - 1e-7
"""A function that grows faster than this power of 1 / S has no mean, as far as rounding can tell.
"""

_MOST_PANELS = 400
_FIRST_WIDTH = 1.5
_LEAST_WIDTH = 1e-10
_ROUNDING = 1e-14
_LEAST_ROUNDED = 3e-8
_ROUNDED_FLOOR = (1e-17, 1e-13)
_MOST_REFUSALS = 5
"""So many refusals in a row, far in a tail, mean that rounding has spoiled the formula there."""


class _Format(NamedTuple):
    reach: float
    """How far a leg may walk before the square of a time overflows."""
    resolution: float
    """The least relative distance from an end at which the density still has digits."""
    least_tolerance: float
    least_total: float
    spoiled_below: float
    """The probability below which a formula in 1 - F is too noisy for the tolerance."""
    rounding: float
    """That of a difference between two values of S, as a share of S."""
    largest_level: float
    """Beyond this H, a difference of 1 between two of its values has too few digits."""


_DOUBLE = _Format(
    reach=300,
    resolution=1e-11,
    least_tolerance=0,
    least_total=1e-25,
    spoiled_below=1e-5,
    rounding=1e-13,
    largest_level=5e6,
)
_SINGLE = _Format(
    reach=35,
    resolution=1e-4,
    least_tolerance=1e-4,
    least_total=1e-12,
    spoiled_below=0.05,
    rounding=1e-5,
    largest_level=3e3,
)


class _Leg(NamedTuple):
    """Each field has an entry for each leg.

    ``total``, ``size`` and ``growth`` have the functions along an axis in front.
    """

    panels: Array
    x: Array
    width: Array
    total: Array
    size: Array
    """The total of the absolute values."""
    growth: Array
    """The power of 1 / (probability left) by which each function last grew."""
    refusals: Array
    done: Array


class _Pieces:
    """The legs of one integral, along a first axis: each piece toward its start, then its end."""

    def __init__(
        self, distribution: Distribution, low: Number, high: Number, cuts: Sequence[Number]
    ) -> None:
        family = distribution.family
        self.distribution = distribution
        self.spent = distribution.extended_hazard(low)
        begin, end = family.lifetime_range(distribution.params)
        first = xp.maximum(low, begin) + 0 * xp.where(xp.isinf(self.spent), 0, self.spent)
        last = xp.maximum(xp.minimum(high, end), first)
        inner = [] if family.support.is_real else [xp.clip(cut, first, last) for cut in cuts]
        edges = xp.stack(xp.broadcast_arrays(first, *inner, last))
        edges = xp.sort(edges, axis=0) if len(inner) > 1 else edges
        levels = distribution.extended_hazard(edges)
        if family.levels_off:
            final = family.final_hazard(distribution.params)
            levels = xp.where(xp.isinf(edges) & (edges > 0) & (final < 700), final, levels)
        levels = xp.where(
            edges <= begin, 0, xp.where(xp.isfinite(end) & (edges >= end), np.inf, levels)
        )
        levels = ignoring_overflow(levels, in_far_tail(levels))

        self.a = xp.concatenate([edges[:-1]] * 2)
        self.b = xp.concatenate([edges[1:]] * 2)
        self.end_level = xp.concatenate([levels[:-1], levels[1:]])
        self.is_empty = xp.concatenate([~(levels[1:] > levels[:-1])] * 2)
        self.is_unknown = xp.any(xp.isnan(levels), axis=0)
        sides = np.repeat([-1.0, 1.0], len(edges) - 1)
        self.side = sides.reshape(-1, *[1] * (edges.ndim - 1))
        self.format = _DOUBLE if is_double(self.a) else _SINGLE

    def place(self, centre: Number | None, spread: Number) -> tuple[Array, Array]:
        """Fix the map from x to the time. Returns the x at which each leg starts, and its limit."""
        limits = self.format
        if self.distribution.family.support.is_real:
            self.centre = stop_gradient(xp.clip(centre, self.a, self.b))
            self.spread = spread
            return xp.zeros_like(self.a), self.side * limits.reach + xp.zeros_like(self.a)
        is_finite = xp.isfinite(self.b)
        length = xp.where(is_finite & ~self.is_empty, self.b - self.a, 1)
        self.curvature = xp.where(is_finite, 1 / length, 0)
        distance = xp.where(is_finite, length, np.inf)
        if centre is not None:
            to_centre = xp.where(centre > self.a, centre - self.a, self.a)
            distance = xp.minimum(distance, xp.where(to_centre > 0, to_centre, 1))
        start = log(distance)
        left = xp.maximum(start - limits.reach, log(limits.resolution * self.a))
        near_end = 2 * log(length) - log(limits.resolution * self.b)
        right = xp.where(is_finite, near_end, start + limits.reach)
        limit = xp.where(self.side < 0, xp.minimum(left, start), xp.maximum(right, start))
        return stop_gradient((start, limit))

    def time_at(self, x: Array) -> tuple[Array, Array]:
        """The time, and the logarithm of dt / dx."""
        if self.distribution.family.support.is_real:
            time = self.centre + self.spread * xp.sinh(x)
            inside = (time >= self.a) & (time <= self.b)
            log_slope = xp.where(inside, log(self.spread * xp.cosh(x)), -np.inf)
            return xp.clip(time, self.a, self.b), log_slope
        distance = _ratio(1.0, xp.exp(-x) + self.curvature)
        return self.a + distance, 2 * log(distance) - x

    def probability(self, first: Array, second: Array) -> Array:
        """Of failing between two values of H, for a unit that lasted to the integral's start."""
        lower = xp.where(first < second, first, second)
        upper = xp.where(first < second, second, first)
        chance = xp.exp(self.spent - lower) * -expm1(lower - upper)
        return xp.where(lower == np.inf, 0, chance)


class _Panel(NamedTuple):
    value: Array
    size: Array
    error: Array
    at_ends: Array
    """The functions at the panel's start and end."""
    left: Array
    """The probability that is left beyond its start and its end."""
    is_rounded: Array
    """Whether S was computed as 1 - F."""


def in_far_tail(level: Array) -> Array:
    """Whether all but 1e-10 of the probability lies on one side of this cumulative hazard."""
    return ~((level > 1e-10) & (level < 23))


def _is_one_minus(level: Array) -> Array:
    """Whether these small values of S are all whole multiples of 2^-53, as those of 1 - F are."""
    multiple = xp.exp(-level) * 2.0**53
    return xp.all((multiple > 0.5) & (xp.abs(multiple - xp.round(multiple)) < 1e-3), axis=0)


def _ratio(above: Number, below: Array) -> Array:
    """The second derivative of a plain quotient overflows once its divisor is below 1e-103."""
    size = stop_gradient(below)
    return (above / size) / (below / size)


def _panel(
    pieces: _Pieces, integrand: Integrand, is_monotone: bool, x: Array, width: Array
) -> _Panel:
    nodes = panels.NODES.reshape(-1, *[1] * x.ndim)
    time, log_slope = pieces.time_at(x + pieces.side * width * nodes)
    level, log_hazard = pieces.distribution.hazards(Time.of(time))
    is_far = in_far_tail(level - pieces.spent)
    level = ignoring_overflow(level, is_far)
    log_density = ignoring_overflow(log_hazard, is_far) - (level - pieces.spent)
    density = xp.exp(log_density + log_slope)
    density = xp.where((density > 0) & (density < np.inf), density, 0)[:, None]
    values = xp.stack(xp.broadcast_arrays(*integrand(time, log_density), time)[:-1], axis=1)
    values = ignoring_overflow(values, is_far[:, None])

    exact = pieces.probability(level[0], level[-1])
    by_rule = panels.integral(density)
    has_mass = by_rule > 1e-300
    weights = xp.where(has_mass, _ratio(density, xp.where(has_mass, by_rule, 1)), 1)
    average = panels.integral(weights * values)
    spread = xp.max(values, axis=0) - xp.min(values, axis=0)
    rules_differ = width * panels.error(density * (values - average))
    missed = xp.abs(width * by_rule - exact)
    mass_differs = missed * spread
    if not is_monotone:
        # Where mass hides between the nodes, the function may have any value of order 1.
        least = xp.minimum(level[0], level[-1])
        of_levels = (1 + least) * xp.exp(pieces.spent - least)
        # In a narrow peak, the rounding of the times moves more mass than that of H.
        moved = xp.abs(time) * xp.exp(log_density)
        of_times = xp.max(xp.where(xp.isfinite(moved), moved, 0), axis=0)
        rounding = pieces.format.rounding * stop_gradient(of_levels + of_times)
        mass_differs = mass_differs + xp.where(missed > rounding, missed, 0)
        spread = xp.maximum(spread, 1)
    return _Panel(
        value=exact * average,
        size=exact * panels.integral(weights * xp.abs(values)),
        error=xp.minimum(rules_differ + mass_differs, exact * spread),
        at_ends=xp.stack([values[0], values[-1]]),
        left=pieces.probability(xp.stack([level[0], level[-1]]), pieces.end_level),
        is_rounded=_is_one_minus(level),
    )


def expectation(
    distribution: Distribution,
    integrand: Integrand,
    *,
    low: Number = -math.inf,
    high: Number = math.inf,
    cuts: Sequence[Number] = (),
    centre: Number | None = None,
    spread: Number = 1.0,
    is_bounded: bool = False,
    is_monotone: bool = True,
    tolerance: float = TOLERANCE,
    functions: int = 1,
) -> Array:
    """E[g(T); T <= high | T > low] for so many ``functions`` g, along a first axis.

    It may be infinite. ``cuts`` are the times at which a function may have a corner. ``centre`` is
    a typical life, which an infinite range needs, and on the whole line ``spread`` is a typical
    distance from it.
    """
    pieces = _Pieces(distribution, low, high, [*cuts, *distribution.breaks()])
    start, limit = pieces.place(centre, spread)
    tolerance = max(tolerance, pieces.format.least_tolerance)

    def advance(leg: _Leg) -> _Leg:
        room = xp.abs(limit - leg.x)
        width = xp.minimum(leg.width, room)
        if distribution.family.holds_function:
            width = xp.minimum(width, _FIRST_WIDTH)
        panel = _panel(pieces, integrand, is_monotone, leg.x, width)
        so_far = xp.sum(leg.size, axis=1, keepdims=True)
        allowed = tolerance * stop_gradient(so_far + panel.size + pieces.format.least_total)
        excess = xp.max(stop_gradient(panel.error) / allowed, axis=0)
        is_noisy = np.False_
        if distribution.family.holds_function:
            # A function that computes 1 - F has the relative error 1e-16 / S, which no rule mends.
            noise = stop_gradient(panel.size * _ROUNDING / xp.maximum(panel.left[1], 1e-9))
            within_noise = xp.max(stop_gradient(panel.error) / (allowed + noise), axis=0)
            is_noisy = (excess > 1) & (within_noise <= 1)
            excess = xp.where(is_noisy, 0.03, excess)
            is_noisy = is_noisy | panel.is_rounded
        is_floor = np.False_
        if distribution.family.is_custom:
            # Rounding may leave 1 - F at a constant near 1e-16, which is no mass still to come.
            survival = panel.left[0] * xp.exp(-pieces.spent)
            is_level = (panel.left[1] >= panel.left[0]) & (pieces.side > 0) & xp.isinf(pieces.b)
            is_floor = is_level & (survival > _ROUNDED_FLOOR[0]) & (survival < _ROUNDED_FLOOR[1])
        accepted = (excess <= 1) & ~leg.done & ~is_floor

        fall = log(_ratio(panel.left[0], panel.left[1]))
        # XLA turns a quotient of two quotients into products, which overflow far in a tail.
        logs = log(xp.abs(panel.at_ends / stop_gradient(panel.at_ends[0])))
        rise = logs[1] - logs[0]
        # A very heavy tail falls little over any panel, but is a pure power near the leg's limit.
        least_fall = xp.where(xp.abs(leg.x - start) > 0.9 * pieces.format.reach, 1e-3, 0.3)
        is_telling = accepted & (fall > least_fall) & xp.isfinite(fall + rise) & (not is_bounded)
        growth = xp.where(is_telling, rise / fall, leg.growth)

        left = xp.where(accepted, panel.left[1], panel.left[0])
        last = xp.where(accepted, panel.at_ends[1], panel.at_ends[0])
        beyond = xp.where(growth < HEAVIEST, last / (1 - growth), np.inf * xp.sign(last))
        tail = xp.where(left > 0, left * beyond, 0)
        is_negligible = xp.all(xp.maximum(xp.abs(tail), left) <= allowed, axis=0)
        refusals = xp.where(accepted, 0, leg.refusals + 1)
        is_stuck = (refusals >= _MOST_REFUSALS) | (leg.width < _LEAST_WIDTH) | is_floor
        is_spoiled = is_stuck & (left < pieces.format.spoiled_below)
        is_spoiled = is_spoiled | (is_noisy & (left < _LEAST_ROUNDED))
        ends = ~leg.done & (is_negligible | is_spoiled | (accepted & (width >= room)))

        # The error of a rule of degree 13 grows about as the 12th power of the width.
        change = xp.clip(0.75 * xp.where(excess >= 0, excess, np.inf) ** (-1 / 12), 0.25, 3)
        return _Leg(
            panels=leg.panels + 1,
            x=xp.where(accepted, leg.x + pieces.side * width, leg.x),
            width=width * xp.where(refusals > 1, 0.25, change),
            total=leg.total + xp.where(accepted, panel.value, 0) + xp.where(ends, tail, 0),
            size=leg.size + stop_gradient(xp.where(accepted, panel.size, 0)),
            growth=growth,
            refusals=refusals,
            done=leg.done | ends,
        )

    def goes_on(leg: _Leg) -> Array:
        is_hopeless = leg.width < _LEAST_WIDTH / 100
        return (leg.panels < _MOST_PANELS) & ~xp.all(leg.done | is_hopeless | xp.isnan(leg.width))

    zero = xp.zeros_like(start, shape=(functions, *start.shape))
    first = _Leg(
        panels=np.zeros((), np.int32),
        x=start,
        width=xp.full_like(start, _FIRST_WIDTH),
        total=zero,
        size=zero,
        growth=zero,
        refusals=xp.zeros_like(start, np.int32),
        done=pieces.is_empty | ~xp.isfinite(start + (0 if centre is None else centre)),
    )
    with np.errstate(all="ignore"):
        last = while_loop(goes_on, advance, like((start, distribution, cuts), first))
    failed = xp.any(~last.done | (first.done & ~pieces.is_empty), axis=0) | pieces.is_unknown
    return xp.where(failed, np.nan, xp.sum(last.total, axis=1))


class Typical(NamedTuple):
    """The median and the distance between the quartiles, of the units that ever fail."""

    centre: Array
    spread: Array

    @classmethod
    def of(cls, distribution: Distribution, spent: Number = 0.0) -> "Typical":
        """Among the units that have lasted to the cumulative hazard ``spent``."""
        constant = distribution.constant()
        spent = floating(stop_gradient(spent))
        failing: Number = 1.0
        if constant.family.levels_off:
            failing = -expm1(spent - constant.family.final_hazard(constant.params))
            failing = xp.where(failing > 0, failing, 1)
        shares = np.array([0.25, 0.5, 0.75]).reshape(-1, *[1] * spent.ndim)
        lower, median, upper = constant.inverse(spent - log1p(-shares * failing)).value
        return cls(median, upper - lower)


def lasts_for_ever(distribution: Distribution, spent: Number = 0.0) -> Array:
    """The share of the units alive at the cumulative hazard ``spent`` that never fail."""
    family, params = distribution
    if not family.levels_off:
        return np.zeros(())
    final = family.final_hazard(params)
    return xp.where(final < spent + 30, xp.exp(spent - final), 0)


def _about_median(distribution: Distribution, powers: int, tolerance: float) -> tuple[Array, ...]:
    """The median, the spread, and the first moments of (T - median) / spread."""
    centre, spread = Typical.of(distribution)

    def integrand(time: Array, _: Array) -> list[Array]:
        return [((time - centre) / spread) ** power for power in range(1, powers + 1)]

    found = expectation(
        distribution, integrand, functions=powers, centre=centre, spread=spread, tolerance=tolerance
    )
    return centre, spread, *xp.where(lasts_for_ever(distribution) > 0, np.inf, found)


def mean(distribution: Distribution, tolerance: float = TOLERANCE) -> Array:
    if (closed_form := distribution.family.mean(distribution.params)) is not None:
        return closed_form
    if distribution.family.support == POSITIVE:
        centre = Typical.of(distribution).centre
        (found,) = expectation(
            distribution, lambda time, _: [time / centre], centre=centre, tolerance=tolerance
        )
        return xp.where(lasts_for_ever(distribution) > 0, np.inf, centre * found)
    centre, spread, first = _about_median(distribution, 1, tolerance)
    return centre + spread * first


def standard_deviation(distribution: Distribution, tolerance: float = TOLERANCE) -> Array:
    _, spread, first, second = _about_median(distribution, 2, tolerance)
    return xp.where(xp.isinf(second), np.inf, spread * xp.sqrt(second - first**2))


def residual_life(distribution: Distribution, age: float, tolerance: float = TOLERANCE) -> Array:
    """E[T - age | T > age].

    Where H is huge, the hazard hardly changes over the life that is left. That life is then 1 / h,
    with a relative error of about 1 / H.
    """
    spent = distribution.hazard_at_any_time(age)
    centre, spread = Typical.of(distribution, spent)

    def integrand(time: Array, _: Array) -> list[Array]:
        return [(time - age) / (centre - age)]

    limits = _DOUBLE if is_double(spent) else _SINGLE
    is_far = (spent > limits.largest_level) & xp.isfinite(spent)
    (found,) = expectation(
        distribution,
        integrand,
        low=age,
        high=xp.where(is_far, age, np.inf),  # There it would only refuse panel after panel.
        centre=centre,
        spread=spread,
        tolerance=tolerance,
    )
    _, log_hazard = distribution.hazards(Time.of(age))
    left = xp.where(is_far, xp.exp(-log_hazard), (centre - age) * found)
    return xp.where(lasts_for_ever(distribution, spent) > 0, np.inf, left)


def entropy(distribution: Distribution, order: float, tolerance: float = TOLERANCE) -> Array:
    """Renyi's, ln(E f^(order - 1)) / (1 - order). At order 1 it is Shannon's, -E ln f."""
    centre, spread = Typical.of(distribution)
    log_spread = log(spread)

    def integrand(_: Array, log_density: Array) -> list[Array]:
        # Where the density is 0 the function has no weight, and any finite value will do.
        scaled = xp.where(xp.isfinite(log_density), log_density + log_spread, 0)
        return [scaled if order == 1 else xp.exp(xp.minimum((order - 1) * scaled, 690))]

    (found,) = expectation(
        distribution,
        integrand,
        centre=centre,
        spread=spread,
        is_monotone=False,
        tolerance=tolerance,
    )
    value = log_spread + (-found if order == 1 else log(found) / (1 - order))
    return xp.where(lasts_for_ever(distribution) > 0, np.nan, value)
