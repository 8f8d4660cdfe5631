"""The order of the rows within each test, for layouts in which a row depends on the one before."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxcens._files.tables.table import Column, InputTable


class Sequence(NamedTuple):
    order: np.ndarray
    """The rows, by test and then by time."""
    previous: np.ndarray
    """Each row's predecessor is one with the latest earlier time in its test, or -1."""
    has_ties: bool

    @classmethod
    def of(cls, time: np.ndarray, table: InputTable, strata: Iterable[Column]) -> "Sequence":
        """A test is a sample under one set of conditions, or a block in which the times restart."""
        restarts = np.diff(time) < 0
        keys = [column.codes for column in strata if column.role != "cause"]
        keys += [x.codes for x in table.columns if x.role in ("arm", "replication")]
        for column in table.columns if restarts.any() and not restarts.all() else ():
            if not column.role and np.array_equal(np.diff(column.codes) != 0, restarts):
                keys.append(column.codes)
        order = np.lexsort([time, *keys])
        is_new_test = np.zeros(len(time), bool)
        is_new_test[0] = True
        for key in keys:
            is_new_test[1:] |= np.diff(key[order]) != 0
        is_new_time = is_new_test | (np.diff(time[order], prepend=np.nan) != 0)
        start = np.maximum.accumulate(np.where(is_new_time, np.arange(len(time)), 0))
        previous = np.empty(len(time), int)
        previous[order] = np.where(is_new_test[start], -1, order[start - 1])
        return cls(order, previous, not is_new_time.all())

    @property
    def is_chain(self) -> bool:
        """Whether some row follows another, and no two of a test have the same time."""
        return not self.has_ties and bool((self.previous >= 0).any())

    @property
    def is_last(self) -> np.ndarray:
        return ~np.isin(np.arange(len(self.previous)), self.previous)

    def before(self, values: np.ndarray, at_start: np.ndarray | float) -> np.ndarray:
        return np.where(self.previous >= 0, values[self.previous], at_start)

    def after(self, values: np.ndarray, at_end: float) -> np.ndarray:
        following = np.full(len(values) + 1, float(at_end))
        following[self.previous] = values
        return following[:-1]

    def total_before(self, values: np.ndarray) -> np.ndarray:
        """The sum over the earlier rows of the same test."""
        running = np.cumsum(values[self.order]) - values[self.order]
        at_start = np.maximum.accumulate(np.where(self.previous[self.order] < 0, running, 0))
        total = np.empty(len(values))
        total[self.order] = running - at_start
        return total
