"""A free multiple of any baseline's hazard."""

from collections.abc import Callable

import numpy as np

from jaxcens._base.arrays import Array, Number
from jaxcens._base.errors import InputError
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.family import Family
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._families.time import Time
from jaxcens._numerics.elementary import log


class ProportionalHazards(Family):
    """H = theta H0. The baseline's parameters in ``known`` are constants."""

    def __init__(self, baseline: Family, known: Params) -> None:
        if "theta" in baseline.ranges:
            raise InputError("the baseline must have no parameter called theta. Rename it.")
        self.baseline = baseline
        self.known = dict(known)
        self.given_name = baseline.given_name
        self.name = f"proportional_hazards({baseline.name})"
        own = {name: allowed for name, allowed in baseline.ranges.items() if name not in known}
        self.ranges = own | {"theta": POSITIVE}
        self.inherit(baseline)
        self.adds_terms = baseline.adds_terms and not known
        self.threshold = None if known else baseline.threshold

    def _all(self, p: Params) -> Params:
        return {**p, **{name: np.float64(value) for name, value in self.known.items()}}

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        return p["theta"] * self.baseline.cumulative_hazard(t, self._all(p))

    def log_hazard(self, t: Time, p: Params) -> Array:
        return self.hazards(t, p)[1]

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulative, log_hazard = self.baseline.hazards(t, self._all(p))
        return p["theta"] * cumulative, log(p["theta"]) + log_hazard

    def inverse(self, z: Array, p: Params) -> Time:
        return self.baseline.inverse(z / p["theta"], self._all(p))

    def lifetime_range(self, p: Params) -> tuple[Number, Number]:
        return self.baseline.lifetime_range(self._all(p))

    def never_fails(self, p: Params) -> float:
        return float(self.baseline.never_fails(self._all(p)) ** p["theta"])

    def tail_slope(self, p: Params) -> float:
        return float(self.baseline.tail_slope(self._all(p)) / p["theta"])

    def fault(self, p: Params) -> str | None:
        return self.baseline.fault(self._all(p))

    def start(self, data: EmpiricalHazard) -> Params | None:
        baseline = self._all({}) or self.baseline.start(data)
        if baseline is None:
            return None
        theta = data.best_multiple(self.baseline.cumulative_hazard(data.time, baseline))
        return {**baseline, "theta": theta}

    def with_parts(self, change: Callable[[Family], Family]) -> Family:
        changed = self.baseline if self.known else self.baseline.with_parts(change)
        return self if changed is self.baseline else ProportionalHazards(changed, {})

    def description(self) -> object:
        return {"proportional_hazards": self.baseline.description(), "known": self.known}

    def identity(self) -> object:
        return [self.baseline.identity(), self.known]
