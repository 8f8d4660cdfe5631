"""The hazards of one unit, given its sample, its causes of failure and its stress."""

from dataclasses import dataclass

import numpy as np

from oracle.reference.conditions import SPEEDS, USE, Ramp, Steps
from oracle.reference.families import Family
from oracle.reference.numerics import bisect, short_integral


@dataclass(frozen=True)
class Model:
    """``depends`` names a parameter that is base * exp(slope * x) at the stress x.

    ``last_family`` is that of the last sample or cause, if it has one of its own.
    """

    family: Family
    unit: float = 1.0
    samples: tuple = ()
    causes: tuple = ()
    relation: str | None = None
    acts_on: str | None = None
    depends: str | None = None
    threshold: bool = False
    last_family: Family | None = None

    def family_of(self, label):
        is_last = label == (None, *self.samples, *self.causes)[-1]
        return self.last_family if self.last_family and is_last else self.family

    def life(self, params, sample=None, condition=None):
        """A unit's life; at the use condition unless another is given."""
        labels = self.causes or [sample]
        risks = [Risk(self, params, label, condition or Steps()) for label in labels]
        return Life(risks, self.unit)


class Risk:
    """One cause, acting alone."""

    def __init__(self, model, params, label, condition):
        def value(name):
            return np.float64(params.get(f"{name}.{label}", params.get(name, np.nan)))

        self.family = model.family_of(label)
        self.condition = condition
        self.on_time = model.acts_on == "time"
        self.threshold = value("threshold") if model.threshold else 0.0
        self.params = {name: value(name) for name in self.family.parameters}
        if model.depends:
            level = condition.levels[0]
            self.params[model.depends] = value("base") * np.exp(value("slope") * level)
        effect = value("acceleration" if model.relation == "acceleration" else "effect.x")
        self.speed_at = lambda x: SPEEDS[model.relation](x, effect) if model.relation else 1.0
        self.stressed = model.relation is not None and condition != Steps((USE,))

    def age(self, t):
        if self.stressed and self.on_time:
            return self.condition.accumulated(t, self.speed_at)
        return t

    def baseline(self, age):
        return self.family.cumulative_hazard(age - self.threshold, self.params)

    def cumulative_hazard(self, t):
        if self.on_time or not self.stressed:
            return self.baseline(self.age(t))
        if not isinstance(self.condition, Ramp):
            return self.condition.accumulated(t, self.speed_at, self.baseline)
        total = short_integral(lambda u: np.exp(self.log_hazard(u)), 0 * t, t, self.kinks())
        return np.where(self.baseline(t) > 1e4, np.inf, total)

    def log_hazard(self, t):
        age = self.age(t) - self.threshold
        # An estimated threshold may be the first failure, and must not pass it by rounding.
        start = self.family.support(**self.params)[0]
        age = np.where((age < start) & (age > start - 1e-13 * self.age(t)), start, age)
        speed = self.condition.speed(t, self.speed_at)
        return np.log(speed) + self.family.log_hazard(age, self.params)

    def kinks(self):
        ages = [end + self.threshold for end in self.family.support(**self.params)]
        if self.stressed and self.on_time:
            ages = [self.condition.time_at(age, self.speed_at) for age in ages]
        return [float(t) for t in (*ages, *self.condition.starts) if np.isfinite(t)]


@dataclass(frozen=True)
class Life:
    """The first of independent risks."""

    risks: list
    unit: float

    def cumulative_hazard(self, t):
        return sum(risk.cumulative_hazard(np.asarray(t, float)) for risk in self.risks)

    def survival(self, t):
        return np.exp(-self.cumulative_hazard(t))

    def hazard(self, t, cause=-1):
        risks = self.risks if cause < 0 else [self.risks[cause]]
        return sum(np.exp(risk.log_hazard(np.asarray(t, float))) for risk in risks)

    def trusted_hazard(self, t):
        """The hazard comes from ln f - ln S, which loses its digits once H is huge."""
        return np.where(self.cumulative_hazard(t) < 1e8, self.hazard(t), np.nan)[()]

    def density(self, t, cause=-1):
        survival = self.survival(t)
        return np.where(survival > 0, self.hazard(t, cause) * survival, 0)

    def quantile(self, p):
        return bisect(self.cumulative_hazard, -np.log1p(-np.asarray(p)), self.unit)

    def kinks(self):
        return sorted({t for risk in self.risks for t in risk.kinks()})

    def draw(self, rng, shape):
        """Lifetimes, and the cause that ends each."""
        latent = [
            bisect(risk.cumulative_hazard, rng.exponential(size=shape), self.unit, steps=36)
            for risk in self.risks
        ]
        return np.min(latent, axis=0), np.argmin(latent, axis=0)
