"""Checks of a model against the conditions that a test's units meet, before any work."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from jaxcens._base.errors import InputError
from jaxcens._models.conditions import ACCELERATION, Profile, category_code
from jaxcens._models.stress import Stress
from jaxcens._models.structure import Structure


class Exposure(NamedTuple):
    """Units of one sample, under some conditions until some time."""

    arm: int
    profiles: Mapping[str, Profile]
    until: float


def check_conditions(
    structure: Structure, profiles: Mapping[str, Profile], chose_action: bool
) -> None:
    for stress in structure.stresses:
        profile = profiles[stress.condition]
        stress.check(profile)
        own = [x for x in structure.stresses if x.condition == stress.condition]
        codes = {stress.use, *(category_code(one.level) for one in own)}
        if profile.label and profile.values[0] not in codes:
            raise InputError(
                f"{stress.condition} is {profile.label}, for which the model has no effect. "
                f"Add effect.{stress.condition}.{profile.label}, or check the spelling."
            )
    if ACCELERATION in profiles and not profiles[ACCELERATION].is_constant and not chose_action:
        raise InputError(
            "papers differ on what accelerate_at means. Set acts_on to time (cumulative exposure, "
            "or a tampered random variable) or to hazard (a tampered failure rate)."
        )
    varying = [name for name, profile in profiles.items() if not profile.is_constant]
    for name in varying:
        if any(name in one.tree.names() for one in structure.depends):
            raise InputError(
                f"depends takes constant conditions, and {name} changes. "
                "State it as a stress instead."
            )
        if structure.family.support.is_real:
            raise InputError(
                f"{name} changes over time, and {structure.family.name} has lives before time 0. "
                "Use constant conditions, or a family of positive lives."
            )


def check_identified(
    structure: Structure, free: Collection[str], exposures: Sequence[Exposure]
) -> None:
    """One level of a stress cannot tell its effect from the family's own parameters."""
    fixed = [base for name, base in structure.base_of.items() if name not in free]
    has_fixed_part = any(base in structure.family.ranges for base in fixed)
    for stress in structure.stresses:
        for part in structure.parts:
            name = structure.name_of(stress.parameter, part)
            is_separate = stress.parameter in structure.by_arm
            own = [one for one in exposures if one.arm == part.arm or not is_separate]
            met = {x for one in own for x in one.profiles[stress.condition].levels_until(one.until)}
            lacks_level = bool(stress.level) and category_code(stress.level) not in met
            is_alone = len(met) == 1 and not has_fixed_part
            if name in free and (met <= {stress.use} or is_alone or lacks_level):
                raise InputError(
                    f"{_too_few_levels(stress, met)}, so {name} cannot be estimated. "
                    f"Add units at another level, or fix {name}."
                )
    for one in structure.depends:
        names = one.tree.names()
        new = [
            x for x in names if x in structure.new_bases and set(structure.named(x)) <= set(free)
        ]
        read = [name for name in names if name in structure.conditions]
        if len(new) > len({tuple(own.profiles[name] for name in read) for own in exposures}):
            raise InputError(
                f"{' and '.join(read)} has too few levels to tell {' from '.join(new)} in the "
                f"formula of {one.parameter}. Add units at another level, or fix one of them."
            )


def _too_few_levels(stress: Stress, met: set[float]) -> str:
    if stress.condition == ACCELERATION:
        return "every unit was accelerated" if met == {1} else "no unit ran under acceleration"
    if stress.level:
        return f"the units do not have {stress.condition} both at {stress.level} and at another"
    return f"the stress {stress.condition} has only the one level {min(met):g}"
