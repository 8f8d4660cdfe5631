"""The lognormal family."""

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._families.builtin import location_scale
from jaxcens._families.builtin.location_scale import LocationScale
from jaxcens._families.parameters import POSITIVE, REAL, Params


class LogNormal(LocationScale):
    """ln t is normal with mean ``mu`` and standard deviation ``sigma``."""

    name = "lognormal"
    ranges = {"mu": REAL, "sigma": POSITIVE}
    standard = location_scale.Normal
    spread_parameter = "sigma"

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return p["mu"], p["sigma"]

    def params(self, location: Array, scale: Array) -> Params:
        return {"mu": location, "sigma": scale}

    def mean(self, p: Params) -> Array:
        return xp.exp(p["mu"] + p["sigma"] ** 2 / 2)
