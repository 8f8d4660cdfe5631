"""JAX's primitive operations in NumPy, for many lanes at once.

Each array has two more axes than its traced value, one for the samples and one for their points.
They come last, so a primitive's own axes keep their numbers. Either has length 1 where the lanes
agree.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray
Operation = Callable[..., Any]


def in_lanes(value: Any, dtype: Any = None) -> Array:
    """A value that all lanes share."""
    return np.asarray(value, dtype)[..., None, None]


def filled(shape: tuple[int, ...], x: Array) -> Array:
    return np.broadcast_to(x, shape + x.shape[-2:])


def reshaped(shape: tuple[int, ...], x: Array) -> Array:
    return x.reshape(shape + x.shape[-2:])


def _special(name: str, *inputs: Array) -> Array:
    from scipy import special

    return getattr(special, name)(*inputs).astype(inputs[-1].dtype, copy=False)


def _select(which: Array, *cases: Array) -> Array:
    if which.dtype == bool:
        return np.where(which, cases[1], cases[0])
    return np.choose(which, cases, mode="clip")


def _whole_quotient(x: Array, y: Array) -> Array:
    return (x - np.fmod(x, y)) // y


def _whole_power(power: int, x: Array) -> Array:
    return x**power if power >= 0 else 1 / x**-power


def _converted(dtype: np.dtype, x: Array) -> Array:
    """XLA cuts a float's fraction off, keeps it within the type's range, and takes NaN to 0."""
    if dtype.kind in "iu" and x.dtype.kind == "f":
        limits = np.iinfo(dtype)
        x = np.clip(np.nan_to_num(x.astype(float)), limits.min, np.nextafter(limits.max + 1.0, 0))
    return x.astype(dtype)


def _clamped(low: Array | int, x: Array, high: Array | int) -> Array:
    return np.minimum(np.maximum(x, low), high)


def _sigmoid(x: Array) -> Array:
    return 1 / (1 + np.exp(-x))


def _inverse_root(x: Array) -> Array:
    return 1 / np.sqrt(x)


def _sorts_before(x: Array, y: Array) -> Array:
    return (x < y) | ((y != y) & (x == x))


def _sorts_no_later(x: Array, y: Array) -> Array:
    return ~_sorts_before(y, x)


_UFUNCS = {
    "add_any": "add", "sub": "subtract", "mul": "multiply", "neg": "negative", "rem": "fmod",
    "pow": "power", "max": "maximum", "min": "minimum", "is_finite": "isfinite",
    "lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal",
    "eq": "equal", "ne": "not_equal", "and": "bitwise_and", "or": "bitwise_or",
    "xor": "bitwise_xor", "not": "invert", "shift_left": "left_shift",
    "asin": "arcsin", "acos": "arccos", "atan": "arctan", "asinh": "arcsinh", "atanh": "arctanh",
}  # fmt: skip
_SAME_NAMES = (
    "add abs sign floor ceil square sqrt exp exp2 expm1 log log1p sin cos tan sinh cosh tanh"
)
_IN_SCIPY = {"lgamma": "gammaln", "erf_inv": "erfinv"}
_IN_SCIPY |= {name: name for name in ("digamma", "polygamma", "erf", "erfc")}

ELEMENTWISE: dict[str, Operation] = {
    **{name: getattr(np, name) for name in _SAME_NAMES.split()},
    **{name: getattr(np, own) for name, own in _UFUNCS.items()},
    **{name: partial(_special, own) for name, own in _IN_SCIPY.items()},
    "select_n": _select,
    "clamp": _clamped,
    "logistic": _sigmoid,
    "rsqrt": _inverse_root,
    "lt_to": _sorts_before,
    "le_to": _sorts_no_later,
}
"""The package's own primitives add themselves."""


def elementwise(name: str, options: dict[str, Any], dtype: np.dtype) -> Operation | None:
    """The operation, if it takes inputs of any shapes that broadcast. ``dtype`` is its result's."""
    match name:
        case "div":
            return np.divide if dtype.kind == "f" else _whole_quotient
        case "integer_pow":
            return partial(_whole_power, options["y"])
        case "convert_element_type":
            return partial(_converted, dtype)
        case "shift_right_logical" if dtype.kind == "u":
            return np.right_shift
        case "round" if options["rounding_method"].name == "TO_NEAREST_EVEN":
            return np.rint
    return ELEMENTWISE.get(name)


def _with_same_lanes(arrays: Sequence[Array]) -> Sequence[Array]:
    lanes = {x.shape[-2:] for x in arrays}
    if len(lanes) == 1:
        return arrays
    common = np.broadcast_shapes(*lanes)
    return [np.broadcast_to(x, x.shape[:-2] + common) for x in arrays]


