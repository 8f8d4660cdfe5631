"""Forms that only please XLA's compiler for a CPU. ``uses_cpu_tricks`` is their one switch.

There, a float64 logarithm is a scalar library call, and a sum is several times slower than a matrix
product. The forms here are vectorised, and as accurate as the plain ones in ``elementary.py``,
against which the tests hold them.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.arrays import Array
from jaxcens._numerics.polynomials import economised, polynomial

_ATANH = [2 / (2 * k + 3) for k in range(20)]
"""(2 atanh(s) - 2 s) / s^3, in powers of s^2."""
_COTH = [1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000]
_COTH += [1 / 74724249600]
"""(h coth(h) - 1) / (2 h)^2, in powers of (2 h)^2."""
_LONGEST_TRIANGLE = 64
_PIECE = 16


class _Format(NamedTuple):
    """A floating-point format, and series that are exact to its rounding."""

    integer: Any
    mantissa: int
    bias: int
    largest_exponent: float
    ln2_high: float
    """The leading bits of ln 2, whose whole multiples are exact."""
    log_series: list[float]
    softplus_series: list[float]
    coth_series: list[float]


@cache
def _format(dtype: Any) -> _Format:
    is_double = dtype == np.float64
    return _Format(
        integer=np.int64 if is_double else np.int32,
        mantissa=52 if is_double else 23,
        bias=1023 if is_double else 127,
        largest_exponent=709 if is_double else 88,
        ln2_high=0.693147180369123816490 if is_double else 0.693359375,
        log_series=economised(_ATANH, 0.0295, 7 if is_double else 3),
        softplus_series=economised(_ATANH, 1 / 9, 10 if is_double else 4),
        coth_series=economised(_COTH, 0.1202, 5 if is_double else 2),
    )


def _log(x: Array, x_minus_one: Array | None = None) -> Array:
    """With x = 2^k (1 + f) and s = f / (f + 2), ln x is k ln 2 + 2 atanh(s).

    XLA computes s in one loop and the rest in another, and may round x differently in each. So the
    second takes k from s, as the whole number nearest to log2(x / (1 + 2 s)).
    """
    form = _format(x.dtype)
    bits = lax.bitcast_convert_type(jnp.abs(x), form.integer)

    def fraction(k: Array) -> Array:
        f = lax.bitcast_convert_type(bits - (k << form.mantissa), x.dtype) - 1
        return f if x_minus_one is None else jnp.where(k == 0, x_minus_one, f)

    sqrt_half = np.array(math.sqrt(0.5), x.dtype).view(form.integer)
    f = fraction((bits - sqrt_half) >> form.mantissa)
    s = f / (f + 2)
    rough_bits = lax.bitcast_convert_type(1 + 2 * s, form.integer)
    k = (bits - rough_bits + (1 << (form.mantissa - 1))) >> form.mantissa
    f = fraction(k)
    near_one = f - s * (f - s * s * polynomial(s * s, form.log_series))
    value = k.astype(jnp.int32).astype(x.dtype) * math.log(2) + near_one
    # Ending in a division also keeps XLA from copying the polynomial into each loop that reads it.
    return value / jnp.where(x > 0, jnp.where(x < jnp.inf, 1, 0), jnp.where(x == 0, 0, jnp.nan))


def _exp_fraction(x: Array) -> tuple[Array, Array, Array]:
    """exp(x) as a numerator and a denominator, and their exact difference where x is near 0.

    With x = k ln 2 + 2 h, exp(2 h) is (h coth h + h) / (h coth h - h).
    """
    form = _format(x.dtype)
    limit = form.largest_exponent
    x = jnp.where(x < -limit, -limit, jnp.where(x > limit + 1, limit + 1, x))
    k = lax.round(x * (1 / math.log(2)), lax.RoundingMethod.TO_NEAREST_EVEN)
    ln2_low = (0.6931471805599453 - form.ln2_high) + 2.3190468138462996e-17
    rest = x - k * form.ln2_high - k * ln2_low
    even = 1 + rest * rest * polynomial(rest * rest, form.coth_series)
    biased = lax.bitcast_convert_type(k + (2.0**form.mantissa + form.bias), form.integer)
    power = lax.bitcast_convert_type(biased << form.mantissa, x.dtype)
    return (even + 0.5 * rest) * power, even - 0.5 * rest, rest


def _exp_and_expm1(x: Array) -> tuple[Array, Array]:
    """Most lifetime distributions need both, and one fraction gives them."""
    numerator, denominator, difference = _exp_fraction(x)
    is_near = jnp.abs(x) < 0.3465
    value = jnp.where(is_near, difference, numerator) / denominator
    return value + jnp.where(is_near, 1, 0), value - jnp.where(is_near, 0, 1)


def _log1mexp(x: Array) -> Array:
    exp, expm1 = _exp_and_expm1(x)
    return _log(-expm1, -exp)


def _odds_share(x: Array) -> Array:
    """f / (f + 2) with f = exp(-|x|), from which all the logistic functions follow."""
    numerator, denominator, _ = _exp_fraction(-jnp.abs(x))
    return numerator / (numerator + 2 * denominator)


def _sigmoid_slope(x: Array) -> Array:
    s = _odds_share(x)
    return 2 * s * (1 - s) * (1 / (1 + s)) ** 2


def _sigmoid(x: Array) -> Array:
    s = _odds_share(x)
    return jnp.where(x > 0, 1 - s, 2 * s) * (1 / (1 + s))


def _softplus(x: Array) -> Array:
    s = _odds_share(x)
    series = polynomial(s * s, _format(x.dtype).softplus_series)
    return jnp.where(x > 0, x, 0) + s * (2 + s * s * series)


FORMS: dict[str, Callable[[Array], Array]] = {
    "log": _log,
    "log1p": lambda x: _log(1 + x, x),
    "exp_beside_expm1": lambda x: _exp_and_expm1(x)[0],
    "expm1": lambda x: _exp_and_expm1(x)[1],
    "log1mexp": _log1mexp,
    "sigmoid_slope": _sigmoid_slope,
    "sigmoid": _sigmoid,
    "softplus": _softplus,
}
"""The key is the name of the function in ``elementary.py`` that each replaces."""


def total(x: Array) -> Array:
    return jnp.dot(x, jnp.ones(x.shape[-1], x.dtype), precision="highest")


def running_total(x: Array) -> Array:
    """A product with a triangle of ones. A long axis is summed in pieces."""
    size = x.shape[-1]
    if size <= _LONGEST_TRIANGLE:
        return jnp.dot(x, np.triu(np.ones((size, size), x.dtype)), precision="highest")
    untouched = [(0, 0)] * (x.ndim - 1)
    padded = jnp.pad(x, [*untouched, (0, -size % _PIECE)])
    within = running_total(padded.reshape(*x.shape[:-1], -1, _PIECE))
    before = running_total(jnp.pad(within[..., :-1, -1], [*untouched, (1, 0)]))
    return (within + before[..., None]).reshape(padded.shape)[..., :size]


def computed_once(x: Array) -> Array:
    """XLA repeats a cheap operation in each loop that reads it, but never a division."""
    return lax.div(x, jnp.where(x > 0, lax.optimization_barrier(jnp.ones((), x.dtype)), 1))
