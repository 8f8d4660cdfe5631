"""The likelihood-ratio, Wald and score statistics of equations in targets."""

from collections.abc import Sequence

import numpy as np

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.status import Status
from jaxcens._methods.likelihood.constrained import held_at
from jaxcens._methods.likelihood.solution import Solution
from jaxcens._methods.problem import Problem
from jaxcens._methods.testing.nulls import Equation
from jaxcens._models.targets import Target
from jaxcens._numerics.derivatives import with_slope
from jaxcens._numerics.linalg import dot, factorise, product, times, transposed
from jaxcens._numerics.newton import MAX_STEPS, Maximum
from jaxcens._numerics.objective import expand


def height(problem: Problem, found: Maximum) -> Array:
    """The highest ln L, which a search that ran to an edge has all but reached.

    Only a threshold lets the likelihood rise there without end.
    """
    has_ended = found.status == int(Status.NOT_IDENTIFIED)
    has_ended |= (found.status == int(Status.BOUNDARY)) & (not problem.thresholds)
    return xp.where(found.converged | has_ended, found.value, np.nan)


def under_null(fit: Solution, equations: Sequence[Equation], steps: int = MAX_STEPS) -> Maximum:
    targets, values = zip(*(equation.held for equation in equations), strict=True)
    return held_at(fit.likelihood, fit.maximum, targets, values, steps)


def likelihood_ratio(problem: Problem, fit: Solution, held: Maximum) -> Array:
    return xp.maximum(2 * (height(problem, fit.maximum) - height(problem, held)), 0)


def differences(
    problem: Problem, estimate: Array, equations: Sequence[Equation]
) -> Float[Array, "samples equations"]:
    """Each left side less its right side."""

    def value(side: Target | float) -> Array | float:
        return side if isinstance(side, float) else estimate[:, problem.targets.index(side)]

    return xp.stack([value(x.left) - value(x.right) for x in equations], axis=-1)


def _quadratic(vector: Array, matrix: Array) -> np.ndarray:
    """The form v' M^-1 v, which is NaN where M is singular."""
    scale = np.sqrt(np.abs(np.diagonal(matrix, axis1=1, axis2=2)))
    scaled = np.nan_to_num(matrix / scale[:, None] / scale[..., None], posinf=0, neginf=0)
    is_regular = np.abs(np.linalg.det(scaled)) > 1e-14
    inverse = np.linalg.inv(np.where(is_regular[:, None, None], scaled, np.eye(scale.shape[1])))
    return np.where(is_regular, dot(times(inverse, vector / scale), vector / scale), np.nan)


def wald(problem: Problem, fit: Solution, equations: Sequence[Equation]) -> np.ndarray:
    def gradient(side: Target | float) -> Array:
        if isinstance(side, float):
            return 0 * fit.point
        at = problem.targets.index(side)
        return side.range.unlink_slope(fit.linked[:, at])[:, None] * fit.gradient[:, at]

    slopes = np.stack([gradient(x.left) - gradient(x.right) for x in equations], axis=1)
    root = product(slopes, fit.maximum.factor.root)
    gaps = differences(problem, fit.estimate, equations)
    found = np.where(
        fit.pinned.any(axis=-1), np.nan, _quadratic(gaps, product(root, transposed(root)))
    )
    return np.where((gaps == 0).all(axis=-1), 0, found)


def score(problem: Problem, fit: Solution, held: Maximum) -> np.ndarray:
    """It has the observed information under the null, in the family's own parameters.

    Far from the null, that may not be positive definite. The statistic then has no value.
    """
    _, gradient, hessian = expand([fit.likelihood], held.point)
    bends = [
        with_slope(lambda x, own=axis.range: np.log(own.unlink_slope(x)), held.point[:, i])[1]  # type: ignore[misc]
        for i, axis in enumerate(fit.likelihood.coordinates.axes)
    ]
    information = np.eye(len(bends)) * (gradient * np.stack(bends, axis=-1))[:, None] - hessian
    exists = held.converged & (factorise(information).least_pivot > 0) & (not problem.thresholds)
    return np.where(exists, _quadratic(gradient, information), np.nan)
