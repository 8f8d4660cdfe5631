"""The Weibull family."""

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._families.builtin.location_scale import ExtremeValue, LocationScale
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._numerics.elementary import lgamma, log


class Weibull(LocationScale):
    """H = (t / scale)^shape."""

    name = "weibull"
    ranges = {"shape": POSITIVE, "scale": POSITIVE}
    standard = ExtremeValue
    spread_parameter = "shape"

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return log(p["scale"]), 1 / p["shape"]

    def params(self, location: Array, scale: Array) -> Params:
        return {"shape": 1 / scale, "scale": xp.exp(location)}

    def mean(self, p: Params) -> Array:
        return p["scale"] * xp.exp(lgamma(1 + 1 / p["shape"]))
