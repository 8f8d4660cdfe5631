"""Profile-likelihood limits for any target.

Maximising ln L minus a quadratic penalty on the target lands exactly on the profile curve, whatever the penalty's
weight. Moving the penalty's centre then walks along that curve, with no need to solve for a parameter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._families.basics import REAL
from jaxcens._methods.mle import Solution
from jaxcens._methods.posed import Posed
from jaxcens._numerics.elementary import is_double
from jaxcens._numerics.newton import maximise
from jaxcens._numerics.sharing import batched_like

_STIFFNESS = 30.0
_MOST_MOVES = 60
_INNER_STEPS = 60


class _Walk(NamedTuple):
    """Distances are in standard errors from the estimate."""

    count: Array  # type: ignore[assignment]
    centre: Array
    inside: Array
    """The farthest centre known to fall short of the limit; ``outside`` is the nearest known to pass it."""
    outside: Array
    point: Array
    pull: Array
    """The slope of the profile at ``inside``."""
    limit: Array


def profile_limits(objective: Posed, fit: Solution, z: Array) -> tuple[Array, Array]:
    """Limits on the link scale: infinite where the likelihood never falls far enough, NaN where the walk fails."""
    problem, double = objective.problem, is_double(fit.linked)
    edges = jnp.array([jnp.inf if target.span == REAL else 600.0 if double else 70.0 for target in problem.targets])

    def one(index: Array, side: Array, z: Array) -> Array:
        estimate, unit = fit.linked[index], side * fit.se[index]

        def distance(point: Sequence[Array]) -> Array:
            return (objective.linked(point)[index] - estimate) / unit

        def move(walk: _Walk) -> _Walk:
            def penalised(point: Sequence[Array]) -> Array:
                return objective(point) - _STIFFNESS / 2 * (distance(point) - walk.centre) ** 2

            found = maximise(penalised, walk.point, problem.logarithmic, _INNER_STEPS, fit.pinned)
            reached = distance(tuple(found.point))
            pull = _STIFFNESS * (walk.centre - reached)
            root = jnp.sqrt(jnp.maximum(2 * (fit.maximum.value - found.value) - pull**2 / _STIFFNESS, 0))
            usable = (found.status != Status.UNFINISHED) & jnp.isfinite(root + reached)
            short = usable & (root < z)
            inside, outside = jnp.where(short, walk.centre, walk.inside), jnp.where(short, walk.outside, walk.centre)
            step = (z - root) * root / pull
            proposed = jnp.minimum(reached + step + pull / _STIFFNESS * z / root, 4 * walk.centre)
            fallback = jnp.where(jnp.isinf(outside), 4 * walk.centre, (inside + outside) / 2)
            centre = jnp.where(usable & (proposed > inside) & (proposed < outside), proposed, fallback)
            cornered = jnp.isfinite(outside) & (outside - inside < 1e-6 * outside)
            settled = usable & (jnp.abs(root - z) < (1e-5 if double else 3e-3))
            beyond = side * (estimate + unit * reached) > edges[index]
            # Cornered while still short: the parameters reach the end of their range before the likelihood falls.
            pull = jnp.where(short, pull, walk.pull)
            is_open = (short & (beyond | (reached > 1e6))) | (cornered & ((inside > 20) | (pull < 1e-2)))
            limit = jnp.where(settled, reached + step, jnp.where(is_open, jnp.inf, jnp.nan))
            point = jnp.where(short, found.point, walk.point)
            return _Walk(walk.count + 1, centre, inside, outside, point, pull, limit)

        zero = jnp.zeros(())
        count = jnp.where(jnp.isfinite(unit), 0, _MOST_MOVES)
        first = _Walk(count, z * (1 + 1 / _STIFFNESS), zero, zero + jnp.inf, fit.maximum.point, z, zero + jnp.nan)
        last = lax.while_loop(
            lambda walk: jnp.isnan(walk.limit) & (walk.count < _MOST_MOVES), move, batched_like(unit, first)
        )
        return estimate + unit * last.limit

    over_targets = jax.vmap(one, (0, None, None))
    over_sides = jax.vmap(jax.vmap(over_targets, (None, None, 0)), (None, 0, None))
    lower, upper = over_sides(jnp.arange(len(problem.targets)), jnp.array([-1.0, 1.0]), z)
    return lower, upper
