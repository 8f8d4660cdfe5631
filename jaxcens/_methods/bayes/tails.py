"""How a posterior's tails fall off, which no sampler can be trusted to show.

A *ray* leaves the mode along one coordinate in growing steps, with the other coordinates at their
conditional mode. Laplace's approximation (Tierney and Kadane 1986) gives the marginal density along
it. Since the steps grow about geometrically, the mass per step is the density times the distance.

- The posterior is improper if that mass has stopped falling at the end of a ray.
- A posterior mean does not exist if the mass times the function has not died away there.

This is numerical evidence, and no proof.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Int, largest_log, like, scan, xp
from jaxcens._engine import batches
from jaxcens._engine.kernels import per_batch
from jaxcens._methods.bayes.posterior import LogPosterior
from jaxcens._numerics.elementary import log, log1p, total
from jaxcens._numerics.linalg import diagonal
from jaxcens._numerics.newton import Maximum, maximise
from jaxcens._numerics.objective import expand

STEPS = np.array([1.5, 3, 4.5, 6.5, 9, 13, 20, 32, 55, 100, 200, 500, 1500, 5000, 20000])
"""Distances from the mode, in standard deviations."""
SIDES = np.array([-1.0, 1.0])
DEPTH = 30.0
"""A fall in log density past which the posterior holds no mass that matters."""
NEGLIGIBLE = 7.0
"""A part of an integral counts for nothing if its logarithm is this far below the largest."""

_STEEP = 3.0
_QUICK_STEPS = 4
_MOST_STEPS = 30
_DEEPEST = 1000.0
_FLANKED = slice(1, 9)
_FLANKS = np.array([-20.0, -6.0, 6.0, 20.0])
_EVERY_RAY = (-3, -2, -1)


class TailVerdict(NamedTuple):
    """What the tails say of the posterior mean of some function."""

    is_heavy: Bool[Array, "..."]
    """Its integrand has not died away where the posterior's mass ends."""
    rises_again: Bool[Array, "..."]
    """It rises again somewhere farther out, so that the integral does not strictly exist."""
    lingers: Bool[Array, "..."]
    """It is dying away where a ray ends, but is not yet gone."""
    ends_low: Bool[Array, "..."]
    """It is far below its highest at the last point of every ray, so the integral may exist."""
    is_steep: Bool[Array, "..."]
    """The function's mean square is many times the square of its mean."""


class Rays(NamedTuple):
    points: Float[Array, "samples sides k steps k"]
    depth: Float[Array, "samples sides k steps"]
    """The fall in marginal log density. It is infinite where the ray has ended, or skipped."""
    roots: Float[Array, "samples sides k steps k k"]
    """Their columns span the spread of the other coordinates."""

    def log_mass(self, near: bool = True) -> tuple[Array, Array]:
        """The log mass of each step, and the mask of each ray's last step that counts."""
        counts = xp.isfinite(self.depth)
        if near:
            is_deep = ~(self.depth < DEPTH)
            counts = counts & (xp.cumsum(is_deep, axis=-1) - is_deep == 0)
        goes_on = xp.concatenate([counts[..., 1:], xp.zeros_like(counts[..., :1])], axis=-1)
        return xp.where(counts, np.log(STEPS) - self.depth, -np.inf), counts & ~goes_on

    def levels_off(self, near: bool = True) -> Array:
        """Whether the mass per step has stopped falling at the end of a ray."""
        mass, is_last = self.log_mass(near)
        is_level = is_last[..., 1:] & (mass[..., 1:] >= mass[..., :-1] - 0.02)
        return xp.any(is_level & (self.depth[..., 1:] < DEPTH) if near else is_level, _EVERY_RAY)

    def is_cut_short(self) -> Array:
        """Whether a ray leaves the range of floating point while the posterior still has mass."""
        mass, is_last = self.log_mass()
        return xp.any(is_last & (mass > -NEGLIGIBLE), _EVERY_RAY)

    def passes_peak(self) -> Bool[Array, "samples sides k steps"]:
        """Marks the steps at which the density has risen again, to a height that matters."""
        before = xp.concatenate([xp.zeros_like(self.depth[..., :1]), self.depth[..., :-1]], axis=-1)
        return (self.depth < before - 0.05) & (self.depth < 2 * NEGLIGIBLE)

    def flanks(self) -> Float[Array, "samples points k"]:
        """Points well to the side of the rays, where a quantile may grow fastest."""
        count, _, size = self.depth.shape[:3]
        beside = [
            self.points[:, :, axis, _FLANKED, None]
            + _FLANKS[:, None] * self.roots[:, :, axis, _FLANKED, None, :, other]
            for axis in range(size)
            for other in range(size)
            if other != axis
        ]
        return xp.stack(beside, axis=1).reshape(count, -1, size)

    def judge(self, on_rays: Array, on_flanks: Array) -> TailVerdict:
        """``on_rays`` is the log of a function at the rays' points, with an axis in front.

        ``on_flanks`` is the log of its integrand there, relative to the density at the mode.
        """
        mass, is_last = self.log_mass()
        on_rays = xp.fmax(on_rays, -np.inf)
        bar = _highest(on_rays + xp.where(xp.isfinite(mass), mass, np.nan)) - NEGLIGIBLE

        last = xp.argmax(is_last, axis=-1)
        final = _at_step(on_rays, last)
        at_ends = final + _at_step(mass, last)
        before = xp.maximum(last - 1, 0)
        fall = _at_step(on_rays, before) + _at_step(mass, before) - at_ends
        # A ray that is cut short while the function stays level shows nothing about this integral.
        usual = _highest(on_rays[..., 0])[..., None, None]
        at_ends = xp.where(xp.any(is_last, axis=-1) & (final > usual + 2), at_ends, -np.inf)
        beyond_ends = at_ends - xp.where(fall > 0.5, 3 + fall, 0)

        is_far = xp.isfinite(self.depth) & (self.depth > DEPTH)
        far = _highest(on_rays - xp.where(is_far, self.depth, np.nan))
        beside = _highest(on_flanks) - 2 * NEGLIGIBLE

        integrand = on_rays - xp.where(xp.isfinite(self.depth), self.depth, np.nan)
        farthest = xp.max(xp.where(xp.isfinite(self.depth), np.arange(len(STEPS)), 0), axis=-1)

        def counts(height: Array) -> Array:
            return (height >= bar) & (height > -np.inf)

        return TailVerdict(
            is_heavy=counts(_highest(beyond_ends)),
            rises_again=counts(xp.maximum(far, beside)),
            lingers=counts(_highest(at_ends)),
            is_steep=_highest(integrand + on_rays) - 2 * _highest(integrand) > _STEEP,
            ends_low=_highest(_at_step(integrand, farthest)) < _highest(integrand) - NEGLIGIBLE,
        )


