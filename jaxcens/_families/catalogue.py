"""The list of built-in families, and a family as users name or state it."""

from collections.abc import Mapping
from typing import Any

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._base.spelling import usual_name
from jaxcens._families.builtin.burr12 import Burr12
from jaxcens._families.builtin.exponential import Exponential
from jaxcens._families.builtin.exponentiated_weibull import ExponentiatedWeibull
from jaxcens._families.builtin.gamma import Gamma
from jaxcens._families.builtin.gompertz import Gompertz
from jaxcens._families.builtin.logistic import Logistic
from jaxcens._families.builtin.loglogistic import LogLogistic, LogLogisticSD
from jaxcens._families.builtin.lognormal import LogNormal
from jaxcens._families.builtin.lomax import Lomax
from jaxcens._families.builtin.normal import Normal
from jaxcens._families.builtin.pareto import Pareto
from jaxcens._families.builtin.reduced_kies import ReducedKies
from jaxcens._families.builtin.smallest_extreme_value import SmallestExtremeValue
from jaxcens._families.builtin.weibull import Weibull
from jaxcens._families.by_label import ByLabel
from jaxcens._families.custom.stated import FORMS, FORMULA_KEYS, custom_family
from jaxcens._families.family import Family
from jaxcens._families.proportional_hazards import ProportionalHazards

_BUILT_IN = (
    Exponential,
    Weibull,
    LogLogistic,
    LogLogisticSD,
    LogNormal,
    Gamma,
    Gompertz,
    ReducedKies,
    Lomax,
    Burr12,
    ExponentiatedWeibull,
    Pareto,
    Normal,
    Logistic,
    SmallestExtremeValue,
)
FAMILIES: dict[str, Family] = {kind.name: kind() for kind in _BUILT_IN}


def as_family(given: Any) -> Family:
    """A family from itself, from its name in any case, or from a table of those by label."""
    if isinstance(given, Family):
        return given
    if isinstance(given, Mapping) and len(given) > 1:
        return ByLabel({str(label): _member(label, own) for label, own in given.items()})
    if hasattr(given, "params"):
        raise InputError(f"{given} is a model, and a family is needed here. Pass model.family.")
    name = usual_name(given.lower(), FAMILIES) if isinstance(given, str) else given
    return FAMILIES[checks.choice("family", name, FAMILIES)]


def _member(label: str, given: Any) -> Family:
    with place(f"the family of {quoted(label)}"):
        return named_or_formula(given)


def named_or_formula(given: Any) -> Family:
    """One family. In a study file, a formula is a table such as ``{ survival = "..." }``."""
    if not isinstance(given, Mapping):
        return as_family(given)
    checks.choices("key", list(given), FORMULA_KEYS)
    return custom_family(**given)


def stated_family(name: Any, proportional: bool = False, /, **formula: Any) -> Family:
    """The family that a study file or a command names, or states by a formula."""
    given = {key: value for key, value in formula.items() if value not in (None, (), [])}
    if (name is not None) + sum(form in given for form in FORMS) != 1:
        raise InputError(
            "give exactly one of family, survival, cdf, cumulative_hazard and density."
        )
    if name is not None and given:
        raise InputError(
            f"{next(iter(given))} goes with a formula, not with a named family. Remove it."
        )
    family = custom_family(**given) if name is None else as_family(name)
    if not proportional:
        return family
    return family.with_parts(lambda part: ProportionalHazards(part, {}))
