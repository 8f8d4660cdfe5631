"""The range of a formula's values, by interval arithmetic (Moore 1966).

The result holds every value that the formula can take. It may be wider than need be, when a name
appears twice.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from jaxcens._families.formulas import functions
from jaxcens._families.formulas.evaluator import is_whole
from jaxcens._families.formulas.parser import Node
from jaxcens._families.parameters import POSITIVE, REAL, UNIT, Range

_MONOTONE = {
    **dict.fromkeys(("exp", "expm1", "atan", "sinh", "tanh", "erf"), REAL),
    **dict.fromkeys(("log", "sqrt"), POSITIVE),
    **dict.fromkeys(("asin", "acos"), Range(-1, 1)),
    "log1p": Range(-1, math.inf),
}
"""Each with the arguments for which it is defined."""
_WHATEVER_THE_ARGUMENT = {
    **dict.fromkeys(("normal_cdf", "gammainc", "betainc"), UNIT),
    **dict.fromkeys(("sin", "cos"), Range(-1, 1)),
    "cosh": Range(1, math.inf),
}


def _spanning(values: list[float]) -> Range:
    return Range(float(min(values)) + 0.0, float(max(values)) + 0.0)


def _product(a: Range, b: Range) -> Range:
    pairs = itertools.product((a.low, a.high), (b.low, b.high))
    return _spanning([x * y if x and y else 0.0 for x, y in pairs])


def _reciprocal(a: Range) -> Range:
    if a.low < 0 < a.high:
        return REAL
    at_zero = math.inf if a.high > 0 else -math.inf
    return _spanning([1 / end if end else at_zero for end in (a.low, a.high)])


def _absolute(a: Range) -> Range:
    return Range(max(a.low, -a.high, 0.0), max(-a.low, a.high))


def _through(name: str, a: Range) -> Range:
    domain = _MONOTONE[name]
    ends = np.clip([a.low, a.high], domain.low, domain.high)
    return _spanning(list(functions.apply(name, ends)))


def _power(a: Range, exponent: Node, b: Range) -> Range:
    if not is_whole(exponent):
        return _through("exp", _product(_through("log", a), b))
    whole = abs(int(b.low))
    base = a if whole % 2 else _absolute(a)
    raised = _spanning(list(np.array([base.low, base.high]) ** whole))
    return raised if b.low >= 0 else _reciprocal(raised)


def range_of(node: Node, ranges: Mapping[str, Range]) -> Range:
    """``ranges`` gives that of each name."""
    if node.number is not None:
        return Range(node.number, node.number)
    if node.kind == "name":
        return Range(ranges[node.name].low, ranges[node.name].high)
    operands = [range_of(operand, ranges) for operand in node.operands]
    with np.errstate(all="ignore"):
        return _combined(node, *operands)


def _combined(node: Node, a: Range, b: Range = REAL, *_: Range) -> Range:
    match node.kind:
        case "negate":
            return _spanning([-a.high, -a.low])
        case "+":
            return Range(a.low + b.low, a.high + b.high)
        case "-":
            return Range(a.low - b.high, a.high - b.low)
        case "*":
            return _product(a, b)
        case "/":
            first, second = node.operands
            is_share = second.kind == "+" and first in second.operands and b.low >= a.low >= 0
            return UNIT if is_share else _product(a, _reciprocal(b))
        case "**":
            return _power(a, node.operands[1], b)
        case "min":
            return Range(min(a.low, b.low), min(a.high, b.high))
        case "max":
            return Range(max(a.low, b.low), max(a.high, b.high))
        case "abs":
            return _absolute(a)
        case "gamma" if a.low >= 0:
            return POSITIVE
    if node.kind in _MONOTONE:
        return _through(node.kind, a)
    return _WHATEVER_THE_ARGUMENT.get(node.kind, REAL)
