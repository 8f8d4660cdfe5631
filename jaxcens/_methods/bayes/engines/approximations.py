"""The engines ``lindley`` and ``tierney_kadane``, which give posterior expectations alone.

Lindley (1980) expands the two integrals about the maximum-likelihood estimate. Tierney and Kadane
(1986) take the ratio of two Laplace integrals. Both work in the family's own parameters, as papers
do, and the result depends on that choice.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.lazy import jnp
from jaxcens._engine import batches
from jaxcens._engine.kernels import per_sample
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Estimates, ResultLayout
from jaxcens._methods.bayes.engines.tilted import Tilt, tilt_of
from jaxcens._methods.bayes.losses import Loss, positions_by_loss
from jaxcens._methods.bayes.posterior import LogPosterior, find_modes, posterior_of
from jaxcens._methods.bayes.priors import PriorNumbers, Priors
from jaxcens._methods.likelihood.coordinates import Coordinates, LinkedTargets, TargetList
from jaxcens._methods.likelihood.solution import solve_batch
from jaxcens._methods.maximiser import likelihood_warm_up
from jaxcens._models.targets import Target
from jaxcens._numerics.derivatives import Point, expansion, jacobian
from jaxcens._numerics.linalg import diagonal, dot, product
from jaxcens._numerics.newton import Maximum, maximise
from jaxcens._numerics.objective import values_at

_STEPS = 60


class _Expansion(NamedTuple):
    """By target: its value at a peak, the first correction toward its mean, and its variance."""

    value: Array
    shift: Array
    variance: Array

    def under(self, loss: Loss) -> Array:
        """Lindley's E u needs no more than these three, for any smooth function u of a target."""
        x, shift, variance = self
        c = loss.argument
        if loss.kind == "linex":
            return x - np.log1p(c * (c * variance / 2 - shift)) / c
        if loss.kind == "entropy":
            return x * np.exp(-np.log1p(c * ((c + 1) * variance / x / 2 - shift) / x) / c)
        return x + shift


@per_sample()
def _expand(
    targets: tuple[Target, ...],
    at_mode: bool,
    posterior: LogPosterior,
    coordinates: Coordinates,
    point: Array,
    root: Array,
) -> _Expansion:
    """About the posterior's mode, or else the likelihood's maximum, which is in ``coordinates``.

    The variables are linear in the parameters, and have the curvature of a standard normal there.
    """
    names = [axis.name for axis in coordinates.axes]
    centre, slopes = jacobian(
        lambda x: jnp.stack([coordinates.params(x)[name] for name in names]), point
    )
    root = product(slopes, root)
    origin = jnp.zeros(len(names))

    def params(x: Point) -> Params:
        values = centre + dot(root, jnp.stack(x))
        return {**coordinates.fixed, **dict(zip(names, values, strict=True))}

    def peaked(x: Point) -> Array:
        prior = posterior.prior.of_params(params(x)) if at_mode else 0.0
        return posterior.likelihood.of_params(params(x)) + prior

    def tilt(x: Point) -> Array:
        prior = 0.0 if at_mode else posterior.prior.of_params(params(x))
        return prior + jnp.trace(expansion(peaked, jnp.stack(x)).hessian) / 2

    def value_of(target: Target, x: Point) -> Array:
        return target.value(coordinates.structure, params(x))

    _, pull = jacobian(tilt, origin)
    parts = [expansion(partial(value_of, target), origin) for target in targets]
    value, gradient, hessian = map(jnp.stack, zip(*parts, strict=True))
    shift = dot(gradient, pull) + jnp.trace(hessian, axis1=1, axis2=2) / 2
    return _Expansion(value, shift, dot(gradient, gradient))


class _LogJacobian(NamedTuple):
    coordinates: Coordinates

    def __call__(self, point: Point) -> Array:
        return xp.asarray(self.coordinates.log_jacobian(point, self.coordinates.params(point)))


def _log_laplace(coordinates: Coordinates, peak: Maximum) -> Array:
    volume = np.sum(np.log(diagonal(peak.factor.root)), axis=-1)
    jacobian_term = values_at(_LogJacobian(coordinates), peak.point[:, None])[:, 0]
    return np.where(peak.converged, peak.value + volume + jacobian_term, np.nan)


