"""How a posterior's tails fall off, which no sampler can be trusted to show.

A ray leaves the mode along each coordinate, both ways, in growing steps, with the other coordinates at their
conditional mode. Laplace's approximation gives the marginal density along it.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._numerics.elementary import constant, is_double, log
from jaxcens._numerics.linalg import Function, dot
from jaxcens._numerics.newton import Maximum, maximise

STEPS = np.array([1.5, 3, 4.5, 6.5, 9, 13, 20, 32, 55, 100, 200, 500, 1500, 5000, 20000])
"""Distances from the mode, in standard deviations."""
SIDES = np.array([-1.0, 1.0])
DEPTH = 30.0
"""A fall in log density past which the posterior holds no mass that matters."""
_SETTLED = 7.0
_INNER_STEPS = 30


class Rays(NamedTuple):
    """Indexed by side, coordinate and step."""

    points: Array
    depth: Array
    """The fall in marginal log density from the mode; infinite where the ray has ended."""

    def _mass(self, near: bool) -> tuple[Array, Array]:
        """The log mass per step, and the mask of each ray's last step that counts."""
        before = jnp.concatenate([jnp.zeros_like(self.depth[..., :1]), self.depth[..., :-1]], axis=-1)
        counts = jnp.isfinite(self.depth) & ((lax.cummax(before, axis=2) < DEPTH) if near else True)
        last = counts & ~jnp.concatenate([counts[..., 1:], jnp.zeros_like(counts[..., :1])], axis=-1)
        return jnp.where(counts, jnp.asarray(np.log(STEPS)) - self.depth, -jnp.inf), last

    def levels_off(self, near: bool = True) -> Array:
        """Whether the mass per step has stopped falling at the end of a ray, so that the posterior is improper."""
        mass, last = self._mass(near)
        rising = last[..., 1:] & (mass[..., 1:] >= mass[..., :-1] - 0.02)
        return jnp.any(rising & (self.depth[..., 1:] < DEPTH) if near else rising)

    def cut_short(self) -> Array:
        """Whether a ray leaves the range of floating point while the posterior still has mass."""
        mass, last = self._mass(True)
        return jnp.any(last & (mass > -_SETTLED))

    def too_heavy(self, tilt: Array, near: bool = True) -> Array:
        """For each leading index: whether exp(``tilt``) times the density has not died away by the rays' ends."""
        mass, last = self._mass(near)
        tilted = jnp.where(jnp.isfinite(mass) & ~jnp.isnan(tilt), mass + tilt, -jnp.inf)
        ends = jnp.max(jnp.where(last, tilted, -jnp.inf), axis=(-3, -2, -1))
        return (ends >= jnp.max(tilted, axis=(-3, -2, -1)) - _SETTLED) & (ends > -jnp.inf)


def deviations(mode: Maximum) -> Array:
    return jnp.sqrt(dot(mode.factor.root, mode.factor.root))


def trace_rays(log_density: Function, mode: Maximum, logarithmic: tuple[bool, ...], far: bool) -> Rays:
    """With ``far``, the rays go on past ``DEPTH``, to learn what is formally true of the tails."""
    size, spread = len(mode.point), deviations(mode)
    edge = jnp.where(np.array(logarithmic), 600.0 if is_double(spread) else 75.0, jnp.inf)

    def volume(found: Maximum) -> Array:
        return found.value + sum(log(found.factor.root[i, i]) for i in range(size))

    def ray(side: Array, axis: Array) -> Rays:
        held = jnp.arange(size) == axis
        peak = volume(mode) - log(spread[axis])

        def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            number, point, slope, before, going, rays = carry
            distance = constant(STEPS)[number]
            start = point + slope * (distance - before)
            going = going & (jnp.abs(start[axis]) < edge[axis])
            # A ridge may bend, so going straight on is only kept if it beats standing still.
            still = jnp.where(held, start, point)
            values = jax.vmap(lambda x: log_density(tuple(x)))(jnp.stack([start, still]))
            start = jnp.where((values[0] >= values[1]) | jnp.isnan(values[1]), start, still)
            found = maximise(log_density, start, logarithmic, jnp.where(going, _INNER_STEPS, 0), held)
            valid = found.status == Status.CONVERGED
            depth = jnp.where(valid, peak - volume(found), jnp.inf)
            new = jnp.where(valid, found.point, still)
            here = jnp.arange(len(STEPS)) == number
            rays = Rays(jnp.where(here[:, None], new, rays.points), jnp.where(here, depth, rays.depth))
            going = valid & (far | (depth < DEPTH)) & (number + 1 < len(STEPS))
            return number + 1, new, (new - point) / (distance - before), distance, going, rays

        slope = side * mode.factor.inverse()[axis] / spread[axis]
        unreached = Rays(mode.point + jnp.zeros((len(STEPS), 1)), jnp.full(len(STEPS), jnp.inf))
        first = jnp.int32(0), mode.point, slope, jnp.zeros(()), mode.status == Status.CONVERGED, unreached
        number, last, *_, rays = lax.while_loop(lambda carry: carry[4], step, first)
        return rays._replace(points=jnp.where(jnp.arange(len(STEPS))[:, None] < number, rays.points, last))

    rays = jax.vmap(ray)(constant(np.repeat(SIDES, size)), jnp.tile(jnp.arange(size), 2))
    return Rays(*(field.reshape(2, size, *field.shape[1:]) for field in rays))


def reach(depth: Array, wanted: float) -> Array:
    """The distance, in ``STEPS``, at which ``depth`` last passes ``wanted``."""
    steps = jnp.asarray(np.concatenate([[0], STEPS, STEPS[-1:]]))
    height = jnp.sqrt(jnp.maximum(jnp.where(jnp.isnan(depth), jnp.inf, depth), 0))
    height = jnp.concatenate([jnp.zeros(1), height, jnp.full(1, jnp.inf)])
    last = jnp.max(jnp.where(height < wanted**0.5, jnp.arange(len(height)), 0))
    share = (wanted**0.5 - height[last]) / (height[last + 1] - height[last])
    # A wall steeper than a parabola would be cut too early by the straight line, so go at least halfway.
    share = jnp.where(jnp.isinf(height[last + 1]), 1, (1 + share) / 2)
    return steps[last] + share * (steps[last + 1] - steps[last])
