"""Expectations of the derivatives of the log-likelihood, under the plan and at given values.

They are integrals where the plan has fixed schemes. Under any other plan they are means over
simulated tests, whose random numbers are the same at every value.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, Key
from jaxcens._base.errors import InputError
from jaxcens._base.lazy import jax
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.kernels import per_sample
from jaxcens._engine.sizes import NUMBERS_PER_CALL
from jaxcens._families.parameters import Params
from jaxcens._methods.likelihood.coordinates import Coordinates, LogLikelihood
from jaxcens._methods.method import Context
from jaxcens._methods.problem import Problem
from jaxcens._methods.resampling import Resampling, over_resamples
from jaxcens._models.rows import Rows
from jaxcens._numerics.derivatives import expansion
from jaxcens._plans.expected import Awaited, Expected

_TESTS_OF_A_REPLICATION = 200
_MOST_TESTS = 20_000
_ROWS_OF_ONE_FIT = 1_000_000


class Cumulants(NamedTuple):
    """With subscripts for derivatives of ln L by the coordinates."""

    information: Float[Array, "samples k k"]
    skew: Float[Array, "samples k k k"] | None
    """It is E[L_rtu] / 2 + E[L_rt L_u]."""

    @property
    def covariance(self) -> np.ndarray:
        """It is NaN where the information is not positive definite."""
        scale = np.sqrt(np.diagonal(self.information, axis1=1, axis2=2))
        scale = scale[:, None] * scale[..., None]
        scaled = np.nan_to_num(self.information / scale, posinf=0, neginf=0)
        is_definite = (np.linalg.eigvalsh(scaled)[:, 0] > 1e-12)[:, None, None]
        inverse = np.linalg.inv(np.where(is_definite, scaled, np.eye(scaled.shape[1])))
        return np.where(is_definite, inverse / scale, np.nan)


def require_regular(problem: Problem, what: str) -> None:
    if problem.thresholds:
        raise InputError(
            f"{what} needs the Fisher information, and a free threshold has none. Fix it."
        )


@per_sample(numbers=lambda awaited, stride, *_: len(awaited.value.failures) * 1536 // stride)
def _integrated(
    awaited: Awaited, stride: int, with_skew: bool, coordinates: Coordinates, point: Array
) -> Cumulants:
    """E[L_rt L_u] is the derivative of E[L_rt] less E[L_rtu] (Bartlett 1953)."""
    expected = Expected(
        coordinates.structure, awaited, lambda x: coordinates.params(tuple(x)), stride
    )
    if not with_skew:
        return Cumulants(expected.information(point), None)
    slopes, information = jax.jacfwd(lambda x: (expected.information(x),) * 2, has_aux=True)(point)
    return Cumulants(information, -slopes - expected.third_derivatives(point) / 2)


@per_sample()
def _derivatives(likelihood: Any, with_third: bool, point: Array) -> tuple[Any, Any]:
    if not with_third:
        return expansion(likelihood, point), None

    def hessian(x: Array) -> tuple[Array, Any]:
        found = expansion(likelihood, x)
        return found.hessian, found

    third, found = jax.jacfwd(hessian, has_aux=True)(point)
    return found, third


def _unfitted(problem: Problem, fixed: Params, rows: Rows, near: Params) -> LogLikelihood:
    return LogLikelihood.of(problem, fixed, rows)


@dataclass(frozen=True, eq=False)
class UnderPlan:
    """Call it with the coordinates, a point and a key for each sample."""

    with_skew: bool
    awaited: Awaited | None
    stride: int
    resampling: Resampling
    tests: int
    """Those that it simulates for each sample."""

    @classmethod
    def of(cls, context: Context, with_skew: bool) -> "UnderPlan":
        problem = context.problem
        rerun = context.short_rerun()
        awaited = Awaited.of(rerun, problem.structure)
        tests = _TESTS_OF_A_REPLICATION
        if context.is_thorough:
            tests = int(np.clip(_ROWS_OF_ONE_FIT // rerun.rows, tests, _MOST_TESTS))

        def keep(_: Problem, likelihood: LogLikelihood, point: Array) -> Any:
            return _derivatives(likelihood, with_skew, point)

        resampling = Resampling.of(
            replace(problem, targets=problem.parameters), rerun, keep, _unfitted
        )
        stride = 4 if context.is_thorough else 16
        return cls(with_skew, awaited, stride, resampling, 0 if awaited else tests)

    def __call__(self, coordinates: Coordinates, point: Array, key: Key) -> Cumulants:
        if self.awaited is not None:
            return _integrated(
                Shared(self.awaited), self.stride, self.with_skew, coordinates, point
            )
        step = max(4 * NUMBERS_PER_CALL // (self.tests * point.shape[1] ** 3), 1)
        pieces = batches.pieces(np.arange(len(key)), step)
        return batches.joined(
            [self._simulated(*batches.take((coordinates, point, key), x)) for x in pieces]
        )

    def _simulated(self, coordinates: Coordinates, point: Array, key: Key) -> Cumulants:
        p = coordinates.params(tuple(point.T))
        (_, score, hessian), third = over_resamples(self.resampling, self.tests, key, p, point)
        mean = hessian.mean(axis=1)
        if third is None:
            return Cumulants(-mean, None)
        together = np.einsum("sbrt,sbu->srtu", hessian - mean[:, None], score) / (self.tests - 1)
        return Cumulants(-mean, third.mean(axis=1) / 2 + together)
