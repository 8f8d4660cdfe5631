"""The empirical cumulative hazard of each sample of a batch, from which every fit starts.

Arrays are by sample and row. A single number of a sample, such as a starting value, keeps a last
axis of length 1, so that it broadcasts against the rows.
"""

from collections.abc import Callable
from typing import NamedTuple

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._families.time import Time
from jaxcens._numerics.elementary import running_total, total


def row_sum(x: Float[Array, "samples rows"]) -> Float[Array, "samples 1"]:
    return total(x)[..., None]


class Line(NamedTuple):
    """The line through (``centre``, ``height``) that rises by 1 over ``scale``."""

    centre: Array
    height: Array
    scale: Array

    @property
    def location(self) -> Array:
        return self.centre - self.scale * self.height


class EmpiricalHazard(NamedTuple):
    time: Time
    axis: Float[Array, "samples rows"]
    """The times on the family's axis, which is ln t for the usual support."""
    hazard: Float[Array, "samples rows"]
    """The Nelson-Aalen estimate, at the middle of each jump."""
    final: Float[Array, "samples 1"]
    """The same after the last jump, which empty rows at the end of a sample do not change."""
    weight: Float[Array, "samples rows"]
    """Each row's share of the failures."""
    failures: Float[Array, "samples 1"]
    leaving: Float[Array, "samples rows"]

    @classmethod
    def of(cls, time: Time, axis: Array, failed: Array, leaving: Array) -> "EmpiricalHazard":
        """The rows are in order of time. With no failure, half of one is spread over the units."""
        units = row_sum(leaving)
        failed = xp.where(row_sum(failed) > 0, failed, leaving / (2 * units))
        at_risk = units - running_total(leaving) + leaving
        jump = failed / xp.maximum(at_risk, 1)
        after = running_total(jump)
        hazard = xp.maximum(after - jump / 2, 0.1 / units)
        failures = row_sum(failed)
        return cls(time, axis, hazard, after[..., -1:], failed / failures, failures, leaving)

    def average(self, x: Array) -> Array:
        """The mean over the failures."""
        return row_sum(self.weight * x)

    @property
    def first_failure(self) -> Array:
        failure_times = xp.where(self.weight > 0, self.time.value, float("inf"))
        return xp.min(failure_times, axis=-1, keepdims=True)

    def line(self, standardise: Callable[[Array], Array]) -> Line:
        """The line of a probability plot, with ``standardise(H)`` upward.

        It matches the mean and the spread of the failures in both directions.
        """
        y = standardise(self.hazard)
        centre = self.average(self.axis)
        height = self.average(y)
        rise = xp.maximum(self.average((y - height) ** 2), 1e-2)
        scale = xp.sqrt(self.average((self.axis - centre) ** 2) / rise)
        # Survivors far beyond a tight cluster of failures must stay possible.
        to_last = (self.axis[..., -1:] - centre) / (xp.abs(standardise(self.final) - height) + 2)
        scale = xp.maximum(scale, to_last)
        return Line(centre, height, xp.where(scale > 1e-12 * xp.abs(centre) + 1e-30, scale, 1))

    def best_multiple(self, baseline: Array) -> Array:
        """The maximum-likelihood factor for a cumulative hazard that is otherwise known."""
        return self.failures / row_sum(self.leaving * baseline)
