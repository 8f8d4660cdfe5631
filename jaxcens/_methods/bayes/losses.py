"""Bayes estimators. Each is the mean, the median, a LINEX or an entropy estimate, perhaps drawn toward the maximum."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxcens._base import checks
from jaxcens._base.deferred import Array, jnp
from jaxcens._base.errors import InputError, quoted
from jaxcens._families.basics import REAL
from jaxcens._models.targets import Target

FORMS = {
    "mean": (),
    "median": (),
    "linex": ("v",),
    "entropy": ("c",),
    "precautionary": (),
    "balanced": ("w",),
    "balanced_linex": ("w", "v"),
}


class Loss(NamedTuple):
    name: str
    kind: str
    argument: float = 0.0
    weight: float | None = None
    """Of the maximum-likelihood estimate, in a balanced loss."""

    @classmethod
    def parse(cls, text: Any) -> "Loss":
        word, numbers = checks.call("estimator of Bayes", text, FORMS)
        name, weight = checks.call_text(word, numbers), None
        if word == "precautionary":
            return cls(name, "entropy", -2.0)
        if word.startswith("balanced"):
            weight = checks.number(f"w in {quoted(text)}", numbers[0], 0, 1, closed=True)
            word, numbers = "linex" if numbers[1:] else "mean", numbers[1:]
        if numbers == (0,):
            raise InputError(f"the estimator {quoted(text)} is not defined at 0. Use another value, or mean.")
        return cls(name, word, float(sum(numbers)), weight)

    def balanced(self, estimate: Array, at_maximum: Array) -> Array:
        if self.weight is None:
            return estimate
        if self.kind == "mean":
            return self.weight * at_maximum + (1 - self.weight) * estimate
        first, second = -self.argument * at_maximum, -self.argument * estimate
        largest = jnp.maximum(first, second)
        excess = self.weight * jnp.expm1(first - largest) + (1 - self.weight) * jnp.expm1(second - largest)
        return -(largest + jnp.log1p(excess)) / self.argument


def estimator_slots(losses: Sequence[Loss], targets: Sequence[Target]) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Each estimator with its targets. A power of a target needs one that cannot be negative."""
    slots = ((x.name, tuple(t.name for t in targets if x.kind != "entropy" or t.span != REAL)) for x in losses)
    return tuple(slot for slot in slots if slot[1])
