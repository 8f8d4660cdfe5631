"""The rows of a life test, which every plan and every data file gives."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.deferred import Array

MASKED = -1
"""The cause of a failure whose cause is unknown, and of a row with no failure."""


class Units(NamedTuple):
    """What a model may know of some units. Without ``knots`` they are at the use condition.

    Conditions are steps that start at ``knots``, of which the first is 0. ``levels`` is by step and condition, and
    ``rates`` by condition: in a step, a condition is its level plus its rate times the time.
    """

    arm: Any = None
    knots: Any = None
    levels: Any = None
    rates: Any = None


class Rows(NamedTuple):
    """Rows of a life test; a batch has one more axis in front. A field that a test does not need is None.

    At ``time``, ``failed`` units have failed and ``leaving`` units leave in all, the failures included. Within an arm
    at one condition the rows are in order of time. Padding rows have no units, and repeat the row before them.
    """

    time: Array
    failed: Array
    leaving: Array
    arm: Any = None
    """The number of the row's sample."""
    cause: Any = None
    lower: Any = None
    """The failures came after this time, which is ``time`` itself if they were seen exactly."""
    entry: Any = None
    """The age from which the row's units were watched."""
    group: Any = None
    """The units that leave with each failure in an interval, as a group does at its first."""
    knots: Any = None
    levels: Any = None
    rates: Any = None

    @property
    def units(self) -> Array:
        return self.leaving.sum(-1)

    @property
    def failures(self) -> Array:
        return self.failed.sum(-1)

    @property
    def duration(self) -> Array:
        return self.time.max(-1)

    @property
    def known(self) -> Units:
        return Units(self.arm, self.knots, self.levels, self.rates)

    def apply(self, function: Callable[[Any], Any]) -> "Rows":
        return Rows._make(None if field is None else function(field) for field in self)


def select(rows: Rows, index: Any) -> Rows:
    return rows.apply(lambda field: field[index])


def joined(parts: Iterable[Rows], join: Callable[..., Any]) -> Rows:
    """``np.stack`` makes a batch of single samples, and ``np.concatenate`` one batch or one sample of several."""
    return Rows._make(None if field[0] is None else join(field) for field in zip(*parts, strict=True))


def padded_size(rows: int, least: int = 8) -> int:
    """Few sizes mean few compiled kernels: 8, 16, 32, 48, 64, 96, 128, 192 and so on."""
    power = max(least, 1 << (rows - 1).bit_length())
    return power * 3 // 4 if power >= max(64, 2 * least) and rows <= power * 3 // 4 else power


def plan_rows(m: int) -> int:
    """A long plan is drawn many times over, so it gets closer sizes, which waste at most an eighth."""
    step = 1 << max((m - 1).bit_length() - 4, 0)
    return padded_size(m) if m <= 64 else -(-m // step) * step


def pad(rows: Rows, size: int) -> Rows:
    axis, real = rows.time.ndim - 1, np.arange(size) < rows.time.shape[-1]
    longer = rows.apply(lambda field: np.take(field, np.arange(size), axis, mode="clip"))
    return longer._replace(failed=longer.failed * real, leaving=longer.leaving * real)
