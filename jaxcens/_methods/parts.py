"""The parts of a method that users write themselves."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jaxcens._base.deferred import Array
from jaxcens._families.basics import Params


class Proposal(NamedTuple):
    """A Metropolis-Hastings proposal on the parameters' own scale, as dictionaries of the free parameters.

    Parameters
    ----------
    draw
        ``draw(key, current)`` gives the proposed values.
    log_density
        ``log_density(proposed, current)`` gives their log density.

    Examples
    --------
    >>> import jaxcens as jc
    >>> import jax
    >>> flat = jc.Proposal(lambda key, now: {"rate": jax.random.uniform(key)}, lambda new, now: 0.0)
    >>> jc.Bayes(prior={"rate": "uniform(0, 1)"}, proposal=flat).engine
    'mh'
    """

    draw: Callable[[Array, Params], Params]
    log_density: Callable[[Params, Params], Array]


class Estimate(NamedTuple):
    """What a user's estimator may return for a target, in place of a bare number.

    Parameters
    ----------
    value
        The estimate.
    se
        Its standard error.
    lower
        The lower limit of an interval.
    upper
        The upper limit.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.fit("exponential", [1.0, 3.0], lambda data: {"rate": jc.Estimate(1 / data.duration, 0.5)}).se("rate").item()
    0.5
    """

    value: Any
    se: Any = None
    lower: Any = None
    upper: Any = None
