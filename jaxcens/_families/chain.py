"""A formula that reads the time once, as a chain of steps. Each step has an inverse and a slope with a known logarithm,
so the law's quantile needs no search, and its log hazard is a sum of values that are already at hand.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from jaxcens._base.deferred import Array, Number, jnp
from jaxcens._families.basics import Time
from jaxcens._families.evaluate import jax_functions
from jaxcens._numerics.lazy import elementary, normal


class NoChainError(Exception):
    """The formula joins two terms in t, or passes t through a function that has no inverse."""


class _Function(NamedTuple):
    log_slope: Callable[[Array, Array], Array]
    """Of its argument and its value."""
    inverse: Callable[[Array], Array]
    sign: int = 1


_FUNCTIONS = {
    "exp": _Function(lambda x, _: x, lambda y: elementary.log(y)),
    "expm1": _Function(lambda x, _: x, lambda y: elementary.log1p(y)),
    "log": _Function(lambda _, y: -y, lambda y: jnp.exp(y)),
    "log1p": _Function(lambda _, y: -y, lambda y: elementary.expm1(y)),
    "sqrt": _Function(lambda _, y: -elementary.log(2 * y), lambda y: jnp.where(y < 0, jnp.nan, y * y)),
    "softplus": _Function(lambda x, y: x - y, lambda y: elementary.log_expm1(y)),
    "log1mexp": _Function(lambda x, y: x - y, lambda y: elementary.log1mexp(y), -1),
    "log_cdf": _Function(
        lambda x, y: (x - y) - jnp.exp(x), lambda y: jnp.where(y < -36, y, elementary.log(-elementary.log1mexp(y)))
    ),
    "log_normal_cdf": _Function(lambda x, _: normal.log_hazard(-x), lambda y: -normal.inverse(-y)),
}


def _log_size(x: Number) -> Array:
    return elementary.log(jnp.abs(x))


@dataclass(frozen=True)
class Chain:
    """Stands in for the time while a formula is evaluated, and records what is done to it."""

    from_log: bool
    steps: tuple[tuple[str, Any], ...] = ()
    """Each is a function's name, or an operator with its other operand."""
    __array_ufunc__ = None  # NumPy then leaves its operators to this class.

    def then(self, kind: str, operand: Any = None) -> "Chain":
        if isinstance(operand, Chain):
            raise NoChainError
        return Chain(self.from_log, (*self.steps, (kind, operand)))

    def __neg__(self) -> "Chain":
        return self.then("negate")

    def __add__(self, other: Any) -> "Chain":
        return self.then("+", other)

    def __sub__(self, other: Any) -> "Chain":
        return self + -other

    def __rsub__(self, other: Any) -> "Chain":
        return -self + other

    def __mul__(self, other: Any) -> "Chain":
        return self.then("*", other)

    def __truediv__(self, other: Any) -> "Chain":
        return self.then("/", other)

    def __rtruediv__(self, other: Any) -> "Chain":
        return self**-1 * other

    def __pow__(self, power: int) -> "Chain":
        return self.then("**", power)

    __radd__, __rmul__ = __add__, __mul__

    def _values(self, t: Time) -> list[Array]:
        """What goes into each step, and what comes out of the last."""
        values, functions = [t.log if self.from_log else t.value], jax_functions()
        for kind, operand in self.steps:
            x = values[-1]
            match kind:
                case "negate":
                    values.append(-x)
                case "+":
                    values.append(x + operand)
                case "*":
                    values.append(x * operand)
                case "/":
                    values.append(x * (1 / operand))
                case "**":
                    values.append(x**operand)
                case _:
                    values.append(getattr(functions, kind)(x))
        return values

    def hazards(self, t: Time) -> tuple[Array, Array]:
        """The chain's value and the logarithm of its slope, which is NaN where the chain falls."""
        values = self._values(t)
        varying: Number = -t.log if self.from_log else 0.0
        steady: Number = 0.0
        sign: Number = 1.0
        size = None if self.from_log else t.log  # ln |x|, wherever it is known without taking a logarithm.
        for (kind, operand), x, y in zip(self.steps, values, values[1:], strict=False):
            if kind == "negate":
                sign = -sign
            elif kind in ("*", "/"):
                factor = _log_size(operand) * (1 if kind == "*" else -1)
                steady, sign, size = steady + factor, sign * jnp.sign(operand), None if size is None else size + factor
            elif kind == "**":
                size = _log_size(x) if size is None else size
                varying, steady, size = varying + (operand - 1) * size, steady + _log_size(operand), operand * size
                sign = sign * jnp.sign(operand) * (1 if operand % 2 else jnp.where(x < 0, -1, 1))
            elif kind == "+":
                size = None
            else:
                varying, sign = varying + _FUNCTIONS[kind].log_slope(x, y), sign * _FUNCTIONS[kind].sign
                size = x if kind == "exp" else None
        return values[-1], varying + (steady + jnp.where(sign < 0, jnp.nan, 0)) + jnp.zeros_like(values[-1])

    def inverse(self, y: Array, inside: Time) -> Time:
        """The time at which the chain has this value. Any time ``inside`` the support shows which root to take."""
        for (kind, operand), x in reversed(list(zip(self.steps, self._values(inside), strict=False))):
            match kind:
                case "negate":
                    y = -y
                case "+":
                    y = y - operand
                case "*":
                    y = y / operand
                case "/":
                    y = y * operand
                case "**" if operand == -1:
                    y = 1 / y
                case "**" if operand % 2:
                    y = jnp.sign(y) * jnp.exp(_log_size(y) / operand)
                case "**":
                    y = jnp.where(jnp.signbit(x), -1, 1) * jnp.exp(elementary.log(y) / operand)
                case _:
                    y = _FUNCTIONS[kind].inverse(y)
        return Time.from_log(y) if self.from_log else Time.of(y)


TIME: Any = SimpleNamespace(value=Chain(False), log=Chain(True))


def recording(functions: Any) -> Any:
    """These functions, extended so that they add a step to a chain."""

    def apply(name: str, *arguments: Any) -> Any:
        if not any(isinstance(one, Chain) for one in arguments):
            return getattr(functions, name)(*arguments)
        if name not in _FUNCTIONS:
            raise NoChainError
        return arguments[0].then(name)

    return SimpleNamespace(**{name: partial(apply, name) for name in vars(functions)})
