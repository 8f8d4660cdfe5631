"""A fit's curves with their bands, and its likelihood over a grid."""

from statistics import NormalDist

import numpy as np

from jaxcens._base.arrays import Array, Float
from jaxcens._base.lazy import jnp
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.kernels import compiled, per_batch, per_sample
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._fit.result import Fitted
from jaxcens._methods.likelihood.coordinates import Coordinates
from jaxcens._models.rows import Covariates, Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics.derivatives import Point, jacobian
from jaxcens._numerics.newton import maximise
from jaxcens._numerics.objective import values_at

_MOST_POINTS = 4096
"""So many points of a posterior place a band to within the width of its line."""
_GRID = 81
_PROFILE_GRID = 31
_WIDENINGS = 6


@per_batch(needs_jax=lambda _, structure, *__: structure.family.holds_function)
def _at_rows(structure: Structure, p: Shared, rows: Rows) -> tuple[Array, Array]:
    distribution = structure.distribution(p.value, rows.covariates)
    entry = 0 * rows.time if rows.entry is None else distribution.extended_hazard(rows.entry)
    return distribution.cumulative_hazard(Time.of(rows.time)), entry


def row_hazards(fit: Fitted) -> tuple[Array, Array]:
    """Each row's fitted cumulative hazard at its time, and at its entry."""
    rows = fit.data.rows_under(fit.structure.conditions)
    return _at_rows(fit.structure, Shared(fit.centre), rows)


def residuals(fit: Fitted) -> Rows:
    """The rows on the scale of their fitted cumulative hazards, which is standard exponential."""
    rows = fit.data.rows_under(fit.structure.conditions)
    given = (fit.structure, Shared(fit.centre))
    with fit.on_device():
        time, entry = _at_rows(*given, rows)
        lower = None if rows.lower is None else _at_rows(*given, rows._replace(entry=rows.lower))[1]
    lower = None if lower is None else np.where(rows.lower == rows.time, time, lower)
    return Rows(
        time, rows.failed, rows.leaving, lower=lower, entry=None if rows.entry is None else entry
    )


@compiled()
def _by_cause(structure: Structure, p: Params, covariates: Covariates, t: Array) -> Array:
    return jnp.stack([x.extended_hazard(t) for x in structure.cause_distributions(p, covariates)])


def cumulative_hazards(
    fit: Fitted, t: np.ndarray, covariates: Covariates, cause: int | None
) -> np.ndarray:
    """The cumulative hazard of one cause, or of all together."""
    with fit.on_device():
        hazards = np.asarray(_by_cause(fit.structure, fit.centre, covariates, t))
    return hazards.sum(axis=0) if cause is None else hazards[cause]


def fitted_incidence(fit: Fitted, t: np.ndarray, covariates: Covariates) -> np.ndarray:
    """The incidence of each cause, on a fine grid from 0.

    Each step's failures are shared as its hazards are.
    """
    with fit.on_device():
        hazards = _by_cause(fit.structure, fit.centre, covariates, t)
    whole = hazards.sum(axis=0)
    shares = np.diff(hazards, prepend=0) / np.maximum(np.diff(whole, prepend=0), 1e-300)
    return np.asarray(np.cumsum(shares * -np.diff(np.exp(-whole), prepend=1), axis=1))


def _log_curves(structure: Structure, p: Params, t: Array, covariates: Covariates) -> Array:
    cumulative, log_hazard = structure.distribution(p, covariates).hazards(Time.of(t))
    return jnp.stack([jnp.log(cumulative), log_hazard + 0 * t])


_at_points = per_sample(optimisation=Optimisation.SOME, numbers=lambda _, __, t, ___: len(t.value))(
    _log_curves
)


@compiled()
def _with_slopes(
    coordinates: Coordinates, point: Array, t: Array, covariates: Covariates
) -> tuple[Array, Array]:
    def curves(x: Point) -> Array:
        return _log_curves(coordinates.structure, coordinates.params(x), t, covariates)

    return jacobian(curves, point)


