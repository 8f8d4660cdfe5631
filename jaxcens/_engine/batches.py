"""Batches: trees of tuples and dictionaries whose arrays have the samples along their first axis.

Any other leaf, such as a family or a number of draws, is static: it is compiled into the program.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from itertools import compress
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


@lru_cache(1024)
def _is_array_type(kind: type) -> bool:
    return issubclass(kind, _NUMBERS) or hasattr(kind, "aval")


def is_array(leaf: Any) -> bool:
    return _is_array_type(type(leaf))  # type: ignore[arg-type]


def is_shared(node: Any) -> bool:
    return type(node) is Shared


@lru_cache(1024)
def _batched_leaves(structure: Any, kinds: tuple[type, ...]) -> tuple[bool, ...]:
    marks = jax.tree.unflatten(structure, map(_is_array_type, kinds))
    nodes = jax.tree.leaves(marks, is_leaf=is_shared)
    return tuple(node is True for node in nodes for _ in jax.tree.leaves(node))


def leaves_of(tree: Any) -> tuple[list[Any], Any, tuple[bool, ...]]:
    """The leaves, the structure, and whether each leaf has the axis of samples."""
    leaves, structure = jax.tree_util.tree_flatten(tree)
    return leaves, structure, _batched_leaves(structure, tuple(map(type, leaves)))


def each_array(function: Callable[..., Any], tree: Tree, *others: Any) -> Tree:
    """``function`` of each array that has the axis of samples, and of its twins in ``others``."""
    leaves, structure, is_batched = leaves_of(tree)
    twins = zip(leaves, *map(structure.flatten_up_to, others), strict=True)
    pairs = zip(twins, is_batched, strict=True)
    return structure.unflatten([function(*x) if own else x[0] for x, own in pairs])


def batched_arrays(tree: Any) -> list[Array]:
    leaves, _, is_batched = leaves_of(tree)
    return list(compress(leaves, is_batched))


def count_of(tree: Any) -> int:
    """The number of samples."""
    return len(batched_arrays(tree)[0])


def shape_of(tree: Any) -> Hashable:
    """All that a program is compiled for."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple(np.shape(leaf) if is_array(leaf) else leaf for leaf in leaves)


def is_traced(tree: Any) -> bool:
    """Whether this is inside a program that JAX is compiling."""
    kinds = set(map(type, jax.tree_util.tree_leaves(tree)))
    return any(issubclass(kind, jax.core.Tracer) for kind in kinds)


def is_common(array: Any) -> bool:
    """Whether this is one large sample, which any number of lanes can read with no copy."""
    if not isinstance(array, np.ndarray) or array.size < _LARGE * max(len(array), 1):
        return False
    return len(array) == 1 or array.strides[0] == 0


def _in_lanes(array: Any, lanes: int) -> np.ndarray:
    return np.broadcast_to(array[:1], (lanes, *array.shape[1:]))


def by_entry(array: Array) -> Array:
    """The same array, with each entry of all samples together in memory.

    NumPy is many times faster so, if a sample has only a few entries. It keeps that order in the
    results of its operations, and so does ``take``.
    """
    return np.asfortranarray(array) if isinstance(array, np.ndarray) else array


def _is_by_entry(array: Array) -> bool:
    return isinstance(array, np.ndarray) and array.flags.fnc


def take(tree: Tree, index: Any) -> Tree:
    """Some of the samples, by their positions or by a slice."""

    def at_positions(array: Array) -> Array:
        if is_common(array):
            return _in_lanes(array, len(index))
        return array.T.take(index, axis=-1).T if _is_by_entry(array) else array.take(index, axis=0)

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
    if _is_by_entry(array):
        values = np.broadcast_to(values, (len(index), *array.shape[1:]))
        for entry, own in zip(array.T, values.T, strict=True):
            entry[..., index] = own
        return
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
