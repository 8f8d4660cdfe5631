"""From what a user states to a family that has been examined and checked."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, quoted
from jaxcens._families.custom import lifetime_range, validity
from jaxcens._families.custom.family import CustomFamily
from jaxcens._families.custom.formula_family import FormulaFamily
from jaxcens._families.custom.function_family import FunctionFamily
from jaxcens._families.family import Family
from jaxcens._families.formulas.parser import parse_formula
from jaxcens._families.parameters import NONNEGATIVE, POSITIVE, REAL, UNIT, Params, Range
from jaxcens._families.powers_of_time import powers_of_time
from jaxcens._families.time import Time

Definition = str | Callable[..., Any]

FORMS = ("cumulative_hazard", "survival", "cdf", "density")
RANGE_KEYS = {"real": REAL, "unit": UNIT, "nonnegative": NONNEGATIVE}
"""The keys that list parameters with another range than the positive numbers."""
FORMULA_KEYS = (*FORMS, *RANGE_KEYS, "support", "name")
_RESERVED = ("fixed", "mean", "lifetime", "accelerated_lifetime", "survivor_lifetime")


def custom_family(
    support: Sequence[float] | None = None, name: str | None = None, **options: Any
) -> Family:
    """``options`` holds one of the ``FORMS``, and any of the ``RANGE_KEYS``."""
    forms = [form for form in FORMS if options.get(form) is not None]
    if len(forms) != 1:
        raise InputError(
            "a family needs exactly one of cumulative_hazard, survival, cdf and density."
        )
    (form,) = forms
    definition = options[form]
    family: CustomFamily
    if isinstance(definition, str):
        tree = parse_formula(definition)
        if "t" not in tree.names():
            raise InputError("the formula has no t. Write the time as t, as in exp(-rate * t).")
        ranges = _ranges([word for word in tree.names() if word != "t"], options)
        family = FormulaFamily(form, definition, tree, ranges, _support(support))
    elif callable(definition):
        ranges = _ranges(list(inspect.signature(definition).parameters)[1:], options)
        family = FunctionFamily(form, definition, ranges, _support(support))
    else:
        raise InputError(f"{form} must be a formula or a function, not {quoted(definition)}.")
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"a family's name must be text, not {quoted(name)}.")
    family.name = name or family.name
    family.given_name = name
    with np.errstate(all="ignore"):
        _examine(family)
    for parameter, allowed in family.ranges.items():
        if allowed.includes_zero and (with_limit := family.at_limit({parameter: 0})) is not family:
            return with_limit
    return family


def _ranges(names: Sequence[str], options: Mapping[str, Any]) -> dict[str, Range]:
    if not 1 <= len(names) <= limits.PARAMETERS:
        raise InputError(
            f"a family needs 1 to {limits.PARAMETERS} parameters besides t; this has {len(names)}."
        )
    for name in names:
        if name in _RESERVED:
            raise InputError(
                f"'{name}' has another meaning, so it cannot name a parameter. Rename it."
            )
    declared: dict[str, str] = {}
    for key in RANGE_KEYS:
        for name in checks.choices("parameter", options.get(key) or (), names):
            if declared.setdefault(name, key) != key:
                raise InputError(f"'{name}' is declared both {declared[name]} and {key}. Keep one.")
    return {name: RANGE_KEYS[declared[name]] if name in declared else POSITIVE for name in names}


def _support(given: Any) -> Range:
    if given is None:
        return POSITIVE
    ends = checks.several(given)
    if len(ends) != 2:
        raise InputError("support must be two numbers, such as [0, 1] or [-inf, inf].")
    if ends == (-math.inf, math.inf):
        return REAL
    low = checks.number("the start of the support", ends[0], 0, 1e300, closed=True)
    if ends[1] == math.inf:
        return Range(low, math.inf)
    return Range(low, checks.number("the end of the support", ends[1], low))


def _examine(family: CustomFamily) -> None:
    """Note the family's traits, and refuse one that is valid at none of some ordinary values."""
    points = validity.trial_points(family)
    trials = {name: np.array([point[name] for point in points]) for name in family.ranges}
    if isinstance(family, FormulaFamily) and family.form != "density":
        family.find_moving_ends(trials)
        family.has_gaps |= family.has_moving_ends

    def hazard(t: Time) -> np.ndarray:
        return family.probe(t.value, trials)

    end = lifetime_range.search_for_end(family, hazard)
    has_end = end < family.support.high
    family.searches_for_end = bool(np.any(has_end & lifetime_range.role_of(end, hazard).is_end))
    support = family.support
    first_times = support.low + min(support.high - support.low, 1) * np.array([1e-12, 1e-9, 1e-6])
    early = hazard(Time.of(first_times[:, None] if support.has_low else np.full((1, 1), -1e3)))
    family.starts_late = bool(np.any(np.isnan(early).all(axis=0) & _has_values(family, trials)))
    family.has_moving_ends |= family.searches_for_end
    family.has_gaps |= family.searches_for_end or family.starts_late

    if all(family.fault(point) for point in points):
        check_values(family, points[0])
    family.levels_off = any(family.never_fails(x) and not family.fault(x) for x in points)
    if support in (POSITIVE, REAL):
        family.found_powers = powers_of_time(family.probe, family.ranges, support)
    if isinstance(family, FunctionFamily):
        family.check_derivatives()


def _has_values(family: CustomFamily, trials: Params) -> np.ndarray:
    hazard = family.probe(validity.probed_times(family)[::10, None], trials)
    return np.any((hazard > 0) & (hazard < np.inf), axis=0)


def check_values(family: Family, p: Params) -> None:
    if reason := family.fault(p):
        values = ", ".join(f"{name} = {p[name]:.6g}" for name in family.ranges)
        raise InputError(f"'{family.name}' is no lifetime distribution at {values}: {reason}")
