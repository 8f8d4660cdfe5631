"""Pure functions of one sample, for use inside your own ``jit``, ``vmap`` and ``grad``.

``params`` maps parameter names to scalars, which may be traced. These functions check nothing about the data, and
compute in your program's precision, so turn on float64 for full accuracy.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._base.status import STATUS_NAMES
from jaxcens._bayes.metropolis import MetropolisState, metropolis_init, metropolis_step, random_walk
from jaxcens._families.family import Family, cumulative_hazard_anywhere, ranges_of
from jaxcens._families.law import Params, Time
from jaxcens._inference.likelihood import likelihood_of
from jaxcens._inference.mle import solve
from jaxcens._inference.problem import Problem
from jaxcens._numerics.climb import PASSES
from jaxcens._numerics.elementary import floating, log1p
from jaxcens._plans.generate import prepare_plan
from jaxcens._plans.plan import Plan, check_arms
from jaxcens._sample import Sample

__all__ = [
    "STATUS_NAMES",
    "Estimates",
    "MetropolisState",
    "cumulative_hazard",
    "draw",
    "estimate",
    "information",
    "log_hazard",
    "log_likelihood",
    "metropolis_init",
    "metropolis_step",
    "quantile",
    "random_walk",
    "score",
]


class Estimates(NamedTuple):
    """NaN unless ``status`` is 0. ``STATUS_NAMES[status]`` names the cause."""

    params: dict[str, Array]
    se: dict[str, Array]
    log_likelihood: Array
    status: Array


def cumulative_hazard(family: Family, params: Params, t: Array) -> Array:
    return cumulative_hazard_anywhere(family._law, floating(t), params)


def log_hazard(family: Family, params: Params, t: Array) -> Array:
    return family._law.log_hazard(Time.of(t), params)


def quantile(family: Family, params: Params, p: Array) -> Array:
    return family._law.inverse(-log1p(-floating(p)), params).value


def draw(key: Array, family: Family, params: Params, plan: Plan) -> Sample:
    """One sample, padded to a fixed number of rows."""
    check_arms(plan, params)
    generator, arms = prepare_plan(plan)
    return generator(key, family._law, params, jax.tree.map(jnp.asarray, arms))


def log_likelihood(family: Family, params: Params, sample: Sample) -> Array:
    """In a NumPyro model: ``numpyro.factor("data", log_likelihood(family, params, sample))``."""
    return likelihood_of(family._law, jax.tree.map(floating, sample))(params)


def _in_order(family: Family, params: Params, sample: Sample) -> tuple[list[str], Array]:
    names = list(ranges_of(family._law, sample.arm is not None))
    return names, jnp.array([params[name] for name in names], float)


def score(family: Family, params: Params, sample: Sample) -> Array:
    """The gradient of the log-likelihood, in the order of ``family.parameters``, with any acceleration last."""
    names, point = _in_order(family, params, sample)
    return jax.jacfwd(lambda x: log_likelihood(family, dict(zip(names, x, strict=True)), sample))(point)


def information(family: Family, params: Params, sample: Sample) -> Array:
    """The observed information, in the same order."""
    names, point = _in_order(family, params, sample)
    return -jax.jacfwd(lambda x: score(family, dict(zip(names, x, strict=True)), sample))(point)


def estimate(family: Family, sample: Sample, fixed: Params | None = None) -> Estimates:
    """The maximum-likelihood estimate by Newton's method. Its ``params`` have first derivatives in the inputs."""
    sample, known = jax.tree.map(floating, (sample, dict(fixed or {})))
    problem = Problem.of(family._law, sample.arm is not None, known)
    fit = solve(problem, jax.lax.stop_gradient(known), jax.lax.stop_gradient(sample), PASSES[-2])

    def objective(point: Array) -> Array:
        return log_likelihood(family, problem.params(tuple(point), known), sample)

    # A Newton step from the solution has length 0, and the derivative that the implicit function theorem gives.
    step = fit.maximum.factor.solve(jax.jacfwd(objective)(fit.linked))
    point = fit.linked + step - jax.lax.stop_gradient(step)
    se = {t.name: error * t.unlink_slope(x) for t, error, x in zip(problem.targets, fit.se, fit.linked, strict=True)}
    return Estimates(dict(problem.params(tuple(point), {})), se, objective(point), fit.maximum.status)
