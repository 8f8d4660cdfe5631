"""The likelihood-ratio interval, cut at the quantiles of its own distribution.

For a target g, let r(v) be the root of twice the fall in ln L when g is held at v, with the sign of
the estimate less v. ``profile`` takes r to be standard normal. Here the test is run again at the
estimate, and r is found in each resample at the value that made it (Jeng and Meeker 2000). That
takes one free fit of each resample, and one constrained fit for each target.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Key
from jaxcens._engine import batches
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Batch, Limits
from jaxcens._methods.intervals import cutoffs, pivotal
from jaxcens._methods.intervals.bootstrap import RESAMPLES, check_size
from jaxcens._methods.intervals.interval import Asked, Interval
from jaxcens._methods.intervals.profile import Profile
from jaxcens._methods.likelihood.constrained import (
    Constraint,
    form_of,
    sharing_programs,
    straightened,
    toward,
)
from jaxcens._methods.likelihood.coordinates import TargetList
from jaxcens._methods.likelihood.local_search import point_of
from jaxcens._methods.likelihood.solution import Solution, solve, solve_in_few_steps
from jaxcens._methods.method import Context
from jaxcens._methods.problem import Problem
from jaxcens._methods.resampling import Resampling, over_resamples
from jaxcens._models.likelihood import needs_integrals, own_failures
from jaxcens._models.rows import Rows
from jaxcens._models.structure import Structure
from jaxcens._models.targets import Target
from jaxcens._numerics import streams
from jaxcens._numerics.linalg import dot, product, times
from jaxcens._numerics.objective import expand

_RESAMPLES_OF_ONE_FIT = (200, 2000)
_ROWS_OF_ONE_FIT = 100_000
"""The rows in all of a fit's resamples, as far as the limits above allow.

More failures need fewer resamples.
"""
_RESAMPLES_OF_A_PIVOT = 20_000
_STEPS = 25
_SLACK = 1e-3
"""A constrained fit stops once it could gain only so much."""
_POINTS_OF_A_BAND = 3


class _Truth(NamedTuple):
    """The fit from which the resamples are drawn."""

    targets: TargetList
    simulated: tuple[int, ...]
    """The positions of the targets whose roots are wanted."""
    params: Params
    value: Float[Array, "samples targets"]
    direction: Float[Array, "samples targets k"]
    """The move that changes each target by one standard error, at the least fall in ln L."""

    @classmethod
    def of(cls, problem: Problem, fit: Solution, simulated: tuple[int, ...]) -> "_Truth":
        pairs = zip(problem.targets, fit.linked.T, strict=True)
        return cls(
            targets=TargetList(problem.targets),
            simulated=simulated,
            params=fit.params,
            value=np.stack([straightened(*pair) for pair in pairs], axis=-1),
            direction=fit.directions / fit.errors.linked_se[..., None],
        )


def _refit(problem: Problem, fixed: Params, rows: Rows, near: Params) -> Solution:
    """A resample's maximum is the one near the values that made it."""
    if problem.is_regular:
        return solve_in_few_steps(problem, fixed, rows, near, _STEPS)
    return solve(problem, fixed, rows, starts=1, near=near)


def _signed_roots(problem: Problem, fit: Solution, truth: _Truth) -> cutoffs.Roots:
    """They are NaN for a resample that has no estimate."""
    likelihood = fit.likelihood
    coordinates = likelihood.coordinates
    origin = point_of(coordinates, truth.params)
    steps = np.where(fit.maximum.converged, _STEPS, 0)
    targets = truth.targets.targets
    roots = np.full((len(origin), len(targets)), np.nan)
    for group in sharing_programs(problem.structure, targets):
        for position in set(group) & set(truth.simulated):
            which = np.full(len(origin), group.index(position))
            constraint = Constraint.on(coordinates, [targets[i] for i in group], which)
            estimate, gradient = constraint.distance(fit.maximum.point)
            gradient = np.where(fit.pinned, 0, gradient)
            miss = estimate - truth.value[:, position]
            move = fit.maximum.factor.solve(gradient)
            variance = dot(move, gradient)
            start = fit.maximum.point - move * (miss / variance)[:, None]
            # Far from the estimate, its quadratic is a worse guide than the truth itself.
            is_near = (miss**2 < 4 * variance) & problem.is_regular
            unit = np.where(variance > 0, np.sqrt(variance), np.fmax(np.abs(miss), 1e-300))
            constraint = constraint._replace(origin=truth.value[:, position], unit=unit)
            start = np.where(is_near[:, None], start, origin)
            held = toward(likelihood, constraint, start, steps, np.full(len(origin), _SLACK))
            fall = np.maximum(fit.maximum.value - held.height_at_centre, 0)
            is_known = fit.maximum.converged & held.has_ended & np.isfinite(fall)
            roots[:, position] = np.where(is_known, np.sign(miss) * np.sqrt(2 * fall), np.nan)
    _, score, hessian = expand([likelihood], origin)
    along = times(truth.direction, score)
    information = -dot(product(truth.direction, hessian), truth.direction)
    behind = _failures_behind(problem.structure, likelihood.rows, targets)
    return cutoffs.Roots(roots, along, along**2 - information, likelihood.rows.failures, behind)


