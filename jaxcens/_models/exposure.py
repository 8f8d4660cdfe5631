"""Checks of a model against the conditions that a test's units meet, before anything is computed."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from jaxcens._base.errors import InputError
from jaxcens._models.conditions import RAISED, Profile
from jaxcens._models.structure import Structure


class Exposure(NamedTuple):
    """Units of one arm, under some conditions until some time."""

    arm: int
    profiles: Mapping[str, Profile]
    until: float


def check_conditions(structure: Structure, profiles: Mapping[str, Profile], chose_action: bool) -> None:
    for stress in structure.stresses:
        stress.check(profiles[stress.condition])
    if RAISED in profiles and not profiles[RAISED].is_constant and not chose_action:
        raise InputError(
            "papers differ on what accelerate_at means. Set acts_on to time (cumulative exposure, or a tampered random "
            "variable) or to hazard (a tampered failure rate)."
        )
    for one in structure.depends:
        if varying := [name for name in one.tree.names() if name in profiles and not profiles[name].is_constant]:
            raise InputError(
                f"depends takes constant conditions, and {varying[0]} changes. State it as a stress instead."
            )


def check_identified(structure: Structure, free: Collection[str], exposures: Sequence[Exposure]) -> None:
    """One level of a stress cannot tell its effect from the family's own parameters."""

    def levels(condition: str, arm: int | None) -> set[float]:
        own = (one for one in exposures if arm in (None, one.arm))
        return {level for one in own for level in one.profiles[condition].levels_until(one.until)}

    has_known_part = any(name not in free and base in structure.law.ranges for name, base in structure.base_of.items())
    for stress in structure.stresses:
        for arm, cause in structure.parts:
            name = structure.name_of(stress.parameter, arm, cause)
            met = levels(stress.condition, arm if stress.parameter in structure.by_arm else None)
            if name in free and (met <= {stress.use} or (len(met) == 1 and not has_known_part)):
                if stress.condition == RAISED:
                    cause_text = "every unit was accelerated" if met == {1} else "no unit ran under acceleration"
                else:
                    cause_text = f"the stress {stress.condition} has only the one level {min(met):g}"
                raise InputError(
                    f"{cause_text}, so {name} cannot be estimated. Add units at another level, or fix {name}."
                )
    for one in structure.depends:
        new = [
            base for base in one.tree.names() if base in structure.new_bases and set(structure.named(base)) <= set(free)
        ]
        read = [name for name in one.tree.names() if name in structure.conditions]
        if len(new) > len({tuple(own.profiles[name] for name in read) for own in exposures}):
            raise InputError(
                f"{' and '.join(read)} has too few levels to tell {' from '.join(new)} in the formula of "
                f"{one.parameter}. Add units at another level, or fix one of them."
            )
