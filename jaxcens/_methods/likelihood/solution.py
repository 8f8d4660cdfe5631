"""The maximum-likelihood estimate of each sample, with its targets and their standard errors.

The estimate is the highest interior maximum that the search finds. A sample gets many starts if its
batch asks for that, or if its first search ends in doubt.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, is_double, xp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.kernels import is_whole_batch, per_sample
from jaxcens._families.parameters import REAL, Params
from jaxcens._methods.analysis import Batch
from jaxcens._methods.likelihood import masked_thresholds, multistart
from jaxcens._methods.likelihood.constrained import probed
from jaxcens._methods.likelihood.coordinates import (
    Coordinates,
    LinkedTargets,
    LogLikelihood,
    TargetList,
    closed_ends,
)
from jaxcens._methods.likelihood.local_search import (
    LocalMaximum,
    Start,
    find_start,
    local_maximum,
    point_of,
)
from jaxcens._methods.problem import Problem
from jaxcens._models.rows import Rows
from jaxcens._models.targets import CURVES, Target
from jaxcens._numerics.derivatives import jacobian
from jaxcens._numerics.linalg import InverseFactor, factorise, largest, product, transposed
from jaxcens._numerics.newton import MAX_STEPS, Maximum, maximise
from jaxcens._numerics.objective import expand

FIRST_ATTEMPT_STEPS = 12
_POINTS_OF_A_CURVE = 5
"""So many share the program of a constraint, and are not each compiled."""
_RUN_TO_EDGE = 8.0
"""A logarithm that a search with no maximum has moved so far is on its way to an edge."""
_DOUBTFUL_ERROR = 2.0
"""A logarithm with a standard error above this marks a likelihood so flat that it may rise again.
"""


class Search(NamedTuple):
    best: LocalMaximum
    rival: LocalMaximum
    """The highest maximum that is lower than the best, or else the best again."""
    has_several: Bool[Array, " samples"]
    """Whether more than one maximum was found."""
    has_higher_edge: Bool[Array, " samples"]
    """Whether the likelihood rose higher toward an edge of the parameters' range."""
    misled: Bool[Array, " samples"]
    """Whether the usual start led to a lower maximum, with no sign of doubt."""
    matched: Bool[Array, " samples"]
    """Whether the best maximum has mirror images, of which that nearest the truth is taken."""

    @classmethod
    def of_one(cls, found: LocalMaximum) -> "Search":
        none = xp.zeros_like(found.maximum.value, bool)
        return cls(found, found, none, none, none, none)


class Errors(NamedTuple):
    se: Float[Array, "samples targets"]
    linked_se: Float[Array, "samples targets"]
    covariance: Float[Array, "samples k k"]
    """It is that of the free parameters, on their own scale."""


class Solution(NamedTuple):
    """Every number is NaN for a sample without an estimate."""

    likelihood: LogLikelihood
    search: Search
    point: Float[Array, "samples k"]
    estimate: Float[Array, "samples targets"]
    linked: Float[Array, "samples targets"]
    gradient: Float[Array, "samples targets k"]
    """It is that of the targets on their link scales, by the coordinates."""
    errors: Errors

    @property
    def directions(self) -> Float[Array, "samples targets k"]:
        """The move of the coordinates that changes each target at the least fall in ln L."""
        root = self.maximum.factor.root
        return product(product(self.gradient, root), transposed(root))

    @property
    def maximum(self) -> Maximum:
        return self.search.best.maximum

    @property
    def pinned(self) -> Bool[Array, "samples k"]:
        return self.search.best.pinned

    @property
    def params(self) -> Params:
        coordinates = self.likelihood.coordinates
        free = {axis.name: self.estimate[:, i] for i, axis in enumerate(coordinates.axes)}
        return {**coordinates.fixed, **free}


