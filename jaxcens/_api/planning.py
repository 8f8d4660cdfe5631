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

    They are exact for fixed, adaptive, hybrid, timed and inspected plans of moderate size. Any other plan is
    simulated, 100,000 times unless given, and so is any but a fixed one if ``replications`` is given.

    Parameters
    ----------
    model
        A model with values for its parameters.
    plan
        A ``Plan``, or a scheme.
    replications
        The number of simulated tests.
    seed
        The seed of the random numbers.

    Returns
    -------
    A description with ``duration``, ``failures``, ``information``, ``means``, ``variance(target)`` and more.
    ``mcse(name)`` gives the error of a simulated one.

    Examples
    --------
    >>> import jaxcens as jc
    >>> round(jc.describe(jc.Exponential(rate=1), "0 2").duration, 4)
    0.5833
    """
    found = describing.describe(inner(model), inner(plan), replications=replications, seed=seed)
    found.model, found.plan = model, plan if isinstance(plan, Plan) else Plan._of(found.plan)
    return found


def sensitivity(
    model: Model, reference: Any, alternative: Any, *, replications: int | None = None, seed: int = 0
) -> Measured:
    """The expected duration under ``reference`` over that under ``alternative``, on common random numbers.

    Parameters
    ----------
    model
        A model with values for its parameters.
    reference
        A plan.
    alternative
        Another.
    replications
        The number of simulated tests.
    seed
        The seed of the random numbers.

    Returns
    -------
    The ratio as ``value``, with its ``mcse``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.sensitivity(jc.Exponential(rate=1), "0 2", "2 0", replications=1000).value < 1
    True
    """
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
