"""The standard normal law through its hazard, exact in both tails."""

import math

import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._numerics.elementary import log, log1mexp, log1p, polynomial, with_derivative

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_CENTRE = 5.0


def _exact_mills_ratio(a: float) -> float:
    if a < 2:
        return math.erfc(a / math.sqrt(2)) * math.exp(a * a / 2) * math.sqrt(math.pi / 2)
    fraction = a
    for k in range(300, 0, -1):
        fraction = a + k / fraction
    return 1 / fraction


def _interpolate_mills_ratio(degree: int = 22) -> list[float]:
    """(a + c) times Mills' ratio is smooth in (a - c) / (a + c), so one polynomial serves every a >= 0."""
    nodes = np.polynomial.chebyshev.chebpts1(4 * degree)
    values = [(a + _CENTRE) * _exact_mills_ratio(a) for a in _CENTRE * (1 + nodes) / (1 - nodes)]
    return np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebfit(nodes, values, degree)).tolist()


_MILLS_SERIES = _interpolate_mills_ratio()


def _mills_ratio(a: Array) -> Array:
    inverse = 1 / (a + _CENTRE)
    return inverse * polynomial(1 - 2 * _CENTRE * inverse, _MILLS_SERIES)


def log_density(z: Array) -> Array:
    return -z * z / 2 - LOG_SQRT_2PI


@with_derivative(lambda z, value: value * (value - z))
def hazard(z: Array) -> Array:
    mills, density = _mills_ratio(jnp.abs(z)), jnp.exp(log_density(z))
    return jnp.where(z > 0, 1, density) / jnp.where(z > 0, mills, 1 - density * mills)


@with_derivative(lambda z, _: hazard(z))
def cumulative_hazard(z: Array) -> Array:
    mills = _mills_ratio(jnp.abs(z))
    return jnp.where(z > 0, -log_density(z) - log(mills), -log1p(-jnp.exp(log_density(z)) * mills))


@with_derivative(lambda z, _: hazard(z) - z)
def log_hazard(z: Array) -> Array:
    return jnp.where(z > 0, -log(_mills_ratio(jnp.abs(z))), log_density(z) + cumulative_hazard(z))


@with_derivative(lambda _, z: 1 / hazard(z))
def inverse(cumulative: Array) -> Array:
    """The z with this cumulative hazard: a rough start in the nearer tail, then Halley's method."""
    upper = cumulative > math.log(2)
    depth = jnp.where(upper, cumulative, -log1mexp(-cumulative))
    root = jnp.sqrt(2 * depth)
    a = root - (2.30753 + 0.27061 * root) / polynomial(root, [1, 0.99229, 0.04481])
    for _ in range(2):
        mills = _mills_ratio(a)
        step = (-log_density(a) - log(mills) - depth) * mills
        a = a - step * mills / (mills - step * (1 - a * mills) / 2)
    a = jnp.where(depth == jnp.inf, depth, a)
    return jnp.where(upper, a, -a)


def cdf(z: Array) -> Array:
    return jnp.exp(-cumulative_hazard(-z))


def quantile(p: Array) -> Array:
    return inverse(-log1p(-p))
