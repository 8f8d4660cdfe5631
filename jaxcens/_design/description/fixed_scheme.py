"""A fixed scheme's exact properties (Balakrishnan and Cramer 2014, chapters 2, 7 and 9)."""

import math
from functools import cached_property

import numpy as np

from jaxcens._design.description.simulated import Simulated, Valued, certain
from jaxcens._design.exact.quadrature import OrderStatisticRule
from jaxcens._design.exact.rule import Groups
from jaxcens._models.model import Model
from jaxcens._plans.order_statistics import log_order_densities, order_cdf, weights
from jaxcens._plans.stated.arm import ArmPlan
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.scheme import at_risk

_LOG_RANGE = 600.0
_AGREEMENT = 1e-6


class _Arm:
    def __init__(self, groups: Groups, plan: ArmPlan) -> None:
        self.groups = groups
        self.masked = plan.masked
        self.at_risk = at_risk(plan.scheme or ())
        self.rule = OrderStatisticRule(groups)
        self.weights = weights(self.at_risk)

    def moments(self, power: float) -> np.ndarray:
        """A weight of 0 silences an infinite moment."""
        of_order = self.rule.moments(power)
        is_infinite = np.isinf(of_order)
        exists = self.rule.exists(power, self.at_risk) & (self.weights @ is_infinite == 0)
        return np.where(exists, self.weights @ np.where(is_infinite, 0, of_order), np.inf)

    def cdf(self, stage: int, z: np.ndarray) -> np.ndarray:
        ranks = np.flatnonzero(self.weights[stage]) + 1
        return np.asarray(
            self.weights[stage, ranks - 1] @ order_cdf(self.rule.n, ranks[:, None], z)
        )

    def products(
        self, powers: tuple[float, float], stages: range, centred: bool
    ) -> np.ndarray | None:
        """E[Y_i^k Y_j^l] for i in ``stages`` and j >= i, with Y_i less its mean if ``centred``.

        Given Y_i, the later failures are those of the rest of the scheme, added on the scale z.
        With k = 0 the same double sum must give E[Y_j^l]. If it does not, the result is None.
        """
        from scipy.interpolate import make_interp_spline

        rule = self.rule
        first, second = powers
        log_z = np.log(rule.z)
        log_unit = float(np.interp(0, log_z, rule.log_time))
        log_time = rule.log_time - log_unit
        near = (first + second) * log_time < _LOG_RANGE
        own = rule.signs(first)[near] * np.exp(first * log_time[near])
        at_node = rule.signs(second)[near] * np.exp(second * log_time[near])
        sums = np.minimum(np.log(rule.z[near, None] + rule.z[near]), log_z[near][-1])
        with np.errstate(over="ignore", invalid="ignore"):
            if (rule.time < 0).any():
                later = make_interp_spline(log_z[near], at_node, 7)(sums)
            else:
                later = np.exp(second * make_interp_spline(log_z[near], log_time[near], 7)(sums))

        masses = self.weights @ rule.masses[:, near]
        own = own - (masses @ own)[:, None] * centred
        given = np.stack([masses * own, masses], axis=1) @ later
        table = np.zeros((2, len(masses), len(masses)))
        for i in stages:
            table[0, i, i] = (masses[i] * own[i]) @ (own[i] if centred else at_node)
            if len(rest := self.at_risk[i + 1 :]):
                of_rest = np.exp(rule.log_masses(int(rest[0]))[:, near])
                table[:, i, i + 1 :] = given[i] @ of_rest.T @ weights(rest).T

        def loses_mass(power: float) -> np.ndarray:
            terms = power * log_time - self.at_risk[:, None] * rule.z + rule.log_weight
            return np.asarray(
                terms[:, ~near].max(axis=1, initial=-np.inf) - terms.max(axis=1) > -18
            )

        products, checks = table
        products[loses_mass(first + second)[:, None] | loses_mass(second)] = np.nan
        exists = rule.exists(first + second, self.at_risk)[:, None] & rule.exists(
            second, self.at_risk
        )
        products[~exists] = np.inf
        is_checked = np.isfinite(products) & (checks != 0)
        if np.any(
            is_checked
            & ~(np.abs(checks - masses @ at_node) < _AGREEMENT * masses @ np.abs(at_node))
        ):
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            return np.triu(products * np.exp((first + second) * log_unit))


