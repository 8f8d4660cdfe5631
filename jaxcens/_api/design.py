"""Describing and designing a test, and the intervals that hold for every distribution."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, Protocol, cast, overload

from jaxcens._api.data import checked_data
from jaxcens._api.models import Model
from jaxcens._api.plans import Plan
from jaxcens._api.public import inner, opened
from jaxcens._base.view import Measured
from jaxcens._design import order_intervals
from jaxcens._design.description import describe as describing
from jaxcens._design.order_intervals import OrderInterval
from jaxcens._planning.search import best_rule
from jaxcens._planning.search import design as designing
from jaxcens._planning.search.best_scheme import Design
from jaxcens._planning.search.best_time import Timing


def describe(
    model: Model, plan: Any, *, replications: int | None = None, seed: int = 0
) -> describing.Description:
    """A plan's duration, failures, information and moments under a model.

    They are exact for fixed, adaptive, hybrid, timed and inspected plans of moderate size. Any
    other plan is simulated, 100,000 times unless given, and so is any but a fixed one if
    ``replications`` is given.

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
    A description with ``duration``, ``failures``, ``information``, ``means``, ``variance(target)``
    and more. ``mcse(name)`` gives the error of a simulated one.

    Examples
    --------
    >>> import jaxcens as jc
    >>> round(jc.describe(jc.Exponential(rate=1), "0 2").duration, 4)
    0.5833
    """
    found = describing.describe(inner(model), inner(plan), replications=replications, seed=seed)
    found.model = model
    found.plan = plan if isinstance(plan, Plan) else Plan._of(found.plan)
    return found


def sensitivity(
    model: Model,
    reference: Any,
    alternative: Any,
    *,
    replications: int | None = None,
    seed: int = 0,
) -> Measured:
    """The ratio of two plans' expected durations, on common random numbers.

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
    return describing.sensitivity(
        *inner((model, reference, alternative)), replications=replications, seed=seed
    )


@wraps(best_rule.tune_removals, assigned=("__doc__",))
def tune_removals(*arguments: Any, **keywords: Any) -> best_rule.Tuning:
    found = best_rule.tune_removals(*inner(arguments), **inner(keywords))
    return replace(found, plan=Plan._of(found.plan))


def _reading(function: Callable[..., OrderInterval]) -> Callable[..., OrderInterval]:
    @wraps(function)
    def call(data: Any, *arguments: Any, **keywords: Any) -> OrderInterval:
        return function(
            inner(data) if isinstance(data, Plan) else checked_data(data), *arguments, **keywords
        )

    return call


class _DesignFunction(Protocol):
    """Tells an editor that ``design`` gives a ``Timing`` with ``choose``, and else a ``Design``."""

    @overload
    def __call__(self, *arguments: Any, choose: str, **keywords: Any) -> Timing: ...

    @overload
    def __call__(self, *arguments: Any, choose: None = None, **keywords: Any) -> Design: ...


design = cast(_DesignFunction, opened(designing.design))
smallest_test = opened(designing.smallest_test)
quantile_interval = _reading(order_intervals.quantile_interval)
prediction_interval = _reading(order_intervals.prediction_interval)
tolerance_bound = _reading(order_intervals.tolerance_bound)
