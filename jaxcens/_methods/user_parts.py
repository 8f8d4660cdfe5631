"""The parts of a method that users write themselves."""

from collections.abc import Callable
from typing import NamedTuple

from jaxcens._base.arrays import Array, Number
from jaxcens._families.parameters import Params


class Proposal(NamedTuple):
    """A Metropolis-Hastings proposal, on dictionaries of the free parameters at their own scale.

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
    >>> def draw(key, current):
    ...     return {"rate": jax.random.uniform(key)}
    >>> flat = jc.Proposal(draw, lambda proposed, current: 0.0)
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
    >>> def rough(sample):
    ...     return {"rate": jc.Estimate(1 / sample.duration, 0.5)}
    >>> jc.fit("exponential", [1.0, 3.0], rough).se("rate").item()
    0.5
    """

    value: Number
    se: Number | None = None
    lower: Number | None = None
    upper: Number | None = None
