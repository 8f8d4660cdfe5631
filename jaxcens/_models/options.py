"""A model's options as users state them, and the structure that they make."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted, unknown
from jaxcens._families.by_label import ByLabel
from jaxcens._families.catalogue import stated_family
from jaxcens._families.custom.stated import FORMS
from jaxcens._families.family import Family
from jaxcens._families.formulas.parser import parse_formula
from jaxcens._families.parameters import POSITIVE
from jaxcens._families.threshold import Shifted
from jaxcens._models.conditions import ACCELERATION, Profile
from jaxcens._models.stress import StatedStress, Stress
from jaxcens._models.structure import Dependence, Structure

UNKNOWN_CAUSE = "unknown"


def _table(name: str, given: Any, example: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{name} must be a table, such as {example}.")
    return given or {}


@dataclass(frozen=True)
class Known:
    """What the data, or the names of the parameters, say of the conditions."""

    names: Collection[str] = ()
    """The names in formulas that are conditions, and not parameters."""
    is_accelerated: bool = False
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each condition that is a temperature."""
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The labels of each categorical factor."""


@dataclass(frozen=True)
class ModelOptions:
    stress: str | Sequence[str] = ()
    use: Mapping[str, float | str] | None = None
    acts_on: str | None = None
    threshold: bool = False
    depends: Mapping[str, str] | None = None
    real: Sequence[str] = ()

    @property
    def stated_stresses(self) -> list[StatedStress]:
        return [StatedStress.parse(text) for text in checks.several(self.stress or ())]

    @property
    def factors(self) -> list[str]:
        """The conditions that hold labels."""
        return [one.condition for one in self.stated_stresses if one.relation == "factor"]

    @property
    def dependences(self) -> list[Dependence]:
        found = []
        for name, text in _table(
            "depends", self.depends, '{ scale = "exp(a + b * volts)" }'
        ).items():
            with place(f"depends {name}"):
                if not isinstance(text, str):
                    raise InputError(f"it must be a formula, not {quoted(text)}.")
                tree = parse_formula(text)
                if "t" in tree.names():
                    raise InputError(
                        "a parameter cannot depend on the time t. "
                        "Use a stress with steps or a ramp."
                    )
            found.append(Dependence(name, " ".join(text.split()), tree))
        return found

    @property
    def formula_names(self) -> list[str]:
        """The names in the formulas of ``depends``. Each is a condition or a parameter."""
        return list(dict.fromkeys(name for one in self.dependences for name in one.tree.names()))

    def structure(self, family: Family, known: Known) -> Structure:
        """The structure has no labels of samples or causes yet."""
        if checks.flag("threshold", self.threshold):
            family = _shifted(family)
        use = self._use()
        stresses = self._stresses(family, use, known)
        read = [stress.condition for stress in stresses]
        read += [name for name in self.formula_names if name in known.names]
        if unread := [name for name in use if name not in read]:
            raise InputError(
                f"use gives {quoted(unread[0])}, which no stress or formula reads. "
                "Add one, or leave it out."
            )
        in_use = {name: profile.values[0] for name, profile in use.items()} | {ACCELERATION: 0.0}
        structure = Structure(
            family,
            stresses=stresses,
            depends=tuple(self.dependences),
            use=tuple((name, in_use.get(name)) for name in dict.fromkeys(read)),
        )
        _check_formulas(structure)
        real = checks.choices("new parameter to be real", self.real, structure.new_bases)
        return replace(structure, real=tuple(sorted(real)))

    def _use(self) -> dict[str, Profile]:
        use = {}
        for name, value in _table("use", self.use, "{ volts = 5 }").items():
            if name in self.factors:
                label = value if isinstance(value, str) else checks.number_text(value)
                use[name] = Profile.category(unicodedata.normalize("NFC", label))
            else:
                use[name] = Profile.constant(checks.number(f"use {name}", value))
        return use

    def _stresses(
        self, family: Family, use: Mapping[str, Profile], known: Known
    ) -> tuple[Stress, ...]:
        if self.acts_on is not None:
            checks.choice("value of acts_on", self.acts_on, ("time", "hazard"))
        stresses: list[Stress] = []
        for relation, name, unit in self.stated_stresses:
            if name not in use:
                raise InputError(
                    f"the stress {relation}({name}) needs the value of {name} in use. "
                    f"Give use, as {name}=VALUE."
                )
            if name in (ACCELERATION, *(stress.condition for stress in stresses)):
                raise InputError(
                    f"{name} has two stresses. Keep one, or state the relation with depends."
                )
            stress = Stress(relation, name, use[name].values[0], self.acts_on != "hazard")
            if relation in ("arrhenius", "eyring"):
                stress = replace(stress, unit=unit or known.units.get(name, "celsius"))
            with place("use"):
                stress.check(use[name])
            stresses += _by_level(stress, use[name].label, known) if use[name].label else [stress]
        if known.is_accelerated:
            stresses.append(Stress("factor", ACCELERATION, 0.0, self.acts_on == "time"))
        if self.acts_on and not stresses:
            raise InputError(
                "acts_on says how a stress acts, and there is none. Add one, or leave acts_on out."
            )
        if family.support != POSITIVE and any(stress.on_time for stress in stresses):
            raise InputError(
                f"a stress cannot act on time within the support {family.support}. "
                "Set acts_on to hazard, or state the location with depends."
            )
        if ACCELERATION in family.ranges and known.is_accelerated:
            raise InputError(
                f"the family has a parameter called {ACCELERATION}, as an accelerated test does. "
                "Rename it."
            )
        return tuple(stresses)


MODEL_KEYS = tuple(option.name for option in fields(ModelOptions))


def _shifted(family: Family) -> Family:
    if isinstance(family, ByLabel):
        return ByLabel({label: Shifted(member) for label, member in family.members.items()})
    return Shifted(family)


def _by_level(stress: Stress, in_use: str, known: Known) -> list[Stress]:
    levels = known.levels.get(stress.condition, ())
    checks.choice(f"level of {stress.condition} in use", in_use, levels)
    if len(levels) < 2:
        raise InputError(
            f"the factor {stress.condition} has only the level {quoted(in_use)}. Add units, or an "
            f"effect such as effect.{stress.condition}.LEVEL, at another level."
        )
    return [replace(stress, level=x, level_in_use=in_use) for x in levels if x != in_use]


def _check_formulas(structure: Structure) -> None:
    dependent = [one.parameter for one in structure.depends]
    for one in structure.depends:
        checks.choice("parameter in depends", one.parameter, structure.family.ranges)
        if others := [name for name in dependent if name in one.tree.names()]:
            raise InputError(
                f"the formula of {one.parameter} holds {others[0]}, which has a formula. "
                "Rename it there."
            )
        if not set(one.tree.names()) & set(structure.conditions):
            raise InputError(
                f"the formula of {one.parameter} names no condition, such as a column of the data."
            )


def _labelled(
    structure: Structure,
    arms: Sequence[str],
    causes: Sequence[str],
    by_arm: Sequence[str],
    by_cause: Sequence[str],
) -> Structure:
    if shared := set(arms) & set(causes):
        raise InputError(f"{quoted(min(shared))} labels both a sample and a cause. Rename one.")
    family = structure.family
    if isinstance(family, ByLabel) and set(family.members) not in (set(arms), set(causes)):
        raise InputError(
            f"there are families for {', '.join(family.members)}, and the samples and causes are "
            f"{', '.join([*arms, *causes]) or 'none'}. Give one for each sample, or for each cause."
        )
    found = replace(
        structure,
        arms=tuple(arms),
        causes=tuple(causes),
        by_arm=tuple(by_arm),
        by_cause=tuple(by_cause),
    )
    if len(found.ranges) > limits.MODEL_PARAMETERS:
        raise InputError(
            f"the model has {len(found.ranges)} parameters, past the limit of "
            f"{limits.MODEL_PARAMETERS}. Make some common, merge labels, or treat a column of "
            "numbers as a stress."
        )
    return found


def with_common(
    structure: Structure, arms: Sequence[str], causes: Sequence[str], common: Any
) -> Structure:
    """Each parameter has a value for each label, unless it is ``common``."""
    shared: set[str] = set()
    for name in checks.several(common or ()):
        found = {base for base in structure.bases if name in (base, base.partition(".")[0])}
        if not found:
            raise unknown("common parameter", name, structure.bases)
        shared |= found
    if shared and not (arms or causes):
        raise InputError(
            "common needs several samples or causes. Add by or causes, or leave common out."
        )
    separate = [base for base in structure.bases if base not in shared]
    return _labelled(structure, arms, causes, separate if arms else [], separate if causes else [])


def _checked_causes(given: Any) -> tuple[str, ...]:
    causes = checks.several(given or ())
    are_labels = all(isinstance(cause, str) and cause for cause in causes)
    if causes and not (are_labels and len(set(causes)) == len(causes) > 1):
        raise InputError('causes must be two or more different labels, such as ["wear", "shock"].')
    if UNKNOWN_CAUSE in causes:
        raise InputError(
            f"'{UNKNOWN_CAUSE}' marks a masked failure, so it cannot be a cause. Rename it."
        )
    return causes


def with_labels_of(structure: Structure, names: Collection[str], causes: Any) -> Structure:
    """A parameter that is written once is common, and one written with labels is separate."""
    causes = _checked_causes(causes)
    arms: list[str] = []
    if isinstance(structure.family, ByLabel):
        arms = [label for label in structure.family.members if label not in causes]
    by_arm = set()
    by_cause = set()
    for name in names:
        bases = [base for base in structure.bases if f"{name}.".startswith(f"{base}.")]
        if not bases:
            raise unknown(f"{structure.family.name} parameter", name, structure.bases)
        base = max(bases, key=len)
        labels = name.removeprefix(base)
        if cause := next((cause for cause in causes if labels.endswith(f".{cause}")), None):
            labels = labels.removesuffix(f".{cause}")
            by_cause.add(base)
        if labels:
            arms = list(dict.fromkeys([*arms, labels[1:]]))
            by_arm.add(base)
    if len(arms) == 1:
        raise InputError(
            f"the label {quoted(*arms)} is no cause, and no other sample stands beside it. "
            "Check its spelling."
        )
    return _labelled(structure, arms, causes, sorted(by_arm), sorted(by_cause))


def family_and_real(
    name: Any, proportional: bool, depends: Any, /, real: Any, **formula: Any
) -> tuple[Family, list[str]]:
    """The family that a study file or a command states, and the ``real`` names of ``depends``."""
    texts = [text for form in FORMS if isinstance(text := formula.get(form), str)]
    in_family = {word for text in texts for word in parse_formula(text).names()}
    in_depends = set(ModelOptions(depends=depends).formula_names) - in_family
    names = checks.several(real or ())
    own = [word for word in names if word not in in_depends]
    family = stated_family(name, proportional, real=own, **formula)
    return family, [word for word in names if word in in_depends]
