"""Distances between a fitted model and the Kaplan-Meier curve, and their bootstrap."""

from typing import Any

import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._engine.executor import kernel
from jaxcens._families.law import Law, Params, Time
from jaxcens._inference.bootstrap import Resampling, over_resamples
from jaxcens._inference.mle import Solution
from jaxcens._inference.problem import Problem
from jaxcens._numerics.elementary import expm1, log1mexp, total
from jaxcens._sample import Sample


def _distances(law: Law, p: Params, sample: Sample) -> Array:
    """Kolmogorov-Smirnov and Anderson-Darling, up to the end of the test. Two arms give the larger, and the sum."""
    hazard = law.cumulative_hazard(Time.of(sample.time), p)
    if sample.arm is None:
        return _one_arm(hazard, sample.failed, sample.leaving)
    use, accelerated = (
        _one_arm(lax.cummax(jnp.where(mask, hazard * factor, 0)), sample.failed * mask, sample.leaving * mask)
        for mask, factor in ((sample.arm == 0, 1), (sample.arm == 1, p["acceleration"]))
    )
    return jnp.stack([jnp.maximum(use[0], accelerated[0]), use[1] + accelerated[1]])


def _one_arm(hazard: Array, failed: Array, leaving: Array) -> Array:
    after = 1 - jnp.cumprod(1 - failed / jnp.maximum(jnp.cumsum(leaving[::-1])[::-1], 1))
    before, cdf = jnp.concatenate([jnp.zeros(1), after[:-1]]), -expm1(-hazard)
    log_cdf = log1mexp(-hazard)

    def rise(x: Array) -> Array:
        return jnp.diff(x, prepend=0)

    # Between two rows the curve is constant, and the integral of (curve - F)^2 / (F (1 - F)) dF has a closed form.
    pieces = jnp.where(before > 0, before**2 * rise(log_cdf), 0) + (1 - before) ** 2 * rise(hazard) - rise(cdf)
    beyond = jnp.where(after[-1] == 1, -log_cdf[-1] - (1 - cdf[-1]), 0)
    largest = jnp.max(jnp.maximum(jnp.abs(after - cdf), jnp.abs(before - cdf)))
    return jnp.stack([largest, total(leaving) * (total(pieces) + beyond)])


@kernel(static=2)
def bootstrap_distances(
    problem: Problem, resampling: Resampling, known: Params, p: Params, sample: Sample, key: Array, data: Any
) -> tuple[Array, Array]:
    """The sample's distances, and those of resamples from their own refits (NaN where a refit fails)."""

    def refitted(resample: Sample, fit: Solution) -> Array:
        return _distances(problem.law, problem.params(tuple(fit.linked[: len(problem.free)]), known), resample)

    return _distances(problem.law, p, sample), over_resamples(refitted, problem, known, key, p, resampling, data)
