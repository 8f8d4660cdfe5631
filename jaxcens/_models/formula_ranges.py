"""The values that a target given as a formula can take.

Interval arithmetic treats each mention of a part as free. So it cannot see that a survival falls
with time, or that 3 R^2 - 2 R^3 is a chance. A formula in chances and in points of a curve is
therefore also tried at many values that such parts can take together.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxcens._families.formulas.bounds import range_of
from jaxcens._families.formulas.evaluator import Evaluator
from jaxcens._families.formulas.parser import Node
from jaxcens._families.parameters import POSITIVE, REAL, UNIT, Range
from jaxcens._models.targets import Target

_FAR_END = 1e4
"""A link that measured from a negative end as far away as this would lose digits."""
_TRIALS = 6000
_ROUNDING = 1e-12
_RISING = ("cdf", "cumulative_hazard", "quantile")


def _curve(part: Target) -> Target:
    """It is the same for the parts that are points of one rising curve."""
    kind = "cdf" if part.kind == "survival" else part.kind
    return replace(part, name="", kind=kind, argument=0.0) if kind in _RISING else part


def _tried_values(parts: Mapping[Target, str]) -> dict[str, np.ndarray]:
    random = np.random.default_rng(0)
    spread = np.resize([0.3, 2.0, 8.0], _TRIALS)
    values = {}
    for curve in dict.fromkeys(map(_curve, parts)):
        own = [part for part in parts if _curve(part) == curve]
        arguments = sorted({part.argument for part in own})
        linked = np.sort(spread * random.normal(size=(len(arguments), _TRIALS)), axis=0)
        for part in own:
            x = linked[arguments.index(part.argument)]
            values[parts[part]] = np.asarray(
                part.range.unlink(-x if part.kind == "survival" else x)
            )
    return values


def _narrowed(found: Range, tree: Node, parts: Mapping[Target, str]) -> Range:
    if not all(part.range == UNIT or part.kind in _RISING for part in parts):
        return found
    with np.errstate(all="ignore"):
        values = Evaluator(None, _tried_values(parts), list(parts.values())).value(tree)
    values = np.asarray(values)[np.isfinite(values)]
    if not len(values) or np.ptp(values) < _ROUNDING:
        return found
    low = max(found.low, 0.0) if values.min() > -_ROUNDING else found.low
    high = min(found.high, 1.0) if low == 0 and values.max() < 1 + _ROUNDING else found.high
    return Range(low, high)


def formula_range(tree: Node, parts: Mapping[Target, str]) -> Range:
    """A target that is only known to be above some positive number takes the usual logarithm."""
    found = range_of(tree, {word: part.range for part, word in parts.items()})
    found = _narrowed(found, tree, parts)
    if found.low < -_FAR_END:
        found = Range(-math.inf, found.high if found.high < _FAR_END else math.inf)
    if not found.low < found.high:
        return REAL
    return POSITIVE if found.low >= 0 and not found.has_high else found
