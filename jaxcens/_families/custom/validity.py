"""The check that a user's formula or function is a lifetime distribution."""

import itertools
import math
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from jaxcens._families.parameters import NONNEGATIVE, POSITIVE, REAL, UNIT, Params, Range

ALL_FAILED = 20.0
"""Past this cumulative hazard, rounding may do anything to a formula."""

_TRIALS = {
    POSITIVE: (1.3, 0.6, 2.4),
    NONNEGATIVE: (1.3, 0.6, 2.4),
    REAL: (0.3, -0.7, 1.6),
    UNIT: (0.4, 0.8, 0.1),
}
_MOST_TRIALS = 81
_AXIS = np.sinh(np.linspace(-7.2, 7.2, 2001))
_ROUNDING = 1e-9


class Probed(Protocol):
    """What the checks need of a ``CustomFamily``."""

    form: str
    ranges: Mapping[str, Range]
    support: Range
    starts_late: bool

    def probe(self, times: np.ndarray, p: Params, method: str = ...) -> np.ndarray: ...

    def never_fails(self, p: Params) -> float: ...


def trial_points(family: Probed) -> list[dict[str, float]]:
    """Ordinary values of the parameters."""
    every = itertools.product(*(_TRIALS[allowed] for allowed in family.ranges.values()))
    chosen = itertools.islice(every, _MOST_TRIALS)
    return [dict(zip(family.ranges, values, strict=True)) for values in chosen]


def probed_times(family: Probed) -> np.ndarray:
    support = family.support
    with np.errstate(all="ignore"):
        times = np.unique(np.sinh(_AXIS / 4) if support.is_real else support.unlink(_AXIS))
    return times[(times > support.low) & (times < support.high)]


def fault(family: Probed, p: Params) -> str | None:
    """Why the family is no lifetime distribution at these values, if it is none."""
    support = family.support
    reason = _fault(family, p)
    return reason and (
        f"{reason}. Check that it is the {family.form.replace('_', ' ')}, and that the support is "
        f"({support.low:g}, {support.high:g})."
    )


def _fault(family: Probed, p: Params) -> str | None:
    times = probed_times(family)
    hazard = family.probe(times, p).copy()
    if np.isnan(hazard).all():
        return "it is NaN, or no probability, at every time"
    # Overflow can give NaN before lifetimes have begun, or after they have ended. Neither counts.
    first = int(np.argmax(~np.isnan(hazard)))
    if first:
        times[first], hazard[first] = _first_value(family, p, times[first - 1], times[first])
    if not abs(hazard[first]) < 1e-3:
        if first and times[first] - family.support.low > 1e-30:
            return f"it is NaN below t = {times[first]:.4g}"
        return f"survival starts at {np.exp(-max(hazard[first], -700)):.4g}, not at 1"
    if reason := _jump_at_start(family, p, times):
        return reason
    is_late = hazard[first:] > ALL_FAILED
    end = first + int(np.argmax(is_late)) + 1 if is_late.any() else len(hazard)
    return _fault_on_the_way(family, p, times[first:end], hazard[first:end])


def _jump_at_start(family: Probed, p: Params, times: np.ndarray) -> str | None:
    """A definition that is NaN for a while must then start from 0."""
    if not family.starts_late:
        return None
    stated = family.probe(times, p, "stated")
    first = int(np.argmax(~np.isnan(stated)))
    if first == 0:
        return None
    time, value = _first_value(family, p, times[first - 1], times[first], "stated")
    return None if abs(value) < 1e-3 else f"it is NaN below t = {time:.4g}"


def _fault_on_the_way(
    family: Probed, p: Params, times: np.ndarray, hazard: np.ndarray
) -> str | None:
    with np.errstate(invalid="ignore"):
        slack = np.where(hazard[:-1] > ALL_FAILED / 2, 1, _ROUNDING * (1 + np.abs(hazard[:-1])))
        falls = np.diff(hazard) < -slack
    if falls.any():
        return f"survival rises near t = {times[np.argmax(falls)]:.4g}, so it is not monotone"
    if np.isnan(hazard).any():
        return f"it is NaN at t = {times[np.argmax(np.isnan(hazard))]:.4g}"
    if hazard[-1] < 1e-9:
        return "survival never falls, so no unit would fail"
    if family.support.has_high and family.never_fails(p):
        return f"survival falls only to {math.exp(-hazard[-1]):.4g} by the end of the support"
    return None


def _first_value(
    family: Probed, p: Params, before: float, after: float, method: str = "cumulative_hazard"
) -> tuple[float, float]:
    """The earliest time between these two at which H is not NaN, and its value there."""
    for _ in range(5):
        times = np.linspace(before, after, len(_AXIS))
        hazard = family.probe(times, p, method)
        first = int(np.argmax(~np.isnan(hazard)))
        before = times[max(first - 1, 0)]
        after = times[first]
    return after, hazard[first]


def singular_parameter(family: Probed, known: Params) -> str | None:
    """A parameter in which the definition has a removable singularity at or next to these values.

    There it is 0 / 0 at every time, and on both sides it has nearly the same values. Parameters
    that are not ``known`` take ordinary values.
    """
    times = probed_times(family)[::4]
    ordinary = trial_points(family)[0]
    given = {name: float(known[name]) for name in family.ranges if name in known}
    rounded = [{name: round(value, 7)} for name, value in given.items() if round(value, 7) != value]
    for change in ({}, *rounded):
        p = ordinary | given | change
        hazard = family.probe(times, p)
        if np.any((hazard > 1e-6) & (hazard < ALL_FAILED)) or not np.isnan(hazard).any():
            continue
        for name in change or given:
            if _is_continuous(family, times, p, name):
                return name
    return None


def _is_continuous(family: Probed, times: np.ndarray, p: Params, name: str) -> bool:
    for step in 1e-5 * np.array([1, 1e-4, 1e-8]) * (abs(p[name]) or 1):
        below = family.probe(times, {**p, name: p[name] - step})
        above = family.probe(times, {**p, name: p[name] + step})
        middle = (above > 0.01) & (above < 3)
        if middle.any() and np.allclose(below[middle], above[middle], rtol=1e-2, atol=0):
            return True
    return False
