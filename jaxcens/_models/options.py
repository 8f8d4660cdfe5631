"""A model's options as users state them, and the structure that they make."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted, unknown
from jaxcens._families.basics import POSITIVE
from jaxcens._families.catalogue import stated_law
from jaxcens._families.custom import FORMS
from jaxcens._families.formula import parse_formula
from jaxcens._families.law import Law
from jaxcens._families.threshold import Shifted
from jaxcens._models.conditions import RAISED, Profile, Stress
from jaxcens._models.structure import Dependence, Structure

UNKNOWN_CAUSE = "unknown"


def _table(name: str, given: Any, example: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{name} must be a table, such as {example}.")
    return given or {}


@dataclass(frozen=True)
class ModelOptions:
    stress: Any = ()
    use: Mapping[str, float] | None = None
    acts_on: str | None = None
    threshold: bool = False
    depends: Mapping[str, str] | None = None
    real: Sequence[str] = ()

    @property
    def stress_parts(self) -> list[tuple[str, str]]:
        return [Stress.parts(text) for text in checks.several(self.stress or ())]

    @property
    def dependences(self) -> list[Dependence]:
        found = []
        for name, text in _table("depends", self.depends, '{ scale = "exp(a + b * volts)" }').items():
            with place(f"depends {name}"):
                if not isinstance(text, str):
                    raise InputError(f"it must be a formula, not {quoted(text)}.")
                found.append(Dependence(name, " ".join(text.split()), parse_formula(text)))
                if "t" in found[-1].tree.names():
                    raise InputError("a parameter cannot depend on the time t. Use a stress with steps or a ramp.")
        return found

    @property
    def formula_names(self) -> list[str]:
        """In the formulas of ``depends``; each is a condition or a parameter."""
        return list(dict.fromkeys(name for one in self.dependences for name in one.tree.names()))

    def structure(self, law: Law, raised: bool, conditions: Collection[str]) -> Structure:
        """Without labels. ``conditions`` are the names in formulas that are no parameters."""
        if not isinstance(self.threshold, bool):
            raise InputError("threshold must be true or false.")
        law, depends = Shifted(law) if self.threshold else law, tuple(self.dependences)
        use = {name: checks.number(f"use {name}", x) for name, x in _table("use", self.use, "{ volts = 5 }").items()}
        stresses = self._stresses(law, use, raised)
        read = [*(stress.condition for stress in stresses), *(x for x in self.formula_names if x in conditions)]
        for name in use:
            if name not in read:
                raise InputError(
                    f"use gives {quoted(name)}, which no stress or formula reads. Add one, or leave it out."
                )
        values = tuple((name, 0.0 if name == RAISED else use.get(name)) for name in dict.fromkeys(read))
        structure = Structure(law, stresses=stresses, depends=depends, use=values)
        for one in depends:
            checks.choice("parameter in depends", one.parameter, law.ranges)
            if others := [other.parameter for other in depends if other.parameter in one.tree.names()]:
                raise InputError(
                    f"the formula of {one.parameter} holds {others[0]}, which has a formula. Rename it there."
                )
            if not set(one.tree.names()) & set(read):
                raise InputError(f"the formula of {one.parameter} names no condition, such as a column of the data.")
        real = [
            checks.choice("new parameter to be real", name, structure.new_bases) for name in checks.several(self.real)
        ]
        return replace(structure, real=tuple(sorted(real)))

    def _stresses(self, law: Law, use: Mapping[str, float], raised: bool) -> tuple[Stress, ...]:
        acts_on = None if self.acts_on is None else checks.choice("value of acts_on", self.acts_on, ("time", "hazard"))
        stresses: list[Stress] = []
        for relation, name in self.stress_parts:
            if name not in use:
                raise InputError(
                    f"the stress {relation}({name}) needs the value of {name} in use. Give use, as {name}=VALUE."
                )
            if any(name in (stress.condition, RAISED) for stress in stresses):
                raise InputError(f"{name} has two stresses. Keep one, or state the relation with depends.")
            stresses.append(Stress(relation, name, use[name], acts_on != "hazard"))
            with place("use"):
                stresses[-1].check(Profile.constant(use[name]))
        stresses += [Stress("factor", RAISED, 0.0, acts_on == "time")] * raised
        if acts_on and not stresses:
            raise InputError("acts_on says how a stress acts, and there is none. Add one, or leave acts_on out.")
        if law.support != POSITIVE and any(stress.on_time for stress in stresses):
            raise InputError(f"a stress cannot act on time within the support {law.support}. Set acts_on to hazard.")
        if RAISED in law.ranges and raised:
            raise InputError(f"the family has a parameter called {RAISED}, as an accelerated test does. Rename it.")
        return tuple(stresses)


def labelled(
    structure: Structure, arms: Sequence[str], causes: Sequence[str], by_arm: Sequence[str], by_cause: Sequence[str]
) -> Structure:
    if shared := set(arms) & set(causes):
        raise InputError(f"{quoted(min(shared))} labels both a sample and a cause. Rename one.")
    found = replace(structure, arms=tuple(arms), causes=tuple(causes), by_arm=tuple(by_arm), by_cause=tuple(by_cause))
    if len(found.ranges) > limits.MODEL_PARAMETERS:
        raise InputError(
            f"the model has {len(found.ranges)} parameters, past the limit of {limits.MODEL_PARAMETERS}. "
            "Make some common, merge labels, or treat a column of numbers as a stress."
        )
    return found


def with_common(structure: Structure, arms: Sequence[str], causes: Sequence[str], common: Any) -> Structure:
    """Each parameter has a value for each label, unless it is ``common``."""
    shared: set[str] = set()
    for name in checks.several(common or ()):
        if not (found := {base for base in structure.bases if name in (base, base.partition(".")[0])}):
            raise unknown("common parameter", name, structure.bases)
        shared |= found
    if shared and not (arms or causes):
        raise InputError("common needs several samples or causes. Add by or causes, or leave common out.")
    separate = [base for base in structure.bases if base not in shared]
    return labelled(structure, arms, causes, separate * bool(arms), separate * bool(causes))


def with_labels_of(structure: Structure, names: Collection[str], causes: Any) -> Structure:
    """A parameter that is written once is common, and one that is written with labels is separate."""
    causes = checks.several(causes or ())
    if causes and (len(set(causes)) < max(len(causes), 2) or not all(isinstance(x, str) and x for x in causes)):
        raise InputError('causes must be two or more different labels, such as ["wear", "shock"].')
    if UNKNOWN_CAUSE in causes:
        raise InputError(f"'{UNKNOWN_CAUSE}' marks a masked failure, so it cannot be a cause. Rename it.")
    arms: dict[str, None] = {}
    by_arm, by_cause = set(), set()
    for name in names:
        base = max((base for base in structure.bases if f"{name}.".startswith(f"{base}.")), key=len, default=None)
        if base is None:
            raise unknown(f"{structure.law.name} parameter", name, structure.bases)
        labels = name[len(base) :]
        if cause := next((cause for cause in causes if labels.endswith(f".{cause}")), None):
            labels = labels.removesuffix(f".{cause}")
            by_cause.add(base)
        if labels:
            arms[labels[1:]] = None
            by_arm.add(base)
    if len(arms) == 1:
        raise InputError(
            f"the label {quoted(*arms)} is no cause, and no other sample stands beside it. Check its spelling."
        )
    return labelled(structure, list(arms), causes, sorted(by_arm), sorted(by_cause))


def stated_family(
    family: str | None, proportional: bool, depends: Any, real: Any, **formula: Any
) -> tuple[Law, list[str]]:
    """The law that a study file or a command states; and the names in ``real`` that belong to ``depends`` instead."""
    texts = [text for form in FORMS if isinstance(text := formula.get(form), str)]
    theirs = set(ModelOptions(depends=depends).formula_names) - {
        x for text in texts for x in parse_formula(text).names()
    }
    names = checks.several(real or ())
    law = stated_law(family, proportional, real=[name for name in names if name not in theirs], **formula)
    return law, [name for name in names if name in theirs]