def joined(join: Operation, axis: int, *arrays: Array) -> Array:
    return join(_with_same_lanes(arrays), axis)


def _running(ufunc: np.ufunc, axis: int, is_reversed: bool, x: Array) -> Array:
    if is_reversed:
        return np.flip(_running(ufunc, axis, False, np.flip(x, axis)), axis)
    return ufunc.accumulate(x, axis, x.dtype)


def _position(find: Operation, axis: int, dtype: np.dtype, x: Array) -> Array:
    return find(x, axis).astype(dtype)


def _sorted(axis: int, keys: int, *arrays: Array) -> list[Array]:
    same = _with_same_lanes(arrays)
    order = np.lexsort(same[:keys][::-1], axis)
    return [np.take_along_axis(x, order, axis) for x in same]


def _padded(widths: Sequence[tuple[int, int, int]], x: Array, filler: Array) -> Array:
    """Each axis gains so many entries before, after and between its own. A negative number cuts."""
    sizes = []
    places = []
    kept = []
    for (before, after, between), size in zip(widths, x.shape, strict=False):
        start = max(before, 0)
        stop = start + max(size * (between + 1) - between, 0)
        sizes.append(stop + max(after, 0))
        places.append(slice(start, stop, between + 1))
        kept.append(slice(start - before, stop + after))
    whole = np.full((*sizes, *np.broadcast_shapes(x.shape[-2:], filler.shape)), filler)
    whole[tuple(places)] = x
    return whole[tuple(kept)]


def _along(axis: int, rank: int, size: int) -> Array:
    """The positions on one axis of a value that has so many axes."""
    return np.arange(size).reshape([-1 if i == axis else 1 for i in range(rank + 2)])


def _at(x: Array, positions: Sequence[Array]) -> tuple[Array, ...]:
    """The index of each lane's entries at its own positions, which has an array for each axis."""
    return (*positions, np.arange(x.shape[-2])[:, None], np.arange(x.shape[-1]))


def _window(sizes: Sequence[int], x: Array, *starts: Array) -> Array:
    rank = len(sizes)
    firsts = (_clamped(0, starts[i], x.shape[i] - sizes[i]) for i in range(rank))
    return x[_at(x, [first + _along(i, rank, sizes[i]) for i, first in enumerate(firsts)])]


def _with_window(x: Array, new: Array, *starts: Array) -> Array:
    rank = len(starts)
    offsets = [
        _along(i, rank, x.shape[i]) - np.clip(starts[i], 0, x.shape[i] - new.shape[i])
        for i in range(rank)
    ]
    inside = [np.clip(offset, 0, new.shape[i] - 1) for i, offset in enumerate(offsets)]
    is_inside = reduce(np.logical_and, map(np.equal, offsets, inside))
    return np.where(is_inside, new[_at(new, inside)], x)


class _Windows(NamedTuple):
    """The axes of XLA's ``gather`` and ``scatter``, which read or write a window at each start."""

    spanned: tuple[int, ...]
    """The axes of the windows' array that run within a window. Its others are the starts'."""
    dropped: tuple[int, ...]
    """The axes of the whole array along which a window has one entry, and no axis."""
    moved: tuple[int, ...]
    """The axes of the whole array that the entries of a start refer to."""
    paired: tuple[int, ...]
    """The axes of the whole array that go in step with those of the starts in ``twins``."""
    twins: tuple[int, ...]

    def places(self, shape: Sequence[int], x: Array, starts: Array) -> tuple[Any, Array]:
        """The index of windows of this shape, each moved inside, and whether each was already."""
        rank = len(shape)
        of_starts = [i for i in range(rank) if i not in self.spanned]
        within = iter(self.spanned)
        positions = []
        fits = np.ones((), bool)
        for i, length in enumerate(x.shape[:-2]):
            size = 1
            position = np.zeros((), int)
            if i in self.paired:
                position = _along(of_starts[self.twins[self.paired.index(i)]], rank, length)
            elif i not in self.dropped:
                size = shape[axis := next(within)]
                position = _along(axis, rank, size)
            if i in self.moved:
                own = np.expand_dims(starts[..., self.moved.index(i), :, :], self.spanned)
                first = _clamped(0, own, length - size)
                fits = fits & (first == own)
                position = position + first
            positions.append(position)
        return _at(x, positions), fits

    def read(self, shape: tuple[int, ...], filler: Any, x: Array, starts: Array) -> Array:
        index, fits = self.places(shape, x, starts)
        return filled(shape, x[index] if filler is None else np.where(fits, x[index], filler))

    def write(self, adds: bool, drops: bool, x: Array, starts: Array, new: Array) -> Array:
        whole = np.array(_with_same_lanes([x, starts, new])[0])
        index, fits = self.places(new.shape[:-2], whole, starts)
        is_kept, *parts = np.broadcast_arrays(fits | (not drops), new, *index)
        values, *positions = (part[is_kept] for part in parts)
        if adds:
            np.add.at(whole, tuple(positions), values)
        else:
            whole[tuple(positions)] = values
        return whole