def solve(
    problem: Problem,
    fixed: Params,
    rows: Rows,
    wants_more: Bool[Array, " samples"] | bool = False,
    starts: int | None = None,
    near: Params | None = None,
    truth: Params | None = None,
) -> Solution:
    """``wants_more`` marks the samples that always get many starts, unless ``starts`` is set."""
    likelihood = LogLikelihood.of(problem, fixed, rows)
    start = find_start(likelihood, near if problem.is_regular or problem.thresholds else None)
    has_hope = start.screened == int(Status.CONVERGED)
    first = local_maximum(likelihood, start.point, xp.where(has_hope, MAX_STEPS, 0))
    if problem.thresholds and problem.structure.causes:
        has_choice = has_hope & masked_thresholds.has_passable(first.coordinates, len(has_hope))
        given = (likelihood, start.point, first)
        first = batches.revised(first, has_choice, masked_thresholds.best_stretch, *given)
    search = Search.of_one(first)
    if starts != 1:
        in_doubt = is_in_doubt(problem, first.maximum, near is None)
        is_due = in_doubt | wants_more | bool(starts)
        count = starts or multistart.STARTS
        truth = truth if truth and set(problem.free) <= set(truth) else None
        search = batches.revised(
            search, has_hope & is_due, from_many_starts, likelihood, first, count, truth
        )
        search = search._replace(misled=search.misled & ~in_doubt)
    return solution_at(problem, likelihood, start, search)


def solve_batch(problem: Problem, batch: Batch, starts: int | None = None) -> Solution:
    """``solve``, once for all the methods that need it."""
    return batch.shared(
        ("solution", problem, starts),
        lambda: solve(
            problem, batch.fixed, batch.rows, batch.multistart, starts, truth=batch.truth
        ),
    )


def batch_of(problem: Problem, fit: Solution) -> Batch:
    """The samples of a fit, without their keys. ``solve_batch`` then gives that very fit."""
    count = len(fit.point)
    fixed = fit.likelihood.coordinates.fixed
    batch = Batch(
        fit.likelihood.rows, fixed, np.zeros((count, 2), np.uint32), np.zeros(count, bool)
    )
    batch.shared(("solution", problem, None), lambda: fit)
    return batch


def solve_in_few_steps(
    problem: Problem,
    fixed: Params,
    rows: Rows,
    near: Params | None = None,
    most: int = FIRST_ATTEMPT_STEPS,
) -> Solution:
    """The usual route of ``solve`` for a regular problem. Any other sample is ``UNFINISHED``."""
    likelihood = LogLikelihood.of(problem, fixed, rows)
    start = find_start(likelihood, near)
    steps = xp.where(start.screened == int(Status.CONVERGED), most, 0)
    found = maximise([likelihood], start.point, likelihood.coordinates.is_log, steps)
    is_settled = found.converged & ~is_in_doubt(problem, found, near is None)
    found = found._replace(status=xp.where(is_settled, found.status, int(Status.UNFINISHED)))
    none = xp.zeros_like(start.point, bool)
    search = Search.of_one(LocalMaximum(found, none, none, likelihood.coordinates))
    return solution_at(problem, likelihood, start, search)


def has_few_steps(problem: Problem) -> bool:
    """Whether ``solve_in_few_steps`` settles nearly every sample."""
    family = problem.structure.family
    return problem.is_regular and family.cost <= 3 and not family.adds_terms


def is_in_doubt(problem: Problem, found: Maximum, is_original: bool) -> Array:
    """One start is no evidence that a criterion with several maxima has none, or none higher."""
    if not problem.may_have_several_maxima:
        return found.status == int(Status.NOT_CONVERGED)
    is_log = np.array([not parameter.range.is_real for parameter in problem.parameters])
    is_flat = largest(xp.where(is_log, found.factor.variances(), 0)) > _DOUBTFUL_ERROR**2
    is_flat = is_flat | problem.structure.family.adds_terms
    return ~found.converged | (is_flat & is_original)


def _side_by_side(one: LocalMaximum, others: LocalMaximum) -> LocalMaximum:
    return batches.each_array(lambda x, rest: xp.concatenate([x[:, None], rest], 1), one, others)


