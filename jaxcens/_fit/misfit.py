"""A plain misfit, found with no bootstrap."""

import math

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._fit.curves import row_hazards
from jaxcens._fit.result import Fitted

_PLAINLY_BAD = 1e-3


def plain_misfit(fit: Fitted) -> str | None:
    """Under the true model, the failures are a Poisson process in the total cumulative hazard.

    Their count, and Massart's bound on their distance from uniform, need no bootstrap. Estimation
    only makes both checks more cautious. They need exact times.
    """
    rows = fit.data.rows
    if rows.lower is not None or rows.truncated_at is not None:
        return None
    hazard, entry = row_hazards(fit)
    arms = np.zeros(len(hazard)) if rows.arm is None else rows.arm
    parts = (
        [field[arms == arm] for field in (hazard, entry, rows.failed, rows.leaving)]
        for arm in np.unique(arms)
    )
    return next(filter(None, (_in_arm(*part) for part in parts)), None)


def _in_arm(hazard: Array, entry: Array, failed: Array, leaving: Array) -> str | None:
    marks, place = np.unique(np.concatenate([hazard, entry]), return_inverse=True)
    at_risk = np.cumsum(np.bincount(place, np.concatenate([leaving, -leaving]))[::-1])[::-1]
    with np.errstate(invalid="ignore"):
        exposure = np.cumsum(np.diff(marks, prepend=0) * at_risk)
    count = float(failed.sum())
    expected = float(exposure[-1])
    if not count or not 0 < expected < math.inf:
        return None
    if abs(math.log(count / expected)) > 0.1 and _is_rare(count, expected):
        return (
            f"it expects {expected:.3g} failures from these units and times, and there are "
            f"{count:.0f}"
        )
    # Tied failures are rounded ones: a jump counts only by how far the model lies outside it.
    jump = np.bincount(place[: len(hazard)], failed, len(marks)) / count
    distance = float(
        np.max(
            np.maximum(
                np.cumsum(jump) - jump - exposure / expected, exposure / expected - np.cumsum(jump)
            )
        )
    )
    if distance > 0.05 and 2 * math.exp(-2 * count * distance**2) < _PLAINLY_BAD:
        return (
            "on its own time scale, the failures are far from evenly spread (distance "
            f"{distance:.2f})"
        )
    return None


def _is_rare(count: float, expected: float) -> bool:
    """The count is taken to be Poisson.

    One within two standard deviations is not, which spares most fits the import of SciPy.
    """
    if abs(count - expected) < 2 * math.sqrt(min(count, expected)):
        return False
    from scipy import special

    return bool(
        min(special.pdtr(count, expected), special.gammainc(count, expected)) < _PLAINLY_BAD / 10
    )