def _subscripts(axes: Any, left_rank: int, right_rank: int) -> str:
    """Those of ``einsum`` for XLA's general product."""
    (left_summed, right_summed), (left_paired, right_paired) = axes
    left = list("abcdefghijkl"[:left_rank])
    right = list("mnopqrstuvwx"[:right_rank])
    for i, j in zip((*left_summed, *left_paired), (*right_summed, *right_paired), strict=True):
        right[j] = left[i]
    unpaired = [x for x in left + right if (x in left) != (x in right)]
    result = [left[i] for i in left_paired] + unpaired
    return "{}...,{}...->{}...".format(*map("".join, (left, right, result)))


def _pieces(cuts: Sequence[tuple[Any, ...]], x: Array) -> list[Array]:
    return [x[cut] for cut in cuts]


_COMBINING = {
    "sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum,
    "and": np.bitwise_and, "or": np.bitwise_or,
}  # fmt: skip


def of_whole_arrays(equation: Any) -> Operation | None:
    """The operation, which takes inputs of their full shapes."""
    name = equation.primitive.name
    options = equation.params
    given = [atom.aval.shape for atom in equation.invars]
    result = equation.outvars[0].aval
    if name.startswith("reduce_") and (ufunc := _COMBINING.get(name[7:])):
        has_none = 0 in given[0] and ufunc.identity is None
        return None if has_none else partial(ufunc.reduce, axis=options["axes"], dtype=result.dtype)
    if name.startswith("cum") and (ufunc := _COMBINING.get(name[3:])):
        return partial(_running, ufunc, options["axis"], options["reverse"])
    match name:
        case "reshape" | "squeeze" if name == "squeeze" or options["dimensions"] is None:
            return partial(reshaped, result.shape)
        case "transpose":
            rank = len(result.shape)
            return partial(np.transpose, axes=(*options["permutation"], rank, rank + 1))
        case "rev":
            return partial(np.flip, axis=options["dimensions"])
        case "slice":
            ends = (options["start_indices"], options["limit_indices"])
            return itemgetter(tuple(map(slice, *ends, options["strides"] or [1] * len(given[0]))))
        case "split":
            edges = np.cumsum([0, *options["sizes"]]).tolist()
            before = [slice(None)] * options["axis"]
            return partial(_pieces, [(*before, cut) for cut in map(slice, edges, edges[1:])])
        case "unstack":
            before = [slice(None)] * options["axis"]
            return partial(_pieces, [(*before, i) for i in range(len(equation.outvars))])
        case "concatenate":
            return partial(joined, np.concatenate, options["dimension"])
        case "stack":
            return partial(joined, np.stack, options["axis"])
        case "pad":
            return partial(_padded, options["padding_config"])
        case "iota":
            axis = options["dimension"]
            positions = _along(axis, result.ndim, result.shape[axis]).astype(result.dtype)
            return partial(filled, result.shape, positions)
        case "tile":
            return partial(np.tile, reps=(*options["reps"], 1, 1))
        case "argmax" | "argmin":
            return partial(_position, getattr(np, name), options["axes"][0], result.dtype)
        case "sort":
            return partial(_sorted, options["dimension"], options["num_keys"])
        case "dynamic_slice":
            return partial(_window, options["slice_sizes"])
        case "dynamic_update_slice" if given[0] and 0 not in given[1]:
            return _with_window
        case "gather" if 0 not in given[0]:
            fills = options["mode"].name == "FILL_OR_DROP"
            filler = np.asarray(options["fill_value"], result.dtype) if fills else None
            return partial(_Windows(*options["dimension_numbers"]).read, result.shape, filler)
        case "scatter" | "scatter-add" if 0 not in given[0]:
            drops = options["mode"].name != "CLIP"
            return partial(_Windows(*options["dimension_numbers"]).write, name != "scatter", drops)
        case "dot_general" if all(atom.aval.dtype == result.dtype for atom in equation.invars):
            return partial(np.einsum, _subscripts(options["dimension_numbers"], *map(len, given)))
    return None
