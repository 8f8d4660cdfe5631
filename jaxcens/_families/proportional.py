"""A free multiple of any baseline's hazard."""

from typing import TYPE_CHECKING

from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError
from jaxcens._families.basics import POSITIVE, Params, Time
from jaxcens._families.law import Law
from jaxcens._numerics.lazy import elementary

if TYPE_CHECKING:
    from jaxcens._families.plot import ProbabilityPlot


class ProportionalHazards(Law):
    """H = theta H0. The baseline's parameters in ``known`` are constants."""

    def __init__(self, baseline: Law, known: Params) -> None:
        if "theta" in baseline.ranges:
            raise InputError("the baseline must have no parameter called theta. Rename it.")
        self.baseline, self.known, self.name = baseline, dict(known), f"proportional_hazards({baseline.name})"
        self.ranges = {name: span for name, span in baseline.ranges.items() if name not in known} | {"theta": POSITIVE}
        self.take_traits(baseline)
        self.is_custom, self.edge = baseline.is_custom and not known, None if known else baseline.edge

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulative, log_hazard = self.baseline.hazards(t, {**p, **self.known})
        return p["theta"] * cumulative, elementary.log(p["theta"]) + log_hazard

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        return p["theta"] * self.baseline.cumulative_hazard(t, {**p, **self.known})

    def log_hazard(self, t: Time, p: Params) -> Array:
        return self.hazards(t, p)[1]

    def inverse(self, z: Array, p: Params) -> Time:
        return self.baseline.inverse(z / p["theta"], {**p, **self.known})

    def never_fails(self, p: Params) -> float:
        return float(self.baseline.never_fails({**p, **self.known}) ** p["theta"])

    def tail_slope(self, p: Params) -> float:
        return float(self.baseline.tail_slope({**p, **self.known}) / p["theta"])

    def start(self, plot: "ProbabilityPlot") -> Params | None:
        baseline = self.known or self.baseline.start(plot)
        if baseline is None:
            return None
        return {**baseline, "theta": plot.multiplier(self.baseline.cumulative_hazard(plot.time, baseline))}

    def description(self) -> object:
        return {"proportional_hazards": self.baseline.description(), "known": self.known}