def _highest(values: Float[Array, "functions samples ..."]) -> Float[Array, "functions samples"]:
    """A NaN counts for nothing."""
    flat = values.reshape(*values.shape[:2], -1)
    return xp.nanmax(flat, axis=-1, initial=-np.inf)


def _at_step(values: Array, step: Int[Array, "samples sides k"]) -> Array:
    """The value of each ray at a step of its own."""
    positions = step + len(STEPS) * np.arange(step.size).reshape(step.shape)
    return xp.take(values.reshape(*values.shape[:-4], -1), positions, axis=-1)


def deviations(mode: Maximum) -> Array:
    return xp.sqrt(mode.factor.variances())


def _log_volume(found: Maximum) -> Array:
    return found.value + total(log(diagonal(found.factor.root)))


class _Ray(NamedTuple):
    held: Array
    """Marks the coordinate along which it runs."""
    peak: Array
    """The marginal log density of that coordinate at the mode."""
    point: Array
    depth: Array
    slope: Array
    """The change of the point for each standard deviation, over the last step."""
    power: Array
    """The slope last changed as this power of the distance: 0 on a line, and -1 on a logarithm."""
    middle: Array
    """The middle of the last step."""
    distance: Array
    next_step: Array
    """Its number, which is past the last for a ray that has ended."""


def _along(held: Array, vector: Array) -> Array:
    return total(xp.where(held, vector, 0))


def _conditional_mode(
    is_exact: bool, posterior: LogPosterior, ray: _Ray, start: Array, steps: Array
) -> Maximum:
    """The deeper a ray is, the fewer digits of its depth matter."""
    slack = None if is_exact else 0.25 + 0.05 * ray.depth
    return maximise(posterior, start, posterior.coordinates.is_log, steps, ray.held, slack)


