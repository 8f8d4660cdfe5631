"""Posterior expectations by Lindley's expansion, or by Tierney and Kadane's ratio of Laplace integrals.

Both are taken in the family's own parameters, as papers take them. The result depends on that choice.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._families.basics import REAL, Params
from jaxcens._families.priors import Prior
from jaxcens._methods.analysis import Analysis, Context, Layout
from jaxcens._methods.bayes.losses import Loss, estimator_slots
from jaxcens._methods.bayes.space import Axis, AxisData, Space, prepare_axes
from jaxcens._methods.mle import solve
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Given, Problem
from jaxcens._methods.scatter import best_start
from jaxcens._models.sample import Rows
from jaxcens._models.targets import Target
from jaxcens._numerics.climb import Effort, climb, unhurried
from jaxcens._numerics.elementary import log, log1p
from jaxcens._numerics.linalg import derivatives, dot, jacobian
from jaxcens._numerics.newton import Maximum, maximise

_PATIENCE = 60


class _Expansion(NamedTuple):
    """By target: its value at a peak, the first correction toward its mean, and its variance to that order."""

    value: Array
    shift: Array
    variance: Array

    def under(self, loss: Loss) -> Array:
        """Lindley's E u needs no more than these three, for any smooth function u of a target."""
        x, c = self.value, loss.argument
        if loss.kind == "linex":
            return x - log1p(c * (c * self.variance / 2 - self.shift)) / c
        if loss.kind == "entropy":
            return x * jnp.exp(-log1p(c * ((c + 1) * self.variance / x / 2 - self.shift) / x) / c)
        return x + self.shift


def _expand(
    space: Space,
    params: Callable[[Sequence[Array]], Params],
    peak: Maximum,
    peaked: Callable[[Params], Array],
    rest: Callable[[Params], Array],
) -> _Expansion:
    """About the peak of ``peaked``, with ``rest`` added to the log density. ``params`` maps the peak's coordinates.

    The variables are linear in the parameters, and have the curvature of a standard normal at the peak.
    """
    problem = space.problem
    centre, slopes = jacobian(lambda x: jnp.stack([params(x)[name] for name in problem.free]), peak.point)
    root, origin = dot(slopes[:, None], peak.factor.root.T), jnp.zeros(len(centre))

    def at(x: Sequence[Array]) -> Params:
        return {**space.known, **dict(zip(problem.free, centre + dot(root, jnp.stack(x)), strict=True))}

    def tilt(x: Sequence[Array]) -> Array:
        return rest(at(x)) + jnp.trace(derivatives(lambda y: peaked(at(y)), jnp.stack(x))[2]) / 2

    def value_of(target: Target, x: Sequence[Array]) -> Array:
        return target.value(problem.structure, at(x))

    pull = jacobian(tilt, origin)[1]
    parts = [derivatives(partial(value_of, target), origin) for target in problem.targets]
    value, gradient, hessian = map(jnp.stack, zip(*parts, strict=True))
    return _Expansion(value, dot(gradient, pull) + jnp.trace(hessian, axis1=1, axis2=2) / 2, dot(gradient, gradient))


