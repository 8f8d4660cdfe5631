"""Exact expectations for one arm that acts at its failures, for a batch of schemes at once.

1. Until the test adapts, failure i is order statistic j of all n lifetimes with the chance
   W[i, j], which depends on the scheme alone (see ``order_statistics.py``).
2. If failure i is the first after the test adapts, with g units at risk, then failure i + k is
   order statistic k + 1 of g lifetimes that start afresh on the scale z.
3. The test sees a failure if it comes before that stage's time limit.

Every term is positive, so nothing cancels.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Float
from jaxcens._design.exact.nodes import Nodes
from jaxcens._plans.order_statistics import Transitions, log_order_densities, order_cdf

_NEGLIGIBLE = 1e-18


class StageStates(NamedTuple):
    """The states of a test that never ends."""

    at_risk: Float[np.ndarray, "schemes stages"]
    """As planned; 0 once no unit is left."""
    weights: Float[np.ndarray, "schemes stages n"]
    """Each state is a mixture of order statistics, with these weights."""
    adapting: Float[np.ndarray, "schemes stages"]
    """The chance that this is the first failure after ``adapt_at``."""


class ArmByFailures:
    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self.arm = nodes.arm
        self.limits = nodes.arm.limits
        self.rank = np.arange(1, self.arm.n + 1)
        self.early = nodes.start < self.arm.adapt_at
        self.adapts = not self.early.all()
        self.adapt_level = nodes.levels.get(self.arm.adapt_at, math.inf)
        self._transitions = Transitions.of(self.arm.n, self.arm.n)
        densities = np.exp(log_order_densities(self.arm.n, nodes.z[self.early]))
        self._masses = densities * nodes.weight[self.early]
        """The mass of each order statistic at the nodes before the test adapts."""

    def states(self, schemes: np.ndarray) -> StageStates:
        n = self.arm.n
        stages = len(self.limits)
        removed = np.pad(schemes[:, :-1], ((0, 0), (1, stages - schemes.shape[1])))
        at_risk = np.maximum(n - np.arange(stages) - np.cumsum(removed, axis=1), 0)
        weights = np.zeros((len(schemes), stages, n))
        weights[:, 0, 0] = 1
        for stage, g in enumerate(at_risk.T[1:], 1):
            passed = np.cumsum(weights[:, stage - 1] * self._transitions.leave[g], axis=1)
            weights[:, stage, 1:] = self._transitions.reach[g, 1:] * passed[:, :-1]
        early = weights @ order_cdf(n, self.rank, self.adapt_level)
        adapting = np.maximum(-np.diff(early, prepend=1), 0) * (at_risk > 0) * self.adapts
        return StageStates(at_risk, weights, adapting)

    def expect(self, states: StageStates, values: np.ndarray, by_risk: bool = False) -> np.ndarray:
        """E[value at the failure], for values by node and column.

        The result is by scheme, stage and column, and one more stage stands for the failure of the
        last unit. ``by_risk`` multiplies by the number of units that outlast the failure.
        """
        count, stages = states.at_risk.shape
        late = ~self.early
        found = np.zeros((count, stages + 1, values.shape[1]))
        found[:, :-1] = states.weights @ (self._masses @ values[self.early])
        found[:, :-1] *= np.maximum(states.at_risk - 1, 0)[..., None] if by_risk else 1
        found[:, -1] = np.einsum("ij,ijk->ik", states.at_risk == 1, found[:, :-1])
        likely = states.adapting > _NEGLIGIBLE
        if not likely.any():
            return found
        sizes = np.unique(states.at_risk[likely])
        spent = self.nodes.since(self.arm.adapt_at)
        table = np.zeros((sizes[-1] + 1, *found.shape[1:]))
        weighted = values[late] * self.nodes.weight[late, None]
        for size in sizes.tolist():
            ranks = self.rank[: min(size, stages)]
            table[size, : len(ranks)] = np.exp(log_order_densities(size, spent, ranks)) @ weighted
            table[size, : len(ranks)] *= (size - ranks)[:, None] if by_risk else 1
            table[size, -1] = table[size, size - 1] if size <= stages else 0
        for stage in np.flatnonzero(likely.any(axis=0)):
            size = states.at_risk[:, stage] * likely[:, stage]
            chance = states.adapting[:, stage, None]
            found[:, stage:-1] += chance[..., None] * table[size, : stages - stage]
            found[:, -1] += chance * table[size, -1]
        return found

    def when_seen(self, states: StageStates, values: np.ndarray) -> np.ndarray:
        """E[value at the failure, if the test sees it], by scheme, stage and column."""
        limits, kind = np.unique(self.limits, return_inverse=True)
        cut = [values * (self.nodes.start < limit)[:, None] for limit in limits]
        found = self.expect(states, np.hstack(cut))[:, :-1]
        by_limit = found.reshape(len(found), len(kind), len(limits), -1)
        return by_limit[:, np.arange(len(kind)), kind]

    def cdf(self, states: StageStates, stage: int, z: np.ndarray) -> np.ndarray:
        """P(this failure comes before z), by scheme and z. Stage -1 is that of the last unit."""
        weights = states.weights[:, stage]
        if stage < 0:
            weights = np.einsum("ij,ijk->ik", states.at_risk == 1, states.weights)
        found = weights @ order_cdf(self.arm.n, self.rank[:, None], np.minimum(z, self.adapt_level))
        likely = states.adapting.max(axis=0) > _NEGLIGIBLE
        for first in np.flatnonzero(likely if stage < 0 else likely[: stage + 1]).tolist():
            size, place = np.unique(states.at_risk[:, first, None], return_inverse=True)
            rank = size[:, None] if stage < 0 else stage - first + 1
            later = order_cdf(size[:, None], rank, z - self.adapt_level)
            found = found + states.adapting[:, first, None] * later[place.ravel()]
        return np.asarray(found)

    def density(self, states: StageStates, stage: int, z: np.ndarray) -> np.ndarray:
        """The density in z, for the first scheme."""
        densities = np.exp(log_order_densities(self.arm.n, z))
        found = states.weights[0, stage] @ densities * (z < self.adapt_level)
        late = z > self.adapt_level
        for first, size in enumerate(states.at_risk[0, : stage + 1].tolist()):
            if stage - first < size and self.adapts:
                rank = np.array([stage - first + 1])
                own = log_order_densities(size, z[late] - self.adapt_level, rank)
                found[late] += states.adapting[0, first] * np.exp(own[0])
        return np.asarray(found)

    def _awaited(self, count: int) -> int:
        """The stage that ends a test which awaits so many failures."""
        return count - 1 if count <= self.arm.m else -1

    def ended(self, states: StageStates, times: np.ndarray, strictly: bool = False) -> np.ndarray:
        """P(the test has ended by each time)."""
        is_awaited = self.limits >= times[:, None] if strictly else self.limits > times[:, None]
        counts = is_awaited.sum(axis=1)
        found = np.ones((len(states.at_risk), len(times)))
        z = self.nodes.level(times)
        for count in set(counts.tolist()) - {0}:
            found[:, counts == count] = self.cdf(states, self._awaited(count), z[counts == count])
        return found

    def at_end(self, states: StageStates, values: np.ndarray) -> np.ndarray:
        """E[value at the end, if a failure ends the test], for values by node."""
        counts = (self.limits > self.nodes.start[:, None]).sum(axis=1)
        kinds = np.unique(counts).tolist()
        by_kind = np.stack([values * (counts == count) for count in kinds], axis=1)
        last_stages = list(map(self._awaited, kinds))
        found = self.expect(states, by_kind)[:, last_stages, np.arange(len(kinds))]
        return np.asarray(found.sum(axis=1))

    @property
    def stops(self) -> np.ndarray:
        """The times at which the clock may end the test."""
        return np.unique(self.limits[np.isfinite(self.limits) & (self.limits > 0)])

    def failures(self, states: StageStates) -> np.ndarray:
        return np.asarray(self.when_seen(states, np.ones((len(self.early), 1))).sum(axis=(1, 2)))

    def information(self, states: StageStates) -> np.ndarray:
        return np.asarray(self.when_seen(states, self.nodes.information).sum(axis=1))

    def removals(self, states: StageStates) -> np.ndarray:
        """At each failure: as planned, or all who outlast it if it ends the test."""
        start = self.nodes.start
        stages = np.arange(len(self.limits))
        limits, kind = np.unique(np.append(self.limits, 0), return_inverse=True)
        by_limit = 1.0 * (start[:, None] < limits)
        outlasting = self.expect(states, by_limit, by_risk=True)
        going_on = self.expect(states, by_limit * self.early[:, None])[:, stages, kind[1:]]
        planned = np.maximum(-np.diff(states.at_risk, append=0) - 1, 0)
        at_end = outlasting[:, stages, kind[:-1]] - outlasting[:, stages, kind[1:]]
        return np.asarray(planned * going_on + at_end)
