"""Quantiles that can be merged: counts of values in narrow bins.

A bin is the sign, the exponent and the first eight binary digits of a number, so it is at most 0.4%
wide. The bins are the same for all data, so no quantile depends on how a run was cut into chunks.
"""

import math
from typing import Any, NamedTuple

import numpy as np

_DROPPED_BITS = 44
_ALL_BUT_SIGN = 2**63 - 1


def _bins(values: np.ndarray) -> np.ndarray:
    bits = np.asarray(values, float).view(np.int64)
    sign = bits >> 63  # It is -1 for a negative number, so that the last line negates its bin.
    return (((bits & _ALL_BUT_SIGN) >> _DROPPED_BITS) ^ sign) - sign


def _inside(bin_number: int, share: float) -> float:
    """The value at this share of the way up a bin."""
    edges = ((abs(bin_number) + np.arange(2)) << _DROPPED_BITS).view(float)
    near, far = edges.tolist()
    if near in (0, math.inf):
        return math.copysign(near, bin_number)
    return near + share * (far - near) if bin_number > 0 else -far + share * (far - near)


class Sketch(NamedTuple):
    bins: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Sketch":
        """NaN is left out, and an infinite value counts."""
        bins = _bins(values[~np.isnan(values)]).astype(np.int32)  # These sort faster.
        distinct, counts = np.unique(bins, return_counts=True)
        return cls(distinct.astype(np.int64), counts)

    @classmethod
    def _added(cls, bins: np.ndarray, counts: np.ndarray) -> "Sketch":
        distinct, position = np.unique(bins, return_inverse=True)
        return cls(distinct, np.bincount(position, counts).astype(np.int64))

    def merge(self, other: "Sketch") -> "Sketch":
        return self._added(*map(np.concatenate, zip(self, other, strict=True)))

    def of_sizes(self) -> "Sketch":
        """The sketch of the absolute values."""
        return self._added(np.abs(self.bins), self.counts)

    @property
    def used(self) -> int:
        return int(self.counts.sum())

    def _at_rank(self, rank: float) -> float:
        """Ranks count from 0. The values of a bin are taken to be evenly spread in it."""
        rank = min(max(rank, 0), self.used - 1)
        ends = np.cumsum(self.counts)
        found = []
        for whole in (math.floor(rank), math.ceil(rank)):
            at = np.searchsorted(ends, whole, "right")
            found.append(_inside(self.bins[at], 1 - (ends[at] - whole - 0.5) / self.counts[at]))
        return float(found[0] if found[0] == found[1] else np.dot([1 - rank % 1, rank % 1], found))

    def quantile(self, p: float, errors: float = 0) -> float:
        """With ``errors``, it is moved by so many binomial standard errors of its rank."""
        if not self.used:
            return math.nan
        return self._at_rank(p * (self.used - 1) + errors * math.sqrt(self.used * p * (1 - p)))

    def error(self, p: float) -> float:
        """The Monte Carlo error of a quantile."""
        return (self.quantile(p, 1) - self.quantile(p, -1)) / 2

    def share_above(self, value: float) -> float:
        if not self.used or math.isnan(value):
            return math.nan
        own = int(_bins(np.array(value)))
        low, high = (_inside(own, share) for share in (0, 1))
        part = (high - value) / (high - low) if high > low else 0
        above = self.counts @ np.where(self.bins == own, part, self.bins > own)
        return float(above / self.used)

    def to_json(self) -> list[list[int]]:
        return [np.diff(self.bins, prepend=0).tolist(), self.counts.tolist()]

    @classmethod
    def from_json(cls, stored: Any) -> "Sketch":
        steps, counts = (np.array(part, np.int64) for part in stored)
        return cls(np.cumsum(steps), counts)
