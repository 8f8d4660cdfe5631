"""Many starts, for a user's law whose likelihood may have several maxima."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._families.basics import REAL, UNIT
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Problem
from jaxcens._models.sample import Rows
from jaxcens._numerics.elementary import constant, log
from jaxcens._numerics.newton import maximise

_GROUPS, _GROUP_SIZE = 16, 48
_PATIENCE = 60


def _scattered(problem: Problem, sample: Rows) -> Array:
    """Each parameter may be a pure number, a time or a rate; a real one may be a time or its logarithm."""
    size = len(problem.free)
    # A Kronecker sequence, which fills the cube evenly and never changes.
    roots = np.sqrt([n for n in range(2, 230) if all(n % k for k in range(2, n))])
    kinds, places = (np.arange(1, _GROUPS * _GROUP_SIZE + 1) * roots[: 2 * size, None] % 1).reshape(2, size, -1)
    low, high = log(jnp.min(sample.time)), log(jnp.max(sample.time))
    columns = []
    for target, capped, kind, place in zip(
        problem.parameters, problem.capped, kinds, map(constant, places), strict=True
    ):
        pure, log_time = 4 * place - 1.5, high + 0.5 - (high - low + 0.5) * place**2
        options = [pure, log_time, -log_time] + [jnp.exp(log_time)] * (target.span == REAL)
        chosen = jnp.stack(options)[(kind * len(options)).astype(int), np.arange(len(kind))]
        columns.append(4 * place - 2 if target.span == UNIT or capped else chosen)
    return jnp.stack(columns, axis=-1)


def best_start(objective: Posed, usual: Array) -> Array:
    """The highest maximum reached from the likeliest point of each group, if it beats the climb from ``usual``."""
    problem, sample = objective.problem, objective.sample

    def climb_group(points: Array) -> tuple[Array, Array, Array]:
        values = jax.lax.map(lambda point: objective(tuple(point)), points)
        start = points[jnp.argmax(jnp.where(jnp.isfinite(values), values, -jnp.inf))]
        found = maximise(objective, start, problem.logarithmic, _PATIENCE)
        return found.point, found.value, found.status == Status.CONVERGED

    groups = _scattered(problem, sample).reshape(_GROUPS, _GROUP_SIZE, -1)
    points, values, converged = jax.lax.map(climb_group, jnp.concatenate([usual + jnp.zeros_like(groups[:1]), groups]))
    margin = 1e3 * jnp.finfo(values.dtype).eps * jnp.abs(values) + 1e-6
    heights = jnp.where(converged & (values > values[0] + margin), values, -jnp.inf)
    return jnp.where(jnp.isfinite(jnp.max(heights)), points[jnp.argmax(heights)], usual)
