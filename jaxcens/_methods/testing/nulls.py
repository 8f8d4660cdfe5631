"""Null hypotheses as users write them: equations in targets, or one of three names."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._families.builtin.location_scale import LocationScale
from jaxcens._families.parameters import Params
from jaxcens._methods.problem import Problem
from jaxcens._models.structure import Part, Structure
from jaxcens._models.target_names import contrast, one_target
from jaxcens._models.targets import Target

SAME_DISTRIBUTION = "same distribution"
SAME_SHAPE = "same shape"
RELATION_HOLDS = "relation holds"
NAMED = (SAME_DISTRIBUTION, SAME_SHAPE, RELATION_HOLDS)
SIGNS = {"two_sided": 0, "greater": 1, "less": -1}
"""The sign of the left side less the right side, under each alternative."""
_RELATION = re.compile(r"(<=|>=|==?)(?![^()]*\))")
_IMPLIED = {"<=": 1, ">=": -1}


@dataclass(frozen=True)
class Equation:
    left: Target | float
    right: Target | float

    @property
    def sides(self) -> list[Target]:
        return [side for side in (self.left, self.right) if isinstance(side, Target)]

    @property
    def held(self) -> tuple[Target, float]:
        """One target, and the value at which the equation holds it."""
        first, *second = self.sides
        if second:
            both = contrast(first, second[0])
            return both, 0.0 if both.range.is_real else 1.0
        return first, next(x for x in (self.left, self.right) if isinstance(x, float))

    def holds(self, structure: Structure, p: Params) -> bool:
        """True values that are typed to four digits meet it."""
        target, value = self.held
        with np.errstate(all="ignore"):
            return math.isclose(
                float(target.value(structure, p)), value, rel_tol=1e-4, abs_tol=1e-9
            )

    @property
    def is_on_edge(self) -> bool:
        target, value = self.held
        return value in (target.range.low, target.range.high)


@dataclass(frozen=True)
class Null:
    name: str
    """It is spelt as it was given."""
    equations: tuple[Equation, ...]
    """A named null has those that state it within the model, if there are any."""
    named: str | None = None
    sign: int = 0

    @classmethod
    def parse(cls, texts: Sequence[str], alternative: str, problem: Problem) -> "Null":
        name = " and ".join(texts)
        sign = SIGNS[alternative]
        if (named := " ".join(name.lower().replace("_", " ").split())) in NAMED:
            return cls(name, same_in_samples(problem, named == SAME_SHAPE, named), named, sign)
        equations = []
        with place(f"the null {quoted(name)}"):
            for text in re.split(r"\s+and\s+", name):
                parts = _RELATION.split(text)
                if len(parts) != 3 or "!" in text:
                    raise InputError(
                        f"write an equation such as shape = 1 or B10 >= 100, or {', '.join(NAMED)}."
                    )
                if sign * _IMPLIED.get(parts[1], 0) < 0:
                    raise InputError(f"it includes the alternative {alternative}. Leave that out.")
                sign = sign or _IMPLIED.get(parts[1], 0)
                equations.append(_equation(parts[0].strip(), parts[2].strip(), problem))
            held = {equation.held[0] for equation in equations}
            if len(held) < len(equations) or len(equations) > len(problem.free):
                raise InputError("some of its equations repeat or contradict others. Keep fewer.")
        return cls(name, tuple(equations), None, sign)

    @property
    def is_on_edge(self) -> bool:
        return any(equation.is_on_edge for equation in self.equations)

    def with_sides(self, problem: Problem) -> Problem:
        """The problem whose targets are the parameters and the sides of the equations."""
        sides = (side for equation in self.equations for side in equation.sides)
        return replace(
            problem, targets=tuple(dict.fromkeys([*problem.parameters, *sides])), unseen=()
        )


def _side(text: str, problem: Problem) -> Target | float:
    try:
        return float(text)
    except ValueError:
        is_one = problem.structure.named(text) or re.fullmatch(
            r"\w+\s*(\([^()]*\))?(\.[^-+*/^()]+)?", text
        )
        found = one_target(
            text if is_one else f"side = {text}", problem.structure, problem.free, problem.targets
        )
        return found if is_one else replace(found, name=text)


def _equation(left: str, right: str, problem: Problem) -> Equation:
    equation = Equation(_side(left, problem), _side(right, problem))
    if not equation.sides or equation.left == equation.right:
        raise InputError("it says nothing of the model. Set a target against a number or another.")
    target, value = equation.held
    is_shift = target.name in problem.thresholds and value == target.range.low
    if not is_shift:
        target.range.checked(target.name, value)
    return equation


def shapes_of(structure: Structure) -> list[str] | None:
    """The parameters that a change of scale leaves alone, or None if the family has no scale."""
    family = structure.family
    if isinstance(family, LocationScale):
        return [family.spread_parameter] if family.spread_parameter else []
    powers = family.powers_of_time()
    return None if powers is None else [name for name, power in powers.items() if power.is_zero]


def same_in_samples(problem: Problem, shapes_only: bool, named: str) -> tuple[Equation, ...]:
    """The equations that make every sample's parameters those of the first."""
    structure = problem.structure
    if named == RELATION_HOLDS or not structure.arms:
        return ()
    bases = [x for x in structure.by_arm if not shapes_only or x in (shapes_of(structure) or ())]
    free = {target.name: target for target in problem.parameters}
    pairs = dict.fromkeys(
        (structure.name_of(base, Part(0, part.cause)), structure.name_of(base, part))
        for base in bases
        for part in structure.parts
        if part.arm
    )
    return tuple(Equation(free[a], free[b]) for a, b in pairs if a in free and b in free)


def null_texts(given: object) -> tuple[str, ...]:
    texts = checks.several(given or ())
    if not texts or not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError('a test needs null, such as "shape = 1", or a list of equations.')
    return tuple(texts)
