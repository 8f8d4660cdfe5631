"""A quadrature grid that follows the posterior, for one or two parameters.

Rows run along one coordinate. Each is centred and scaled by its own conditional mode and spread, so funnels and
curved ridges become square. Nodes thin out toward the tails, and the trapezoid rule converges geometrically.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._methods.bayes.tails import DEPTH, SIDES, STEPS, Rays, deviations, reach
from jaxcens._numerics.elementary import log, total
from jaxcens._numerics.linalg import Function
from jaxcens._numerics.newton import Maximum, maximise
from jaxcens._numerics.sharing import shared


class Grid(NamedTuple):
    points: Array
    log_weight: Array
    """Normalised, by row and column. One parameter makes one row."""

    def body(self) -> tuple[Array, Array]:
        """The weights without the far corners, which hold no mass but may hold huge values; and the mask of the rim."""
        fall = jnp.max(self.log_weight) - self.log_weight
        border = np.ones(fall.shape, bool)
        border[slice(1, -1) if len(fall) > 1 else slice(None), 1:-1] = False
        return jnp.where(fall < DEPTH, jnp.exp(self.log_weight), 0).ravel(), (border | (fall > DEPTH - 5)).ravel()

    def is_rough(self) -> Array:
        """Whether every other node gives a clearly different total, or the edge still holds mass."""
        weight = jnp.exp(self.log_weight)
        margins = jnp.stack([total(weight.T)] + ([total(weight)] if len(weight) > 1 else []))
        swing = total(margins * (1 - 2 * (jnp.arange(weight.shape[1]) % 2)))
        return jnp.any(~(jnp.abs(swing) < 0.02) | (margins[:, 0] + margins[:, -1] > 1e-4))


def _nodes(extent: Array, count: int) -> tuple[Array, Array]:
    """Offsets from -extent[0] to extent[1], and the log of their spacing up to a constant."""
    ends = jnp.arcsinh(extent / 2)
    grow = jnp.exp(jnp.linspace(-ends[0], ends[1], count))
    return grow - 1 / grow, log(grow + 1 / grow)


def points_at_once(rows: int, wide: bool) -> int:
    """A CPU, whose lanes already fill its cache, takes a few points a step. A wide device takes the whole grid."""
    return max(1, (2**24 if wide else 256) // rows)


def build_grid(
    log_density: Function, mode: Maximum, rays: Rays, logarithmic: tuple[bool, ...], count: int, at_once: int
) -> Grid:
    extent_of = jax.vmap(partial(reach, wanted=30.0 if count >= 64 else 20.0))
    extents, spread = jax.vmap(extent_of)(rays.depth), deviations(mode)

    def evaluate(points: Array) -> Array:
        flat = points.reshape(-1, points.shape[-1])
        batch = max(size for size in range(1, min(at_once, len(flat)) + 1) if len(flat) % size == 0)
        values = lax.map(
            jax.vmap(shared(lambda point: log_density(tuple(point)))), flat.reshape(-1, batch, flat.shape[-1])
        )
        return jnp.where(jnp.isfinite(values), values, -jnp.inf).reshape(points.shape[:-1])

    if len(spread) == 1:
        offsets, log_spacing = _nodes(extents[:, 0], count)
        points = (mode.point + spread * offsets[:, None])[None]
    else:
        # The coordinate with the lighter tails goes outside: given a shape, a location is close to normal.
        outer = jnp.argmin(jnp.max(extents, axis=0))
        held = jnp.arange(2) == outer
        offsets, row_spacing = _nodes(extents[:, outer], count)
        path = jnp.concatenate([rays.points[0, outer, ::-1], mode.point[None], rays.points[1, outer]])
        guesses = jnp.interp(offsets, jnp.asarray(np.concatenate([-STEPS[::-1], [0], STEPS])), path[:, 1 - outer])
        starts = jnp.where(held, mode.point + spread * offsets[:, None], guesses[:, None])
        centres = jax.vmap(lambda start: maximise(log_density, start, logarithmic, 30, held))(starts)
        width = centres.factor.root[:, 1 - outer, 1 - outer]
        width = jnp.where(jnp.isfinite(width), width, spread[1 - outer])
        across = jnp.where(held, 0, width[:, None])

        tried, distances = np.array([count // 4, count // 2, 3 * count // 4]), jnp.asarray(SIDES[:, None] * STEPS)
        probes = centres.point[tried, None, None] + distances[..., None] * across[tried, None, None]
        depth = mode.value - evaluate(probes) - log(width[tried] / width[count // 2])[:, None, None]
        inner, log_spacing = _nodes(extent_of(jnp.min(depth, axis=0)), count)
        points = centres.point[:, None] + inner[:, None] * across[:, None]
        log_spacing = log_spacing + (row_spacing + log(width))[:, None]
    log_weight = evaluate(points) - mode.value + log_spacing
    return Grid(points, log_weight - jax.nn.logsumexp(log_weight))
