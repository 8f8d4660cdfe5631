"""The parametric bootstrap: run the test again at the estimate, and refit.

The intervals are those of Efron and Tibshirani (1993), chapters 12 to 14.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, Key
from jaxcens._base.errors import InputError
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import always, per_batch, per_sample
from jaxcens._engine.sizes import NUMBERS_PER_CALL
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Limits
from jaxcens._methods.likelihood.coordinates import Coordinates
from jaxcens._methods.likelihood.solution import Solution, has_few_steps, solve, solve_in_few_steps
from jaxcens._methods.method import normal_scores
from jaxcens._methods.problem import Problem
from jaxcens._models.rows import Rows
from jaxcens._numerics import normal, streams
from jaxcens._numerics.linalg import product, times, transposed
from jaxcens._numerics.objective import expand
from jaxcens._plans.observed.rerun import Rerun

INTERVALS = ("bootstrap_percentile", "bootstrap_t", "bootstrap_bca")


class Resampling(NamedTuple):
    """How samples are drawn and fitted, and what is kept of each."""

    problem: Problem
    draw: Callable[..., Rows]
    data: Any
    rows: int
    keep: Callable[[Problem, Solution, Any], Any]
    """A function at the top level of a module. Its last argument is the original's ``extra``."""

    @classmethod
    def of(cls, problem: Problem, rerun: Rerun, keep: Callable[..., Any]) -> "Resampling":
        return cls(problem, rerun.draw, rerun.data, rerun.rows, keep)


def check_size(resamples: int, levels: tuple[float, ...]) -> None:
    needed = math.ceil(2 / (1 - max(levels)) - 1.000001)
    if resamples < needed:
        raise InputError(
            f"a bootstrap interval at level {max(levels):g} needs {needed:,} resamples or more."
        )


def _rows_of(resampling: Shared, *_: Any) -> int:
    return resampling.value.rows


@per_sample(numbers=_rows_of)
def _draw(resampling: Resampling, key: Key, p: Params) -> Rows:
    return resampling.draw(key, resampling.problem.structure, p, resampling.data)


def _refit(solver: Any, resampling: Shared, key: Key, p: Params, extra: Any) -> tuple[Array, Any]:
    problem = resampling.value.problem
    fixed = {name: value for name, value in p.items() if name not in problem.free}
    fit = solver(problem, fixed, _draw(resampling, key, p), near=p)
    return fit.maximum.status, resampling.value.keep(problem, fit, extra)


@per_batch(needs_jax=always, numbers=_rows_of)
def _first_attempt(resampling: Shared, key: Key, p: Params, extra: Any) -> tuple[Array, Any]:
    return _refit(solve_in_few_steps, resampling, key, p, extra)


