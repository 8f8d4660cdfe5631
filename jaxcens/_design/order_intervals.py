"""Intervals between two failure times, which hold for every continuous distribution."""

import math
from dataclasses import dataclass

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.view import Displayed, Table, View
from jaxcens._models.dataset import DataSet
from jaxcens._plans.observed.scheme import observed_scheme
from jaxcens._plans.order_statistics import beyond_quantile, mass_below
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.scheme import at_risk

KINDS = ("least_mass", "equal_tail", "lower", "upper")
ROUNDING = 1e-12
"""A level that is reached exactly must not be lost to rounding."""


@dataclass(frozen=True, repr=False)
class OrderInterval(Displayed):
    """From failure ``r`` to failure ``s``, counted from 1; None on an open side.

    ``level`` is exact, and ``mass`` is the expected share of lifetimes inside. For a plan, the
    limits are NaN.
    """

    target: str
    kind: str
    lower: float
    upper: float
    r: int | None
    s: int | None
    level: float
    mass: float

    def _view(self) -> View:
        row = {
            key: getattr(self, key)
            for key in ("target", "lower", "upper", "r", "s", "level", "mass")
        }
        note = (
            "The limits are failures r and s. "
            "The level is exact for a scheme that was fixed before the test."
        )
        return View([Table.of(f"Distribution-free interval ({self.kind})", [row]), note])


def _failures(data: DataSet | Plan) -> tuple[np.ndarray, np.ndarray]:
    """Their times, and the single units at risk before each."""
    if isinstance(data, Plan):
        if not data.is_fixed or len(data.arms) > 1:
            raise InputError(
                "exact levels need a fixed scheme with one arm. "
                "Remove the time limits, rule or arm."
            )
        return np.full(data.stages, np.nan), data.arms[0].group_size * at_risk(
            data.arms[0].scheme or ()
        )
    arm, *others = (group.rows for group in data.one().strata())
    if others:
        raise InputError(
            "the data have several arms, and a distribution-free interval is for one. "
            "Keep one arm's rows."
        )
    if arm.lower is not None or arm.is_truncated:
        raise NoAnswerError(
            "exact levels need exact failure times of units watched from new. Fit a family instead."
        )
    if not arm.failures:
        raise NoAnswerError("no unit failed, so there is no failure time to bound with.")
    checks.whole("the number of failures", arm.failures, 1, 10**7)
    if (found := observed_scheme(arm)) is None or found.survivors:
        raise NoAnswerError(
            "some units were censored at a time when none failed, so these data follow no "
            "progressive scheme and no level is exact. "
            "Fit a family, or use the Kaplan-Meier estimate."
        )
    return found.times, at_risk(found.removed)


def _ranks(beyond: np.ndarray, mass: np.ndarray, level: float, kind: str) -> tuple[int, int]:
    """Both arrays run from rank 0, the start of time, to rank m + 1, its end."""
    m = len(beyond) - 2
    first = beyond[1]
    last = beyond[-2]
    highest = {
        "least_mass": last - first,
        "equal_tail": 1 - 2 * max(first, 1 - last),
        "lower": 1 - first,
        "upper": last,
    }
    if highest[kind] < level - ROUNDING or (m < 2 and kind in KINDS[:2]):
        reachable = math.floor(max(highest[kind] + ROUNDING, 0) * 1e6) / 1e6
        raise NoAnswerError(
            f"no {kind} interval reaches the level {level:g} with these {m} failures. The highest "
            f"level that can be reached is {reachable:g}. "
            "Ask for that or less, or test more units."
        )
    if kind == "least_mass":
        r = np.arange(1, m + 1)
        s = np.maximum(np.searchsorted(beyond, beyond[r] + level - ROUNDING), r + 1)
        r = r[s <= m]
        s = s[s <= m]
        least = mass[s] - mass[r] <= np.min(mass[s] - mass[r]) + ROUNDING
        best = np.argmax(np.where(least, beyond[s] - beyond[r], -1))
        return int(r[best]), int(s[best])
    tail = (1 - level) / (2 if kind == "equal_tail" else 1) + ROUNDING
    lower = int(np.searchsorted(beyond, tail, "right")) - 1
    upper = int(np.searchsorted(beyond, 1 - tail))
    return 0 if kind == "upper" else lower, m + 1 if kind == "lower" else upper


def _interval(
    target: str, data: DataSet | Plan, p: float | None, level: float, kind: str
) -> OrderInterval:
    level = checks.levels([level])[0]
    kind = checks.choice("kind", kind, KINDS)
    times, units = _failures(data)
    mass = np.r_[0, mass_below(units), 1]
    beyond = mass if p is None else np.maximum.accumulate(np.r_[0, beyond_quantile(units, p), 1])
    r, s = _ranks(beyond, mass, level, kind)
    ends = np.r_[0, times, np.inf].tolist()
    ranks = r or None, s if s <= len(times) else None
    return OrderInterval(
        target,
        kind,
        ends[r],
        ends[s],
        *ranks,
        float(beyond[s] - beyond[r]),
        float(mass[s] - mass[r]),
    )


def quantile_interval(
    data: DataSet | Plan, p: float, *, level: float = 0.95, kind: str = "least_mass"
) -> OrderInterval:
    """A confidence interval for a quantile, which holds for every continuous distribution.

    Parameters
    ----------
    data
        A progressive sample, or a ``Plan`` before the test.
    p
        The quantile's probability.
    level
        The confidence level.
    kind
        ``least_mass``, ``equal_tail``, or a one-sided ``lower`` or ``upper`` bound.

    Returns
    -------
    An interval with ``lower``, ``upper``, the ranks ``r`` and ``s``, its exact ``level`` and its
    ``mass``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> round(jc.quantile_interval(jc.Plan(n=6), 0.5).level, 5)
    0.96875
    """
    p = checks.number("p", p, 0, 1)
    return _interval(checks.call_text("quantile", [p]), data, p, level, kind)


def prediction_interval(
    data: DataSet | Plan, *, level: float = 0.95, kind: str = "least_mass"
) -> OrderInterval:
    """An interval that holds one new unit's lifetime with probability ``level`` or more.

    Parameters
    ----------
    data
        A progressive sample, or a ``Plan`` before the test.
    level
        The confidence level.
    kind
        ``least_mass``, ``equal_tail``, or a one-sided ``lower`` or ``upper`` bound.

    Returns
    -------
    As ``quantile_interval``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.prediction_interval(jc.Plan(n=19), kind="lower").r
    1
    """
    return _interval("lifetime", data, None, level, kind)


def tolerance_bound(
    data: DataSet | Plan, content: float, *, level: float = 0.95, kind: str = "lower"
) -> OrderInterval:
    """A time that a share of all units outlive, or fail by, for every continuous distribution.

    Parameters
    ----------
    data
        A progressive sample, or a ``Plan`` before the test.
    content
        That share.
    level
        The confidence level.
    kind
        ``lower`` for the first, ``upper`` for the second.

    Returns
    -------
    As ``quantile_interval``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.tolerance_bound(jc.Plan(n=29), 0.9).r
    1
    """
    content = checks.number("content", content, 0, 1)
    kind = checks.choice("kind of bound", kind, KINDS[2:])
    p = 1 - content if kind == "lower" else content
    return _interval(checks.call_text("content", [content]), data, p, level, kind)
