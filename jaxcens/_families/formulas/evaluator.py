"""Evaluating a formula in log space, so that it keeps its digits in both tails."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._families.formulas import functions
from jaxcens._families.formulas.parser import Node
from jaxcens._families.parameters import Params

_PROBABILITIES = ("normal_cdf", "gammainc", "betainc")
_KEEP_SIGN = (
    "min",
    "+",
    "*",
    "/",
    "expm1",
    "log1p",
    "sinh",
    "tanh",
    "atan",
    "asin",
    "erf",
    "gamma",
)
"""These are not negative if their operands are not."""
_NEVER_NEGATIVE = ("exp", "sqrt", "cosh", "abs", "acos", *_PROBABILITIES)


def _parts(node: Node) -> Any:
    return node.kind, *node.operands


def _is_one(node: Node) -> bool:
    return node.number == 1


def is_whole(node: Node) -> bool:
    return node.number is not None and node.number.is_integer() and abs(node.number) < 100


class Evaluator:
    """Three views of a node: its value, its logarithm, and the logarithm of one minus it.

    ``signed`` names the parameters, and perhaps ``t``, that may be 0 or negative. ``apply`` calls a
    function by its name.
    """

    def __init__(
        self,
        t: Any,
        p: Params,
        signed: Collection[str],
        apply: Callable[..., Any] = functions.apply,
    ) -> None:
        self.t = t
        self.p = p
        self.signed = signed
        self.apply = apply

    def is_positive(self, node: Node) -> bool:
        """Whether the node's form alone keeps it from being negative."""
        if node.number is not None:
            return node.number > 0
        if node.kind == "name":
            return node.name not in self.signed
        if node.kind == "max":
            return any(one.number == 0 or self.is_positive(one) for one in node.operands)
        if node.kind == "**":
            return not is_whole(node.operands[1]) or self.is_positive(node.operands[0])
        if node.kind in _KEEP_SIGN:
            return all(map(self.is_positive, node.operands))
        return node.kind in _NEVER_NEGATIVE

    def _is_exponential(self, node: Node) -> bool:
        """Whether the node is best known through its logarithm."""
        if node.kind in ("*", "/"):
            return self.is_positive(node) and any(map(self._is_exponential, node.operands))
        return node.kind in ("exp", "**", "gamma", *_PROBABILITIES) and self.is_positive(node)

    def _is_even_power_of_complement(self, node: Node) -> bool:
        """Whether it is like (1 - t / s)**2. That is positive, although its base may not be."""
        match _parts(node):
            case "**", Node(kind="-", operands=(a, b)), power if is_whole(power) and _is_one(a):
                return power.number % 2 == 0 and self.is_positive(b) and "t" in b.names()
        return False

    def _has_exact_log(self, node: Node) -> bool:
        """Whether its logarithm keeps the digits that 1 minus its value would lose."""
        return self._is_exponential(node) or self._is_even_power_of_complement(node)

    def value(self, node: Node) -> Array:
        value = self.value
        match _parts(node):
            case ("number",):
                return np.asarray(node.number)[()]
            case ("name",):
                return self.t.value if node.name == "t" else self.p[node.name]
            case "negate", a:
                return -value(a)
            case "+", a, b:
                return value(a) + value(b)
            case "-", a, b if _is_one(a) and self._has_exact_log(b):
                return -self.apply("expm1", self.log(b))
            case "-", a, b if _is_one(b) and self._is_exponential(a):
                return self.apply("expm1", self.log(a))
            case "-", a, b:
                return value(a) - value(b)
            case "*", a, b if self._is_exponential(a) and self._is_exponential(b):
                return self.apply("exp", self.log(node))
            case "*", a, b:
                return value(a) * value(b)
            case "/", a, b:
                return value(a) / value(b)
            case "**", a, b if is_whole(b):
                return value(a) ** int(b.number)
            case (kind, *_) if kind == "**" or kind in _PROBABILITIES:
                return self.apply("exp", self.log(node))
            case "log", a:
                return self.log(a)
            case "log1p", a:
                return self._log_one_plus(a)
        return self.apply(node.kind, *map(value, node.operands))

    def _log_one_plus(self, node: Node) -> Array:
        if self._is_exponential(node):
            return self.apply("softplus", self.log(node))
        return self.apply("log1p", self.value(node))

    def _tails(self, node: Node) -> Any:
        """The two tails of an incomplete gamma or beta function."""
        *shapes, x = node.operands
        values = map(self.value, shapes)
        if node.kind == "gammainc":
            return self.apply("gamma_tails", *values, self.log(x))
        return self.apply("beta_tails", *values, self.log(x), self.log_complement(x))

    def log(self, node: Node) -> Array:
        log = self.log
        match _parts(node):
            case ("name",) if node.name == "t":
                return self.t.log
            case "exp", a:
                return self.value(a)
            case "min" | "max", a, b if self.is_positive(a) and self.is_positive(b):
                return self.apply(node.kind, log(a), log(b))
            case "sqrt", a:
                return log(a) / 2
            case "normal_cdf", a:
                return self.apply("log_normal_cdf", self.value(a))
            case "gamma", a if self.is_positive(a):
                return self.apply("lgamma", self.value(a))
            case ("gammainc" | "betainc", *_):
                return self._tails(node).lower
            case "**", a, b if self.is_positive(node):
                return self.value(b) * log(a)
            case "**", a, b if self._is_even_power_of_complement(node):
                return self.value(b) * self.apply("log_size_expm1", log(a.operands[1]))
            case "*", a, b if self.is_positive(a) or self.is_positive(b):
                return log(a) + log(b)
            case "/", a, b if self.is_positive(a) or self.is_positive(b):
                return log(a) - log(b)
            case "+", a, b if _is_one(a) or _is_one(b):
                return self._log_one_plus(b if _is_one(a) else a)
            case "-", a, b if _is_one(a):
                return self.log_complement(b)
            case "negate", Node(kind="expm1", operands=(a,)):
                return self.apply("log1mexp", self.value(a))
        return self.apply("log", self.value(node))

    def log_complement(self, node: Node) -> Array:
        match _parts(node):
            case "-", a, b if _is_one(a):
                return self.log(b)
            case "negate", Node(kind="expm1", operands=(a,)):
                return self.value(a)
            case "normal_cdf", a:
                return self.apply("log_normal_cdf", -self.value(a))
            case "erf", a:
                return self.apply("log_erfc", self.value(a))
            case ("gammainc" | "betainc", *_):
                return self._tails(node).upper
            case "+", a, b if self._is_exponential(a) and self._is_exponential(b):
                rest = self.log_complement(a)
                return rest + self.apply("log1mexp", self.log(b) - rest)
            case "exp", Node(kind="negate", operands=(a,)) if self._is_exponential(a):
                return self.apply("log_cdf", self.log(a))
            case "/", a, Node(kind="+", operands=(b, c)) if self.is_positive(node) and a in (b, c):
                return -self.apply("softplus", self.log(a) - self.log(c if a == b else b))
        if self._has_exact_log(node):
            return self.apply("log1mexp", self.log(node))
        return self.apply("log1p", -self.value(node))

    def cumulative_hazard(self, node: Node, form: str) -> Array:
        """From a formula for the ``cumulative_hazard``, the ``survival`` or the ``cdf``."""
        if form == "cumulative_hazard":
            return self.value(node)
        return -(self.log(node) if form == "survival" else self.log_complement(node))
