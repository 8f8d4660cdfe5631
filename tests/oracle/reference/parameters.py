"""A parameter's range, its typical values, and how it changes with the unit of time."""

from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Parameter:
    """Typical values lie between ``low`` and ``high`` when lives are near 1.

    The parameter has the dimension time ** ``power``, or is the logarithm of a time.
    """

    low: float
    high: float
    power: int = 0
    range: str = "positive"
    log_time: bool = False

    def draw(self, rng, unit):
        if self.range == "positive":
            value = np.exp(rng.uniform(np.log(self.low), np.log(self.high)))
        else:
            value = rng.uniform(self.low, self.high)
        return float(f"{self.rescaled(value, unit):.5g}")

    def rescaled(self, value, factor):
        return value + np.log(factor) if self.log_time else value * factor**self.power

    def unconstrained(self, value, unit):
        value = self.rescaled(value, 1 / unit)
        if self.range == "real":
            return value
        return special.logit(value) if self.range == "unit" else np.log(value)

    def constrained(self, x, unit):
        if self.range != "real":
            x = special.expit(x) if self.range == "unit" else np.exp(x)
        return self.rescaled(x, unit)
