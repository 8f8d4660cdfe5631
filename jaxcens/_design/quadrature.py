"""Integrals over the order statistics of n lifetimes, on the scale z of their cumulative hazard.

The rule is the trapezoid rule in ln z, stretched so that its left end falls off twice exponentially. It converges
geometrically, and works in logarithms, so a heavy tail is seen for what it is.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from jaxcens._base.errors import NoAnswerError
from jaxcens._design.mixture import log_choose
from jaxcens._design.model_values import hazard_scores, times_at
from jaxcens._families.family import Model
from jaxcens._families.law import Time

_LAST_LOG_Z = 13.0
_NEGLIGIBLE = -18.0


def log_order_densities(n: int, z: np.ndarray, ranks: np.ndarray | None = None) -> np.ndarray:
    """Of the order statistics of n standard exponentials, by rank and then by ``z``."""
    j = (np.arange(1, n + 1) if ranks is None else ranks)[:, None]
    return np.asarray(math.log(n) + log_choose(n - 1, j - 1) + (j - 1) * np.log(-np.expm1(-z)) - (n - j + 1) * z)


class Quadrature:
    """``factor`` multiplies the model's hazard: the group size, times any acceleration."""

    def __init__(self, model: Model, n: int, factor: float, step: float | None = None) -> None:
        step, origin = step or min(0.06, 0.5 / math.sqrt(n)), -math.log(n) - 3
        s = np.arange(origin - 3.6, _LAST_LOG_Z, step)
        z = np.exp(s - np.exp(origin - s))
        time = times_at(model, z / factor)
        usable = np.isfinite(time.log)
        if not usable[(z > 1e-12 / n) & (z < 25 + math.log(n))].all():
            raise NoAnswerError("the model's lifetimes pass the range of float64. Use a less extreme model.")
        self.model, self.n, self.factor, self.z = model, n, factor, z[usable]
        self.time = Time(time.value[usable], time.log[usable])
        self.log_weight = np.log(step * z * (1 + np.exp(origin - s)))[usable]

    def log_masses(self, n: int | None = None, ranks: np.ndarray | None = None) -> np.ndarray:
        """Each order statistic's probability at each node."""
        return log_order_densities(n or self.n, self.z, ranks) + self.log_weight

    def exists(self, power: float, at_risk: np.ndarray) -> np.ndarray:
        """Whether this moment is finite for a failure that is awaited among so many."""
        if math.isfinite(self.model.family._law.support[1]):
            return np.ones(len(at_risk), bool)
        terms = power * self.time.log - np.asarray(at_risk)[:, None] * self.z + self.log_weight
        return np.asarray(terms[:, -1] - terms.max(axis=1) < _NEGLIGIBLE)

    def moments(self, power: float) -> np.ndarray:
        """Of each order statistic; infinite where it does not exist."""
        with np.errstate(over="ignore"):
            values = np.exp(logsumexp(self.log_masses() + power * self.time.log, axis=1))
        return np.where(self.exists(power, np.arange(self.n, 0, -1)), values, np.inf)

    @cached_property
    def masses(self) -> np.ndarray:
        return np.asarray(np.exp(self.log_masses()))

    def information(self, accelerated: bool) -> np.ndarray:
        """What each order statistic adds to the expected information, if it is seen."""
        scores = hazard_scores(self.model, self.time, accelerated)
        usable = np.all(np.abs(scores) < 1e150, axis=1)
        if self.masses[:, ~usable].sum(axis=1).max() > 1e-9:
            raise NoAnswerError("lifetimes lie too near the edge of the support for float64. Use a less extreme model.")
        return np.asarray(np.tensordot(self.masses[:, usable], scores[usable, :, None] * scores[usable, None], 1))


def mixed(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """``weights @ values``, where a weight of 0 silences an infinite value."""
    infinite = np.isinf(values)
    return np.where(weights @ infinite > 0, np.inf, weights @ np.where(infinite, 0, values))


def complete_duration(model: Model, sizes: list[tuple[int, float]]) -> float:
    """The expected last failure when nothing is withdrawn from arms of these sizes and hazard factors."""
    total = 0.0
    for index, (n, factor) in enumerate(sizes):
        rule = Quadrature(model, n, factor, 0.02)
        if not rule.exists(1, np.ones(1))[0]:
            return math.inf
        terms = rule.log_masses(ranks=np.array([n]))[0] + rule.time.log
        for other, other_factor in sizes[:index] + sizes[index + 1 :]:
            terms = terms + other * np.log(-np.expm1(-rule.z * other_factor / factor))
        total += float(np.exp(logsumexp(terms)))
    return total
