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
from jaxcens._models.truth import Truth
from jaxcens._plans.pairing import arm_units
from jaxcens._plans.plan import Plan
from jaxcens._stages.values import Lifetimes

_LAST_LOG_Z = 13.0
_NEGLIGIBLE = -18.0


def log_order_densities(n: int, z: np.ndarray, ranks: np.ndarray | None = None) -> np.ndarray:
    """Of the order statistics of n standard exponentials, by rank and then by ``z``."""
    j = (np.arange(1, n + 1) if ranks is None else ranks)[:, None]
    return np.asarray(math.log(n) + log_choose(n - 1, j - 1) + (j - 1) * np.log(-np.expm1(-z)) - (n - j + 1) * z)


def lifetimes_by_arm(model: Truth, plan: Plan) -> list[Lifetimes]:
    return [Lifetimes(model, units) for units in arm_units(model.structure, plan)]


def hazard_information(lives: Lifetimes, time: np.ndarray, log_time: np.ndarray, masked: float) -> np.ndarray:
    """Vectors along a new axis, whose outer products sum to what a failure at each time adds to the information."""
    shares, scores = lives.scores(time, log_time)
    if shares.shape[-1] > 1:
        shares = np.concatenate([(1 - masked) * shares[..., :-1], masked * shares[..., -1:]], axis=-1)
    with np.errstate(invalid="ignore"):
        return np.where(shares[..., None] == 0, 0, np.sqrt(shares)[..., None] * scores)


class Quadrature:
    """``factor`` multiplies the hazard: it is the size of a group."""

    def __init__(self, lives: Lifetimes, n: int, factor: float, step: float | None = None) -> None:
        step, origin = step or min(0.06, 0.5 / math.sqrt(n)), -math.log(n) - 3
        s = np.arange(origin - 3.6, _LAST_LOG_Z, step)
        z = np.exp(s - np.exp(origin - s))
        time, log_time = lives.times_at(z / factor)
        usable = np.isfinite(log_time)
        if not usable[(z > 1e-12 / n) & (z < 25 + math.log(n))].all():
            raise NoAnswerError("the model's lifetimes pass the range of float64. Use a less extreme model.")
        self.lives, self.n, self.factor, self.z = lives, n, factor, z[usable]
        self.time, self.log_time = time[usable], log_time[usable]
        self.log_weight = np.log(step * z * (1 + np.exp(origin - s)))[usable]

    def log_masses(self, n: int | None = None, ranks: np.ndarray | None = None) -> np.ndarray:
        """Each order statistic's probability at each node."""
        return log_order_densities(n or self.n, self.z, ranks) + self.log_weight

    def exists(self, power: float, at_risk: np.ndarray) -> np.ndarray:
        """Whether this moment is finite for a failure that is awaited among so many."""
        if math.isfinite(self.lives.structure.law.support[1]):
            return np.ones(len(at_risk), bool)
        terms = power * self.log_time - np.asarray(at_risk)[:, None] * self.z + self.log_weight
        return np.asarray(terms[:, -1] - terms.max(axis=1) < _NEGLIGIBLE)

    def moments(self, power: float) -> np.ndarray:
        """Of each order statistic; infinite where it does not exist."""
        with np.errstate(over="ignore"):
            values = np.exp(logsumexp(self.log_masses() + power * self.log_time, axis=1))
        return np.where(self.exists(power, np.arange(self.n, 0, -1)), values, np.inf)

    @cached_property
    def masses(self) -> np.ndarray:
        return np.asarray(np.exp(self.log_masses()))

    def information(self, masked: float = 0) -> np.ndarray:
        """What each order statistic adds to the expected information, if it is seen."""
        scores = hazard_information(self.lives, self.time, self.log_time, masked)
        usable = np.all(np.abs(scores) < 1e150, axis=(1, 2))
        if self.masses[:, ~usable].sum(axis=1).max() > 1e-9:
            raise NoAnswerError("lifetimes lie too near the edge of the support for float64. Use a less extreme model.")
        return np.asarray(np.tensordot(self.masses[:, usable], scores[usable].mT @ scores[usable], 1))


def mixed(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """``weights @ values``, where a weight of 0 silences an infinite value."""
    infinite = np.isinf(values)
    return np.where(weights @ infinite > 0, np.inf, weights @ np.where(infinite, 0, values))


def hazard_at(rule: Quadrature, lives: Lifetimes) -> np.ndarray:
    """The cumulative hazard of other units at the rule's nodes. Where a formula overflows, they have failed."""
    return np.nan_to_num(lives.cumulative_hazard(rule.time), nan=np.inf, posinf=np.inf)


def complete_duration(model: Truth, plan: Plan) -> float:
    """The expected last failure when nothing is withdrawn."""
    total, arms = 0.0, list(zip(plan.arms, lifetimes_by_arm(model, plan), strict=True))
    if model.structure.law.levels_off and any(np.isinf(lives.times_at(np.array([30.0]))[1]) for _, lives in arms):
        return math.inf
    for index, (arm, lives) in enumerate(arms):
        rule = Quadrature(lives, arm.n, arm.group_size, 0.02 if plan.has_constant_conditions else 0.001)
        if not rule.exists(1, np.ones(1))[0]:
            return math.inf
        terms = rule.log_masses(ranks=np.array([arm.n]))[0] + rule.log_time
        for other, others in arms[:index] + arms[index + 1 :]:
            with np.errstate(divide="ignore"):
                terms = terms + other.n * np.log(-np.expm1(-other.group_size * hazard_at(rule, others)))
        total += float(np.exp(logsumexp(terms)))
    return total
