"""A model for some data, checked against them before anything is computed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, quoted, unknown, warn
from jaxcens._families.family import Family
from jaxcens._models.conditions import ACCELERATION
from jaxcens._models.dataset import Condition, DataSet
from jaxcens._models.identifiability import Exposure, check_conditions, check_identified
from jaxcens._models.options import Known, ModelOptions, with_common
from jaxcens._models.stress import THERMAL
from jaxcens._models.structure import Structure
from jaxcens._plans.stated.arm import shared_conditions

_COLD = 170
"""It is in kelvin. A lower temperature in use was probably meant in Celsius."""


@dataclass(frozen=True)
class Modelling:
    """All that a fit is told of its model, besides the family."""

    options: ModelOptions = field(default_factory=ModelOptions)
    common: Any = ()
    condition: Mapping[str, Any] | None = None
    accelerate_at: float | None = None

    def columns(self, family: Family | None) -> dict[str, list[str]]:
        """For reading the data: the conditions that they must have, and those that they may."""
        shared = shared_conditions(self.condition, None)
        needed = [stress.condition for stress in self.options.stated_stresses]
        needed += self.options.use or ()
        taken = {*shared, *(family.ranges if family else ())}
        return {
            "conditions": [name for name in dict.fromkeys(needed) if name not in shared],
            "possible_conditions": [x for x in self.options.formula_names if x not in taken],
            "factors": self.options.factors,
        }

    def applied(self, family: Family, data: DataSet) -> tuple[Structure, DataSet]:
        """The structure, and the data with the conditions that all rows share."""
        shared = shared_conditions(self.condition, self.accelerate_at)
        if twice := shared.keys() & data.conditions.keys():
            what = "accelerate_at" if ACCELERATION in twice else f"the condition {min(twice)}"
            raise InputError(
                f"{what} is given, but the data already say which units met it. Leave it out."
            )
        conditions = dict(data.conditions)
        conditions |= {name: Condition.shared(one, data.rows) for name, one in shared.items()}
        known = Known(
            names=list(conditions),
            is_accelerated=ACCELERATION in conditions,
            units={name: one.unit for name, one in conditions.items() if one.unit},
            levels={name: [x.label for x in one.profiles] for name, one in conditions.items()},
        )
        structure = self.options.structure(family, known)
        if lacking := [name for name in structure.conditions if name not in conditions]:
            raise InputError(
                f"the data have no condition {lacking[0]}. Give it as a column, or for all rows."
            )
        if spare := [name for name in conditions if name not in structure.conditions]:
            raise InputError(
                f"the model does not read the condition {spare[0]}. "
                "Add a stress for it, or leave it out."
            )
        data = replace(data, conditions=conditions)
        for message in temperature_warnings(structure, data):
            warn(message)
        samples = data.arms if data.separate else ()
        structure = with_common(structure, samples, data.causes, self.common)
        return structure, data


def temperature_warnings(structure: Structure, data: DataSet) -> Iterator[str]:
    """A wrong unit gives a good fit with a wrong activation energy, so any sign of one is told."""
    for stress in (stress for stress in structure.stresses if stress.relation in THERMAL):
        name = stress.condition
        condition = data.conditions[name]
        lowest = min(min(profile.values) for profile in condition.profiles)
        if condition.unit not in (None, stress.unit):
            yield f"{name} is headed {condition.unit}, but is read as {stress.unit}, as stated."
        elif stress.unit == "kelvin" and stress.use < _COLD < lowest:
            yield f"{name} is in kelvin, so its value in use is {stress.use:g} kelvin. Check that."
        elif condition.unit is None and stress.unit == "celsius" and min(lowest, stress.use) > 273:
            yield (
                f"{name} is read in degrees Celsius. If it is in kelvin, write "
                f"{stress.relation}({name}, kelvin)."
            )


def known_values(structure: Structure, fixed: Mapping[str, float] | None) -> dict[str, Any]:
    """A value under a name without labels serves every label that has none of its own."""
    if not isinstance(fixed, Mapping | None):
        raise InputError('fixed must give each known parameter its value, such as {"shape": 1}.')
    given = checks.flattened(fixed or {})
    known = {}
    for name in sorted(given, key=structure.ranges.__contains__):
        if not structure.named(name):
            raise unknown("parameter to fix", name, structure.ranges)
        for full in structure.named(name):
            known[full] = np.float64(structure.ranges[full].checked(name, given[name]))
    return known


def check_against(
    structure: Structure, free: tuple[str, ...], data: DataSet, chose_action: bool, has_prior: bool
) -> None:
    """A prior can stand in for data that lack something."""
    exposures = []
    for stratum in data.first().strata():
        check_conditions(structure, stratum.profiles, chose_action)
        until = np.inf if data.is_batch else float(stratum.rows.duration)
        exposures.append(Exposure(stratum.arm, stratum.profiles, until))
    if has_prior:
        return
    check_identified(structure, free, exposures)
    if data.is_batch:
        return
    bases = {structure.base_of[name] for name in free}
    if bases & set(structure.by_arm):
        _check_failures(structure.arms, data, free)


def _check_failures(labels: tuple[str, ...], data: DataSet, free: tuple[str, ...]) -> None:
    for number, label in enumerate(labels):
        own = [name for name in free if label in name.split(".")]
        if own and not data.rows.failed[data.rows.arm == number].any():
            common = " ".join(f"--common {name.partition('.')[0]}" for name in own)
            raise InputError(
                f"the sample {quoted(label)} has no failure, so there is no estimate of "
                f"{' or '.join(own)}. To test whether the samples differ, add {common}. For a "
                "bound, fit that sample alone with its shape fixed. Or use proper priors."
            )
