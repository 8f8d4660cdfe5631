"""Further starts, for a likelihood or a posterior that may have several maxima.

Points are spread over the values that each parameter could have in the data's unit of time. They
form groups, and a search starts from the likeliest point of each group. Where the parameters'
powers of time are known, the points are the same in every unit.
"""

from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, is_double, xp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._methods.likelihood.coordinates import Coordinates, LogLikelihood
from jaxcens._methods.likelihood.local_search import find_start
from jaxcens._models.rows import Rows
from jaxcens._numerics.elementary import log
from jaxcens._numerics.linalg import dot, largest
from jaxcens._numerics.newton import Maximum
from jaxcens._numerics.objective import Objective, total_at

STARTS = 17
"""The usual start is one of them."""
STEPS = 60
_PRIMES = [n for n in range(2, 230) if all(n % k for k in range(2, n))]
_SAME_MAXIMUM = 0.05
"""Two maxima are one if they lie within so many standard errors."""
_NEARLY_SINGULAR = 1e-6
"""A relative pivot of the Hessian."""


def _spread_points(likelihood: LogLikelihood, count: int) -> Float[Array, "samples points k"]:
    """If the points can be converted, they are spread in a unit in which the data span 1.

    A parameter whose power of time a formula of ``depends`` hides is spread round its usual start.
    """
    coordinates = likelihood.coordinates
    structure = coordinates.structure
    time = _times_of_units(likelihood.rows)
    powers = structure.family.unshifted.powers_of_time()
    if powers is None:
        return _spread_in_unit(coordinates, time, count)

    origin = xp.min(time, axis=-1, keepdims=True) if structure.family.support.is_real else 0
    span = xp.max(time, axis=-1, keepdims=True) - origin
    points = _spread_in_unit(coordinates, time / span, count)
    p = {name: value[:, None] for name, value in coordinates.fixed.items()}
    p |= {axis.name: axis.range.unlink(points[..., i]) for i, axis in enumerate(coordinates.axes)}
    dependent = {one.parameter for one in structure.depends}
    around = _around_start(likelihood, count) if dependent else points
    columns = []
    for i, axis in enumerate(coordinates.axes):
        column = points[..., i]
        base = structure.base_of[axis.name]
        # A threshold's share of its ceiling and the effect of a stress are the same in any unit.
        power = powers.get(base)
        if base in structure.new_bases or (power and dependent & set(power.by_shape)):
            column = around[..., i]
        elif power and not (axis.range.is_bounded or axis.has_ceiling):
            part = structure.parts_with(axis.name)[0]
            shapes = {shape: p[structure.name_of(shape, part)] for shape in power.by_shape}
            column = power.converted(column, shapes, log(span))
        columns.append(column)
    return xp.stack(columns, axis=-1)


def _times_of_units(rows: Rows) -> Float[Array, "samples rows"]:
    """A batch has empty rows that a table of the same sample lacks. They take the last time."""
    has_units = rows.leaving > 0
    last = xp.max(xp.where(has_units, rows.time, -np.inf), axis=-1, keepdims=True)
    return xp.where(has_units, rows.time, last)


def _sequence(count: int, size: int) -> Float[np.ndarray, "2 k points"]:
    """A Kronecker sequence fills the cube evenly, and never changes."""
    sequence = np.arange(1, count + 1) * np.sqrt(_PRIMES[: 2 * size])[:, None] % 1
    return sequence.reshape(2, size, count)


def _around_start(likelihood: LogLikelihood, count: int) -> Float[Array, "samples points k"]:
    """A real parameter may be the slope of a condition, so its moves have many sizes."""
    coordinates = likelihood.coordinates
    kinds, places = _sequence(count, len(coordinates.axes))
    sizes = np.where(np.array(coordinates.is_log)[:, None], 1, 1e-3**kinds)
    return find_start(likelihood, None).point[:, None] + (sizes * (6 * places - 3)).T


