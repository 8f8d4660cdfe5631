"""Nodes for integrals over the lifetimes of one arm, whose rules change at certain times.

Each stretch between two such times has its own rule on the scale z of a group's cumulative hazard,
whose nodes crowd toward both ends.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxcens._base.errors import NoAnswerError
from jaxcens._design.exact.quadrature import (
    OUT_OF_RANGE,
    failure_information,
    hazard_scores,
    log_size,
)
from jaxcens._design.exact.rule import Groups, adapted_rule, cuts_for
from jaxcens._numerics.elementary import sigmoid
from jaxcens._plans.stated.arm import ArmPlan

_FARTHEST = 4e5
"""The z that stands for an endless wait."""


class _Stretch(NamedTuple):
    """Each field has an entry for each node."""

    start: np.ndarray
    """The time at which the stretch begins."""
    low: np.ndarray
    """The z there."""
    offset: np.ndarray
    """The distance from that z."""
    weight: np.ndarray

    @classmethod
    def of(
        cls, groups: Groups, start: float, low: float, high: float, cuts: np.ndarray
    ) -> "_Stretch":
        width = high - low
        origin = min(-math.log(groups.n * width), 0) - 3

        def logit_at(s: np.ndarray) -> np.ndarray:
            return np.asarray(s - np.exp(origin - s) + np.exp(s - 3))

        panel = min(1.2, 9 / math.sqrt(groups.n))
        edges = np.linspace(origin - 3.6, 6.6, math.ceil((10.2 - origin) / panel) + 1)
        s, weight = adapted_rule(
            groups, lambda s: np.asarray(low + width * sigmoid(logit_at(s))), edges, cuts
        )
        x = logit_at(s)
        slope = width * sigmoid(x) * sigmoid(-x) * (1 + np.exp(origin - s) + np.exp(s - 3))
        return cls(
            np.full(len(s), start),
            np.full(len(s), low),
            np.asarray(width * sigmoid(x)),
            weight * slope,
        )


class Nodes:
    def __init__(
        self, groups: Groups, arm: ArmPlan, changes: Iterable[float], others: Sequence[Groups]
    ) -> None:
        self.groups = groups
        self.arm = arm
        self.origin = groups.lifetimes.structure.family.earliest
        times = sorted({self.origin, arm.latest, *(time for time in changes if time < arm.latest)})
        levels = self.level(np.array(times)).tolist()
        self.levels = dict(zip(times, levels, strict=True))
        cuts = cuts_for(groups, others)
        stretches = [
            _Stretch.of(groups, start, low, high, cuts)
            for start, low, high in zip(times, levels, levels[1:], strict=False)
            if high > low
        ]
        if not stretches:
            raise NoAnswerError(
                "under this model, nothing can fail before the test ends. Let it run longer."
            )
        every = _Stretch(*np.concatenate(stretches, axis=1))
        z = every.low + every.offset
        time, log_time = groups.times_at(z)
        log_time = log_size(time, log_time)
        is_usable = np.isfinite(log_time)
        if (every.weight * np.exp(-z))[~is_usable].sum() > 1e-9:
            raise NoAnswerError(OUT_OF_RANGE)
        self.start, self._low, self._offset, self.weight = (field[is_usable] for field in every)
        self.log_time = log_time[is_usable]
        self.time = np.clip(time[is_usable], self.start, 1e150)

    def level(self, times: np.ndarray) -> np.ndarray:
        """z at these times."""
        return np.minimum(self.groups.level(times), _FARTHEST)

    @property
    def z(self) -> np.ndarray:
        return np.asarray(self._low + self._offset)

    def since(self, time: float) -> np.ndarray:
        """The z that has built up since this time, at the nodes after it."""
        low = self._low - self.levels.get(time, float(self.level(np.array(time))))
        return np.asarray((low + self._offset)[self.start >= time])

    @cached_property
    def information(self) -> np.ndarray:
        """What a failure at each node adds, as a flat matrix."""
        scores = hazard_scores(self.groups.lifetimes, self.time, self.log_time, self.arm.masked)
        chances = self.arm.n * self.weight * np.exp(-self.z)
        return failure_information(scores, chances).reshape(len(scores), -1)
