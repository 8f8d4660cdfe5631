"""The check that a user's formula or function is a lifetime law."""

import itertools
import math

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._families.basics import POSITIVE, REAL, UNIT, Params
from jaxcens._families.custom import CustomLaw, FunctionLaw
from jaxcens._families.law import Law
from jaxcens._families.proportional import ProportionalHazards
from jaxcens._families.threshold import Shifted

_TRIALS = {POSITIVE: (1.3, 0.6, 2.4), REAL: (0.3, -0.7, 1.6), UNIT: (0.4, 0.8, 0.1)}
_AXIS = np.sinh(np.linspace(-7.2, 7.2, 2001))
_SPENT = 20.0  # Past this cumulative hazard, rounding may do anything to a formula.
_ROUNDING = 1e-9


def check_family(law: CustomLaw) -> None:
    """Refuse a definition that is no lifetime law at any of some ordinary values, and note its traits."""
    trials = itertools.islice(itertools.product(*(_TRIALS[span] for span in law.ranges.values())), 81)
    points = [dict(zip(law.ranges, values, strict=True)) for values in trials]
    if all(fault(law, point) for point in points):
        check_model(law, points[0])
    early = law.support[0] + min(law.support[1] - law.support[0], 1) * np.array([1e-12, 1e-9, 1e-6])
    law.starts_late = any(np.isnan(law.probe(early, point)).all() and not fault(law, point) for point in points[:27])
    law.has_gaps |= law.starts_late
    law.levels_off = any(law.never_fails(point) and not fault(law, point) for point in points)
    if isinstance(law, FunctionLaw):
        law.check_derivatives()


def check_model(law: Law, p: Params) -> None:
    if reason := fault(law, p):
        values = ", ".join(f"{name} = {p[name]:.6g}" for name in law.ranges)
        raise InputError(f"'{law.name}' is no lifetime law at {values}: {reason}")


def fault(law: Law, p: Params) -> str | None:
    """Why the law is not valid at these values, if it is not."""
    if isinstance(law, ProportionalHazards):
        return fault(law.baseline, {**p, **law.known})
    if isinstance(law, Shifted):
        return fault(law.baseline, p)
    if not isinstance(law, CustomLaw):
        return None
    low, high = law.support
    times = low + (np.exp(_AXIS) if math.isinf(high) else (high - low) / (1 + np.exp(-_AXIS)))
    times = np.unique(times[(times > low) & (times < high)])
    hazard = law.probe(times, {name: p[name] for name in law.ranges})
    remedy = f"Check that it is the {law.form.replace('_', ' ')}, and that the support is ({low:g}, {high:g})."

    if np.isnan(hazard).all():
        return f"it is NaN, or no probability, at every time. {remedy}"
    # Overflow can give NaN before the law has begun, or after it has ended; neither counts.
    first = int(np.argmax(~np.isnan(hazard)))
    if first:
        times[first], hazard[first] = _first_value(law, p, times[first - 1], times[first])
    if not abs(hazard[first]) < 1e-3:
        if first and times[first] - low > 1e-30:
            return f"it is NaN below t = {times[first]:.4g}. {remedy}"
        return f"survival starts at {np.exp(-max(hazard[first], -700)):.4g}, not at 1. {remedy}"
    times, hazard = times[first:], hazard[first:]
    end = int(np.argmax(hazard > _SPENT)) + 1 if (hazard > _SPENT).any() else len(hazard)
    times, hazard = times[:end], hazard[:end]
    with np.errstate(invalid="ignore"):
        falls = np.diff(hazard) < -np.where(hazard[:-1] > _SPENT / 2, 1, _ROUNDING * (1 + np.abs(hazard[:-1])))
    if falls.any():
        return f"survival rises near t = {times[np.argmax(falls)]:.4g}, so it is not monotone. {remedy}"
    if np.isnan(hazard).any():
        return f"it is NaN at t = {times[np.argmax(np.isnan(hazard))]:.4g}. {remedy}"
    if hazard[-1] < 1e-9:
        return f"survival never falls, so no unit would fail. {remedy}"
    if math.isfinite(high) and law.never_fails(p):
        return f"survival falls only to {math.exp(-hazard[-1]):.4g} by the end of the support. {remedy}"
    return None


def _first_value(law: CustomLaw, p: Params, before: float, after: float) -> tuple[float, float]:
    """The earliest time between these two at which the law is not NaN, and its cumulative hazard there."""
    for _ in range(5):
        times = np.linspace(before, after, len(_AXIS))
        hazard = law.probe(times, {name: p[name] for name in law.ranges})
        first = int(np.argmax(~np.isnan(hazard)))
        before, after = times[max(first - 1, 0)], times[first]
    return after, hazard[first]
