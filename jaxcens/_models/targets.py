"""What is estimated. Each target is computed on its link scale, where it spans the whole line."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, xp
from jaxcens._families import expectations
from jaxcens._families.expectations import (
    TOLERANCE,
    Typical,
    expectation,
    in_far_tail,
    lasts_for_ever,
)
from jaxcens._families.family import Distribution
from jaxcens._families.formulas.evaluator import Evaluator
from jaxcens._families.formulas.parser import Node
from jaxcens._families.parameters import POSITIVE, REAL, UNIT, Params, Range
from jaxcens._families.time import Time
from jaxcens._models.competing_risks import cause_chances
from jaxcens._models.rows import Covariates
from jaxcens._models.structure import Structure
from jaxcens._numerics.derivatives import ignoring_overflow
from jaxcens._numerics.elementary import expm1, log, log1p, log_expm1


class Rival(NamedTuple):
    """For ``exceeds``: the other sample, and how many units out of how many must outlast it."""

    arm: int
    least: int
    among: int


@dataclass(frozen=True)
class Target:
    name: str
    kind: str
    """``parameter``, ``formula``, ``lifetime``, or one of ``KINDS``."""
    range: Range
    argument: float = 0.0
    conditions: tuple[tuple[str, float], ...] = ()
    """The conditions that differ from the use condition."""
    arm: int | None = None
    cause: int | None = None
    rival: Rival | None = None
    formula: str = ""
    tree: Node | None = None
    parts: tuple["Target", ...] = ()
    """The targets in a formula, whose tree calls them by ``part_node``."""

    def covariates(self, structure: Structure) -> Covariates:
        return structure.at(self.arm, **dict(self.conditions))

    def distribution(self, structure: Structure, p: Params) -> Distribution:
        if self.cause is None:
            return structure.distribution(p, self.covariates(structure))
        return structure.cause_distribution(p, self.covariates(structure), self.cause)

    def linked(self, structure: Structure, p: Params, tolerance: float = TOLERANCE) -> Array:
        """The log of a positive target, the logit of a probability, or a real target itself."""
        if self.kind == "parameter":
            return self.range.link(p[self.name])
        if self.kind == "formula":
            return _of_formula(self, structure, p, tolerance)
        return KINDS[self.kind].linked(_Query(self, structure, p, tolerance))

    def value(self, structure: Structure, p: Params) -> Array:
        if self.kind == "parameter":
            return p[self.name]
        return self.range.unlink(self.linked(structure, p))

    def needs_integral(self, structure: Structure) -> bool:
        """If so, it costs about ten times as much as the likelihood of a small sample."""
        if self.kind == "mean":
            is_whole = self.cause is None and bool(structure.causes)
            return is_whole or bool(self.conditions) or not structure.family.has_closed_mean
        kind = KINDS.get(self.kind)
        return bool(kind and kind.is_integral) or any(
            x.needs_integral(structure) for x in self.parts
        )


def reads_every_cause(target: Target) -> bool:
    if target.kind in ("parameter", "formula"):
        return any(map(reads_every_cause, target.parts))
    return target.cause is None or target.kind == "share"


class _Query(NamedTuple):
    target: Target
    structure: Structure
    p: Params
    tolerance: float

    @property
    def life(self) -> Distribution:
        return self.target.distribution(self.structure, self.p)

    @property
    def unshifted(self) -> Distribution:
        family, params = self.life
        return Distribution(family.unshifted, params)

    @property
    def cumulative_hazard(self) -> Array:
        return self.life.cumulative_hazard(Time.of(self.target.argument))


def _quantile(query: _Query) -> Array:
    time = query.life.inverse(-log1p(-query.target.argument))
    return time.value if query.target.range.is_real else time.log


def _share(query: _Query) -> Array:
    """The chance and its complement are both summed, so that neither loses its digits."""
    covariates = query.target.covariates(query.structure)
    causes = query.structure.cause_distributions(query.p, covariates)
    chances = list(cause_chances(causes, tolerance=query.tolerance))
    own = chances.pop(query.target.cause or 0)
    never = lasts_for_ever(query.structure.distribution(query.p, covariates))
    return log(own) - log(sum(chances) + never)


def _exceeds(query: _Query) -> Array:
    """The mean, over the rival's life, of the binomial chance that enough units outlast it."""
    assert query.target.rival is not None
    arm, least, among = query.target.rival
    strength = query.life
    stress = replace(query.target, arm=arm).distribution(query.structure, query.p)

    def chance_and_complement(time: Array, _: Array) -> list[Array]:
        hazard = strength.hazard_at_any_time(time)
        hazard = ignoring_overflow(xp.where(hazard > 600, 600, hazard), in_far_tail(hazard))
        lasts = xp.exp(-hazard)
        fails = -expm1(-hazard)
        chances = [
            float(math.comb(among, alive)) * lasts**alive * fails ** (among - alive)
            for alive in range(among + 1)
        ]
        return [reduce(xp.add, chances[least:]), reduce(xp.add, chances[:least])]

    centre, spread = Typical.of(stress)
    chance, complement = expectation(
        stress,
        chance_and_complement,
        functions=2,
        cuts=strength.corners(),
        centre=centre,
        spread=spread,
        is_bounded=True,
        tolerance=query.tolerance,
    )
    return log(chance) - log(complement + lasts_for_ever(stress))


