"""The built-in families, by name."""

from typing import Any

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._families import location_scale, shaped
from jaxcens._families.custom import FORMS
from jaxcens._families.family import Family, Model
from jaxcens._families.proportional import ProportionalHazards

Exponential = Family._of(location_scale.Exponential())
Weibull = Family._of(location_scale.Weibull())
LogLogistic = Family._of(location_scale.LogLogistic())
LogLogisticSD = Family._of(location_scale.LogLogisticSD())
LogNormal = Family._of(location_scale.LogNormal())
Gamma = Family._of(shaped.Gamma())
Gompertz = Family._of(shaped.Gompertz())
ReducedKies = Family._of(location_scale.ReducedKies())
Lomax = Family._of(shaped.Lomax())
Burr12 = Family._of(shaped.Burr12())
ExponentiatedWeibull = Family._of(shaped.ExponentiatedWeibull())

FAMILIES = {family.name: family for family in list(globals().values()) if isinstance(family, Family)}


def as_family(given: Family | str) -> Family:
    if isinstance(given, Model):
        raise InputError(f"{given} is a model, and a family is needed here. Pass model.family.")
    return given if isinstance(given, Family) else FAMILIES[checks.choice("family", given, FAMILIES)]


def proportional_hazards(baseline: Family | Model | str) -> Family:
    """The family with S = S0^theta. A model is a known baseline; a family keeps its parameters."""
    known = baseline._values() if isinstance(baseline, Model) else {}
    law = (baseline.family if isinstance(baseline, Model) else as_family(baseline))._law
    if "theta" in law.ranges or "acceleration" in known:
        raise InputError("the baseline must have no parameter called theta or acceleration. Rename or remove it.")
    return Family._of(ProportionalHazards(law, known))


def stated_family(family: str | None, proportional: bool, **options: Any) -> Family:
    """The family that a study file or a command names, or states by a formula."""
    given = {key: value for key, value in options.items() if value not in (None, (), [])}
    if (family is not None) + sum(form in given for form in FORMS) != 1:
        raise InputError("give exactly one of family, survival, cdf and cumulative_hazard.")
    if family is not None and given:
        raise InputError(f"{next(iter(given))} goes with a formula, not with a named family. Remove it.")
    stated = Family(**given) if family is None else as_family(family)
    return proportional_hazards(stated) if proportional else stated
