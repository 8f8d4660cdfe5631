"""Profile-likelihood limits for any target.

Moving the centre of a constraint walks along the target's profile curve. A limit is where the root
of twice the fall in ln L reaches its cutoff.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Int, is_double, largest_log, xp
from jaxcens._engine import batches
from jaxcens._engine.iteration import iterate
from jaxcens._methods.analysis import Batch, Limits
from jaxcens._methods.intervals.interval import Asked, Interval
from jaxcens._methods.intervals.threshold_cutoff import calibrated_cutoffs
from jaxcens._methods.likelihood import masked_thresholds
from jaxcens._methods.likelihood.constrained import (
    STIFFNESS,
    Constraint,
    sharing_programs,
    straightened,
    straightened_slope,
    toward,
    unstraightened,
)
from jaxcens._methods.likelihood.coordinates import (
    Coordinates,
    LinkedTargets,
    LogLikelihood,
    TargetList,
    closed_ends,
)
from jaxcens._methods.likelihood.local_search import scan_from_ends
from jaxcens._methods.likelihood.solution import Solution, at_rival
from jaxcens._methods.method import Context, normal_scores
from jaxcens._methods.problem import Problem
from jaxcens._numerics.linalg import largest
from jaxcens._numerics.objective import values_at

_MOST_MOVES = 60
_STEPS_PER_MOVE = 60
_SMALL_FALL = 0.05
_STEEP = 100.0
"""A walk that ends on such a slope is against a wall, as a threshold at the first failure is."""
_LONGEST_UNIT = 2.0
"""The longest unit of a walk along a logarithm.

A far larger standard error says nothing of where the profile turns down.
"""
EVALUATIONS = 40
"""The evaluations of the likelihood in the walk to one limit."""


class _Limit(NamedTuple):
    """One limit that is sought."""

    is_regular: bool
    likelihood: LogLikelihood
    constraint: Constraint
    """Its unit has the sign of the side."""
    peak: Float[Array, " limits"]
    cutoff: Float[Array, " limits"]
    inner: Float[Array, "limits k"]
    """The maximum, with each pinned parameter moved a little off its end."""
    pinned: Bool[Array, "limits k"]
    edge: Float[Array, " limits"]
    """A target that gets this far has reached the end of its range."""


class _Walk(NamedTuple):
    """Distances are in the constraint's units from its origin."""

    moves_left: Int[Array, " limits"]
    centre: Float[Array, " limits"]
    inside: Float[Array, " limits"]
    """The farthest centre known to fall short of the limit."""
    outside: Float[Array, " limits"]
    """The nearest centre known to pass it."""
    point: Float[Array, "limits k"]
    slope: Float[Array, " limits"]
    """The slope of the profile at ``inside``."""
    limit: Float[Array, " limits"]


def _is_walking(walk: _Walk) -> Array:
    return xp.isnan(walk.limit) & (walk.moves_left > 0)


def _move(walk: _Walk, sought: _Limit) -> _Walk:
    constraint = sought.constraint._replace(centre=walk.centre)
    is_beyond_inner = closed_ends(constraint.coordinates) * (walk.point - sought.inner) > 0
    start = xp.where(sought.pinned & is_beyond_inner, sought.inner, walk.point)
    there = toward(sought.likelihood, constraint, start, _STEPS_PER_MOVE)
    found, reached, slope = there
    root = xp.sqrt(xp.maximum(2 * (sought.peak - there.height), 0))
    is_usable = there.has_ended & xp.isfinite(root + reached)
    is_short = is_usable & (root < sought.cutoff)
    inside = xp.where(is_short, walk.centre, walk.inside)
    outside = xp.where(is_short, walk.outside, walk.centre)

    # Newton's step on the root, whose slope is that of the profile over the root.
    step = (sought.cutoff - root) * root / slope
    proposed = reached + step + slope / STIFFNESS * sought.cutoff / root
    proposed = xp.minimum(proposed, 4 * walk.centre)
    fallback = xp.where(xp.isinf(outside), 4 * walk.centre, (inside + outside) / 2)
    is_trusted = is_usable & (proposed > inside) & (proposed < outside)

    tolerance = xp.where(found.converged, 1e-5, 1e-3) if is_double(found.value) else 3e-3
    has_settled = is_usable & (xp.abs(root - sought.cutoff) < tolerance)
    slope = xp.where(is_short, slope, walk.slope)
    outward = xp.sign(constraint.unit) * (constraint.origin + constraint.unit * reached)
    has_left_range = is_short & ((outward > sought.edge) | (reached > 1e6))
    # The parameters reach the end of their range before the likelihood has fallen far enough.
    is_cornered = xp.isfinite(outside) & (outside - inside < 1e-6 * outside)
    is_cornered = is_cornered & ((inside > 20) | (slope < 1e-2))
    # Another parameter is about to leave the range of floating point, as on a ridge.
    is_free_log = np.array(constraint.coordinates.is_log) & (
        closed_ends(constraint.coordinates) == 0
    )
    farthest = largest(xp.where(is_free_log, found.point, 0))
    overflows = is_short & (farthest > largest_log(found.value))
    is_open = has_left_range | is_cornered | overflows
    # The target itself can go no further, as a quantile cannot once a parameter is at 0.
    is_pressed = (slope > 1e3 * STIFFNESS) | ((walk.moves_left == 1) & (slope > _STEEP))
    has_stopped = is_short & is_pressed & (not sought.is_regular)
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
    problem: Problem, at_ceilings: Callable[..., Array] | None, fit: Solution, usual: _Scales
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

    cutoffs = usual.cutoffs
    if at_ceilings is not None:
        per_failure = at_ceiling.sum(axis=(1, 2)) / fit.likelihood.rows.failures
        is_due = xp.any(at_ceiling, axis=(1, 2))
        cutoffs = batches.revised(cutoffs, is_due, at_ceilings, regular, rates, per_failure)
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