def from_many_starts(
    likelihood: LogLikelihood, first: LocalMaximum, starts: int, truth: Params | None
) -> Search:
    further = multistart.further_starts([likelihood], likelihood, starts - 1)
    repeated = batches.repeated(likelihood, starts - 1)
    found = local_maximum(repeated, further.reshape(-1, further.shape[-1]), multistart.STEPS)
    searches = _side_by_side(first, batches.regrouped(found, starts - 1))
    searches = searches._replace(maximum=multistart.without_level_ridges(searches.maximum))
    first = batches.each_array(lambda each: each[:, 0], searches)
    ranking = multistart.ranked(searches.maximum)
    best = batches.chosen(searches, ranking.best)
    # With no maximum anywhere, the first search has had the most steps in which to find out why.
    knows_why = first.maximum.status != int(Status.NOT_CONVERGED)
    best = batches.where(~best.maximum.converged & knows_why, first, best)
    has_several = xp.any(ranking.others, axis=-1)
    misled = best.maximum.converged & (ranking.best > 0)
    is_lower = ranking.others & ~multistart.is_as_high(searches.maximum, best.maximum)
    rival = batches.chosen(
        searches, xp.argmax(xp.where(is_lower, searches.maximum.value, -np.inf), -1)
    )
    rival = batches.where(xp.any(is_lower, axis=-1), rival, best)
    search = Search(best, rival, has_several, ranking.higher_edge, misled, xp.zeros_like(misled))
    if truth is None:
        return search
    may_have_images = has_several | likelihood.coordinates.structure.family.adds_terms
    is_due = may_have_images & best.maximum.converged
    return batches.revised(search, is_due, _nearest_image, likelihood, search, searches, truth)


def _nearest_image(
    likelihood: LogLikelihood, search: Search, searches: LocalMaximum, truth: Params
) -> Search:
    """Parts that can swap places give maxima of one height, which are all the same distribution."""
    true_point = point_of(likelihood.coordinates, truth)
    searches = _side_by_side(local_maximum(likelihood, true_point, multistart.STEPS), searches)
    is_image = multistart.is_as_high(searches.maximum, search.best.maximum)
    offsets = searches.maximum.point - true_point[:, None]
    nearest = xp.argmin(xp.where(is_image, xp.sum(offsets**2, axis=-1), np.inf), axis=-1)
    matched = xp.any(is_image & multistart.is_apart(searches.maximum, search.best.maximum), -1)
    best = batches.where(matched, batches.chosen(searches, nearest), search.best)
    return search._replace(best=best, matched=matched)


@per_sample(numbers=lambda targets, _: targets.numbers)
def _slopes(targets: LinkedTargets, point: Array) -> tuple[Array, Array, Array]:
    p = targets.coordinates.params(tuple(point))
    values = xp.stack([p[axis.name] for axis in targets.coordinates.axes])
    return *jacobian(targets, point), values


def targets_at(
    coordinates: Coordinates, targets: tuple[Target, ...], point: Array
) -> tuple[Array, Array, Array]:
    """The targets on their link scales, their gradients, and the free parameters themselves."""
    size = len(coordinates.axes)
    if coordinates.ceilings is None and len(targets) == size:
        values = [axis.range.unlink(point[:, i]) for i, axis in enumerate(coordinates.axes)]
        return point, np.eye(size) + 0 * point[..., None], xp.stack(values, axis=-1)
    points = [i for i, target in enumerate(targets) if target.kind in CURVES]
    if len(points) < _POINTS_OF_A_CURVE or is_whole_batch(point) or len(point) > 1:
        return _slopes(LinkedTargets(coordinates, TargetList(targets)), point)
    others = [i for i in range(len(targets)) if i not in points]
    *of_others, parameters = targets_at(coordinates, tuple(targets[i] for i in others), point)
    of_points = probed(coordinates, targets, points, point)
    order = np.argsort([*others, *points])
    linked, gradient = (
        np.concatenate(x, 1)[:, order] for x in zip(of_others, of_points, strict=True)
    )
    return linked, gradient, parameters


def _errors(
    targets: tuple[Target, ...], linked: Array, gradient: Array, factor: InverseFactor
) -> Errors:
    """They come from the observed information, by the delta method."""
    size = gradient.shape[-1]
    linked_se = xp.where(xp.isfinite(linked), factor.standard_errors(gradient), np.nan)
    slopes = xp.stack([x.range.unlink_slope(linked[:, i]) for i, x in enumerate(targets)], axis=-1)
    root = slopes[:, :size, None] * product(gradient[:, :size], factor.root)
    return Errors(slopes * linked_se, linked_se, product(root, transposed(root)))


