"""Quantiles and shortest intervals of any function on a quadrature grid."""

import math
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._methods.bayes.grid import Grid
from jaxcens._models.targets import Target
from jaxcens._numerics import normal
from jaxcens._numerics.elementary import constant, is_double, logit, sigmoid, total
from jaxcens._numerics.roots import solve_increasing

_HUGE = 1e12
_SPLITS = np.linspace(-9, 9, 361)  # The logit of the lower tail's share of the mass outside an interval.


def _stencil(values: Array, weights: tuple[float, ...], mode: str) -> Array:
    """A weighted sum of neighbours along each row, from two nodes before."""
    padded = jnp.pad(values, ((0, 0), (2, len(weights) - 2)), mode)
    return reduce(jnp.add, (weight * padded[:, i : i + values.shape[-1]] for i, weight in enumerate(weights) if weight))


def grid_quantiles(grid: Grid, linked: Array, probabilities: Array) -> Array:
    """The distribution function is summed over lines, with a cubic inside each cell.

    The lines run the way in which the function changes faster, so that the sum over them is smooth.
    """
    weight = jnp.exp(grid.log_weight)
    values = jnp.clip(jnp.nan_to_num(linked.reshape(weight.shape)), -_HUGE, _HUGE)
    tame = jnp.where(jnp.abs(values) < _HUGE, weight, 0).ravel()
    centre = total(tame * values.ravel()) / total(tame)
    spread = total(tame * jnp.abs(values.ravel() - centre)) / total(tame)
    values = (values - centre) / spread
    if len(weight) > 1:

        def change(w: Array, v: Array) -> Array:
            return total((w[:, 1:] * jnp.minimum(jnp.abs(jnp.diff(v)), 3)).ravel())

        turn = change(weight.T, values.T) > change(weight, values)
        weight, values = jnp.where(turn, weight.T, weight), jnp.where(turn, values.T, values)

    mass = jnp.maximum(_stencil(weight, (11, -93, 802, 802, -93, 11), "constant")[:, :-1], 0) / 1440
    density, rise = weight / (_stencil(values, (1, -8, 0, 8, -1), "edge") / 12), jnp.diff(values)
    left, right = (jnp.clip(jnp.nan_to_num(d * rise / mass, nan=1), 0, 3) for d in (density[:, :-1], density[:, 1:]))
    first, second = (jnp.where(rise > 0, a, b).ravel() for a, b in ((left, right), (right, left)))
    lowest, steepness = jnp.minimum(values[:, :-1], values[:, 1:]).ravel(), 1 / (jnp.abs(rise).ravel() + 1e-20)
    mass = mass.ravel() / total(mass.ravel())

    def excess(x: Array) -> Array:
        t = (x[:, None] - lowest) * steepness
        inside = t + t * (1 - t) * ((first - 1) * (1 - t) - (second - 1) * t)
        return logit(total(mass * jnp.where(t <= 0, 0, jnp.where(t >= 1, 1, inside)))) - logit(probabilities)

    return centre + spread * solve_increasing(excess, 1.25 * normal.quantile(probabilities), 3e-3, reach=1.0)


def grid_hpd(grid: Grid, linked: Array, target: Target, levels: Array) -> Array:
    """The shortest intervals, from the quantile function interpolated between normal scores."""
    edge, knots = (5.1, 35) if is_double(linked) else (3.9, 27)
    table = grid_quantiles(grid, linked, normal.cdf(jnp.linspace(-edge, edge, knots)))

    def at(z: Array) -> Array:
        position = jnp.clip((z + edge) / (2 * edge) * (knots - 1), 0, knots - 1)
        first = jnp.clip(jnp.floor(position) - 2, 0, knots - 6)
        near, t = table[first.astype(int)[..., None] + jnp.arange(6)], position - first
        lagrange = sum(near[..., i] * math.prod((t - j) / (i - j) for j in range(6) if j != i) for i in range(6))
        return jnp.clip(lagrange, near[..., 0], near[..., 5])

    def shortest(level: Array) -> Array:
        def ends(split: Array) -> Array:
            z = normal.quantile((1 - level) * sigmoid(jnp.stack([split, -split])))
            return target.unlink(at(z * jnp.array([[1.0], [-1.0]])))

        splits = constant(_SPLITS)
        lengths = jnp.nan_to_num(jnp.diff(ends(splits), axis=0)[0], nan=jnp.inf, posinf=jnp.inf)
        best = jnp.argmin(lengths)
        a, b, c = lengths[jnp.clip(best, 1, len(splits) - 2) + jnp.arange(-1, 2)]
        shift = jnp.clip(jnp.nan_to_num((a - c) / (2 * (a - 2 * b + c))), -1, 1)
        interior = (best > 0) & (best < len(splits) - 1)
        return ends((splits[best] + interior * shift * (splits[1] - splits[0]))[None])[:, 0]

    return jax.vmap(shortest, out_axes=1)(levels)
