"""Profile-likelihood limits for any target.

Maximising ln L minus a quadratic penalty on the target lands exactly on the profile curve, whatever
the penalty's weight. Moving the penalty's centre then walks along that curve, with no need to solve
for a parameter. A limit is where the root of twice the fall in ln L reaches its cutoff.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Int, is_double, xp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.kernels import iterate
from jaxcens._methods.analysis import Limits
from jaxcens._methods.intervals.threshold_cutoff import calibrated_cutoffs
from jaxcens._methods.likelihood import masked_thresholds
from jaxcens._methods.likelihood.coordinates import (
    Coordinates,
    LinkedTargets,
    LogLikelihood,
    TargetList,
    closed_ends,
)
from jaxcens._methods.likelihood.local_search import scan_from_ends
from jaxcens._methods.likelihood.solution import Solution, targets_at
from jaxcens._methods.method import normal_scores
from jaxcens._methods.problem import Problem
from jaxcens._numerics.derivatives import Point
from jaxcens._numerics.newton import maximise
from jaxcens._numerics.objective import values_at

_STIFFNESS = 30.0
_MOST_MOVES = 60
_STEPS_PER_MOVE = 60
_SMALL_FALL = 0.05


class _Penalty(NamedTuple):
    targets: LinkedTargets
    which: Int[Array, ""]
    origin: Array
    unit: Array
    """About a standard error, with the sign of the side."""
    centre: Array

    def __call__(self, point: Point) -> Array:
        distance = (self.targets(point)[self.which] - self.origin) / self.unit
        return -_STIFFNESS / 2 * (distance - self.centre) ** 2

    @property
    def numbers(self) -> int:
        return self.targets.numbers


class _Limit(NamedTuple):
    """One limit that is sought."""

    problem: Problem
    likelihood: LogLikelihood
    penalty: _Penalty
    position: Int[Array, " limits"]
    """Of its target among the problem's."""
    peak: Float[Array, " limits"]
    cutoff: Float[Array, " limits"]
    inner: Float[Array, "limits k"]
    """The maximum, with each pinned parameter moved a little off its end."""
    pinned: Bool[Array, "limits k"]
    edge: Float[Array, " limits"]
    """A target that gets this far on its link scale has reached the end of its range."""


class _Walk(NamedTuple):
    """Distances are in the penalty's units from its origin."""

    moves_left: Int[Array, " limits"]
    centre: Float[Array, " limits"]
    inside: Float[Array, " limits"]
    """The farthest centre known to fall short of the limit."""
    outside: Float[Array, " limits"]
    """The nearest centre known to pass it."""
    point: Float[Array, "limits k"]
    slope: Float[Array, " limits"]
    """Of the profile at ``inside``."""
    limit: Float[Array, " limits"]


def _is_walking(walk: _Walk) -> Array:
    return xp.isnan(walk.limit) & (walk.moves_left > 0)


def _move(walk: _Walk, sought: _Limit) -> _Walk:
    penalty = sought.penalty._replace(centre=walk.centre)
    coordinates = sought.likelihood.coordinates
    is_beyond_inner = closed_ends(coordinates) * (walk.point - sought.inner) > 0
    start = xp.where(sought.pinned & is_beyond_inner, sought.inner, walk.point)
    found = maximise([sought.likelihood, penalty], start, coordinates.is_log, _STEPS_PER_MOVE)
    every, _, _ = targets_at(coordinates, sought.problem.targets, found.point)
    linked = batches.chosen(every, sought.position)

    reached = (linked - penalty.origin) / penalty.unit
    slope = _STIFFNESS * (walk.centre - reached)
    root = xp.sqrt(xp.maximum(2 * (sought.peak - found.value) - slope**2 / _STIFFNESS, 0))
    is_usable = (found.status != int(Status.UNFINISHED)) & xp.isfinite(root + reached)
    is_short = is_usable & (root < sought.cutoff)
    inside = xp.where(is_short, walk.centre, walk.inside)
    outside = xp.where(is_short, walk.outside, walk.centre)

    # Newton's step on the root, whose slope is that of the profile over the root.
    step = (sought.cutoff - root) * root / slope
    proposed = reached + step + slope / _STIFFNESS * sought.cutoff / root
    proposed = xp.minimum(proposed, 4 * walk.centre)
    fallback = xp.where(xp.isinf(outside), 4 * walk.centre, (inside + outside) / 2)
    is_trusted = is_usable & (proposed > inside) & (proposed < outside)

    tolerance = xp.where(found.converged, 1e-5, 1e-3) if is_double(found.value) else 3e-3
    has_settled = is_usable & (xp.abs(root - sought.cutoff) < tolerance)
    slope = xp.where(is_short, slope, walk.slope)
    has_left_range = is_short & ((xp.sign(penalty.unit) * linked > sought.edge) | (reached > 1e6))
    # The parameters reach the end of their range before the likelihood has fallen far enough.
    is_cornered = xp.isfinite(outside) & (outside - inside < 1e-6 * outside)
    is_open = has_left_range | (is_cornered & ((inside > 20) | (slope < 1e-2)))
    # The target itself can go no further, as a quantile cannot once a parameter is at 0.
    has_stopped = is_short & (slope > 1e3 * _STIFFNESS) & (not sought.problem.is_regular)
    limit = xp.where(has_stopped & ~has_left_range, reached, xp.where(is_open, np.inf, np.nan))
    return _Walk(
        moves_left=walk.moves_left - 1,
        centre=xp.where(is_trusted, proposed, fallback),
        inside=inside,
        outside=outside,
        point=xp.where(is_short[:, None], found.point, walk.point),
        slope=slope,
        limit=xp.where(has_settled, reached + step, limit),
    )


