"""Sums that can be merged. Every measure is the mean or the spread of some term."""

from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.status import STATUS_NAMES


class Term(NamedTuple):
    procedure: str
    target: str
    level: float | None
    name: str


class Tally(NamedTuple):
    """For each term: how many replications gave it, their mean, and their sum of squared deviations."""

    count: Array
    mean: Array
    squares: Array
    statuses: Array

    @classmethod
    def empty(cls, terms: int) -> "Tally":
        return cls(np.zeros(terms), np.zeros(terms), np.zeros(terms), np.zeros(len(STATUS_NAMES)))

    @property
    def replications(self) -> int:
        return int(self.statuses.sum())

    def merge(self, other: "Tally") -> "Tally":
        """Chan's update, which loses no digits to a large mean. It serves NumPy and JAX arrays alike."""
        count, shift = self.count + other.count, other.mean - self.mean
        share = other.count / (count + (count == 0))
        squares = self.squares + other.squares + shift * share * self.count * shift
        return Tally(count, self.mean + shift * share, squares, self.statuses + other.statuses)

    def to_json(self) -> dict[str, Any]:
        statuses = {name: int(count) for name, count in zip(STATUS_NAMES, self.statuses, strict=True) if count}
        sums = {name: getattr(self, name).tolist() for name in ("count", "mean", "squares")}
        return {**sums, "statuses": statuses}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Tally":
        statuses = np.array([stored["statuses"].get(name, 0) for name in STATUS_NAMES], float)
        return cls(np.array(stored["count"]), np.array(stored["mean"]), np.array(stored["squares"]), statuses)
