"""The Lomax family, or Pareto of the second kind."""

import numpy as np

from jaxcens._base.arrays import Array, xp
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.family import Family
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._families.time import Time
from jaxcens._numerics.elementary import log, log_expm1, softplus


class Lomax(Family):
    """S = (1 + t / scale)^-shape."""

    name = "lomax"
    ranges = {"shape": POSITIVE, "scale": POSITIVE}

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        return p["shape"] * softplus(t.log - log(p["scale"]))

    def log_hazard(self, t: Time, p: Params) -> Array:
        log_scale = log(p["scale"])
        return log(p["shape"]) - log_scale - softplus(t.log - log_scale)

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.from_log(log(p["scale"]) + log_expm1(z / p["shape"]))

    def mean(self, p: Params) -> Array:
        exists = p["shape"] > 1
        return xp.where(exists, p["scale"] / xp.where(exists, p["shape"] - 1, 1), np.inf)

    def tail_slope(self, p: Params) -> float:
        return float(1 / p["shape"])

    def start(self, data: EmpiricalHazard) -> Params:
        centre = data.average(data.axis)
        return {"shape": data.best_multiple(softplus(data.axis - centre)), "scale": xp.exp(centre)}
