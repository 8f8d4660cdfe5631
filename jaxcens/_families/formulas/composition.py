"""A formula that reads the time once is a composition of simple steps.

Each step has an inverse, and a slope whose logarithm is known. So the quantile needs no search, and
by the chain rule the log hazard is a sum of values that are already at hand.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._families.formulas import functions
from jaxcens._families.formulas.evaluator import Evaluator
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._numerics import normal
from jaxcens._numerics.elementary import expm1, log, log1mexp, log1p, log_expm1, softplus


class NotInvertibleError(Exception):
    """The formula joins two terms in t, or passes t through a function that has no inverse here."""


class _Invertible(NamedTuple):
    log_slope: Callable[[Array, Array], Array]
    """ln |f'|, from the argument x and the value y."""
    inverse: Callable[[Array], Array]
    sign: int = 1
    other_root: Callable[[Array], Array] | None = None
    """The inverse for x > 0, if the function turns round at 0."""


_INVERTIBLE = {
    "exp": _Invertible(lambda x, _: x, log),
    "expm1": _Invertible(lambda x, _: x, log1p),
    "log": _Invertible(lambda _, y: -y, xp.exp),
    "log1p": _Invertible(lambda _, y: -y, expm1),
    "sqrt": _Invertible(lambda _, y: -log(2 * y), lambda y: xp.where(y < 0, np.nan, y * y)),
    "softplus": _Invertible(lambda x, y: x - y, log_expm1),
    "log1mexp": _Invertible(lambda x, y: x - y, log1mexp, -1),
    "log_size_expm1": _Invertible(lambda x, y: x - y, log1mexp, -1, softplus),
    "log_cdf": _Invertible(
        lambda x, y: (x - y) - xp.exp(x), lambda y: xp.where(y < -36, y, log(-log1mexp(y)))
    ),
    "log_normal_cdf": _Invertible(
        lambda x, _: normal.log_hazard(-x), lambda y: -normal.inverse(-y)
    ),
}


def _log_size(x: Number) -> Array:
    return log(xp.abs(x))


class _Step(NamedTuple):
    kind: str
    """A function's name, or an operator."""
    operand: Any = None

    def forward(self, x: Array) -> Array:
        match self.kind:
            case "negate":
                return -x
            case "+":
                return x + self.operand
            case "*":
                return x * self.operand
            case "/":
                return x * (1 / self.operand)
            case "**":
                return x**self.operand
        return functions.apply(self.kind, x)

    def backward(self, y: Array, on_branch: Array) -> Array:
        """An even power has two roots, and ``on_branch`` is any argument with the right sign."""
        match self.kind:
            case "negate":
                return -y
            case "+":
                return y - self.operand
            case "*":
                return y / self.operand
            case "/":
                return y * self.operand
            case "**" if self.operand == -1:
                return 1 / y
            case "**" if self.operand % 2:
                return xp.sign(y) * xp.exp(_log_size(y) / self.operand)
            case "**":
                return xp.where(xp.signbit(on_branch), -1, 1) * xp.exp(log(y) / self.operand)
        function = _INVERTIBLE[self.kind]
        if function.other_root is None:
            return function.inverse(y)
        return xp.where(on_branch > 0, function.other_root(y), function.inverse(y))


@dataclass(frozen=True)
class Composition:
    """Stands in for the time while a formula is evaluated, and records what is done to it."""

    from_log: bool
    """Whether the first step takes ln t, and not t."""
    steps: tuple[_Step, ...] = ()
    __array_ufunc__ = None  # NumPy then leaves its operators to this class.

    def then(self, kind: str, operand: Any = None) -> "Composition":
        if isinstance(operand, Composition):
            raise NotInvertibleError
        return Composition(self.from_log, (*self.steps, _Step(kind, operand)))

    def __neg__(self) -> "Composition":
        return self.then("negate")

    def __add__(self, other: Any) -> "Composition":
        return self.then("+", other)

    def __sub__(self, other: Any) -> "Composition":
        return self + -other

    def __rsub__(self, other: Any) -> "Composition":
        return -self + other

    def __mul__(self, other: Any) -> "Composition":
        return self.then("*", other)

    def __truediv__(self, other: Any) -> "Composition":
        return self.then("/", other)

    def __rtruediv__(self, other: Any) -> "Composition":
        return self**-1 * other

    def __pow__(self, power: int) -> "Composition":
        return self.then("**", power)

    __radd__ = __add__
    __rmul__ = __mul__

    def _values(self, t: Time) -> list[Array]:
        """What goes into each step, and what comes out of the last."""
        values = [t.log if self.from_log else t.value]
        for step in self.steps:
            values.append(step.forward(values[-1]))
        return values

    def with_log_slope(self, t: Time, is_positive: bool) -> tuple[Array, Array]:
        """The value, and the logarithm of its slope in t, which is NaN where it falls.

        Terms that do not vary with the time are summed apart, and so are computed once.
        """
        values = self._values(t)
        varying: Number = -t.log if self.from_log else 0.0
        steady: Number = 0.0
        sign: Number = 1.0
        # ln |x|, for as long as it is known without taking another logarithm.
        log_x = t.log if is_positive and not self.from_log else None
        for (kind, operand), x, y in zip(self.steps, values, values[1:], strict=False):
            if kind == "negate":
                sign = -sign
            elif kind == "+":
                log_x = None
            elif kind in ("*", "/"):
                factor = _log_size(operand) if kind == "*" else -_log_size(operand)
                steady = steady + factor
                sign = sign * xp.sign(operand)
                log_x = None if log_x is None else log_x + factor
            elif kind == "**":
                log_x = _log_size(x) if log_x is None else log_x
                varying = varying + (operand - 1) * log_x
                steady = steady + _log_size(operand)
                sign = (
                    sign * float(np.sign(operand)) * (1 if operand % 2 else xp.where(x < 0, -1, 1))
                )
                log_x = operand * log_x
            else:
                function = _INVERTIBLE[kind]
                varying = varying + function.log_slope(x, y)
                sign = sign * function.sign * (xp.where(x > 0, -1, 1) if function.other_root else 1)
                log_x = x if kind == "exp" else None
        steady = steady + xp.where(sign < 0, np.nan, 0)
        return values[-1], varying + steady + xp.zeros_like(values[-1])

    def inverse(self, y: Array, inside: Time) -> Time:
        """The time at which it has the value ``y``, on the branch with the time ``inside``."""
        for step, x in reversed(list(zip(self.steps, self._values(inside), strict=False))):
            y = step.backward(y, x)
        return Time.from_log(y) if self.from_log else Time.of(y)


def _recording(name: str, *arguments: Any) -> Any:
    if not any(isinstance(argument, Composition) for argument in arguments):
        return functions.apply(name, *arguments)
    if name not in _INVERTIBLE:
        raise NotInvertibleError
    return arguments[0].then(name)


def composition_of(
    evaluate: Callable[[Evaluator], Any], p: Params, signed: Collection[str]
) -> Composition | None:
    """What ``evaluate`` does to the time, or None if that is no composition."""
    time: Any = Time._make([Composition(from_log=False), Composition(from_log=True)])
    try:
        return evaluate(Evaluator(time, p, signed, _recording))
    except NotInvertibleError:
        return None