class _Scales(NamedTuple):
    """Where the walks of each target begin, how long their units are, and where they end."""

    inner: Float[Array, "samples k"]
    origin: Float[Array, "samples targets"]
    unit: Float[Array, "samples targets"]
    cutoffs: Float[Array, "samples sides levels targets"]
    """A cutoff below 0 means a limit on the other side of the estimate."""


def _irregular_scales(
    problem: Problem, levels: tuple[float, ...], is_one_sided: bool, fit: Solution, usual: _Scales
) -> _Scales:
    coordinates: Coordinates = fit.likelihood.coordinates
    ends = closed_ends(coordinates)
    closed = np.flatnonzero(ends)
    points, values = scan_from_ends(fit.likelihood, fit.search.best)
    falls = fit.maximum.value[:, None, None] - values
    is_near = np.cumprod(falls < _SMALL_FALL, axis=-1)
    rung = np.maximum(is_near.sum(axis=-1) - 1, 0)[..., None]
    moved = np.take_along_axis(points, rung[..., None], axis=2)[:, :, 0]
    moved = np.where(fit.pinned[:, closed, None], moved, fit.maximum.point[:, None])
    inner = fit.maximum.point.copy()
    inner[:, closed] = moved[:, np.arange(len(closed)), closed]

    # How far each target moves for each unit that ln L falls, as a threshold leaves its ceiling.
    shifted = values_at(LinkedTargets(coordinates, TargetList(problem.targets)), moved)
    rates = (fit.linked[:, None] - shifted) / np.take_along_axis(falls, rung, axis=2)
    at_ceiling = (fit.pinned & (ends > 0))[:, closed, None]
    rates = np.where(at_ceiling & np.isfinite(rates), rates, 0)
    to_targets = ((0, 0), (0, len(problem.targets) - len(ends)))
    is_own = np.pad(fit.pinned, to_targets)
    regular = np.where(is_own, 0, fit.errors.linked_se)
    unit = np.sqrt(regular**2 + np.sum(rates**2, axis=1))

    cutoffs = batches.revised(
        usual.cutoffs,
        xp.any(at_ceiling, axis=(1, 2)),
        partial(calibrated_cutoffs, levels, is_one_sided),
        regular,
        rates,
        at_ceiling.sum(axis=(1, 2)) / fit.likelihood.rows.failures,
    )
    # A parameter at 0 has no logarithm, so its walk starts a little inside, and only goes up.
    is_zero = np.pad(fit.pinned & (ends < 0), to_targets)
    origin = np.where(is_zero, np.pad(inner, to_targets), fit.linked)
    cutoffs = cutoffs.copy()
    cutoffs[:, 0] = np.where(is_zero[:, None], np.inf, cutoffs[:, 0])
    # Nothing takes a target past its estimate if only thresholds at their ceilings set it.
    for side, sign in enumerate((1, -1)):
        is_stuck = (regular == 0) & ~is_zero & ~np.any(sign * rates > 0, axis=1)
        cutoffs[:, side] = np.where(
            is_stuck[:, None], np.minimum(cutoffs[:, side], 0), cutoffs[:, side]
        )
    return _Scales(inner, origin, np.where(is_zero, 1, unit), cutoffs)