@dataclass(frozen=True)
class _Approximation:
    problem: Problem
    axes: tuple[Axis, ...]
    engine: str
    losses: tuple[Loss, ...]
    surveyor = None

    @property
    def layout(self) -> Layout:
        return Layout(estimator_slots(self.losses, self.problem.targets))

    @property
    def cost(self) -> int:
        return 2 + len(self.layout.estimate_slots()) * (self.engine != "lindley")

    def weight(self, rows: int) -> int:
        return 16 * rows * self.cost

    def __call__(self, data: tuple[AxisData, ...], given: Given, key: Array, sample: Rows, effort: Effort) -> Analysis:
        problem, space = self.problem, Space(Posed(self.problem, given.known, sample), self.axes, data)
        values: Sequence[Array]
        if self.engine == "lindley":
            fit = solve(space.posed, effort)
            peak = fit.maximum
            found = _expand(space, space.posed.params, peak, space.posed.log_likelihood, lambda p: _log_prior(space, p))
            inside = jnp.isfinite(space.point(space.posed.params(tuple(peak.point)))).all()
            values, at_maximum = [jnp.where(inside, found.under(loss), jnp.nan) for loss in self.losses], found.value
        else:
            peak, values = self._ratios(space, effort)
            balances = any(loss.weight is not None for loss in self.losses)
            at_maximum = problem.unlink(solve(space.posed, unhurried(effort)).linked) if balances else values[0]
        low, high = np.array([target.span for target in problem.targets]).T
        slots, estimates = dict(self.layout.estimators), {}
        for loss, value in zip(self.losses, values, strict=True):
            value = loss.balanced(jnp.where((value > low) & (value < high), value, jnp.nan), at_maximum)
            value = value[np.array([name in slots.get(loss.name, ()) for name in problem.names])]
            estimates[loss.name] = value, jnp.full(len(value), jnp.nan)
        return Analysis(peak.status, estimates, {}, {}, peak)

    def _ratios(self, space: Space, effort: Effort) -> tuple[Maximum, list[Array]]:
        """The posterior's mode, and each loss's estimates. A signed target's mean is the limit of LINEX."""
        problem, posed, targets = self.problem, space.posed, self.problem.targets

        def log_density(point: Sequence[Array]) -> Array:
            return posed.log_likelihood(p := space.params(point)) + space.log_prior(point, p)

        def laplace(peak: Maximum) -> Array:
            volume = jnp.sum(log(jnp.diag(peak.factor.root))) + space.log_jacobian(tuple(peak.point))
            return jnp.where(peak.status == Status.CONVERGED, peak.value + volume, jnp.nan)

        scatters = problem.has_rival_maxima or (problem.is_unfamiliar and (effort.rescue or effort.thorough))
        start = space.point(posed.params(tuple(best_start(posed, posed.start()) if scatters else posed.start())))
        mode = climb(log_density, jnp.where(jnp.isfinite(start), start, 0), space.logarithmic, effort)

        def log_mean(index: Array, of_log: Array, factor: Array) -> Array:
            """ln E exp(factor times the target, or times its log)."""

            def tilted(point: Sequence[Array]) -> Array:
                pairs = list(zip(targets, space.linked_parts(point), strict=True))
                both = [jnp.where(of_log, t.log_value(x), t.unlink(x)) for t, x in pairs]
                return log_density(point) + factor * jnp.select([index == i for i in range(len(both))], both)

            patience = jnp.where(mode.status == Status.CONVERGED, _PATIENCE, 0)
            return laplace(maximise(tilted, mode.point, space.logarithmic, patience)) - laplace(mode)

        tilts = {
            (number, index): (loss.kind != "linex", -loss.argument or 1.0)
            for number, loss in enumerate(self.losses)
            for index, target in enumerate(targets)
            if loss.kind == "linex" or target.span != REAL
        }
        values = jnp.full((len(self.losses), len(targets)), jnp.nan)
        if any(loss.kind == "mean" for loss in self.losses) and any(target.span == REAL for target in targets):
            found = _expand(
                space,
                space.params,
                mode,
                lambda p: posed.log_likelihood(p) + _log_prior(space, p),
                lambda p: jnp.zeros(()),
            )
            values = jnp.broadcast_to(found.value + found.shift, values.shape)
        if tilts:
            (numbers, indices), (of_log, factors) = (
                map(jnp.array, zip(*x, strict=True)) for x in (tilts, tilts.values())
            )
            scaled = jax.lax.map(lambda x: log_mean(*x), (indices, of_log, factors)) / factors
            values = values.at[numbers, indices].set(jnp.where(of_log, jnp.exp(scaled), scaled))
        return mode, list(values)


def _log_prior(space: Space, p: Params) -> Array:
    return space.log_prior(tuple(space.point(p)), p)


def prepare(
    engine: str, losses: tuple[Loss, ...], priors: tuple[Prior, ...], context: Context
) -> tuple[_Approximation, tuple[AxisData, ...]]:
    axes, data = prepare_axes(context.problem, priors)
    return _Approximation(context.problem, axes, engine, losses), data
