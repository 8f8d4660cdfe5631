"""The probability plot of a sample, from which every fit starts."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._families.basics import Time
from jaxcens._numerics.elementary import running_total, total
from jaxcens._numerics.sharing import shared

_POLISHING_STEPS = 4


class Line(NamedTuple):
    """The line through (``centre``, ``height``) that rises by 1 over ``scale``."""

    centre: Array
    height: Array
    scale: Array

    @property
    def location(self) -> Array:
        return self.centre - self.scale * self.height


class ProbabilityPlot(NamedTuple):
    time: Time
    axis: Array
    """The times on the family's axis."""
    hazard: Array
    """The Nelson-Aalen estimate, at the middle of each jump."""
    weight: Array
    """Each row's share of the failures."""
    failures: Array
    leaving: Array

    @classmethod
    def of(cls, time: Time, axis: Array, failed: Array, leaving: Array) -> "ProbabilityPlot":
        """The rows are in order of time. With no failure, half of one is spread over the units."""
        units = total(leaving)
        failed = jnp.where(total(failed) > 0, failed, leaving / (2 * units))
        jump = failed / jnp.maximum(units - running_total(leaving) + leaving, 1)
        hazard = jnp.maximum(running_total(jump) - jump / 2, 0.1 / units)
        failures = total(failed)
        return cls(time, axis, hazard, failed / failures, failures, leaving)

    def line(self, standardise: Callable[[Array], Array]) -> Line:
        """The line that matches the failures' mean and spread, with ``standardise(hazard)`` upward."""
        y = standardise(self.hazard)
        centre, height = total(self.weight * self.axis), total(self.weight * y)
        rise = total(self.weight * (y - height) ** 2)
        scale = jnp.sqrt(total(self.weight * (self.axis - centre) ** 2) / jnp.maximum(rise, 1e-2))
        # Survivors far beyond a tight cluster of failures must stay possible.
        scale = jnp.maximum(scale, (self.axis[-1] - centre) / (jnp.abs(y[-1] - height) + 2))
        return Line(centre, height, jnp.where(scale > 1e-12, scale, 1))

    def polish(self, line: Line, standard: Callable[[Array], tuple[Array, Array]]) -> Line:
        """Move a location-scale law's line toward the likelihood's maximum. ``standard`` gives H0 and ln h0.

        In the line's height and slope the log-likelihood is concave, so damped Newton steps need no function values
        and no checks. Each costs about half a safeguarded one, which still has the last word.
        """
        x, failed = (self.axis - line.centre) / line.scale, self.weight * self.failures

        def slope_of(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
            return lambda z: jax.jvp(function, (z,), (jnp.ones_like(z),))[1]

        def terms(z: Array) -> Array:
            cumulative, log_hazard = standard(z)
            return failed * log_hazard - self.leaving * cumulative

        def step(_: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
            height, slope = now
            first, second = shared(lambda z: (slope_of(terms)(z), slope_of(slope_of(terms))(z)))(height + slope * x)
            by_height, by_slope = total(first), total(first * x) + self.failures / slope
            a, b, c = -total(second), -total(second * x), self.failures / slope**2 - total(second * x * x)
            rise, turn = c * by_height - b * by_slope, a * by_slope - b * by_height
            scale = 1 / jnp.maximum(
                a * c - b * b, jnp.maximum(jnp.abs(rise + turn * x[-1]) / 2, 2 * jnp.abs(turn) / slope)
            )
            return height + scale * rise, slope + scale * turn

        height, slope = jax.lax.fori_loop(0, _POLISHING_STEPS, step, (line.height, jnp.ones_like(line.height)))
        sound = jnp.abs(height - line.height) < 20
        return Line(line.centre, jnp.where(sound, height, line.height), line.scale / jnp.where(sound, slope, 1))

    def multiplier(self, baseline: Array) -> Array:
        """The best factor for a cumulative hazard that is otherwise known."""
        return self.failures / total(self.leaving * baseline)
