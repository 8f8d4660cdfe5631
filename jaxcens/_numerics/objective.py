"""An objective, such as a log-likelihood, at one point of each sample or at many."""

import operator
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, reduce
from typing import Protocol

import numpy as np

from jaxcens._base.arrays import Array, Float
from jaxcens._base.lazy import LazyModule, jax, jnp, lax
from jaxcens._engine import batches, sizes
from jaxcens._engine.batches import Shared
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import Kernel, always, is_whole_batch, per_batch, per_sample
from jaxcens._engine.numpy_programs import UnsuitedError
from jaxcens._numerics.derivatives import Expansion, Point, expansion

_rewriting = LazyModule("jaxcens._engine.rewriting")

_POINTS_PER_CALL = 256
"""A CPU's program takes so many points of each sample, so that it serves any number of them."""
_MOST_SIDE_BY_SIDE = 32


class ObjectiveTerm(Protocol):
    """A term of an objective, such as a log-likelihood: a tuple of arrays and static parts."""

    def __call__(self, point: Point) -> Array:
        """Its value for one sample."""


Objective = Sequence[ObjectiveTerm]
"""The sum of these terms. Each is compiled apart, so one likelihood serves every prior."""


def _rows_of(term: ObjectiveTerm) -> int:
    """The size of a term's working arrays at one point."""
    own = sizes.largest_array(term) if batches.batched_arrays(term) else 1
    return max(own, getattr(term, "numbers", 1))


def _is_uneven(term: ObjectiveTerm, *_: object) -> bool:
    return getattr(term, "is_uneven", False)


@per_sample(inner_loop=True, numbers=lambda term, _: _rows_of(term), is_uneven=_is_uneven)
def _expand_term(term: ObjectiveTerm, point: Float[Array, " k"]) -> Expansion:
    return expansion(term, point)


@cache
def _light(kernel: Kernel) -> Kernel:
    return kernel.using(is_light=True)


def _suited(kernel: Kernel, term: ObjectiveTerm) -> Kernel:
    """A term that reads no rows, such as a prior, is a small part of any job."""
    return _light(kernel) if getattr(term, "is_light", False) else kernel


def expand(objective: Objective, point: Float[Array, "samples k"]) -> Expansion:
    """The value, gradient and Hessian."""
    parts = [_suited(_expand_term, term)(term, point) for term in objective]
    fields = zip(*parts, strict=True)
    return Expansion(*(batches.by_entry(reduce(operator.add, field)) for field in fields))


@per_sample(inner_loop=True, is_uneven=_is_uneven)
def _value(term: ObjectiveTerm, point: Float[Array, " k"]) -> Array:
    return term(tuple(point))


@per_sample()
def _side_by_side(term: ObjectiveTerm, points: Float[Array, "points k"]) -> Array:
    """The sample has no axis of points, so all of them read the one copy."""
    return jax.vmap(_rewriting.simplified(term))(tuple(points.T))


def _in_groups(term: ObjectiveTerm, points: Array, group: int, used: Array | int) -> Array:
    """The first ``used`` points, a group at a time. The last group may overlap the one before."""
    if group >= points.shape[1]:
        return _side_by_side(term, points)

    @jax.jit
    def of_group(first: Array) -> Array:
        return _side_by_side(term, lax.dynamic_slice_in_dim(points, first, group, axis=1))

    def step(number: Array, values: Array) -> Array:
        return lax.dynamic_update_slice_in_dim(values, of_group(number * group), number * group, 1)

    one = of_group.eval_shape(jnp.int32(0))
    empty = jnp.zeros((*points.shape[:2], *one.shape[2:]), one.dtype)
    return lax.fori_loop(jnp.int32(0), jnp.int32(-(-used // group)), step, empty)


def _group_in_cache(term: ObjectiveTerm) -> int:
    return min(max(sizes.NUMBERS_PER_BLOCK // _rows_of(term), 1), _MOST_SIDE_BY_SIDE)


def _numbers_on_core(term: ObjectiveTerm, *_: object) -> int:
    return max(_group_in_cache(term) * _rows_of(term), _POINTS_PER_CALL)


@per_batch(
    inner_loop=True, needs_jax=always, numbers=_numbers_on_core, is_uneven=_is_uneven, is_long=True
)
def _on_core(term: ObjectiveTerm, points: Array, used: Shared) -> Array:
    return _in_groups(term, points, _group_in_cache(term), used.value)


@per_batch(needs_jax=always, numbers=lambda term, points: _rows_of(term) + points.shape[1])
def _in_one_call(term: ObjectiveTerm, points: Array) -> Array:
    """As many points go side by side as the budget allows."""
    with executing() as executor:
        room = sizes.budget(executor.hardware) // (len(points) * _rows_of(term))
    return _in_groups(term, jnp.asarray(points), max(room, 1), points.shape[1])


def values_at(term: ObjectiveTerm, points: Float[Array, "samples points k"]) -> Array:
    """A term at many points of each sample."""
    with executing() as executor:
        if executor.hardware.is_accelerator or is_whole_batch((term, points)):
            return _in_one_call(term, points)
        with suppress(UnsuitedError):
            return _suited(_value, term).in_numpy(executor, (term, points), has_points=True)
        samples, count, size = points.shape
        calls = -(-count // _POINTS_PER_CALL)
        executor.evaluated[_on_core.function, _numbers_on_core(term)] += (
            samples * count * _rows_of(term)
        )
    padded = np.zeros((samples, calls, _POINTS_PER_CALL, size), points.dtype)
    padded.reshape(samples, -1, size)[:, :count] = points
    used = Shared(np.int32(min(count, _POINTS_PER_CALL)))
    if samples == 1:
        values = _on_core(batches.repeated(term, calls), padded[0], used)[None]
    else:
        values = np.stack([_on_core(term, padded[:, i], used) for i in range(calls)], axis=1)
    return values.reshape(samples, -1, *values.shape[3:])[:, :count]


def total_at(objective: Objective, points: Float[Array, "samples points k"]) -> Array:
    return reduce(operator.add, (values_at(term, points) for term in objective))
