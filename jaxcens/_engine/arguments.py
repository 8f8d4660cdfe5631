"""A kernel's arguments, as its programs take them."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._base.lazy import jax
from jaxcens._engine.batches import is_array, leaves_of
from jaxcens._engine.sizes import Sizes


class Flat(NamedTuple):
    """Arguments, apart into their arrays and all the rest, which a program is compiled for."""

    structure: Any
    static: tuple[Any, ...]
    """The leaves, with None in the place of each array."""
    is_batched: tuple[bool, ...]
    is_common: tuple[bool, ...] = ()
    """Marks the batched arrays that are the same in every lane, and so are sent once."""

    @classmethod
    def of(cls, arguments: Any) -> tuple["Flat", list[Array]]:
        leaves, structure, is_batched = leaves_of(arguments)
        are_arrays = list(map(is_array, leaves))
        static = tuple(None if own else leaf for leaf, own in zip(leaves, are_arrays, strict=True))
        flat = cls(structure, static, tuple(compress(is_batched, are_arrays)))
        return flat, list(compress(leaves, are_arrays))

    def arguments(self, arrays: Sequence[Array]) -> Any:
        remaining = iter(arrays)
        leaves = [next(remaining) if leaf is None else leaf for leaf in self.static]
        return jax.tree.unflatten(self.structure, leaves)

    @property
    def is_split(self) -> list[bool]:
        """Marks the arrays of which each block and each card gets its own part."""
        return [a and not b for a, b in zip(self.is_batched, self.is_common, strict=True)]

    def identity(self) -> Any:
        return [_spelled_structure(self.structure), *self[1:]]


def _spelled_structure(structure: Any) -> list[Any]:
    """A tree's printed form gives only the bare name of each class of tuple."""
    kind, detail = structure.node_data() or (None, None)
    return [str(kind), str(detail), *map(_spelled_structure, structure.children())]


def prepared(array: Any, precision: str, sizes: Sizes | None, blocks: int) -> Array:
    """The array in the precision and length of a call. The last sample fills its block."""
    is_on_device = not isinstance(array, np.ndarray | np.generic | float)
    if is_on_device and (sizes is None or len(array) == sizes.call):
        is_other_precision = array.dtype.kind == "f" and array.dtype != precision
        return array.astype(precision) if is_other_precision else array
    array = np.asarray(array)
    dtype = array.dtype
    if dtype.kind in "fi":
        dtype = np.dtype(precision if dtype.kind == "f" else np.int32)
    if sizes is None:
        return array.astype(dtype, copy=False)
    # XLA reads an array where it lies if it starts at a multiple of 64 bytes, and else copies it.
    shape = (sizes.call, *array.shape[1:])
    size = math.prod(shape) * dtype.itemsize
    memory = np.empty(size + 64, np.uint8)
    offset = -memory.__array_interface__["data"][0] % 64
    padded = memory[offset : offset + size].view(dtype).reshape(shape)
    padded[: len(array)] = array
    padded[len(array) : blocks * sizes.block] = array[-1]
    return padded
