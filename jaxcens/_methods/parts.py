"""The parts of a method that users write themselves."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jaxcens._base.deferred import Array
from jaxcens._families.basics import Params


class Proposal(NamedTuple):
    """A Metropolis-Hastings proposal on the parameters' own scale, as dictionaries of the free parameters.

    ``draw(key, current)`` gives the proposed values, and ``log_density(proposed, current)`` their log density.
    """

    draw: Callable[[Array, Params], Params]
    log_density: Callable[[Params, Params], Array]


class Estimate(NamedTuple):
    """What a user's estimator may return for a target, in place of a bare number."""

    value: Any
    se: Any = None
    lower: Any = None
    upper: Any = None
