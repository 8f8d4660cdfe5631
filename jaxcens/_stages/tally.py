"""Sums that can be merged. Every measure is the mean or the spread of some term."""

from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.status import STATUS_NAMES

EXTRA_MEASURES = ("mae", "rab")


class Term(NamedTuple):
    procedure: str
    target: str
    level: float | None
    name: str


class Tally(NamedTuple):
    """For each term: how many replications gave it, their mean, and the sums of their deviations to the powers 2, 3
    and 4. The last two are NaN where a chunk of format 1 has a share in them.
    """

    count: Array  # type: ignore[assignment]
    mean: Array
    squares: Array
    cubes: Array
    quartics: Array
    statuses: Array

    @classmethod
    def empty(cls, terms: int) -> "Tally":
        return cls._make((*np.zeros((5, terms)), np.zeros(len(STATUS_NAMES))))

    @property
    def replications(self) -> int:
        return int(self.statuses.sum())

    def merge(self, other: "Tally") -> "Tally":
        """Each side's sums are moved to the common mean and then added, which loses no digits to a large mean."""
        with np.errstate(over="ignore", invalid="ignore"):
            count = self.count + other.count
            mean = self.mean + (other.mean - self.mean) * (other.count / (count + (count == 0)))
            sums = (a + b for a, b in zip(self._about(mean), other._about(mean), strict=True))
            return Tally._make((count, mean, *sums, self.statuses + other.statuses))

    def _about(self, centre: Array) -> tuple[Array, Array, Array]:
        d = (self.mean - centre) * (self.count > 0)
        return (
            self.squares + self.count * d * d,
            self.cubes + d * (3 * self.squares + self.count * d * d),
            self.quartics + d * (4 * self.cubes + d * (6 * self.squares + self.count * d * d)),
        )

    def to_json(self) -> dict[str, Any]:
        statuses = {name: int(count) for name, count in zip(STATUS_NAMES, self.statuses, strict=True) if count}
        return {**{name: getattr(self, name).tolist() for name in self._fields[:-1]}, "statuses": statuses}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Tally":
        statuses = np.array([stored["statuses"].get(name, 0) for name in STATUS_NAMES], float)
        unknown = np.where(np.array(stored["count"]) > 0, np.nan, 0)
        return cls._make((*(np.array(stored.get(name, unknown), float) for name in cls._fields[:-1]), statuses))
