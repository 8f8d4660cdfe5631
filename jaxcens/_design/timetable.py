"""The exact course of one arm that runs by the clock. The number at risk after each time is a Markov chain."""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy.special import xlogy

from jaxcens._design.mixture import log_choose
from jaxcens._design.nodes import Nodes
from jaxcens._plans.clock import Clock, withdrawn


class Counts(NamedTuple):
    """By scheme, which here lists the numbers withdrawn, and then by interval."""

    chances: np.ndarray
    """Of each number at risk at the interval's start."""
    withdrawn: np.ndarray
    """Expected at its end."""


class Timetable:
    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.arm, self.clock = nodes, nodes.arm, cast(Clock, nodes.arm.clock)
        self.stops, self.size = np.array(self.clock.times), np.arange(self.arm.n + 1)
        self.edges = np.array([nodes.levels[time] for time in (0.0, *self.clock.times)])
        self.interval = np.searchsorted(self.stops, nodes.start, "right")
        self.spent = np.maximum(nodes.since(0) - self.edges[self.interval], 0)

    def paths(self, schemes: np.ndarray) -> Counts:
        size, lost = self.size, np.maximum(self.size[:, None] - self.size, 0)
        ways = np.where(size[:, None] >= size, log_choose(size[:, None], lost), -np.inf)
        chances, removed, place = [np.tile(size == self.arm.n, (len(schemes), 1)) * 1.0], [], np.arange(len(schemes))
        for rise, numbers, share in zip(np.diff(self.edges), schemes.T, self.clock.shares, strict=True):
            surviving = chances[-1] @ np.exp(ways - size * rise + xlogy(lost, -np.expm1(-rise)))
            leaving = withdrawn(np, 1.0 * size, numbers[:, None], share).astype(int)
            removed.append((surviving * leaving).sum(axis=1))
            slots = size - leaving + len(size) * place[:, None]
            chances.append(np.bincount(slots.ravel(), surviving.ravel(), surviving.size).reshape(surviving.shape))
        return Counts(np.stack(chances[:-1], axis=1), np.stack(removed, axis=1))

    def at_risk(self, paths: Counts) -> np.ndarray:
        return np.asarray(paths.chances @ self.size)

    def failing(self, paths: Counts) -> np.ndarray:
        return np.asarray(self.at_risk(paths) * -np.expm1(-np.diff(self.edges)))

    def failures(self, paths: Counts) -> np.ndarray:
        return np.asarray(self.failing(paths).sum(axis=1))

    def removals(self, paths: Counts) -> np.ndarray:
        return paths.withdrawn

    @cached_property
    def _per_unit(self) -> np.ndarray:
        """The information from one unit that is at risk at the start of each interval."""
        arm, nodes = self.arm, self.nodes
        if not arm.inspected:
            own = self.interval == np.arange(len(self.stops))[:, None]
            return np.asarray((own * nodes.weight * np.exp(-self.spent)) @ nodes.information)
        chances, slopes = nodes.lives.interval_chances(self.stops, arm.group_size)
        kinds = [1 - arm.masked] * (len(chances) - 1) + [arm.masked if len(chances) > 1 else 1, 1]
        chances, slopes = np.vstack([chances, np.exp(-np.diff(self.edges))]), np.concatenate([slopes, -slopes[-1:]])
        with np.errstate(all="ignore"):
            scaled = np.where(chances[..., None] > 1e-200, slopes / np.sqrt(chances[..., None]), 0)
        return np.asarray(np.einsum("c,cki,ckj->kij", kinds, scaled, scaled)).reshape(len(self.stops), -1)

    def information(self, paths: Counts) -> np.ndarray:
        return np.asarray(self.at_risk(paths) @ self._per_unit)

    def ended(self, paths: Counts, times: np.ndarray, strictly: bool = False) -> np.ndarray:
        """P(the test has ended by each time)."""
        passed = np.searchsorted(self.stops, times, "left" if strictly else "right")
        interval = np.minimum(passed, len(self.stops) - 1)
        spent = np.maximum(self.nodes.level(times) - self.edges[interval], 0) * (not self.arm.inspected)
        found = np.einsum("itn,tn->it", paths.chances[:, interval], (-np.expm1(-spent))[:, None] ** self.size)
        return np.where(passed == len(self.stops), 1, found)

    def at_end(self, paths: Counts, values: np.ndarray) -> np.ndarray:
        """E[value at the end, if a failure ends the test], for values by node."""
        last = self.size * (-np.expm1(-self.spent))[:, None] ** np.maximum(self.size - 1, 0)
        own = (self.interval == np.arange(len(self.stops))[:, None]) * (not self.arm.inspected)
        table = (own * self.nodes.weight * np.exp(-self.spent) * values) @ last
        return np.asarray(np.einsum("ikn,kn->i", paths.chances, table))
