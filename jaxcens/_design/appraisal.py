"""A criterion's value for batches of schemes, under a plan whose rules depend on the time."""

from typing import Any

import jax
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError
from jaxcens._base.tracing import tracing
from jaxcens._design.criteria import Criterion, Numbers, Question
from jaxcens._design.quadrature import Quadrature, lifetimes_by_arm
from jaxcens._design.ruled import courses_of, expected_duration
from jaxcens._engine.executor import current, kernel
from jaxcens._engine.programs import Level
from jaxcens._plans.plan import Plan
from jaxcens._stages.values import target_gradient

_BATCH, _MOST_NUMBERS = 512, 2**23


@kernel(static=1, level=Level.BRISK)
def _judge(criterion: Criterion, numbers: Numbers, offered: dict[str, Array]) -> tuple[Array, Array]:
    return jax.vmap(criterion.judge, (None, 0))(numbers, offered)


class Appraiser:
    """A scheme replaces that of every arm. For a test by the clock, it lists the numbers withdrawn."""

    def __init__(self, question: Question, plan: Plan) -> None:
        self.question, self.plan, self.executor = question, plan, current()
        model, self.takes = question.model, set(question.criterion.takes)
        if (question.p is not None or "means" in self.takes) and (plan.arms[1:] or not plan.has_stages):
            raise InputError("this criterion needs one arm that runs by failures. Use det, trace or variance.")
        self.lives = lifetimes_by_arm(model, plan)
        self._quantile = [] if question.p is None else self.lives[0].times_at(-np.log1p([-question.p]))[0].tolist()
        self.courses = courses_of(plan, self.lives, self._quantile)
        arms = zip(self.lives, plan.arms, strict=True)
        self._tails = [Quadrature(lives, 1, arm.group_size) if arm.awaited else None for lives, arm in arms]
        gradient = np.zeros(1) if question.target is None else target_gradient(model, question.target)
        self.numbers = Numbers(np.zeros(0), np.array(question.level), np.array(question.max_duration), gradient)

    def _has_mean(self, index: int, paths: Any) -> np.ndarray:
        """By scheme and stage."""
        arm, rule = self.plan.arms[index], self._tails[index]
        if rule is None:
            return np.ones((len(paths[0]), 1), bool)
        fewest = paths.at_risk if arm.adapt_at else arm.n - np.arange(arm.stages) + 0 * paths.at_risk
        return np.append(True, rule.exists(1, np.arange(1, arm.n + 1)))[fewest] | np.isfinite(arm.limits)

    def _duration(self, paths: list[Any]) -> np.ndarray:
        exists = np.all([self._has_mean(index, own).all(axis=1) for index, own in enumerate(paths)], axis=0)
        if len(paths) == 1:
            return np.where(exists, expected_duration(self.courses, paths), np.inf)
        each = ([own._make(x[i : i + 1] for x in own) for own in paths] for i in range(len(exists)))
        return np.where(exists, [expected_duration(self.courses, own)[0] for own in each], np.inf)

    def _paths(self, schemes: np.ndarray | None) -> list[Any]:
        stated = (np.array([arm.clock.numbers if arm.clock else arm.scheme]) for arm in self.plan.arms)
        return [x.paths(own if schemes is None else schemes) for x, own in zip(self.courses, stated, strict=True)]

    def duration(self, schemes: np.ndarray | None = None) -> np.ndarray:
        return self._duration(self._paths(schemes))

    def _offered(self, schemes: np.ndarray | None) -> dict[str, np.ndarray]:
        paths, course, size = self._paths(schemes), self.courses[0], self.question.criterion.parameters
        scheme = course.arm.clock.numbers if course.arm.clock else course.arm.scheme
        offered, nodes = {"scheme": np.array([scheme] if schemes is None else schemes, float)}, course.nodes
        if "information" in self.takes:
            parts = [x.information(own) for x, own in zip(self.courses, paths, strict=True)]
            offered["information"] = np.sum(parts, axis=0).reshape(-1, size, size)
        if "duration" in self.takes:
            offered["duration"] = self._duration(paths)
        if "means" in self.takes:
            total, seen = course.when_seen(paths[0], nodes.time[:, None] ** [1, 0]).T
            offered["means"] = np.where(self._has_mean(0, paths[0]), (total / np.maximum(seen, 1e-300)).T, np.inf)
        if self._quantile:  # A failure that is not seen counts as infinitely late.
            columns = np.stack([nodes.start < self._quantile[0], np.exp(-nodes.since(0) / course.arm.group_size)], 1)
            beyond, mass = np.moveaxis(1 - course.when_seen(paths[0], columns), -1, 0)
            offered |= {"beyond": beyond, "mass": mass, "starts": np.full(len(mass), mass.shape[1])}
        return offered

    def each(self, schemes: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The values, and by how much each scheme misses its limits. Without schemes, those of the plan itself."""
        size, found = min(max(_MOST_NUMBERS // self.plan.arms[0].n // self.plan.stages, 1), _BATCH), []
        for part in [None] if schemes is None else np.split(schemes, range(size, len(schemes), size)):
            offered = self._offered(part)
            padded = {name: np.resize(x, (_BATCH, *x.shape[1:])) for name, x in offered.items()}
            with self.executor.active(), tracing("criterion"):
                value, miss = _judge(self.question.criterion, self.numbers, padded)
            if value.ndim > 1:
                raise InputError(f"the criterion must return one number, not an array of shape {value.shape[1:]}.")
            found.append(np.stack([value, miss])[:, : len(offered["scheme"])])
        value, miss = np.concatenate(found, axis=1)
        return value, miss
