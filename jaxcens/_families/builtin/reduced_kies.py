"""The reduced Kies family, of lives between 0 and 1."""

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._families.builtin.location_scale import ExtremeValue, LocationScale
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.parameters import POSITIVE, UNIT, Params
from jaxcens._families.time import Time
from jaxcens._numerics.elementary import log, log1p


class ReducedKies(LocationScale):
    """H = (t / (1 - t))^shape, for 0 < t < 1."""

    name = "reduced_kies"
    ranges = {"shape": POSITIVE}
    support = UNIT
    standard = ExtremeValue
    spread_parameter = "shape"

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return 0.0, 1 / p["shape"]

    def params(self, location: Array, scale: Array) -> Params:
        return {"shape": 1 / scale}

    def log_axis_slope(self, t: Time) -> Array:
        return -t.log - log1p(-t.value)

    def start(self, data: EmpiricalHazard) -> Params:
        """The slope of a probability plot through the origin, low enough for the last survivor."""
        shape = xp.sqrt((data.average(log(data.hazard) ** 2) + 0.1) / data.average(data.axis**2))
        return {"shape": 1 / xp.maximum(1 / shape, data.axis[..., -1:] / 2)}
