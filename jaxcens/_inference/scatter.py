"""Many starts, for a user's law whose likelihood may have several maxima."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._families.law import REAL, UNIT
from jaxcens._inference.problem import Problem
from jaxcens._numerics.elementary import constant, log
from jaxcens._numerics.linalg import Function
from jaxcens._numerics.newton import maximise
from jaxcens._sample import Sample

_GROUPS, _GROUP_SIZE = 16, 48
_PATIENCE = 60


def _scattered(problem: Problem, sample: Sample) -> Array:
    """Each parameter may be a pure number, a time or a rate; a real one may be a time or its logarithm."""
    size = len(problem.free)
    # A Kronecker sequence, which fills the cube evenly and never changes.
    roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61])
    kinds, places = (np.arange(1, _GROUPS * _GROUP_SIZE + 1) * roots[: 2 * size, None] % 1).reshape(2, size, -1)
    low, high = log(jnp.min(sample.time)), log(jnp.max(sample.time))
    columns = []
    for target, kind, place in zip(problem.targets, kinds, map(constant, places), strict=False):
        pure, log_time = 4 * place - 1.5, high + 0.5 - (high - low + 0.5) * place**2
        options = [pure, log_time, -log_time] + [jnp.exp(log_time)] * (target.span == REAL)
        chosen = jnp.stack(options)[(kind * len(options)).astype(int), np.arange(len(kind))]
        columns.append(4 * place - 2 if target.span == UNIT else chosen)
    return jnp.stack(columns, axis=-1)


def best_start(problem: Problem, objective: Function, sample: Sample, usual: Array) -> Array:
    """The highest maximum reached from the likeliest point of each group, if it beats the climb from ``usual``."""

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
