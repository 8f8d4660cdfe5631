"""Exact intervals for one free parameter, under any plan.

Let G(x; theta) be the chance that the estimate is at most x, given that it exists. It falls as
theta rises, and the limits solve G(estimate; theta) = (1 + level) / 2 and (1 - level) / 2 (Chen and
Bhattacharyya 1988; Childs and others 2003). G is simulated with common random numbers on a grid of
theta, which grows outward as far as the estimates need. Between its points, the normal score of G
is interpolated.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.errors import InputError
from jaxcens._engine.executor import Executor, executing
from jaxcens._families.priors import Prior
from jaxcens._methods.analysis import Analyser, Batch, Limits
from jaxcens._methods.intervals.interval import Asked, Interval
from jaxcens._methods.likelihood.coordinates import LinkedTargets, TargetList
from jaxcens._methods.likelihood.solution import Solution
from jaxcens._methods.method import Context, normal_scores
from jaxcens._methods.problem import Problem
from jaxcens._methods.resampling import Resampling, over_resamples
from jaxcens._numerics import normal, streams
from jaxcens._numerics.objective import values_at

_TESTS = (20_000, 100_000)
"""The tests simulated at each point of the grid, in a study and for a single fit."""
_FEWEST_ESTIMATES = 200
"""The grid ends where fewer tests than this have an estimate. A limit beyond it is open."""
_SPACING = 0.4
"""It counts standard errors."""
_USUAL_POINTS = 10
_MOST_POINTS = 60
"""Beyond the farthest estimate."""
_TIE = 1e-5
"""Estimates that differ by less than this share of the grid's step are equal."""
_FAR = 40.0


class _GridPoint(NamedTuple):
    theta: float
    """On the link scale, as the estimates are."""
    estimates: np.ndarray
    """They are sorted."""
    step: float


def _keep(problem: Problem, fit: Solution, _: None) -> Array:
    return xp.stack([fit.point[:, 0], fit.errors.linked_se[:, 0]], axis=-1)


@dataclass(frozen=True, eq=False)
class Exact(Interval):
    grid: "_Grid"

    name = "exact"
    reads_plan = True
    may_be_open = True

    @classmethod
    def check(cls, problem: Problem, is_true_family: bool) -> None:
        if len(problem.free) != 1 or not problem.is_regular:
            raise InputError(
                "exact intervals need one free parameter, which is no threshold and is not "
                f"nonnegative. Here the free parameters are {', '.join(problem.free)}. Fix the "
                "others, or use profile."
            )
        if not is_true_family:
            raise InputError("an interval is exact only for the true family. Use profile.")

    @classmethod
    def prepare(cls, context: Context, asked: Asked) -> Interval:
        return cls(context.problem, context.levels, _Grid(context))

    def __call__(self, fit: Solution, batch: Batch | None) -> Limits:
        return self.unlinked(self.grid(fit))