@dataclass(frozen=True, eq=False)
class Profile(Interval):
    is_one_sided: bool
    is_wanted: Bool[np.ndarray, " targets"]

    name = "profile"
    needs_likelihood = True
    may_be_open = True

    @classmethod
    def prepare(cls, context: Context, asked: Asked) -> "Profile":
        problem = context.problem
        is_wanted = np.arange(len(problem.targets)) >= len(problem.free) * context.is_curve
        return Profile(problem, context.levels, context.is_one_sided, is_wanted)

    @property
    def evaluations(self) -> float:
        return EVALUATIONS * 2 * len(self.levels) * int(self.is_wanted.sum())

    def __call__(self, fit: Solution, batch: Batch | None) -> Limits:
        at_ceilings = partial(calibrated_cutoffs, self.levels, self.is_one_sided)
        return self.cut_at(fit, normal_scores(self.levels)[:, None], at_ceilings)

    def cut_at(
        self, fit: Solution, cutoffs: Array, at_ceilings: Callable[..., Array] | None = None
    ) -> Limits:
        """The cutoffs are by sample, side, level and target, or are spread to that shape."""
        shape = (len(fit.point), 2, len(self.levels), len(self.problem.targets))
        cutoffs = np.broadcast_to(np.where(self.is_wanted, cutoffs, np.nan), shape)
        limits = _linked_limits(self.problem, fit, cutoffs, at_ceilings)
        fall = 2 * (fit.maximum.value - fit.search.rival.maximum.value)
        reaches_rival = fit.search.has_several & fit.maximum.converged & (fall > 1e-5)
        reaches_rival &= np.any(cutoffs > np.sqrt(fall)[:, None, None, None], axis=(1, 2, 3))
        given = (self.problem, fit, cutoffs, fall, limits)
        return self.unlinked(batches.revised(limits, reaches_rival, _with_rival, *given))


def _with_rival(
    problem: Problem, fit: Solution, cutoffs: Array, fall: Array, own: Limits
) -> Limits:
    """The interval spans the values around a second maximum too, as far as they pass the cutoff."""
    left = np.sqrt(np.where(cutoffs > 0, cutoffs**2 - fall[:, None, None, None], np.nan))
    lower, upper = _linked_limits(problem, at_rival(problem, fit), left, None)
    return Limits(
        np.where(lower < own.lower, lower, own.lower), np.where(upper > own.upper, upper, own.upper)
    )


def _by_target(function: Callable[..., Array], problem: Problem, x: Array) -> np.ndarray:
    return np.stack([function(one, x[..., i]) for i, one in enumerate(problem.targets)], axis=-1)


def _linked_limits(
    problem: Problem, fit: Solution, cutoffs: Array, at_ceilings: Callable[..., Array] | None
) -> Limits:
    """They are infinite if ln L never falls far enough, and NaN if they are not found."""
    shape = cutoffs.shape
    scales = _Scales(fit.maximum.point, fit.linked, fit.errors.linked_se, cutoffs)
    if not problem.is_regular:
        is_pinned = fit.pinned.any(axis=-1) & fit.maximum.converged
        rescale = partial(_irregular_scales, problem, at_ceilings)
        scales = batches.revised(scales, is_pinned, rescale, fit, scales)
    longest = np.array([np.inf if x.range.is_real else _LONGEST_UNIT for x in problem.targets])
    scales = scales._replace(
        origin=_by_target(straightened, problem, scales.origin),
        unit=np.minimum(
            _by_target(straightened_slope, problem, scales.origin) * scales.unit, longest
        ),
    )
    sample, side, _, target = (index.ravel() for index in np.indices(shape))
    cutoff = scales.cutoffs.ravel()
    origin = scales.origin[sample, target]
    unit = scales.unit[sample, target] * (2 * side - 1) * np.where(cutoff < 0, -1, 1)
    is_sought = np.isfinite(origin + unit) & (unit != 0) & ~np.isnan(cutoff)
    is_sought &= ~has_no_profile(problem, fit)[sample]
    distance = np.where(is_sought & (np.isinf(cutoff) | (cutoff == 0)), np.abs(cutoff), np.nan)

    for group in sharing_programs(problem.structure, problem.targets):
        own = np.flatnonzero(is_sought & np.isnan(distance) & np.isin(target, group))
        if len(own):
            walks = _Starts(sample[own], target[own], origin[own], unit[own], np.abs(cutoff[own]))
            distance[own] = _walk(problem, fit, scales.inner, group, walks)
    ends = _by_target(unstraightened, problem, (origin + unit * distance).reshape(shape))
    return Limits(*np.moveaxis(ends, 1, 0))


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
    targets = [problem.targets[i] for i in group]
    position = np.searchsorted(group, starts.target)
    constraint = Constraint.on(likelihood.coordinates, targets, position)
    centre = starts.cutoff * (1 + 1 / STIFFNESS)
    overflow = np.array(largest_log(fit.likelihood.rows.time))
    edges = np.array([np.inf if x.range.is_real else straightened(x, overflow) for x in targets])
    sought = _Limit(
        is_regular=problem.is_regular,
        likelihood=likelihood,
        constraint=constraint._replace(origin=starts.origin, unit=starts.unit),
        peak=peak,
        cutoff=starts.cutoff,
        inner=inner,
        pinned=pinned,
        edge=edges[position],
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
