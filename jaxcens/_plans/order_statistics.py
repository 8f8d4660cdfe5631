"""Under a fixed scheme, each failure time is a mixture of the order statistics of all n lifetimes.

The weights depend on the scheme alone (Thomas and Wilson 1972; Guilbaud 2001).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcens._base.errors import InputError

_MOST_WEIGHTS = 300_000_000


def log_choose(n: np.ndarray | int, r: np.ndarray | int) -> np.ndarray:
    from scipy.special import gammaln

    return np.asarray(gammaln(n + 1) - gammaln(r + 1) - gammaln(n - r + 1))


def log_order_densities(n: int, z: np.ndarray, ranks: np.ndarray | None = None) -> np.ndarray:
    """Of the order statistics of n standard exponentials, by rank and then by ``z``."""
    j = (np.arange(1, n + 1) if ranks is None else ranks)[:, None]
    log_cdf = np.log(-np.expm1(-np.maximum(z, 1e-300)))
    return np.asarray(math.log(n) + log_choose(n - 1, j - 1) + (j - 1) * log_cdf - (n - j + 1) * z)


def order_cdf(n: np.ndarray | int, rank: np.ndarray | int, z: np.ndarray | float) -> np.ndarray:
    """The distribution function of an order statistic among n standard exponentials.

    It is 0 if there is none of that rank.
    """
    from scipy.special import betainc

    cdf = betainc(np.maximum(rank, 1), np.maximum(n - rank + 1, 1), -np.expm1(-np.maximum(z, 0)))
    return np.where((rank <= n) & (rank > 0), cdf, 0)


def weight_rows(at_risk: np.ndarray, first: int = 0) -> Iterator[np.ndarray]:
    """Each failure's weights, for the order statistics from its own rank onward.

    The rows begin at the stage ``first``, which counts from 0.

    After order statistic j, the next one seen is k with probability C(n - k, g - 1) / C(n - j, g).
    Every term is positive, so nothing cancels. No unit may be withdrawn before stage ``first``.
    """
    n = int(at_risk[0])
    row = np.zeros(1)
    yield np.ones(1)
    for stage in range(first + 1, len(at_risk)):
        g = int(at_risk[stage])
        left = np.arange(n - stage, g - 1, -1)
        log_choices = np.concatenate([[0], np.cumsum(np.log1p(-g / left[:-1]))])
        reached = np.logaddexp.accumulate(row - log_choices[: len(row)])
        before = np.minimum(np.arange(len(left)), len(row) - 1)
        row = log_choices + np.log(g / left) + reached[before]
        yield np.exp(row)


def weights(at_risk: np.ndarray) -> np.ndarray:
    """W[i, j] is the probability that failure i is order statistic j."""
    table = np.zeros((len(at_risk), int(at_risk[0])))
    for stage, row in enumerate(weight_rows(at_risk)):
        table[stage, stage : stage + len(row)] = row
    return table


def beyond_order_statistics(n: int, p: float, count: int) -> np.ndarray:
    """The chance that each of the first ``count`` of n order statistics exceeds the p-quantile."""
    from scipy.special import betaincc

    rank = np.arange(1, count + 1)
    return np.asarray(betaincc(rank, n - rank + 1, p))


def beyond_quantile(at_risk: np.ndarray, p: float) -> np.ndarray:
    """The probability that each failure lies beyond the p-quantile."""
    n = int(at_risk[0])
    stages = np.arange(len(at_risk))
    withdrawn = n - stages - at_risk
    if withdrawn.sum(dtype=float) > _MOST_WEIGHTS or withdrawn[-1] > _MOST_WEIGHTS // 30:
        raise InputError(
            "the scheme withdraws too many units before its end for exact levels. "
            "Fit a family instead."
        )
    plain = beyond_order_statistics(n, p, n - int(at_risk[-1]) + 1)
    first = int(np.sum(withdrawn == 0)) - 1
    mixed = [
        row @ plain[stage : stage + len(row)]
        for stage, row in enumerate(weight_rows(at_risk, first), first)
    ]
    return np.minimum(np.concatenate([plain[:first], mixed]), 1)


def mass_below(at_risk: np.ndarray) -> np.ndarray:
    """The expected probability mass below each failure."""
    return np.asarray(-np.expm1(-np.cumsum(np.log1p(1 / at_risk))))


class Transitions(NamedTuple):
    """The chances of a step from one observed order statistic to the next, in two factors.

    With g units at risk, k follows j < k with the chance ``leave[g, j] * reach[g, k]``.
    """

    leave: np.ndarray
    reach: np.ndarray

    @classmethod
    def of(cls, n: int, size: int) -> "Transitions":
        g = np.arange(size + 1)[:, None]
        left = n - 1 - np.arange(size)
        # This keeps both factors inside the range of float64.
        middle = log_choose(n, np.minimum(g, n)) / 2

        def scaled(r: np.ndarray, sign: int) -> np.ndarray:
            log_ways = log_choose(np.maximum(left, r), abs(r))
            return np.where((left >= r) & (r >= 0), np.exp(sign * (log_ways - middle)), 0)

        with np.errstate(invalid="ignore", over="ignore"):
            return cls(scaled(g, -1), scaled(g - 1, 1))
