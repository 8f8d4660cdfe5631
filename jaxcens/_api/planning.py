"""Planning a test, and the intervals that hold for every distribution."""

from dataclasses import replace
from functools import wraps
from typing import Any

from jaxcens._api.data import observed
from jaxcens._api.models import Model
from jaxcens._api.plans import Plan
from jaxcens._api.public import inner, opened
from jaxcens._base.view import Measured
from jaxcens._design import describe as describing
from jaxcens._design import design as designing
from jaxcens._design import order_intervals, tune


def describe(model: Model, plan: Any, *, replications: int | None = None, seed: int = 0) -> describing.Description:
    """A plan's duration, failures, information and moments under a model.

    They are exact for fixed, adaptive, hybrid, timed and inspected plans of moderate size. Any other plan is simulated,
    100,000 times unless given, and so is any but a fixed one if ``replications`` is given.
    """
    found = describing.describe(inner(model), inner(plan), replications=replications, seed=seed)
    found.model, found.plan = model, plan if isinstance(plan, Plan) else Plan._of(found.plan)
    return found


def sensitivity(
    model: Model, reference: Any, alternative: Any, *, replications: int | None = None, seed: int = 0
) -> Measured:
    """The expected duration under ``reference`` over that under ``alternative``, on common random numbers."""
    return describing.sensitivity(*inner((model, reference, alternative)), replications=replications, seed=seed)


@wraps(tune.tune_removals, assigned=("__doc__",))
def tune_removals(*arguments: Any, **keywords: Any) -> tune.Tuning:
    found = tune.tune_removals(*inner(arguments), **inner(keywords))
    return replace(found, plan=Plan._of(found.plan))


def _reading(function: Any) -> Any:
    @wraps(function)
    def call(data: Any, *arguments: Any, **keywords: Any) -> order_intervals.OrderInterval:
        return function(inner(data) if isinstance(data, Plan) else observed(data), *arguments, **keywords)

    return call


design, smallest_test = opened(designing.design), opened(designing.smallest_test)
quantile_interval = _reading(order_intervals.quantile_interval)
prediction_interval = _reading(order_intervals.prediction_interval)
tolerance_bound = _reading(order_intervals.tolerance_bound)
