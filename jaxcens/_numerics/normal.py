"""The standard normal distribution through its hazard, exact in both tails."""

import math
from functools import cache

import numpy as np

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._numerics.elementary import log, log1mexp, log1p, with_derivative
from jaxcens._numerics.polynomials import polynomial

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_CENTRE = 5.0
_DEGREE = 22


def _exact_mills_ratio(a: float) -> float:
    """S(a) / f(a), from erfc near 0 and from Laplace's continued fraction beyond."""
    if a < 2:
        return math.erfc(a / math.sqrt(2)) * math.exp(a * a / 2) * math.sqrt(math.pi / 2)
    fraction = a
    for k in range(300, 0, -1):
        fraction = a + k / fraction
    return 1 / fraction


@cache
def _mills_series() -> list[float]:
    """(a + c) times Mills' ratio is smooth in (a - c) / (a + c): one polynomial serves a >= 0."""
    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts1(4 * _DEGREE)
    values = [(a + _CENTRE) * _exact_mills_ratio(a) for a in _CENTRE * (1 + nodes) / (1 - nodes)]
    return chebyshev.cheb2poly(chebyshev.chebfit(nodes, values, _DEGREE)).tolist()


def _mills_ratio(a: Array) -> Array:
    inverse = 1 / (a + _CENTRE)
    return inverse * polynomial(1 - 2 * _CENTRE * inverse, _mills_series())


def log_density(z: Array) -> Array:
    return -z * z / 2 - LOG_SQRT_2PI


@with_derivative(lambda z, value: value * (value - z))
def hazard(z: Array) -> Array:
    mills = _mills_ratio(xp.abs(z))
    density = xp.exp(log_density(z))
    return xp.where(z > 0, 1, density) / xp.where(z > 0, mills, 1 - density * mills)


@with_derivative(lambda z, _: hazard(z))
def cumulative_hazard(z: Array) -> Array:
    mills = _mills_ratio(xp.abs(z))
    return xp.where(z > 0, -log_density(z) - log(mills), -log1p(-xp.exp(log_density(z)) * mills))


@with_derivative(lambda z, _: hazard(z) - z)
def log_hazard(z: Array) -> Array:
    return xp.where(z > 0, -log(_mills_ratio(xp.abs(z))), log_density(z) + cumulative_hazard(z))


@with_derivative(lambda _, z: 1 / hazard(z))
def inverse(cumulative: Array) -> Array:
    """The z with this cumulative hazard.

    The start is formula 26.2.22 of Abramowitz and Stegun (1964) in the nearer tail, and two steps
    of Halley's method follow.
    """
    is_upper = cumulative > math.log(2)
    depth = xp.where(is_upper, cumulative, -log1mexp(-cumulative))
    root = xp.sqrt(2 * depth)
    a = root - (2.30753 + 0.27061 * root) / polynomial(root, [1, 0.99229, 0.04481])
    for _ in range(2):
        mills = _mills_ratio(a)
        step = (-log_density(a) - log(mills) - depth) * mills
        a = a - step * mills / (mills - step * (1 - a * mills) / 2)
    a = xp.where(depth == np.inf, depth, a)
    return xp.where(is_upper, a, -a)


def log_cdf(z: Number) -> Array:
    return -cumulative_hazard(-z)


def cdf(z: Number) -> Array:
    return xp.exp(log_cdf(z))


def quantile(p: Number) -> Array:
    return inverse(-log1p(-p))
