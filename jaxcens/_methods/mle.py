"""The maximum-likelihood estimate of one sample."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._families.basics import Params
from jaxcens._methods.posed import Posed
from jaxcens._methods.scatter import best_start
from jaxcens._numerics.climb import PASSES, Effort, climb
from jaxcens._numerics.elementary import is_double
from jaxcens._numerics.linalg import jacobian
from jaxcens._numerics.newton import Maximum

_AT_CEILING = 40.0  # The coordinate at which a parameter equals its ceiling to the last digit.


class Solution(NamedTuple):
    maximum: Maximum
    point: Array
    """NaN unless the fit converged, as is all that follows."""
    linked: Array
    """The targets on their link scales."""
    gradient: Array
    se: Array
    """On the link scales."""
    pinned: Any
    """Marks the parameters whose estimate is their ceiling. None where there are no ceilings."""

    @property
    def converged(self) -> Array:
        return self.maximum.status == Status.CONVERGED


def solve(posed: Posed, effort: Effort, near: Params | None = None) -> Solution:
    problem, hopeless, start = posed.problem, posed.screen(), posed.start(near)
    # A start that ignores stresses or thresholds is further from the maximum, so its early passes are longer.
    patience = effort.patience if problem.is_smooth else jnp.minimum(3 * effort.patience, PASSES[-1].patience)
    effort = effort._replace(patience=jnp.where(hopeless == Status.CONVERGED, patience, 0))
    scatters = problem.is_unfamiliar and near is None and (effort.rescue or effort.thorough or problem.has_rival_maxima)
    found, pinned = climb(posed, best_start(posed, start) if scatters else start, problem.logarithmic, effort), None
    if any(problem.capped):
        at_ceilings, pinned = _at_ceilings(posed, found._replace(paused=None), effort)
        found = at_ceilings._replace(paused=found.paused)
    if problem.is_unfamiliar and not scatters:  # One start is no evidence that an unknown law has no maximum.
        stands = (found.status == Status.CONVERGED) | (found.status == Status.UNFINISHED)
        found = found._replace(status=jnp.where(stands, found.status, Status.NOT_CONVERGED))
    found = found._replace(status=jnp.where(hopeless == Status.CONVERGED, found.status, hopeless))
    point = jnp.where(found.status == Status.CONVERGED, found.point, jnp.nan)
    linked, gradient = jacobian(posed.linked, point)
    linked = jnp.where(found.status == Status.CONVERGED, linked, jnp.nan)
    regular = (
        jnp.isfinite(linked)
        if pinned is None
        else jnp.isfinite(linked) & ~jnp.pad(pinned, (0, len(linked) - len(point)))
    )
    return Solution(found, point, linked, gradient, jnp.where(regular, found.factor.spread(gradient), jnp.nan), pinned)


def _at_ceilings(posed: Posed, found: Maximum, effort: Effort) -> tuple[Maximum, Array]:
    """Where a search ran up to a ceiling, the maximum lies on it if the likelihood stays bounded there."""
    far, near, tolerance = (20, 28, 1e-4) if is_double(found.point) else (11, 14, 0.1)
    ran = found.point > jnp.where(found.status == Status.BOUNDARY, far / 3, far)
    pinned = np.array(posed.problem.capped) & ran & ((found.status != Status.CONVERGED) | (found.point > far + 10))
    again = Effort(jnp.where(pinned.any(), effort.patience, 0), False)
    held = climb(posed, jnp.where(pinned, _AT_CEILING, found.point), posed.problem.logarithmic, again, pinned)
    bounded = jnp.abs(posed(tuple(jnp.where(pinned, near, held.point))) - held.value) < tolerance
    held = held._replace(
        status=jnp.where(bounded, held.status, Status.BOUNDARY), travel=jnp.where(pinned, _AT_CEILING, 0.0)
    )
    return jax.tree.map(lambda new, old: jnp.where(pinned.any(), new, old), held, found), pinned
