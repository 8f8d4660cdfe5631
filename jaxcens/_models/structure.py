"""A model without its values: a law, and how arm, cause and conditions bear on it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.deferred import jnp
from jaxcens._families.basics import POSITIVE, REAL, Params, Range
from jaxcens._families.evaluate import Evaluator, jax_functions
from jaxcens._families.formula import Node
from jaxcens._families.law import Law
from jaxcens._families.threshold import Shifted
from jaxcens._models.conditions import RAISED, Stress
from jaxcens._models.lives import Competing, Life, OnHazard, OnTime
from jaxcens._models.sample import Units


class Dependence(NamedTuple):
    """One of the law's parameters as a formula in the conditions and in new parameters."""

    parameter: str
    text: str
    tree: Node


@dataclass(frozen=True)
class Structure:
    """A *base* is a parameter's name without labels. It has one value, or one for each arm, each cause or both."""

    law: Law
    arms: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    by_arm: tuple[str, ...] = ()
    by_cause: tuple[str, ...] = ()
    stresses: tuple[Stress, ...] = ()
    depends: tuple[Dependence, ...] = ()
    real: tuple[str, ...] = ()
    """Those of the formulas' new parameters that take either sign."""
    use: tuple[tuple[str, float | None], ...] = ()
    """Every condition that the model reads, with its value in use if that is known."""

    @property
    def family(self) -> Law:
        return self.law.baseline if isinstance(self.law, Shifted) else self.law

    @property
    def conditions(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.use)

    @property
    def is_plain(self) -> bool:
        """Whether all units follow the law as it stands."""
        return not (self.arms or self.causes or self.use or self.depends)

    @property
    def ratio(self) -> str | None:
        """The parameter that multiplies the hazard where a test is accelerated, if the model adds nothing else."""
        alone = self.conditions == (RAISED,) and not (self.arms or self.causes or self.depends)
        return RAISED if alone and not self.stresses[0].on_time else None

    @cached_property
    def new_bases(self) -> dict[str, Range]:
        names = (name for one in self.depends for name in one.tree.names())
        taken = {*self.law.ranges, *self.conditions}
        return {name: REAL if name in self.real else POSITIVE for name in names if name not in taken}

    @cached_property
    def bases(self) -> dict[str, Range]:
        dependent = {one.parameter for one in self.depends}
        own = {name: span for name, span in self.law.ranges.items() if name not in dependent}
        return own | self.new_bases | {stress.parameter: stress.span for stress in self.stresses}

    def name_of(self, base: str, arm: int | None, cause: int | None) -> str:
        labels = [self.arms[arm or 0]] if base in self.by_arm else []
        return ".".join([base, *labels, *([self.causes[cause or 0]] if base in self.by_cause else [])])

    @property
    def parts(self) -> list[tuple[int, int]]:
        """Each pair of an arm and a cause, by number."""
        return [(arm, cause) for arm in range(len(self.arms) or 1) for cause in range(len(self.causes) or 1)]

    @cached_property
    def base_of(self) -> dict[str, str]:
        return {self.name_of(base, *part): base for base in self.bases for part in self.parts}

    @cached_property
    def ranges(self) -> dict[str, Range]:
        return {name: self.bases[base] for name, base in self.base_of.items()}

    def named(self, name: str) -> list[str]:
        """The parameters that a name stands for: itself, or all those with that base."""
        return [full for full, base in self.base_of.items() if name in (full, base)]

    @property
    def has_ceilings(self) -> bool:
        """Whether the first failure bounds a threshold. It does not where a stress changes the scale of time."""
        return self.law.edge in self.bases and not any(stress.on_time for stress in self.stresses)

    def own(self, p: Params, units: Units, cause: int | None, functions: Any = None) -> dict[str, Any]:
        """The bases, and the parameters that depend on conditions, for these units under one cause."""
        found = {base: self._value(p, base, units.arm, cause) for base in self.bases}
        levels = (
            dict(self.use)
            if units.levels is None
            else {x: units.levels[..., 0, i] for i, x in enumerate(self.conditions)}
        )
        signed = frozenset({*self.conditions, *(base for base, span in self.bases.items() if span == REAL)})
        for one in self.depends:
            found[one.parameter] = Evaluator(functions or jax_functions(), None, found | levels, signed).value(one.tree)
        return found

    def _value(self, p: Params, base: str, arm: Any, cause: int | None) -> Any:
        if base not in self.by_arm or isinstance(arm, int):
            return p[self.name_of(base, arm, cause)]
        value = p[self.name_of(base, 0, cause)]
        for number in range(1, len(self.arms)):
            value = jnp.where(arm == number, p[self.name_of(base, number, cause)], value)
        return value

    def cause_life(self, p: Params, units: Units, cause: int | None) -> Life:
        own = self.own(p, units, cause)
        life = Life(self.law, own)
        for kind in (OnTime, OnHazard) if units.knots is not None else ():
            acting = [(self.conditions.index(x.condition), x) for x in self.stresses if x.on_time == (kind is OnTime)]
            if acting:
                effects = [own[stress.parameter] for _, stress in acting]
                life = Life(
                    kind(life.law, acting), {"baseline": life.p, "effects": effects, "units": units._replace(arm=None)}
                )
        return life

    def cause_lives(self, p: Params, units: Units) -> list[Life]:
        return [self.cause_life(p, units, cause) for cause in range(len(self.causes) or 1)]

    def life(self, p: Params, units: Units) -> Life:
        """Under all causes."""
        lives = self.cause_lives(p, units)
        return Life(Competing(lives[0].law), {"causes": [life.p for life in lives]}) if self.causes else lives[0]

    def in_use(self, arm: int | None = None, raised: bool = False) -> Units:
        """A new unit at the use condition, or where the test is accelerated."""
        if not raised:
            return Units(arm)
        levels = [1.0 if name == RAISED else math.nan if value is None else value for name, value in self.use]
        return Units(arm, np.zeros(1), np.array([levels]))

    def description(self) -> dict[str, Any]:
        """What a run folder records beside the law and the parameters. It is empty for the models of format 1."""
        stated = [x for x in self.stresses if x.condition != RAISED or x.on_time]
        parts = {
            "causes": list(self.causes),
            "stress": [f"{x.relation}({x.condition}) on {'time' if x.on_time else 'hazard'}" for x in stated],
            "use": {name: value for name, value in self.use if name != RAISED},
            "depends": {one.parameter: one.text for one in self.depends},
            "real": list(self.real),
        }
        return {key: value for key, value in parts.items() if value}
