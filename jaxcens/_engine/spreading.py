"""One call of a program, spread over the blocks of a core or over several cards."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._base.lazy import jax, jnp
from jaxcens._engine.arguments import Flat
from jaxcens._engine.sizes import Sizes


def block_by_block(
    function: Callable[..., Any],
    arrays: Sequence[Array],
    is_split: Sequence[bool],
    sizes: Sizes,
    blocks: Array,
) -> Any:
    """Both sizes are powers of two, so no block runs past the end of the call."""

    def block_of(number: Any) -> list[Array]:
        return [
            jax.lax.dynamic_slice_in_dim(array, number * sizes.block, sizes.block) if own else array
            for array, own in zip(arrays, is_split, strict=True)
        ]

    def run_block(number: Array, results: Any) -> Any:
        def write(result: Array, block: Array) -> Array:
            return jax.lax.dynamic_update_slice_in_dim(result, block, number * sizes.block, 0)

        return jax.tree.map(write, results, traced_once(*block_of(number)))

    traced_once = jax.jit(function)
    shapes = traced_once.eval_shape(*block_of(0))
    empty = jax.tree.map(lambda x: jnp.zeros((sizes.call, *x.shape[1:]), x.dtype), shapes)
    return jax.lax.fori_loop(0, blocks, run_block, empty)


def placements(flat: Flat, devices: Sequence[Any]) -> list[Any]:
    """Where each argument of a program lies: split over the cards, or whole on each."""
    mesh = jax.sharding.Mesh(np.array(devices), ("samples",))
    return [
        jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec(*["samples"] * is_split))
        for is_split in (False, *flat.is_split)
    ]


def over_devices(program: Callable[..., Any], places: Sequence[Any]) -> Any:
    """One program for all the cards, each of which takes its share of the samples.

    JAX 0.11 crashes on an empty argument, so those are made again on each card. The inner ``jit``
    keeps empty constants from becoming arguments.
    """

    def on_all(*arrays: Array) -> Any:
        def on_one(*shares: Array | None) -> Any:
            made = (
                jnp.zeros(place.shard_shape(whole.shape), whole.dtype) if share is None else share
                for share, whole, place in zip(shares, arrays, places, strict=True)
            )
            return program(*made)

        spread = jax.shard_map(
            jax.jit(on_one),
            mesh=places[0].mesh,
            in_specs=tuple(place.spec for place in places),
            out_specs=jax.sharding.PartitionSpec("samples"),
            check_vma=False,
        )
        return spread(*(array if array.size else None for array in arrays))

    return on_all