def _moved_on(
    is_thorough: bool,
    is_exact: bool,
    number: Array,
    distance: Array,
    posterior: LogPosterior,
    ray: _Ray,
) -> tuple[_Ray, Rays]:
    """The ray after the step with this number, and what it found there."""

    def second_try(
        posterior: LogPosterior, ray: _Ray, found: Maximum, still: Array, is_due: Array
    ) -> Maximum:
        """A ridge may bend, so going straight on is only kept if it beats standing still."""
        is_better = expand(posterior, still).value > found.value
        start = xp.where(is_better[:, None], still, found.point)
        steps = xp.where((ray.depth < DEPTH) | is_thorough, _MOST_STEPS, 2 * _QUICK_STEPS)
        return _conditional_mode(is_exact, posterior, ray, start, xp.where(is_due, steps, 0))

    length = (distance - ray.distance)[:, None]
    middle = length / (log1p(distance) - log1p(ray.distance))[:, None]
    start = ray.point + ray.slope * (middle / ray.middle) ** ray.power * length
    still = xp.where(ray.held, start, ray.point)
    farthest = largest_log(posterior.likelihood.rows.time)
    overflow = np.where(posterior.coordinates.is_log, farthest, np.inf)
    is_in_range = (ray.next_step == number) & (_along(ray.held, xp.abs(start) - overflow) < 0)
    steps = xp.where(is_in_range, _QUICK_STEPS, 0)
    found = _conditional_mode(is_exact, posterior, ray, start, steps)
    is_left = is_in_range & ~found.converged
    found = batches.revised(found, is_left, second_try, posterior, ray, found, still, is_left)

    is_valid = is_in_range & found.converged
    depth = xp.where(is_valid, ray.peak - _log_volume(found), np.inf)
    point = xp.where(is_valid[:, None], found.point, still)
    stride = xp.where((depth < DEPTH) | is_thorough, 1, 2)
    goes_on = is_valid & ((depth < _DEEPEST) | is_thorough)
    slope = (point - ray.point) / length
    power = log(slope / ray.slope) / log(middle / ray.middle)
    moved = ray._replace(
        point=point,
        depth=xp.where(is_valid, xp.maximum(depth, 0), 0),
        slope=slope,
        power=xp.where(~ray.held & (power < 0), xp.maximum(power, -1), 0),
        middle=middle,
        distance=distance + 0 * ray.distance,
        next_step=xp.where(goes_on, number + stride, len(STEPS)).astype(np.int32),
    )
    return moved, Rays(point, depth, xp.where(is_valid[:, None, None], found.factor.root, 0))


@per_batch(inner_loop=True)
def trace_rays(posterior: LogPosterior, mode: Maximum, is_thorough: bool, is_exact: bool) -> Rays:
    """Follow each ray outward from the mode.

    Past ``DEPTH`` the rays go on, to learn what is formally true. Unless ``is_thorough``, they then
    skip every other step. Unless ``is_exact``, each conditional mode is found roughly.
    """
    count, size = mode.point.shape
    posterior, mode = batches.repeated((posterior, mode), 2 * size)
    held = like(mode.point, np.tile(np.eye(size, dtype=bool), (2 * count, 1)))
    side = np.tile(np.repeat(SIDES, size), count)[:, None]
    spread = _along(held, deviations(mode))
    covariances = xp.sum(xp.where(held[..., None], mode.factor.inverse(), 0), axis=1)
    zero = xp.zeros_like(spread)
    first = _Ray(
        held=held,
        peak=_log_volume(mode) - log(spread),
        point=mode.point,
        depth=zero,
        slope=side * covariances / spread[:, None],
        power=xp.zeros_like(mode.point),
        middle=zero[:, None] + 1,
        distance=zero,
        next_step=xp.where(mode.converged, 0, len(STEPS)).astype(np.int32),
    )

    def step(ray: _Ray, given: tuple[Array, Array]) -> tuple[_Ray, Rays]:
        number, distance = given
        skipped = Rays(ray.point, zero + np.inf, xp.zeros_like(mode.factor.root))
        move_on = partial(_moved_on, is_thorough, is_exact, number, distance)
        return batches.revised((ray, skipped), ray.next_step == number, move_on, posterior, ray)

    _, rays = scan(step, first, (np.arange(len(STEPS), dtype=np.int32), STEPS))
    return Rays._make(
        xp.moveaxis(field, 0, 1).reshape(count, 2, size, len(STEPS), *field.shape[2:])
        for field in rays
    )


def reach(depth: Float[Array, "... steps"], wanted: float) -> Float[Array, "..."]:
    """The distance at which ``depth`` last passes ``wanted``."""
    steps = like(depth, np.concatenate([[0], STEPS, STEPS[-1:]]))
    height = xp.sqrt(xp.maximum(xp.where(xp.isnan(depth), np.inf, depth), 0))
    edge = xp.zeros_like(height[..., :1])
    height = xp.concatenate([edge, height, edge + np.inf], axis=-1)
    last = xp.max(xp.where(height < wanted**0.5, np.arange(len(steps)), 0), axis=-1)
    below = xp.take_along_axis(height, last[..., None], axis=-1)[..., 0]
    above = xp.take_along_axis(height, last[..., None] + 1, axis=-1)[..., 0]
    # A straight line would cut a wall that is steeper than a parabola too early, so go on halfway.
    share = xp.where(xp.isinf(above), 1, (1 + (wanted**0.5 - below) / (above - below)) / 2)
    return steps[last] + share * (steps[last + 1] - steps[last])
