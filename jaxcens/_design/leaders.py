"""What a search keeps as the schemes stream by."""

from collections.abc import Callable

import numpy as np

from jaxcens._plans.scheme import Scheme

Entry = tuple[float, Scheme]


class Leaders:
    def __init__(self, keep: int) -> None:
        self.keep, self.evaluated, self.feasible = keep, 0, 0
        self.best: list[Entry] = []
        self.worst: Entry | None = None

    def add(self, values: np.ndarray, count: int, schemes_at: Callable[[np.ndarray], np.ndarray]) -> None:
        """``values`` is flat, holds ``count`` schemes, and is NaN for one that is infeasible or only padding."""
        feasible = len(values) - int(np.count_nonzero(np.isnan(values)))
        self.evaluated, self.feasible = self.evaluated + count, self.feasible + feasible
        if not feasible:
            return

        def entries(positions: np.ndarray) -> list[Entry]:
            return list(zip(values[positions].tolist(), map(tuple, schemes_at(positions).tolist()), strict=True))

        near = np.flatnonzero(values < (self.best[-1][0] if len(self.best) == self.keep else np.inf))
        if len(near):
            self.best = sorted(self.best + entries(near[np.argsort(values[near], kind="stable")[: self.keep]]))
            del self.best[self.keep :]
        largest = np.fmax.reduce(values)
        if self.worst is None or largest > self.worst[0]:
            self.worst = entries(np.flatnonzero(values == largest)[:1])[0]
