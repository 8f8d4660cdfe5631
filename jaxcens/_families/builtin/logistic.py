"""The logistic family, on the whole line."""

from jaxcens._base.arrays import Array, Number, floating
from jaxcens._families.builtin import location_scale
from jaxcens._families.builtin.location_scale import LocationScale
from jaxcens._families.parameters import POSITIVE, REAL, Params


class Logistic(LocationScale):
    """S = 1 / (1 + exp((t - location) / scale))."""

    name = "logistic"
    ranges = {"location": REAL, "scale": POSITIVE}
    support = REAL
    standard = location_scale.Logistic
    spread_parameter = "scale"

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return p["location"], p["scale"]

    def params(self, location: Array, scale: Array) -> Params:
        return {"location": location, "scale": scale}

    def mean(self, p: Params) -> Array:
        return floating(p["location"])
