"""The exponentiated Weibull family (Mudholkar and Srivastava 1993)."""

from jaxcens._base.arrays import Array, xp
from jaxcens._families.builtin.weibull import Weibull
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.family import FromHazards
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._families.time import Time
from jaxcens._numerics.elementary import log, log_cdf, reflect


class ExponentiatedWeibull(FromHazards):
    """F = (1 - exp(-(t / scale)^shape))^power."""

    name = "exponentiated_weibull"
    ranges = {"shape": POSITIVE, "scale": POSITIVE, "power": POSITIVE}
    cost = 12
    has_rival_maxima = True

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        """``inner`` is the Weibull's ln H, and ``outer`` is ln(-ln F) of this family."""
        log_power = log(p["power"])
        inner = p["shape"] * (t.log - log(p["scale"]))
        outer = log_power + reflect(inner)
        cumulative = -log_cdf(outer)
        excess = log_power - xp.exp(inner) + (p["power"] - 1) * log_cdf(inner) + cumulative
        # Far in the upper tail these terms cancel exactly, and the hazard is the Weibull's.
        excess = xp.where((inner > 3.6) & (outer < -36), 0, excess)
        return cumulative, log(p["shape"]) - t.log + inner + excess

    def inverse(self, z: Array, p: Params) -> Time:
        inner = reflect(reflect(log(z)) - log(p["power"]))
        return Time.from_log(log(p["scale"]) + inner / p["shape"])

    def start(self, data: EmpiricalHazard) -> Params:
        return {**Weibull().start(data), "power": 1.0}