def over_resamples(
    resampling: Resampling, count: int, key: Key, p: Params, extra: Any = None
) -> Any:
    """What is kept of each refit, by sample and resample. ``p`` has each sample's estimate.

    A large job draws and fits in one program, and then goes back to the resamples that it left.
    """
    shared = Shared(resampling)
    size = max(2 * NUMBERS_PER_CALL // resampling.rows, 1)
    parts = []
    with executing() as executor:
        is_large = executor.optimisation() == Optimisation.FULL
        for first in range(0, len(key) * count, size):
            sample, number = np.divmod(np.arange(first, min(first + size, len(key) * count)), count)
            given = (shared, streams.fold(key[sample], number), *batches.take((p, extra), sample))
            if is_large and has_few_steps(resampling.problem):
                found = _first_attempt(*given)
                is_left = found[0] == int(Status.UNFINISHED)
                with executor.for_stragglers(int(is_left.sum())):
                    found = batches.revised(found, is_left, _refit, solve, *given)
            else:
                found = _refit(solve, *given)
            parts.append(found[1])
    return batches.regrouped(batches.joined(parts), count)


class Refits(NamedTuple):
    """They are NaN where a refit failed."""

    linked: Float[Array, "samples resamples targets"]
    se: Float[Array, "samples resamples targets"]
    score: Float[Array, "samples resamples targets"] | None
    """The score at the original estimate, along each target's least favourable direction."""
    has_failed: Array


class _Original(NamedTuple):
    point: Float[Array, "samples k"]
    directions: Float[Array, "samples targets k"]
    coordinates: Coordinates


def keep_refit(problem: Problem, fit: Solution, original: _Original | None) -> Refits:
    score = None
    if original is not None:
        likelihood = fit.likelihood._replace(coordinates=original.coordinates)
        score = times(original.directions, expand([likelihood], original.point).gradient)
    return Refits(fit.linked, fit.errors.linked_se, score, ~fit.maximum.converged)


def refit(resampling: Resampling, count: int, key: Key, fit: Solution, with_scores: bool) -> Refits:
    original = None
    if with_scores:
        root = fit.maximum.factor.root
        directions = product(product(fit.gradient, root), transposed(root))
        original = _Original(fit.point, directions, fit.likelihood.coordinates)
    return over_resamples(resampling, count, key, fit.params, original)


def _quantiles(
    values: Float[Array, "samples resamples targets"], p: Float[Array, "samples n targets"]
) -> Array:
    """The (B + 1) p-th of the B usable values. It is NaN if fewer than half are usable."""
    usable = np.sum(~np.isnan(values), axis=1, keepdims=True)
    position = np.clip(p * (usable + 1) - 1, 0, np.maximum(usable - 1, 0))
    is_known = (2 * usable >= values.shape[1]) & ~np.isnan(position)
    position = np.where(is_known, position, 0)
    ordered = np.sort(values, axis=1)
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=1)
    between = np.where(below == above, below, below + position % 1 * (above - below))
    return np.where(is_known, between, np.nan)


def limits(name: str, fit: Solution, refits: Refits, levels: tuple[float, ...]) -> Limits:
    """On the link scale, which is also where ``bootstrap_t`` studentises."""
    estimate = fit.linked[:, None]
    scores = normal_scores(levels)
    z = np.concatenate([-scores, scores])[:, None] + np.zeros(estimate.shape)
    if name == "bootstrap_t":
        studentised = (refits.linked - estimate) / refits.se
        ends = estimate - fit.errors.linked_se[:, None] * _quantiles(studentised, normal.cdf(-z))
        return Limits(*np.split(ends, 2, axis=1))
    if name == "bootstrap_bca":
        assert refits.score is not None
        usable = np.sum(~np.isnan(refits.linked), axis=1, keepdims=True)
        below = np.sum(refits.linked < estimate, axis=1, keepdims=True)
        bias = normal.quantile((below + 0.5) / (usable + 1))
        # Efron's acceleration is a sixth of the skewness of the score.
        score = refits.score - np.mean(refits.score, axis=1, keepdims=True)
        skewness = np.mean(score**3, axis=1) / np.mean(score**2, axis=1) ** 1.5
        z = bias + (bias + z) / np.maximum(1 - skewness[:, None] / 6 * (bias + z), 1e-3)
    # An estimate of 0 has an infinite logarithm, between which and a number nothing interpolates.
    linked = np.where(np.isneginf(refits.linked), -1e300, refits.linked)
    return Limits(*np.split(_quantiles(linked, normal.cdf(z)), 2, axis=1))


def intervals(
    names: list[str],
    resampling: Resampling,
    count: int,
    levels: tuple[float, ...],
    key: Key,
    fit: Solution,
) -> tuple[dict[str, Limits], np.ndarray]:
    """The limits on the link scale, and the number of refits that failed."""

    def of_converged(key: Key, fit: Solution) -> tuple[dict[str, Limits], np.ndarray]:
        refits = refit(resampling, count, key, fit, "bootstrap_bca" in names)
        found = {name: limits(name, fit, refits, levels) for name in names}
        return found, np.sum(refits.has_failed, axis=1, dtype=float)

    unknown = np.full((len(key), len(levels), fit.linked.shape[1]), np.nan)
    none = ({name: Limits(unknown, unknown) for name in names}, np.full(len(key), np.nan))
    return batches.revised(none, fit.maximum.converged, of_converged, key, fit)
