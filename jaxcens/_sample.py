"""The one data type, which every plan and every data file gives."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.deferred import Array, pd
from jaxcens._base.errors import InputError

ARMS = ("use", "accelerated")


class Sample(NamedTuple):
    """Rows of a life test, along the last axis; a batch has one more axis in front.

    At ``time``, ``failed`` units fail and ``leaving`` units leave in all, the failures included. ``arm`` is 1 in the
    rows of an accelerated arm, and None for a test with one arm. Within an arm the rows are in order of time.
    Padding rows have no units, and repeat the time before them.
    """

    time: Array
    failed: Array
    leaving: Array
    arm: Array | None = None

    @property
    def units(self) -> Array:
        return self.leaving.sum(-1)

    @property
    def failures(self) -> Array:
        return self.failed.sum(-1)

    @property
    def duration(self) -> Array:
        return self.time.max(-1)

    def take(self, index: Any) -> "Sample":
        """One replication of a batch, or several."""
        if self.time.ndim < 2:
            raise InputError("this is one sample, not a batch, so there is nothing to take from it.")
        return select(self, index)

    def to_frame(self) -> "pd.DataFrame":
        """The rows as a data file holds them, which ``fit`` reads back."""
        return pd.DataFrame(file_columns(self))


def select(sample: Sample, index: Any) -> Sample:
    return Sample(*(None if field is None else field[index] for field in sample))


def joined(samples: Iterable[Sample], join: Callable[..., np.ndarray]) -> Sample:
    """``np.stack`` makes a batch of single samples, and ``np.concatenate`` one batch of several."""
    return Sample._make(None if field[0] is None else join(field) for field in zip(*samples, strict=True))


def arms_of(sample: Sample) -> list[Sample]:
    """The arms of one sample on the host, without padding."""
    masks = [True] if sample.arm is None else [sample.arm == 0, sample.arm == 1]
    return [select(sample._replace(arm=None), mask & (sample.leaving > 0)) for mask in masks]


def padded_size(rows: int, least: int = 8) -> int:
    """Few sizes mean few compiled kernels: 8, 16, 32, 48, 64, 96, 128, 192 and so on."""
    power = max(least, 1 << (rows - 1).bit_length())
    return power * 3 // 4 if power >= max(64, 2 * least) and rows <= power * 3 // 4 else power


def plan_rows(m: int) -> int:
    """A long plan is drawn many times over, so it gets closer sizes, which waste at most an eighth."""
    step = 1 << max((m - 1).bit_length() - 4, 0)
    return padded_size(m) if m <= 64 else -(-m // step) * step


def pad(sample: Sample, size: int) -> Sample:
    widths = [(0, 0)] * (sample.time.ndim - 1) + [(0, size - sample.time.shape[-1])]
    arm = None if sample.arm is None else np.pad(sample.arm, widths, "edge")
    return Sample(
        np.pad(sample.time, widths, "edge"), np.pad(sample.failed, widths), np.pad(sample.leaving, widths), arm
    )


def file_columns(sample: Sample, group_sizes: Sequence[int] = (1,)) -> dict[str, np.ndarray]:
    """Columns that read back as this sample, with no option. ``removed`` counts groups of each arm's size."""
    real = np.asarray(sample.leaving) > 0
    failed, leaving = (np.asarray(field)[real].astype(np.int64) for field in (sample.failed, sample.leaving))
    columns = {"replication": np.nonzero(real)[0] + 1} if real.ndim > 1 else {}
    if sample.arm is not None:
        columns["arm"] = np.array(ARMS)[np.asarray(sample.arm)[real].astype(int)]
    columns["time"] = np.asarray(sample.time)[real]
    if (failed != 1).any():
        columns["status"] = np.minimum(failed, 1)
    count = np.maximum(failed, 1)
    if (leaving % count).any():
        raise InputError("a row's withdrawals do not divide among its failures. Give each failure its own row.")
    size = np.where(columns["arm"] == ARMS[1], group_sizes[-1], group_sizes[0]) if "arm" in columns else group_sizes[0]
    columns["removed"] = leaving // count // size - 1
    if max(group_sizes) > 1:
        columns["group_size"] = np.broadcast_to(size, count.shape)
    return columns | ({"count": count} if (count > 1).any() else {})