def has_no_profile(problem: Problem, fit: Solution) -> Bool[Array, " samples"]:
    """The cutoff is known for one first failure at each threshold, and not for a choice of them."""
    if not problem.thresholds:
        return np.zeros(len(fit.point), bool)
    lowest = Coordinates.of(problem, fit.likelihood.coordinates.fixed, fit.likelihood.rows)
    has_choice = masked_thresholds.has_passable(lowest, len(fit.point)) & fit.pinned.any(axis=-1)
    return fit.search.best.on_corner.any(axis=-1) | has_choice


def profile_limits(
    problem: Problem, fit: Solution, levels: tuple[float, ...], is_one_sided: bool
) -> Limits:
    """On the link scale. They are infinite if ln L never falls far enough, and NaN if not found."""
    shape = (len(fit.point), 2, len(levels), len(problem.targets))
    cutoffs = np.broadcast_to(normal_scores(levels)[:, None], shape)
    scales = _Scales(fit.maximum.point, fit.linked, fit.errors.linked_se, cutoffs)
    if not problem.is_regular:
        is_pinned = fit.pinned.any(axis=-1) & fit.maximum.converged
        rescale = partial(_irregular_scales, problem, levels, is_one_sided)
        scales = batches.revised(scales, is_pinned, rescale, fit, scales)
    sample, side, _, target = (index.ravel() for index in np.indices(shape))
    cutoff = scales.cutoffs.ravel()
    origin = scales.origin[sample, target]
    unit = scales.unit[sample, target] * (2 * side - 1) * np.where(cutoff < 0, -1, 1)
    is_sought = np.isfinite(origin + unit) & (unit != 0) & ~has_no_profile(problem, fit)[sample]
    distance = np.where(is_sought & (np.isinf(cutoff) | (cutoff == 0)), np.abs(cutoff), np.nan)

    # Each target that is an integral gets its own program, so that the others do not pay for it.
    costly = [x.needs_integral(problem.structure) for x in problem.targets]
    groups = [[i] for i in np.flatnonzero(costly)] + [list(np.flatnonzero(np.logical_not(costly)))]
    for group in groups:
        own = np.flatnonzero(is_sought & np.isnan(distance) & np.isin(target, group))
        if len(own):
            walks = _Starts(sample[own], target[own], origin[own], unit[own], np.abs(cutoff[own]))
            distance[own] = _walk(problem, fit, scales.inner, list(map(int, group)), walks)
    lower, upper = np.moveaxis((origin + unit * distance).reshape(shape), 1, 0)
    return Limits(lower, upper)


class _Starts(NamedTuple):
    sample: Int[Array, " limits"]
    target: Int[Array, " limits"]
    origin: Float[Array, " limits"]
    unit: Float[Array, " limits"]
    cutoff: Float[Array, " limits"]


def _walk(
    problem: Problem, fit: Solution, inner: Array, group: list[int], starts: _Starts
) -> Array:
    """The distance of each limit from its origin."""
    likelihood, peak, inner, pinned = batches.take(
        (fit.likelihood, fit.maximum.value, inner, fit.pinned), starts.sample
    )
    targets = LinkedTargets(
        likelihood.coordinates, TargetList(tuple(problem.targets[i] for i in group))
    )
    centre = starts.cutoff * (1 + 1 / _STIFFNESS)
    which = np.searchsorted(group, starts.target)
    overflow = 600.0 if is_double(fit.likelihood.rows.time) else 70.0
    edges = np.array([np.inf if target.range.is_real else overflow for target in problem.targets])
    sought = _Limit(
        problem=problem,
        likelihood=likelihood,
        penalty=_Penalty(targets, which, starts.origin, starts.unit, centre),
        position=starts.target,
        peak=peak,
        cutoff=starts.cutoff,
        inner=inner,
        pinned=pinned,
        edge=edges[starts.target],
    )
    first = _Walk(
        moves_left=np.full(len(centre), _MOST_MOVES),
        centre=centre,
        inside=np.zeros_like(centre),
        outside=np.full_like(centre, np.inf),
        point=inner,
        slope=starts.cutoff,
        limit=np.full_like(centre, np.nan),
    )
    return iterate(_move, _is_walking, first, sought).limit
