"""Best linear unbiased estimates: generalised least squares of the log lives on their standardised means."""

from functools import lru_cache
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from jaxcens._base import limits
from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError
from jaxcens._families.basics import Time
from jaxcens._families.location_scale import LocationScaleLaw
from jaxcens._methods.analysis import Context
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Problem
from jaxcens._numerics.elementary import running_total, total
from jaxcens._numerics.linalg import Factor, jacobian
from jaxcens._plans.scheme import at_risk

_LOG_Z = np.arange(-64, 5, 0.125)
# The trapezoid rule in s for the mean of a function of a standard exponential, which is exp(s - exp(-s)).
_S = np.arange(-3.6, 3.8, 0.125)
_STEPS = np.exp(_S - np.exp(-_S))
_WEIGHTS = 0.125 * _STEPS * (1 + np.exp(-_S)) * np.exp(-_STEPS)


class Weights(NamedTuple):
    """For the free ones among location and scale."""

    by_failure: Array
    means: Array
    root: Array
    """Of the estimates' covariance, at a scale of 1."""


def _free_axes(problem: Problem) -> list[int]:
    """0 stands for the location, and 1 for the scale."""
    return sorted(int(name in ("shape", "sigma")) for name in problem.free)


def _standardised(law: LocationScaleLaw, z: Array) -> Array:
    return law.standardise(z)


@lru_cache(64)
def _moments(risk: tuple[int, ...], values: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The means and covariance of a function of the cumulative hazard at each failure, from its values on the grid.

    Each failure adds an exponential step to that hazard. A matrix takes a function to its mean one step later.
    """
    from scipy.interpolate import BSpline, make_interp_spline

    y, spline = np.array(values), make_interp_spline(_LOG_Z, np.eye(len(_LOG_Z)), 7)
    measures, means, covariance = np.eye(len(y))[:1], np.zeros(len(risk)), np.zeros((len(risk),) * 2)
    for stage, units in enumerate(risk):
        later = np.clip(np.log(np.exp(_LOG_Z)[:, None] + _STEPS / units), _LOG_Z[0], _LOG_Z[-1])
        basis = BSpline.design_matrix(later.ravel(), spline.t, 7).tocoo()
        step = np.zeros((len(y), len(y)))
        np.add.at(step, (basis.row // len(_S), basis.col), basis.data * _WEIGHTS[basis.row % len(_S)])
        measures = measures @ step @ spline.c
        means[stage] = measures[0] @ y
        measures = np.vstack([measures, measures[0] * (y - means[stage])])
        covariance[stage, : stage + 1] = covariance[: stage + 1, stage] = measures[1:] @ (y - means[stage])
    return means, covariance


def prepare(context: Context) -> Weights:
    plan, axes = context.rerun().plan, _free_axes(context.problem)
    if plan is None or not plan.is_fixed or not len(axes) <= plan.stages <= limits.BLUE_STAGES:
        raise InputError(
            f"blue needs a fixed scheme with {len(axes)} to {limits.BLUE_STAGES} failures. Use another estimator."
        )
    arm = plan.arms[0]
    values = context.run(_standardised, (context.problem.structure.law,), (np.exp(_LOG_Z),), 0)
    risk = arm.group_size * at_risk(arm.scheme or ())
    means, covariance = _moments(tuple(risk.tolist()), tuple(values.tolist()))
    columns = np.stack([np.ones(arm.m), means], axis=1)[:, axes]
    solved = np.linalg.solve(covariance, columns).T
    variance, padding = np.linalg.inv(solved @ columns), (0, len(context.blank.time) - arm.m)
    return Weights(np.pad(variance @ solved, ((0, 0), padding)), np.pad(means, padding), np.linalg.cholesky(variance))


def estimate(posed: Posed, weights: Weights) -> tuple[Array, Array]:
    """Every target's estimate and standard error."""
    problem, rows, axes = posed.problem, posed.sample, _free_axes(posed.problem)
    law, place = cast(LocationScaleLaw, problem.structure.law), (running_total(rows.failed) - 1).astype(int)
    known = law.location_scale({name: posed.known.get(name, 1.0) for name in law.ranges})
    y = law.to_axis(Time.of(rows.time)) - (0 if 0 in axes else known[0])
    y = y - (0 if 1 in axes else known[1] * jnp.asarray(weights.means)[place])
    found = total(jnp.asarray(weights.by_failure)[:, place] * rows.failed * y)

    def both(point: Any) -> list[Any]:
        return [point[axes.index(axis)] if axis in axes else known[axis] for axis in (0, 1)]

    def targets(point: Any) -> Array:
        p = law.params(*both(point))
        return jnp.stack([target.value(problem.structure, {**p, **posed.known}) for target in problem.targets])

    scale = both(found)[1]
    values, gradient = jacobian(targets, jnp.where(scale > 1e-12 * jnp.abs(y[0]), found, jnp.nan))
    return values, scale * Factor(weights.root, jnp.ones(())).spread(gradient)
