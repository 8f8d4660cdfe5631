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
from jaxcens._numerics.sharing import batched_like

STEPS = np.array([1.5, 3, 4.5, 6.5, 9, 13, 20, 32, 55, 100, 200, 500, 1500, 5000, 20000])
"""Distances from the mode, in standard deviations."""
SIDES = np.array([-1.0, 1.0])
DEPTH = 30.0
"""A fall in log density past which the posterior holds no mass that matters."""
_SETTLED = 7.0
_INNER_STEPS = 30
_DEEPEST = 1000.0
_FLANKED, _FLANKS = slice(1, 9), np.array([-20.0, -6.0, 6.0, 20.0])


class Rays(NamedTuple):
    """Indexed by side, coordinate and step."""

    points: Array
    depth: Array
    """The fall in marginal log density from the mode; infinite where the ray has ended, or skipped."""
    roots: Any
    """Their columns span the spread of the other coordinates."""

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

    def flanks(self) -> Array:
        """Points well to the side of the rays. A target may grow fastest there, as a quantile does beside a ridge."""
        size = self.points.shape[-1]
        beside = [
            self.points[:, axis, _FLANKED, None]
            + constant(_FLANKS)[:, None] * self.roots[:, axis, _FLANKED, None, :, j]
            for axis in range(size)
            for j in range(size)
            if j != axis
        ]
        return jnp.stack(beside).reshape(-1, size) if beside else jnp.zeros((0, size))

    def weigh(self, tilt: Array, beside: Array) -> tuple[Array, Array, Array]:
        """Judge the posterior mean of exp(``tilt``), for each leading index. ``beside`` is the log of its integrand
        on the flanks, relative to the density at the mode.

        The first result says that the integrand has not died away where the posterior's mass ends. The second says
        that it rises again somewhere farther out, so that the integral does not strictly exist. The third says that it
        is dying away where a ray ends, but is not yet gone.
        """
        every = (-3, -2, -1)
        (mass, last), tilt = self._mass(True), jnp.where(jnp.isnan(tilt), -jnp.inf, tilt)
        near = jnp.where(jnp.isfinite(mass), mass + tilt, -jnp.inf)
        bar, usual = jnp.max(near, axis=every) - _SETTLED, jnp.max(tilt[..., :1], axis=every, keepdims=True)
        # A ray that is cut short while the tilt stays level shows nothing about this integral.
        ends = jnp.where(last & (tilt > usual + 2), near, -jnp.inf)
        fall = jnp.concatenate([near[..., :1], near[..., :-1]], axis=-1) - near
        heavy = jnp.max(ends - jnp.where(fall > 0.5, 3 + fall, 0), axis=every)
        far = jnp.max(jnp.where(jnp.isfinite(self.depth) & (self.depth > DEPTH), tilt - self.depth, -jnp.inf), every)
        beside = jnp.max(jnp.where(jnp.isnan(beside), -jnp.inf, beside), -1, initial=-jnp.inf) - 2 * _SETTLED
        found = heavy, jnp.maximum(far, beside), jnp.max(ends, axis=every)
        heavy, far, lingering = ((height >= bar) & (height > -jnp.inf) for height in found)
        return heavy, far, lingering


def deviations(mode: Maximum) -> Array:
    return jnp.sqrt(dot(mode.factor.root, mode.factor.root))


def trace_rays(log_density: Function, mode: Maximum, logarithmic: tuple[bool, ...], thorough: bool) -> Rays:
    """Past ``DEPTH`` the rays go on, to learn what is formally true; in longer strides unless ``thorough``."""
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
            here, onward = jnp.arange(len(STEPS)) == number, jnp.arange(len(STEPS))[:, None] >= number
            roots = jnp.where(here[:, None, None] & valid, found.factor.root, rays.roots)
            rays = Rays(jnp.where(onward, new, rays.points), jnp.where(here, depth, rays.depth), roots)
            number = number + jnp.where(thorough | (depth < DEPTH), 1, 2).astype(jnp.int32)
            going = valid & (thorough | (depth < _DEEPEST)) & (number < len(STEPS))
            return number, new, (new - point) / (distance - before), distance, going, rays

        slope = side * mode.factor.inverse()[axis] / spread[axis]
        blank = jnp.zeros((len(STEPS), size, size))
        unreached = Rays(mode.point + blank[:, 0], jnp.full(len(STEPS), jnp.inf), blank)
        first = jnp.int32(0), mode.point, slope, jnp.zeros(()), mode.status == Status.CONVERGED, unreached
        return lax.while_loop(lambda carry: carry[4], step, batched_like(slope, first))[-1]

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
