"""The exponential family."""

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._families.builtin.location_scale import ExtremeValue, LocationScale
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._numerics.elementary import log


class Exponential(LocationScale):
    """H = rate t."""

    name = "exponential"
    ranges = {"rate": POSITIVE}
    standard = ExtremeValue
    spread_parameter = None

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return -log(p["rate"]), 1.0

    def params(self, location: Array, scale: Array) -> Params:
        return {"rate": xp.exp(-location)}

    def mean(self, p: Params) -> Array:
        return 1 / p["rate"]

    def start(self, data: EmpiricalHazard) -> Params:
        return {"rate": data.best_multiple(data.time.value)}