def _failures_behind(
    structure: Structure, rows: Rows, targets: Sequence[Target]
) -> Float[Array, "samples targets"]:
    """Those of each target's own sample and cause. One that has several takes the fewest."""

    def of_target(target: Target) -> Array:
        if target.kind == "parameter":
            return own_failures(structure, rows, target.name).sum(axis=-1)
        if target.parts:
            return _failures_behind(structure, rows, target.parts).min(axis=-1)
        failed = rows.failed * (target.cause is None or rows.cause == target.cause)
        if not structure.by_arm or target.arm is None:
            return failed.sum(axis=-1)
        arms = [target.arm, *([target.rival.arm] if target.rival else [])]
        return np.min([np.sum(failed * (rows.arm == arm), axis=-1) for arm in arms], axis=0)

    return np.stack(list(map(of_target, targets)), axis=-1)


def _band_points(targets: tuple[Target, ...], wanted: Array) -> list[list[int]]:
    """The positions of each curve's points."""
    curves: dict[Target, list[int]] = {}
    for position in np.flatnonzero(wanted).tolist():
        curves.setdefault(form_of(targets[position]), []).append(position)
    return list(curves.values())


@dataclass(frozen=True, eq=False)
class Calibrated(Interval):
    profile: Profile
    resampling: Resampling
    count: int
    is_band: bool
    known: Float[Array, "sides levels targets"]
    """The cutoffs that are the same for every sample, since r is a pivot. The others are NaN."""
    chi_square: Interval | None = None
    """For a multiple of a known hazard, it gives the targets that ``profile`` does not want."""

    name = "calibrated"
    needs_likelihood = True
    reads_plan = True
    reads_resamples = True
    may_be_open = True

    @classmethod
    def prepare(cls, context: Context, asked: Asked) -> Interval:
        problem = context.problem
        rerun = context.short_rerun()
        count = asked.resamples or RESAMPLES
        if asked.resamples:
            check_size(count, context.levels)
        elif context.is_thorough:
            cost = problem.structure.family.cost**0.6
            cost *= 64 if needs_integrals(problem.structure, context.blank) else 1
            count = int(np.clip(_ROWS_OF_ONE_FIT / (rerun.rows * cost), *_RESAMPLES_OF_ONE_FIT))
            count = max(count // 4, _RESAMPLES_OF_ONE_FIT[0]) if context.is_band else count
        parameters_alone = replace(problem, targets=problem.parameters)
        made = cls(
            problem=problem,
            levels=context.levels,
            profile=Profile.prepare(context, asked),
            resampling=Resampling.of(parameters_alone, rerun, _signed_roots, _refit),
            count=count,
            is_band=context.is_band,
            known=np.full((2, len(context.levels), len(problem.targets)), np.nan),
        )
        return made._with_pivots(context._replace(rerun=lambda: rerun))

    def _with_pivots(self, context: Context) -> "Calibrated":
        """A pivot needs one simulation for all samples, or none where it has a closed form."""
        problem = self.problem
        is_pivot = np.array([not pivotal.why_no_pivot(context, [x]) for x in problem.targets])
        if is_pivot.any() and pivotal.has_known_baseline(context):
            profile = replace(self.profile, is_wanted=self.profile.is_wanted & ~is_pivot)
            return replace(self, profile=profile, chi_square=pivotal.Pivotal.of_multiplier(context))
        is_pivot &= [target.kind in ("parameter", "quantile") for target in problem.targets]
        if not is_pivot.any() or context.is_thorough or context.trial is None:
            return self
        known = self.known
        trial = context.trial()
        fit = solve(problem, trial.fixed, trial.rows)
        if len(first := np.flatnonzero(fit.maximum.converged)[:1]):
            key = streams.root_key(context.seed, self.name)[None]
            once = replace(self, count=_RESAMPLES_OF_A_PIVOT)
            (known,) = once._simulated(batches.take(fit, first), key, is_pivot)
        return replace(self, known=known)

    @property
    def _is_simulated(self) -> Bool[np.ndarray, " targets"]:
        return self.profile.is_wanted & np.isnan(self.known[0, 0])

    @property
    def refits(self) -> int:
        return self.count if self._is_simulated.any() else 0

    @property
    def evaluations(self) -> float:
        curves = _band_points(self.problem.targets, self._is_simulated)
        most = _POINTS_OF_A_BAND if self.is_band else len(self.problem.targets)
        return self.profile.evaluations + 2 * self.refits * sum(len(own[:most]) for own in curves)

    def _simulated(
        self, fit: Solution, key: Key, wanted: Array
    ) -> Float[np.ndarray, "samples sides levels targets"]:
        """The cutoffs change slowly along a curve, so a band has them simulated at a few points."""
        curves = _band_points(self.problem.targets, wanted)
        few = np.linspace(0, 1, _POINTS_OF_A_BAND)
        chosen = [
            [own[i] for i in np.unique(np.round(few * (len(own) - 1)).astype(int))]
            if self.is_band
            else own
            for own in curves
        ]
        truth = _Truth.of(self.problem, fit, tuple(i for own in chosen for i in own))
        roots = over_resamples(self.resampling, self.count, key, fit.params, truth)
        seen = _failures_behind(self.problem.structure, fit.likelihood.rows, self.problem.targets)
        found = cutoffs.of_roots(roots, seen, self.levels, self.problem.is_regular)
        for own, simulated in zip(curves, chosen, strict=True):
            if len(simulated) < len(own):
                shares = np.array([np.interp(own, simulated, x) for x in np.eye(len(simulated))])
                found[..., own] = found[..., simulated] @ shares
        return found

    def _cutoffs(self, fit: Solution, batch: Batch) -> np.ndarray:
        """They are NaN where too few resamples have an estimate."""

        def compute() -> np.ndarray:
            found = np.array(np.broadcast_to(self.known, (len(batch), *self.known.shape)))
            wanted = self._is_simulated & (self.is_band | np.isfinite(fit.linked).any(axis=0))
            index = np.flatnonzero(fit.maximum.converged & wanted.any())
            step = max(_ROWS_OF_ONE_FIT // self.count, 1)
            for own in batches.pieces(index, step):
                simulated = self._simulated(*batches.take((fit, batch.key), own), wanted)
                found[own] = np.where(wanted, simulated, found[own])
            return found

        return batch.shared(("cutoffs", id(fit), self), compute)

    def __call__(self, fit: Solution, batch: Batch | None) -> Limits:
        """A target that has no simulated cutoffs keeps the limits of ``profile``."""
        assert batch is not None
        limits = self.profile.cut_at(fit, self._cutoffs(fit, batch))
        if (is_lacking := self.events(fit, batch)["uncalibrated"]).any():
            limits = _chosen(is_lacking[:, None], self.profile(fit, batch), limits)
        if self.chi_square is not None:
            limits = _chosen(self.profile.is_wanted, limits, self.chi_square(fit, batch))
        return limits

    def events(self, fit: Solution, batch: Batch) -> dict[str, Array]:
        is_lacking = np.isnan(self._cutoffs(fit, batch)).any(axis=(1, 2))
        return {"uncalibrated": is_lacking & self.profile.is_wanted & np.isfinite(fit.linked)}


def _chosen(condition: Array, first: Limits, second: Limits) -> Limits:
    return Limits(*(np.where(condition, *ends) for ends in zip(first, second, strict=True)))
