"""What a search keeps as the schemes stream by."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from jaxcens._plans.scheme import Scheme

Entry = tuple[float, Scheme]


class Judge(Protocol):
    def each(self, schemes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and by how much each scheme misses its limits."""


class Leaders:
    def __init__(self, keep: int) -> None:
        self.keep, self.evaluated, self.feasible = keep, 0, 0
        self.worst: Entry | None = None
        self._values: list[np.ndarray] = []
        self._schemes: list[np.ndarray] = []
        self._bar = np.inf

    def add(self, values: np.ndarray, count: int, schemes_at: Callable[[np.ndarray], np.ndarray]) -> None:
        """``values`` is flat, holds ``count`` schemes, and is NaN for one that is infeasible or only padding."""
        feasible = len(values) - int(np.count_nonzero(np.isnan(values)))
        self.evaluated, self.feasible = self.evaluated + count, self.feasible + feasible
        if not feasible:
            return
        near = np.flatnonzero(values < self._bar)
        if len(near):
            near = near[np.argsort(values[near], kind="stable")[: self.keep]]
            self._values.append(values[near])
            self._schemes.append(schemes_at(near).astype(np.int32))
            if sum(map(len, self._values)) >= 2 * self.keep:  # Sorting seldom keeps the time linear in ``keep``.
                self.best()
        largest = np.fmax.reduce(values)
        if self.worst is None or largest > self.worst[0]:
            self.worst = float(largest), tuple(schemes_at(np.flatnonzero(values == largest)[:1])[0].tolist())

    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """The least values and their schemes, in order. Among equal values, the later removals come first."""
        values, schemes = np.concatenate(self._values), np.concatenate(self._schemes)
        order = np.lexsort((*schemes.T[::-1], values))[: self.keep]
        self._values, self._schemes = [values[order]], [schemes[order]]
        self._bar = values[order[-1]] if len(order) == self.keep else np.inf
        return self._values[0], self._schemes[0]
