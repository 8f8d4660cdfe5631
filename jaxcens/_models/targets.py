"""What is estimated. Each target is computed on its link scale, on which it ranges over the whole line."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from jaxcens._base.deferred import Array, jax, jnp
from jaxcens._families.basics import POSITIVE, REAL, UNIT, Params, Range, Time, link, unlink
from jaxcens._families.evaluate import Evaluator, jax_functions
from jaxcens._families.integrals import entropy, moment
from jaxcens._models.lives import Life
from jaxcens._models.structure import Structure
from jaxcens._numerics.lazy import elementary

# The trapezoid rule in s for the mean of g(z) over a standard exponential z = exp(s - exp(-s)), in rows of 8 nodes.
_S = (np.arange(184) / 24 - 3.6).reshape(-1, 8)
_Z = np.exp(_S - np.exp(-_S))
_WEIGHT = _Z * (1 + np.exp(-_S)) * np.exp(-_Z) / 24


@dataclass(frozen=True)
class Target:
    name: str
    kind: str
    span: Range
    argument: float = 0.0
    raised: bool = False
    """Whether it is taken where the test is accelerated, and not at the use condition."""
    arm: int | None = None
    cause: int | None = None
    rival: tuple[int, int, int] = (0, 1, 1)
    """For ``exceeds``: the other arm, and how many out of how many must outlast it."""
    formula: str = ""
    tree: Any = None
    parts: tuple["Target", ...] = ()
    """The targets in a formula, whose tree calls them part0, part1 and so on."""

    def life(self, structure: Structure, p: Params) -> Life:
        units = structure.in_use(self.arm, self.raised)
        return structure.life(p, units) if self.cause is None else structure.cause_life(p, units, self.cause)

    def linked(self, structure: Structure, p: Params) -> Array:
        """The log of a positive target, the logit of a probability, or a real target itself."""
        if self.kind == "parameter":
            return self.link(p[self.name])
        if self.kind == "formula":
            values = {f"part{number}": part.value(structure, p) for number, part in enumerate(self.parts)}
            signed = frozenset(name for name, part in zip(values, self.parts, strict=True) if part.span == REAL)
            return self.link(Evaluator(jax_functions(), None, values, signed).value(self.tree))
        life = self.life(structure, p)
        if self.kind.endswith("entropy"):
            return entropy(life.law.unshifted, life.p, self.argument or 1)
        if self.kind == "sd":
            mean = life.law.unshifted.mean(life.p)
            variance = moment(life.law.unshifted, life.p, 2, jnp.where(jnp.isinf(mean), 1, mean))
            return elementary.log(variance) / 2
        if self.kind == "residual_life":
            return elementary.log(moment(life.law, life.p, 1, jnp.asarray(self.argument), life.anywhere(self.argument)))
        if self.kind == "share":
            others = [
                replace(self, cause=i).life(structure, p) for i in range(len(structure.causes)) if i != self.cause
            ]
            return _outlasting(life, lambda t: reduce(jnp.add, (other.anywhere(t) for other in others)), 1, 1)
        if self.kind == "exceeds":
            return _outlasting(replace(self, arm=self.rival[0]).life(structure, p), life.anywhere, *self.rival[1:])
        if self.kind == "mean":
            return elementary.log(life.law.mean(life.p))
        if self.kind == "quantile":
            return life.inverse(-elementary.log1p(-self.argument)).log
        if self.kind == "hazard":
            return life.law.log_hazard(Time.of(self.argument), life.p)
        cumulative = life.cumulative_hazard(Time.of(self.argument))
        return -elementary.log_expm1(cumulative) if self.kind == "survival" else elementary.log(cumulative)

    def value(self, structure: Structure, p: Params) -> Array:
        return p[self.name] if self.kind == "parameter" else self.unlink(self.linked(structure, p))

    def link(self, value: Array) -> Array:
        return link(self.span, value)

    def unlink(self, x: Array) -> Array:
        return unlink(self.span, x)

    def unlink_slope(self, x: Array) -> Array:
        if self.span == UNIT:
            return elementary.sigmoid_slope(x)
        return jnp.exp(x) if self.span == POSITIVE else jnp.ones_like(x)

    def log_value(self, x: Array) -> Array:
        """The log of a target that cannot be negative, from its link scale."""
        return x if self.span == POSITIVE else -elementary.softplus(-x)


def _outlasting(life: Life, spent: Callable[[Array], Array], least: int, among: int) -> Array:
    """The logit of the chance that at least so many of several lives, each with the cumulative hazard ``spent``,
    outlast one ``life``. Both that chance and its complement are summed, so that neither loses its digits.
    """
    ways = np.array([math.comb(among, alive) for alive in range(among + 1)], float)

    def add(sums: "jax.Array", nodes: tuple[Array, Array]) -> tuple["jax.Array", None]:
        hazard = spent(life.inverse(nodes[0]).value)
        hazard = jnp.where(hazard < 600, hazard, 600)
        lasts, fails = jnp.exp(-hazard), -elementary.expm1(-hazard)
        chances = [ways[alive] * lasts**alive * fails ** (among - alive) for alive in range(among + 1)]
        return sums + jnp.stack([sum(chances[least:]), sum(chances[:least])]) @ nodes[1], None

    sums = jax.lax.scan(add, jnp.zeros(2), (elementary.constant(_Z), elementary.constant(_WEIGHT)))[0]
    return elementary.log(sums[0]) - elementary.log(sums[1])
