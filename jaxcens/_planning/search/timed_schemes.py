"""A criterion's value for batches of schemes, under a plan whose rules depend on the time."""

from typing import Any

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._base.errors import InputError, tracing
from jaxcens._design.description.timed_plan import ArmUnderSchemes, exact_arms, expected_duration
from jaxcens._design.exact.quadrature import OrderStatisticRule, groups_by_arm
from jaxcens._engine.batches import Shared
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.executor import Executor, active_executor
from jaxcens._engine.kernels import per_sample
from jaxcens._models.model import Model
from jaxcens._planning.search.criteria import Criterion, Numbers, StatedCriterion
from jaxcens._plans.stated.plan import Plan

_BATCH = 512
_MOST_NUMBERS = 2**23


@per_sample(optimisation=Optimisation.SOME)
def _judge(
    criterion: Criterion, numbers: Numbers, offered: dict[str, Array]
) -> tuple[Array, Array]:
    return criterion.judge(numbers, offered)


class _UnderModel:
    """The properties of schemes at one point of the priors."""

    def __init__(self, question: StatedCriterion, plan: Plan, model: Model) -> None:
        self.question = question
        self.plan = plan
        self.takes = set(question.criterion.takes)
        reads_stages = question.p is not None or "means" in self.takes
        if reads_stages and (len(plan.arms) > 1 or not plan.has_stages):
            raise InputError(
                "this criterion needs one arm that runs by failures. Use det, trace or variance."
            )
        groups = groups_by_arm(model, plan)
        self._quantile: list[float] = []
        if question.p is not None:
            self._quantile = groups[0].lifetimes.times_at(-np.log1p([-question.p]))[0].tolist()
        self.arms = exact_arms(plan, groups, self._quantile)
        pairs = zip(groups, plan.arms, strict=True)
        self._tails = [
            OrderStatisticRule(x._replace(n=1)) if arm.awaited else None for x, arm in pairs
        ]

    def _has_mean(self, position: int, states: Any) -> np.ndarray:
        """The axes are the scheme and the stage.

        The tail of a failure time is set by the fewest units at risk.
        """
        arm = self.plan.arms[position]
        rule = self._tails[position]
        if rule is None:
            return np.ones((len(states[0]), 1), bool)
        none_withdrawn = arm.n - np.arange(arm.stages) + 0 * states.at_risk
        fewest = states.at_risk if arm.adapt_at else none_withdrawn
        exists = np.append(True, rule.exists(1, np.arange(1, arm.n + 1)))
        return exists[fewest] | np.isfinite(arm.limits)

    def _duration(self, arms: list[ArmUnderSchemes]) -> np.ndarray:
        has_mean = [self._has_mean(i, own.states).all(axis=1) for i, own in enumerate(arms)]
        exists = np.all(has_mean, axis=0)
        if len(arms) == 1:
            return np.where(exists, expected_duration(arms), np.inf)
        one_by_one = ([own.under_one(i) for own in arms] for i in range(len(exists)))
        return np.where(exists, [expected_duration(own)[0] for own in one_by_one], np.inf)

    def _under(self, schemes: np.ndarray | None) -> list[ArmUnderSchemes]:
        return [ArmUnderSchemes.of(arm, schemes) for arm in self.arms]

    def duration(self, schemes: np.ndarray | None = None) -> np.ndarray:
        return self._duration(self._under(schemes))

    def properties(self, schemes: np.ndarray | None) -> dict[str, np.ndarray]:
        """The properties of each scheme that the criterion reads."""
        arms = self._under(schemes)
        first, states = arms[0]
        nodes = first.nodes
        stated = first.arm.clock.numbers if first.arm.clock else first.arm.scheme
        found = {"scheme": np.array([stated] if schemes is None else schemes, float)}
        for name in self.takes & {"information", "failures"}:
            found[name] = np.sum([own.expected(name) for own in arms], axis=0)
        if "information" in self.takes:
            size = self.question.criterion.parameters
            found["information"] = found["information"].reshape(-1, size, size)
        if "duration" in self.takes:
            found["duration"] = self._duration(arms)
        if "means" in self.takes:
            total, seen = first.when_seen(states, nodes.time[:, None] ** [1, 0]).T
            means = (total / np.maximum(seen, 1e-300)).T
            found["means"] = np.where(self._has_mean(0, states), means, np.inf)
        if self._quantile:  # A failure that is not seen counts as infinitely late.
            is_early = nodes.start < self._quantile[0]
            survival = np.exp(-nodes.z / first.arm.group_size)
            expected = first.when_seen(states, np.stack([is_early, survival], axis=1))
            beyond, mass = np.moveaxis(1 - expected, -1, 0)
            found |= {"beyond": beyond, "mass": mass, "starts": np.full(len(mass), mass.shape[1])}
        return found


class TimedSchemes:
    """A scheme replaces that of every arm. With set times, it lists the numbers withdrawn."""

    def __init__(self, question: StatedCriterion, plan: Plan) -> None:
        self.question = question
        self.plan = plan
        self.executor = active_executor() or Executor()
        self._points = [_UnderModel(question, plan, model) for model in question.points]
        self.numbers = question.with_table(np.zeros(0), plan.units)

    def duration(self, schemes: np.ndarray | None = None) -> np.ndarray:
        return np.asarray(np.mean([point.duration(schemes) for point in self._points], axis=0))

    def _properties(self, schemes: np.ndarray | None) -> dict[str, np.ndarray]:
        """The information is kept for each point of the priors, and the rest is averaged."""
        each = [point.properties(schemes) for point in self._points]
        found = {name: np.stack([own[name] for own in each], axis=1) for name in each[0]}
        return {name: x if name == "information" else x.mean(axis=1) for name, x in found.items()}

    def each(self, schemes: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The values, and by how much each scheme misses its limits.

        Without schemes, those of the plan itself.
        """
        size = min(max(_MOST_NUMBERS // self.plan.arms[0].n // self.plan.stages, 1), _BATCH)
        parts = [None] if schemes is None else np.split(schemes, range(size, len(schemes), size))
        found = []
        for part in parts:
            properties = self._properties(part)
            with self.executor.active(), tracing("criterion"):
                value, miss = _judge(self.question.criterion, Shared(self.numbers), properties)
            if value.ndim > 1:
                raise InputError(
                    "the criterion must return one number, not an array of shape "
                    f"{value.shape[1:]}."
                )
            found.append(np.stack([value, miss]))
        value, miss = np.concatenate(found, axis=1)
        return value, miss
