"""The ways to spread removals over stages, each stage with a cap, counted and listed by rank."""

import itertools
from collections.abc import Sequence

import numpy as np


class Compositions:
    def __init__(self, caps: Sequence[int], most: int) -> None:
        """``ways[i][t]`` counts the ways in which the stages from i on can hold t removals."""
        self.caps = list(caps)
        self.ways = [[1] + [0] * most]
        for cap in reversed(self.caps):
            sums = [0, *itertools.accumulate(self.ways[0])]
            self.ways.insert(0, [sums[t + 1] - sums[max(t - cap, 0)] for t in range(most + 1)])

    def count(self, total: int) -> int:
        return self.ways[0][total]

    def at(self, total: np.ndarray | int, ranks: np.ndarray) -> np.ndarray:
        """The compositions of these ranks, in lexicographic order, along a new last axis."""
        left = np.broadcast_to(total, ranks.shape)
        ranks = ranks.astype(np.int64)
        stages = np.empty((*ranks.shape, len(self.caps)), np.int32)
        for stage, ways in enumerate(self.ways[1:]):
            below = np.array([0, *itertools.accumulate(ways[: left.max() + 1])], np.int64)
            rest = np.searchsorted(below, below[left + 1] - ranks) - 1
            stages[..., stage] = left - rest
            ranks = ranks - (below[left + 1] - below[rest + 1])
            left = rest
        return stages
