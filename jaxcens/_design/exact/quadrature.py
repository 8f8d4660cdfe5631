"""Integrals over the order statistics of n lifetimes, on the scale z of their cumulative hazard.

The variable of integration is ln z, stretched so that its left end falls off twice exponentially.
The sums are taken in logarithms, so a heavy tail is seen for what it is.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jaxcens._base.errors import NoAnswerError
from jaxcens._design.exact.rule import Groups, adapted_rule, cuts_for
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._models.model import Model
from jaxcens._plans.order_statistics import log_order_densities
from jaxcens._plans.stated.pairing import arm_covariates
from jaxcens._plans.stated.plan import Plan

_LAST_LOG_Z = 13.0
_NEGLIGIBLE = -18.0
OUT_OF_RANGE = "the model's lifetimes pass the range of float64. Use a less extreme model."


def groups_by_arm(model: Model, plan: Plan) -> list[Groups]:
    pairs = zip(plan.arms, arm_covariates(model.structure, plan), strict=True)
    return [Groups(Lifetimes(model, own), arm.n, arm.group_size) for arm, own in pairs]


def hazard_scores(
    lifetimes: Lifetimes, time: np.ndarray, log_time: np.ndarray, masked: float
) -> np.ndarray:
    """Vectors along a new axis, whose outer products sum to the information in a failure then.

    The information is E sum (d ln h)(d ln h)' over the failures (Efron and Johnstone 1990).
    """
    shares, scores = lifetimes.scores(time, log_time)
    if shares.shape[-1] > 1:
        shares = np.concatenate([(1 - masked) * shares[..., :-1], masked * shares[..., -1:]], -1)
    with np.errstate(invalid="ignore"):
        return np.where(shares[..., None] == 0, 0, np.sqrt(shares)[..., None] * scores)


def failure_information(scores: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The result has an entry for each node.

    One that overflows is left out, if the chance of a failure there is negligible.
    """
    is_usable = np.all(np.abs(scores) < 1e150, axis=(1, 2))
    if chances[~is_usable].sum() > 1e-9:
        raise NoAnswerError(
            "lifetimes lie too near the edge of the support for float64. Use a less extreme model."
        )
    scores = np.where(is_usable[:, None, None], scores, 0)
    return np.asarray(scores.mT @ scores)


def log_size(time: np.ndarray, log_time: np.ndarray) -> np.ndarray:
    """ln |t|. The logarithm of a positive time outlives the time's own overflow."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(time < 0, np.log(np.abs(time)), log_time)


class OrderStatisticRule:
    """``others`` are further arms whose distributions will be integrated on these nodes."""

    def __init__(self, units: Groups, others: Sequence[Groups] = ()) -> None:
        self.groups = units
        self.n = n = units.n
        origin = -math.log(n) - 3

        def z_at(s: np.ndarray) -> np.ndarray:
            return np.asarray(np.exp(s - np.exp(origin - s)))

        width = min(1, 8 / math.sqrt(n))
        edges = np.arange(origin - 3.6, _LAST_LOG_Z + width, width)
        s, weight = adapted_rule(units, z_at, edges, cuts_for(units, others))
        z = z_at(s)
        time, log_time = units.times_at(z)
        is_usable = np.isfinite(log_size(time, log_time))
        if not is_usable[(z > 1e-12 / n) & (z < 25 + math.log(n))].all():
            raise NoAnswerError(OUT_OF_RANGE)
        self.z = z[is_usable]
        self.time = time[is_usable]
        self.log_time = log_size(time, log_time)[is_usable]
        self.log_weight = np.log(weight * z * (1 + np.exp(origin - s)))[is_usable]

    def log_masses(self, n: int | None = None, ranks: np.ndarray | None = None) -> np.ndarray:
        """Each order statistic's probability at each node."""
        return log_order_densities(n or self.n, self.z, ranks) + self.log_weight

    def exists(self, power: float, at_risk: np.ndarray) -> np.ndarray:
        """Whether this moment is finite for a failure that is awaited among so many."""
        if self.groups.lifetimes.structure.family.support.has_high:
            return np.ones(len(at_risk), bool)
        terms = power * self.log_time - np.asarray(at_risk)[:, None] * self.z + np.log(self.z)
        return np.asarray(terms[:, -1] - terms.max(axis=1) < _NEGLIGIBLE)

    def signs(self, power: float) -> np.ndarray:
        """The sign of t to this power."""
        with np.errstate(invalid="ignore"):
            return np.where(self.time < 0, np.float64(-1) ** power, 1)

    def moments(self, power: float, ranks: np.ndarray | None = None) -> np.ndarray:
        """The moments of each order statistic. One that does not exist is infinite."""
        ranks = np.arange(1, self.n + 1) if ranks is None else ranks
        with np.errstate(over="ignore", invalid="ignore"):
            terms = np.exp(self.log_masses(ranks=ranks) + power * self.log_time)
            return np.where(
                self.exists(power, self.n + 1 - ranks), terms @ self.signs(power), np.inf
            )

    @cached_property
    def masses(self) -> np.ndarray:
        return np.asarray(np.exp(self.log_masses()))

    def information(self, masked: float = 0) -> np.ndarray:
        """What each order statistic adds to the expected information, if it is seen."""
        scores = hazard_scores(self.groups.lifetimes, self.time, self.log_time, masked)
        by_node = failure_information(scores, self.masses.max(axis=0))
        return np.asarray(np.tensordot(self.masses, by_node, 1))


def complete_duration(model: Model, plan: Plan) -> float:
    """The expected last failure when nothing is withdrawn."""
    arms = groups_by_arm(model, plan)
    may_last = model.structure.family.levels_off
    if may_last and any(np.isinf(x.lifetimes.times_at(np.array([30.0]))[0]) for x in arms):
        return math.inf
    total = 0.0
    for units in arms:
        others = [other for other in arms if other is not units]
        rule = OrderStatisticRule(units, others)
        if not rule.exists(1, np.ones(1))[0]:
            return math.inf
        terms = np.exp(rule.log_masses(ranks=np.array([units.n]))[0] + rule.log_time)
        for other in others:
            terms = terms * (-np.expm1(-other.level(rule.time))) ** other.n
        total += float(terms @ rule.signs(1))
    return total
