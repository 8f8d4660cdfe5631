"""Curves that assume no family: Kaplan-Meier, Turnbull, and the cumulative incidence of causes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._models.rows import MASKED, Rows

_MOST_STEPS = 20_000


def nonparametric_columns(rows: Rows) -> dict[str, np.ndarray]:
    """The rows are those of one group.

    Turnbull's estimate has no counts at risk and no simple standard error.
    """
    if rows.truncated_at is not None:
        return _in_reverse_time(rows)
    return _kaplan_meier(rows) if rows.lower is None else _turnbull(rows)


def _counts_by_time(rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct times, with the units that fail and all those that leave at each."""
    time, row = np.unique(rows.time, return_inverse=True)
    failed = np.bincount(row, rows.failed).astype(np.int64)
    leaving = np.bincount(row, rows.leaving).astype(np.int64)
    return time, failed, leaving


def _in_reverse_time(rows: Rows) -> dict[str, np.ndarray]:
    """For right truncation: the survival of the units that fail by the latest age of truncation.

    F(t) is the product over s > t of 1 - d(s) / r(s), where r(s) counts the units that failed by s
    and are truncated at s or later (Lagakos, Barraj and De Gruttola 1988). It is NaN if some units
    are also censored on the right, or entered late.
    """
    assert rows.truncated_at is not None
    time, failed, leaving = _counts_by_time(rows)
    cut = np.bincount(np.searchsorted(time, rows.truncated_at, "right"), rows.failed, len(time) + 1)
    at_risk = np.cumsum(failed) - np.cumsum(cut)[:-1]
    factors = 1 - failed / np.maximum(at_risk, 1)
    survival = 1 - np.append(np.cumprod(factors[:0:-1])[::-1], 1)
    if rows.entry is not None or (leaving > failed).any():
        survival = np.full(len(time), np.nan)
    return {"time": time, "failed": failed, "censored": leaving - failed, "survival": survival}


def _kaplan_meier(rows: Rows) -> dict[str, np.ndarray]:
    time, failed, leaving = _counts_by_time(rows)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    if rows.entry is not None:
        entered = np.bincount(
            np.searchsorted(time, rows.entry, "right"), rows.leaving, len(time) + 1
        )[:-1]
        at_risk = np.maximum(at_risk - leaving.sum() + np.cumsum(entered).astype(np.int64), leaving)
    survival = np.cumprod(1 - failed / at_risk)
    se = survival * np.sqrt(np.cumsum(failed / at_risk / np.maximum(at_risk - failed, 1)))
    counts = {"at_risk": at_risk, "failed": failed, "censored": leaving - failed}
    return {"time": time, **counts, "survival": survival, "se": se}


def turnbull_step(xp: Any, rows: Rows, points: Array) -> Callable[[Array], Array]:
    """One step of self-consistency, for masses at the sorted ``points`` and one beyond.

    ``xp`` is NumPy or JAX's.
    """

    def after(time: Array) -> Array:
        return xp.searchsorted(points, time, side="right")

    assert rows.lower is not None
    stop = after(rows.time)
    beyond = xp.full(len(rows.time), len(points) + 1)
    first = xp.where(rows.lower < rows.time, after(rows.lower), stop - 1)
    starts = xp.concatenate([first, stop])
    stops = xp.concatenate([stop, beyond])
    weights = xp.concatenate([rows.failed, rows.leaving - rows.failed])
    size = {"minlength" if xp is np else "length": len(points) + 2}

    def step(mass: Array) -> Array:
        below = xp.concatenate([xp.zeros(1), xp.cumsum(mass)])
        share = weights / xp.maximum(below[stops] - below[starts], 1e-30)
        change = xp.bincount(starts, share, **size) - xp.bincount(stops, share, **size)
        if rows.entry is not None:
            # Each unit that is seen stands for some that failed unseen before its entry.
            unseen = rows.leaving / xp.maximum(1 - below[after(rows.entry)], 1e-12)
            change = (
                change
                + (xp.arange(len(change)) == 0) * unseen.sum()
                - xp.bincount(after(rows.entry), unseen, **size)
            )
        mass = mass * xp.maximum(xp.cumsum(change)[:-1], 0)
        return mass / mass.sum()

    return step


def _turnbull(rows: Rows) -> dict[str, np.ndarray]:
    time, failed, leaving = _counts_by_time(rows)
    step = turnbull_step(np, rows, time)
    mass = np.append(failed > 0, True) / (1 + np.count_nonzero(failed))
    for _ in range(_MOST_STEPS):
        before = mass
        mass = step(before)
        if np.abs(mass - before).max() < 1e-10:
            break
    survival = np.maximum(1 - np.cumsum(mass)[:-1], 0)
    return {"time": time, "failed": failed, "censored": leaving - failed, "survival": survival}


def incidence(rows: Rows, causes: int) -> np.ndarray:
    """Aalen and Johansen's estimate, by cause and distinct time.

    Masked failures are shared as the known ones are, and a failure in an interval counts at its
    end.
    """
    row = np.unique(rows.time, return_inverse=True)[1]
    own = np.array(
        [np.bincount(row, rows.failed * (rows.cause == cause)) for cause in range(causes)]
    )
    own += (
        own.sum(axis=1, keepdims=True)
        / max(own.sum(), 1)
        * np.bincount(row, rows.failed * (rows.cause == MASKED))
    )
    fall = -np.diff(nonparametric_columns(rows)["survival"], prepend=1)
    return np.asarray(np.cumsum(own / np.maximum(own.sum(axis=0), 1e-300) * fall, axis=1))
