"""The exact properties of an adaptive, hybrid, timed or inspected plan."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcens._design.description.simulated import Simulated, Valued, certain
from jaxcens._design.exact.arm_by_clock import ArmByClock
from jaxcens._design.exact.arm_by_failures import ArmByFailures
from jaxcens._design.exact.nodes import Nodes
from jaxcens._design.exact.rule import Groups
from jaxcens._models.model import Model
from jaxcens._plans.stated.plan import Plan

_NARROWINGS = 10
_POINTS = 32


class ArmUnderSchemes(NamedTuple):
    """An exact arm, with its state probabilities under each of some schemes."""

    arm: Any
    states: Any

    @classmethod
    def of(cls, arm: Any, schemes: np.ndarray | None = None) -> "ArmUnderSchemes":
        """Without schemes, it is under the plan's own."""
        stated = arm.arm.clock.numbers if arm.arm.clock else arm.arm.scheme
        return cls(arm, arm.states(np.array([stated]) if schemes is None else schemes))

    def ended(self, times: np.ndarray, strictly: bool = False) -> np.ndarray:
        return np.asarray(self.arm.ended(self.states, times, strictly))

    def expected(self, quantity: str) -> np.ndarray:
        """The ``information``, ``failures`` or ``removals``, by scheme."""
        return np.asarray(getattr(self.arm, quantity)(self.states))

    def under_one(self, scheme: int) -> "ArmUnderSchemes":
        return self._replace(states=self.states._make(x[scheme : scheme + 1] for x in self.states))


def exact_arms(plan: Plan, groups: Sequence[Groups], times: Collection[float] = ()) -> list[Any]:
    """The nodes of each arm are cut at every arm's changes, and at these further ``times``."""
    changes = set(times).union(*(arm.changes for arm in plan.arms))
    arms = []
    for own, arm in zip(groups, plan.arms, strict=True):
        nodes = Nodes(own, arm, changes, [other for other in groups if other is not own])
        arms.append(ArmByFailures(nodes) if arm.by_failures else ArmByClock(nodes))
    return arms


def expected_duration(arms: Sequence[ArmUnderSchemes]) -> np.ndarray:
    """The result has one number for each scheme.

    With several arms, there must be only one.

    The test ends with its last arm. So each arm's end counts with the chance that all the others
    have ended by then. Of arms that end together, the first counts.
    """
    total = np.zeros(len(arms[0].states[0]))
    for position, own in enumerate(arms):
        stops = own.arm.stops
        times = np.concatenate([own.arm.nodes.time, stops])
        values = times
        for number, other in enumerate(arms):
            if number != position:
                values = values * other.ended(times, strictly=number < position)[0]
        at_failure, at_stop = np.split(values, [len(own.arm.nodes.time)])
        stopping = own.ended(stops) - own.ended(stops, strictly=True)
        total += own.arm.at_end(own.states, at_failure) + stopping @ at_stop
    return total


class TimedPlan(Simulated):
    """Products of two failure times have no exact form here, so those alone are simulated."""

    exact = True

    def __init__(self, model: Model, plan: Plan, replications: int, seed: int) -> None:
        super().__init__(model, plan, replications, seed)
        self.arms = list(map(ArmUnderSchemes.of, exact_arms(plan, self.groups)))

    def _each(self, quantity: str) -> list[np.ndarray]:
        return [own.expected(quantity)[0] for own in self.arms]

    def _locate(self, stage: int) -> tuple[ArmByFailures, Any, int]:
        position, first = self.plan.arm_at(stage)
        arm, states = self.arms[position]
        return arm, states, stage - first

    def moments(self, power: float) -> Valued:
        """The moments of each failure time, among the tests that see that failure."""
        parts = []
        for arm, states in self.arms:
            values = np.exp(np.minimum(arm.nodes.log_time[:, None] * [power, 0], 690))
            values[arm.nodes.time < 0, 0] *= (-1) ** power if power % 1 == 0 else np.nan
            total, seen = arm.when_seen(states, values)[0].T
            parts.append(np.divide(total, seen, out=np.full(len(seen), np.nan), where=seen > 1e-12))
        return certain(np.where(self._exists(power), np.concatenate(parts), np.inf))

    @cached_property
    def _information(self) -> np.ndarray:
        size = len(self.model.free)
        return np.asarray(np.sum(self._each("information"), axis=0)).reshape(size, size)

    def information(self, direction: np.ndarray | None = None) -> Valued:
        matrix = self._information
        return certain(matrix if direction is None else direction @ matrix @ direction)

    def duration(self) -> Valued:
        return certain(expected_duration(self.arms)[0] if self._exists(1).all() else math.inf)

    def duration_quantile(self, p: float) -> Valued:
        """Each round narrows a bracket, whose upper end stays put on a jump."""
        marks = (times for arm, _ in self.arms for times in (arm.nodes.time, arm.stops))
        times = np.unique(np.concatenate([[0], *marks]))
        for _ in range(_NARROWINGS):
            times = np.append(times[:: math.ceil(len(times) / _POINTS)], times[-1])
            ended = np.prod([own.ended(times)[0] for own in self.arms], axis=0)
            first = min(int(np.sum(ended < p)), len(times) - 1)
            times = np.linspace(times[max(first - 1, 0)], times[first], _POINTS)
        return certain(times[-1])

    def cdf(self, stage: int, t: np.ndarray) -> Valued:
        arm, states, own = self._locate(stage)
        z = arm.nodes.level(np.minimum(t, arm.limits[own]))
        return certain(arm.cdf(states, own, z)[0])

    def density(self, stage: int, t: np.ndarray) -> Valued:
        arm, states, own = self._locate(stage)
        groups = arm.nodes.groups
        z = arm.nodes.level(t)
        inside = (z > 0) & (t <= arm.limits[own])
        hazard = np.where(inside, groups.size * groups.lifetimes.hazard(t), 0)
        return certain(arm.density(states, own, np.where(inside, z, 1)) * hazard)

    def mean_scheme(self) -> Valued:
        return certain(np.concatenate(self._each("removals")))

    def failures(self) -> Valued:
        return certain(np.sum(self._each("failures")))

    def failures_by_arm(self) -> list[float]:
        return [float(np.sum(own)) for own in self._each("failures")]

    def timetable(self) -> list[dict[str, Any]]:
        """The expected counts at each set time of withdrawal."""
        names = ("time", "at_risk", "failures", "withdrawn")
        rows = []
        for arm, states in self.arms:
            if isinstance(arm, ArmByClock):
                counts = (arm.at_risk(states)[0], arm.failing(states)[0], states.withdrawn[0])
                for numbers in np.transpose([arm.stops, *counts]).tolist():
                    rows.append({"arm": arm.arm.label, **dict(zip(names, numbers, strict=True))})
        return rows
