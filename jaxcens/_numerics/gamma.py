"""The incomplete gamma function in log space, with second derivatives in its shape.

With x = exp(y) and the front factor x^a exp(-x) / Gamma(a), the lower tail is that factor times a series, and the
upper tail that factor times a continued fraction. ``_log_ratio`` is the log of whichever converges faster.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln

from jaxcens._base.deferred import Array
from jaxcens._numerics.elementary import floating, log, log1mexp

_MOST_TERMS = 50_000


def _is_lower(a: Array, y: Array) -> Array:
    return jnp.exp(y) < a + 1


def _expand(a: Array, y: Array) -> Array:
    """Sum the series, or the differences of the fraction's convergents (Steed's method), to rounding."""
    x, lower = jnp.exp(y), _is_lower(a, y)
    small = jnp.finfo(x.dtype).eps / 16
    first = 1 / jnp.where(lower, a, x + 1 - a)

    def unfinished(state: tuple[Array, ...]) -> Array:
        return (state[0] < _MOST_TERMS) & jnp.any(state[4] > small)

    def add_term(state: tuple[Array, ...]) -> tuple[Array, ...]:
        k, value, term, ratio, size = state
        numerator = k * (a - k)
        new_ratio = 1 / jnp.where(lower, a + k, x + 2 * k + 1 - a + numerator * ratio)
        factor = jnp.where(lower, x, -numerator * ratio) * new_ratio
        # At a whole shape the fraction ends but its derivatives go on, so the size ignores that zero.
        bound = jnp.where(lower, x, k * jnp.maximum(jnp.abs(a - k), 1) * ratio) * new_ratio
        return k + 1, value + term * factor, term * factor, new_ratio, lax.stop_gradient(size * jnp.abs(bound))

    state: tuple[Array, ...] = jnp.ones((), x.dtype), first, first, first, jnp.ones_like(first)
    return log(lax.while_loop(unfinished, add_term, state)[1])


def _slope_in_y(a: Array, y: Array, log_ratio: Array) -> Array:
    return jnp.where(_is_lower(a, y), 1, -1) * jnp.exp(-log_ratio) - a + jnp.exp(y)


def _in_shape(function: Callable[[Array], Any], a: Array) -> tuple[Any, Any]:
    return jax.jvp(function, (a,), (jnp.ones_like(a),))


@jax.jit
def _expansion(a: Array, y: Array) -> tuple[Array, Array, Array]:
    (value, first), (_, second) = _in_shape(lambda b: _in_shape(lambda c: _expand(c, y), b), a)
    return value, first, second


@jax.custom_jvp
def _with_shape_slope(a: Array, y: Array) -> tuple[Array, Array]:
    return _in_shape(lambda b: _expand(b, y), a)


@_with_shape_slope.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (a, y), (da, dy) = primals, tangents
    value, first, second = _expansion(a, y)
    mixed = -jnp.where(_is_lower(a, y), 1, -1) * jnp.exp(-value) * first - 1
    return (value, first), (first * da + _slope_in_y(a, y, value) * dy, second * da + mixed * dy)


_log_ratio = jax.custom_jvp(_expand)


@_log_ratio.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    value, first = _with_shape_slope(*primals)
    return value, first * tangents[0] + _slope_in_y(*primals, value) * tangents[1]


def hazards(shape: Array, y: Array) -> tuple[Array, Array]:
    """H and ln(x h) of the gamma law with scale 1, at x = exp(y)."""
    shape, y = floating(shape), floating(y)
    front = shape * y - jnp.exp(y) - gammaln(shape)
    lower, log_ratio = _is_lower(shape, y), _log_ratio(*jnp.broadcast_arrays(shape, y))
    cumulative = jnp.where(lower, -log1mexp(jnp.where(lower, front + log_ratio, -1)), -front - log_ratio)
    return cumulative, jnp.where(lower, front + cumulative, -log_ratio)
