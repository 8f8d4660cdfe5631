"""Pure functions of one sample, for use inside your own ``jit``, ``vmap`` and ``grad``.

``params`` maps parameter names to scalars, which may be traced. These functions check nothing about
the data, and compute in your program's precision, so turn on float64 for full accuracy.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from jaxcens._api.models import Family
from jaxcens._api.plans import Plan
from jaxcens._api.public import inner
from jaxcens._base.arrays import Array, floating
from jaxcens._base.errors import InputError
from jaxcens._base.status import STATUS_NAMES
from jaxcens._engine import batches
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._methods.bayes.engines.metropolis import (
    MetropolisState,
    metropolis_init,
    metropolis_step,
    random_walk,
)
from jaxcens._methods.likelihood.coordinates import LogLikelihood
from jaxcens._methods.likelihood.solution import solve
from jaxcens._methods.problem import Problem
from jaxcens._models.conditions import ACCELERATION
from jaxcens._models.likelihood import likelihood_of
from jaxcens._models.options import Known, ModelOptions
from jaxcens._models.rows import Rows
from jaxcens._models.sample import Sample
from jaxcens._models.structure import Structure
from jaxcens._numerics.elementary import log1p
from jaxcens._plans.sampling.sampler import prepare_plan
from jaxcens._plans.stated.pairing import check_arms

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

Result = TypeVar("Result")


class Estimates(NamedTuple):
    """The result of ``estimate``.

    ``params``, ``se`` and ``log_likelihood`` are NaN unless ``status`` is 0.
    ``STATUS_NAMES[status]`` names the cause.

    Examples
    --------
    >>> import jaxcens as jc
    >>> sample = jc.read_data([1.0, 2.0, 5.0])
    >>> jc.kernels.STATUS_NAMES[jc.kernels.estimate(jc.Exponential, sample).status]
    'converged'
    """

    params: dict[str, Array]
    se: dict[str, Array]
    log_likelihood: Array
    status: Array


def _structure(family: Family, is_accelerated: bool) -> Structure:
    return ModelOptions().structure(inner(family), Known(is_accelerated=is_accelerated))


def _once(function: Callable[..., Result], family: Any, static: int = 1) -> Callable[..., Result]:
    """Compiled whole, and kept. A user's own function is read anew in every call."""
    return function if family.holds_function else _jitted(function, static)


@cache
def _jitted(function: Callable[..., Any], static: int) -> Any:
    return jax.jit(function, static_argnums=range(static))


def _floats(value: Any) -> Any:
    return floating(jnp.asarray(value))


def _rows(sample: Sample) -> Rows:
    """A sample's ``arm`` is also its one condition."""
    rows = Rows(*sample).apply(_floats)
    if rows.arm is None:
        return rows
    return rows._replace(
        knots=jnp.zeros_like(rows.arm)[..., None], levels=rows.arm[..., None, None]
    )


def cumulative_hazard(family: Family, params: Params, t: Array) -> Array:
    """H, which is minus the log of the survival function.

    Parameters
    ----------
    family
        A ``Family``.
    params
        Scalars by parameter name, which may be traced.
    t
        Times.

    Returns
    -------
    An array shaped as ``t``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> round(float(jc.kernels.cumulative_hazard(jc.Exponential, {"rate": 0.5}, 4.0)), 4)
    2.0
    """
    return inner(family).extended_hazard(_floats(t), params)


def log_hazard(family: Family, params: Params, t: Array) -> Array:
    """The log of the hazard.

    Parameters
    ----------
    family
        A ``Family``.
    params
        Scalars by parameter name, which may be traced.
    t
        Times.

    Returns
    -------
    An array shaped as ``t``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> round(float(jc.kernels.log_hazard(jc.Exponential, {"rate": 0.5}, 4.0)), 4)
    -0.6931
    """
    return inner(family).log_hazard(Time.of(_floats(t)), params)


def quantile(family: Family, params: Params, p: Array) -> Array:
    """The time by which a share of units fail.

    Parameters
    ----------
    family
        A ``Family``.
    params
        Scalars by parameter name, which may be traced.
    p
        That share.

    Returns
    -------
    An array shaped as ``p``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> round(float(jc.kernels.quantile(jc.Exponential, {"rate": 0.5}, 0.5)), 4)
    1.3863
    """
    return _once(_quantile, inner(family))(inner(family), dict(params), _floats(p))


def _quantile(family: Any, params: Params, p: Array) -> Array:
    return family.inverse(-log1p(-p), params).value


def draw(key: Array, family: Family, params: Params, plan: Plan) -> Sample:
    """One sample, padded to a fixed number of rows.

    Parameters
    ----------
    key
        A JAX random key.
    family
        A ``Family``.
    params
        Scalars by parameter name, which may be traced.
    plan
        A ``Plan``.

    Returns
    -------
    A ``Sample``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> import jax
    >>> key = jax.random.key(0)
    >>> int(jc.kernels.draw(key, jc.Exponential, {"rate": 0.5}, jc.Plan("1*6")).failures)
    6
    """
    structure = _structure(family, ACCELERATION in params and ACCELERATION not in family.parameters)
    check_arms(structure, inner(plan))
    sampler, arms = prepare_plan(inner(plan), structure)
    if (
        "arms" in inner(plan).given
        or sampler.has_intervals
        or not inner(plan).has_constant_conditions
    ):
        raise InputError(
            "draw gives a Sample, which cannot hold this plan's arms, steps or intervals. "
            "Use simulate."
        )
    drawing = _draw if inner(plan).holds_function else _once(_draw, inner(family), 2)
    return drawing(sampler, structure, key, dict(params), jax.tree.map(jnp.asarray, arms))


