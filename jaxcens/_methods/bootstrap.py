"""The parametric bootstrap: run the test again at the estimate, and refit."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError
from jaxcens._families.basics import Params
from jaxcens._methods.analysis import Context
from jaxcens._methods.mle import Solution, solve
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Problem
from jaxcens._models.sample import Rows
from jaxcens._numerics import normal, streams
from jaxcens._numerics.climb import Effort
from jaxcens._numerics.elementary import in_order, total
from jaxcens._numerics.linalg import dot, jacobian

_EFFORT = Effort(100, False)


class Refits(NamedTuple):
    """By target, then resample; NaN where a refit failed."""

    linked: Array
    se: Array
    score: Array
    """Each resample's score at the original estimate, along the target's least favourable direction."""
    failed: Array


class Resampling(NamedTuple):
    """``draw(key, structure, params, data)`` runs the test again, ``size`` times."""

    draw: Callable[..., Rows]
    size: int
    wide: bool
    alone: bool = True
    """False where a block of samples is resampled side by side, which fills a CPU's cache by itself."""

    def at_once(self, rows: int) -> int:
        """A CPU takes as many resamples as its cache holds, and a wide device takes a great many."""
        return max(1, min(self.size, (2**20 if self.wide else 4096 if self.alone else 64) // rows))

    def weight(self, rows: int, targets: int) -> int:
        return 16 * rows * self.at_once(rows) + 12 * targets * self.size


def prepare(resamples: int, context: Context) -> tuple[Resampling | None, Any]:
    """How to resample, and the data for it; nothing if ``resamples`` is 0."""
    if not resamples:
        return None, None
    if resamples < (needed := math.ceil(2 / (1 - max(context.levels)) - 1.000001)):
        raise InputError(f"a bootstrap interval at level {max(context.levels):g} needs {needed:,} resamples or more.")
    return Resampling((rerun := context.rerun()).draw, resamples, context.wide, context.single), rerun.data


def over_resamples(
    function: Callable[[Posed, Solution], Any],
    problem: Problem,
    known: Params,
    key: Array,
    p: Params,
    resampling: Resampling,
    data: Any,
) -> Any:
    """``function`` of each resample and its fit, a block at a time so that memory stays bounded."""

    def resample(index: Array) -> Rows:
        return resampling.draw(streams.fold(key, index), problem.structure, p, data)

    def one(index: Array) -> Any:
        posed = Posed(problem, known, resample(index))
        return function(posed, solve(posed, _EFFORT, p))

    count = resampling.size
    blocks = -(-count // resampling.at_once(jax.eval_shape(resample, 0).time.size))
    indices = jnp.arange(blocks * -(-count // blocks)).reshape(blocks, -1)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], lax.map(jax.vmap(one), indices))


def refit(posed: Posed, key: Array, fit: Solution, resampling: Resampling, data: Any) -> Refits:
    directions, p = jax.vmap(fit.maximum.factor.solve)(fit.gradient), posed.params(tuple(fit.point))

    def keep(resample: Posed, new: Solution) -> tuple[Array, ...]:
        score = jacobian(lambda point: resample.log_likelihood(posed.params(point)), fit.point)[1]
        return new.linked, new.se, dot(directions, score), ~new.converged

    linked, se, score, failed = over_resamples(keep, posed.problem, posed.known, key, p, resampling, data)
    return Refits(linked.T, se.T, score.T, total(failed))


def _quantiles(values: Array, probabilities: Array) -> Array:
    """For each target, the (B + 1) p-th of its B usable values. NaN if fewer than half are usable."""
    usable = total(~jnp.isnan(values))
    position = jnp.clip(probabilities * (usable + 1) - 1, 0, usable - 1)
    ordered, below = in_order(values), jnp.floor(position)
    targets = jnp.arange(len(values))
    low, high = ordered[targets, below.astype(int)], ordered[targets, jnp.ceil(position).astype(int)]
    between = jnp.where(low == high, low, low + (position - below) * (high - low))
    return jnp.where((2 * usable >= values.shape[-1]) & ~jnp.isnan(position), between, jnp.nan)


def limits(name: str, fit: Solution, refits: Refits, z: Array) -> tuple[Array, Array]:
    """On the link scale, which is also where ``bootstrap_t`` studentises."""
    z = jnp.stack([-z, z])[..., None] + jnp.zeros_like(fit.linked)
    if name == "bootstrap_t":
        studentised = (refits.linked - fit.linked[:, None]) / refits.se
        lower, upper = fit.linked - fit.se * _quantiles(studentised, normal.cdf(-z))
        return lower, upper
    if name == "bootstrap_bca":
        usable = total(~jnp.isnan(refits.linked))
        bias = normal.quantile((total(refits.linked < fit.linked[:, None]) + 0.5) / (usable + 1))
        # Efron's constant: a sixth of the skewness of the score.
        score = refits.score - total(refits.score)[:, None] / refits.score.shape[-1]
        skew = total(score**3) / total(score**2) ** 1.5 * score.shape[-1] ** 0.5 / 6
        z = bias + (bias + z) / jnp.maximum(1 - skew * (bias + z), 1e-3)
    lower, upper = _quantiles(refits.linked, normal.cdf(z))
    return lower, upper
