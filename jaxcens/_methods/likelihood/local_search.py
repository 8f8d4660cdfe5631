"""The maximum that is reached from one start. It may lie on a closed end of a parameter's range.

There are two such ends: 0 for a nonnegative parameter, and the ceiling of a threshold. Newton's
method can only run toward one, so the parameter is then *pinned* there while the others settle.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Int, is_double, xp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.executor import Executor
from jaxcens._engine.kernels import per_batch, per_sample
from jaxcens._families.parameters import Params
from jaxcens._methods.likelihood.coordinates import Coordinates, LogLikelihood, closed_ends
from jaxcens._models.likelihood import screen
from jaxcens._models.starting_values import starting_params
from jaxcens._numerics.linalg import largest
from jaxcens._numerics.newton import MAX_STEPS, Maximum, is_loosely_fixed, maximise
from jaxcens._numerics.objective import Objective, values_at

AT_CEILING = 40.0
AT_ZERO = -800.0
"""The coordinates at which a parameter equals that end to the last digit."""
_RUNAWAY = 15.0
"""A search that never settled, but changed a logarithm by this much, was running to a boundary."""
_ROWS_THAT_REPAY_COMPILING = 2e6
"""NumPy takes about as long to find the starts for so many rows as XLA takes to compile that."""
_RESUMPTIONS = 3
_NEARBY = 5.0
"""A search that has changed no logarithm by this much has not yet shown a run to a boundary."""
_SHARPENING = 0.03
_SHARPENINGS = 4
_LADDER = np.arange(-64.0, 64)
"""Values of a coordinate along which the likelihood is scanned for a way off its end."""


class LocalMaximum(NamedTuple):
    maximum: Maximum
    pinned: Bool[Array, "samples k"]
    on_corner: Bool[Array, "samples k"]
    """Marks the effects that are set by two first failures at once, and so have no Wald error."""
    coordinates: Coordinates
    """Those of ``maximum``, whose ceilings the search may have moved."""


@per_sample()
def _point_of(coordinates: Coordinates, p: Params) -> Array:
    return coordinates.point(p, most=1 - 1e-6)


def point_of(coordinates: Coordinates, p: Params) -> Float[Array, "samples k"]:
    return coordinates.point(p) if coordinates.ceilings is None else _point_of(coordinates, p)


def _compiles_start(executor: Executor, likelihood: LogLikelihood, *_: Any) -> bool:
    is_large = executor.rows >= _ROWS_THAT_REPAY_COMPILING
    return is_large or likelihood.coordinates.structure.family.holds_function


class Start(NamedTuple):
    point: Float[Array, "samples k"]
    screened: Int[Array, " samples"]
    """The status of a sample that can have no estimate, and else ``CONVERGED``."""


@per_batch(needs_jax=_compiles_start)
def find_start(likelihood: LogLikelihood, near: Params | None) -> Start:
    """From the data alone, unless they are a resample that was drawn ``near`` an estimate."""
    coordinates = likelihood.coordinates
    rows = likelihood.rows
    fixed, near = batches.each_array(lambda value: value[:, None], (coordinates.fixed, near))
    found = starting_params(coordinates.structure, fixed, rows, near)
    p = {axis.name: (found[axis.name] + 0 * rows.time[:, :1])[:, 0] for axis in coordinates.axes}
    point = point_of(coordinates, p)
    screened = screen(coordinates.structure, list(p), rows)
    return Start(xp.where(xp.isfinite(point), point, 0), screened)


def search_from(
    objective: Objective, start: Array, is_log: tuple[bool, ...], steps: Any
) -> Maximum:
    """Newton's method, with a verdict on a search that used up its steps."""
    found = maximise(objective, start, is_log, steps)
    ran_away = largest(xp.where(np.array(is_log), found.travel, 0)) > _RUNAWAY
    verdict = xp.where(ran_away, int(Status.BOUNDARY), int(Status.NOT_CONVERGED))
    is_unfinished = found.status == int(Status.UNFINISHED)
    return found._replace(status=xp.where(is_unfinished, verdict, found.status))


def local_maximum(likelihood: LogLikelihood, start: Array, steps: Any = MAX_STEPS) -> LocalMaximum:
    coordinates = likelihood.coordinates
    maximum = search_from([likelihood], start, coordinates.is_log, steps)
    none = xp.zeros_like(start, bool)
    found = LocalMaximum(maximum, none, none, coordinates)
    if not closed_ends(coordinates).any():
        return found
    has_run = ~maximum.converged & xp.isfinite(maximum.value)
    return batches.revised(found, has_run, _on_closed_ends, likelihood, found)


def _ends(coordinates: Coordinates) -> np.ndarray:
    return np.where(closed_ends(coordinates) > 0, AT_CEILING, AT_ZERO)


def _on_closed_ends(likelihood: LogLikelihood, found: LocalMaximum) -> LocalMaximum:
    """Pin each parameter whose end is hardly worse than where the search stopped.

    A search for a maximum just inside an end looks like a run to it, so that case is pinned too,
    and then released.
    """
    maximum = found.maximum
    coordinates = likelihood.coordinates
    is_moved = np.diag(closed_ends(coordinates) != 0)
    at_each_end = xp.where(is_moved, _ends(coordinates), maximum.point[:, None])
    slack = 1e-4 if is_double(maximum.value) else 1e-2
    is_no_worse = values_at(likelihood, at_each_end) >= maximum.value[:, None] - slack
    found = found._replace(pinned=is_no_worse & is_moved.any(axis=0))
    return batches.revised(found, xp.any(found.pinned, axis=-1), _pinned, likelihood, found)