def _spread_in_unit(
    coordinates: Coordinates, time: Float[Array, "samples rows"], count: int
) -> Float[Array, "samples points k"]:
    """Each parameter may be a pure number, a time or a rate. A real one may be a log time too."""
    axes = coordinates.axes
    kinds, places = _sequence(count, len(axes))
    first = xp.min(time, axis=-1, keepdims=True)
    last = xp.max(time, axis=-1, keepdims=True)
    on_line = coordinates.structure.family.support.is_real
    high = log(last - first) if on_line else log(last)
    low = high - 3 if on_line else log(first)
    columns = []
    for axis, kind, place in zip(axes, kinds, places, strict=True):
        log_time = high + 0.5 - (high - low + 0.5) * place**2
        options = [4 * place - 1.5 + 0 * high, log_time, -log_time]
        if axis.range.is_real:
            options.append(first + (last - first) * place if on_line else xp.exp(log_time))
        if axis.range.is_bounded or axis.has_ceiling:
            options = [4 * place - 2 + 0 * high]
        choice = (kind * len(options)).astype(int)
        columns.append(xp.stack(options, axis=1)[:, choice, np.arange(count)])
    return xp.stack(columns, axis=-1)


def further_starts(
    objective: Objective, likelihood: LogLikelihood, count: int
) -> Float[Array, "samples starts k"]:
    size = len(likelihood.coordinates.axes)
    group = 16 if size <= 2 else 48
    points = _spread_points(likelihood, count * group)
    values = total_at(objective, points).reshape(-1, group)
    best = xp.argmax(xp.where(xp.isfinite(values), values, -np.inf), axis=-1)
    return batches.chosen(points.reshape(-1, group, size), best).reshape(-1, count, size)


class RankedMaxima(NamedTuple):
    best: Array
    """The search that found the highest interior maximum. With none, the one that got highest."""
    others: Bool[Array, "samples starts"]
    """Marks the searches that found another maximum."""
    higher_edge: Bool[Array, " samples"]
    """Whether a search that ran toward an edge got higher than the best maximum."""


def is_apart(searches: Maximum, one: Maximum) -> Bool[Array, "samples starts"]:
    """Whether each search ended away from this maximum of its sample."""
    errors = xp.sqrt(dot(one.factor.root, one.factor.root))
    return largest((searches.point - one.point[:, None]) / errors[:, None]) > _SAME_MAXIMUM


def _margin(value: Array) -> Array:
    """Heights that differ by less than this are equal."""
    margin = (1e-6 if is_double(value) else 1e-2) + 1e3 * np.finfo(value.dtype).eps * xp.abs(value)
    return xp.where(xp.isfinite(margin), margin, 0)


def is_as_high(searches: Maximum, one: Maximum) -> Bool[Array, "samples starts"]:
    gap = xp.abs(searches.value - one.value[:, None])
    return searches.converged & (gap < _margin(one.value)[:, None])


def without_level_ridges(searches: Maximum) -> Maximum:
    """Rounding can make a point of a level ridge look like a maximum.

    It is none if it is nearly singular, and another search found a ridge of the same height.
    """
    value = searches.value
    is_ridge = searches.status == int(Status.NOT_IDENTIFIED)
    is_as_high = xp.abs(value[:, :, None] - value[:, None]) < _margin(value)[:, :, None]
    is_on_ridge = xp.any(is_as_high & is_ridge[:, None], axis=-1)
    is_false = searches.converged & is_on_ridge & (searches.factor.least_pivot < _NEARLY_SINGULAR)
    return searches._replace(status=xp.where(is_false, int(Status.NOT_IDENTIFIED), searches.status))


def ranked(searches: Maximum) -> RankedMaxima:
    """The searches are along a second axis. The first wins unless another is clearly higher."""
    value = xp.where(xp.isnan(searches.value), -np.inf, searches.value)
    margin = _margin(value)
    is_first = np.arange(value.shape[1]) == 0
    height = xp.where(is_first, value + margin, value)
    has_maximum = xp.any(searches.converged, axis=-1)
    is_candidate = searches.converged | ~has_maximum[:, None]
    best = xp.argmax(xp.where(is_candidate, height, -np.inf), axis=-1)
    winner = batches.chosen(searches, best)
    is_higher = ~searches.converged & (value > winner.value[:, None] + 100 * margin)
    others = searches.converged & is_apart(searches, winner)
    return RankedMaxima(best, others, has_maximum & xp.any(is_higher, axis=-1))
