"""The log-logistic family, in its two usual forms."""

import math

import numpy as np

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._families.builtin import location_scale
from jaxcens._families.builtin.location_scale import LocationScale
from jaxcens._families.parameters import POSITIVE, REAL, Params
from jaxcens._numerics.elementary import (
    log,
)

_SD_OF_LOGISTIC = math.pi / math.sqrt(3)


class LogLogistic(LocationScale):
    """S = 1 / (1 + (t / scale)^shape)."""

    name = "loglogistic"
    ranges = {"shape": POSITIVE, "scale": POSITIVE}
    standard = location_scale.Logistic
    spread_parameter = "shape"

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return log(p["scale"]), 1 / p["shape"]

    def params(self, location: Array, scale: Array) -> Params:
        return {"shape": 1 / scale, "scale": xp.exp(location)}

    def mean(self, p: Params) -> Array:
        location, scale = self.location_scale(p)
        exists = scale < 1
        return xp.where(exists, xp.exp(location) / xp.sinc(xp.where(exists, scale, 0.5)), np.inf)

    def tail_slope(self, p: Params) -> float:
        return float(self.location_scale(p)[1])


class LogLogisticSD(LogLogistic):
    """The log-logistic, by the mean ``mu`` and the standard deviation ``sigma`` of log life."""

    name = "loglogistic_sd"
    ranges = {"mu": REAL, "sigma": POSITIVE}
    spread_parameter = "sigma"

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return p["mu"], p["sigma"] * (1 / _SD_OF_LOGISTIC)

    def params(self, location: Array, scale: Array) -> Params:
        return {"mu": location, "sigma": scale * _SD_OF_LOGISTIC}
