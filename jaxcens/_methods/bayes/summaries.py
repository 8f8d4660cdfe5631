"""Bayes estimators, and whether each can be trusted."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array, Number
from jaxcens._families.basics import POSITIVE, REAL, UNIT
from jaxcens._models.targets import Target
from jaxcens._numerics.elementary import expm1, log, log1p, total

_RIM_SHARE = 3e-3
_FEWEST_DRAWS, _FEW_DRAWS = 10, 100


class Mass(NamedTuple):
    """The weight of each of the posterior's points."""

    weight: Array
    rim: Array | None
    """Marks the points of a grid that hold next to no mass. None for a chain's draws."""


class Verdict(NamedTuple):
    """By target. An estimate that is NaN does not exist, or rests on a tail that is out of reach."""

    value: Array
    sd: Array
    formally_infinite: Array
    """The value is that of the region around the mode, and the integral diverges in a tail of no visible mass."""
    thin: Array
    """The value rests on few of a chain's draws, or on a tail that is only partly in reach."""


def tilt(kind: str, argument: Number, target: Target, x: Array, at_mode: Number = 0.0) -> Array:
    """The log of what the estimator averages, from the target's link scale; minus infinity where no tail can matter."""
    if kind == "entropy" and target.span != REAL:
        return -argument * target.log_value(x)
    if kind == "linex":
        return -argument * target.unlink(x)
    if target.span == UNIT or kind not in ("mean", "variance"):
        return jnp.full_like(x, -jnp.inf)
    size = log(jnp.abs(x - at_mode)) if target.span == REAL else x
    return 2 * size if kind == "variance" else size


def _average(terms: Array, mass: Mass) -> Array:
    return total(jnp.where(mass.weight > 0, mass.weight * terms, 0))


def _support(terms: Array, mean: Array, mass: Mass) -> tuple[Array, Array]:
    """Whether the average of these positive terms is out of the engine's reach, and whether it rests on few draws."""
    if mass.rim is not None:
        share = _average(mass.rim * terms, mass) / mean
        return share > _RIM_SHARE + 10 * _average(mass.rim, mass), jnp.array(False)
    return _few_draws(1 / _average((terms / mean) ** 2, mass), len(terms))


def _few_draws(share: Array, size: int) -> tuple[Array, Array]:
    """For an average that rests, in effect, on this share of the draws."""
    return share < min(_FEWEST_DRAWS / size, 0.02), share < min(max(_FEW_DRAWS / size, 0.01), 0.1)


def _mean(target: Target, x: Array, mass: Mass) -> tuple[Array, ...]:
    values = target.unlink(x)
    mean = _average(values, mass)
    variance = _average((values - mean) ** 2, mass)
    if target.span != POSITIVE:
        return mean, jnp.sqrt(variance), jnp.array(False), jnp.array(False)
    if mass.rim is None:
        return mean, jnp.sqrt(variance), *_few_draws(1 / (1 + variance / mean / mean), len(x))
    variance = jnp.where(_support((values - mean) ** 2, variance, mass)[0], jnp.nan, variance)
    return mean, jnp.sqrt(variance), *_support(values, mean, mass)


def _under_loss(kind: str, argument: Array, target: Target, x: Array, mass: Mass) -> tuple[Array, ...]:
    """LINEX, -ln E exp(-v x) / v, or general entropy, (E x^-c)^(-1/c), with the largest term taken out."""
    logs = tilt(kind, argument, target, x)
    largest = jnp.max(jnp.where(mass.weight > 0, logs, -jnp.inf))
    terms = jnp.exp(logs - largest)
    # Where v x is tiny, the logarithm of the mean is all rounding; expm1 keeps its digits.
    mean, excess = _average(terms, mass), _average(expm1(logs - largest), mass)
    value = -(largest + jnp.where(excess > -0.1, log1p(excess), log(mean))) / argument
    return jnp.exp(value) if kind == "entropy" else value, jnp.array(jnp.nan), *_support(terms, mean, mass)


def by_span(function: Callable[[Target, Array], Any], targets: Sequence[Target], linked: Sequence[Array]) -> Any:
    """``function`` of each target and its values, stacked. Targets with the same range share one loop's body."""
    spans = list(dict.fromkeys(target.span for target in targets))
    groups = [[i for i, target in enumerate(targets) if target.span == span] for span in spans]
    found = [jax.lax.map(partial(function, targets[own[0]]), jnp.stack([linked[i] for i in own])) for own in groups]
    return jax.tree.map(lambda *parts: jnp.concatenate(parts)[np.argsort(np.concatenate(groups))], *found)


def expectations(
    kind: str, argument: Array, targets: Sequence[Target], linked: Sequence[Array], mass: Mass, tails: Array
) -> Verdict:
    """``tails`` holds the three results of ``Rays.weigh``, and then whether the variance is too heavy."""
    one = partial(_mean, mass=mass) if kind == "mean" else partial(_under_loss, kind, argument, mass=mass)
    (value, sd, unreached, thin), (heavy, far, lingering, wide) = by_span(one, targets, linked), tails
    missing = heavy | unreached | ~jnp.isfinite(value)
    value, sd = jnp.where(missing, jnp.nan, value), jnp.where(missing | wide, jnp.nan, sd)
    return Verdict(value, sd, far & ~missing, (thin | lingering) & ~missing)
