"""The normal family, on the whole line."""

from jaxcens._base.arrays import Array, Number, floating
from jaxcens._families.builtin import location_scale
from jaxcens._families.builtin.location_scale import LocationScale
from jaxcens._families.parameters import POSITIVE, REAL, Params


class Normal(LocationScale):
    """t is normal with mean ``mu`` and standard deviation ``sigma``."""

    name = "normal"
    ranges = {"mu": REAL, "sigma": POSITIVE}
    support = REAL
    standard = location_scale.Normal
    spread_parameter = "sigma"

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return p["mu"], p["sigma"]

    def params(self, location: Array, scale: Array) -> Params:
        return {"mu": location, "sigma": scale}

    def mean(self, p: Params) -> Array:
        return floating(p["mu"])
