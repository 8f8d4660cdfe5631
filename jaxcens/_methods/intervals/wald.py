"""The asymptotic intervals: the estimate, plus and minus z standard errors."""

from dataclasses import dataclass

import numpy as np

from jaxcens._methods.analysis import Batch, Limits
from jaxcens._methods.cumulants import UnderPlan, require_regular
from jaxcens._methods.intervals.interval import Asked, Interval
from jaxcens._methods.likelihood.solution import Solution
from jaxcens._methods.method import Context, normal_scores
from jaxcens._methods.problem import Problem


class Wald(Interval):
    """On the target's own scale, so it may leave the target's range."""

    name = "wald"
    is_closed_form = True

    def __call__(self, fit: Solution, batch: Batch | None) -> Limits:
        margin = normal_scores(self.levels)[:, None] * fit.errors.se[:, None]
        return Limits(fit.estimate[:, None] - margin, fit.estimate[:, None] + margin)


class LogWald(Interval):
    """On the link scale: the logarithm of a positive target, or the logit of a probability."""

    name = "log_wald"
    is_closed_form = True

    def __call__(self, fit: Solution, batch: Batch | None) -> Limits:
        margin = normal_scores(self.levels)[:, None] * fit.errors.linked_se[:, None]
        return self.unlinked((fit.linked[:, None] - margin, fit.linked[:, None] + margin))


@dataclass(frozen=True, eq=False)
class ExpectedWald(Interval):
    """As ``wald``, with the information that the plan is expected to give at the estimate."""

    under_plan: UnderPlan

    name = "expected_wald"
    needs_likelihood = True
    reads_plan = True

    @classmethod
    def check(cls, problem: Problem, is_true_family: bool) -> None:
        require_regular(problem, cls.name)

    @classmethod
    def prepare(cls, context: Context, asked: Asked) -> Interval:
        return cls(context.problem, context.levels, UnderPlan.of(context, with_skew=False))

    @property
    def refits(self) -> int:
        return self.under_plan.tests

    def __call__(self, fit: Solution, batch: Batch | None) -> Limits:
        assert batch is not None
        covariance = self.under_plan(fit.likelihood.coordinates, fit.point, batch.key).covariance
        linked_se = np.sqrt(np.einsum("sgi,sij,sgj->sg", fit.gradient, covariance, fit.gradient))
        se = fit.errors.se * linked_se / fit.errors.linked_se
        margin = normal_scores(self.levels)[:, None] * se[:, None]
        return Limits(fit.estimate[:, None] - margin, fit.estimate[:, None] + margin)
