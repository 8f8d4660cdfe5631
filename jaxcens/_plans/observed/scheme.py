"""The progressive scheme that observed rows show."""

from typing import NamedTuple

import numpy as np

from jaxcens._models.rows import Rows


class ObservedScheme(NamedTuple):
    times: np.ndarray
    """The times of the failures."""
    removed: np.ndarray
    """The units withdrawn at each."""
    survivors: int
    """The units that were censored together after the last failure."""


def observed_scheme(rows: Rows) -> ObservedScheme | None:
    """None if units left between failures, or were not watched throughout."""
    if rows.lower is not None or rows.is_truncated:
        return None
    times = np.repeat(rows.time, rows.failed.astype(int))
    withdrawn = (rows.leaving - rows.failed).astype(int)
    is_late = (withdrawn > 0) & (rows.time > (times[-1] if len(times) else -np.inf))
    is_early = (withdrawn > 0) & ~is_late
    if len(set(rows.time[is_late])) > 1 or not np.isin(rows.time[is_early], times).all():
        return None
    own_failure = np.cumsum(rows.failed).astype(int) - 1
    tied_failure = np.searchsorted(times, rows.time, side="right") - 1
    stage = np.where(rows.failed > 0, own_failure, tied_failure)
    removed = np.zeros(len(times), np.int64)
    np.add.at(removed, stage[is_early], withdrawn[is_early])
    return ObservedScheme(times, removed, int(rows.leaving[is_late].sum()))
