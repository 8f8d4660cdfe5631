"""The exact properties of a plan whose rules depend on the time: adaptive, hybrid, timed or inspected."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxcens._design.courses import Course
from jaxcens._design.exact import Valued, certain
from jaxcens._design.nodes import Nodes, marks_of
from jaxcens._design.simulated import Simulated
from jaxcens._design.timetable import Timetable
from jaxcens._models.truth import Truth
from jaxcens._plans.plan import Plan
from jaxcens._stages.values import Lifetimes


def courses_of(plan: Plan, lives: Sequence[Lifetimes], marks: Collection[float] = ()) -> list[Any]:
    marks, largest = set(marks).union(*map(marks_of, plan.arms)), max(arm.n for arm in plan.arms)
    nodes = (Nodes(own, arm, marks, largest) for own, arm in zip(lives, plan.arms, strict=True))
    return [Course(own) if own.arm.by_failures else Timetable(own) for own in nodes]


def expected_duration(courses: Sequence[Any], paths: Sequence[Any]) -> np.ndarray:
    """By scheme. The test ends with the arm that ends last; of arms that end together, the first counts."""
    found, pairs = np.zeros(len(paths[0][0])), list(zip(courses, paths, strict=True))
    for index, (course, own) in enumerate(pairs):
        times, count = np.concatenate([course.nodes.time, course.stops]), len(course.nodes.time)
        for other, (rival, theirs) in enumerate(pairs):
            if other != index:
                times = times * rival.ended(theirs, np.concatenate([course.nodes.time, course.stops]), other < index)[0]
        jumps = course.ended(own, course.stops) - course.ended(own, course.stops, strictly=True)
        found += course.at_end(own, times[:count]) + jumps @ times[count:]
    return found


class Ruled(Simulated):
    """Products of two failure times have no exact form here, so those alone are simulated, when they are asked for."""

    exact = True

    def __init__(self, model: Truth, plan: Plan, replications: int, seed: int) -> None:
        super().__init__(model, plan, replications, seed)
        self.courses = courses_of(plan, self.lives)
        schemes = (arm.clock.numbers if arm.clock else arm.scheme for arm in plan.arms)
        self.paths = [course.paths(np.array([own])) for course, own in zip(self.courses, schemes, strict=True)]

    def _each(self, quantity: str) -> list[np.ndarray]:
        return [getattr(course, quantity)(own)[0] for course, own in zip(self.courses, self.paths, strict=True)]

    def _locate(self, stage: int) -> tuple[Course, Any, int]:
        index, first = self.plan.arm_at(stage)
        return self.courses[index], self.paths[index], stage - first

    def moments(self, power: float) -> Valued:
        parts = []
        for course, own in zip(self.courses, self.paths, strict=True):
            values = np.exp(np.minimum(course.nodes.log_time[:, None] * [power, 0], 690))
            total, seen = course.when_seen(own, values)[0].T
            parts.append(np.divide(total, seen, out=np.full(len(seen), np.nan), where=seen > 1e-12))
        return certain(np.where(self._exists(power), np.concatenate(parts), np.inf))

    @cached_property
    def _information(self) -> np.ndarray:
        return np.asarray(np.sum(self._each("information"), axis=0)).reshape(len(self.model.free), len(self.model.free))

    def information(self, direction: np.ndarray | None = None) -> Valued:
        return certain(self._information if direction is None else direction @ self._information @ direction)

    def duration(self) -> Valued:
        return certain(expected_duration(self.courses, self.paths)[0] if self._exists(1).all() else math.inf)

    def duration_quantile(self, p: float) -> Valued:
        def ended(times: np.ndarray) -> np.ndarray:
            return np.prod([x.ended(own, times)[0] for x, own in zip(self.courses, self.paths, strict=True)], axis=0)

        times = np.unique(np.concatenate([[0], *(part for x in self.courses for part in (x.nodes.time, x.stops))]))
        for _ in range(10):  # Each round narrows the bracket, whose upper end stays put on a jump.
            times = np.append(times[:: -(-len(times) // 32)], times[-1])
            first = min(int(np.sum(ended(times) < p)), len(times) - 1)
            times = np.linspace(times[max(first - 1, 0)], times[first], 32)
        return certain(times[-1])

    def cdf(self, stage: int, t: np.ndarray) -> Valued:
        course, paths, own = self._locate(stage)
        return certain(course.cdf(paths, own, course.nodes.level(np.minimum(t, course.limits[own])))[0])

    def density(self, stage: int, t: np.ndarray) -> Valued:
        course, paths, own = self._locate(stage)
        z = course.nodes.level(t)
        inside = (z > 0) & (t <= course.limits[own])
        hazard = np.where(inside, course.arm.group_size * course.nodes.lives.hazard(t), 0)
        return certain(course.density(paths, own, np.where(inside, z, 1)) * hazard)

    def mean_scheme(self) -> Valued:
        return certain(np.concatenate(self._each("removals")))

    def failures(self) -> Valued:
        return certain(np.sum(self._each("failures")))

    def timetable(self) -> list[dict[str, Any]]:
        """The expected counts at each time of the arms that run by the clock."""
        return [
            {"arm": x.arm.label, "time": time, "at_risk": at_risk, "failures": failures, "withdrawn": removed}
            for x, own in zip(self.courses, self.paths, strict=True)
            if isinstance(x, Timetable)
            for time, at_risk, failures, removed in np.array(
                [x.stops, x.at_risk(own)[0], x.failing(own)[0], own.withdrawn[0]]
            ).T.tolist()
        ]
