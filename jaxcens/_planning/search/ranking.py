"""The best few schemes and the worst, among those that a search has tried so far."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from jaxcens._plans.stated.scheme import Scheme

Entry = tuple[float, Scheme]


class SchemeEvaluator(Protocol):
    def each(self, schemes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and by how much each scheme misses its limits."""


class Ranking:
    def __init__(self, keep: int) -> None:
        self.keep = keep
        self.evaluated = 0
        self.feasible = 0
        self.worst: Entry | None = None
        self._values: list[np.ndarray] = []
        self._schemes: list[np.ndarray] = []
        self._bar = np.inf

    def add(
        self, values: np.ndarray, count: int, schemes_at: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """``values`` holds ``count`` schemes. It is NaN for padding, or if a limit is missed."""
        feasible = len(values) - int(np.count_nonzero(np.isnan(values)))
        self.evaluated = self.evaluated + count
        self.feasible = self.feasible + feasible
        if not feasible:
            return
        near = np.flatnonzero(values < self._bar)
        if len(near):
            near = near[np.argsort(values[near], kind="stable")[: self.keep]]
            self._values.append(values[near])
            self._schemes.append(schemes_at(near).astype(np.int32))
            # They are sorted only now and then, so that the time stays linear in ``keep``.
            if sum(map(len, self._values)) >= 2 * self.keep:
                self.best()
        largest = np.fmax.reduce(values)
        if self.worst is None or largest > self.worst[0]:
            (scheme,) = schemes_at(np.flatnonzero(values == largest)[:1]).tolist()
            self.worst = (float(largest), tuple(scheme))

    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """The least values and their schemes, in order.

        Among equal values, the later removals come first.
        """
        values = np.concatenate(self._values)
        schemes = np.concatenate(self._schemes)
        order = np.lexsort((*schemes.T[::-1], values))[: self.keep]
        self._values = [values[order]]
        self._schemes = [schemes[order]]
        self._bar = values[order[-1]] if len(order) == self.keep else np.inf
        return self._values[0], self._schemes[0]
