"""Bayes estimators. Each is the mean, the median, or the estimate under LINEX or entropy loss.

==================  ==========================================================================
``linex(v)``        -ln E exp(-v x) / v (Zellner 1986)
``entropy(c)``      (E x^-c)^(-1 / c), for x > 0 (Calabria and Pulcini 1996)
``precautionary``   The square root of E x^2, which is ``entropy(-2)``
``mode``            The highest point of the posterior, in the family's own parameters
``balanced(w)``     The loss has the weight w at the maximum-likelihood estimate
==================  ==========================================================================
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array, Number, xp
from jaxcens._base.errors import InputError, quoted
from jaxcens._base.spelling import usual_name
from jaxcens._families.parameters import Range
from jaxcens._numerics.elementary import log

FORMS = {
    "mean": (),
    "median": (),
    "mode": (),
    "linex": ("v",),
    "entropy": ("c",),
    "precautionary": (),
    "balanced": ("w",),
    "balanced_linex": ("w", "v"),
}


@dataclass(frozen=True)
class Loss:
    name: str
    kind: str
    """``mean``, ``median``, ``mode``, ``linex`` or ``entropy``."""
    argument: float = 0.0
    weight: float | None = None
    """The weight of the maximum-likelihood estimate in a balanced loss."""
    with_risk: bool = False
    """Whether the posterior expected loss is wanted too."""

    @classmethod
    def parse(cls, text: Any) -> "Loss":
        if isinstance(text, str):
            head, bracket, rest = text.partition("(")
            text = usual_name(head.strip(), FORMS) + bracket + rest
        kind, numbers = checks.call("estimator of Bayes", text, FORMS)
        name = checks.call_text(kind, numbers)
        if kind == "precautionary":
            return cls(name, "entropy", -2.0)
        weight = None
        if kind.startswith("balanced"):
            weight = checks.number(f"w in {quoted(text)}", numbers[0], 0, 1, closed=True)
            numbers = numbers[1:]
            kind = "linex" if numbers else "mean"
        if numbers == (0,):
            raise InputError(
                f"the estimator {quoted(text)} is not defined at 0. Use another value, or mean."
            )
        return cls(name, kind, float(sum(numbers)), weight)

    def applies_to(self, values: Range) -> bool:
        """A power of a target needs one that cannot be negative."""
        return self.kind != "entropy" or values.low >= 0

    def log_term(self, link: Range, x: Array, at_mode: Number = 0.0) -> Array:
        """The log of the size of what the estimator averages, from the target's link scale.

        It is minus infinity where no tail can matter.
        """
        if self.kind == "entropy":
            return -self.argument * link.log_unlink(x)
        if self.kind == "linex":
            return -self.argument * link.unlink(x)
        if link.is_bounded or self.kind == "median":
            return xp.full_like(x, -np.inf)
        size = log(xp.abs(x - at_mode)) if link.is_real else x if link.has_low else -x
        return 2 * size if self.kind == "variance" else size

    def risk(self, estimate: Array, values: Array, average: Callable[[Array], Array]) -> Array:
        """The posterior expected loss at the estimate, before any balancing."""
        if self.kind == "median":
            return average(xp.abs(values - estimate[:, None]))
        if self.kind == "mean":
            return average((values - estimate[:, None]) ** 2)
        if self.kind == "linex":
            return self.argument * (average(values) - estimate)
        if self.name == "precautionary":
            return 2 * (estimate - average(values))
        return self.argument * (average(log(values)) - log(estimate))

    def balanced_risk(self, risk: Array, estimate: Array, at_maximum: Number) -> Array:
        if self.weight is None:
            return risk
        gaps = [self.balanced(estimate, at_maximum) - x for x in (at_maximum, estimate)]
        scaled = (self.argument * gap for gap in gaps)
        losses = [x**2 for x in gaps] if self.kind == "mean" else [np.expm1(x) - x for x in scaled]
        return self.weight * losses[0] + (1 - self.weight) * (losses[1] + risk)

    def balanced(self, estimate: Array, at_maximum: Number) -> Array:
        if self.weight is None:
            return estimate
        if self.kind == "mean":
            return self.weight * at_maximum + (1 - self.weight) * estimate
        first = -self.argument * at_maximum
        second = -self.argument * estimate
        largest = np.maximum(first, second)
        excess = self.weight * np.expm1(first - largest)
        excess = excess + (1 - self.weight) * np.expm1(second - largest)
        return -(largest + np.log1p(excess)) / self.argument


VARIANCE = Loss("variance", "variance")
"""This is no estimator, but its tail decides whether a posterior standard deviation exists."""


def positions_by_loss(losses: Sequence[Loss], values: Sequence[Range]) -> dict[Loss, list[int]]:
    """The targets to which each estimator applies, given the values that each can take."""
    found = {x: [i for i, own in enumerate(values) if x.applies_to(own)] for x in losses}
    return {loss: positions for loss, positions in found.items() if positions}
