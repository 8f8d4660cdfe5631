"""Linear algebra for a handful of parameters, written out entry by entry.

Any axes before the last are a batch. Every entry is then one vector operation, where a library call
would loop over tiny matrices.
"""

import operator
from functools import reduce
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, is_jax, xp

_MOST_WRITTEN_OUT = 6
"""Beyond this many parameters, NumPy does better with whole arrays."""


def dot(a: Array, b: Array) -> Array:
    """The inner product over a short last axis."""
    if a.shape[-1] > _MOST_WRITTEN_OUT and not is_jax((a, b)):
        return np.einsum("...i,...i->...", a, b)
    return reduce(operator.add, [a[..., i] * b[..., i] for i in range(a.shape[-1])])


def largest(vector: Array) -> Array:
    """The largest absolute value over a short last axis."""
    sizes = xp.abs(vector)
    return reduce(xp.maximum, [sizes[..., i] for i in range(vector.shape[-1])])


def times(matrix: Float[Array, "... i j"], vector: Float[Array, "... j"]) -> Float[Array, "... i"]:
    return dot(matrix, vector[..., None, :])


def transposed(matrix: Array) -> Array:
    return xp.swapaxes(matrix, -1, -2)


def diagonal(matrix: Array) -> Array:
    return xp.stack([matrix[..., i, i] for i in range(matrix.shape[-1])], axis=-1)


def product(a: Float[Array, "... i j"], b: Float[Array, "... j k"]) -> Float[Array, "... i k"]:
    return dot(a[..., :, None, :], transposed(b)[..., None, :, :])


class InverseFactor(NamedTuple):
    """``root @ root.T`` is the inverse of a matrix, or of a positive definite stand-in for it."""

    root: Float[Array, "... k k"]
    """It is upper triangular."""
    least_pivot: Float[Array, "..."]
    """The least pivot over its diagonal entry: near 0 if singular, and negative if indefinite."""

    def solve(self, vector: Array) -> Array:
        return times(self.root, times(transposed(self.root), vector))

    def inverse(self) -> Array:
        return product(self.root, transposed(self.root))

    def variances(self) -> Array:
        """The diagonal of the inverse."""
        return dot(self.root, self.root)

    def standard_errors(self, gradients: Float[Array, "... n k"]) -> Float[Array, "... n"]:
        """The errors of functions with these gradients, by the delta method."""
        whitened = product(gradients, self.root)
        return xp.sqrt(dot(whitened, whitened))


def _from_entries(rows: list[list[Array]]) -> Array:
    """In NumPy the batch stays together in memory, so that each entry is one contiguous vector."""
    if is_jax(rows[0][0]):
        return xp.stack([xp.stack(row, axis=-1) for row in rows], axis=-2)
    columns: np.ndarray = np.array(list(zip(*rows, strict=True)))
    return columns.transpose(*range(2, columns.ndim), 1, 0)


def factorise(matrix: Float[Array, "... k k"]) -> InverseFactor:
    """Cholesky's method, with each pivot replaced by its absolute value.

    So the result is always positive definite, and a Newton step with it points uphill.
    """
    size = matrix.shape[-1]
    limits = np.finfo(matrix.dtype)
    zero = xp.zeros_like(matrix[..., 0, 0])
    lower: dict[tuple[int, int], Array] = {}
    root = [[zero] * size for _ in range(size)]
    least_pivot = zero + 1
    for j in range(size):
        scale = abs(matrix[..., j, j]) + float(limits.tiny) ** 0.5
        pivot = matrix[..., j, j] - sum(lower[j, k] ** 2 for k in range(j))
        least_pivot = xp.minimum(least_pivot, pivot / scale)
        root[j][j] = 1 / xp.sqrt(xp.maximum(abs(pivot), 16 * float(limits.eps) * scale))
        for i in range(j + 1, size):
            explained = sum(lower[i, k] * lower[j, k] for k in range(j))
            lower[i, j] = (matrix[..., i, j] - explained) * root[j][j]
        for k in range(j):
            root[k][j] = -root[j][j] * sum(lower[j, i] * root[k][i] for i in range(k, j))
    return InverseFactor(_from_entries(root), least_pivot)
