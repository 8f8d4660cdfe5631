"""Derivatives and linear algebra for a handful of parameters, written out entry by entry.

Under ``vmap`` every entry is one fused vector operation, where a library call would loop over tiny matrices.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._numerics.sharing import shared

Function = Callable[[Sequence[Array]], Array]
_MOST_PAIRED = 4


def _along(function: Callable[[Sequence[Array]], Any], axis: int) -> Callable[[Sequence[Array]], Any]:
    def value_and_slope(point: Sequence[Array]) -> tuple[Array, Array]:
        def moved(x: Array) -> Array:
            return function((*point[:axis], x, *point[axis + 1 :]))

        return jax.jvp(moved, (point[axis],), (jnp.ones_like(point[axis]),))

    return value_and_slope


def jacobian(function: Function, point: Array | Sequence[Array]) -> tuple[Array, Array]:
    """The value, and its derivatives along a new last axis."""
    return shared(partial(_jacobian, jax.jit(function)))(tuple(point))


def _jacobian(function: Function, point: Sequence[Array]) -> tuple[Array, Array]:
    parts = [_along(function, axis)(point) for axis in range(len(point))]
    return parts[0][0], jnp.stack([slope for _, slope in parts], axis=-1)


def derivatives(function: Function, point: Array) -> tuple[Array, Array, Array]:
    """Value, gradient and Hessian in forward mode."""
    return shared(partial(_derivatives if len(point) <= _MOST_PAIRED else _all_at_once, jax.jit(function)))(
        tuple(point)
    )


def _all_at_once(function: Function, coordinates: Sequence[Array]) -> tuple[Array, Array, Array]:
    """Twice the arithmetic of going pair by pair, in a program that does not grow with the number of pairs."""

    def slopes(point: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(lambda x: (function(tuple(x)),) * 2, has_aux=True)(point)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(slopes, has_aux=True)(jnp.stack(coordinates))
    return value, gradient, hessian


def _derivatives(function: Function, coordinates: Sequence[Array]) -> tuple[Array, Array, Array]:
    size, gradient, hessian = len(coordinates), {}, {}
    for i in range(size):
        for j in range(i + 1):
            (value, gradient[i]), (_, hessian[i, j]) = _along(_along(function, i), j)(coordinates)
    entries = [hessian[max(i, j), min(i, j)] for i in range(size) for j in range(size)]
    return value, jnp.stack(list(gradient.values())), jnp.stack(entries).reshape(size, size)


def dot(a: Array, b: Array) -> Array:
    """The inner product over a short last axis."""
    return reduce(operator.add, (a[..., i] * b[..., i] for i in range(a.shape[-1])))


class Factor(NamedTuple):
    """``root @ root.T`` is the inverse of a matrix, or of a positive definite stand-in for it."""

    root: Array
    least_pivot: Array
    """The least pivot relative to its diagonal entry: near 0 if singular, negative if indefinite."""

    def solve(self, vector: Array) -> Array:
        return dot(self.root, dot(self.root.T, vector))

    def inverse(self) -> Array:
        return dot(self.root[:, None], self.root[None])

    def spread(self, gradient: Array) -> Array:
        """The delta-method standard error of functions with these gradients."""
        whitened = dot(gradient[..., None, :], self.root.T)
        return jnp.sqrt(dot(whitened, whitened))


def factorise(matrix: Array) -> Factor:
    """Cholesky's method, with each pivot replaced by its size, so that the result always points uphill."""
    size, info = len(matrix), jnp.finfo(matrix.dtype)
    lower: dict[tuple[int, int], Array] = {}
    inverse = [[jnp.zeros((), matrix.dtype)] * size for _ in range(size)]
    least = jnp.ones((), matrix.dtype)
    for j in range(size):
        diagonal = jnp.abs(matrix[j, j]) + float(info.tiny) ** 0.5
        pivot = matrix[j, j] - sum(lower[j, k] ** 2 for k in range(j))
        least = jnp.minimum(least, pivot / diagonal)
        inverse[j][j] = 1 / jnp.sqrt(jnp.maximum(jnp.abs(pivot), 16 * float(info.eps) * diagonal))
        for i in range(j + 1, size):
            lower[i, j] = (matrix[i, j] - sum(lower[i, k] * lower[j, k] for k in range(j))) * inverse[j][j]
        for k in range(j):
            inverse[k][j] = -inverse[j][j] * sum(lower[j, i] * inverse[k][i] for i in range(k, j))
    return Factor(jnp.stack([entry for row in inverse for entry in row]).reshape(size, size), least)
