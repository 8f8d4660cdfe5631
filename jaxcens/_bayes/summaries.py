"""Bayes estimators, and whether each exists."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._bayes.tails import Rays
from jaxcens._families.law import REAL, UNIT
from jaxcens._families.targets import Target
from jaxcens._numerics.elementary import log, total


class Marginal(NamedTuple):
    """A target on its link scale: at the posterior's points, at the mode, and along the rays."""

    target: Target
    values: Array
    at_mode: Array
    on_rays: Array


def _tilt(kind: str, argument: Array, marginal: Marginal) -> Array:
    """The log of what the estimator averages, along the rays; minus infinity where that is bounded."""
    target, x = marginal.target, marginal.on_rays
    if kind == "entropy":
        return -argument * target.log_value(x)
    if target.span == UNIT:
        return jnp.full_like(x, -jnp.inf)
    if kind == "linex":
        return -argument * target.unlink(x)
    size = log(jnp.abs(x - marginal.at_mode)) if target.span == REAL else x
    return 2 * size if kind == "variance" else size


def _mean_and_sd(marginal: Marginal, weight: Array) -> tuple[Array, Array]:
    values = marginal.target.unlink(marginal.values)
    mean = total(jnp.where(weight > 0, weight * values, 0))
    return mean, jnp.sqrt(total(jnp.where(weight > 0, weight * (values - mean) ** 2, 0)))


def _under_loss(kind: str, argument: Array, marginal: Marginal, log_weight: Array) -> Array:
    """LINEX, -ln E exp(-v x) / v, or general entropy, (E x^-c)^(-1/c), with the expectation taken in log space."""
    x = (marginal.target.log_value if kind == "entropy" else marginal.target.unlink)(marginal.values)
    present = log_weight > -jnp.inf
    value = -jax.nn.logsumexp(jnp.where(present, log_weight - argument * x, -jnp.inf)) / argument
    # Where v x is tiny, that logarithm is all rounding; expm1 keeps its digits.
    small = total(jnp.where(present, jnp.exp(log_weight) * jnp.expm1(-argument * x), 0))
    value = jnp.where(jnp.abs(small) < 0.1, -jnp.log1p(small) / argument, value)
    return jnp.exp(value) if kind == "entropy" else value


def expectations(
    kind: str, argument: Array, marginals: Sequence[Marginal], log_weight: Array, rays: Rays
) -> tuple[Array, Array, Array]:
    """Estimates, NaN where they do not exist; the mean's posterior SD; and which are infinite only far out."""

    def heavy(kind: str, near: bool = True) -> Array:
        return rays.too_heavy(jnp.stack([_tilt(kind, argument, marginal) for marginal in marginals]), near)

    if kind == "mean":
        value, sd = jnp.array([_mean_and_sd(marginal, jnp.exp(log_weight)) for marginal in marginals]).T
        sd = jnp.where(heavy("variance"), jnp.nan, sd)
    else:
        value = jnp.stack([_under_loss(kind, argument, marginal, log_weight) for marginal in marginals])
        sd = jnp.full_like(value, jnp.nan)
    missing = heavy(kind) | ~jnp.isfinite(value)
    return jnp.where(missing, jnp.nan, value), jnp.where(missing, jnp.nan, sd), heavy(kind, near=False) & ~missing
