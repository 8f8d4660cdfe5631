"""The Gompertz family."""

from jaxcens._base.arrays import Array, xp
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.family import Family
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._families.time import Time
from jaxcens._numerics.elementary import expm1, log, softplus


class Gompertz(Family):
    """H = rate (exp(shape t) - 1) / shape."""

    name = "gompertz"
    ranges = {"rate": POSITIVE, "shape": POSITIVE}

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        growth = p["shape"] * t.value
        return xp.exp(log(p["rate"]) - log(p["shape"]) + growth) * -expm1(-growth)

    def log_hazard(self, t: Time, p: Params) -> Array:
        return log(p["rate"]) + p["shape"] * t.value

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.of(softplus(log(z * p["shape"]) - log(p["rate"])) / p["shape"])

    def start(self, data: EmpiricalHazard) -> Params:
        """The hazard grows as fast as that of the Weibull line does at its centre."""
        line = data.line(log)
        shape = xp.maximum(1 / line.scale - 1, 0.3) * xp.exp(-line.centre)
        shape = xp.minimum(shape, (3 + 1 / line.scale) / data.time.value[..., -1:])
        return {"rate": data.best_multiple(expm1(shape * data.time.value) / shape), "shape": shape}
