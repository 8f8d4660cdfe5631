"""The asymptotic intervals: the estimate, plus and minus z standard errors."""

from jaxcens._methods.analysis import Batch, Limits
from jaxcens._methods.intervals.interval import Interval
from jaxcens._methods.likelihood.solution import Solution
from jaxcens._methods.method import normal_scores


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
