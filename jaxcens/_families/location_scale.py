"""Laws under which log life, or its log odds, has a location and a scale."""

import math
from typing import TYPE_CHECKING

from jaxcens._base.deferred import Array, Number, jax, jnp
from jaxcens._families.basics import POSITIVE, REAL, UNIT, Params, Time
from jaxcens._families.law import JointLaw
from jaxcens._numerics.lazy import elementary, normal

if TYPE_CHECKING:
    from jaxcens._families.plot import ProbabilityPlot


class LocationScaleLaw(JointLaw):
    """H(t) = H0((x - location) / scale), with x the time on the axis and H0 the extreme-value law unless overridden."""

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return elementary.log(p["scale"]), 1 / p["shape"]

    def params(self, location: Array, scale: Array) -> Params:
        return {"shape": 1 / scale, "scale": jnp.exp(location)}

    def standard(self, z: Array) -> tuple[Array, Array]:
        """H0 and ln h0."""
        return jnp.exp(z), z

    def standardise(self, cumulative: Array) -> Array:
        """The inverse of H0."""
        return elementary.log(cumulative)

    def log_axis_slope(self, t: Time) -> Array:
        return -t.log

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        location, scale = self.location_scale(p)
        cumulative, log_hazard = self.standard((self.to_axis(t) - location) * (1 / scale))
        return cumulative, log_hazard - elementary.log(scale) + self.log_axis_slope(t)

    def inverse(self, z: Array, p: Params) -> Time:
        location, scale = self.location_scale(p)
        return self.from_axis(location + scale * self.standardise(z))

    def start(self, plot: "ProbabilityPlot") -> Params:
        line = plot.polish(plot.line(self.standardise), self.standard)
        return self.params(line.location, line.scale)


class Exponential(LocationScaleLaw):
    """H = rate t."""

    name = "exponential"
    ranges = {"rate": POSITIVE}

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return -elementary.log(p["rate"]), 1.0

    def params(self, location: Array, scale: Array) -> Params:
        return {"rate": jnp.exp(-location)}

    def mean(self, p: Params) -> Array:
        return 1 / p["rate"]

    def start(self, plot: "ProbabilityPlot") -> Params:
        return {"rate": plot.multiplier(plot.time.value)}


class Weibull(LocationScaleLaw):
    """H = (t / scale)^shape."""

    name = "weibull"
    ranges = {"shape": POSITIVE, "scale": POSITIVE}

    def mean(self, p: Params) -> Array:
        return p["scale"] * jnp.exp(jax.lax.lgamma(1 + 1 / elementary.floating(p["shape"])))


class ReducedKies(LocationScaleLaw):
    """H = (t / (1 - t))^shape, for 0 < t < 1."""

    name = "reduced_kies"
    ranges = {"shape": POSITIVE}
    support = UNIT

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return 0.0, 1 / p["shape"]

    def params(self, location: Array, scale: Array) -> Params:
        return {"shape": 1 / scale}

    def log_axis_slope(self, t: Time) -> Array:
        return -t.log - elementary.log1p(-t.value)

    def start(self, plot: "ProbabilityPlot") -> Params:
        square = elementary.total(plot.weight * elementary.log(plot.hazard) ** 2) + 0.1
        shape = jnp.sqrt(square / elementary.total(plot.weight * plot.axis**2))
        return {"shape": 1 / jnp.maximum(1 / shape, plot.axis[-1] / 2)}


class LogLogistic(LocationScaleLaw):
    """S = 1 / (1 + (t / scale)^shape)."""

    name = "loglogistic"
    ranges = {"shape": POSITIVE, "scale": POSITIVE}

    def standard(self, z: Array) -> tuple[Array, Array]:
        cumulative = elementary.softplus(z)
        return cumulative, z - cumulative

    def standardise(self, cumulative: Array) -> Array:
        return elementary.log_expm1(cumulative)

    def mean(self, p: Params) -> Array:
        location, scale = self.location_scale(p)
        return jnp.where(scale < 1, jnp.exp(location) / jnp.sinc(jnp.where(scale < 1, scale, 0.5)), jnp.inf)

    def tail_slope(self, p: Params) -> float:
        return float(1 / p["shape"])


class LogLogisticSD(LogLogistic):
    """The log-logistic law by the mean ``mu`` and the standard deviation ``sigma`` of log life."""

    name = "loglogistic_sd"
    ranges = {"mu": REAL, "sigma": POSITIVE}

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return p["mu"], p["sigma"] * (math.sqrt(3) / math.pi)

    def params(self, location: Array, scale: Array) -> Params:
        return {"mu": location, "sigma": scale * (math.pi / math.sqrt(3))}

    def tail_slope(self, p: Params) -> float:
        return float(self.location_scale(p)[1])


class LogNormal(LocationScaleLaw):
    """ln t is normal with mean ``mu`` and standard deviation ``sigma``."""

    name = "lognormal"
    ranges = {"mu": REAL, "sigma": POSITIVE}

    def location_scale(self, p: Params) -> tuple[Number, Number]:
        return p["mu"], p["sigma"]

    def params(self, location: Array, scale: Array) -> Params:
        return {"mu": location, "sigma": scale}

    def standard(self, z: Array) -> tuple[Array, Array]:
        return normal.cumulative_hazard(z), normal.log_hazard(z)

    def standardise(self, cumulative: Array) -> Array:
        return normal.inverse(cumulative)

    def mean(self, p: Params) -> Array:
        return jnp.exp(p["mu"] + p["sigma"] ** 2 / 2)
