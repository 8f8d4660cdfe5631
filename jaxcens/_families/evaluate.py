"""Evaluating a formula in log space, so that it keeps its digits in both tails."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxcens._base.deferred import Array, jnp
from jaxcens._families.basics import Params
from jaxcens._families.formula import Node
from jaxcens._numerics.lazy import elementary, normal

_PLAIN = ("exp", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "minimum", "maximum")


def jax_functions() -> Any:
    exact = {name: getattr(elementary, name) for name in ("log", "log1p", "expm1", "log1mexp", "softplus", "log_cdf")}
    plain = {name: getattr(jnp, name) for name in _PLAIN}
    return SimpleNamespace(**plain, **exact, number=jnp.asarray, log_normal_cdf=lambda z: -normal.cumulative_hazard(-z))


def numpy_functions() -> Any:
    """The same functions without JAX, for checking a formula before anything is compiled."""

    def log1mexp(x: Array) -> Array:
        return np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))

    def log_normal_cdf(z: Array) -> Array:
        from scipy.special import log_ndtr

        return log_ndtr(z)

    return SimpleNamespace(
        **{name: getattr(np, name) for name in (*_PLAIN, "log", "log1p", "expm1")},
        number=np.float64,
        log1mexp=log1mexp,
        softplus=lambda x: np.logaddexp(0, x),
        log_cdf=lambda v: np.where(v < -36, v, log1mexp(-np.exp(v))),
        log_normal_cdf=log_normal_cdf,
    )


def _parts(node: Node) -> Any:
    return node.kind, *node.operands


def _is_one(node: Node) -> bool:
    return node.number == 1


def _is_whole(node: Node) -> bool:
    return node.kind == "number" and node.number.is_integer() and abs(node.number) < 100


class Evaluator:
    """Three views of a node: its value, its logarithm, and the logarithm of one minus it."""

    def __init__(self, functions: Any, t: Any, p: Params, real: frozenset[str]) -> None:
        self.f, self.t, self.p, self.real = functions, t, p, real

    def is_positive(self, node: Node) -> bool:
        """Whether the node's form alone keeps it from being negative."""
        match node.kind:
            case "number":
                return node.number > 0
            case "name":
                return node.name not in self.real
            case "max":
                return any(one.number == 0 or self.is_positive(one) for one in node.operands)
            case "min" | "+" | "*" | "/" | "expm1" | "log1p" | "sinh" | "tanh" | "atan":
                return all(map(self.is_positive, node.operands))
            case "**":
                return not _is_whole(node.operands[1]) or self.is_positive(node.operands[0])
        return node.kind in ("exp", "sqrt", "cosh", "normal_cdf")

    def value(self, node: Node) -> Array:
        f, value = self.f, self.value
        match _parts(node):
            case ("number",):
                return f.number(node.number)
            case ("name",):
                return self.t.value if node.name == "t" else self.p[node.name]
            case "negate", a:
                return -value(a)
            case "+", a, b:
                return value(a) + value(b)
            case "-", a, b if _is_one(a) and self._is_exponential(b):
                return -f.expm1(self.log(b))
            case "-", a, b if _is_one(b) and self._is_exponential(a):
                return f.expm1(self.log(a))
            case "-", a, b:
                return value(a) - value(b)
            case "*", a, b if self._is_exponential(a) and self._is_exponential(b):
                return f.exp(self.log(node))
            case "*", a, b:
                return value(a) * value(b)
            case "/", a, b:
                return value(a) / value(b)
            case "**", a, b if _is_whole(b):
                return value(a) ** int(b.number)
            case ("**" | "normal_cdf", *_):
                return f.exp(self.log(node))
            case "min" | "max", a, b:
                return getattr(f, f"{node.kind}imum")(value(a), value(b))
            case "log", a:
                return self.log(a)
            case "log1p", a:
                return self._log_one_plus(a)
        return getattr(f, node.kind)(value(node.operands[0]))

    def _is_exponential(self, node: Node) -> bool:
        """Whether the node is best known through its logarithm."""
        if node.kind in ("*", "/"):
            return self.is_positive(node) and any(map(self._is_exponential, node.operands))
        return node.kind in ("exp", "**", "normal_cdf") and self.is_positive(node)

    def _log_one_plus(self, node: Node) -> Array:
        return self.f.softplus(self.log(node)) if self._is_exponential(node) else self.f.log1p(self.value(node))

    def log(self, node: Node) -> Array:
        f, log = self.f, self.log
        match _parts(node):
            case ("name",) if node.name == "t":
                return self.t.log
            case "exp", a:
                return self.value(a)
            case "min" | "max", a, b if self.is_positive(a) and self.is_positive(b):
                return getattr(f, f"{node.kind}imum")(log(a), log(b))
            case "sqrt", a:
                return log(a) / 2
            case "normal_cdf", a:
                return f.log_normal_cdf(self.value(a))
            case "**", a, b if self.is_positive(node):
                return self.value(b) * log(a)
            case "*", a, b if self.is_positive(a) or self.is_positive(b):
                return log(a) + log(b)
            case "/", a, b if self.is_positive(a) or self.is_positive(b):
                return log(a) - log(b)
            case "+", a, b if _is_one(a) or _is_one(b):
                return self._log_one_plus(b if _is_one(a) else a)
            case "-", a, b if _is_one(a):
                return self.log_complement(b)
        return f.log(self.value(node))

    def log_complement(self, node: Node) -> Array:
        match _parts(node):
            case "-", a, b if _is_one(a):
                return self.log(b)
            case "normal_cdf", a:
                return self.f.log_normal_cdf(-self.value(a))
            case "+", a, b if self._is_exponential(a) and self._is_exponential(b):
                rest = self.log_complement(a)
                return rest + self.f.log1mexp(self.log(b) - rest)
            case "exp", Node(kind="negate", operands=(a,)) if self._is_exponential(a):
                return self.f.log_cdf(self.log(a))
            case "/", a, Node(kind="+", operands=(b, c)) if self.is_positive(node) and a in (b, c):
                return -self.f.softplus(self.log(a) - self.log(c if a == b else b))
        return self.f.log1mexp(self.log(node)) if self._is_exponential(node) else self.f.log1p(-self.value(node))

    def cumulative_hazard(self, node: Node, form: str) -> Array:
        if form == "cumulative_hazard":
            return self.value(node)
        return -(self.log(node) if form == "survival" else self.log_complement(node))
