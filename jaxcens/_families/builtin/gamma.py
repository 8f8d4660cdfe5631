"""The gamma family."""

from jaxcens._base.arrays import Array, floating, xp
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.family import FromHazards
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._families.time import Time
from jaxcens._numerics import normal
from jaxcens._numerics.elementary import lgamma, log, log1mexp
from jaxcens._numerics.incomplete import gamma_hazards


class Gamma(FromHazards):
    """The density is proportional to t^(shape - 1) exp(-t / scale)."""

    name = "gamma"
    ranges = {"shape": POSITIVE, "scale": POSITIVE}
    cost = 20

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulative, log_slope = gamma_hazards(p["shape"], t.log - log(p["scale"]))
        return cumulative, log_slope - t.log

    def guess(self, z: Array, p: Params) -> Array:
        """The cube of Wilson and Hilferty (1931), or the lower tail's first term if larger."""
        shape = floating(p["shape"])
        cube_root = xp.maximum(1 - 1 / (9 * shape) + normal.inverse(z) / (3 * xp.sqrt(shape)), 0)
        lower_tail = (log1mexp(-z) + lgamma(shape + 1)) / shape
        return log(p["scale"]) + xp.maximum(lower_tail, log(shape * cube_root**3))

    def mean(self, p: Params) -> Array:
        return p["shape"] * p["scale"]

    def start(self, data: EmpiricalHazard) -> Params:
        """From the lognormal line, since the variance of log life is about 1 / shape."""
        line = data.line(normal.inverse)
        shape = 1 / line.scale + 1 / line.scale**2
        at_scale_1 = self.guess(
            normal.cumulative_hazard(line.height), {"shape": shape, "scale": 1.0}
        )
        return {"shape": shape, "scale": xp.exp(line.centre - at_scale_1)}
