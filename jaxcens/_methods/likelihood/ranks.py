"""Where each failure stands within its own stratum, for methods that work with ordered failures."""

from functools import cached_property
from typing import NamedTuple

from jaxcens._base.arrays import Array, Number
from jaxcens._base.lazy import jnp, lax
from jaxcens._models.rows import Rows
from jaxcens._numerics.elementary import expm1, log1p, running_total


class PlottingPositions(NamedTuple):
    """The estimates of F at each failure."""

    mean: Array
    variance: Array
    median: Array
    """Bernard's approximation."""


class Ranks:
    """The ranks of one sample. A stratum is the rows of one arm under one set of conditions."""

    def __init__(self, rows: Rows, group_sizes: tuple[int, ...]) -> None:
        self.rows = rows
        self.index = jnp.arange(len(rows.time))
        self.group_size: Number = float(group_sizes[0])
        if len(set(group_sizes)) > 1 and rows.arm is not None:
            self.group_size = jnp.asarray(group_sizes, float)[rows.arm.astype(int)]

        self.first: Array | int = 0
        """The first row of each row's stratum."""
        self.last: Array | int = len(rows.time) - 1
        marks = [jnp.reshape(x, (len(rows.time), -1)) for x in rows.covariates if x is not None]
        if marks:
            begins = jnp.append(True, (jnp.diff(jnp.hstack(marks), axis=0) != 0).any(axis=1))
            ends = jnp.roll(begins, -1)
            self.first = lax.cummax(jnp.where(begins, self.index, 0))
            self.last = lax.cummin(jnp.where(ends, self.index, self.last), reverse=True)

    def _so_far(self, terms: Array) -> Array:
        """The running total within each stratum."""
        sums = running_total(terms)
        return sums - (sums - terms)[self.first]

    @cached_property
    def previous(self) -> Array:
        """The time of the stratum's last failure before each row, or minus infinity."""
        failure_rows = jnp.where(self.rows.failed > 0, self.index, -1)
        latest = jnp.append(-1, lax.cummax(failure_rows)[:-1])
        return jnp.where(latest >= self.first, self.rows.time[latest], -jnp.inf)

    @cached_property
    def is_last_failure(self) -> Array:
        seen = self._so_far(self.rows.failed)
        return (self.rows.failed > 0) & (seen == seen[self.last])

    def positions(self) -> PlottingPositions:
        """A row holds one failure at most.

        With g_j groups at risk before failure j, 1 - F at failure i is a product of independent
        Beta(g_j, 1) variables (Balakrishnan and Aggarwala 2000, chapter 2).
        """
        gone = self._so_far(self.rows.leaving)
        g = jnp.maximum((gone[self.last] - gone + self.rows.leaving) / self.group_size, 1)
        failed = self.rows.failed
        mean = -expm1(-self._so_far(failed * log1p(1 / g)))
        variance = (1 - mean) ** 2 * expm1(self._so_far(failed * log1p(1 / (g * (g + 2)))))
        n = g[self.first]
        return PlottingPositions(mean, variance, ((n + 1) * mean - 0.3) / (n + 0.4))