def _acceleration_factor(query: _Query) -> Array:
    """The ratio of the median lives. Where stress acts on time, every quantile has that ratio."""
    in_use = replace(query.target, conditions=()).distribution(query.structure, query.p)
    z = np.log(2.0)
    if in_use.family.levels_off:
        z = -log1p(expm1(-in_use.family.final_hazard(in_use.constant().params)) / 2)
    return in_use.inverse(z).log - query.life.inverse(z).log


class Kind(NamedTuple):
    argument: str
    """The letter of its one argument, if it has one."""
    range: Range | None
    """None for a time, which is positive unless lives span the whole line."""
    linked: Callable[[_Query], Array]
    is_integral: bool = False


KINDS = {
    "survival": Kind("t", UNIT, lambda q: -log_expm1(q.cumulative_hazard)),
    "cdf": Kind("t", UNIT, lambda q: log_expm1(q.cumulative_hazard)),
    "hazard": Kind("t", POSITIVE, lambda q: q.life.hazards(Time.of(q.target.argument))[1]),
    "cumulative_hazard": Kind("t", POSITIVE, lambda q: log(q.cumulative_hazard)),
    "residual_life": Kind(
        "t",
        POSITIVE,
        lambda q: log(expectations.residual_life(q.life, q.target.argument, q.tolerance)),
        is_integral=True,
    ),
    "mean": Kind("", None, lambda q: q.target.range.link(expectations.mean(q.life, q.tolerance))),
    "sd": Kind(
        "",
        POSITIVE,
        lambda q: log(expectations.standard_deviation(q.unshifted, q.tolerance)),
        is_integral=True,
    ),
    "shannon_entropy": Kind(
        "", REAL, lambda q: expectations.entropy(q.unshifted, 1, q.tolerance), is_integral=True
    ),
    "quantile": Kind("p", None, _quantile),
    "renyi_entropy": Kind(
        "a",
        REAL,
        lambda q: expectations.entropy(q.unshifted, q.target.argument, q.tolerance),
        is_integral=True,
    ),
    "share": Kind("", UNIT, _share, is_integral=True),
    "exceeds": Kind("", UNIT, _exceeds, is_integral=True),
    "acceleration_factor": Kind("", POSITIVE, _acceleration_factor),
}
CURVES = ("survival", "cdf", "hazard", "cumulative_hazard", "quantile")
"""The kinds whose argument may be a traced number."""


def _is_read_by_its_log(part: Target) -> bool:
    """This keeps the digits of ``1 - survival(t)``."""
    return part.range == UNIT and part.kind != "parameter"


def part_node(number: int, part: Target) -> Node:
    name = Node("name", name=f"part{number}")
    return Node("exp", (name,)) if _is_read_by_its_log(part) else name


def _of_formula(target: Target, structure: Structure, p: Params, tolerance: float) -> Array:
    assert target.tree is not None
    values = {}
    signed = []
    moments = []
    for number, part in enumerate(target.parts):
        name = f"part{number}"
        if part.kind == "parameter":
            values[name] = p[part.name]
        else:
            unlink = part.range.log_unlink if _is_read_by_its_log(part) else part.range.unlink
            values[name] = unlink(part.linked(structure, p, tolerance))
        if part.kind in ("mean", "sd", "residual_life", "formula"):
            moments += [] if part.range.is_bounded else [xp.isfinite(values[name])]
        if _is_read_by_its_log(part) or part.range.low < 0 or part.range.includes_zero:
            signed.append(name)
    evaluator = Evaluator(None, values, signed)
    if target.range == UNIT:
        linked = evaluator.log(target.tree) - evaluator.log_complement(target.tree)
    else:
        linked = target.range.link(evaluator.value(target.tree))
    # A moment that does not exist must not cancel into a number, as it would in mean / sd.
    exists = reduce(xp.logical_and, moments, True)
    return xp.where(exists | (linked == np.inf), linked, np.nan) if moments else linked
