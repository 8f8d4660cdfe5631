"""The exact course of one arm whose rules depend on the time, for a batch of schemes at once.

Until a test adapts, each failure time is a mixture of the order statistics of all n lifetimes. From then on it is an
order statistic of the units that were left. Every term is positive, so nothing cancels.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from jaxcens._design.mixture import Chain
from jaxcens._design.nodes import Nodes
from jaxcens._design.quadrature import log_order_densities

_NEGLIGIBLE = 1e-18


class Paths(NamedTuple):
    """By scheme, then by stage of a test that never ends."""

    at_risk: np.ndarray
    """As planned; 0 once no unit is left."""
    weights: np.ndarray
    """Of the order statistics."""
    adapting: np.ndarray
    """The chance that this is the first failure after ``adapt_at``."""


class Course:
    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.arm, self.limits = nodes, nodes.arm, nodes.arm.limits
        self.rank, self.early = np.arange(1, self.arm.n + 1), nodes.start < self.arm.adapt_at
        self.adapts, self.adapt_level = not self.early.all(), nodes.levels.get(self.arm.adapt_at, math.inf)
        self._chain = Chain.of(self.arm.n, self.arm.n)
        self._masses = np.exp(log_order_densities(self.arm.n, nodes.since(0)[self.early])) * nodes.weight[self.early]

    def paths(self, schemes: np.ndarray) -> Paths:
        n, stages = self.arm.n, len(self.limits)
        removed = np.pad(schemes[:, :-1], ((0, 0), (1, stages - schemes.shape[1])))
        at_risk = np.maximum(n - np.arange(stages) - np.cumsum(removed, axis=1), 0)
        weights = np.zeros((len(schemes), stages, n))
        weights[:, 0, 0] = 1
        for stage, g in enumerate(at_risk.T[1:], 1):
            passed = np.cumsum(weights[:, stage - 1] * self._chain.leave[g], axis=1)
            weights[:, stage, 1:] = self._chain.reach[g, 1:] * passed[:, :-1]
        early = weights @ _order_cdf(n, self.rank, self.adapt_level)
        adapting = np.maximum(-np.diff(early, prepend=1), 0) * (at_risk > 0) * self.adapts
        return Paths(at_risk, weights, adapting)

    def expect(self, paths: Paths, values: np.ndarray, by_risk: bool = False) -> np.ndarray:
        """E[value at the failure], for values by node and column. The result is by scheme, stage and column, and one
        more stage stands for the failure of the last unit. ``by_risk`` multiplies by the number of units that outlast
        the failure.
        """
        (count, stages), late = paths.at_risk.shape, ~self.early
        found = np.zeros((count, stages + 1, values.shape[1]))
        found[:, :-1] = paths.weights @ (self._masses @ values[self.early])
        found[:, :-1] *= np.maximum(paths.at_risk - 1, 0)[..., None] if by_risk else 1
        found[:, -1] = np.einsum("ij,ijk->ik", paths.at_risk == 1, found[:, :-1])
        likely = paths.adapting > _NEGLIGIBLE
        if not likely.any():
            return found
        sizes, spent = np.unique(paths.at_risk[likely]), self.nodes.since(self.arm.adapt_at)
        table, weighted = np.zeros((sizes[-1] + 1, *found.shape[1:])), values[late] * self.nodes.weight[late, None]
        for size in sizes.tolist():
            ranks = self.rank[: min(size, stages)]
            table[size, : len(ranks)] = np.exp(log_order_densities(size, spent, ranks)) @ weighted
            table[size, : len(ranks)] *= (size - ranks)[:, None] if by_risk else 1
            table[size, -1] = table[size, size - 1] if size <= stages else 0
        for stage in np.flatnonzero(likely.any(axis=0)):
            size, chance = paths.at_risk[:, stage] * likely[:, stage], paths.adapting[:, stage, None]
            found[:, stage:-1] += chance[..., None] * table[size, : stages - stage]
            found[:, -1] += chance * table[size, -1]
        return found

    def when_seen(self, paths: Paths, values: np.ndarray) -> np.ndarray:
        """E[value at the failure, if the test sees it], by scheme, stage and column."""
        limits, kind = np.unique(self.limits, return_inverse=True)
        found = self.expect(paths, np.hstack([values * (self.nodes.start < limit)[:, None] for limit in limits]))
        return found[:, :-1].reshape(len(found), len(kind), len(limits), -1)[:, np.arange(len(kind)), kind]

    def cdf(self, paths: Paths, stage: int, z: np.ndarray) -> np.ndarray:
        """P(this failure comes before z), by scheme and z. Stage -1 is that of the last unit."""
        weights = paths.weights[:, stage] if stage >= 0 else np.einsum("ij,ijk->ik", paths.at_risk == 1, paths.weights)
        found = weights @ _order_cdf(self.arm.n, self.rank[:, None], np.minimum(z, self.adapt_level))
        likely = paths.adapting.max(axis=0) > _NEGLIGIBLE
        for first in np.flatnonzero(likely if stage < 0 else likely[: stage + 1]).tolist():
            size, place = np.unique(paths.at_risk[:, first, None], return_inverse=True)
            later = _order_cdf(size[:, None], size[:, None] if stage < 0 else stage - first + 1, z - self.adapt_level)
            found = found + paths.adapting[:, first, None] * later[place.ravel()]
        return np.asarray(found)

    def density(self, paths: Paths, stage: int, z: np.ndarray) -> np.ndarray:
        """In z, for the first scheme."""
        found = paths.weights[0, stage] @ np.exp(log_order_densities(self.arm.n, z)) * (z < self.adapt_level)
        late = z > self.adapt_level
        for first, size in enumerate(paths.at_risk[0, : stage + 1].tolist()):
            if stage - first < size and self.adapts:
                own = log_order_densities(size, z[late] - self.adapt_level, np.array([stage - first + 1]))
                found[late] += paths.adapting[0, first] * np.exp(own[0])
        return np.asarray(found)

    def _awaited(self, count: int) -> int:
        """The stage that ends a test which awaits so many failures."""
        return count - 1 if count <= self.arm.m else -1

    def ended(self, paths: Paths, times: np.ndarray, strictly: bool = False) -> np.ndarray:
        """P(the test has ended by each time)."""
        counts = (self.limits >= times[:, None] if strictly else self.limits > times[:, None]).sum(axis=1)
        found, z = np.ones((len(paths.at_risk), len(times))), self.nodes.level(times)
        for count in set(counts.tolist()) - {0}:
            found[:, counts == count] = self.cdf(paths, self._awaited(count), z[counts == count])
        return found

    def at_end(self, paths: Paths, values: np.ndarray) -> np.ndarray:
        """E[value at the end, if a failure ends the test], for values by node."""
        counts = (self.limits > self.nodes.start[:, None]).sum(axis=1)
        kinds = np.unique(counts).tolist()
        found = self.expect(paths, np.stack([values * (counts == count) for count in kinds], axis=1))
        return np.asarray(found[:, list(map(self._awaited, kinds)), np.arange(len(kinds))].sum(axis=1))

    @property
    def stops(self) -> np.ndarray:
        """The times at which the clock may end the test."""
        return np.unique(self.limits[np.isfinite(self.limits) & (self.limits > 0)])

    def failures(self, paths: Paths) -> np.ndarray:
        return np.asarray(self.when_seen(paths, np.ones((len(self.early), 1))).sum(axis=(1, 2)))

    def information(self, paths: Paths) -> np.ndarray:
        return np.asarray(self.when_seen(paths, self.nodes.information).sum(axis=1))

    def removals(self, paths: Paths) -> np.ndarray:
        """At each failure: as planned, or all who outlast it if it ends the test."""
        start, stages = self.nodes.start, np.arange(len(self.limits))
        limits, kind = np.unique(np.append(self.limits, 0), return_inverse=True)
        by_limit = 1.0 * (start[:, None] < limits)
        outlasting = self.expect(paths, by_limit, by_risk=True)
        going_on = self.expect(paths, by_limit * self.early[:, None])[:, stages, kind[1:]]
        planned = np.maximum(-np.diff(paths.at_risk, append=0) - 1, 0)
        return np.asarray(planned * going_on + outlasting[:, stages, kind[:-1]] - outlasting[:, stages, kind[1:]])


def _order_cdf(n: np.ndarray | int, rank: np.ndarray | int, z: np.ndarray | float) -> np.ndarray:
    """Of an order statistic among n standard exponentials; 0 if there is none of that rank."""
    exists = (rank <= n) & (rank > 0)
    return np.where(exists, betainc(np.maximum(rank, 1), np.maximum(n - rank + 1, 1), -np.expm1(-np.maximum(z, 0))), 0)
