"""Maximum-likelihood estimates with their bias taken off.

With K the expected information, the bias of coordinate s is, to order 1 / n, the sum over r, t and
u of K^sr K^tu (E[L_rtu] / 2 + E[L_rt L_u]) (Cox and Snell 1968). A target g then has the bias
g' b + tr(g'' K^-1) / 2, which is the same in any coordinates.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, Key
from jaxcens._base.lazy import jax, jnp
from jaxcens._engine import batches
from jaxcens._engine.kernels import per_sample
from jaxcens._methods.analysis import Batch
from jaxcens._methods.cumulants import UnderPlan, require_regular
from jaxcens._methods.intervals.bootstrap import Bootstrap
from jaxcens._methods.intervals.interval import Asked
from jaxcens._methods.likelihood.coordinates import LinkedTargets, LogLikelihood, TargetList
from jaxcens._methods.likelihood.solution import Solution
from jaxcens._methods.method import Context
from jaxcens._methods.problem import Problem
from jaxcens._numerics.linalg import dot, factorise, largest, times
from jaxcens._numerics.objective import expand

_MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Correction:
    """A correction that is ready for one problem. Give it a ``name`` and ``corrected``."""

    problem: Problem
    refits: int
    """The samples that it draws for each one."""

    name: ClassVar[str]

    @classmethod
    def check(cls, problem: Problem) -> None:
        """Refuse, before any work, a problem for which it is not defined."""

    @classmethod
    def prepare(cls, context: Context, asked: Asked) -> "Correction":
        raise NotImplementedError

    def corrected(self, fit: Solution, batch: Batch) -> Float[Array, "samples targets"]:
        raise NotImplementedError

    def __call__(self, fit: Solution, batch: Batch) -> Float[Array, "samples targets"]:
        """A value outside its target's range is no estimate."""
        found = self.corrected(fit, batch)
        low, high = np.array([(x.range.low, x.range.high) for x in self.problem.targets]).T
        return np.where((found >= low) & (found <= high), found, np.nan)


class _Bias(NamedTuple):
    value: Float[Array, "samples targets"]
    gradient: Float[Array, "samples targets k"]
    bias: Float[Array, "samples targets"]
    information: Float[Array, "samples k k"]

    @property
    def shift(self) -> Float[Array, "samples k"]:
        """The move of the coordinates that equals the bias of the parameters, to first order."""
        slopes = np.diagonal(self.gradient, axis1=1, axis2=2)
        return self.bias[:, : slopes.shape[1]] / slopes


@per_sample(numbers=lambda targets, _: targets.numbers)
def _expanded(targets: LinkedTargets, point: Array) -> tuple[Array, tuple[Array, Array]]:
    """The second derivatives of the targets on their own scales, then their values and slopes."""

    def values(x: Array) -> tuple[Array, Array]:
        pairs = zip(targets.wanted.targets, targets(tuple(x)), strict=True)
        found = jnp.stack([target.range.unlink(linked) for target, linked in pairs])
        return found, found

    def slopes(x: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(values, has_aux=True)(x)
        return gradient, (value, gradient)

    return jax.jacfwd(slopes, has_aux=True)(point)


@dataclass(frozen=True, eq=False)
class CoxSnell(Correction):
    under_plan: UnderPlan

    name = "cox_snell"

    @classmethod
    def check(cls, problem: Problem) -> None:
        require_regular(problem, cls.name)

    @classmethod
    def prepare(cls, context: Context, asked: Asked) -> Correction:
        under_plan = UnderPlan.of(context, with_skew=True)
        return cls(context.problem, under_plan.tests, under_plan)

    def _bias(self, likelihood: LogLikelihood, point: Array, key: Key) -> _Bias:
        coordinates = likelihood.coordinates
        cumulants = self.under_plan(coordinates, point, key)
        covariance = cumulants.covariance
        assert cumulants.skew is not None
        shift = times(covariance, np.einsum("srtu,stu->sr", cumulants.skew, covariance))
        targets = LinkedTargets(coordinates, TargetList(self.problem.targets))
        bends, (value, gradient) = _expanded(targets, point)
        bias = times(gradient, shift) + np.einsum("sgtu,stu->sg", bends, covariance) / 2
        return _Bias(value, gradient, bias, cumulants.information)

    def _from_maximum(self, likelihood: LogLikelihood, point: Array, key: Key) -> Array:
        found = self._bias(likelihood, point, key)
        return found.value - found.bias

    def corrected(self, fit: Solution, batch: Batch) -> Array:
        is_inside = fit.maximum.converged & ~fit.pinned.any(axis=-1)
        given = (fit.likelihood, fit.point, batch.key)
        return batches.revised(np.nan * fit.estimate, is_inside, self._from_maximum, *given)


class Firth(CoxSnell):
    """The root of U - K b, in the family's own parameters (Firth 1993).

    Any other target is taken there, less the bias that its own curvature gives it.
    """

    name = "firth"

    def _from_maximum(self, likelihood: LogLikelihood, point: Array, key: Key) -> Array:
        """Newton's steps leave out the derivative of K b, which is smaller by the order 1 / n."""
        found = np.full((len(point), len(self.problem.targets)), np.nan)
        index = np.arange(len(point))
        # A simulated test changes by whole failures, so its root is known only roughly.
        tolerance = 1e-3 if self.refits else 1e-11 if point.dtype == np.float64 else 1e-6
        for _ in range(_MOST_STEPS):
            here = self._bias(likelihood, point, key)
            _, score, hessian = expand([likelihood], point)
            excess = score - times(here.information, here.shift)
            step = factorise(-hessian).solve(excess)
            distance = dot(step, excess)
            values = here.value - here.bias + times(here.gradient, here.shift + step)
            found[index] = np.where((distance < tolerance)[:, None], values, np.nan)
            if not len(going := np.flatnonzero(distance >= tolerance)):
                break
            is_log = np.array(likelihood.coordinates.is_log)
            point = point + step / np.maximum(largest(step * is_log), 1)[:, None]
            likelihood, point, key, index = batches.take((likelihood, point, key, index), going)
        return found


@dataclass(frozen=True, eq=False)
class ByBootstrap(Correction):
    """Twice the estimate, less the mean of its refits (Efron and Tibshirani 1993, chapter 10)."""

    bootstrap: Bootstrap

    name = "bootstrap"

    @classmethod
    def prepare(cls, context: Context, asked: Asked) -> Correction:
        bootstrap = Bootstrap.prepare(context, asked)
        return cls(context.problem, bootstrap.count, bootstrap)

    def corrected(self, fit: Solution, batch: Batch) -> Array:
        return 2 * fit.estimate - self.bootstrap.moments(fit, batch)[0]


CORRECTIONS: dict[str, type[Correction]] = {x.name: x for x in (CoxSnell, Firth, ByBootstrap)}
