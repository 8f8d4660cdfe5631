"""A model's curves, lifetimes and scores at many points, as NumPy arrays."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.lazy import jnp
from jaxcens._engine.batches import Shared
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import Kernel, always, compiled, per_batch, per_sample
from jaxcens._families import expectations
from jaxcens._families.family import Distribution
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._models.likelihood import inspection_chances, likelihood_of
from jaxcens._models.model import Model
from jaxcens._models.rows import Covariates, Rows
from jaxcens._models.structure import Structure
from jaxcens._models.targets import Target
from jaxcens._numerics.derivatives import expansion, jacobian
from jaxcens._numerics.elementary import log_sum

_MANY_TIMES = 100_000


class _Units(NamedTuple):
    structure: Structure
    free: tuple[str, ...]
    p: Params
    covariates: Covariates

    @property
    def distribution(self) -> Distribution:
        return self.structure.distribution(self.p, self.covariates)

    def with_slopes(self, function: Callable[[Params], Array]) -> tuple[Array, Array]:
        """A function of the parameters, and its gradient in the free ones."""

        def at(point: Any) -> Array:
            return function({**self.p, **dict(zip(self.free, point, strict=True))})

        return jacobian(at, [self.p[name] for name in self.free])


@per_batch(needs_jax=always)
def _cumulative_hazard(units: Shared, t: Array) -> Array:
    return units.value.distribution.hazard_at_any_time(t) + xp.zeros_like(t)


@per_batch(needs_jax=always)
def _inverse(units: Shared, z: Array) -> Array:
    return xp.stack(units.value.distribution.inverse(z), axis=-1)


@per_batch(needs_jax=always)
def _hazard(units: Shared, t: Array) -> Array:
    support = units.value.structure.family.support
    _, log_hazard = units.value.distribution.hazards(Time.of(t))
    return xp.where((t < support.low) | (t > support.high), 0, xp.exp(log_hazard))


@per_batch(needs_jax=always)
def _scores(units: Shared, time: Array, log_time: Array) -> Array:
    structure, _, _, covariates = units.value

    def log_hazards(p: Params) -> Array:
        causes = structure.cause_distributions(p, covariates)
        own = [cause.hazards(Time(time, log_time))[1] + 0 * time for cause in causes]
        return jnp.stack([*own, reduce(log_sum, own)] if structure.causes else own, axis=-1)

    logs, slopes = units.value.with_slopes(log_hazards)
    return jnp.concatenate([jnp.exp(logs - logs[:, -1:])[..., None], slopes], axis=-1)


@compiled()
def _mean(units: _Units) -> Array:
    return expectations.mean(units.distribution)


@compiled()
def _corners(units: _Units) -> Array:
    return jnp.array(units.distribution.corners(), float)


@compiled()
def _target_with_slopes(units: _Units, target: Target) -> tuple[Array, Array]:
    return units.with_slopes(lambda p: target.value(units.structure, p))


@compiled()
def _inspection_slopes(units: _Units, times: Array, size: Array) -> tuple[Array, Array]:
    def chances(p: Params) -> Array:
        return inspection_chances(units.structure, p, units.covariates, times, size)

    return units.with_slopes(chances)


@per_sample(optimisation=Optimisation.SOME)
def _information(units: _Units, rows: Rows) -> Array:
    log_likelihood = likelihood_of(units.structure, rows)

    def at(point: Any) -> Array:
        return log_likelihood({**units.p, **dict(zip(units.free, point, strict=True))})

    return -expansion(at, jnp.stack([units.p[name] for name in units.free])).hessian


class Lifetimes:
    """Those of one kind of unit, which is at the use condition unless ``covariates`` differ."""

    def __init__(self, model: Model, covariates: Covariates | None = None) -> None:
        self.model = model
        self.structure = model.structure
        self._units = _Units(
            model.structure, model.free, model.values(), covariates or Covariates()
        )

    def _at(self, kernel: Kernel, *columns: np.ndarray) -> np.ndarray:
        shape = np.shape(columns[0])
        flat = [np.append(column, 1.0) for column in columns]  # A batch is never empty.
        level = Optimisation.SOME if len(flat[0]) < _MANY_TIMES else Optimisation.FULL
        values = kernel.using(optimisation=level)(Shared(self._units), *flat)[:-1]
        return values.reshape(shape + values.shape[1:])

    def _without_jax(self, kernel: Kernel, column: np.ndarray) -> np.ndarray:
        """Only a family that is a Python function has to wait for JAX."""
        if self.structure.family.holds_function:
            return self._at(kernel, column)
        with np.errstate(all="ignore"):
            values = np.asarray(kernel.function(Shared(self._units), np.append(column, 1.0)))[:-1]
        return values.reshape(np.shape(column) + values.shape[1:])

    def cumulative_hazard(self, t: np.ndarray) -> np.ndarray:
        return self._without_jax(_cumulative_hazard, t)

    def hazard(self, t: np.ndarray) -> np.ndarray:
        return self._at(_hazard, t)

    def times_at(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times at which the cumulative hazard reaches ``z``, and their logs."""
        found = self._without_jax(_inverse, z)
        return found[..., 0], found[..., 1]

    def mean(self) -> float:
        if self.structure.family.holds_function:
            return float(_mean(self._units))
        with executing():
            return float(expectations.mean(self._units.distribution))

    def corners(self) -> np.ndarray:
        """The times at which the hazard may jump."""
        if self.structure.family.holds_function:
            return np.asarray(_corners(self._units))
        with executing():
            return np.array(self._units.distribution.corners(), float)

    def with_gradient(self, target: Target) -> tuple[float, Float[np.ndarray, " free"]]:
        value, gradient = _target_with_slopes(self._units, target)
        return float(value), np.asarray(gradient)

    def inspection_chances(self, times: np.ndarray, size: int) -> tuple[Array, Array]:
        """Of failing between these times, by cause and then in all, with their gradients."""
        units = self._units._replace(free=self.model.free or tuple(self.model.params))
        chances, slopes = _inspection_slopes(units, times, np.array(size, float))
        return chances, slopes[..., : len(self.model.free)]

    def scores(self, time: np.ndarray, log_time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cause's share of the hazard, and the gradient of its ln h, along new last axes.

        The last entry is that of all causes together.
        """
        if not self.model.free:
            return np.ones((*time.shape, 1)), np.zeros((*time.shape, 1, 0))
        found = self._at(_scores, time, log_time)
        return found[..., 0], found[..., 1:]

    def observed_information(self, samples: Rows) -> Float[np.ndarray, "samples free free"]:
        """It is taken at the true values."""
        if not self.model.free:
            return np.zeros((len(samples.time), 0, 0))
        return np.asarray(_information(Shared(self._units), samples))
