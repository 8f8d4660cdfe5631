"""What is estimated. Each target is computed on its link scale, on which it ranges over the whole line."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from jaxcens._base import checks
from jaxcens._base.deferred import Array, jax, jnp
from jaxcens._base.errors import InputError, quoted, unknown
from jaxcens._families.basics import POSITIVE, UNIT, Params, Range, Time, link, unlink
from jaxcens._models.conditions import RAISED
from jaxcens._models.lives import Life
from jaxcens._models.structure import Structure
from jaxcens._numerics.lazy import elementary

_FORMS = {"survival": ("t",), "hazard": ("t",), "cumulative_hazard": ("t",), "quantile": ("p",), "mean": ()}
_PREFIX = "accelerated_"
_MOST_COMPONENTS = 100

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

    def life(self, structure: Structure, p: Params) -> Life:
        units = structure.in_use(self.arm, self.raised)
        return structure.life(p, units) if self.cause is None else structure.cause_life(p, units, self.cause)

    def linked(self, structure: Structure, p: Params) -> Array:
        """The log of a positive target, the logit of a probability, or a real target itself."""
        if self.kind == "parameter":
            return self.link(p[self.name])
        life = self.life(structure, p)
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


def new_units(structure: Structure) -> tuple[Target, ...]:
    """The lifetimes that can be predicted."""
    words = ["lifetime", f"{_PREFIX}lifetime"][: 1 + (RAISED in structure.conditions)]
    _require_use(structure, "a prediction")
    found = (Target(word, "lifetime", POSITIVE, raised=word != "lifetime") for word in words)
    return tuple(labelled for target in found for labelled in _with_labels(target, "", structure))


def _require_use(structure: Structure, what: str) -> None:
    if lacking := [name for name, value in structure.use if value is None]:
        raise InputError(f"{what} is taken at the use condition. Give use, as {lacking[0]}=VALUE.")


def _with_labels(target: Target, labels: str, structure: Structure) -> list[Target]:
    """``labels`` names an arm, a cause or both. Without an arm, the target is given for each."""
    arms: list[tuple[str, int | None]] = [(f".{label}", i) for i, label in enumerate(structure.arms)]
    arms = arms or [("", None)]
    causes = [("", None)] * (target.kind != "share") + [(f".{label}", i) for i, label in enumerate(structure.causes)]
    every = [(a, c, replace(target, name=target.name + a + c, arm=i, cause=j)) for a, i in arms for c, j in causes]
    if found := [one for a, c, one in every if labels in (a + c, c) or (target.kind == "share" and labels in (a, ""))]:
        return found
    if not (structure.arms or structure.causes):
        raise InputError(f"the target {target.name}{labels} has a label, but the model has no samples or causes.")
    raise unknown(f"label of the target {target.name}", labels[1:], [(a + c)[1:] for a, c, _ in every if a + c])


def _exceeds(text: str, inside: str, structure: Structure) -> Target:
    words = [word.strip() for word in inside.split(",")]
    if not structure.arms or len(words) not in (2, 4) or words[0] == words[1]:
        raise InputError(f"the target {quoted(text)} needs two samples. Write exceeds(A, B) or exceeds(A, B, s, k).")
    first, second = (structure.arms.index(checks.choice("sample", word, structure.arms)) for word in words[:2])
    least, among = (int(word) if word.isdecimal() else word for word in words[2:] or ["1", "1"])
    among = checks.whole(f"k in the target {quoted(text)}", among, 1, _MOST_COMPONENTS)
    rival = second, checks.whole(f"s in the target {quoted(text)}", least, 1, among), among
    return Target(f"exceeds({', '.join(words)})", "exceeds", UNIT, arm=first, rival=rival)


def parse_target(text: str, structure: Structure, free: Sequence[str]) -> list[Target]:
    if isinstance(text, str) and (named := structure.named(text.strip().removesuffix("()"))):
        if not set(named) & set(free):
            raise InputError(f"the target {quoted(text)} is fixed, so it is not estimated. Remove one or the other.")
        return [Target(name, "parameter", structure.ranges[name]) for name in named if name in free]
    match = re.fullmatch(r"\s*(\w+\s*(?:\(([^()]*)\))?)(\..+?)?\s*", text) if isinstance(text, str) else None
    head, inside, labels = match.groups("") if match else (text, "", "")
    if match and head.startswith("exceeds") and not labels:
        _require_use(structure, f"the target {quoted(text)}")
        return [_exceeds(text, inside, structure)]
    forms: dict[str, tuple[str, ...]] = {**dict.fromkeys(free, ()), **_FORMS}
    if RAISED in structure.conditions:
        forms |= {_PREFIX + kind: arguments for kind, arguments in _FORMS.items()}
    forms |= ({"share": ()} if structure.causes else {}) | ({"exceeds": ("A", "B")} if structure.arms else {})
    word, arguments = checks.call("target", head, forms)
    if (kind := word.removeprefix(_PREFIX)) not in (*_FORMS, "share"):
        raise unknown("target", text, forms)
    if arguments:
        letter, allowed = ("p", UNIT) if kind == "quantile" else ("t", structure.law.support)
        checks.number(f"{letter} in the target {quoted(text)}", arguments[0], *allowed)
    _require_use(structure, f"the target {quoted(text)}")
    span = UNIT if kind in ("survival", "share") else POSITIVE
    return _with_labels(
        Target(checks.call_text(word, arguments), kind, span, sum(arguments), word != kind), labels, structure
    )


def parse_targets(texts: Iterable[str] | str, structure: Structure, free: Sequence[str]) -> tuple[Target, ...]:
    """The free parameters, then the other targets."""
    own = [Target(name, "parameter", structure.ranges[name]) for name in free]
    return tuple(
        dict.fromkeys(own + [one for text in checks.several(texts) for one in parse_target(text, structure, free)])
    )
