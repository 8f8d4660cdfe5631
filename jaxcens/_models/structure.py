"""A model without its values: a family, and how sample, cause and conditions bear on it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import xp
from jaxcens._families.by_label import MEMBER, ByLabel
from jaxcens._families.family import Distribution, Family
from jaxcens._families.formulas.evaluator import Evaluator
from jaxcens._families.formulas.parser import Node
from jaxcens._families.parameters import POSITIVE, REAL, Params, Range
from jaxcens._models.competing_risks import CompetingRisks
from jaxcens._models.conditions import ACCELERATION
from jaxcens._models.rows import Covariates
from jaxcens._models.stress import Stress
from jaxcens._models.under_stress import OnHazard, OnTime


class Dependence(NamedTuple):
    """One of the family's parameters, as a formula in the conditions and in new parameters."""

    parameter: str
    text: str
    tree: Node


class Part(NamedTuple):
    """One cause in one sample, by their numbers. Each is 0 in a model that has none."""

    arm: int
    cause: int


@dataclass(frozen=True)
class Structure:
    """A *base* is a parameter's name without labels, such as ``scale`` in ``scale.wear``.

    A base has one value, or one for each sample, for each cause, or for each pair of them.
    """

    family: Family
    arms: tuple[str, ...] = ()
    """The labels of the samples that have parameters of their own."""
    causes: tuple[str, ...] = ()
    by_arm: tuple[str, ...] = ()
    """The bases that have a value for each sample."""
    by_cause: tuple[str, ...] = ()
    stresses: tuple[Stress, ...] = ()
    depends: tuple[Dependence, ...] = ()
    real: tuple[str, ...] = ()
    """The formulas' new parameters that take either sign."""
    use: tuple[tuple[str, float | None], ...] = ()
    """Every condition that the model reads, with its value in use if that is known."""

    @property
    def conditions(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.use)

    @property
    def is_plain(self) -> bool:
        """Whether all units follow the family as it stands."""
        return not (self.arms or self.causes or self.use or self.depends)

    @property
    def hazard_ratio(self) -> str | None:
        """The parameter that multiplies the hazard of accelerated units, if that is all."""
        is_alone = not (self.arms or self.causes or self.depends)
        if is_alone and self.conditions == (ACCELERATION,) and not self.stresses[0].on_time:
            return ACCELERATION
        return None

    @property
    def time_range(self) -> Range:
        return REAL if self.family.support.is_real else POSITIVE

    @property
    def acts_on_time(self) -> bool:
        return any(stress.on_time for stress in self.stresses)

    @property
    def parts(self) -> list[Part]:
        arms = range(len(self.arms) or 1)
        return [Part(arm, cause) for arm in arms for cause in range(len(self.causes) or 1)]

    def family_of(self, arm: Any, cause: int | None) -> Family:
        """The family of one cause in one sample. The sample may differ from row to row."""
        family = self.family
        if not isinstance(family, ByLabel):
            return family
        if set(family.members) == set(self.causes):
            return family.members[self.causes[cause or 0]]
        return family.members[self.arms[arm]] if isinstance(arm, int) else family

    @cached_property
    def new_bases(self) -> dict[str, Range]:
        """The parameters that the formulas of ``depends`` bring in."""
        names = (name for one in self.depends for name in one.tree.names())
        taken = {*self.family.ranges, *self.conditions}
        return {
            name: REAL if name in self.real else POSITIVE for name in names if name not in taken
        }

    @cached_property
    def bases(self) -> dict[str, Range]:
        dependent = {one.parameter for one in self.depends}
        own = {
            name: allowed for name, allowed in self.family.ranges.items() if name not in dependent
        }
        return own | self.new_bases | {stress.parameter: stress.range for stress in self.stresses}

    def has(self, base: str, part: Part) -> bool:
        """False for a parameter of another sample's or cause's family."""
        return base not in self.family.ranges or base in self.family_of(*part).ranges

    def name_of(self, base: str, part: Part) -> str:
        labels = [self.arms[part.arm]] if base in self.by_arm else []
        if base in self.by_cause:
            labels.append(self.causes[part.cause])
        return ".".join([base, *labels])

    @cached_property
    def base_of(self) -> dict[str, str]:
        """It has every parameter of the model, in their order."""
        pairs = ((base, part) for base in self.bases for part in self.parts)
        return {self.name_of(base, part): base for base, part in pairs if self.has(base, part)}

    @cached_property
    def ranges(self) -> dict[str, Range]:
        return {name: self.bases[base] for name, base in self.base_of.items()}

    def named(self, name: str) -> list[str]:
        """The parameters that a name stands for: itself, or all those with that base."""
        return [full for full, base in self.base_of.items() if name in (full, base)]

    def parts_with(self, name: str) -> list[Part]:
        """The parts that read this parameter."""
        base = self.base_of[name]
        return [x for x in self.parts if self.has(base, x) and self.name_of(base, x) == name]

    def is_threshold(self, name: str) -> bool:
        return self.base_of[name] == self.family.threshold

    def own_params(self, p: Params, covariates: Covariates, cause: int | None) -> dict[str, Any]:
        """The bases, and the parameters that depend on conditions, for these units and cause."""
        found = {}
        for base in self.bases:
            if (value := self._value(p, base, covariates.arm, cause or 0)) is not None:
                found[base] = value
        levels: Mapping[str, Any] = dict(self.use)
        if covariates.levels is not None:
            levels = {name: covariates.levels[..., 0, i] for i, name in enumerate(self.conditions)}
        signed = {*self.conditions, *(base for base, own in self.bases.items() if own != POSITIVE)}
        for one in self.depends:
            found[one.parameter] = Evaluator(None, {**found, **levels}, signed).value(one.tree)
        return found

    def _value(self, p: Params, base: str, arm: Any, cause: int) -> Any:
        arms = [arm] if isinstance(arm, int) and self.arms else range(len(self.arms) or 1)
        parts = [part for number in arms if self.has(base, part := Part(number, cause))]
        if not parts:
            return None
        value = p[self.name_of(base, parts[0])]
        for part in parts[1:] if base in self.by_arm else ():
            value = xp.where(arm == part.arm, p[self.name_of(base, part)], value)
        return value

    def at_rest(self, p: Params, covariates: Covariates, cause: int | None) -> Distribution:
        """The life under one cause, before any stress acts."""
        family = self.family_of(covariates.arm, cause)
        own = self.own_params(p, covariates, cause)
        if isinstance(family, ByLabel):
            order = np.array([list(family.members).index(label) for label in self.arms], float)
            own[MEMBER] = sum((covariates.arm == arm) * member for arm, member in enumerate(order))
        return Distribution(family, own)

    def cause_distribution(
        self, p: Params, covariates: Covariates, cause: int | None, kinds: Any = (OnTime, OnHazard)
    ) -> Distribution:
        """The life of these units if only this cause could end them."""
        distribution = self.at_rest(p, covariates, cause)
        own = distribution.params
        for kind in kinds if covariates.knots is not None else ():
            acting = [stress for stress in self.stresses if stress.on_time == (kind is OnTime)]
            if acting:
                placed = [(self.conditions.index(stress.condition), stress) for stress in acting]
                params = {
                    "baseline": distribution.params,
                    "effects": [own[stress.parameter] for stress in acting],
                    "covariates": covariates._replace(arm=None),
                }
                distribution = Distribution(kind(distribution.family, placed), params)
        return distribution

    def cause_distributions(self, p: Params, covariates: Covariates) -> list[Distribution]:
        causes = range(len(self.causes) or 1)
        return [self.cause_distribution(p, covariates, cause) for cause in causes]

    def distribution(self, p: Params, covariates: Covariates) -> Distribution:
        """The life of these units under all causes."""
        causes = self.cause_distributions(p, covariates)
        return CompetingRisks.of(causes) if self.causes else causes[0]

    def at(self, arm: int | None = None, **conditions: float) -> Covariates:
        """A new unit, at the use condition but for any constant ``conditions``."""
        if not conditions:
            return Covariates(arm)
        in_use = {name: math.nan if value is None else value for name, value in self.use}
        return Covariates(arm, np.zeros(1), np.array([list((in_use | conditions).values())]))

    def at_limits(self, known: Params) -> "Structure":
        """With its family taken by the limit, if a formula is 0 / 0 at these known values."""
        family = self.family
        for part in self.parts if family.is_custom else ():
            names = {base: self.name_of(base, part) for base in self.bases}
            own = {base: known[name] for base, name in names.items() if name in known}
            family = family.with_parts(lambda basic, own=own: basic.at_limit(own))  # type: ignore[misc]
        return self if family is self.family else replace(self, family=family)

    def away_from_limits(self, free: Collection[str]) -> "Structure":
        """As it was before ``at_limits``, wherever the parameter in question is free."""
        bases = [base for base in self.bases if set(self.named(base)) <= set(free)]
        family = self.family.with_parts(lambda basic: basic.away_from_limit(bases))
        return self if family is self.family else replace(self, family=family)

    def use_in_words(self) -> str:
        stresses = {stress.condition: stress for stress in self.stresses}
        return ", ".join(
            f"{name} = {stresses[name].in_words(value) if name in stresses else f'{value:g}'}"
            for name, value in self.use
            if value is not None and name != ACCELERATION
        )

    def description(self) -> dict[str, Any]:
        """What a run folder records beside the family and the parameters."""
        stated = [x for x in self.stresses if x.condition != ACCELERATION or x.on_time]
        texts = (f"{stress} on {'time' if stress.on_time else 'hazard'}" for stress in stated)
        parts = {
            "causes": list(self.causes),
            "stress": list(dict.fromkeys(texts)),
            "use": {name: value for name, value in self.use if name != ACCELERATION},
            "depends": {one.parameter: one.text for one in self.depends},
            "real": list(self.real),
        }
        return {key: value for key, value in parts.items() if value}
