"""The Burr family of type XII."""

import numpy as np

from jaxcens._base.arrays import Array, xp
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.family import Family
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._families.time import Time
from jaxcens._numerics.elementary import lgamma, log, log_expm1, softplus


class Burr12(Family):
    """S = (1 + t^c)^-k."""

    name = "burr12"
    ranges = {"c": POSITIVE, "k": POSITIVE}

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        return p["k"] * softplus(p["c"] * t.log)

    def log_hazard(self, t: Time, p: Params) -> Array:
        return log(p["c"]) + log(p["k"]) - t.log - softplus(-p["c"] * t.log)

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.from_log(log_expm1(z / p["k"]) / p["c"])

    def mean(self, p: Params) -> Array:
        """Gamma(k - 1 / c) Gamma(1 + 1 / c) / Gamma(k)."""
        power = 1 / p["c"]
        exists = p["k"] > power
        log_mean = lgamma(xp.where(exists, p["k"] - power, 1)) + lgamma(1 + power) - lgamma(p["k"])
        return xp.where(exists, xp.exp(log_mean), np.inf)

    def tail_slope(self, p: Params) -> float:
        return float(1 / (p["c"] * p["k"]))

    def start(self, data: EmpiricalHazard) -> Params:
        line = data.line(log)
        c = 1 / xp.maximum(line.scale, line.centre / 3)
        return {"c": c, "k": data.best_multiple(softplus(c * data.axis))}
