"""Derivatives in forward mode, of functions of a few separate scalars."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from jaxcens._base.arrays import Array, Float, is_jax, xp
from jaxcens._base.lazy import LazyModule, jax, jnp

_rewriting = LazyModule("jaxcens._engine.rewriting")

Point = Sequence[Array]
"""One scalar for each coordinate."""
Function = Callable[[Point], Array]

_MOST_PAIRED = 4
"""Up to this many coordinates, the Hessian is taken one pair at a time."""
_LONG = 400
"""Each derivative that is taken alone repeats the function's code. From so many operations on, as
with an integral, that takes too long to compile."""


class Expansion(NamedTuple):
    """A function's value and its first two derivatives at a point."""

    value: Float[Array, "..."]
    gradient: Float[Array, "... k"]
    hessian: Float[Array, "... k k"]


def with_slope(
    function: Callable[[Array], Any], x: Array, reads: Any = (), difference: float = 1e-6
) -> tuple[Any, Any]:
    """An elementwise function's value and slope.

    ``reads`` holds the other arrays that it uses. If there is no JAX array among them, the slope is
    a central difference, which is good to about 1e-9.
    """
    if is_jax((x, reads)):
        x = jnp.asarray(x)
        return jax.jvp(function, (x,), (jnp.ones_like(x),))
    step = difference * (1 + xp.abs(x) / 100)
    above = function(x + step)
    below = function(x - step)
    return function(x), (above - below) / (2 * step)


@cache
def _without_overflow() -> Any:
    def differentiate(primals: tuple[Array, Array], tangents: Any) -> tuple[Array, Array]:
        x, is_extreme = primals
        is_lost = (is_extreme > 0) & ~jnp.isfinite(tangents[0])
        return identity(x, is_extreme), jnp.where(is_lost, 0, tangents[0])

    identity = jax.custom_jvp(lambda x, _: x)
    identity.defjvp(differentiate)
    return identity


def ignoring_overflow(x: Array, is_extreme: Array) -> Array:
    """``x``, with a derivative of 0 where it is extreme and its derivative is not finite.

    Far in a tail, the derivative of a formula often overflows before its value does.
    """
    if not is_jax(x):
        return x
    return _without_overflow()(x, jnp.broadcast_to(is_extreme, x.shape).astype(x.dtype))


def _traced_once(function: Function) -> Function:
    """The function may be a named tuple, which ``jit`` cannot take as it is."""
    return jax.jit(lambda point: function(point))


def _is_long(function: Function, point: Point) -> bool:
    def operations(jaxpr: Any) -> int:
        inner = (x for eqn in jaxpr.eqns for x in eqn.params.values() if hasattr(x, "eqns"))
        return len(jaxpr.eqns) + sum(map(operations, inner))

    return operations(jax.make_jaxpr(function)(point)) > _LONG


def _along(function: Callable[[Point], Any], axis: int) -> Callable[[Point], Any]:
    def value_and_slope(point: Point) -> tuple[Array, Array]:
        def moved(x: Array) -> Array:
            return function((*point[:axis], x, *point[axis + 1 :]))

        return with_slope(moved, point[axis])

    return value_and_slope


def jacobian(function: Any, point: Array | Point) -> tuple[Array, Array]:
    """The value, and its derivatives along a new last axis."""
    coordinates = tuple(map(jnp.asarray, point))
    traced = _traced_once(function)
    differentiate = _slopes_at_once if _is_long(traced, coordinates) else _slope_by_slope
    return _rewriting.simplified(partial(differentiate, traced))(coordinates)


def _slope_by_slope(function: Function, point: Point) -> tuple[Array, Array]:
    parts = [_along(function, axis)(point) for axis in range(len(point))]
    return parts[0][0], jnp.stack([slope for _, slope in parts], axis=-1)


def _slopes_at_once(function: Function, point: Point) -> tuple[Array, Array]:
    def value_twice(x: Array) -> tuple[Array, Array]:
        value = function(tuple(x))
        return value, value

    slopes, value = jax.jacfwd(value_twice, has_aux=True)(jnp.stack(point))
    return value, slopes


def expansion(function: Function, point: Array) -> Expansion:
    """The value, gradient and Hessian of a scalar function."""
    traced = _traced_once(function)
    coordinates = tuple(point)
    is_small = len(point) <= _MOST_PAIRED and not _is_long(traced, coordinates)
    differentiate = _pair_by_pair if is_small else _all_at_once
    return _rewriting.simplified(partial(differentiate, traced))(coordinates)


def _pair_by_pair(function: Function, point: Point) -> Expansion:
    size = len(point)
    gradient = {}
    hessian = {}
    for i in range(size):
        for j in range(i + 1):
            (value, gradient[i]), (_, hessian[i, j]) = _along(_along(function, i), j)(point)
    entries = [hessian[max(i, j), min(i, j)] for i in range(size) for j in range(size)]
    return Expansion(
        value, jnp.stack(list(gradient.values())), jnp.stack(entries).reshape(size, size)
    )


def _all_at_once(function: Function, point: Point) -> Expansion:
    """Twice the arithmetic of going pair by pair, in a program that does not grow with them."""

    def slopes(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = _slopes_at_once(function, tuple(x))
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(slopes, has_aux=True)(jnp.stack(point))
    return Expansion(value, gradient, hessian)
