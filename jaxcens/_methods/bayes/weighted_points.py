"""Summaries of an importance sample, and the checks of its weights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, is_jax, xp
from jaxcens._engine import batches
from jaxcens._engine.sizes import at_least
from jaxcens._families.parameters import Range
from jaxcens._methods.bayes.shortest import shortest
from jaxcens._methods.bayes.summaries import (
    Summary,
    Wanted,
    Weights,
    expectation,
    stacked_expectations,
)
from jaxcens._numerics.elementary import log, log1p, total, total_product

LARGEST_TAIL_INDEX = 0.7
_SHAPES_TRIED = 20
_NO_WEIGHT = 1e-300
"""A card rounds a weight a little below this to 0, where NumPy does not."""


def tail_index(shares: Float[Array, "samples points"]) -> Array:
    """The shape of a generalised Pareto distribution that is fitted to the largest shares.

    Above 0.7, an importance sample cannot be trusted (Vehtari and others 2024). The estimate is
    that of Zhang and Stephens (2009), drawn slightly toward 0.5 as in the former paper.
    """
    count = shares.shape[1]
    size = min(count // 5, math.ceil(3 * math.sqrt(count)))
    largest = xp.sort(shares, axis=-1)[:, -size - 1 :]
    excess = largest[:, 1:] - largest[:, :1]
    steps = 1 - np.sqrt(_SHAPES_TRIED / (np.arange(1, _SHAPES_TRIED + 1) - 0.5))
    rates = 1 / excess[:, -1:] + steps / (3 * excess[:, size // 4 : size // 4 + 1])
    shapes = xp.mean(log1p(-rates[..., None] * excess[:, None]), axis=-1)
    profile = size * (log(-rates / shapes) - shapes - 1)
    weights = xp.exp(profile - xp.max(profile, axis=-1, keepdims=True))
    rate = total(weights * rates) / total(weights)
    return (total(log1p(-rate[:, None] * excess)) + 5) / (size + 10)


def has_heavy_tail(shares: Array) -> Bool[Array, " samples"]:
    """Shares of which none stands out are bounded, whatever shape is fitted to them."""
    stands_out = xp.max(shares, axis=-1) > 0.01 + 4 / shares.shape[1]

    def is_too_high(shares: Array, stands_out: Array) -> Array:
        return stands_out & ~(tail_index(shares) <= LARGEST_TAIL_INDEX)

    return batches.revised(stands_out, stands_out, is_too_high, shares, stands_out)


@lru_cache(4)
def _places(count: int) -> np.ndarray:
    return np.arange(float(count))


@dataclass(frozen=True)
class _Ordered:
    values: Float[Array, "samples points"]
    middles: Float[Array, "samples points"]
    """The weight below each point, with half of its own."""

    @classmethod
    def of(cls, x: Array, weight: Array) -> "_Ordered":
        """Points without weight go last, so that the order of ties cannot move a quantile."""

        def with_ends(x: Array, counts: Array) -> tuple[Array, Array]:
            highest = xp.max(xp.where(counts, x, -np.inf), axis=-1, keepdims=True)
            return xp.where(counts, x, np.inf), xp.where(counts, x, highest)

        counts = weight > _NO_WEIGHT
        keys, x = batches.revised((x, x), ~xp.all(counts, axis=-1), with_ends, x, counts)
        flat = xp.argsort(keys, axis=-1) + x.shape[1] * np.arange(len(x))[:, None]
        weight = xp.take(weight, flat)
        return cls(xp.take(x, flat), xp.cumsum(weight, axis=-1) - weight / 2)

    @cached_property
    def _end_to_end(self) -> np.ndarray:
        return (np.fmax(self.middles, 0) + 2.0 * np.arange(len(self.middles))[:, None]).ravel()

    def _points_below(self, probabilities: Array) -> Array:
        """A card counts them in one launch. NumPy searches all samples, each moved on by 2.

        ``interp`` starts each search where the last one ended, which ``searchsorted`` does not.
        """
        if is_jax(self.middles):
            return xp.sum(xp.fmax(self.middles, 0)[:, None] < probabilities[..., None], axis=-1)
        count, size = self.values.shape
        sample = np.arange(count)[:, None]
        every = self._end_to_end
        places = _places(at_least(every.size))[: every.size]
        position = np.interp(np.fmax(probabilities, 0) + 2 * sample, every, places)
        return position.astype(int) + 1 - size * sample

    def quantiles(self, probabilities: Array) -> Array:
        """They are interpolated linearly."""
        count, size = self.values.shape
        after = xp.clip(self._points_below(probabilities), 1, size - 1)
        after = after + size * np.arange(count)[:, None]
        low = xp.take(self.middles, after - 1)
        high = xp.take(self.middles, after)
        below = xp.take(self.values, after - 1)
        above = xp.take(self.values, after)
        share = xp.clip(xp.nan_to_num((probabilities - low) / (high - low)), 0, 1)
        between = below + share * (above - below)
        return xp.where(xp.isfinite(between), between, xp.where(share < 0.5, below, above))

    def shortest(self, link: Range, level: float) -> Array:
        return shortest(lambda p: link.unlink(self.quantiles(p)), level, True)


def medians(x: Float[Array, "samples points"], weight: Array) -> Float[Array, " samples"]:
    return _Ordered.of(x, weight).quantiles(np.array([0.5]))[:, 0]


class Quality(NamedTuple):
    effective_size: Float[Array, " samples"]
    """1 over the sum of the squared weights."""
    worst_size: Float[Array, " samples"]
    """The fewest independent draws that would be as precise, over the estimates that exist."""
    has_heavy_tail: Bool[Array, " samples"]
    """The tail may be that of the weights, or of the terms of an estimate that exists."""


def summarise(
    wanted: Wanted,
    linked: Sequence[Array],
    weight: Float[Array, "samples points"],
    exists: Bool[Array, "samples losses targets"],
) -> tuple[Summary, Quality]:
    weights = Weights(weight, weight, weight.shape[1])
    squared_weight = weight**2
    effective_size = worst_size = 1 / total(squared_weight)
    is_heavy = has_heavy_tail(weight)
    linked = list(map(weights.tamed, linked))
    found = []
    for i, loss in enumerate(wanted.losses):
        row = []
        for j, (link, x) in enumerate(zip(wanted.links, linked, strict=True)):
            estimate, terms = expectation(loss, link, x, weights)
            row.append(estimate)
            if loss.kind == "median":
                continue
            counts = exists[:, i, j] & xp.isfinite(estimate.value)
            mean = weights.average(terms)[:, None]
            squares = (terms - mean) ** 2
            size = weights.average(squares) / total_product(squared_weight, squares)
            worst_size = xp.where(counts & (size < worst_size), size, worst_size)
            if loss.kind != "mean" or (link.low == 0 and not link.has_high):
                is_heavy = is_heavy | (counts & has_heavy_tail(weight * terms / mean))
        found.append(row)

    quantiles = []
    hpd = []
    for link, x in zip(wanted.links, linked, strict=True):
        levels = wanted.levels if "hpd" in wanted.intervals else ()
        if not (levels or len(wanted.probabilities)):
            quantiles.append(x[:, :0])
            hpd.append(x[:, :0])
            continue
        ordered = _Ordered.of(x, weight)
        quantiles.append(link.unlink(ordered.quantiles(wanted.probabilities)))
        ends = [ordered.shortest(link, level) for level in levels]
        hpd.append(xp.stack(ends, axis=-1).reshape(len(x), -1) if ends else x[:, :0])
    summary = Summary(
        stacked_expectations(found, len(weight), len(linked)),
        xp.stack(quantiles, -1),
        xp.stack(hpd, -1),
    )
    return summary, Quality(effective_size, worst_size, is_heavy)