def _pinned(likelihood: LogLikelihood, found: LocalMaximum) -> LocalMaximum:
    pinned = found.pinned
    is_log = likelihood.coordinates.is_log
    start = xp.where(pinned, _ends(likelihood.coordinates), found.maximum.point)
    held = earlier = maximise([likelihood], start, is_log, MAX_STEPS, pinned)
    travel = found.maximum.travel + held.travel

    ceilings = likelihood.coordinates.ceilings
    is_soft = ceilings is not None and ceilings.softness is not None
    for _ in range(_SHARPENINGS if is_soft else 0):
        coordinates = likelihood.coordinates
        softness = coordinates.ceilings.softness * _SHARPENING  # type: ignore[union-attr, operator]
        likelihood = likelihood._replace(coordinates=coordinates.with_ceilings(softness=softness))
        earlier = held
        held = maximise([likelihood], held.point, is_log, MAX_STEPS, pinned)
        travel = travel + held.travel
    travel = xp.where(pinned, 0, travel)

    # A likelihood that still rises over the last digits before a ceiling is unbounded there.
    almost, tolerance = (28, 1e-3) if is_double(held.value) else (14, 0.1)
    at_ceiling = pinned & (closed_ends(likelihood.coordinates) > 0)
    nearby = values_at(likelihood, xp.where(at_ceiling, almost, held.point)[:, None])[:, 0]
    rise = xp.maximum(xp.abs(nearby - held.value), xp.abs(earlier.value - held.value))
    is_unbounded = xp.any(at_ceiling, axis=-1) & ~(rise < tolerance)
    # A maximum that moves on as the ceiling is sharpened was made by its softness.
    moves_on = largest(xp.where(np.array(is_log) & ~pinned, held.point - earlier.point, 0)) > 1
    is_loose = held.converged & is_loosely_fixed(held.factor, travel, is_log)
    status = xp.where(held.status == int(Status.UNFINISHED), found.maximum.status, held.status)
    held = held._replace(
        status=xp.where(is_unbounded | moves_on | is_loose, int(Status.BOUNDARY), status),
        travel=xp.where(at_ceiling & is_unbounded[:, None], AT_CEILING, travel),
    )
    on_corner = held.factor.variances() < earlier.factor.variances() / 2
    result = LocalMaximum(held, pinned, on_corner, likelihood.coordinates)

    # Near an end these coordinates are so flat that a search may stop although the way in rises.
    points, values = scan_from_ends(likelihood, result)
    count = len(values)
    best = xp.argmax(values.reshape(count, -1), axis=-1)
    gain = xp.max(values.reshape(count, -1), axis=-1) - held.value
    inside = batches.chosen(points.reshape(count, -1, len(is_log)), best)
    leads_in = held.converged & (gain > (1e-7 if is_double(held.value) else 1e-2))
    return batches.revised(result, leads_in, _released, likelihood, result, inside)


def _released(likelihood: LogLikelihood, found: LocalMaximum, start: Array) -> LocalMaximum:
    pinned = found.pinned & (start == found.maximum.point)
    is_log = likelihood.coordinates.is_log
    maximum = maximise([likelihood], start, is_log, MAX_STEPS, pinned)
    # Just inside an end, steps gain so little that the search gives up before it has settled.
    for _ in range(_RESUMPTIONS):
        gave_up = (maximum.status == int(Status.BOUNDARY)) & (largest(maximum.travel) < _NEARBY)
        given = ([likelihood], maximum.point, is_log, MAX_STEPS, pinned)
        maximum = batches.revised(maximum, gave_up, maximise, *given)
    is_unfinished = maximum.status == int(Status.UNFINISHED)
    status = xp.where(is_unfinished, int(Status.NOT_CONVERGED), maximum.status)
    return LocalMaximum(
        maximum._replace(status=status), pinned, found.on_corner & False, found.coordinates
    )


def scan_from_ends(
    likelihood: LogLikelihood, found: LocalMaximum
) -> tuple[Float[Array, "samples ends rungs k"], Float[Array, "samples ends rungs"]]:
    """The likelihood as each coordinate with a closed end moves alone, from that end inward.

    It is minus infinity for a coordinate that is not pinned.
    """
    ends = closed_ends(likelihood.coordinates)
    moved = np.flatnonzero(ends)
    rungs = np.where(ends[moved, None] > 0, _LADDER[::-1] / 2, _LADDER)
    is_moved = (np.arange(len(ends)) == moved[:, None])[:, None]
    points = xp.where(is_moved, rungs[..., None], found.maximum.point[:, None, None])
    values = values_at(likelihood, points.reshape(len(points), -1, len(ends)))
    values = values.reshape(points.shape[:-1])
    return points, xp.where(found.pinned[:, moved, None] & xp.isfinite(values), values, -np.inf)
