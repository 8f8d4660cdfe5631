"""The rows of a life test, which every plan and every data file gives."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float

MASKED = -1
"""The cause of a failure whose cause is unknown, and of a row with no failure."""


class Covariates(NamedTuple):
    """What a model may know of some units. Without ``knots`` they are at the use condition.

    Conditions are steps that start at the knots, of which the first is 0. Within a step, a
    condition is its level plus its rate times the time.
    """

    arm: Float[Array, "..."] | np.floating | int | None = None
    knots: Float[Array, "... steps"] | None = None
    levels: Float[Array, "... steps conditions"] | None = None
    rates: Float[Array, "... conditions"] | None = None


class Rows(NamedTuple):
    """The rows of a life test. A field that the test does not need is None.

    At ``time``, ``failed`` units have failed and ``leaving`` units leave in all, the failures
    included. Within an arm at one condition, the rows are in order of time. Padding rows have no
    units, and repeat the row before them. A batch has one more axis in front.
    """

    time: Float[Array, "*samples rows"]
    failed: Float[Array, "*samples rows"]
    leaving: Float[Array, "*samples rows"]
    arm: Float[Array, "*samples rows"] | None = None
    """The number of the row's sample."""
    cause: Float[Array, "*samples rows"] | None = None
    lower: Float[Array, "*samples rows"] | None = None
    """The failures came after this time, which is ``time`` itself if they were seen exactly."""
    entry: Float[Array, "*samples rows"] | None = None
    """The age from which the row's units were watched."""
    group: Float[Array, "*samples rows"] | None = None
    """The units that leave with each failure in an interval, as a group does at its first."""
    knots: Float[Array, "*samples rows steps"] | None = None
    levels: Float[Array, "*samples rows steps conditions"] | None = None
    rates: Float[Array, "*samples rows conditions"] | None = None
    truncated_at: Float[Array, "*samples rows"] | None = None
    """The row's units are in the data only because they failed by this age."""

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
    def covariates(self) -> Covariates:
        return Covariates(self.arm, self.knots, self.levels, self.rates)

    @property
    def is_truncated(self) -> bool:
        return self.entry is not None or self.truncated_at is not None

    def with_covariates(self, covariates: Covariates) -> "Rows":
        return self._replace(**covariates._asdict())

    def apply(self, function: Callable[[Any], Any]) -> "Rows":
        return Rows._make(None if field is None else function(field) for field in self)

    def select(self, index: Any) -> "Rows":
        return self.apply(lambda field: field[index])

    def padded(self, size: int) -> "Rows":
        axis = self.time.ndim - 1
        is_real = np.arange(size) < self.time.shape[-1]
        longer = self.apply(lambda field: np.take(field, np.arange(size), axis, mode="clip"))
        return longer._replace(failed=longer.failed * is_real, leaving=longer.leaving * is_real)


def join_rows(parts: Iterable[Rows], join: Callable[..., Any]) -> Rows:
    """``np.stack`` makes a batch of samples, and ``np.concatenate`` joins batches or samples."""
    fields = zip(*parts, strict=True)
    return Rows._make(None if field[0] is None else join(field) for field in fields)


def padded_size(rows: int, least: int = 8) -> int:
    """Few sizes mean few compiled programs: 8, 16, 32, 48, 64, 96, 128, 192 and so on."""
    power = max(least, 1 << (rows - 1).bit_length())
    has_room = power >= max(64, 2 * least) and rows <= power * 3 // 4
    return power * 3 // 4 if has_room else power


def plan_rows(failures: int) -> int:
    """A long plan is drawn many times, so its sizes are closer, and waste at most an eighth."""
    if failures <= 64:
        return padded_size(failures)
    step = 1 << ((failures - 1).bit_length() - 4)
    return -(-failures // step) * step
