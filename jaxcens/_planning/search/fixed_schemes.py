"""A criterion's value for batches of schemes, on the device."""

from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._base.lazy import jax, jnp, lax
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.devices import find_devices
from jaxcens._engine.executor import Executor
from jaxcens._engine.kernels import compiled
from jaxcens._models.rows import padded_size
from jaxcens._numerics.elementary import running_total
from jaxcens._planning.search.criteria import Criterion, Numbers, StatedCriterion
from jaxcens._plans.order_statistics import Transitions


def _bands(
    transitions: Transitions, stage: Array | int, g: Array, width: int
) -> tuple[Array, Array]:
    """Failure i is one of the order statistics i to i + n - m, so only that band is kept."""
    return _band(transitions.leave.T, stage - 1, width).T[g], _band(
        transitions.reach.T, stage, width
    ).T[g]


def _forward(transitions: Transitions, weights: Array, stage: Array, g: Array) -> Array:
    """Carry the weights from the stage before to this one."""
    leave, reach = _bands(transitions, stage, g, weights.shape[-1])
    return reach * running_total(weights * leave)


def _backward(transitions: Transitions, values: Array, stage: int, g: Array) -> Array:
    """Carry the values from this stage to the one before."""
    leave, reach = _bands(transitions, stage, g, values.shape[-1])
    return leave * running_total((values * reach)[..., ::-1])[..., ::-1]


def _band(rows: Array, stage: Array | int, width: int) -> Array:
    return lax.dynamic_slice_in_dim(rows, stage, width)


class SchemeTables(NamedTuple):
    n: Array
    transitions: Transitions
    numbers: Numbers


def _follow(data: SchemeTables, removals: Array, width: int) -> tuple[Array, Array]:
    """The weights of the failure after these removals, and the expectations up to it.

    The expectations are by stage, column and scheme.
    """
    table = data.numbers.table
    at_risk = data.n - jnp.cumsum(removals + 1, axis=1)
    first: Array = jnp.zeros((len(removals), width)).at[:, 0].set(1)

    def step(weights: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        weights = _forward(data.transitions, weights, *given)
        return weights, _band(table, given[0], width).T @ weights.T

    weights, expected = lax.scan(step, first, (jnp.arange(1, removals.shape[1] + 1), at_risk.T))
    return weights, jnp.concatenate([(table[:width].T @ first.T)[None], expected])


@compiled(optimisation=Optimisation.FULL)
def evaluate_each(criterion: Criterion, data: SchemeTables, schemes: Array) -> tuple[Array, Array]:
    expected = _follow(data, schemes[:, :-1], len(data.numbers.table) - schemes.shape[1])[1]
    return jax.vmap(criterion, (None, -1, 0))(data.numbers, expected, schemes.astype(float))


@compiled(optimisation=Optimisation.FULL)
def evaluate_pairs(
    criterion: Criterion, data: SchemeTables, prefixes: Array, suffixes: Array
) -> Array:
    """In each tile, every prefix joined to every suffix; NaN where a limit is missed.

    A prefix gives weights, and a suffix gives what each weight is worth at its stages. So the work
    on either is shared by all its schemes, and a scheme costs one inner product for each later
    stage.
    """
    table = data.numbers.table
    first = prefixes.shape[-1]
    width = len(table) - first - suffixes.shape[-1]

    def tile(parts: tuple[Array, Array]) -> Array:
        prefix, suffix = parts
        weights, early = _follow(data, prefix, width)
        at_risk = jnp.cumsum(suffix[:, ::-1] + 1, axis=1)[:, ::-1]
        worth: Array = jnp.zeros((0, table.shape[1], len(suffix), width))
        for stage in range(suffix.shape[1] - 1, 0, -1):
            own = jnp.broadcast_to(
                _band(table, first + stage, width).T[None, :, None], (1, *worth.shape[1:])
            )
            worth = _backward(
                data.transitions, jnp.concatenate([own, worth]), first + stage, at_risk[:, stage]
            )
        late = jnp.einsum("iksj,pj->iksp", worth, weights, precision="highest")

        def one(early: Array, prefix: Array, late: Array, suffix: Array) -> Array:
            scheme = jnp.concatenate([prefix, suffix]).astype(float)
            value, miss = criterion(data.numbers, jnp.concatenate([early, late]), scheme)
            return jnp.where(miss > 0, jnp.nan, value)

        return jax.vmap(jax.vmap(one, (-1, 0, -1, None)), (None, None, -2, 0))(
            early, prefix, late, suffix
        )

    return lax.map(tile, (prefixes, suffixes))


class FixedSchemes:
    """One question at one size of test."""

    def __init__(self, question: StatedCriterion, n: int, m: int) -> None:
        size = m + padded_size(n - m + 1)
        self.criterion = question.criterion
        self.executor = Executor(find_devices()[:1])
        self.batch = 2**14 if self.executor.hardware.is_accelerator else 512
        with self.executor.active():
            numbers = question.numbers(n, m)
            numbers = numbers._replace(table=np.pad(numbers.table, ((0, size - n), (0, 0))))
            self.data = SchemeTables(np.array(n, np.int32), Transitions.of(n, size), numbers)

    def each(self, schemes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and by how much each scheme misses its limits."""
        padded = np.pad(schemes.astype(np.int32), ((0, -len(schemes) % self.batch), (0, 0)), "edge")
        with self.executor.active():
            parts = [
                evaluate_each(self.criterion, self.data, part)
                for part in np.split(padded, len(padded) // self.batch)
            ]
            value, miss = np.concatenate(parts, axis=1)[:, : len(schemes)]
        return value, miss

    def pairs(self, prefixes: np.ndarray, suffixes: np.ndarray) -> np.ndarray:
        """The axes are the tile, the suffix and the prefix."""
        with self.executor.active():
            return np.asarray(evaluate_pairs(self.criterion, self.data, prefixes, suffixes))
