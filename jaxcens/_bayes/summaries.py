"""Bayes estimators, and whether each can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._bayes.tails import Rays
from jaxcens._families.law import POSITIVE, REAL, UNIT
from jaxcens._families.targets import Target
from jaxcens._numerics.elementary import expm1, log, log1p, total

_RIM_SHARE = 3e-3
_FEWEST_DRAWS, _FEW_DRAWS = 10, 100


class Marginal(NamedTuple):
    """A target on its link scale: at the posterior's points, at the mode, along the rays and on their flanks."""

    target: Target
    values: Array
    at_mode: Array
    on_rays: Array
    on_flanks: Array


class Mass(NamedTuple):
    """Where the posterior lies."""

    weight: Array
    rim: Array | None
    """Marks the points of a grid that hold next to no mass. None for a chain's draws."""
    rays: Rays
    flank_depth: Array


class Verdict(NamedTuple):
    """By target. An estimate that is NaN does not exist, or rests on a tail that is out of reach."""

    value: Array
    sd: Array
    formally_infinite: Array
    """The value is that of the region around the mode, and the integral diverges in a tail of no visible mass."""
    thin: Array
    """The value rests on few of a chain's draws, or on a tail that is only partly in reach."""


def _tilt(kind: str, argument: Array, marginal: Marginal, x: Array) -> Array:
    """The log of what the estimator averages; minus infinity where no tail can matter."""
    target = marginal.target
    if kind == "entropy":
        return -argument * target.log_value(x)
    if kind == "linex":
        return -argument * target.unlink(x)
    if target.span == UNIT:
        return jnp.full_like(x, -jnp.inf)
    size = log(jnp.abs(x - marginal.at_mode)) if target.span == REAL else x
    return 2 * size if kind == "variance" else size


def _average(terms: Array, mass: Mass) -> Array:
    return total(jnp.where(mass.weight > 0, mass.weight * terms, 0))


def _support(terms: Array, mean: Array, mass: Mass) -> tuple[Array, Array]:
    """Whether the average of these positive terms is out of the engine's reach, and whether it rests on few draws."""
    if mass.rim is not None:
        share = _average(mass.rim * terms, mass) / mean
        return share > _RIM_SHARE + 10 * _average(mass.rim, mass), jnp.array(False)
    share, size = 1 / _average((terms / mean) ** 2, mass), len(terms)
    return share < min(_FEWEST_DRAWS / size, 0.02), share < min(max(_FEW_DRAWS / size, 0.01), 0.1)


def _mean(marginal: Marginal, mass: Mass) -> tuple[Array, ...]:
    values = marginal.target.unlink(marginal.values)
    mean = _average(values, mass)
    variance = _average((values - mean) ** 2, mass)
    if marginal.target.span != POSITIVE:
        return mean, jnp.sqrt(variance), jnp.array(False), jnp.array(False)
    if mass.rim is not None:
        variance = jnp.where(_support((values - mean) ** 2, variance, mass)[0], jnp.nan, variance)
    return mean, jnp.sqrt(variance), *_support(values, mean, mass)


def _under_loss(kind: str, argument: Array, marginal: Marginal, mass: Mass) -> tuple[Array, ...]:
    """LINEX, -ln E exp(-v x) / v, or general entropy, (E x^-c)^(-1/c), with the largest term taken out."""
    tilt = _tilt(kind, argument, marginal, marginal.values)
    largest = jnp.max(jnp.where(mass.weight > 0, tilt, -jnp.inf))
    terms = jnp.exp(tilt - largest)
    # Where v x is tiny, the logarithm of the mean is all rounding; expm1 keeps its digits.
    mean, excess = _average(terms, mass), _average(expm1(tilt - largest), mass)
    value = -(largest + jnp.where(excess > -0.1, log1p(excess), log(mean))) / argument
    return jnp.exp(value) if kind == "entropy" else value, jnp.array(jnp.nan), *_support(terms, mean, mass)


def expectations(kind: str, argument: Array, marginals: Sequence[Marginal], mass: Mass) -> Verdict:
    def weigh(kind: str) -> tuple[Array, Array, Array]:
        on_rays = jnp.stack([_tilt(kind, argument, one, one.on_rays) for one in marginals])
        on_flanks = jnp.stack([_tilt(kind, argument, one, one.on_flanks) for one in marginals])
        return mass.rays.weigh(on_rays, on_flanks - mass.flank_depth)

    found = [_mean(one, mass) if kind == "mean" else _under_loss(kind, argument, one, mass) for one in marginals]
    value, sd, unreached, thin = map(jnp.stack, zip(*found, strict=True))
    heavy, far, lingering = weigh(kind)
    missing = heavy | unreached | ~jnp.isfinite(value)
    sd = jnp.where(missing | weigh("variance")[0], jnp.nan, sd) if kind == "mean" else sd
    return Verdict(jnp.where(missing, jnp.nan, value), sd, far & ~missing, (thin | lingering) & ~missing)
