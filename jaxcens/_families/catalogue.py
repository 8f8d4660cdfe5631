"""The built-in laws by name, and a law as users state it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from jaxcens._base import checks
from jaxcens._base.errors import InputError, quoted
from jaxcens._families import location_scale, shaped
from jaxcens._families.basics import POSITIVE, Range
from jaxcens._families.custom import FORMS, FormulaLaw, FunctionLaw
from jaxcens._families.law import Law
from jaxcens._families.proportional import ProportionalHazards
from jaxcens._families.threshold import Pareto
from jaxcens._families.validity import check_family

Definition = str | Callable[..., Any]
LAWS: dict[str, Law] = {
    law.name: law
    for law in (
        location_scale.Exponential(),
        location_scale.Weibull(),
        location_scale.LogLogistic(),
        location_scale.LogLogisticSD(),
        location_scale.LogNormal(),
        shaped.Gamma(),
        shaped.Gompertz(),
        location_scale.ReducedKies(),
        shaped.Lomax(),
        shaped.Burr12(),
        shaped.ExponentiatedWeibull(),
        Pareto(),
    )
}


def as_law(given: Any) -> Law:
    """A law from itself or from its name, in any case."""
    if isinstance(given, Law):
        return given
    if hasattr(given, "params"):
        raise InputError(f"{given} is a model, and a family is needed here. Pass model.family.")
    return LAWS[checks.choice("family", given.lower() if isinstance(given, str) else given, LAWS)]


def custom_law(
    cumulative_hazard: Definition | None = None,
    survival: Definition | None = None,
    cdf: Definition | None = None,
    real: Sequence[str] = (),
    unit: Sequence[str] = (),
    support: Sequence[float] = POSITIVE,
    name: str | None = None,
) -> Law:
    given = [pair for pair in zip(FORMS, (cumulative_hazard, survival, cdf), strict=True) if pair[1] is not None]
    if len(given) != 1:
        raise InputError("a family needs exactly one of cumulative_hazard, survival and cdf.")
    form, definition = given[0]
    if not isinstance(definition, str) and not callable(definition):
        raise InputError(f"{form} must be a formula or a function, not {quoted(definition)}.")
    law = FormulaLaw(form, definition) if isinstance(definition, str) else FunctionLaw(form, definition)
    law.declare(law.names, checks.several(real), checks.several(unit), _support(support))
    law.name = name or law.name
    check_family(law)
    return law


def _support(given: Any) -> Range:
    ends = checks.several(given)
    if len(ends) != 2:
        raise InputError("support must be two numbers, such as [0, 1].")
    low = checks.number("the start of the support", ends[0], 0, 1e300, closed=True)
    return low, math.inf if ends[1] == math.inf else checks.number("the end of the support", ends[1], low)


def stated_law(family: str | None, proportional: bool, **options: Any) -> Law:
    """The law that a study file or a command names, or states by a formula."""
    given = {key: value for key, value in options.items() if value not in (None, (), [])}
    if (family is not None) + sum(form in given for form in FORMS) != 1:
        raise InputError("give exactly one of family, survival, cdf and cumulative_hazard.")
    if family is not None and given:
        raise InputError(f"{next(iter(given))} goes with a formula, not with a named family. Remove it.")
    stated = custom_law(**given) if family is None else as_law(family)
    return ProportionalHazards(stated, {}) if proportional else stated
