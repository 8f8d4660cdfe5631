"""Elementary functions that keep their digits in both tails, and sums.

All take NumPy or JAX arrays.

Each function has its own derivative rule, so a branch that is not taken never puts a NaN into a
gradient.
"""

import math
from collections.abc import Callable
from functools import wraps

import numpy as np

from jaxcens._base.arrays import Array, Number, floating, is_jax, xp
from jaxcens._base.lazy import LazyModule, jax
from jaxcens._engine.executor import uses_cpu_tricks

_primitives = LazyModule("jaxcens._numerics.primitives")
_cpu_tricks = LazyModule("jaxcens._numerics.cpu_tricks")

Elementwise = Callable[[Number], Array]

_TINY_HAZARD = -36
"""Below this ln H, F equals H to rounding."""
_FAR_TAIL = 3.6
"""Above this ln H, -ln F equals the survival function to rounding."""


def with_derivative(
    derivative: Callable[[Array, Array], Array],
) -> Callable[[Callable[[Array], Array]], Elementwise]:
    """Give an elementwise function its derivative, as ``derivative(x, value)``."""

    def decorate(function: Callable[[Array], Array]) -> Elementwise:
        @wraps(function)
        def call(x: Number) -> Array:
            if is_jax(x):
                return _primitives.primitive_of(function, derivative, call).bind(floating(x))
            with np.errstate(all="ignore"):
                return function(floating(x))

        return call

    return decorate


@with_derivative(lambda x, _: _primitives.reciprocal(x))
def log(x: Array) -> Array:
    return xp.log(x)


@with_derivative(lambda x, _: 1 / (1 + x))
def log1p(x: Array) -> Array:
    return xp.log1p(x)


@with_derivative(lambda _, value: value)
def _exp_beside_expm1(x: Array) -> Array:
    """On a CPU this shares its work with ``expm1`` of the same number."""
    return xp.exp(x)


@with_derivative(lambda x, _: _exp_beside_expm1(x))
def expm1(x: Array) -> Array:
    return xp.expm1(x)


@with_derivative(lambda x, value: value * (1 - 2 * sigmoid(x)))
def sigmoid_slope(x: Array) -> Array:
    odds = xp.exp(-xp.abs(x))
    return odds / (1 + odds) ** 2


@with_derivative(lambda x, _: sigmoid_slope(x))
def sigmoid(x: Array) -> Array:
    return 1 / (1 + xp.exp(-x))


@with_derivative(lambda x, _: sigmoid(x))
def softplus(x: Array) -> Array:
    """ln(1 + exp(x))."""
    return xp.maximum(x, 0) + xp.log1p(xp.exp(-xp.abs(x)))


@with_derivative(lambda x, _: _exp_beside_expm1(x) / expm1(x))
def log1mexp(x: Array) -> Array:
    """ln(1 - exp(x)) for x < 0, by the two forms of Maechler (2012)."""
    return xp.where(x < -math.log(2), xp.log1p(-xp.exp(x)), xp.log(-xp.expm1(x)))


def log_expm1(x: Array) -> Array:
    """ln(exp(x) - 1) for x > 0."""
    return x + log1mexp(-x)


def log_size_expm1(x: Array) -> Array:
    """ln |exp(x) - 1|."""
    return xp.where(x > 0, x, 0) + log1mexp(-xp.abs(x))


def logit(p: Number) -> Array:
    return log(p) - log1p(-p)


def log_sum(a: Array, b: Array) -> Array:
    """ln(exp(a) + exp(b))."""
    larger = xp.where(a > b, a, b)
    smaller = xp.where(a > b, b, a)
    return xp.where(smaller == -np.inf, larger, larger + softplus(smaller - larger))


def _bounded_hazard(log_hazard: Array) -> Array:
    """Beyond this bound F is 1 to the last digit."""
    hazard = xp.exp(log_hazard)
    return xp.where(hazard > 1000, 1000, hazard)


@with_derivative(lambda x, value: value * (1 - value - _bounded_hazard(x)))
def log_cdf_slope(log_hazard: Array) -> Array:
    """The derivative of ``log_cdf``, which is H S / F."""
    hazard = _bounded_hazard(log_hazard)
    is_tiny = log_hazard < _TINY_HAZARD
    numerator = xp.where(is_tiny, 1, hazard * _exp_beside_expm1(-hazard))
    return numerator / xp.where(is_tiny, 1, -expm1(-hazard))


@with_derivative(lambda x, _: log_cdf_slope(x))
def log_cdf(log_hazard: Array) -> Array:
    """ln F from ln H, where H itself may underflow or overflow."""
    return xp.where(log_hazard < _TINY_HAZARD, log_hazard, log1mexp(-_bounded_hazard(log_hazard)))


def _reflect_curvature(x: Array, slope: Array) -> Array:
    return slope * xp.where(x > _FAR_TAIL, 1, 1 - log_cdf_slope(x) - xp.exp(x) - slope)


@with_derivative(_reflect_curvature)
def _reflect_slope(x: Array) -> Array:
    is_far = x > _FAR_TAIL
    return xp.where(is_far, -xp.exp(x), log_cdf_slope(x)) / xp.where(is_far, 1, log_cdf(x))


@with_derivative(lambda x, _: _reflect_slope(x))
def reflect(log_hazard: Array) -> Array:
    """ln(-ln F) from ln(-ln S). The same map takes it back."""
    return xp.where(log_hazard > _FAR_TAIL, -xp.exp(log_hazard), log(-log_cdf(log_hazard)))


def lgamma(x: Number) -> Array:
    """ln |Gamma(x)|."""
    if is_jax(x):
        return jax.lax.lgamma(floating(x))
    if np.ndim(x) == 0 and 0 < x < 1e300:  # This spares most callers the import of SciPy.
        return np.asarray(math.lgamma(x))
    from scipy.special import gammaln

    return gammaln(x)


def _has_tricks(x: Array) -> bool:
    return is_jax(x) and uses_cpu_tricks()


def total(x: Number) -> Array:
    """The sum over the last axis."""
    x = floating(x)
    if not is_jax(x):
        return np.einsum("...i->...", x)  # Several times as fast as ``sum`` over a short axis.
    return _cpu_tricks.total(x) if uses_cpu_tricks() else xp.sum(x, axis=-1)


def total_product(x: Array, y: Array) -> Array:
    """The sum of x y over the last axis."""
    return total(x * y) if is_jax((x, y)) else np.einsum("...i,...i->...", x, y)


def running_total(x: Array) -> Array:
    """The cumulative sum over the last axis, of finite numbers."""
    return _cpu_tricks.running_total(x) if _has_tricks(x) else xp.cumsum(x, axis=-1)


def computed_once(x: Array) -> Array:
    """``x`` itself. Mark a value so if it is costly and has many readers."""
    return _cpu_tricks.computed_once(x) if _has_tricks(x) else x
