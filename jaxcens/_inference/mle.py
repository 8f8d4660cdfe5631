"""The maximum-likelihood estimate of one sample."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._families.law import Params
from jaxcens._inference.likelihood import likelihood_of
from jaxcens._inference.problem import Problem
from jaxcens._inference.scatter import best_start
from jaxcens._inference.start import starting_point
from jaxcens._numerics.climb import Effort, climb
from jaxcens._numerics.elementary import total
from jaxcens._numerics.linalg import Function, jacobian
from jaxcens._numerics.newton import Maximum
from jaxcens._plans.generate import is_valid
from jaxcens._sample import Sample


class Solution(NamedTuple):
    maximum: Maximum
    linked: Array
    """The targets on their link scales; NaN unless the fit converged."""
    gradient: Array
    se: Array
    """On the link scales."""

    @property
    def converged(self) -> Array:
        return self.maximum.status == Status.CONVERGED


def objective_of(problem: Problem, known: Params, sample: Sample) -> Function:
    log_likelihood = likelihood_of(problem.law, sample)
    return lambda point: log_likelihood(problem.params(point, known))


def solve(problem: Problem, known: Params, sample: Sample, effort: Effort, near: Params | None = None) -> Solution:
    hopeless = _screen(problem, sample)
    effort = effort._replace(patience=jnp.where(hopeless == Status.CONVERGED, effort.patience, 0))
    law, objective = problem.law, objective_of(problem, known, sample)
    start = starting_point(problem, known, sample, near)
    scatters = law.is_custom and near is None and (effort.rescue or effort.thorough or law.has_competing_terms)
    found = climb(
        objective, best_start(problem, objective, sample, start) if scatters else start, problem.logarithmic, effort
    )
    if law.is_custom and not scatters:  # One start is no evidence that an unknown law has no maximum.
        stands = (found.status == Status.CONVERGED) | (found.status == Status.UNFINISHED)
        found = found._replace(status=jnp.where(stands, found.status, Status.NOT_CONVERGED))
    found = found._replace(status=jnp.where(hopeless == Status.CONVERGED, found.status, hopeless))
    point = jnp.where(found.status == Status.CONVERGED, found.point, jnp.nan)
    linked, gradient = jacobian(lambda point: problem.linked(point, known), point)
    linked = jnp.where(found.status == Status.CONVERGED, linked, jnp.nan)
    se = jnp.where(jnp.isfinite(linked), found.factor.spread(gradient), jnp.nan)
    return Solution(found, linked, gradient, se)


def _screen(problem: Problem, sample: Sample) -> Array:
    """The status of a sample that has no estimate whatever the search does, or else ``CONVERGED``."""
    failures = total(sample.failed)
    status = jnp.asarray(Status.CONVERGED)
    if len(set(problem.free) - {"acceleration"}) > 1:
        mean = total(sample.failed * sample.time) / failures
        later = sample.time > mean * (1 + 64 * jnp.finfo(mean.dtype).eps)
        status = jnp.where(total(later * sample.leaving) > 0, status, Status.NO_SPREAD)
    status = jnp.where(failures > 0, status, Status.NO_FAILURES)
    return jnp.where(is_valid(problem.law, sample), status, Status.INVALID_SAMPLE)
