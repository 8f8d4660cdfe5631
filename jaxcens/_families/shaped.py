"""Built-in laws with a shape that no change of location and scale removes."""

from typing import TYPE_CHECKING

from jaxcens._base.deferred import Array, jax, jnp
from jaxcens._families.basics import POSITIVE, Params, Time
from jaxcens._families.law import JointLaw, Law
from jaxcens._families.location_scale import Weibull
from jaxcens._numerics.lazy import elementary, gamma, normal

if TYPE_CHECKING:
    from jaxcens._families.plot import ProbabilityPlot


class Gamma(JointLaw):
    """The density is proportional to t^(shape - 1) exp(-t / scale)."""

    name = "gamma"
    cost = 20
    ranges = {"shape": POSITIVE, "scale": POSITIVE}

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulative, log_slope = gamma.hazards(p["shape"], t.log - elementary.log(p["scale"]))
        return cumulative, log_slope - t.log

    def guess(self, z: Array, p: Params) -> Array:
        """Wilson and Hilferty's cube, or the first term of the lower tail where that is larger."""
        shape = elementary.floating(p["shape"])
        cube_root = jnp.maximum(1 - 1 / (9 * shape) + normal.inverse(z) / (3 * jnp.sqrt(shape)), 0)
        lower = (elementary.log1mexp(-z) + jax.lax.lgamma(shape + 1)) / shape
        return elementary.log(p["scale"]) + jnp.maximum(lower, elementary.log(shape * cube_root**3))

    def mean(self, p: Params) -> Array:
        return p["shape"] * p["scale"]

    def start(self, plot: "ProbabilityPlot") -> Params:
        line = plot.line(normal.inverse)
        shape = 1 / line.scale + 1 / line.scale**2
        unit = self.guess(normal.cumulative_hazard(line.height), {"shape": shape, "scale": 1.0})
        return {"shape": shape, "scale": jnp.exp(line.centre - unit)}


class Gompertz(Law):
    """H = rate (exp(shape t) - 1) / shape."""

    name = "gompertz"
    ranges = {"rate": POSITIVE, "shape": POSITIVE}

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        growth = p["shape"] * t.value
        return jnp.exp(elementary.log(p["rate"]) - elementary.log(p["shape"]) + growth) * -elementary.expm1(-growth)

    def log_hazard(self, t: Time, p: Params) -> Array:
        return elementary.log(p["rate"]) + p["shape"] * t.value

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.of(elementary.softplus(elementary.log(z * p["shape"]) - elementary.log(p["rate"])) / p["shape"])

    def start(self, plot: "ProbabilityPlot") -> Params:
        line = plot.line(elementary.log)
        shape = jnp.maximum(1 / line.scale - 1, 0.3) * jnp.exp(-line.centre)
        shape = jnp.minimum(shape, (3 + 1 / line.scale) / plot.time.value[-1])
        return {"rate": plot.multiplier(elementary.expm1(shape * plot.time.value) / shape), "shape": shape}


class Lomax(Law):
    """S = (1 + t / scale)^-shape."""

    name = "lomax"
    ranges = {"shape": POSITIVE, "scale": POSITIVE}

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        return p["shape"] * elementary.softplus(t.log - elementary.log(p["scale"]))

    def log_hazard(self, t: Time, p: Params) -> Array:
        log_scale = elementary.log(p["scale"])
        return elementary.log(p["shape"]) - log_scale - elementary.softplus(t.log - log_scale)

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.from_log(elementary.log(p["scale"]) + elementary.log_expm1(z / p["shape"]))

    def mean(self, p: Params) -> Array:
        return jnp.where(p["shape"] > 1, p["scale"] / jnp.where(p["shape"] > 1, p["shape"] - 1, 1), jnp.inf)

    def tail_slope(self, p: Params) -> float:
        return float(1 / p["shape"])

    def start(self, plot: "ProbabilityPlot") -> Params:
        centre = elementary.total(plot.weight * plot.axis)
        return {"shape": plot.multiplier(elementary.softplus(plot.axis - centre)), "scale": jnp.exp(centre)}


class Burr12(Law):
    """S = (1 + t^c)^-k."""

    name = "burr12"
    ranges = {"c": POSITIVE, "k": POSITIVE}

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        return p["k"] * elementary.softplus(p["c"] * t.log)

    def log_hazard(self, t: Time, p: Params) -> Array:
        return elementary.log(p["c"]) + elementary.log(p["k"]) - t.log - elementary.softplus(-p["c"] * t.log)

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.from_log(elementary.log_expm1(z / p["k"]) / p["c"])

    def mean(self, p: Params) -> Array:
        power, k = elementary.floating(1 / p["c"]), elementary.floating(p["k"])
        lgamma = jax.lax.lgamma
        value = jnp.exp(lgamma(jnp.where(k > power, k - power, 1)) + lgamma(1 + power) - lgamma(k))
        return jnp.where(k > power, value, jnp.inf)

    def tail_slope(self, p: Params) -> float:
        return float(1 / (p["c"] * p["k"]))

    def start(self, plot: "ProbabilityPlot") -> Params:
        line = plot.line(elementary.log)
        c = 1 / jnp.maximum(line.scale, line.centre / 3)
        return {"c": c, "k": plot.multiplier(elementary.softplus(c * plot.axis))}


class ExponentiatedWeibull(JointLaw):
    """F = (1 - exp(-(t / scale)^shape))^power."""

    name = "exponentiated_weibull"
    cost = 12
    ranges = {"shape": POSITIVE, "scale": POSITIVE, "power": POSITIVE}

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        inner, log_power = p["shape"] * (t.log - elementary.log(p["scale"])), elementary.log(p["power"])
        log_cdf = elementary.log_cdf(inner)
        outer = log_power + elementary.reflect(inner)
        cumulative = -elementary.log_cdf(outer)
        # Far in the upper tail these terms cancel exactly, and the hazard is the Weibull's.
        excess = log_power - jnp.exp(inner) + (p["power"] - 1) * log_cdf + cumulative
        excess = jnp.where((inner > 3.6) & (outer < -36), 0, excess)
        return cumulative, elementary.log(p["shape"]) - t.log + inner + excess

    def inverse(self, z: Array, p: Params) -> Time:
        inner = elementary.reflect(elementary.log(z)) - elementary.log(p["power"])
        return Time.from_log(elementary.log(p["scale"]) + elementary.reflect(inner) / p["shape"])

    def start(self, plot: "ProbabilityPlot") -> Params:
        return {**Weibull().start(plot), "power": 1.0}
