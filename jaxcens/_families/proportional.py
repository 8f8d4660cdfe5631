"""A free multiple of any baseline's hazard."""

from typing import TYPE_CHECKING

from jaxcens._base.deferred import Array, elementary
from jaxcens._families.law import POSITIVE, Law, Params, Time

if TYPE_CHECKING:
    from jaxcens._families.plot import ProbabilityPlot


class ProportionalHazards(Law):
    """H = theta H0, with ``factor`` the name of theta. The baseline's parameters in ``known`` are constants."""

    def __init__(self, baseline: Law, known: Params, factor: str = "theta") -> None:
        self.baseline, self.known, self.factor = baseline, dict(known), factor
        self.name = f"proportional_hazards({baseline.name})"
        self.ranges = {name: span for name, span in baseline.ranges.items() if name not in known} | {factor: POSITIVE}
        self.support, self.cost, self.holds_function = baseline.support, baseline.cost, baseline.holds_function
        self.is_custom, self.has_competing_terms = baseline.is_custom and not known, baseline.has_competing_terms

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulative, log_hazard = self.baseline.hazards(t, {**p, **self.known})
        return p[self.factor] * cumulative, elementary.log(p[self.factor]) + log_hazard

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        return p[self.factor] * self.baseline.cumulative_hazard(t, {**p, **self.known})

    def log_hazard(self, t: Time, p: Params) -> Array:
        return self.hazards(t, p)[1]

    def inverse(self, z: Array, p: Params) -> Time:
        return self.baseline.inverse(z / p[self.factor], {**p, **self.known})

    def tail_slope(self, p: Params) -> float:
        return float(self.baseline.tail_slope({**p, **self.known}) / p[self.factor])

    def start(self, plot: "ProbabilityPlot") -> Params | None:
        baseline = self.known or self.baseline.start(plot)
        if baseline is None:
            return None
        return {**baseline, self.factor: plot.multiplier(self.baseline.cumulative_hazard(plot.time, baseline))}

    def description(self) -> object:
        return {"proportional_hazards": self.baseline.description(), "known": self.known}