class _Grid:
    def __init__(self, context: Context) -> None:
        self.problem = context.problem
        self.fixed = context.fixed
        if np.isnan(list(context.fixed.values())).any():
            raise InputError("exact intervals need fixed values that are not drawn from a prior.")
        self.resampling = Resampling.of(context.problem, context.rerun(), _keep)
        self.tests = _TESTS[context.is_thorough]
        self.key = streams.root_key(context.seed, "exact")[None]
        self.scores = normal_scores(context.levels)
        self.grid: dict[int, _GridPoint] = {}
        """The key counts steps from the origin. Each point depends on its position alone."""
        self.origin = None
        if context.truth is not None:
            (parameter,) = self.problem.parameters
            truth = context.truth[parameter.name]
            centre = truth.quantile(np.array(0.5)) if isinstance(truth, Prior) else truth
            self.origin = float(parameter.range.link(centre))
            self._check_monotone([self._point(position) for position in range(-2, 3)])

    def _executor(self) -> Executor:
        """It is sized by the grid's own work, so the limits do not depend on the study's size."""
        rows = _USUAL_POINTS * self.tests * self.resampling.rows
        with executing() as outer:
            evaluations = rows * Analyser.evaluations
            return Executor(outer.devices, "float64", rows, evaluations, cost=self.problem.cost)

    def _point(self, position: int) -> _GridPoint:
        if position in self.grid:
            return self.grid[position]
        assert self.origin is not None
        theta = self.origin
        if position:
            inner = self._point(position - int(np.sign(position)))
            theta = inner.theta + np.sign(position) * inner.step
        (parameter,) = self.problem.parameters
        p: dict[str, Array] = {name: np.array([value], float) for name, value in self.fixed.items()}
        p[parameter.name] = parameter.range.unlink(np.array([theta]))
        with self._executor().active():
            (found,) = over_resamples(self.resampling, self.tests, self.key, p)
        estimates, errors = found[np.isfinite(found).all(axis=-1)].T
        step = _SPACING * float(np.median(errors)) if len(errors) else np.nan
        step = step if parameter.range.is_real else min(step, 0.5)
        return self.grid.setdefault(position, _GridPoint(theta, np.sort(estimates), step))

    def _check_monotone(self, points: list[_GridPoint]) -> None:
        usable = [point for point in points if len(point.estimates) >= _FEWEST_ESTIMATES]
        for (_, low, step), (_, high, _) in itertools.pairwise(usable):
            probes = np.quantile(low, np.linspace(0.02, 0.98, 25)) + _TIE * step
            shares = [np.searchsorted(x, probes) / len(x) for x in (low, high)]
            if np.max(shares[1] - shares[0]) > 3 / np.sqrt(min(len(low), len(high))):
                raise InputError(
                    "exact intervals are not defined here, since the estimate does not tend to "
                    f"rise with {self.problem.free[0]} under this plan. Use profile."
                )

    def _normal_scores(self, point: _GridPoint, x: Array, side: int) -> Array:
        """The normal score of G at each x. A tie counts on the side that widens the interval."""
        below = np.searchsorted(point.estimates, x + side * _TIE * point.step)
        return normal.quantile((below + 0.5) / (len(point.estimates) + 1))

    def _spanning(self, estimates: np.ndarray) -> list[_GridPoint]:
        """The points of the grid, out to where they pass every limit or can go no further."""
        positions = [0]
        for side, extreme in ((-1, estimates.min()), (1, estimates.max())):
            beyond = 0
            for position in itertools.count(side, side):
                last = self._point(position - side)
                beyond += side * (last.theta - extreme) >= 0
                has_passed = -side * self._normal_scores(last, extreme, side) > self.scores.max()
                if has_passed or beyond == _MOST_POINTS or not last.step > 0:
                    break
                if len(self._point(position).estimates) < _FEWEST_ESTIMATES:
                    break
                positions.append(position)
        return [self._point(position) for position in sorted(positions)]

    def _limits(self, points: list[_GridPoint], x: np.ndarray, side: int) -> np.ndarray:
        """By sample and level: the outermost theta at which the score crosses its cutoff."""
        points = points[::-side]
        theta = np.array([point.theta for point in points])
        scores = np.stack([-side * self._normal_scores(point, x, side) for point in points], -1)
        excess = scores[:, None] - self.scores[:, None]
        inside = np.argmax(excess <= 0, axis=-1)
        outside = np.maximum(inside - 1, 0)
        near, far = (
            np.take_along_axis(excess, i[..., None], -1)[..., 0] for i in (inside, outside)
        )
        limit = theta[inside] + (theta[outside] - theta[inside]) * near / (near - far)
        limit = np.where(inside == 0, side * np.inf, limit)
        # An estimate may be so extreme that it is unlikely under every theta.
        return np.where(near <= 0, limit, theta[-1])

    def __call__(self, fit: Solution) -> Limits:
        """The limits are on the link scale."""
        estimates = np.asarray(fit.point[:, 0])
        exists = np.isfinite(estimates)
        ends = np.full((len(estimates), len(self.scores), 2), np.nan)
        if exists.any():
            is_first = self.origin is None
            self.origin = float(np.median(estimates[exists])) if is_first else self.origin
            points = self._spanning(estimates[exists])
            if is_first:
                self._check_monotone(points)
            if len(self._point(0).estimates) >= _FEWEST_ESTIMATES:
                sides = [self._limits(points, estimates[exists], side) for side in (-1, 1)]
                ends[exists] = np.stack(sides, axis=-1)
        return self._of_targets(fit, ends)

    def _of_targets(self, fit: Solution, ends: Float[Array, "samples levels 2"]) -> Limits:
        """A target that is monotone between the limits takes them along. Any other has none."""
        centre = fit.point[:, :, None]
        size = np.abs(centre) + fit.errors.linked_se[:, :1, None]
        reach = _FAR * (1 + size if self.problem.parameters[0].range.is_real else 1)
        finite = np.clip(ends, centre - reach, centre + reach)
        between = finite[..., :1] + np.diff(finite) * np.linspace(0, 1, 9)
        targets = LinkedTargets(fit.likelihood.coordinates, TargetList(self.problem.targets))
        linked = values_at(targets, between.reshape(len(ends), -1, 1)).reshape(*between.shape, -1)
        steps = np.nan_to_num(np.diff(linked, axis=2))
        is_monotone = (steps >= -1e-9).all(axis=2) | (steps <= 1e-9).all(axis=2)
        limits = linked[:, :, [0, -1]]
        last_steps = np.stack([-steps[:, :, 0], steps[:, :, -1]], axis=2)
        runs_on = np.isinf(ends)[..., None] & (np.abs(last_steps) > 1e-3)
        limits = np.where(runs_on, np.sign(last_steps) * np.inf, limits)
        limits = np.where(is_monotone[:, :, None], limits, np.nan)
        return Limits(np.min(limits, axis=2), np.max(limits, axis=2))