def solution_at(
    problem: Problem, likelihood: LogLikelihood, start: Start, search: Search
) -> Solution:
    best = search.best
    has_hope = start.screened == int(Status.CONVERGED)
    maximum = best.maximum._replace(status=xp.where(has_hope, best.maximum.status, start.screened))
    best = best._replace(maximum=maximum)
    likelihood = likelihood._replace(coordinates=best.coordinates)

    point = xp.where(maximum.converged[:, None], maximum.point, np.nan)
    linked, gradient, values = targets_at(best.coordinates, problem.targets, point)
    linked = xp.where(maximum.converged[:, None], linked, np.nan)
    size = len(problem.free)
    estimate = xp.concatenate([values, problem.unlink(linked)[:, size:]], axis=-1)
    if problem.is_regular:
        errors = _errors(problem.targets, linked, gradient, maximum.factor)
    else:
        gradient = xp.where(best.pinned[:, None], 0, gradient)
        errors = _errors_on_ends(problem, likelihood, best, linked, gradient, values)
    return Solution(
        likelihood, search._replace(best=best), point, estimate, linked, gradient, errors
    )


def with_edges(problem: Problem, fit: Solution) -> Float[Array, "samples targets"]:
    """The estimates, and for a search that ran to a boundary, the values that it was nearing."""

    def at_edge(coordinates: Coordinates, ended: Maximum) -> Array:
        linked, _, values = targets_at(coordinates, problem.targets, ended.point)
        size = len(problem.free)
        distance = xp.abs(ended.travel)
        has_run = distance >= xp.minimum(largest(distance), _RUN_TO_EDGE)[:, None]
        ends = xp.where(has_run, xp.copysign(np.inf, ended.travel), linked[:, :size])
        found = problem.unlink(xp.concatenate([ends, linked[:, size:]], axis=-1))
        is_plain = np.array([not axis.has_ceiling for axis in coordinates.axes])
        return xp.concatenate([xp.where(is_plain, found[:, :size], values), found[:, size:]], -1)

    ran_away = fit.maximum.status == int(Status.BOUNDARY)
    return batches.revised(fit.estimate, ran_away, at_edge, fit.likelihood.coordinates, fit.maximum)


def at_rival(problem: Problem, fit: Solution) -> Solution:
    start = Start(fit.point, xp.full_like(fit.maximum.status, int(Status.CONVERGED)))
    return solution_at(problem, fit.likelihood, start, Search.of_one(fit.search.rival))


def _errors_on_ends(
    problem: Problem,
    likelihood: LogLikelihood,
    best: LocalMaximum,
    linked: Array,
    gradient: Array,
    values: Array,
) -> Errors:
    """A pinned parameter has no error, and the other errors take it as known.

    But at 0 the observed information still exists, and is used if it is positive definite.
    """
    errors = _errors(problem.targets, linked, gradient, best.maximum.factor)
    lacking = best.pinned | best.on_corner
    by_target = xp.pad(lacking, ((0, 0), (0, len(problem.targets) - len(problem.free))))
    errors = Errors(
        se=xp.where(by_target, np.nan, errors.se),
        linked_se=xp.where(by_target, np.nan, errors.linked_se),
        covariance=xp.where(lacking[:, None] | lacking[..., None], np.nan, errors.covariance),
    )
    ends = closed_ends(best.coordinates)
    if not (ends < 0).any():
        return errors
    is_at_zero = xp.any(best.pinned & (ends < 0), axis=-1) & ~xp.any(
        best.pinned & (ends > 0), axis=-1
    )
    point = xp.where(ends < 0, values, best.maximum.point)
    is_due = is_at_zero & best.maximum.converged
    return batches.revised(errors, is_due, _errors_at_zero, problem, likelihood, point, errors)


def _errors_at_zero(
    problem: Problem, likelihood: LogLikelihood, point: Array, conditional: Errors
) -> Errors:
    """The errors in coordinates in which each nonnegative parameter stands for itself."""

    def as_real(part: Any) -> Any:
        return replace(part, range=REAL) if part.range.includes_zero else part

    axes = tuple(map(as_real, likelihood.coordinates.axes))
    coordinates = likelihood.coordinates._replace(axes=axes)
    targets = tuple(map(as_real, problem.targets))
    factor = factorise(-expand([likelihood._replace(coordinates=coordinates)], point).hessian)
    linked, gradient, _ = targets_at(coordinates, targets, point)
    errors = _errors(targets, linked, gradient, factor)
    is_itself = np.array([target.range.includes_zero for target in problem.targets])
    relative = xp.where(linked > 0, errors.se / linked, np.nan)
    errors = errors._replace(linked_se=xp.where(is_itself, relative, errors.linked_se))
    is_definite = factor.least_pivot > (1e-9 if is_double(factor.root) else 1e-4)
    return batches.where(is_definite, errors, conditional)
