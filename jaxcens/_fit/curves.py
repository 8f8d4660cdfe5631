"""A fit's curves with their bands, and its likelihood over a grid."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

from jaxcens._base.deferred import Array
from jaxcens._engine.executor import kernel
from jaxcens._engine.programs import Level
from jaxcens._families.law import Law, Params, Time
from jaxcens._fit.result import Fit
from jaxcens._inference.methods import MLE
from jaxcens._inference.mle import objective_of
from jaxcens._inference.problem import Problem
from jaxcens._numerics.linalg import jacobian
from jaxcens._sample import Sample, pad

_MOST_POINTS = 20_000


def _log_curves(law: Law, p: Params, t: Array, accelerated: Array) -> Array:
    cumulative, log_hazard = law.hazards(Time.of(t), p)
    return jnp.stack([jnp.log(cumulative), log_hazard]) + accelerated * jnp.log(p.get("acceleration", 1.0))


@kernel(static=1, level=Level.QUICK)
def _with_slopes(problem: Problem, known: Params, point: Array, t: Array, accelerated: Array) -> tuple[Array, Array]:
    return jacobian(lambda x: _log_curves(problem.law, problem.params(x, known), t, accelerated), point)


@kernel(static=1, level=Level.BRISK)
def _at_points(law: Law, params: Params, t: Array, accelerated: Array) -> Array:
    return jax.vmap(lambda p: _log_curves(law, p, t, accelerated))(params)


def bands(fit: Fit, t: np.ndarray, arm: int) -> np.ndarray:
    """The lower limit, estimate and upper limit; then H and h; then the times. The bands are pointwise: Wald limits
    on the log scale, or posterior quantiles.
    """
    context, details = fit._context, fit._details
    tails = np.array([(1 - context.levels[0]) / 2, 0.5, (1 + context.levels[0]) / 2])
    with fit._executor.active(), np.errstate(all="ignore"):
        if isinstance(fit.method, MLE):
            value, slopes = jax.device_get(_with_slopes(context.problem, context.known, details.point, t, float(arm)))
            return np.asarray(
                np.exp(value + ndtri(tails)[:, None, None] * np.linalg.norm(slopes @ details.factor.root, axis=-1))
            )
        stride = -(-len(details.weight) // _MOST_POINTS)
        params = {name: value[::stride] for name, value in details.params.items()}
        values, weight = np.asarray(_at_points(fit.family._law, params, t, float(arm))), details.weight[::stride]
        kept = weight > 1e-9 * weight.max()
        return np.asarray(np.exp(np.quantile(values[kept], tails, axis=0, weights=weight[kept], method="inverted_cdf")))


@kernel(static=1, level=Level.BRISK)
def _surface(problem: Problem, known: Params, sample: Sample, points: Array) -> tuple[Array, Array]:
    objective, free = objective_of(problem, known, sample), problem.targets[: len(problem.free)]
    values = jax.lax.map(lambda x: objective(tuple(x)), points, batch_size=max(1, 2**14 // len(sample.time)))
    return values, jnp.stack([target.unlink(points[:, i]) for i, target in enumerate(free)])


def likelihood_surface(fit: Fit, axes: list[int], depth: float) -> tuple[np.ndarray, np.ndarray]:
    """The parameters on a grid along these axes, and the fall in ln L there. The grid widens to pass ``depth``.

    Any other parameter moves as the curvature at the estimate says that its best value does.
    """
    context, peak, size = fit._context, fit._details, 81
    covariance = peak.factor.root @ peak.factor.root.T
    follow = np.linalg.solve(covariance[np.ix_(axes, axes)], covariance[axes])
    reach = np.sqrt(np.diag(covariance))[axes, None] * np.array([-1.2, 1.2]) * np.sqrt(2 * depth)
    for _ in range(6):
        offsets = np.stack(np.meshgrid(*np.linspace(reach[:, 0], reach[:, 1], size).T, indexing="ij"), axis=-1)
        with fit._executor.active():
            given = context.problem, context.known, pad(fit.sample, context.rows)
            values, params = jax.device_get(_surface(*given, peak.point + offsets.reshape(-1, len(axes)) @ follow))
        fall = np.nan_to_num(peak.value - values, nan=1e9, posinf=1e9).reshape(offsets.shape[:-1])
        short = np.array([[fall.take(end, axis).min() < depth for end in (0, -1)] for axis in range(len(axes))])
        if not short.any():
            break
        reach = reach * np.where(short, 1.4, 1)
    return params[axes].reshape(len(axes), *fall.shape), fall
