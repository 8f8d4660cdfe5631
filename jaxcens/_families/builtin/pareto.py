"""The Pareto family, whose scale is a threshold."""

import numpy as np

from jaxcens._base.arrays import Array, xp
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.family import FromHazards
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._families.threshold import threshold_start
from jaxcens._families.time import Time
from jaxcens._numerics.elementary import (
    log,
)


class Pareto(FromHazards):
    """S = (scale / t)^shape, for t > scale."""

    name = "pareto"
    ranges = {"shape": POSITIVE, "scale": POSITIVE}
    threshold = "scale"
    has_gaps = True

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulative = xp.where(t.value <= p["scale"], 0, p["shape"] * (t.log - log(p["scale"])))
        return cumulative, xp.where(t.value < p["scale"], -np.inf, log(p["shape"]) - t.log)

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.from_log(log(p["scale"]) + z / p["shape"])

    def mean(self, p: Params) -> Array:
        return xp.where(p["shape"] > 1, p["scale"] * p["shape"] / (p["shape"] - 1), np.inf)

    def tail_slope(self, p: Params) -> float:
        return float(1 / p["shape"])

    def start(self, data: EmpiricalHazard) -> Params:
        scale = threshold_start(data)
        return {"shape": data.best_multiple(xp.maximum(data.axis - log(scale), 0)), "scale": scale}
