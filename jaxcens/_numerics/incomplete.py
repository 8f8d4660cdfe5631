"""The incomplete gamma and beta functions in log space, with derivatives in their shapes.

JAX's own lack those derivatives. Here each tail is a front factor, which is known in closed form,
times a series or continued fraction (Press and others 2007, sections 6.2 and 6.4). One loop sums it
and counts its terms. A second runs back through those terms for the derivatives in the shapes, and
those in x follow from the density.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import (
    Array,
    Number,
    floating,
    is_jax,
    like,
    while_loop,
    xp,
)
from jaxcens._base.lazy import LazyModule, jax, jnp
from jaxcens._numerics.elementary import lgamma, log, log1mexp

_primitives = LazyModule("jaxcens._numerics.primitives")

_MOST_TERMS = 50_000
_MOST_BETA_TERMS = 600
"""Enough unless both shapes pass about 100,000. A search that runs there must not take long."""

Shapes = tuple[Array, ...]


class Tails(NamedTuple):
    """ln P and ln Q = ln(1 - P)."""

    lower: Array
    upper: Array


class _Sum(NamedTuple):
    """A series, or the differences of a continued fraction's convergents (Steed's method)."""

    terms: Array
    value: Array
    term: Array
    ratio: Array
    size: Array
    """A bound on the last term and on its derivatives, relative to the first."""


def _summed(
    add_term: Callable[[_Sum], _Sum], first: Array, most: int = _MOST_TERMS
) -> tuple[Array, Array]:
    """The logarithm of the sum, or NaN if ``most`` terms do not settle it, and the terms taken."""
    negligible = float(np.finfo(first.dtype).eps) / 16

    def goes_on(state: _Sum) -> Array:
        return (state.terms < most) & xp.any(state.size > negligible)

    state = _Sum(np.ones((), first.dtype), first, first, first, xp.ones_like(first))
    last = while_loop(goes_on, add_term, like(first, state))
    return xp.where(last.size > negligible, np.nan, log(last.value)), last.terms


def _is_lower(a: Array, y: Array) -> Array:
    """Whether the series for P converges faster than the fraction for Q."""
    return xp.exp(y) < a + 1


def _gamma_fraction(shapes: Shapes, y: Array) -> tuple[Array, Array]:
    """ln of the smaller tail over x^a exp(-x) / Gamma(a), at x = exp(y)."""
    (a,) = shapes
    x = xp.exp(y)
    is_lower = _is_lower(a, y)

    def add_term(state: _Sum) -> _Sum:
        k = state.terms
        numerator = k * (a - k)
        ratio = 1 / xp.where(is_lower, a + k, x + 2 * k + 1 - a + numerator * state.ratio)
        term = state.term * xp.where(is_lower, x, -numerator * state.ratio) * ratio
        # At a whole shape the fraction ends but its derivatives go on, so the size skips that zero.
        bound = xp.where(is_lower, x, k * xp.maximum(xp.abs(a - k), 1) * state.ratio) * ratio
        size = state.size * xp.abs(bound)
        return _Sum(k + 1, state.value + term, term, ratio, size)

    return _summed(add_term, 1 / xp.where(is_lower, a, x + 1 - a))


def _gamma_rest(k: Array, x: Array, rest: Array, a: Array) -> Array:
    is_lower = x < a + 1
    below = xp.where(is_lower, a + (k - 1), x + (2 * k - 1) - a + k * (a - k) * rest)
    return xp.where(is_lower, 1 + x * rest, 1) * _primitives.reciprocal(below)


def _gamma_slope(shapes: Shapes, y: Array, fraction: Array) -> Array:
    (a,) = shapes
    return xp.where(_is_lower(a, y), 1, -1) * xp.exp(-fraction) - a + xp.exp(y)


def _beta_fraction(shapes: Shapes, y: Array) -> tuple[Array, Array]:
    """ln of a I_x(a, b) B(a, b) / (x^a (1 - x)^b), at x = exp(y) below (a + 1) / (a + b + 2)."""
    a, b = shapes
    x = xp.exp(y)

    def add_term(state: _Sum) -> _Sum:
        k = state.terms
        m = xp.floor(k / 2)
        is_even = k == 2 * m
        scale = x / ((a + k - 1) * (a + k))
        numerator = scale * xp.where(is_even, m * (b - m), -(a + m) * (a + b + m))
        ratio = 1 / (1 + numerator * state.ratio)
        term = -state.term * numerator * state.ratio * ratio
        bound = xp.where(is_even, scale * m * xp.maximum(xp.abs(b - m), 1), numerator)
        size = state.size * xp.abs(bound * state.ratio * ratio)
        return _Sum(k + 1, state.value + term, term, ratio, size)

    return _summed(add_term, xp.ones_like(x) + 0 * (a + b), _MOST_BETA_TERMS)


def _beta_rest(k: Array, x: Array, rest: Array, a: Array, b: Array) -> Array:
    m = xp.floor(k / 2)
    factor = xp.where(k == 2 * m, m * (b - m), -(a + m) * (a + b + m))
    below = (a + (k - 1)) * (a + k)
    return below * _primitives.reciprocal(below + x * factor * rest)


def _beta_slope(shapes: Shapes, y: Array, fraction: Array) -> Array:
    a, b = shapes
    x = xp.exp(y)
    return (a * xp.exp(-fraction) + b * x) / (1 - x) - a


class _Fraction(NamedTuple):
    summed: Callable[[Shapes, Array], tuple[Array, Array]]
    rest: Callable[..., Array]
    """What is left of it from term k on, given x, what is left after that term, and the shapes."""
    slope: Callable[[Shapes, Array, Array], Array]
    """The derivative of its logarithm in y, given that logarithm."""


_GAMMA = _Fraction(_gamma_fraction, _gamma_rest, _gamma_slope)
_BETA = _Fraction(_beta_fraction, _beta_rest, _beta_slope)

Partials = dict[tuple[int, ...], Any]
"""A value and its derivatives, by the sorted numbers of the shapes in which they are taken."""


def _one_term_back(rest: Callable[..., Array], shapes: Shapes, old: Partials) -> Partials:
    def along(i: int, function: Callable[..., Any], own: Any, change: Any, shapes: Shapes) -> Any:
        def moved(own: Any, shape: Array) -> Any:
            return function(own, (*shapes[:i], shape, *shapes[i + 1 :]))

        return jax.jvp(moved, (own, shapes[i]), (change, jnp.ones_like(shapes[i])))

    new: Partials = {}
    for i, j in combinations_with_replacement(range(len(shapes)), 2):

        def once(own: Any, shapes: Shapes, i: int = i) -> Any:
            return along(i, lambda x, at: rest(x, *at), own[0], own[1], shapes)

        found = along(j, once, (old[()], old[i,]), (old[j,], old[i, j]), shapes)
        (new[()], new[i,]), (_, new[i, j]) = found
    return new


def _partials_of_log(fraction: _Fraction, shapes: Shapes, y: Array, terms: Array) -> Partials:
    x = jnp.exp(y)
    indices = range(len(shapes))
    pairs = list(combinations_with_replacement(indices, 2))

    def step(state: tuple[Array, Partials]) -> tuple[Array, Partials]:
        k, old = state
        return k - 1, _one_term_back(partial(fraction.rest, k, x), shapes, old)

    first = dict.fromkeys([(), *zip(indices), *pairs], jnp.zeros_like(x))
    whole = while_loop(lambda state: state[0] > 0, step, (terms, first))[1]
    found = {key: value / whole[()] for key, value in whole.items()}
    return found | {(i, j): found[i, j] - found[i,] * found[j,] for i, j in pairs}


@cache
def _differentiable(fraction: _Fraction) -> Any:
    """Its logarithm, with rules that all read the same two loops."""
    slope = fraction.slope
    summed = jax.jit(fraction.summed)
    partials = jax.jit(partial(_partials_of_log, fraction))

    def is_zero(tangent: Any) -> bool:
        return isinstance(tangent, jax.custom_derivatives.SymbolicZero)

    def hessian(shapes: Shapes, y: Array) -> tuple[Array, Shapes, Partials]:
        value, terms = summed(shapes, y)
        found = partials(shapes, y, terms)
        mirrored = {key[::-1]: x for key, x in found.items()}
        return value, tuple(found[i,] for i in range(len(shapes))), found | mirrored

    with_gradient = jax.custom_jvp(lambda shapes, y: hessian(shapes, y)[:2])
    plain = jax.custom_jvp(lambda shapes, y: summed(shapes, y)[0])

    def change_of_value(primals: Any, tangents: Any) -> tuple[Array, Array]:
        shapes, y = primals
        moving = [i for i, tangent in enumerate(tangents[0]) if not is_zero(tangent)]
        value, firsts = with_gradient(shapes, y) if moving else (plain(shapes, y), ())
        change = sum((firsts[i] * tangents[0][i] for i in moving), jnp.zeros_like(value))
        if not is_zero(tangents[1]):
            change = change + slope(shapes, y, value) * tangents[1]
        return value, change

    def change_of_gradient(primals: Any, tangents: Any) -> tuple[Any, Any]:
        shapes, y = primals
        along_shapes, along_y = tangents
        value, firsts, seconds = hessian(shapes, y)
        indices = range(len(shapes))
        changes = []
        for i in indices:
            unit = tuple(jnp.full_like(y, float(i == j)) for j in indices)
            mixed = jax.jvp(lambda own, at: slope(own, y, at), (shapes, value), (unit, firsts[i]))
            changes.append(
                sum(seconds[i, j] * along_shapes[j] for j in indices) + mixed[1] * along_y
            )
        change = (
            sum(firsts[j] * along_shapes[j] for j in indices) + slope(shapes, y, value) * along_y
        )
        return (value, firsts), (change, tuple(changes))

    plain.defjvp(change_of_value, symbolic_zeros=True)
    with_gradient.defjvp(change_of_gradient)
    return plain


def _log_fraction(fraction: _Fraction, shapes: Shapes, y: Array) -> Array:
    *shapes_by_point, y = xp.broadcast_arrays(*shapes, y)
    if not is_jax(y):
        return fraction.summed(tuple(shapes_by_point), y)[0]
    return _differentiable(fraction)(tuple(shapes_by_point), y)


def _both_tails(is_lower: Array, smaller: Array) -> Tails:
    larger = log1mexp(smaller)
    return Tails(xp.where(is_lower, smaller, larger), xp.where(is_lower, larger, smaller))


def gamma_hazards(shape: Number, y: Number) -> tuple[Array, Array]:
    """H and ln(x h) of the gamma distribution with scale 1, at x = exp(y)."""
    shape = floating(shape)
    y = floating(y)
    front = shape * y - xp.exp(y) - lgamma(shape)
    fraction = _log_fraction(_GAMMA, (shape,), y)
    is_lower = _is_lower(shape, y)
    from_lower = -log1mexp(xp.where(is_lower, front + fraction, -1))
    cumulative = xp.where(is_lower, from_lower, -front - fraction)
    return cumulative, xp.where(is_lower, front + cumulative, -fraction)


def gamma_tails(shape: Number, log_x: Number) -> Tails:
    """The two tails of the regularised incomplete gamma function."""
    shape = floating(shape)
    y = xp.minimum(floating(log_x), float(np.log(np.finfo(shape.dtype).max)) - 5)
    front = shape * y - xp.exp(y) - lgamma(shape)
    fraction = _log_fraction(_GAMMA, (shape,), y)
    return _both_tails(_is_lower(shape, y), front + fraction)


def _log_beta(a: Array, b: Array) -> Array:
    """Beside a huge shape, the gamma functions would cancel, so Stirling's series stands in."""
    small = xp.where(a < b, a, b)
    large = xp.where(a < b, b, a)
    rise = (large - 0.5) * xp.log1p(small / large) + small * (log(a + b) - 1)
    rise = rise + (1 / (a + b) - 1 / large) / 12
    return lgamma(small) - xp.where(large > 1e4, rise, lgamma(a + b) - lgamma(large))


def beta_tails(a: Number, b: Number, log_x: Array, log_rest: Array) -> Tails:
    """The two tails of the regularised incomplete beta function, from ln x and ln(1 - x)."""
    a = floating(a)
    b = floating(b)
    front = a * log_x + b * log_rest - _log_beta(a, b)
    is_lower = xp.exp(log_x) * (a + b + 2) < a + 1
    shapes = (xp.where(is_lower, a, b), xp.where(is_lower, b, a))
    y = xp.where(is_lower, log_x, log_rest)
    front = front - xp.where(is_lower, log(a), log(b))
    return _both_tails(is_lower, front + _log_fraction(_BETA, shapes, y))


REPLACEMENTS: dict[str, Callable[..., Array]] = {
    "igamma": lambda a, x: xp.exp(gamma_tails(a, log(x)).lower),
    "igammac": lambda a, x: xp.exp(gamma_tails(a, log(x)).upper),
    "regularized_incomplete_beta": lambda a, b, x: xp.exp(
        beta_tails(a, b, log(x), xp.log1p(-x)).lower
    ),
}
"""They stand in for JAX's own primitives, where a user's Python function calls them."""
