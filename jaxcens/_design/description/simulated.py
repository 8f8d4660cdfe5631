"""Any plan's properties, by simulation."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._design.exact.quadrature import OrderStatisticRule, groups_by_arm, hazard_scores
from jaxcens._engine.executor import Executor, active_executor
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._models.model import Model
from jaxcens._models.rows import Rows, join_rows
from jaxcens._plans.sampling.setting import sample_blocks
from jaxcens._plans.stated.pairing import duration_moments, fewest_at_risk
from jaxcens._plans.stated.plan import Plan

Valued = tuple[np.ndarray, np.ndarray]
"""Numbers, and their Monte Carlo errors."""


def certain(value: Any) -> Valued:
    return np.asarray(value, float), np.zeros(np.shape(value))


def _average(terms: Array, seen: Array | bool = True) -> Valued:
    """Over the first axis; NaN where no term is seen."""
    count = np.sum(np.broadcast_to(seen, terms.shape), axis=0)
    with np.errstate(all="ignore"):
        mean = np.sum(terms, axis=0, where=seen) / count
        return mean, np.sqrt(np.sum((terms - mean) ** 2, axis=0, where=seen) / (count - 1) / count)


class Simulated:
    """Stages count from 0, through one arm after another.

    Under a time limit, a failure's moments are those in the tests that reach it.
    """

    exact = False

    def __init__(
        self, model: Model, plan: Plan, replications: int, seed: int, key: np.ndarray | None = None
    ) -> None:
        self.model = model
        self.plan = plan
        self.replications = replications
        self._seed = seed
        self._key = key
        self.groups = groups_by_arm(model, plan)

    @property
    def stated_replications(self) -> int | None:
        return self.replications

    def _of_blocks(self, join: Callable[[Iterator[Rows]], Any]) -> Any:
        blocks = sample_blocks(self.model, self.plan, self.replications, self._seed, self._key)
        with (active_executor() or Executor(rows=self.replications * self.plan.rows(0))).active():
            return join(blocks)

    @cached_property
    def samples(self) -> Rows:
        return self._of_blocks(lambda blocks: join_rows(blocks, np.concatenate))

    def durations_alone(self) -> np.ndarray:
        """Each test's duration, with no sample kept."""
        return self._of_blocks(lambda blocks: np.concatenate([rows.duration for rows in blocks]))

    @cached_property
    def seen(self) -> Array:
        """Marks the failures whose times are seen."""
        rows = self.samples
        return (rows.failed > 0) & (True if rows.lower is None else rows.lower == rows.time)

    @cached_property
    def _tails(self) -> list[OrderStatisticRule | None]:
        """A time limit ends any tail."""
        return [
            OrderStatisticRule(units._replace(n=1)) if arm.awaited and not arm.lost else None
            for units, arm in zip(self.groups, self.plan.arms, strict=True)
        ]

    def _exists(self, power: float) -> np.ndarray:
        """Whether this moment exists, at each stage.

        Under random loss, only the first two moments of the duration are asked about.
        """
        parts = []
        for arm, rule in zip(self.plan.arms, self._tails, strict=True):
            if arm.by_failures:
                parts.append(
                    rule.exists(power, fewest_at_risk(arm)) | np.isfinite(arm.limits)
                    if rule
                    else arm.limits >= 0
                )
            else:
                parts.append(
                    np.array([not arm.awaited or duration_moments(self.model, self.plan) >= power])
                )
        return np.concatenate(parts)

    @staticmethod
    def _marked(
        found: Valued, has_mean: Array | np.bool_, has_variance: Array | np.bool_
    ) -> Valued:
        return np.where(has_mean, found[0], np.inf), np.where(has_variance, found[1], np.nan)

    def moments(self, power: float) -> Valued:
        return self._marked(
            _average(self.samples.time**power, self.seen),
            self._exists(power),
            self._exists(2 * power),
        )

    def product_moment(self, stages: tuple[int, int], powers: tuple[float, float]) -> Valued:
        i, j = stages
        first, second = powers
        time = self.samples.time
        found = _average(
            time[:, i] ** first * time[:, j] ** second, self.seen[:, i] & self.seen[:, j]
        )
        same_arm = self.plan.arm_at(i) == self.plan.arm_at(j)
        finite = (
            self._exists(k * (first + second * same_arm))[i] & self._exists(k * second)[j]
            for k in (1, 2)
        )
        return self._marked(found, *finite)

    def covariance(self) -> Valued:
        seen = self.seen.astype(float)
        x = np.where(self.seen, self.samples.time - _average(self.samples.time, self.seen)[0], 0)
        count = seen.T @ seen
        with np.errstate(all="ignore"):
            shift = x.T @ seen / count
            product = x.T @ x / count
            found = (
                product - shift * shift.T,
                np.sqrt(np.maximum((x * x).T @ (x * x) / count - product**2, 0) / count),
            )
        finite = (np.triu(self._exists(2 * k)[:, None] & self._exists(k)) for k in (1, 2))
        return self._marked(found, *(upper | upper.T for upper in finite))

    @cached_property
    def _informations(self) -> np.ndarray:
        if self.samples.lower is not None:
            return Lifetimes(self.model).observed_information(self.samples)
        times = np.split(
            self.samples.time, np.cumsum([arm.stages for arm in self.plan.arms])[:-1], axis=1
        )
        arms = zip(self.groups, times, self.plan.arms, strict=True)
        with np.errstate(invalid="ignore"):
            by_arm = [hazard_scores(x.lifetimes, t, np.log(t), arm.masked) for x, t, arm in arms]
        scores = np.hstack(by_arm)
        scores = np.where(self.seen[..., None, None], scores, 0)
        return np.asarray(np.einsum("rsci,rscj->rij", scores, scores, optimize=True))

    def information(self, direction: np.ndarray | None = None) -> Valued:
        return _average(
            self._informations if direction is None else self._informations @ direction @ direction
        )

    def mean_of(self, durations: Array) -> Valued:
        return self._marked(_average(durations), self._exists(1).all(), self._exists(2).all())

    def duration(self) -> Valued:
        return self.mean_of(self.samples.duration)

    def duration_quantile(self, p: float) -> Valued:
        reach = math.sqrt(p * (1 - p) / self.replications)
        low, middle, high = np.quantile(
            self.samples.duration, np.clip([p - 2 * reach, p, p + 2 * reach], 0, 1)
        )
        return middle, (high - low) / 4

    def cdf(self, stage: int, t: np.ndarray) -> Valued:
        share = (
            np.searchsorted(np.sort(self.samples.time[self.seen[:, stage], stage]), t, "right")
            / self.replications
        )
        return share, np.sqrt(share * (1 - share) / self.replications)

    def density(self, stage: int, t: np.ndarray) -> Valued:
        """The hazard times the expected number of units among which this failure is awaited.

        No smoothing enters.
        """
        index, first = self.plan.arm_at(stage)
        time = self.samples.time
        units = self.samples.leaving[:, stage : first + self.plan.arms[index].stages].sum(axis=1)
        since = time[:, stage - 1] if stage > first else -np.inf
        mean, error = np.transpose(
            [_average(units * (since < x) * (x <= time[:, stage])) for x in t]
        )
        hazard = np.where(mean > 0, self.groups[index].lifetimes.hazard(t), 0)
        return mean * hazard, error * hazard

    def mean_scheme(self) -> Valued:
        sizes = np.concatenate([np.full(arm.stages, arm.group_size) for arm in self.plan.arms])
        return _average(np.where(self.seen, self.samples.leaving / sizes - 1, 0))

    def failures(self) -> Valued:
        return _average(self.samples.failures)

    def failures_by_arm(self) -> list[float]:
        rows = self.samples
        arms = 0 if rows.arm is None else rows.arm
        each = (rows.failed * (arms == number) for number in range(len(self.plan.arms)))
        return [float(failed.sum(axis=-1).mean()) for failed in each]

    def timetable(self) -> list[dict[str, Any]]:
        return []
