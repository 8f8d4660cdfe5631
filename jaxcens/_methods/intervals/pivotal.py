"""Exact intervals, where a pivot exists (Lawless 2003, sections 4.1 and 5.1, and appendix E)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.errors import InputError
from jaxcens._base.lazy import jnp
from jaxcens._engine.kernels import per_sample
from jaxcens._families.builtin.location_scale import LocationScale
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._families.time import Time
from jaxcens._methods.analysis import Batch, Limits
from jaxcens._methods.intervals.interval import Asked, Interval
from jaxcens._methods.likelihood.coordinates import LinkedTargets, TargetList
from jaxcens._methods.likelihood.solution import Solution
from jaxcens._methods.method import Context
from jaxcens._methods.problem import Problem
from jaxcens._methods.resampling import Resampling, over_resamples
from jaxcens._models.targets import Target
from jaxcens._numerics import streams
from jaxcens._numerics.derivatives import with_slope
from jaxcens._numerics.elementary import log, log1p, log_expm1
from jaxcens._numerics.objective import values_at
from jaxcens._plans.stated.plan import Plan

SIMULATED_PIVOTS = 100_000
_KNOTS = np.sinh(np.linspace(-7, 7, 281))
"""Standardised times, at which the limits of a curve are tabulated."""
_OF_HAZARD = {"survival": lambda x: -log_expm1(x), "cdf": log_expm1, "cumulative_hazard": log}
"""Each of these targets on its link scale, from H."""
_MONOTONE = ("parameter", "quantile", "hazard", "mean", *_OF_HAZARD)
"""Any other kind of target may rise and then fall as the one free parameter grows."""


class Pivot(Protocol):
    def __call__(self, fit: Solution) -> Limits:
        """The limits are on the link scale."""


def _refusal(reason: str) -> InputError:
    return InputError(
        f"pivotal intervals are not available: {reason}. Use profile or a bootstrap interval."
    )


def _tails(context: Context) -> np.ndarray:
    levels = np.array(context.levels)
    return np.array([(1 - levels) / 2, (1 + levels) / 2])


def why_no_pivot(context: Context, targets: Sequence[Target]) -> str | None:
    """None if each of these targets has a pivot."""
    plan = context.rerun().plan
    structure = context.problem.structure
    for arm in plan.arms if plan else ():
        if arm.other_keys:
            return f"no pivot is known for a plan with {', '.join(arm.other_keys)}"
    if plan is None or not all(arm.sees_m_failures for arm in plan.arms):
        return (
            "no pivot exists when a test is stopped or censored by time, is joint, or has unseen "
            "failures"
        )
    is_simple = structure.is_plain or (structure.hazard_ratio and plan.has_constant_conditions)
    if structure.family.threshold or not is_simple:
        return "this model has none"
    for target in targets:
        if target.kind not in _MONOTONE:
            return f"the target {target.name} has no pivot"
    if has_known_baseline(context):
        return None
    if not isinstance(structure.family, LocationScale) or structure.hazard_ratio:
        return (
            "they need a known baseline with one free multiple of the hazard, or one arm of a "
            "built-in log-location-scale family"
        )
    if not plan.is_fixed:
        return (
            "under an adaptive or random plan, the distribution of the estimates depends on the "
            "parameters"
        )
    for target in targets:
        if target.kind in ("mean", "hazard"):
            return f"the target {target.name} has no pivot in this family"
    return None


@dataclass(frozen=True, eq=False)
class Pivotal(Interval):
    pivot: Pivot

    name = "pivotal"
    needs_likelihood = True
    reads_plan = True

    @classmethod
    def prepare(cls, context: Context, asked: Asked) -> Interval:
        problem = context.problem
        if reason := why_no_pivot(context, problem.targets):
            raise _refusal(reason)
        if has_known_baseline(context):
            return cls.of_multiplier(context)
        family = problem.structure.family
        assert isinstance(family, LocationScale)
        return cls(
            problem, context.levels, _LocationScale.simulated(context, family, _tails(context))
        )

    @classmethod
    def of_multiplier(cls, context: Context) -> "Pivotal":
        problem = context.problem
        ratios = _multiplier_ratios(problem, context.rerun().plan, _tails(context))
        return cls(problem, context.levels, _Multiplier(problem, ratios))

    def __call__(self, fit: Solution, batch: Batch | None) -> Limits:
        return self.unlinked(self.pivot(fit))


@per_sample()
def _slopes(problem: Problem, p: Params) -> Array:
    """Of ln H by the log of the first free parameter, at three times and three of its values."""
    family = problem.structure.family
    name = problem.free[0]
    time = family.inverse(jnp.array([0.01, 0.5, 3.0]), p)

    def log_hazard(shift: Array) -> Array:
        return log(family.cumulative_hazard(time, {**p, name: p[name] * jnp.exp(shift)}))

    return with_slope(log_hazard, jnp.array([[0.0], [0.1], [-0.05]]))[1].ravel()


def has_known_baseline(context: Context) -> bool:
    """Whether ln H is linear in the log of the one free parameter, with one slope at all times."""
    problem = context.problem
    own = [x for x in problem.parameters if x.name != problem.structure.hazard_ratio]
    if len(own) != 1 or own[0].range != POSITIVE:
        return not own
    p = {name: 0.7 if math.isnan(value) else value for name, value in context.fixed.items()}
    p |= dict.fromkeys(problem.free, 1.0)
    (slopes,) = _slopes(problem, {name: np.array([value], float) for name, value in p.items()})
    return bool(np.all(np.abs(slopes - slopes[0]) < 1e-8 * np.abs(slopes[0])))


def _multiplier_ratios(problem: Problem, plan: Plan | None, tails: np.ndarray) -> np.ndarray:
    """Quantiles of ln(truth / estimate), for the multiple of the hazard that sets each target."""
    from scipy import special

    assert plan is not None
    ratio = problem.structure.hazard_ratio
    in_use, accelerated = (
        sum(arm.m for arm in plan.arms if ratio and arm.conditions[ratio].values[0] == level)
        for level in (0, 1)
    )
    columns = []
    for target in problem.targets:
        if target.name == ratio and len(problem.free) == 2:
            columns.append(special.fdtri(2 * accelerated, 2 * in_use, tails))
            continue
        m = accelerated if target.conditions or target.name == ratio else in_use
        m = m if ratio in problem.free else plan.stages
        columns.append(special.gammaincinv(m, tails) / m)
    return np.log(np.stack(columns, axis=-1))


def _in_order(ends: Float[Array, "samples sides levels targets"]) -> Limits:
    return Limits(np.minimum(ends[:, 0], ends[:, 1]), np.maximum(ends[:, 0], ends[:, 1]))


class _Multiplier(NamedTuple):
    """Chi-square and F intervals. They hold under adaptive and random removals too."""

    problem: Problem
    ratios: Float[Array, "sides levels targets"]

    def __call__(self, fit: Solution) -> Limits:
        problem = self.problem
        ratio = problem.structure.hazard_ratio
        count, size = fit.point.shape
        slope = np.ones(count) if problem.free[0] == ratio else _slopes(problem, fit.params)[:, 1]
        is_ratio = np.array([target.name == ratio for target in problem.targets])
        shifts = self.ratios / np.where(is_ratio, 1, slope[:, None, None, None])
        moved = np.where(is_ratio, size - 1, 0)[:, None] == np.arange(size)
        points = fit.point[:, None, None, None] + shifts[..., None] * moved
        targets = LinkedTargets(fit.likelihood.coordinates, TargetList(problem.targets))
        linked = values_at(targets, points.reshape(count, -1, size)).reshape(*shifts.shape, -1)
        return _in_order(np.diagonal(linked, axis1=-2, axis2=-1))


def _location_and_scale(problem: Problem, fit: Solution, _: None) -> Array:
    family = problem.structure.family
    assert isinstance(family, LocationScale)
    location, scale = family.location_scale(fit.params)
    return xp.stack(xp.broadcast_arrays(location, scale, fit.point[:, 0])[:2], axis=-1)


class _LocationScale(NamedTuple):
    """Pivots that are simulated once for each setting, from the standard member of the family."""

    problem: Problem
    family: LocationScale
    tables: list[np.ndarray]

    @classmethod
    def simulated(
        cls, context: Context, family: LocationScale, tails: np.ndarray
    ) -> "_LocationScale":
        problem = context.problem
        resampling = Resampling.of(problem, context.rerun(), _location_and_scale)
        key = streams.root_key(context.seed, "pivots")[None]
        standard = family.params(np.zeros(1), np.ones(1))
        location, scale = over_resamples(resampling, SIMULATED_PIVOTS, key, standard)[0].T
        is_usable = np.isfinite(location + scale)
        if is_usable.mean() < 0.999:
            raise _refusal("this scheme has too few failures to estimate every parameter")
        location = location[is_usable]
        scale = scale[is_usable]
        curve = np.zeros(0)
        if any(target.kind in _OF_HAZARD for target in problem.targets):
            curve = np.stack([np.quantile(location + scale * z, tails) for z in _KNOTS], axis=-1)

        def table(target: Target) -> np.ndarray:
            if target.kind in _OF_HAZARD:
                return curve
            is_quantile = target.kind == "quantile"
            offset = family.standard.inverse(-log1p(-target.argument)) if is_quantile else 0.0
            shifts = np.quantile((offset - location) / scale, tails)
            return np.stack([shifts, np.quantile(1 / scale, tails)])

        return cls(problem, family, list(map(table, problem.targets)))

    def __call__(self, fit: Solution) -> Limits:
        family = self.family
        location, scale = _location_and_scale(self.problem, fit, None).T[..., None, None]
        columns = []
        for target, table in zip(self.problem.targets, self.tables, strict=True):
            if target.kind == "parameter":
                p = family.params(location + scale * table[0], scale * table[1])
                columns.append(target.range.link(p[target.name]))
            elif target.kind == "quantile":
                time = family.from_axis(location + scale * table[0])
                columns.append(time.value if target.range.is_real else time.log)
            else:
                z = ((family.to_axis(Time.of(target.argument)) - location) / scale).ravel()
                ends = [[np.interp(z, _KNOTS, x, np.nan, np.nan) for x in side] for side in table]
                cumulative, _ = family.standard.hazards(np.moveaxis(np.array(ends), -1, 0))
                columns.append(_OF_HAZARD[target.kind](cumulative))
        return _in_order(np.stack(columns, axis=-1))
