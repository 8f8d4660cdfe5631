"""Batches: trees of tuples and dictionaries whose arrays have the samples along their first axis.

Any other leaf, such as a family or a number of draws, is static: it is compiled into the program.
"""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxcens._base.arrays import Array, Bool, is_jax, like, xp
from jaxcens._base.lazy import jax

Tree = TypeVar("Tree")
_NUMBERS = (np.ndarray, np.generic, float)
_LARGE = 1024
"""A sample with fewer numbers than this is copied sooner than a program is compiled to share it."""


class Shared(NamedTuple):
    """Marks an argument whose arrays are the same for all samples, and so have no such axis."""

    value: Any


def is_array(leaf: Any) -> bool:
    return isinstance(leaf, _NUMBERS) or hasattr(type(leaf), "aval")


def is_shared(node: Any) -> bool:
    return type(node) is Shared


def _is_batched(leaf: Any) -> bool:
    return type(leaf) is np.ndarray or (not is_shared(leaf) and is_array(leaf))


def each_array(function: Callable[..., Any], tree: Tree, *others: Any) -> Tree:
    """``function`` of each array that has the axis of samples, and of its twins in ``others``."""

    def apply(leaf: Any, *twins: Any) -> Any:
        return function(leaf, *twins) if _is_batched(leaf) else leaf

    return jax.tree.map(apply, tree, *others, is_leaf=is_shared)


def batched_arrays(tree: Any) -> list[Array]:
    return list(filter(_is_batched, jax.tree.leaves(tree, is_leaf=is_shared)))


def count_of(tree: Any) -> int:
    """The number of samples."""
    return len(batched_arrays(tree)[0])


def is_traced(tree: Any) -> bool:
    """Whether this is inside a program that JAX is compiling."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_common(array: Any) -> bool:
    """Whether this is one large sample, which any number of lanes can read with no copy."""
    if not isinstance(array, np.ndarray) or array.size < _LARGE * max(len(array), 1):
        return False
    return len(array) == 1 or array.strides[0] == 0


def _in_lanes(array: Any, lanes: int) -> np.ndarray:
    return np.broadcast_to(array[:1], (lanes, *array.shape[1:]))


def take(tree: Tree, index: Any) -> Tree:
    """Some of the samples, by their positions or by a slice."""

    def at_positions(array: Array) -> Array:
        return _in_lanes(array, len(index)) if is_common(array) else xp.take(array, index, axis=0)

    return each_array(at_positions if isinstance(index, np.ndarray) else itemgetter(index), tree)


def pieces(index: np.ndarray, size: int) -> list[np.ndarray]:
    """These positions, so many at a time."""
    return [index[start : start + size] for start in range(0, len(index), size)]


def repeated(tree: Tree, times: int) -> Tree:
    """Each sample, so many times in a row."""

    def repeat(array: Array) -> Array:
        if is_common(array):
            return _in_lanes(array, len(array) * times)
        return xp.repeat(array, times, axis=0)

    return each_array(repeat, tree)


def joined(parts: Sequence[Tree]) -> Tree:
    if len(parts) == 1:
        return parts[0]
    return each_array(lambda *arrays: xp.concatenate(arrays), *parts)


def regrouped(tree: Tree, times: int) -> Tree:
    """The results for samples that were ``repeated``, with the repeats along a second axis."""
    return each_array(lambda x: x.reshape(len(x) // times, times, *x.shape[1:]), tree)


def flattened(tree: Tree) -> Tree:
    """The first two axes as one."""
    return each_array(lambda x: x.reshape(x.shape[0] * x.shape[1], *x.shape[2:]), tree)


def chosen(tree: Tree, choice: Array) -> Tree:
    """One entry of each sample's second axis."""
    return each_array(lambda array: array[xp.arange(len(choice)), choice], like(choice, tree))


def stacked(samples: Sequence[Tree]) -> Tree:
    return each_array(lambda *arrays: np.stack(arrays), *samples)


def write(array: Any, index: np.ndarray, values: Array) -> None:
    """``array[index] = values``. NumPy is slow with short rows, so each goes as one item."""
    if array.ndim == 1 or not array.size or not array.flags.c_contiguous:
        array[index] = values
        return
    row = np.dtype((np.void, array[0].nbytes))
    values = np.broadcast_to(values, (len(index), *array.shape[1:]))
    array.reshape(-1).view(row)[index] = np.ascontiguousarray(values, array.dtype).ravel().view(row)


def replaced(tree: Tree, index: np.ndarray, new: Tree) -> Tree:
    """A copy in which the samples at these positions are the ``new`` ones."""

    def replace(array: Array, values: Array) -> np.ndarray:
        copy = np.array(array, np.result_type(array, values))
        write(copy, index, values)
        return copy

    return each_array(replace, tree, new)


def where(condition: Bool[Array, " samples"], if_true: Tree, if_false: Tree) -> Tree:
    """``xp.where``, sample by sample."""

    def choose(first: Array, second: Array) -> Array:
        return xp.where(condition.reshape(-1, *[1] * (first.ndim - 1)), first, second)

    return each_array(choose, if_true, if_false)


def revised(
    tree: Tree, needed: Bool[Array, " samples"], function: Callable[..., Tree], *arguments: Any
) -> Tree:
    """``tree``, with ``function`` of the arguments in its place wherever that is ``needed``.

    NumPy computes those samples alone. A compiled program has fixed shapes, and computes them all.
    """
    if is_jax(needed):
        return where(needed, function(*arguments), tree)
    index = np.flatnonzero(needed)
    if len(index) == 0:
        return tree
    if len(index) == len(needed):
        return function(*arguments)
    return replaced(tree, index, function(*take(arguments, index)))
