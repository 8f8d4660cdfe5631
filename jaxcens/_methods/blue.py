"""Best linear unbiased estimates (Lloyd 1952).

They are the generalised least squares fit of the ordered log lives to their standardised means.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxcens._base import limits
from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.errors import InputError
from jaxcens._engine.kernels import per_sample
from jaxcens._families.builtin.location_scale import LocationScale, Standard
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._methods.analysis import Batch, Estimates
from jaxcens._methods.method import Context
from jaxcens._methods.problem import Problem
from jaxcens._numerics.derivatives import Point, jacobian
from jaxcens._plans.stated.scheme import at_risk

_LOG_Z = np.arange(-64, 5, 0.125)
_SPLINE_DEGREE = 7
# The trapezoid rule for the mean of a function of a standard exponential, exp(s - exp(-s)).
_S = np.arange(-3.6, 3.8, 0.125)
_EXPONENTIAL = np.exp(_S - np.exp(-_S))
_WEIGHTS = 0.125 * _EXPONENTIAL * (1 + np.exp(-_S)) * np.exp(-_EXPONENTIAL)


@lru_cache(64)
def _moments(standard: type[Standard], risk: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The means and the covariance of the standardised failure times.

    Each failure adds an exponential step to the cumulative hazard z. A function of z is held by its
    values on a grid, and a matrix takes it to its mean one step later.
    """
    from scipy.interpolate import BSpline, make_interp_spline

    y = standard.inverse(np.exp(_LOG_Z))
    spline = make_interp_spline(_LOG_Z, np.eye(len(y)), _SPLINE_DEGREE)
    measures = np.eye(len(y))[:1]
    means = np.zeros(len(risk))
    covariance = np.zeros((len(risk), len(risk)))
    for stage, units in enumerate(risk):
        later = np.clip(np.log(np.exp(_LOG_Z)[:, None] + _EXPONENTIAL / units), *_LOG_Z[[0, -1]])
        basis = BSpline.design_matrix(later.ravel(), spline.t, _SPLINE_DEGREE).tocoo()
        node, exponential = np.divmod(basis.row, len(_S))
        step = np.zeros((len(y), len(y)))
        np.add.at(step, (node, basis.col), basis.data * _WEIGHTS[exponential])
        measures = measures @ step @ spline.c
        means[stage] = measures[0] @ y
        measures = np.vstack([measures, measures[0] * (y - means[stage])])
        covariance[stage, : stage + 1] = measures[1:] @ (y - means[stage])
    return means, covariance + np.tril(covariance, -1).T


def _family(problem: Problem) -> LocationScale:
    assert isinstance(problem.structure.family, LocationScale)
    return problem.structure.family


def _free_axes(problem: Problem) -> list[int]:
    """0 stands for the location, and 1 for the scale."""
    return sorted(int(name == _family(problem).spread_parameter) for name in problem.free)


@per_sample()
def _targets_at(problem: Problem, fixed: Params, location_scale: Array) -> tuple[Array, Array]:
    def targets(point: Point) -> Array:
        p = {**_family(problem).params(*point), **fixed}
        return xp.stack([target.value(problem.structure, p) for target in problem.targets])

    return jacobian(targets, location_scale)


class Blue(NamedTuple):
    problem: Problem
    weights: Float[Array, "free failures"]
    means: Float[Array, " failures"]
    root: Float[Array, "free free"]
    """Of the covariance of the free ones among location and scale, at a scale of 1."""

    @classmethod
    def of(cls, context: Context) -> "Blue":
        plan = context.rerun().plan
        axes = _free_axes(context.problem)
        if plan is None or not plan.is_fixed or not len(axes) <= plan.stages <= limits.BLUE_STAGES:
            raise InputError(
                f"blue needs a fixed scheme with {len(axes)} to {limits.BLUE_STAGES} failures. "
                "Use another estimator."
            )
        (arm,) = plan.arms
        risk = arm.group_size * at_risk(arm.scheme or ())
        means, covariance = _moments(_family(context.problem).standard, tuple(risk.tolist()))
        design = np.stack([np.ones(arm.m), means], axis=1)[:, axes]
        solved = np.linalg.solve(covariance, design).T
        variance = np.linalg.inv(solved @ design)
        return cls(context.problem, variance @ solved, means, np.linalg.cholesky(variance))

    def __call__(self, batch: Batch) -> Estimates:
        family = _family(self.problem)
        axes = _free_axes(self.problem)
        ones = np.ones(len(batch))
        known = family.location_scale({name: batch.fixed.get(name, ones) for name in family.ranges})
        point = np.stack([value * ones for value in known], axis=-1)
        point[:, axes] = 0

        failures = np.argsort(batch.rows.failed == 0, axis=-1, kind="stable")[:, : len(self.means)]
        y = family.to_axis(Time.of(np.take_along_axis(batch.rows.time, failures, axis=-1)))
        point[:, axes] = (y - point[:, :1] - point[:, 1:] * self.means) @ self.weights.T
        scale = point[:, 1:]
        point = np.where(scale > 1e-12 * np.abs(y[:, :1]), point, np.nan)
        values, gradient = _targets_at(self.problem, batch.fixed, point)
        return Estimates(values, scale * np.linalg.norm(gradient[..., axes] @ self.root, axis=-1))
