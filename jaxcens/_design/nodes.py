"""Nodes for integrals over a lifetime, on the scale z of a group's cumulative hazard.

A plan's rules and a stress change at certain times. Between two of them the integrands are smooth, so each stretch has
its own trapezoid rule, which crowds toward both ends and converges geometrically.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.special import expit

from jaxcens._base.errors import NoAnswerError
from jaxcens._design.quadrature import hazard_information
from jaxcens._plans.arm import ArmPlan
from jaxcens._stages.values import Lifetimes

_FARTHEST = 4e5


def marks_of(arm: ArmPlan) -> set[float]:
    """The times at which something changes."""
    knots = (start for profile in arm.conditions.values() for start in profile.starts)
    rule = arm.stopping
    return {arm.adapt_at, rule.stop_at, rule.run_until, rule.deadline, *knots, *(arm.clock.times if arm.clock else ())}


class Nodes:
    def __init__(self, lives: Lifetimes, arm: ArmPlan, marks: Iterable[float], largest: int) -> None:
        """The step suits order statistics among the ``largest`` number of units."""
        self.lives, self.arm, step = lives, arm, min(0.15, 0.8 / math.sqrt(largest))
        times = np.array(sorted({0.0, arm.latest, *(time for time in marks if time < arm.latest)}))
        self.levels = dict(zip(times.tolist(), self.level(times).tolist(), strict=True))
        edges, parts = list(self.levels.values()), []
        for start, low, high in zip(times, edges, edges[1:], strict=False):
            if (width := high - low) > 0:
                origin = min(-math.log(largest * width), 0) - 3
                s = np.arange(origin - 3.6, 6.6, step)
                rise, fall = np.exp(origin - s), np.exp(s - 3)
                x = s - rise + fall
                weight = step * width * expit(x) * expit(-x) * (1 + rise + fall)
                parts.append(np.stack([np.full(len(s), start), np.full(len(s), low), width * expit(x), weight]))
        if not parts:
            raise NoAnswerError("under this model, nothing can fail before the test ends. Let it run longer.")
        start, low, offset, weight = np.concatenate(parts, axis=1)
        time, log_time = lives.times_at((low + offset) / arm.group_size)
        usable = np.isfinite(log_time)
        if (weight * largest * np.exp(-low - offset))[~usable].sum() > 1e-9 * largest:
            raise NoAnswerError("the model's lifetimes pass the range of float64. Use a less extreme model.")
        self.start, self._low, self._offset = start[usable], low[usable], offset[usable]
        self.weight, self.log_time = weight[usable], log_time[usable]
        self.time = np.clip(time[usable], self.start, 1e150)

    def level(self, times: np.ndarray) -> np.ndarray:
        """z at these times. Where a formula overflows, the time is either far too early or far too late."""
        z = self.arm.group_size * self.lives.cumulative_hazard(times)
        return np.minimum(np.where(np.isnan(z), np.where(times < 1, 0, np.inf), z), _FARTHEST)

    def since(self, mark: float) -> np.ndarray:
        """The z that has built up since this time, at the nodes after it."""
        return np.asarray((self._low - self.levels.get(mark, np.inf) + self._offset)[self.start >= mark])

    @cached_property
    def information(self) -> np.ndarray:
        """What a failure at each node adds, as a flat matrix."""
        scores = hazard_information(self.lives, self.time, self.log_time, self.arm.masked)
        usable = np.all(np.abs(scores) < 1e150, axis=(1, 2))
        if (self.weight * np.exp(-self.since(0)))[~usable].sum() * self.arm.n > 1e-9:
            raise NoAnswerError("lifetimes lie too near the edge of the support for float64. Use a less extreme model.")
        scores = np.where(usable[:, None, None], scores, 0)
        return np.asarray(scores.mT @ scores).reshape(len(scores), -1)
