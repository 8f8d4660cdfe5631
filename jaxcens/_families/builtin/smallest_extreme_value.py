"""The smallest extreme value family, on the whole line. It is that of the log of a Weibull life."""

import numpy as np

from jaxcens._base.arrays import Array, Number
from jaxcens._families.builtin.location_scale import ExtremeValue, LocationScale
from jaxcens._families.parameters import POSITIVE, REAL, Params


class SmallestExtremeValue(LocationScale):
    """H = exp((t - location) / scale)."""

    name = "smallest_extreme_value"
    ranges = {"location": REAL, "scale": POSITIVE}
    support = REAL
    standard = ExtremeValue
    spread_parameter = "scale"

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return p["location"], p["scale"]

    def params(self, location: Array, scale: Array) -> Params:
        return {"location": location, "scale": scale}

    def mean(self, p: Params) -> Array:
        return p["location"] - np.euler_gamma * p["scale"]