def _draw(sampler: Any, structure: Structure, key: Array, params: Params, arms: Any) -> Sample:
    return Sample(*sampler(key, structure, params, arms)[:4])


def log_likelihood(family: Family, params: Params, sample: Sample) -> Array:
    """The log-likelihood. In a NumPyro model, pass it to ``numpyro.factor``.

    Parameters
    ----------
    family
        A ``Family``.
    params
        Scalars by parameter name, which may be traced.
    sample
        A ``Sample``.

    Returns
    -------
    A scalar.

    Examples
    --------
    >>> import jaxcens as jc
    >>> sample = jc.read_data([1.0, 2.0, 5.0])
    >>> round(float(jc.kernels.log_likelihood(jc.Exponential, {"rate": 0.5}, sample)), 3)
    -6.079
    """
    return likelihood_of(_structure(family, sample.arm is not None), _rows(sample))(params)


def _in_order(family: Family, params: Params, sample: Sample) -> tuple[list[str], Array]:
    names = list(_structure(family, sample.arm is not None).ranges)
    return names, jnp.array([params[name] for name in names], float)


def score(family: Family, params: Params, sample: Sample) -> Array:
    """The gradient of the log-likelihood.

    It is in the order of ``family.parameters``, with a second arm's parameter last.

    Parameters
    ----------
    family
        A ``Family``.
    params
        Scalars by parameter name, which may be traced.
    sample
        A ``Sample``.

    Returns
    -------
    A vector.

    Examples
    --------
    >>> import jaxcens as jc
    >>> sample = jc.read_data([1.0, 2.0, 5.0])
    >>> round(float(jc.kernels.score(jc.Exponential, {"rate": 0.5}, sample)[0]), 3)
    -2.0
    """
    names, point = _in_order(family, params, sample)
    return jax.jacfwd(lambda x: log_likelihood(family, dict(zip(names, x, strict=True)), sample))(
        point
    )


def information(family: Family, params: Params, sample: Sample) -> Array:
    """The observed information, in the order of ``score``.

    Parameters
    ----------
    family
        A ``Family``.
    params
        Scalars by parameter name, which may be traced.
    sample
        A ``Sample``.

    Returns
    -------
    A matrix.

    Examples
    --------
    >>> import jaxcens as jc
    >>> sample = jc.read_data([1.0, 2.0, 5.0])
    >>> round(float(jc.kernels.information(jc.Exponential, {"rate": 0.5}, sample)[0, 0]), 3)
    12.0
    """
    names, point = _in_order(family, params, sample)
    return -jax.jacfwd(lambda x: score(family, dict(zip(names, x, strict=True)), sample))(point)


def estimate(family: Family, sample: Sample, fixed: Params | None = None) -> Estimates:
    """The maximum-likelihood estimate by Newton's method.

    Its ``params`` have first derivatives in the inputs.

    Parameters
    ----------
    family
        A ``Family``.
    sample
        A ``Sample``.
    fixed
        The values of known parameters.

    Returns
    -------
    ``Estimates``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> sample = jc.read_data([1.0, 2.0, 5.0])
    >>> round(float(jc.kernels.estimate(jc.Exponential, sample).params["rate"]), 3)
    0.375
    """
    rows = _rows(sample)
    known = jax.tree.map(_floats, dict(fixed or {}))
    problem = Problem.of(_structure(family, sample.arm is not None), known)
    found = _once(_estimate, inner(family))(problem, known, rows)
    params, se = ({name: own[name] for name in problem.free} for own in found[:2])
    return found._replace(params=params, se=se)


def _estimate(problem: Problem, known: Params, rows: Rows) -> Estimates:
    as_batch = jax.tree.map(lambda x: x[None], (known, rows))
    known_batch, rows_batch = jax.lax.stop_gradient(as_batch)
    fit = batches.take(solve(problem, known_batch, rows_batch, starts=1), 0)
    likelihood = batches.take(LogLikelihood.of(problem, *as_batch), 0)

    def objective(point: Array) -> Array:
        return likelihood(tuple(point))

    # A Newton step from the solution has length 0, and the derivative that the implicit function
    # theorem gives.
    step = fit.maximum.factor.solve(jnp.where(fit.pinned, 0, jax.jacfwd(objective)(fit.point)))
    point = fit.point + step - jax.lax.stop_gradient(step)
    params = likelihood.coordinates.params(tuple(point))
    return Estimates(
        params={name: params[name] for name in problem.free},
        se=dict(zip(problem.free, fit.errors.se, strict=True)),
        log_likelihood=objective(point),
        status=fit.maximum.status,
    )