class Approximation(Analyser):
    seeks_maximum = True

    def __init__(self, engine: str, priors: Priors, losses: tuple[Loss, ...]) -> None:
        self.engine = engine
        self.priors = priors
        self.problem = priors.problem
        self.values = priors.target_ranges
        self.positions = positions_by_loss(losses, self.values)
        names = self.problem.names
        self.layout = ResultLayout(
            tuple((x.name, tuple(names[i] for i in own)) for x, own in self.positions.items())
        )
        slots = len(self.layout.estimate_slots())
        self.evaluations = Analyser.evaluations * (2 if engine == "lindley" else 2 + slots)

    def __call__(self, batch: Batch, numbers: PriorNumbers | None = None) -> Analysis:
        posterior = posterior_of(self.priors, batch, numbers)
        by_engine = self._lindley if self.engine == "lindley" else self._tierney_kadane
        peak, values = by_engine(posterior, batch)
        is_balanced = any(loss.weight is not None for loss in self.positions)
        at_maximum = solve_batch(self.problem, batch).estimate if is_balanced else np.nan
        low = np.array([target.range.low for target in self.problem.targets])
        high = np.array([target.range.high for target in self.problem.targets])
        estimates = {}
        for (loss, own), value in zip(self.positions.items(), values, strict=True):
            value = np.where((value > low) & (value < high), value, np.nan)
            estimates[loss.name] = Estimates.without_errors(
                loss.balanced(value, at_maximum)[:, own]
            )
        return Analysis(peak.status, estimates, details=peak)

    def _lindley(self, posterior: LogPosterior, batch: Batch) -> tuple[Maximum, list[Array]]:
        fit = solve_batch(self.problem, batch)
        given = (posterior, fit.likelihood.coordinates, fit.point, fit.maximum.factor.root)
        found = _expand(self.problem.targets, False, *given)
        is_inside = ~xp.any(fit.pinned, axis=-1)
        for i, allowed in enumerate(self.priors.ranges):
            is_inside &= (fit.estimate[:, i] > allowed.low) & (fit.estimate[:, i] < allowed.high)
        values = [
            xp.where(is_inside[:, None], found.under(loss), np.nan) for loss in self.positions
        ]
        return fit.maximum, values

    def _tierney_kadane(self, posterior: LogPosterior, batch: Batch) -> tuple[Maximum, list[Array]]:
        """The mean of a target that takes either sign is the limit of LINEX."""
        targets = self.problem.targets
        posterior = posterior._replace(prior=posterior.prior._replace(with_jacobian=False))
        mode, _ = find_modes(self.priors, posterior, batch)
        values = np.full((len(self.positions), len(batch), len(targets)), np.nan)
        tilts = {}
        for row, (loss, own) in enumerate(self.positions.items()):
            for column in own:
                if loss.kind == "linex" or self.values[column].low >= 0:
                    tilts[row, column] = tilt_of(loss)
        if len(tilts) < len(self.layout.estimate_slots()):
            found = _expand(
                targets, True, posterior, posterior.coordinates, mode.point, mode.factor.root
            )
            values[:] = found.value + found.shift
        if tilts:
            rows, columns = np.array(list(tilts)).T
            of_log, factors = map(np.array, zip(*tilts.values(), strict=True))
            scaled = _log_means(targets, posterior, mode, columns, of_log, factors) / factors
            values[rows, :, columns] = np.where(of_log, np.exp(scaled), scaled).T
        return mode, list(values)

    def warm_up(self, batch: Batch) -> list[Callable[[], Any]]:
        return likelihood_warm_up(self.problem, batch)[:2]


def _log_means(
    targets: tuple[Target, ...],
    posterior: LogPosterior,
    mode: Maximum,
    which: np.ndarray,
    of_log: np.ndarray,
    factors: np.ndarray,
) -> Float[Array, "samples tilts"]:
    """ln E exp(each tilt)."""
    count = len(mode.point)
    whole = _log_laplace(posterior.coordinates, mode)
    posterior, mode = batches.repeated((posterior, mode), len(which))
    coordinates = posterior.coordinates
    linked = LinkedTargets(coordinates, TargetList(targets))
    tilt = Tilt(linked, *(np.tile(column, count) for column in (which, of_log, factors)))
    steps = np.where(mode.converged, _STEPS, 0)
    peak = maximise([*posterior, tilt], mode.point, coordinates.is_log, steps)
    return _log_laplace(coordinates, peak).reshape(count, -1) - whole[:, None]
