"""The parametric bootstrap: run the test again at the estimate, and refit.

The intervals are those of Efron and Tibshirani (1993), chapters 12 to 14.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float
from jaxcens._base.errors import InputError
from jaxcens._engine import batches
from jaxcens._methods.analysis import Batch, Limits
from jaxcens._methods.intervals.interval import Asked, Interval
from jaxcens._methods.likelihood.coordinates import Coordinates
from jaxcens._methods.likelihood.solution import Solution
from jaxcens._methods.method import Context, normal_scores
from jaxcens._methods.problem import Problem
from jaxcens._methods.resampling import Resampling, over_resamples
from jaxcens._numerics import normal
from jaxcens._numerics.linalg import times
from jaxcens._numerics.objective import expand

RESAMPLES = 1000


def check_size(resamples: int, levels: tuple[float, ...]) -> None:
    needed = math.ceil(2 / (1 - max(levels)) - 1.000001)
    if resamples < needed:
        raise InputError(
            f"a bootstrap interval at level {max(levels):g} needs {needed:,} resamples or more."
        )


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


def _keep_refit(problem: Problem, fit: Solution, original: _Original | None) -> Refits:
    score = None
    if original is not None:
        likelihood = fit.likelihood._replace(coordinates=original.coordinates)
        score = times(original.directions, expand([likelihood], original.point).gradient)
    return Refits(fit.linked, fit.errors.linked_se, score, ~fit.maximum.converged)


def quantiles(
    values: Float[Array, "samples resamples targets"],
    p: Float[Array, "samples n targets"],
    least: float = 0.5,
) -> Array:
    """The (B + 1) p-th of the B usable values. It is NaN if their share is under ``least``."""
    usable = np.sum(~np.isnan(values), axis=1, keepdims=True)
    position = np.clip(p * (usable + 1) - 1, 0, np.maximum(usable - 1, 0))
    is_known = (usable >= least * values.shape[1]) & ~np.isnan(position)
    position = np.where(is_known, position, 0)
    ordered = np.sort(values, axis=1)
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=1)
    between = np.where(below == above, below, below + position % 1 * (above - below))
    return np.where(is_known, between, np.nan)


@dataclass(frozen=True, eq=False)
class Bootstrap(Interval):
    """All the bootstrap intervals of one method read the same refits."""

    resampling: Resampling
    count: int
    with_scores: bool

    reads_plan = True
    reads_resamples = True
    diagnostics = ("failed_refits",)

    @classmethod
    def prepare(cls, context: Context, asked: Asked) -> "Bootstrap":
        count = asked.resamples or RESAMPLES
        check_size(count, context.levels)
        resampling = Resampling.of(context.problem, context.rerun(), _keep_refit)
        return cls(context.problem, context.levels, resampling, count, Bca.name in asked.intervals)

    @property
    def refits(self) -> int:
        return self.count

    def refitted(self, fit: Solution, batch: Batch) -> Refits:
        """Of the samples that have an estimate."""

        def compute() -> Refits:
            own, key = batches.take((fit, batch.key), np.flatnonzero(fit.maximum.converged))
            original = None
            if self.with_scores:
                original = _Original(own.point, own.directions, own.likelihood.coordinates)
            return over_resamples(self.resampling, self.count, key, own.params, original)

        return batch.shared(("refits", id(fit), self.count, self.with_scores), compute)

    def moments(self, fit: Solution, batch: Batch) -> Float[np.ndarray, "2 samples targets"]:
        """The mean and the SD of the refits, if at least half of them have an estimate."""
        found = np.full((2, *fit.estimate.shape), np.nan)
        if fit.maximum.converged.any():
            values = self.problem.unlink(self.refitted(fit, batch).linked)
            used = np.sum(~np.isnan(values), axis=1)
            mean = np.nansum(values, axis=1) / np.where(2 * used < self.count, np.nan, used)
            squares = np.nansum((values - mean[:, None]) ** 2, axis=1)
            found[:, fit.maximum.converged] = mean, np.sqrt(squares / (used - 1)) + 0 * mean
        return found

    def _ends(self, fit: Solution, refits: Refits, z: Array) -> Array:
        """The limits on the link scale, at these normal scores."""
        # An estimate of 0 has an infinite logarithm, from which nothing interpolates to a number.
        linked = np.where(np.isneginf(refits.linked), -1e300, refits.linked)
        return quantiles(linked, normal.cdf(z))

    def __call__(self, fit: Solution, batch: Batch | None) -> Limits:
        assert batch is not None
        scores = normal_scores(self.levels)
        ends = np.full((len(batch), 2 * len(scores), fit.linked.shape[1]), np.nan)
        if len(index := np.flatnonzero(fit.maximum.converged)):
            z = np.concatenate([-scores, scores])[:, None] + np.zeros(ends[index].shape)
            own = batches.take(fit._replace(likelihood=None), index)  # type: ignore[arg-type]
            ends[index] = self._ends(own, self.refitted(fit, batch), z)
        return self.unlinked(Limits(*np.split(ends, 2, axis=1)))

    def diagnosed(self, fit: Solution, batch: Batch) -> dict[str, Array]:
        failed = np.full(len(batch), np.nan)
        if fit.maximum.converged.any():
            failed[fit.maximum.converged] = self.refitted(fit, batch).has_failed.sum(axis=1)
        return {"failed_refits": failed}


class Percentile(Bootstrap):
    name = "bootstrap_percentile"


class Normal(Bootstrap):
    """The estimate less the bias of the refits, plus and minus z times their SD."""

    name = "bootstrap_normal"

    def __call__(self, fit: Solution, batch: Batch | None) -> Limits:
        assert batch is not None
        mean, sd = self.moments(fit, batch)[:, :, None]
        margin = normal_scores(self.levels)[:, None] * sd
        centre = 2 * fit.estimate[:, None] - mean
        return Limits(centre - margin, centre + margin)


class BootstrapT(Bootstrap):
    """It studentises on the link scale."""

    name = "bootstrap_t"

    def _ends(self, fit: Solution, refits: Refits, z: Array) -> Array:
        estimate = fit.linked[:, None]
        studentised = (refits.linked - estimate) / refits.se
        return estimate - fit.errors.linked_se[:, None] * quantiles(studentised, normal.cdf(-z))


class Bca(Bootstrap):
    name = "bootstrap_bca"

    def _ends(self, fit: Solution, refits: Refits, z: Array) -> Array:
        assert refits.score is not None
        usable = np.sum(~np.isnan(refits.linked), axis=1, keepdims=True)
        below = np.sum(refits.linked < fit.linked[:, None], axis=1, keepdims=True)
        bias = normal.quantile((below + 0.5) / (usable + 1))
        # Efron's acceleration is a sixth of the skewness of the score.
        score = refits.score - np.mean(refits.score, axis=1, keepdims=True)
        skewness = np.mean(score**3, axis=1) / np.mean(score**2, axis=1) ** 1.5
        z = bias + (bias + z) / np.maximum(1 - skewness[:, None] / 6 * (bias + z), 1e-3)
        return super()._ends(fit, refits, z)
