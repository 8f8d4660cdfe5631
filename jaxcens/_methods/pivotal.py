"""Exact intervals, where a pivot exists."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array, Number
from jaxcens._base.errors import InputError
from jaxcens._families.basics import POSITIVE, Params, Time
from jaxcens._families.location_scale import LocationScaleLaw
from jaxcens._methods.analysis import Context
from jaxcens._methods.bootstrap import Resampling, over_resamples
from jaxcens._methods.mle import Solution
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Problem
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import constant, log, log1p, log_expm1
from jaxcens._plans.plan import Plan

Pivot = Callable[[Any, Posed, Solution], tuple[Array, Array]]

SIMULATED_PIVOTS = 100_000
_KNOTS = np.linspace(-7, 7, 281)  # Standardised times, as the inverse hyperbolic sine.


def _refuse(reason: str) -> InputError:
    return InputError(f"pivotal intervals are not available: {reason}. Use profile or a bootstrap interval.")


def prepare(context: Context) -> tuple[Pivot, Any]:
    plan, problem = context.rerun().plan, context.problem
    law, ratio = problem.structure.law, problem.structure.ratio
    if plan is None or not all(arm.sees_m_failures for arm in plan.arms):
        raise _refuse("no pivot exists when a test is stopped or censored by time, is joint, or has unseen failures")
    if law.edge or not (problem.structure.is_plain or (ratio and plan.has_constant_conditions)):
        raise _refuse("this model has none")
    for target in problem.targets:  # Any other may rise and then fall as the one free parameter grows.
        if target.kind not in ("parameter", "quantile", "survival", "cumulative_hazard", "hazard", "mean"):
            raise _refuse(f"the target {target.name} has no pivot")
    tails = np.array([[(1 - level) / 2, (1 + level) / 2] for level in context.levels]).T
    if _has_known_baseline(context):
        return _Multiplier(problem), _multiplier_ratios(problem, plan, tails)
    if not isinstance(law, LocationScaleLaw) or ratio:
        raise _refuse(
            "they need a known baseline with one free multiple of the hazard, "
            "or one arm of a built-in log-location-scale family"
        )
    if not plan.is_fixed:
        raise _refuse("under an adaptive or random plan, the law of the estimates depends on the parameters")
    for target in problem.targets:
        if target.kind in ("mean", "hazard"):
            raise _refuse(f"the target {target.name} has no pivot in this family")
    pivot = _LocationScale(problem, law)
    return pivot, pivot.tabulate(context, tails)


def _has_known_baseline(context: Context) -> bool:
    """Whether ln H is linear in the log of the one free parameter, with the same slope at all times."""
    problem = context.problem
    own = [target for target in problem.parameters if target.name != problem.structure.ratio]
    if len(own) != 1 or own[0].span != POSITIVE:
        return not own
    known = {name: 0.7 if math.isnan(value) else value for name, value in context.known.items()}
    slopes = context.run(_slopes, (problem,), (known,), 0)
    return bool(np.all(np.abs(slopes - slopes[0, 0]) < 1e-8 * np.abs(slopes[0, 0])))


def _slopes(problem: Problem, known: Params) -> Array:
    times = problem.structure.law.inverse(jnp.array([0.01, 0.5, 3.0]), {**known, problem.free[0]: 1.0})
    return jnp.stack([_slope(problem, known, times, jnp.array(x)) for x in (0.0, 0.1, -0.05)])


def _slope(problem: Problem, known: Params, time: Time, x: Array) -> Array:
    def log_cumulative(x: Array) -> Array:
        return log(problem.structure.law.cumulative_hazard(time, {**known, problem.free[0]: jnp.exp(x)}))

    return jax.jvp(log_cumulative, (x,), (jnp.ones_like(x),))[1]


def _multiplier_ratios(problem: Problem, plan: Plan, tails: np.ndarray) -> np.ndarray:
    """Quantiles of ln(truth / estimate) for the multiple of the hazard that each target rests on."""
    from scipy import stats

    ratio, columns = problem.structure.ratio, []
    counts = [sum(arm.m for arm in plan.arms if arm.conditions[ratio].values[0] == i) for i in (0, 1)] if ratio else []
    for target in problem.targets:
        if target.name == ratio and len(problem.free) == 2:
            columns.append(stats.f.ppf(tails, 2 * counts[1], 2 * counts[0]))
        else:
            m = counts[target.raised or target.name == ratio] if ratio in problem.free else plan.stages
            columns.append(stats.gamma.ppf(tails, m) / m)
    return np.log(np.stack(columns, axis=-1))


def _ordered(ends: Array) -> tuple[Array, Array]:
    return jnp.minimum(ends[0], ends[1]), jnp.maximum(ends[0], ends[1])


@dataclass(frozen=True)
class _Multiplier:
    """Chi-square and F intervals. They hold under adaptive and random removals too."""

    problem: Problem

    def __call__(self, ratios: Array, posed: Posed, fit: Solution) -> tuple[Array, Array]:
        problem, point, ratio = self.problem, jnp.asarray(fit.point), self.problem.structure.ratio
        slope: Number = 1.0
        if problem.free[0] != ratio:
            median = problem.structure.law.inverse(jnp.ones(()), posed.params(tuple(point)))
            slope = _slope(problem, posed.known, median, point[0])
        columns = []
        for index, target in enumerate(problem.targets):
            moved = point.at[-1].add if target.name == ratio else point.at[0].add
            divisor = 1.0 if target.name == ratio else slope

            def end(shift: Array, index: int = index, moved: Any = moved, divisor: Number = divisor) -> Array:
                return posed.linked(tuple(moved(shift / divisor)))[index]

            columns.append(jnp.vectorize(end)(ratios[..., index]))
        return _ordered(jnp.stack(columns, axis=-1))


@dataclass(frozen=True)
class _LocationScale:
    """Pivots simulated once per setting, from the standard member of the family."""

    problem: Problem
    law: LocationScaleLaw

    def offset(self, index: int) -> Number:
        """Where a quantile, or the location, lies on the standard axis."""
        target = self.problem.targets[index]
        return self.law.standardise(-log1p(-target.argument)) if target.kind == "quantile" else 0.0

    def tabulate(self, context: Context, tails: np.ndarray) -> list[np.ndarray]:
        rerun = context.rerun()
        key = streams.root_key(context.seed, "pivots")
        resampling = Resampling(rerun.draw, SIMULATED_PIVOTS, context.wide)
        location, scale, offsets = context.run(
            _standard_fits, (self, resampling), (key, rerun.data), 32 * SIMULATED_PIVOTS
        )
        usable = np.isfinite(location + scale)
        if usable.mean() < 0.999:
            raise _refuse("this scheme has too few failures to estimate every parameter")
        location, scale, tables = location[usable], scale[usable], []
        curve = None
        for index, target in enumerate(self.problem.targets):
            if target.kind in ("survival", "cumulative_hazard"):
                if curve is None:
                    curve = np.stack([np.quantile(location + scale * z, tails) for z in np.sinh(_KNOTS)], axis=-1)
                tables.append(curve)
            else:
                shifts = np.quantile((offsets[index] - location) / scale, tails)
                tables.append(np.stack([shifts, np.quantile(1 / scale, tails)]))
        return tables

    def __call__(self, tables: list[Array], posed: Posed, fit: Solution) -> tuple[Array, Array]:
        law, problem = self.law, self.problem
        location, scale = law.location_scale(posed.params(tuple(fit.point)))
        columns = []
        for target, table in zip(problem.targets, tables, strict=True):
            if target.kind == "parameter":
                columns.append(target.link(law.params(location + scale * table[0], scale * table[1])[target.name]))
            elif target.kind == "quantile":
                columns.append(law.from_axis(location + scale * table[0]).log)
            else:
                z = (law.to_axis(Time.of(target.argument)) - location) / scale
                at = partial(jnp.interp, z, jnp.sinh(constant(_KNOTS)), left=jnp.nan, right=jnp.nan)
                cumulative = law.standard(jax.vmap(jax.vmap(at))(table))[0]
                columns.append(-log_expm1(cumulative) if target.kind == "survival" else log(cumulative))
        return _ordered(jnp.stack(columns, axis=-1))


def _standard_fits(pivot: _LocationScale, resampling: Resampling, key: Array, data: Any) -> tuple[Array, ...]:
    law, problem = pivot.law, pivot.problem
    standard = law.params(jnp.zeros(()), jnp.ones(()))
    known = {name: value for name, value in standard.items() if name not in problem.free}

    def keep(posed: Posed, fit: Solution) -> tuple[Array, Array]:
        location, scale = law.location_scale(posed.params(tuple(fit.point)))
        return jnp.asarray(location, float), jnp.asarray(scale, float)

    offsets = jnp.array([pivot.offset(index) for index in range(len(problem.targets))], float)
    return *over_resamples(keep, problem, known, key, standard, resampling, data), offsets
