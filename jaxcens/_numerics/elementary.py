"""Elementary functions in log space, and sums, in forms that XLA vectorises.

On a CPU, XLA's float64 ``log`` is a scalar library call, and its reductions are several times slower than a
matrix product. The versions here are as accurate. Each has its own derivative rule, so a branch that is not
taken never puts a NaN into a gradient.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxcens._base.deferred import Array, Number


def _economised(series: list[float], low: float, high: float, terms: int) -> list[float]:
    """A shorter polynomial that matches a Taylor series to rounding between ``low`` and ``high``."""
    chebyshev = np.polynomial.Polynomial(series).convert(domain=(low, high), kind=np.polynomial.Chebyshev)
    return list(map(float, chebyshev.truncate(terms).convert(kind=np.polynomial.Polynomial).coef))


_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ATANH_SERIES = [2 / (2 * k + 3) for k in range(20)]
_LOG_SERIES, _SOFTPLUS_SERIES = _economised(_ATANH_SERIES, 0, 0.0295, 7), _economised(_ATANH_SERIES, 0, 1 / 9, 10)
_COTH_TERMS = [1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000, 1 / 74724249600]
_COTH_SERIES = _economised(_COTH_TERMS, 0, 0.1202, 5)
_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
_LONGEST_TRIANGLE, _PIECE = 64, 16
_FAR_TAIL = 3.6  # Past this ln H, -ln F is the survival function to rounding.


def floating(given: Number) -> Array:
    x = jnp.asarray(given)
    return x if jnp.issubdtype(x.dtype, jnp.floating) else x.astype(float)


def constant(values: np.ndarray) -> Array:
    """In the working precision. JAX remembers an array that it has converted, with the precision of that time."""
    return jnp.asarray(values.astype(jnp.result_type(float)))


def is_double(x: Array) -> bool:
    return bool(jnp.result_type(x) == np.float64)


def with_derivative(derivative: Callable[[Array, Array], Array]) -> Callable[[Callable[..., Array]], Callable]:
    """Make an elementwise function a JAX primitive, with the derivative ``derivative(x, value)``.

    Each derivative, ``vmap`` and loop around it then handles one operation, and not the dozens in its body.
    """

    def decorate(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        primitive = Primitive(f"jaxcens_{function.__name__.strip('_')}")

        def differentiate(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            value = primitive.bind(*primals)
            return value, derivative(primals[0], value) * ad.instantiate_zeros(tangents[0])

        primitive.def_impl(jax.jit(function))
        primitive.def_abstract_eval(lambda x: x.update(weak_type=False))
        ad.primitive_jvps[primitive] = differentiate
        batching.primitive_batchers[primitive] = lambda values, axes: (primitive.bind(*values), axes[0])
        mlir.register_lowering(primitive, mlir.lower_fun(function, multiple_results=False))
        return lambda x: primitive.bind(floating(x))

    return decorate


def polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    """Constant term first. Estrin's pairing keeps the chain of dependent operations short."""
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        terms, x = (
            [a + b * x for a, b in zip(terms[::2], terms[1::2], strict=False)] + terms[len(terms) // 2 * 2 :],
            x * x,
        )
    return terms[0]


def _log(x: Array, x_minus_one: Array | None = None) -> Array:
    bits = lax.bitcast_convert_type(jnp.abs(x), jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    f = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1
    if x_minus_one is not None:
        f = jnp.where(exponent == 0, x_minus_one, f)
    s = f / (f + 2)  # ln(1 + f) is 2 atanh(s).
    value = exponent.astype(jnp.int32).astype(x.dtype) * math.log(2) + (
        f - s * (f - s * s * polynomial(s * s, _LOG_SERIES))
    )
    # Ending in a division also keeps XLA from copying the polynomial into every loop that reads its value.
    return value / jnp.where(x > 0, jnp.where(x < jnp.inf, 1, 0), jnp.where(x == 0, 0, jnp.nan))


@jax.custom_jvp
def _reciprocal(x: Array) -> Array:
    return 1 / x


@_reciprocal.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """JAX's own rule squares first. Past x = 1e154 that underflows, and ln exp(y) would seem to curve."""
    value = _reciprocal(*primals)
    return value, -(value * tangents[0]) * value


@with_derivative(lambda x, _: _reciprocal(x))
def log(x: Array) -> Array:
    return _log(x) if is_double(x) else jnp.log(x)


@with_derivative(lambda x, _: 1 / (1 + x))
def log1p(x: Array) -> Array:
    return _log(1 + x, x) if is_double(x) else jnp.log1p(x)


def _exp_fraction(x: Array) -> tuple[Array, Array, Array]:
    """exp(x) as a numerator and a denominator, and their exact difference where x is near 0. Past 709.4 it overflows.

    With x = k ln 2 + 2h, exp(2h) is (h coth h + h) / (h coth h - h).
    """
    x = jnp.where(x < -709, -709, jnp.where(x > 710, 710, x))
    k = lax.round(x * (1 / math.log(2)), lax.RoundingMethod.TO_NEAREST_EVEN)
    rest = x - k * _LN2_HIGH - k * _LN2_LOW
    even = 1 + rest * rest * polynomial(rest * rest, _COTH_SERIES)
    power = lax.bitcast_convert_type(lax.bitcast_convert_type(k + (2.0**52 + 1023), jnp.int64) << 52, jnp.float64)
    return (even + 0.5 * rest) * power, even - 0.5 * rest, rest


def _exponentials(x: Array) -> tuple[Array, Array]:
    """exp(x) and exp(x) - 1, both from whichever keeps more digits."""
    if not is_double(x):
        return jnp.exp(x), jnp.expm1(x)
    (top, bottom, gap), near = _exp_fraction(x), jnp.abs(x) < 0.3465
    value = jnp.where(near, gap, top) / bottom
    return value + jnp.where(near, 1, 0), value - jnp.where(near, 0, 1)


@with_derivative(lambda _, value: value)
def _exp(x: Array) -> Array:
    """It costs nothing beside ``expm1`` of the same number."""
    return _exponentials(x)[0]


@with_derivative(lambda x, _: _exp(x))
def expm1(x: Array) -> Array:
    return _exponentials(x)[1]


def _odds_share(x: Array) -> Array:
    """f / (f + 2), where f = exp(-|x|). The logistic functions all follow from it, with no further exponential."""
    top, bottom = _exp_fraction(-jnp.abs(x))[:2] if is_double(x) else (jnp.exp(-jnp.abs(x)), 1)
    return top / (top + 2 * bottom)


@with_derivative(lambda x, value: value * (1 - 2 * sigmoid(x)))
def sigmoid_slope(x: Array) -> Array:
    s = _odds_share(x)
    return 2 * s * (1 - s) * (1 / (1 + s)) ** 2


@with_derivative(lambda x, _: sigmoid_slope(x))
def sigmoid(x: Array) -> Array:
    s = _odds_share(x)
    return jnp.where(x > 0, 1 - s, 2 * s) * (1 / (1 + s))


@with_derivative(lambda x, _: sigmoid(x))
def softplus(x: Array) -> Array:
    """ln(1 + exp(x))."""
    s = _odds_share(x)
    return jnp.where(x > 0, x, 0) + s * (2 + s * s * polynomial(s * s, _SOFTPLUS_SERIES))


@with_derivative(lambda x, _: _exp(x) / expm1(x))
def log1mexp(x: Array) -> Array:
    """ln(1 - exp(x)) for x < 0."""
    far, rest = (-part for part in _exponentials(x))
    return _log(rest, far) if is_double(x) else jnp.where(x < -0.7, jnp.log1p(far), jnp.log(rest))


def log_expm1(x: Array) -> Array:
    """ln(exp(x) - 1) for x > 0."""
    return x + log1mexp(-x)


def logit(p: Array) -> Array:
    return log(p) - log1p(-p)


def _bounded_hazard(log_hazard: Array) -> Array:
    """Beyond this bound F is 1 to the last digit."""
    hazard = jnp.exp(log_hazard)
    return jnp.where(hazard > 1000, 1000, hazard)


@with_derivative(lambda x, value: value * (1 - value - _bounded_hazard(x)))
def log_cdf_slope(log_hazard: Array) -> Array:
    """The derivative of ``log_cdf``."""
    hazard = _bounded_hazard(log_hazard)
    tiny = log_hazard < -36
    survival, less_one = _exponentials(-hazard)
    return jnp.where(tiny, 1, hazard * survival) / jnp.where(tiny, 1, -less_one)


@with_derivative(lambda x, _: log_cdf_slope(x))
def log_cdf(log_hazard: Array) -> Array:
    """ln F from ln H, where H itself may underflow or overflow."""
    return jnp.where(log_hazard < -36, log_hazard, log1mexp(-_bounded_hazard(log_hazard)))


@with_derivative(lambda x, value: value * jnp.where(x > _FAR_TAIL, 1, 1 - log_cdf_slope(x) - jnp.exp(x) - value))
def _reflect_slope(x: Array) -> Array:
    far = x > _FAR_TAIL
    return jnp.where(far, -jnp.exp(x), log_cdf_slope(x)) / jnp.where(far, 1, log_cdf(x))


@with_derivative(lambda x, _: _reflect_slope(x))
def reflect(log_hazard: Array) -> Array:
    """ln(-ln F) from ln H. The same map takes it back."""
    return jnp.where(log_hazard > _FAR_TAIL, -jnp.exp(log_hazard), log(-log_cdf(log_hazard)))


def total(x: Array) -> Array:
    """The sum over the last axis."""
    x = floating(x)
    return jnp.dot(x, jnp.ones(x.shape[-1], x.dtype), precision="highest")


def running_total(x: Array) -> Array:
    """The cumulative sum over the last axis, of finite numbers."""
    size = x.shape[-1]
    if size <= _LONGEST_TRIANGLE:
        return jnp.dot(x, np.triu(np.ones((size, size), x.dtype)), precision="highest")
    padded = jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, -size % _PIECE)])
    within = running_total(padded.reshape(*x.shape[:-1], -1, _PIECE))
    before = running_total(jnp.pad(within[..., :-1, -1], [(0, 0)] * (x.ndim - 1) + [(1, 0)]))
    return (within + before[..., None]).reshape(padded.shape)[..., :size]


def in_order(x: Array) -> Array:
    """Sorted along the last axis, with NaN last. XLA sorts integers several times faster, so it is given the bits."""
    kind = jnp.int64 if is_double(x) else jnp.int32

    def flipped(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ jnp.iinfo(kind).max, bits)

    keys = flipped(lax.bitcast_convert_type(jnp.where(jnp.isnan(x), jnp.nan, x), kind))
    return lax.bitcast_convert_type(flipped(lax.sort(jnp.asarray(keys), is_stable=False)), x.dtype)
