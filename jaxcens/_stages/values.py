"""A model's curves, lifetimes and scores at many points, as NumPy arrays."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._engine.executor import Kernel, current, kernel
from jaxcens._engine.programs import Level
from jaxcens._families.basics import Params, Time
from jaxcens._models.likelihood import interval_chances, likelihood_of
from jaxcens._models.lives import log_sum
from jaxcens._models.sample import Rows, Units
from jaxcens._models.structure import Structure
from jaxcens._models.targets import Target
from jaxcens._models.truth import Truth
from jaxcens._numerics.linalg import derivatives, jacobian

_BLOCK = 2048


@kernel(static=1)
def _cumulative(structure: Structure, p: Params, units: Units, t: Array) -> Array:
    return structure.life(p, units).anywhere(t)


@kernel(static=1)
def _hazard(structure: Structure, p: Params, units: Units, t: Array) -> Array:
    low, high = structure.law.support
    return jnp.where((t < low) | (t > high), 0, jnp.exp(structure.life(p, units).hazards(Time.of(t))[1]))


@kernel(static=1)
def _inverse(structure: Structure, p: Params, units: Units, z: Array) -> Array:
    return jnp.stack(structure.life(p, units).inverse(z), axis=-1)


@kernel(static=1, level=Level.QUICK)
def _mean(structure: Structure, p: Params, units: Units) -> Array:
    life = structure.life(p, units)
    return life.law.mean(life.p)


def _slopes(function: Callable[[Params], Array], free: tuple[str, ...], p: Params) -> tuple[Array, Array]:
    return jacobian(lambda x: function({**p, **dict(zip(free, x, strict=True))}), [p[name] for name in free])


@kernel(static=2)
def _scores(structure: Structure, free: tuple[str, ...], p: Params, units: Units, value: Array, log: Array) -> Array:
    def log_hazards(p: Params) -> Array:
        own = [life.hazards(Time(value, log))[1] for life in structure.cause_lives(p, units)]
        return jnp.stack([*own, log_sum(own)] if structure.causes else own, axis=-1)

    logs, slopes = _slopes(log_hazards, free, p)
    return jnp.concatenate([jnp.exp(logs - logs[:, -1:])[..., None], slopes], axis=-1)


@kernel(static=3, level=Level.QUICK)
def _target_slopes(structure: Structure, free: tuple[str, ...], target: Target, p: Params) -> Array:
    return _slopes(lambda p: target.value(structure, p), free, p)[1]


@kernel(static=2, level=Level.QUICK)
def _interval_slopes(structure: Structure, free: tuple[str, ...], p: Params, *given: Any) -> tuple[Array, Array]:
    return _slopes(lambda p: interval_chances(structure, p, *given), free, p)


@kernel(static=2, level=Level.BRISK)
def _curvatures(structure: Structure, free: tuple[str, ...], p: Params, samples: Rows) -> Array:
    def one(rows: Rows) -> Array:
        function, point = likelihood_of(structure, rows), jnp.stack([p[name] for name in free])
        return -derivatives(lambda x: function({**p, **dict(zip(free, x, strict=True))}), point)[2]

    return jax.lax.map(one, samples, batch_size=32)


def observed_information(truth: Truth, samples: Rows) -> np.ndarray:
    """Of each sample of a batch, at the true values."""
    if not truth.free:
        return np.zeros((len(samples.time), 0, 0))
    return np.asarray(_curvatures(truth.structure, truth.free, truth.values(), samples))


def target_gradient(truth: Truth, target: Target) -> np.ndarray:
    return np.asarray(_target_slopes(truth.structure, truth.free, target, truth.values()))


class Lifetimes:
    """Those of one kind of unit, which is at the use condition unless ``units`` says otherwise."""

    def __init__(self, truth: Truth, units: Units | None = None) -> None:
        self.truth, self.structure, self.units = truth, truth.structure, units or Units()

    def _in_blocks(self, program: Kernel, static: tuple[Any, ...], *columns: np.ndarray) -> np.ndarray:
        """Blocks of one size need one compiled program."""
        size, level = columns[0].size, Level.QUICK if columns[0].size < 10**5 else Level.FULL
        padded = [np.resize(column, (max(1, -(-size // _BLOCK)), _BLOCK)).astype(float) for column in columns]
        with current().active():
            given = self.structure, *static, self.truth.values(), self.units
            values = np.concatenate([program(*given, *block, level=level) for block in zip(*padded, strict=True)])
        return values[:size].reshape(columns[0].shape + values.shape[1:])

    def cumulative_hazard(self, t: np.ndarray) -> np.ndarray:
        return self._in_blocks(_cumulative, (), t)

    def hazard(self, t: np.ndarray) -> np.ndarray:
        return self._in_blocks(_hazard, (), t)

    def times_at(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times at which the cumulative hazard reaches ``z``, and their logs."""
        found = self._in_blocks(_inverse, (), z)
        return found[..., 0], found[..., 1]

    def mean(self) -> float:
        return float(_mean(self.structure, self.truth.values(), self.units))

    def interval_chances(self, times: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The chances of failing between these times, by cause and then in all, with their gradients."""
        free = self.truth.free or tuple(self.truth.params)
        chances, slopes = _interval_slopes(self.structure, free, self.truth.values(), self.units, times, float(size))
        return chances, slopes[..., : len(self.truth.free)]

    def scores(self, time: np.ndarray, log_time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cause's share of the hazard, and the gradient of its ln h in the free parameters, along new last axes.
        The last entry is that of all causes together.
        """
        if not self.truth.free:
            return np.ones((*time.shape, 1)), np.zeros((*time.shape, 1, 0))
        found = self._in_blocks(_scores, (self.truth.free,), time, log_time)
        return found[..., 0], found[..., 1:]