class FixedScheme(Simulated):
    """Products of two failure times are simulated where their quadrature fails its check."""

    exact = True

    def __init__(self, model: Model, plan: Plan, replications: int, seed: int) -> None:
        super().__init__(model, plan, replications, seed)
        self.arms = [_Arm(*pair) for pair in zip(self.groups, plan.arms, strict=True)]

    @property
    def stated_replications(self) -> int | None:
        return self.replications if "samples" in vars(self) else None

    def _locate(self, stage: int) -> tuple[_Arm, int]:
        index, first = self.plan.arm_at(stage)
        return self.arms[index], stage - first

    def moments(self, power: float) -> Valued:
        return certain(np.concatenate([arm.moments(power) for arm in self.arms]))

    def product_moment(self, stages: tuple[int, int], powers: tuple[float, float]) -> Valued:
        (arm, i), (other, j) = map(self._locate, stages)
        if arm is not other:
            return certain(arm.moments(powers[0])[i] * other.moments(powers[1])[j])
        table = arm.products(powers, range(i, i + 1), False)
        return super().product_moment(stages, powers) if table is None else certain(table[i, j])

    def covariance(self) -> Valued:
        from scipy.linalg import block_diag

        tables = [arm.products((1, 1), range(len(arm.at_risk)), True) for arm in self.arms]
        if any(table is None for table in tables):
            return super().covariance()
        upper = block_diag(*tables)
        return certain(upper + np.triu(upper, 1).T)

    @cached_property
    def _information(self) -> np.ndarray:
        by_arm = [
            np.tensordot(x.weights.sum(0), x.rule.information(x.masked), 1) for x in self.arms
        ]
        return np.asarray(np.sum(by_arm, axis=0))

    def information(self, direction: np.ndarray | None = None) -> Valued:
        found = self._information
        return certain(found if direction is None else direction @ found @ direction)

    def duration(self) -> Valued:
        """The test ends with one arm's last failure, once every other arm has ended."""
        last = [arm.moments(1)[-1] for arm in self.arms]
        if len(self.arms) == 1 or np.isinf(last).any():
            return certain(max(last))
        total = 0.0
        for arm in self.arms:
            others = [other for other in self.arms if other is not arm]
            rule = OrderStatisticRule(arm.groups, [other.groups for other in others])
            ranks = np.flatnonzero(arm.weights[-1]) + 1
            terms = arm.weights[-1, ranks - 1] @ np.exp(
                rule.log_masses(ranks=ranks) + rule.log_time
            )
            ended = math.prod(other.cdf(-1, other.groups.level(rule.time)) for other in others)
            total += (terms * rule.signs(1)) @ ended
        return certain(total)

    def duration_quantile(self, p: float) -> Valued:
        from scipy.optimize import brentq

        first, *others = self.arms

        def excess(log_z: float) -> float:
            z = np.exp([log_z])
            time = first.groups.times_at(z)[0] if others else z
            levels = [z, *(np.nan_to_num(arm.groups.level(time), nan=z[0]) for arm in others)]
            return (
                math.prod(
                    float(x.cdf(-1, own)[0]) for x, own in zip(self.arms, levels, strict=True)
                )
                - p
            )

        return certain(first.groups.times_at(np.exp([brentq(excess, -700, 100, xtol=1e-13)]))[0][0])

    def cdf(self, stage: int, t: np.ndarray) -> Valued:
        arm, own = self._locate(stage)
        return certain(arm.cdf(own, arm.groups.level(t)))

    def density(self, stage: int, t: np.ndarray) -> Valued:
        arm, own = self._locate(stage)
        z = arm.groups.level(t)
        is_inside = (z > 0) & (z < np.inf)
        on_z = arm.weights[own] @ np.exp(log_order_densities(arm.rule.n, np.where(is_inside, z, 1)))
        return certain(
            on_z * arm.groups.size * np.where(is_inside, arm.groups.lifetimes.hazard(t), 0)
        )

    def mean_scheme(self) -> Valued:
        return certain([removed for arm in self.plan.arms for removed in arm.scheme or ()])

    def failures(self) -> Valued:
        return certain(sum(arm.m for arm in self.plan.arms))

    def failures_by_arm(self) -> list[float]:
        return [float(arm.m) for arm in self.plan.arms]
