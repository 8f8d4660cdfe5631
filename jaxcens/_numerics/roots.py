"""Roots of increasing functions, element by element."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._numerics.elementary import is_double

_MOST_STEPS = 200


class _Search(NamedTuple):
    count: Array  # type: ignore[assignment]
    x: Array
    low: Array
    high: Array
    done: Array


def solve_increasing(
    residual: Callable[[Array], Array], start: Array, tolerance: float | None = None, reach: float = 4.0
) -> Array:
    """The x with ``residual(x) = 0``, or NaN: Newton's method inside a bracket that it finds itself.

    The first step is at most ``reach`` long. A NaN residual counts as an overshoot away from ``start``.
    """
    tolerance = tolerance or (1e-8 if is_double(start) else 1e-3)
    resolution = 4 * float(jnp.finfo(start.dtype).eps)

    def improve(search: _Search) -> _Search:
        x = search.x
        value, slope = jax.jvp(residual, (x,), (jnp.ones_like(x),))
        below = jnp.where(jnp.isnan(value), x < start, value < 0)
        low, high = jnp.where(below, x, search.low), jnp.where(below, search.high, x)
        limit = reach + jnp.abs(x - start)
        newton = x - jnp.clip(value / slope, -limit, limit)
        close = jnp.abs(value) < tolerance
        # Newton's steps can creep or cycle, so every fourth of the later ones bisects.
        trusted = (newton > low) & (newton < high) & ((search.count < 8) | (search.count % 4 > 0) | close)
        fallback = jnp.where(jnp.isinf(high - low), x + jnp.where(below, limit, -limit), (low + high) / 2)
        collapsed = high - low <= resolution * jnp.abs(x)
        moved = jnp.where(trusted, newton, jnp.where(close, x, fallback))
        return _Search(search.count + 1, jnp.where(search.done, x, moved), low, high, search.done | close | collapsed)

    edge = jnp.full_like(start, jnp.inf)
    found = lax.while_loop(
        lambda search: (search.count < _MOST_STEPS) & ~jnp.all(search.done),
        improve,
        _Search(jnp.zeros((), jnp.int32), start, -edge, edge, ~jnp.isfinite(start)),
    )
    return jnp.where(found.done, found.x, jnp.nan)


def implicit_root(residual: Callable[[Array, Any], Array], start: Array, arguments: Any) -> Array:
    """``solve_increasing`` for ``residual(x, arguments)``, differentiable in the arguments to any order."""

    @jax.custom_jvp
    def root(start: Array, arguments: Any) -> Array:
        return solve_increasing(lambda x: residual(x, arguments), start)

    @root.defjvp
    def _(primals: tuple[Array, Any], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
        x = root(*primals)
        slope = jax.jvp(lambda x: residual(x, primals[1]), (x,), (jnp.ones_like(x),))[1]
        return x, -jax.jvp(lambda given: residual(x, given), primals[1:], tangents[1:])[1] / slope

    return root(lax.stop_gradient(start), arguments)
