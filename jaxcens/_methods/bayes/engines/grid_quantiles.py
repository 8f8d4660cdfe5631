"""Quantiles and shortest intervals of any function on a quadrature grid.

They do not read the family, so every family shares their programs.
"""

import math
import operator
from functools import reduce

import numpy as np

from jaxcens._base.arrays import Array, Float, is_double
from jaxcens._base.lazy import jax, jnp
from jaxcens._engine.kernels import per_sample
from jaxcens._families.parameters import Range
from jaxcens._methods.bayes.shortest import shortest
from jaxcens._numerics import normal
from jaxcens._numerics.elementary import logit, total
from jaxcens._numerics.roots import solve_increasing

_HUGE = 1e12
_CELL_INTEGRAL = np.array([11, -93, 802, 802, -93, 11]) / 1440
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12


def _stencil(values: Array, weights: np.ndarray, mode: str) -> Array:
    """A weighted sum of the neighbours along each row, from two nodes before."""
    padded = jnp.pad(values, ((0, 0), (2, len(weights) - 2)), mode)
    columns = values.shape[-1]
    terms = (float(x) * padded[:, i : i + columns] for i, x in enumerate(weights) if x)
    return reduce(operator.add, terms)


def _change_along_rows(weight: Array, values: Array) -> Array:
    return total((weight[:, 1:] * jnp.minimum(jnp.abs(jnp.diff(values)), 3)).ravel())


def _quantiles(
    probabilities: Array, log_weight: Float[Array, "rows columns"], linked: Array
) -> Array:
    """The distribution function is summed over lines, with a monotone cubic inside each cell.

    The lines run the way in which the function changes faster, so the sum over them is smooth.
    """
    weight = jnp.exp(log_weight)
    values = jnp.clip(jnp.nan_to_num(linked), -_HUGE, _HUGE)
    tame = jnp.where(jnp.abs(values) < _HUGE, weight, 0).ravel()
    centre = total(tame * values.ravel()) / total(tame)
    spread = total(tame * jnp.abs(values.ravel() - centre)) / total(tame)
    values = (values - centre) / spread
    if len(weight) > 1:
        is_turned = _change_along_rows(weight.T, values.T) > _change_along_rows(weight, values)
        weight = jnp.where(is_turned, weight.T, weight)
        values = jnp.where(is_turned, values.T, values)

    mass = jnp.maximum(_stencil(weight, _CELL_INTEGRAL, "constant")[:, :-1], 0)
    density = weight / _stencil(values, _SLOPE, "edge")
    rise = jnp.diff(values)
    # Slopes up to 3 keep a cubic monotone (Fritsch and Carlson 1980).
    left = jnp.clip(jnp.nan_to_num(density[:, :-1] * rise / mass, nan=1), 0, 3)
    right = jnp.clip(jnp.nan_to_num(density[:, 1:] * rise / mass, nan=1), 0, 3)
    first = jnp.where(rise > 0, left, right).ravel()
    second = jnp.where(rise > 0, right, left).ravel()
    lowest = jnp.minimum(values[:, :-1], values[:, 1:]).ravel()
    steepness = 1 / (jnp.abs(rise).ravel() + 1e-20)
    mass = mass.ravel() / total(mass.ravel())

    def excess(x: Array) -> Array:
        u = (x[:, None] - lowest) * steepness
        inside = u + u * (1 - u) * ((first - 1) * (1 - u) - (second - 1) * u)
        below = total(mass * jnp.where(u <= 0, 0, jnp.where(u >= 1, 1, inside)))
        return logit(jnp.clip(below, 0, 1)) - logit(probabilities)  # Rounding may pass 1.

    start = jnp.asarray(1.25 * normal.quantile(probabilities) + 0 * centre)
    return centre + spread * solve_increasing(excess, start, 3e-3, reach=1.0)


quantiles_on_grid = per_sample(inner_loop=True)(_quantiles)


@per_sample(inner_loop=True)
def shortest_on_grid(link: Range, levels: Array, log_weight: Array, linked: Array) -> Array:
    """The lower limits and then the upper ones, by interpolation between normal scores."""
    edge, knots = (5.1, 35) if is_double(linked) else (3.9, 27)
    table = _quantiles(normal.cdf(jnp.linspace(-edge, edge, knots)), log_weight, linked)

    def quantile_at(z: Array) -> Array:
        position = jnp.clip((z + edge) / (2 * edge) * (knots - 1), 0, knots - 1)
        first = jnp.clip(jnp.floor(position) - 2, 0, knots - 6)
        near = table[first.astype(int)[..., None] + jnp.arange(6)]
        u = position - first
        basis = [math.prod((u - j) / (i - j) for j in range(6) if j != i) for i in range(6)]
        lagrange = sum(near[..., i] * basis[i] for i in range(6))
        return jnp.clip(lagrange, near[..., 0], near[..., 5])

    def quantiles(probabilities: Array) -> Array:
        z = normal.quantile(jnp.atleast_2d(probabilities).astype(linked.dtype))
        return link.unlink(quantile_at(jnp.nan_to_num(z)))

    return jax.vmap(lambda level: shortest(quantiles, level, False)[0], out_axes=1)(levels).ravel()
