"""A fixed plan's properties, by quadrature."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import interpolate, linalg, optimize, special

from jaxcens._design.mixture import weights
from jaxcens._design.quadrature import Quadrature, hazard_at, lifetimes_by_arm, log_order_densities, mixed
from jaxcens._models.truth import Truth
from jaxcens._plans.arm import ArmPlan
from jaxcens._plans.plan import Plan
from jaxcens._plans.scheme import at_risk
from jaxcens._stages.values import Lifetimes

Valued = tuple[np.ndarray, np.ndarray]
"""Numbers, and their Monte Carlo errors."""
_LOG_RANGE = 600.0


def certain(value: Any) -> Valued:
    return np.asarray(value, float), np.zeros(np.shape(value))


class _Arm:
    def __init__(self, lives: Lifetimes, plan: ArmPlan, largest: int) -> None:
        self.at_risk, self.factor, self.lives, self.masked = (
            at_risk(plan.scheme or ()),
            plan.group_size,
            lives,
            plan.masked,
        )
        self.rule = Quadrature(lives, plan.n, self.factor, min(0.06, 0.5 / math.sqrt(largest)))
        self.weights = weights(self.at_risk)

    def moments(self, power: float) -> np.ndarray:
        return np.where(self.rule.exists(power, self.at_risk), mixed(self.weights, self.rule.moments(power)), np.inf)

    def cdf(self, stage: int, z: np.ndarray) -> np.ndarray:
        j = np.flatnonzero(self.weights[stage])[:, None] + 1
        return np.asarray(self.weights[stage, j[:, 0] - 1] @ special.betainc(j, self.rule.n - j + 1, -np.expm1(-z)))

    def products(self, powers: tuple[float, float], stages: range, centred: bool) -> np.ndarray:
        """E[Y_i^k Y_j^l] for i in ``stages`` and j >= i, with Y_i less its mean if ``centred``.

        Given Y_i, the later failures are those of the rest of the scheme, added on the scale z.
        """
        rule, (first, second), m = self.rule, powers, len(self.at_risk)
        log_unit = float(np.interp(0, np.log(rule.z), rule.log_time))
        log_time, log_z = rule.log_time - log_unit, np.log(rule.z)
        near = (first + second) * log_time < _LOG_RANGE
        ends = np.log(rule.z[near, None] + rule.z[near])
        spline = interpolate.make_interp_spline(log_z[near], log_time[near], 7)
        later = np.exp(second * spline(np.minimum(ends, log_z[near][-1])))
        masses, own = self.weights @ rule.masses[:, near], np.exp(first * log_time[near])
        own = own - (masses @ own)[:, None] * centred
        given, table = (masses * own) @ later, np.zeros((m, m))
        for i in stages:
            table[i, i] = (masses[i] * own[i]) @ (own[i] if centred else np.exp(second * log_time[near]))
            if i + 1 < m:
                rest = self.at_risk[i + 1 :]
                table[i, i + 1 :] = weights(rest) @ (np.exp(rule.log_masses(int(rest[0]))[:, near]) @ given[i])

        def mass_lost(power: float) -> np.ndarray:
            terms = power * log_time - self.at_risk[:, None] * rule.z + rule.log_weight
            return np.asarray(terms[:, ~near].max(axis=1, initial=-np.inf) - terms.max(axis=1) > -18)

        table[mass_lost(first + second)[:, None] | mass_lost(second)] = np.nan
        table[~rule.exists(first + second, self.at_risk)[:, None] | ~rule.exists(second, self.at_risk)] = np.inf
        with np.errstate(over="ignore", invalid="ignore"):
            return np.triu(table * np.exp((first + second) * log_unit))


class Exact:
    """Stages are counted from 0, through one arm after another."""

    replications, exact = None, True

    def __init__(self, model: Truth, plan: Plan) -> None:
        self.model, self.plan, largest = model, plan, max(arm.n for arm in plan.arms)
        self.arms = [_Arm(*pair, largest) for pair in zip(lifetimes_by_arm(model, plan), plan.arms, strict=True)]

    def _locate(self, stage: int) -> tuple[_Arm, int]:
        index, first = self.plan.arm_at(stage)
        return self.arms[index], stage - first

    def moments(self, power: float) -> Valued:
        return certain(np.concatenate([arm.moments(power) for arm in self.arms]))

    def product_moment(self, stages: tuple[int, int], powers: tuple[float, float]) -> Valued:
        (arm, i), (other, j) = map(self._locate, stages)
        if arm is not other:
            return certain(arm.moments(powers[0])[i] * other.moments(powers[1])[j])
        return certain(arm.products(powers, range(i, i + 1), False)[i, j])

    def covariance(self) -> Valued:
        upper = linalg.block_diag(*(arm.products((1, 1), range(len(arm.at_risk)), True) for arm in self.arms))
        return certain(upper + np.triu(upper, 1).T)

    @cached_property
    def _information(self) -> np.ndarray:
        parts = [np.tensordot(a.weights.sum(axis=0), a.rule.information(a.masked), 1) for a in self.arms]
        return np.asarray(np.sum(parts, axis=0))

    def information(self, direction: np.ndarray | None = None) -> Valued:
        return certain(self._information if direction is None else direction @ self._information @ direction)

    def duration(self) -> Valued:
        if len(self.arms) == 1 or any(math.isinf(arm.moments(1)[-1]) for arm in self.arms):
            return certain(max(arm.moments(1)[-1] for arm in self.arms))
        total = 0.0
        for arm in self.arms:
            rule, ranks = arm.rule, np.flatnonzero(arm.weights[-1]) + 1
            terms = arm.weights[-1, ranks - 1] @ np.exp(rule.log_masses(ranks=ranks) + rule.log_time)
            ended = (
                other.cdf(-1, other.factor * hazard_at(rule, other.lives)) for other in self.arms if other is not arm
            )
            total += terms @ math.prod(ended)
        return certain(total)

    def duration_quantile(self, p: float) -> Valued:
        first, *others = self.arms

        def excess(log_z: float) -> float:
            z = np.exp([log_z])
            hazards = [z, *(arm.lives.cumulative_hazard(first.lives.times_at(z)[0]) for arm in others)]
            pairs = zip(self.arms, np.where(np.isnan(hazards), z, hazards), strict=True)
            return math.prod(float(arm.cdf(-1, hazard * arm.factor)[0]) for arm, hazard in pairs) - p

        return certain(first.lives.times_at(np.exp([optimize.brentq(excess, -700, 100, xtol=1e-13)]))[0][0])

    def cdf(self, stage: int, t: np.ndarray) -> Valued:
        arm, i = self._locate(stage)
        return certain(arm.cdf(i, arm.factor * arm.lives.cumulative_hazard(t)))

    def density(self, stage: int, t: np.ndarray) -> Valued:
        arm, i = self._locate(stage)
        z = arm.factor * arm.lives.cumulative_hazard(t)
        inside = (z > 0) & (z < np.inf)
        on_z = arm.weights[i] @ np.exp(log_order_densities(arm.rule.n, np.where(inside, z, 1)))
        return certain(on_z * arm.factor * np.where(inside, arm.lives.hazard(t), 0))

    def mean_scheme(self) -> Valued:
        return certain([removed for arm in self.plan.arms for removed in arm.scheme or ()])

    def failures(self) -> Valued:
        return certain(sum(arm.m for arm in self.plan.arms))

    def timetable(self) -> list[dict[str, Any]]:
        return []
