"""Laws under which nothing fails before a time that is itself a parameter."""

from typing import TYPE_CHECKING

from jaxcens._base.deferred import Array, jnp
from jaxcens._base.errors import InputError
from jaxcens._families.basics import POSITIVE, Params, Time
from jaxcens._families.law import JointLaw, Law
from jaxcens._numerics.lazy import elementary

if TYPE_CHECKING:
    from jaxcens._families.plot import ProbabilityPlot


def threshold_start(plot: "ProbabilityPlot") -> Array:
    """Somewhat before the first failure, by a share of the spread of the failures."""
    first = jnp.min(jnp.where(plot.weight > 0, plot.time.value, jnp.inf))
    return first - jnp.clip((elementary.total(plot.weight * plot.time.value) - first) / 4, 1e-6 * first, first / 2)


class Shifted(JointLaw):
    """The baseline's life, which begins at the time ``threshold``."""

    edge, has_gaps = "threshold", True

    def __init__(self, baseline: Law) -> None:
        if baseline.edge or "threshold" in baseline.ranges:
            raise InputError(f"{baseline.name} has a threshold of its own. Leave threshold out.")
        if baseline.support != POSITIVE:
            raise InputError(
                f"a threshold needs lifetimes from 0 to infinity, and {baseline.name} has {baseline.support}."
            )
        self.baseline, self.name, self.ranges = baseline, baseline.name, {**baseline.ranges, "threshold": POSITIVE}
        self.take_traits(baseline)

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        """A failure may fall on the threshold itself, where the hazard is its limit from above."""
        age = t.value - p["threshold"]
        least = 1e-200 if elementary.is_double(age) else 1e-35
        cumulative, log_hazard = self.baseline.hazards(Time.of(jnp.where(age > 0, age, least)), p)
        return jnp.where(age > 0, cumulative, 0), jnp.where(age >= 0, log_hazard, -jnp.inf)

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.of(p["threshold"] + self.baseline.inverse(z, p).value)

    def mean(self, p: Params) -> Array:
        return p["threshold"] + self.baseline.mean(p)

    @property
    def unshifted(self) -> Law:
        return self.baseline

    def never_fails(self, p: Params) -> float:
        return self.baseline.never_fails(p)

    def tail_slope(self, p: Params) -> float:
        return self.baseline.tail_slope(p)

    def description(self) -> object:
        return {"threshold": self.baseline.description()}


class Pareto(JointLaw):
    """S = (scale / t)^shape, for t > scale."""

    name, edge, has_gaps = "pareto", "scale", True
    ranges = {"shape": POSITIVE, "scale": POSITIVE}

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulative = jnp.where(t.value > p["scale"], p["shape"] * (t.log - elementary.log(p["scale"])), 0)
        return cumulative, jnp.where(t.value >= p["scale"], elementary.log(p["shape"]) - t.log, -jnp.inf)

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.from_log(elementary.log(p["scale"]) + z / p["shape"])

    def mean(self, p: Params) -> Array:
        return jnp.where(p["shape"] > 1, p["scale"] * p["shape"] / (p["shape"] - 1), jnp.inf)

    def tail_slope(self, p: Params) -> float:
        return float(1 / p["shape"])

    def start(self, plot: "ProbabilityPlot") -> Params:
        scale = threshold_start(plot)
        return {"shape": plot.multiplier(jnp.maximum(plot.axis - elementary.log(scale), 0)), "scale": scale}
