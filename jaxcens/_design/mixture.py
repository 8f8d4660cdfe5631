"""Under a fixed scheme, each failure time is a mixture of the order statistics of all n lifetimes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcens._base.errors import InputError

_MOST_WEIGHTS = 300_000_000


def log_choose(n: np.ndarray | int, r: np.ndarray | int) -> np.ndarray:
    from scipy.special import gammaln

    return np.asarray(gammaln(n + 1) - gammaln(r + 1) - gammaln(n - r + 1))


def weight_rows(at_risk: np.ndarray, first: int = 0) -> Iterator[np.ndarray]:
    """From stage ``first`` (counted from 0), the weights of the order statistics from that stage's own onward.

    After order statistic j, the next one seen is k with probability C(n - k, g - 1) / C(n - j, g). Every term is
    positive, so nothing cancels. No unit may be withdrawn before stage ``first``.
    """
    n, row = int(at_risk[0]), np.zeros(1)
    yield np.ones(1)
    for stage in range(first + 1, len(at_risk)):
        g = int(at_risk[stage])
        left = np.arange(n - stage, g - 1, -1)
        log_choices = np.concatenate([[0], np.cumsum(np.log1p(-g / left[:-1]))])
        reached = np.logaddexp.accumulate(row - log_choices[: len(row)])
        row = log_choices + np.log(g / left) + reached[np.minimum(np.arange(len(left)), len(row) - 1)]
        yield np.exp(row)


def weights(at_risk: np.ndarray) -> np.ndarray:
    """W[i, j] is the probability that failure i is order statistic j."""
    table = np.zeros((len(at_risk), int(at_risk[0])))
    for stage, row in enumerate(weight_rows(at_risk)):
        table[stage, stage : stage + len(row)] = row
    return table


def beyond_order_statistics(n: int, p: float, count: int) -> np.ndarray:
    """For the first ``count`` of n order statistics, the probability of lying beyond the p-quantile."""
    from scipy.special import betaincc

    rank = np.arange(1, count + 1)
    return np.asarray(betaincc(rank, n - rank + 1, p))


def beyond_quantile(at_risk: np.ndarray, p: float) -> np.ndarray:
    """For each failure, the probability of lying beyond the p-quantile."""
    n, stages = int(at_risk[0]), np.arange(len(at_risk))
    withdrawn = n - stages - at_risk
    if withdrawn.sum(dtype=float) > _MOST_WEIGHTS or withdrawn[-1] > _MOST_WEIGHTS // 30:
        raise InputError("the scheme withdraws too many units before its end for exact levels. Fit a family instead.")
    plain, first = beyond_order_statistics(n, p, n - int(at_risk[-1]) + 1), int(np.sum(withdrawn == 0)) - 1
    mixed = [row @ plain[stage : stage + len(row)] for stage, row in enumerate(weight_rows(at_risk, first), first)]
    return np.minimum(np.concatenate([plain[:first], mixed]), 1)


def mass_below(at_risk: np.ndarray) -> np.ndarray:
    """The expected probability mass below each failure."""
    return np.asarray(-np.expm1(-np.cumsum(np.log1p(1 / at_risk))))


class Chain(NamedTuple):
    """With g at risk, order statistic k follows j < k with probability ``leave[g, j] * reach[g, k]``."""

    leave: np.ndarray
    reach: np.ndarray

    @classmethod
    def of(cls, n: int, size: int) -> "Chain":
        g, left = np.arange(size + 1)[:, None], n - 1 - np.arange(size)
        middle = log_choose(n, np.minimum(g, n)) / 2  # Keeps both factors inside the range of float64.

        def scaled(r: np.ndarray, sign: int) -> np.ndarray:
            return np.where(
                (left >= r) & (r >= 0), np.exp(sign * (log_choose(np.maximum(left, r), abs(r)) - middle)), 0
            )

        with np.errstate(invalid="ignore", over="ignore"):
            return cls(scaled(g, -1), scaled(g - 1, 1))
