"""Families under which the life, its logarithm or its log odds has a location and a scale."""

from typing import NamedTuple, Protocol

from jaxcens._base.arrays import Array, Number, like, repeat, xp
from jaxcens._families.empirical_hazard import EmpiricalHazard, Line, row_sum
from jaxcens._families.family import FromHazards
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._numerics import normal
from jaxcens._numerics.elementary import log, log_expm1, sigmoid, softplus

_POLISHING_STEPS = 4


class Slopes(NamedTuple):
    hazard: Array
    log_slope: Number
    """The first derivative of ln h."""
    log_curvature: Number
    """The second."""


class Standard(Protocol):
    """The member of a family with location 0 and scale 1."""

    @staticmethod
    def hazards(z: Array) -> tuple[Array, Array]:
        """H and ln h."""

    @staticmethod
    def slopes(z: Array) -> Slopes: ...

    @staticmethod
    def inverse(cumulative: Array) -> Array: ...


class ExtremeValue:
    """H = exp(z)."""

    @staticmethod
    def hazards(z: Array) -> tuple[Array, Array]:
        return xp.exp(z), z

    @staticmethod
    def slopes(z: Array) -> Slopes:
        return Slopes(xp.exp(z), 1.0, 0.0)

    @staticmethod
    def inverse(cumulative: Array) -> Array:
        return log(cumulative)


class Logistic:
    """H = ln(1 + exp(z))."""

    @staticmethod
    def hazards(z: Array) -> tuple[Array, Array]:
        cumulative = softplus(z)
        return cumulative, z - cumulative

    @staticmethod
    def slopes(z: Array) -> Slopes:
        hazard = sigmoid(z)
        return Slopes(hazard, 1 - hazard, -hazard * (1 - hazard))

    @staticmethod
    def inverse(cumulative: Array) -> Array:
        return log_expm1(cumulative)


class Normal:
    """H = -ln(1 - Phi(z))."""

    @staticmethod
    def hazards(z: Array) -> tuple[Array, Array]:
        return normal.cumulative_hazard(z), normal.log_hazard(z)

    @staticmethod
    def slopes(z: Array) -> Slopes:
        hazard = normal.hazard(z)
        return Slopes(hazard, hazard - z, hazard * (hazard - z) - 1)

    @staticmethod
    def inverse(cumulative: Array) -> Array:
        return normal.inverse(cumulative)


class LocationScale(FromHazards):
    """H(t) = H0((x - location) / scale), where x is the time on the family's axis."""

    standard: type[Standard]
    spread_parameter: str | None
    """The parameter that sets the scale. Any other sets the location."""

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        raise NotImplementedError

    def params(self, location: Array, scale: Array) -> Params:
        """The inverse of ``location_scale``."""
        raise NotImplementedError

    def log_axis_slope(self, t: Time) -> Number:
        """ln(dx / dt)."""
        return 0.0 if self.support.is_real else -t.log

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        location, scale = self.location_scale(p)
        cumulative, log_hazard = self.standard.hazards((self.to_axis(t) - location) * (1 / scale))
        return cumulative, log_hazard - log(scale) + self.log_axis_slope(t)

    def inverse(self, z: Array, p: Params) -> Time:
        location, scale = self.location_scale(p)
        return self.from_axis(location + scale * self.standard.inverse(z))

    def start(self, data: EmpiricalHazard) -> Params:
        line = self._polished(data, data.line(self.standard.inverse))
        return self.params(line.location, line.scale)

    def _polished(self, data: EmpiricalHazard, line: Line) -> Line:
        """The line of the probability plot, moved toward the likelihood's maximum.

        In the line's height and slope the log-likelihood is concave (Burridge 1981), so damped
        Newton steps need no values and no checks. Each costs half of a safeguarded step, of which
        one then mostly suffices.
        """
        x = (data.axis - line.centre) / line.scale
        failed = data.weight * data.failures

        def step(now: tuple[Array, Array]) -> tuple[Array, Array]:
            height, slope = now
            hazard, log_slope, log_curvature = self.standard.slopes(height + slope * x)
            first = failed * log_slope - data.leaving * hazard
            second = data.leaving * hazard * log_slope - failed * log_curvature
            by_height = row_sum(first)
            by_slope = row_sum(first * x) + data.failures / slope
            a = row_sum(second)
            b = row_sum(second * x)
            c = row_sum(second * x * x) + data.failures / slope**2
            rise = c * by_height - b * by_slope
            turn = a * by_slope - b * by_height
            # No step lifts the last point by more than 2, or changes the slope by more than half.
            damping = xp.maximum(xp.abs(rise + turn * x[..., -1:]) / 2, 2 * xp.abs(turn) / slope)
            share = 1 / xp.maximum(a * c - b * b, damping)
            return height + share * rise, slope + share * turn

        first = like(x, (line.height, xp.ones_like(line.height)))
        height, slope = repeat(_POLISHING_STEPS, step, first)
        is_sound = xp.abs(height - line.height) < 20
        return Line(
            line.centre,
            xp.where(is_sound, height, line.height),
            line.scale / xp.where(is_sound, slope, 1),
        )
