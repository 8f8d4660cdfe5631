"""How the parameters of a family change with the unit of time.

Multiply all times by c. If the distribution stays the same when a parameter is multiplied by c^d,
then d is its power of time. It is 0 for a shape, 1 for a scale and -1 for a rate. It may depend on
a shape: in H = a t^b, the power of a is -b. With x for the parameters on their link scales, and v
for their rates of change in ln c,

    d ln H / d ln |t| + sum over i of v_i * d ln H / d x_i = 0

at every time and every x. Each v_i is sought as a constant plus multiples of the parameters. Some
families have no solution, as H = a (exp(t^b) - 1) has not.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._families.parameters import Params, Range

_POINTS_PER_UNKNOWN = 16
_STEP = 1e-4
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class PowerOfTime:
    constant: float
    """The power of a positive parameter. A mean of ln t has 1 too, since it moves by ln c."""
    by_shape: Mapping[str, float]
    """The multiples of the shapes that are added to it."""
    of_real: float
    """The power of a parameter that takes either sign."""

    @property
    def is_zero(self) -> bool:
        return not (self.constant or self.by_shape or self.of_real)

    def converted(self, x: Array, shapes: Params, log_factor: Number) -> Array:
        """The parameter on its link scale, once all times are multiplied by this factor."""
        power = self.constant + sum(times * shapes[name] for name, times in self.by_shape.items())
        return x * xp.exp(self.of_real * log_factor) + power * log_factor

    def rescaled(self, value: Array, allowed: Range, shapes: Params, log_factor: Number) -> Array:
        """The same on the parameter's own scale. A shape or a share stays as it is."""
        if allowed.is_bounded or self.is_zero:
            return value
        return allowed.unlink(self.converted(allowed.link(value), shapes, log_factor))


def powers_of_time(
    hazard: Callable[[Array, Params], np.ndarray], ranges: Mapping[str, Range], support: Range
) -> dict[str, PowerOfTime] | None:
    """By least squares at scattered points, and then checked by a real change of unit.

    ``hazard`` gives H. The first column of a point is ln |t|, and the others are x.
    """
    size = 1 + len(ranges)
    unknowns = len(ranges) * size
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (_POINTS_PER_UNKNOWN * unknowns, size))
    signs = rng.choice([-1, 1], len(points)) if support.is_real else 1

    def params(points: np.ndarray) -> Params:
        return {name: ranges[name].unlink(x) for name, x in zip(ranges, points.T[1:], strict=True)}

    def log_hazard(points: np.ndarray) -> np.ndarray:
        return np.log(hazard(signs * np.exp(points[:, 0]), params(points)))

    p = params(points)
    values = log_hazard(points)
    changes = [log_hazard(points + x) - log_hazard(points - x) for x in _STEP * np.eye(size)]
    slopes = np.stack(changes, axis=-1) / (2 * _STEP)
    is_usable = (values > -8) & (values < 2) & np.isfinite(slopes).all(axis=-1)
    if is_usable.sum() < 2 * unknowns:
        return None

    terms = np.column_stack([np.ones(len(points)), *p.values()])
    design = (slopes[:, 1:, None] * terms[:, None]).reshape(-1, unknowns)
    solution = np.linalg.lstsq(design[is_usable], -slopes[is_usable, 0], rcond=1e-7)[0]
    powers = {}
    for name, row in zip(ranges, solution.reshape(-1, size).round(4).tolist(), strict=True):
        multiples = {other: times for other, times in zip(ranges, row[1:], strict=True) if times}
        of_real = multiples.pop(name, 0.0)
        powers[name] = PowerOfTime(row[0], multiples, of_real)

    linked = dict(zip(ranges, points.T[1:], strict=True))
    moved = [powers[name].converted(x, p, 1.0) for name, x in linked.items()]
    errors = log_hazard(np.column_stack([points[:, 0] + 1, *moved])) - values
    return powers if np.all(np.abs(errors[is_usable]) < _TOLERANCE) else None
