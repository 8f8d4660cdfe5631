"""A fit's curves with their bands, and its likelihood over a grid."""

from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._engine.executor import kernel
from jaxcens._engine.programs import Level
from jaxcens._families.basics import Params, Time
from jaxcens._fit.result import Fitted
from jaxcens._methods.methods import Maximiser
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Problem
from jaxcens._models.conditions import tabulated
from jaxcens._models.observations import Group
from jaxcens._models.sample import Rows, Units
from jaxcens._models.structure import Structure
from jaxcens._numerics.linalg import jacobian

_MOST_POINTS = 20_000


def units_of(structure: Structure, group: Group) -> Units:
    every = tabulated([[group.profiles[name] for name in structure.conditions]])
    return Units(np.float64(group.arm), *(None if field is None else field[0] for field in every[1:]))


@kernel(static=1, level=Level.QUICK)
def _at_rows(structure: Structure, p: Params, rows: Rows) -> Array:
    life = structure.life(p, rows.known)
    entry = jnp.zeros_like(rows.time) if rows.entry is None else life.anywhere(rows.entry)
    return jnp.stack([life.cumulative_hazard(Time.of(rows.time)), entry])


def row_hazards(fit: Fitted) -> np.ndarray:
    """Each row's fitted cumulative hazard at its time, and at its entry."""
    return np.asarray(_at_rows(fit.structure, fit.centre, fit.context.blank))[:, : len(fit.data.rows.time)]


@kernel(static=1, level=Level.QUICK)
def _by_cause(structure: Structure, p: Params, units: Units, t: Array) -> Array:
    return jnp.stack([life.anywhere(t) for life in structure.cause_lives(p, units)])


def fitted_incidence(fit: Fitted, t: np.ndarray, units: Units) -> np.ndarray:
    """By cause, on a fine grid of times from 0: each step's failures are shared as its cumulative hazards are."""
    with fit.on_device():
        hazards = np.asarray(_by_cause(fit.structure, fit.centre, units, t))
    shares = np.diff(hazards, prepend=0) / np.maximum(np.diff(hazards.sum(axis=0), prepend=0), 1e-300)
    return np.asarray(np.cumsum(shares * -np.diff(np.exp(-hazards.sum(axis=0)), prepend=1), axis=1))


def _log_curves(structure: Structure, p: Params, t: Array, units: Units) -> Array:
    cumulative, log_hazard = structure.life(p, units).hazards(Time.of(t))
    return jnp.stack([jnp.log(cumulative), log_hazard])


@kernel(static=1, level=Level.QUICK)
def _with_slopes(
    problem: Problem, known: Params, rows: Rows, point: Array, t: Array, units: Units
) -> tuple[Array, Array]:
    return jacobian(lambda x: _log_curves(problem.structure, Posed(problem, known, rows).params(x), t, units), point)


@kernel(static=1, level=Level.BRISK)
def _at_points(structure: Structure, params: Params, t: Array, units: Units) -> Array:
    return jax.vmap(lambda p: _log_curves(structure, p, t, units))(params)


def bands(fit: Fitted, t: np.ndarray, units: Units) -> np.ndarray:
    """The lower limit, estimate and upper limit; then H and h; then the times. The bands are pointwise: Wald limits
    on the log scale, or posterior quantiles.
    """
    context, details = fit.context, fit.details
    tails = np.array([(1 - context.levels[0]) / 2, 0.5, (1 + context.levels[0]) / 2])
    with fit.on_device(), np.errstate(all="ignore"):
        if not fit.has_posterior and not isinstance(fit.method, Maximiser):  # Such a method gives no band.
            params = {name: np.array([value]) for name, value in fit.params.items()}
            return np.exp(np.repeat(_at_points(fit.structure, params, t, units), 3, axis=0))
        if isinstance(fit.method, Maximiser):
            value, slopes = jax.device_get(
                _with_slopes(fit.problem, context.known, context.blank, details.point, t, units)
            )
            error = np.nan_to_num(np.linalg.norm(slopes @ details.maximum.factor.root, axis=-1))
            return np.exp([value + NormalDist().inv_cdf(tail) * error for tail in tails])
        stride = -(-len(details.weight) // _MOST_POINTS)
        params = {name: value[::stride] for name, value in details.params.items()}
        values, weight = np.asarray(_at_points(fit.structure, params, t, units)), details.weight[::stride]
        kept = weight > 1e-9 * weight.max()
        return np.asarray(np.exp(np.quantile(values[kept], tails, axis=0, weights=weight[kept], method="inverted_cdf")))


@kernel(static=1, level=Level.BRISK)
def _surface(problem: Problem, known: Params, sample: Rows, points: Array) -> tuple[Array, Array]:
    objective = Posed(problem, known, sample)
    values = jax.lax.map(lambda x: objective(tuple(x)), points, batch_size=max(1, 2**14 // len(sample.time)))
    params = objective.params(tuple(points.T))
    return values, jnp.stack([params[name] for name in problem.free])


def likelihood_surface(fit: Fitted, axes: list[int], depth: float) -> tuple[np.ndarray, np.ndarray]:
    """The parameters on a grid along these axes, and the fall in ln L there. The grid widens to pass ``depth``.

    Any other parameter moves as the curvature at the estimate says that its best value does.
    """
    context, peak, size = fit.context, fit.details.maximum, 81
    covariance = peak.factor.root @ peak.factor.root.T
    follow = np.linalg.solve(covariance[np.ix_(axes, axes)], covariance[axes])
    reach = np.sqrt(np.diag(covariance))[axes, None] * np.array([-1.2, 1.2]) * np.sqrt(2 * depth)
    for _ in range(6):
        offsets = np.stack(np.meshgrid(*np.linspace(reach[:, 0], reach[:, 1], size).T, indexing="ij"), axis=-1)
        with fit.on_device():
            given = context.problem, context.known, context.blank
            values, params = jax.device_get(_surface(*given, peak.point + offsets.reshape(-1, len(axes)) @ follow))
        fall = np.nan_to_num(peak.value - values, nan=1e9, posinf=1e9).reshape(offsets.shape[:-1])
        short = np.array([[fall.take(end, axis).min() < depth for end in (0, -1)] for axis in range(len(axes))])
        if not short.any():
            break
        reach = reach * np.where(short, 1.4, 1)
    return params[axes].reshape(len(axes), *fall.shape), fall


@kernel(static=1, level=Level.QUICK)
def _log_quantiles(structure: Structure, p: Params, units: Units, z: Array) -> Array:
    return jax.vmap(lambda own: structure.life(p, own).inverse(z).log)(units)


def quantiles_under(fit: Fitted, arm: int, levels: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Of life under constant conditions, whose ``levels`` are by point and condition."""
    units = Units(np.full(len(levels), float(arm)), np.zeros((len(levels), 1)), levels[:, None])
    with fit.on_device():
        return np.asarray(np.exp(_log_quantiles(fit.structure, fit.centre, units, -np.log1p(-probabilities))))