def bands(fit: Fitted, t: np.ndarray, covariates: Covariates) -> Float[np.ndarray, "3 2 times"]:
    """The lower limit, the estimate and the upper limit, each of H and of h.

    They are pointwise: Wald limits on the log scale, or posterior quantiles.
    """
    details = fit.details
    level = fit.context.levels[0]
    tails = [(1 - level) / 2, 0.5, (1 + level) / 2]
    with fit.on_device():
        if fit.method.has_curvature:
            coordinates = details.likelihood.coordinates
            value, slopes = _with_slopes(coordinates, details.point, t, covariates)
            slopes = np.where(details.pinned, 0, slopes)
            error = np.nan_to_num(np.linalg.norm(slopes @ details.maximum.factor.root, axis=-1))
            return np.exp([value + NormalDist().inv_cdf(tail) * error for tail in tails])
        if fit.method.has_posterior:
            kept = np.flatnonzero(details.weight > 1e-9 * details.weight.max())
            kept = kept[:: -(-len(kept) // _MOST_POINTS)]
            params = batches.take(dict(details.params), kept)
            weight = details.weight[kept]
        else:
            params = {name: np.array([value]) for name, value in fit.params.items()}
            weight = np.ones(1)
        values = _at_points(fit.structure, params, Shared(t), Shared(covariates))
        return np.exp(np.quantile(values, tails, axis=0, weights=weight, method="inverted_cdf"))


def _highest_values(fit: Fitted, points: Array, axes: list[int]) -> Array:
    """The maximum of ln L, with the coordinates on these axes held at each point's."""
    likelihood = batches.stacked([fit.details.likelihood])
    is_held = np.isin(np.arange(points.shape[1]), axes)
    with fit.on_device(evaluations=points.size * len(fit.context.blank.time)):
        if is_held.all():
            return values_at(likelihood, points[None])
        held = np.broadcast_to(is_held, points.shape)
        each = batches.repeated(likelihood, len(points))
        return maximise([each], points, likelihood.coordinates.is_log, held=held).value


def likelihood_surface(fit: Fitted, axes: list[int], depth: float) -> tuple[np.ndarray, np.ndarray]:
    """The parameters on a grid along these axes, and the fall in ln L there.

    The grid widens until it passes ``depth``. Any other parameter takes its best value there.
    """
    peak = fit.details.maximum
    covariance = peak.factor.inverse()
    follow = np.linalg.solve(covariance[np.ix_(axes, axes)], covariance[axes])
    reach = np.sqrt(2 * depth * np.diag(covariance))[axes, None] * np.array([-1.2, 1.2])
    size = _GRID if len(axes) == len(peak.point) else _PROFILE_GRID
    for _ in range(_WIDENINGS):
        lines = np.linspace(reach[:, 0], reach[:, 1], size).T
        offsets = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        points = peak.point + offsets @ follow
        values = _highest_values(fit, points.reshape(-1, len(peak.point)), axes)
        fall = np.nan_to_num(peak.value - values, nan=1e9, posinf=1e9).reshape(offsets.shape[:-1])
        edges = [[fall.take(end, axis).min() for end in (0, -1)] for axis in range(len(axes))]
        is_short = np.array(edges) < depth
        if not is_short.any():
            break
        reach = reach * np.where(is_short, 1.4, 1)
    with fit.on_device():
        grid = [fit.problem.parameters[i].range.unlink(points[..., i]) for i in axes]
    return np.array(grid), fall


@per_sample()
def _quantiles(structure: Structure, p: Params, z: Array, covariates: Covariates) -> Array:
    return structure.distribution(p, covariates).inverse(z).value


def quantiles_under(
    fit: Fitted, arm: int, levels: Float[np.ndarray, "points conditions"], probabilities: np.ndarray
) -> Float[np.ndarray, "points probabilities"]:
    """The quantiles of life under constant conditions."""
    count = len(levels)
    covariates = Covariates(np.full(count, float(arm)), np.zeros((count, 1)), levels[:, None])
    z = -np.log1p(-probabilities)
    with fit.on_device():
        return np.asarray(_quantiles(fit.structure, Shared(fit.centre), Shared(z), covariates))
