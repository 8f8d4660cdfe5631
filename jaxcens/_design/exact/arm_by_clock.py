"""Exact expectations for one arm that withdraws units at set times, for a batch of schemes.

Here a scheme lists the numbers withdrawn. The number at risk after each time is a Markov chain:
of g units, a binomial number survive an interval, each with the chance exp(-(the rise in z)), and
then some of those are withdrawn.
"""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from jaxcens._base.arrays import Float
from jaxcens._design.exact.nodes import Nodes
from jaxcens._plans.order_statistics import log_choose
from jaxcens._plans.stated.clock import Clock, withdrawn


class IntervalStates(NamedTuple):
    chances: Float[np.ndarray, "schemes intervals counts"]
    """The chance of each number at risk at the interval's start."""
    withdrawn: Float[np.ndarray, "schemes intervals"]
    """Expected at its end."""


class ArmByClock:
    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self.arm = nodes.arm
        self.clock = cast(Clock, nodes.arm.clock)
        self.stops = np.array(self.clock.times)
        self.counts = np.arange(self.arm.n + 1)
        self.edges = np.array([nodes.levels[time] for time in (nodes.origin, *self.clock.times)])
        """z at the start, and at each set time."""
        interval = np.searchsorted(self.stops, nodes.start, "right")
        self.is_inside = interval == np.arange(len(self.stops))[:, None]
        """The axes are the interval and the node."""
        self.rise = np.maximum(nodes.z - self.edges[interval], 0)
        """How far z has risen since the start of each node's interval."""

    def states(self, schemes: Float[np.ndarray, "schemes intervals"]) -> IntervalStates:
        from scipy.special import xlogy

        counts = self.counts
        failing = np.maximum(counts[:, None] - counts, 0)
        ways = np.where(counts[:, None] >= counts, log_choose(counts[:, None], failing), -np.inf)
        chances = [np.tile(counts == self.arm.n, (len(schemes), 1)) * 1.0]
        removed = []
        offsets = len(counts) * np.arange(len(schemes))[:, None]
        intervals = zip(np.diff(self.edges), schemes.T, self.clock.shares, strict=True)
        for rise, numbers, share in intervals:
            binomial = np.exp(ways - counts * rise + xlogy(failing, -np.expm1(-rise)))
            surviving = chances[-1] @ binomial
            leaving = withdrawn(1.0 * counts, numbers[:, None], share).astype(int)
            removed.append((surviving * leaving).sum(axis=1))
            staying = offsets + counts - leaving
            after = np.bincount(staying.ravel(), surviving.ravel(), surviving.size)
            chances.append(after.reshape(surviving.shape))
        return IntervalStates(np.stack(chances[:-1], axis=1), np.stack(removed, axis=1))

    def at_risk(self, states: IntervalStates) -> Float[np.ndarray, "schemes intervals"]:
        return np.asarray(states.chances @ self.counts)

    def failing(self, states: IntervalStates) -> Float[np.ndarray, "schemes intervals"]:
        return np.asarray(self.at_risk(states) * -np.expm1(-np.diff(self.edges)))

    def failures(self, states: IntervalStates) -> np.ndarray:
        return np.asarray(self.failing(states).sum(axis=1))

    def removals(self, states: IntervalStates) -> np.ndarray:
        return states.withdrawn

    @cached_property
    def _information_of_unit(self) -> Float[np.ndarray, "intervals entries"]:
        """From one unit that is at risk at the start of each interval.

        An inspection has a multinomial outcome, whose information is the sum of p' p'^T / p. The
        outcomes are a failure of each cause, a masked failure, and survival.
        """
        arm = self.arm
        nodes = self.nodes
        if not arm.inspected:
            density = self.is_inside * nodes.weight * np.exp(-self.rise)
            return np.asarray(density @ nodes.information)
        chances, slopes = nodes.groups.lifetimes.inspection_chances(self.stops, arm.group_size)
        causes = len(chances) - 1
        recorded = [*[1 - arm.masked] * causes, arm.masked if causes else 1, 1]
        chances = np.vstack([chances, np.exp(-np.diff(self.edges))])
        slopes = np.concatenate([slopes, -slopes[-1:]])
        with np.errstate(all="ignore"):
            scaled = np.where(chances[..., None] > 1e-200, slopes / np.sqrt(chances[..., None]), 0)
        matrices = np.einsum("c,cki,ckj->kij", recorded, scaled, scaled)
        return np.asarray(matrices).reshape(len(self.stops), -1)

    def information(self, states: IntervalStates) -> np.ndarray:
        return np.asarray(self.at_risk(states) @ self._information_of_unit)

    def ended(
        self, states: IntervalStates, times: np.ndarray, strictly: bool = False
    ) -> np.ndarray:
        """The chance that the test has ended by each time, since no unit is left."""
        passed = np.searchsorted(self.stops, times, "left" if strictly else "right")
        interval = np.minimum(passed, len(self.stops) - 1)
        rise = np.maximum(self.nodes.level(times) - self.edges[interval], 0)
        seen_to_fail = 0 * rise if self.arm.inspected else -np.expm1(-rise)
        all_fail = seen_to_fail[:, None] ** self.counts
        found = np.einsum("itn,tn->it", states.chances[:, interval], all_fail)
        return np.where(passed == len(self.stops), 1, found)

    def at_end(self, states: IntervalStates, values: np.ndarray) -> np.ndarray:
        """E[the value at the end, if a failure ends the test], for values by node."""
        if self.arm.inspected:
            return np.zeros(len(states.chances))
        others_failed = (-np.expm1(-self.rise))[:, None] ** np.maximum(self.counts - 1, 0)
        density = self.is_inside * self.nodes.weight * np.exp(-self.rise)
        by_count = (density * values) @ (self.counts * others_failed)
        return np.asarray(np.einsum("ikn,kn->i", states.chances, by_count))
