"""Where each failure stands within its own sample, for methods that work with ordered failures."""

from functools import cached_property

import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array, Number
from jaxcens._models.sample import Rows
from jaxcens._numerics.elementary import expm1, log1p, running_total


class Ranks:
    """A *run* is the rows of one arm under one set of conditions. ``groups`` has the size of each arm's groups."""

    def __init__(self, rows: Rows, groups: tuple[int, ...]) -> None:
        self.rows, self.index = rows, jnp.arange(len(rows.time))
        varies = len(set(groups)) > 1 and rows.arm is not None
        self.size: Number = jnp.asarray(groups, float)[rows.arm.astype(int)] if varies else float(groups[0])
        marks = [field.reshape(len(rows.time), -1) for field in rows.known if field is not None]
        begins = jnp.append(True, (jnp.diff(jnp.hstack(marks), axis=0) != 0).any(axis=1)) if marks else None
        self.first: Array | int = 0
        self.last: Array | int = len(rows.time) - 1
        if begins is not None:
            self.first = lax.cummax(jnp.where(begins, self.index, 0))
            self.last = lax.cummin(jnp.where(jnp.roll(begins, -1), self.index, self.last), reverse=True)

    def _so_far(self, terms: Array) -> Array:
        """The running total within each run."""
        sums = jnp.asarray(running_total(terms))
        return sums - (sums - terms)[self.first]

    @cached_property
    def previous(self) -> Array:
        """The time of the run's last failure before each row, or 0."""
        latest = jnp.append(-1, lax.cummax(jnp.where(self.rows.failed > 0, self.index, -1))[:-1])
        return jnp.where(latest >= self.first, jnp.asarray(self.rows.time)[latest], 0)

    @cached_property
    def is_last_failure(self) -> Array:
        seen = jnp.asarray(self._so_far(self.rows.failed))
        return (self.rows.failed > 0) & (seen == seen[self.last])

    @cached_property
    def at_risk(self) -> Array:
        """Groups, just before each row."""
        gone = jnp.asarray(self._so_far(self.rows.leaving))
        return jnp.maximum((gone[self.last] - gone + self.rows.leaving) / self.size, 1)

    def positions(self) -> tuple[Array, Array, Array]:
        """The mean and variance of F at each failure, and Bernard's median rank. A row holds one failure at most."""
        g, failed = jnp.asarray(self.at_risk), self.rows.failed
        mean = -expm1(-self._so_far(failed * log1p(1 / g)))
        variance = (1 - mean) ** 2 * expm1(self._so_far(failed * log1p(1 / (g * (g + 2)))))
        return mean, variance, ((g[self.first] + 1) * mean - 0.3) / (g[self.first] + 0.4)
