"""What is estimated. Each target is computed on its link scale, on which it ranges over the whole line."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from jaxcens._base import checks
from jaxcens._base.deferred import Array, elementary, jnp
from jaxcens._base.errors import InputError, quoted
from jaxcens._families.law import POSITIVE, REAL, UNIT, Law, Params, Range, Time
from jaxcens._families.proportional import ProportionalHazards

_FORMS = {"survival": ("t",), "hazard": ("t",), "cumulative_hazard": ("t",), "quantile": ("p",), "mean": ()}
_ACCELERATED = "accelerated_"


@dataclass(frozen=True)
class Target:
    name: str
    kind: str
    span: Range
    argument: float = 0.0
    accelerated: bool = False

    def linked(self, law: Law, p: Params) -> Array:
        """The log of a positive target, the logit of a probability, or a real target itself."""
        if self.kind == "parameter":
            return self.link(p[self.name])
        if self.accelerated:
            law = ProportionalHazards(law, {}, "acceleration")
        if self.kind == "mean":
            return elementary.log(law.mean(p))
        if self.kind == "quantile":
            return law.inverse(-elementary.log1p(-self.argument), p).log
        if self.kind == "hazard":
            return law.log_hazard(Time.of(self.argument), p)
        cumulative = law.cumulative_hazard(Time.of(self.argument), p)
        return -elementary.log_expm1(cumulative) if self.kind == "survival" else elementary.log(cumulative)

    def value(self, law: Law, p: Params) -> Array:
        return p[self.name] if self.kind == "parameter" else self.unlink(self.linked(law, p))

    def link(self, value: Array) -> Array:
        return (
            value if self.span == REAL else elementary.log(value) if self.span == POSITIVE else elementary.logit(value)
        )

    def unlink(self, x: Array) -> Array:
        return x if self.span == REAL else jnp.exp(x) if self.span == POSITIVE else elementary.sigmoid(x)

    def unlink_slope(self, x: Array) -> Array:
        if self.span == UNIT:
            return elementary.sigmoid_slope(x)
        return jnp.exp(x) if self.span == POSITIVE else jnp.ones_like(x)

    def log_value(self, x: Array) -> Array:
        """The log of a target that cannot be negative, from its link scale."""
        return x if self.span == POSITIVE else -elementary.softplus(-x)


def parse_target(text: str, law: Law, ranges: Mapping[str, Range], free: Sequence[str]) -> Target:
    if isinstance(text, str) and text.strip() in ranges:
        if text.strip() not in free:
            raise InputError(f"the target {quoted(text)} is fixed, so it is not estimated. Remove one or the other.")
        return Target(text.strip(), "parameter", ranges[text.strip()])
    forms: dict[str, tuple[str, ...]] = {**dict.fromkeys(free, ()), **_FORMS}
    if "acceleration" in ranges:
        forms |= {_ACCELERATED + kind: arguments for kind, arguments in _FORMS.items()}
    word, arguments = checks.call("target", text, forms)
    if word in free and not arguments:
        return Target(word, "parameter", ranges[word])
    kind, name = word.removeprefix(_ACCELERATED), checks.call_text(word, arguments)
    if arguments:
        letter, allowed = ("p", UNIT) if kind == "quantile" else ("t", law.support)
        checks.number(f"{letter} in the target {quoted(text)}", arguments[0], *allowed)
    return Target(name, kind, UNIT if kind == "survival" else POSITIVE, sum(arguments), word != kind)


def parse_targets(
    texts: Iterable[str] | str, law: Law, ranges: Mapping[str, Range], free: Sequence[str]
) -> tuple[Target, ...]:
    """The free parameters, then the other targets."""
    return tuple(dict.fromkeys(parse_target(text, law, ranges, free) for text in (*free, *checks.several(texts))))
