"""The distribution of the number withdrawn at a failure, under each kind of removal rule."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Key, xp
from jaxcens._base.errors import InputError
from jaxcens._base.lazy import jax, jnp
from jaxcens._numerics import normal, streams
from jaxcens._numerics.elementary import lgamma, log, log1p, log_cdf, softplus

Values = Mapping[str, Any]
"""A rule's numbers, which programs take as data."""

LINKS = ("logit", "probit", "cloglog")
_LEAST_LOG_PROBABILITY = -50.0


class Stage(NamedTuple):
    """What a rule knows just after a failure.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.Plan(n=9, m=3, removals=lambda key, stage: stage.removable // 2).m
    3
    """

    number: Array
    """The number of this failure, from 1."""
    time: Array
    gap: Array
    """The time since the last failure, or since the start."""
    at_risk: Array
    """Units, or groups, on test just before this failure."""
    removable: Array
    """The most that can be withdrawn if the test is still to reach m failures."""


class Recursion(NamedTuple):
    first: Array
    """ln P(0)."""
    ratio: Callable[[Array], Array]
    """ln P(r + 1) - ln P(r), as a function of r."""


class Mechanism:
    """A rule without its numbers."""

    @property
    def reads_time(self) -> bool:
        return False

    def recursion(self, stage: Stage, values: Values) -> Recursion:
        raise NotImplementedError

    def log_probability(self, removed: Array, stage: Stage, values: Values) -> Array:
        raise NotImplementedError

    def draw(self, key: Key, stage: Stage, values: Values) -> Array:
        """By inversion, so that common random numbers give nearby rules nearby tests."""
        first, ratio = self.recursion(stage, values)

        def goes_on(state: tuple[Array, Array, Array]) -> Array:
            count, _, left = state
            return (left > 0) & (count < stage.removable)

        def next_count(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count, log_mass, left = state
            log_mass = log_mass + ratio(count)
            return count + 1, log_mass, left - xp.exp(log_mass)

        start: Any = (jnp.zeros(()), first, streams.uniform_at(key, 0) - xp.exp(first))
        count, _, _ = jax.lax.while_loop(goes_on, next_count, start)
        return xp.where(xp.isnan(first), np.nan, count)


def _log_choose(n: Array, r: Array) -> Array:
    return lgamma(n + 1.0) - lgamma(r + 1.0) - lgamma(n - r + 1.0)


def link_logs(link: str, predictor: Array) -> tuple[Array, Array]:
    """ln p and ln(1 - p)."""
    if link == "logit":
        return -softplus(-predictor), -softplus(predictor)
    if link == "probit":
        return normal.log_cdf(predictor), normal.log_cdf(-predictor)
    return log_cdf(predictor), -xp.exp(predictor)


@dataclass(frozen=True)
class BinomialMechanism(Mechanism):
    """Its p is a constant, a linked predictor, or a user's function of the stage."""

    link: str | None = None
    function: Callable[[Stage], Array] | None = None

    @property
    def reads_time(self) -> bool:
        return self.link is not None or self.function is not None

    def _logs(self, stage: Stage, values: Values) -> tuple[Array, Array]:
        if self.link is not None:
            offset = jnp.asarray(values["offset"])[stage.number - 1]
            return link_logs(self.link, values["intercept"] + values["slope"] * stage.gap + offset)
        p = values["p"] if self.function is None else jnp.asarray(self.function(stage), float)
        log_p = log(p)
        return log_p, xp.where(xp.isnan(log_p), np.nan, log1p(-p))

    def recursion(self, stage: Stage, values: Values) -> Recursion:
        log_p, log_q = self._logs(stage, values)
        log_q = xp.maximum(log_q, _LEAST_LOG_PROBABILITY)
        n = stage.removable
        return Recursion(n * log_q, lambda r: log((n - r) / (r + 1)) + log_p - log_q)

    def log_probability(self, removed: Array, stage: Stage, values: Values) -> Array:
        log_p, log_q = self._logs(stage, values)
        kept = stage.removable - removed
        chance = removed * xp.where(removed > 0, log_p, 0) + kept * xp.where(kept > 0, log_q, 0)
        return _log_choose(stage.removable, removed) + chance


@dataclass(frozen=True)
class BetaBinomialMechanism(Mechanism):
    def recursion(self, stage: Stage, values: Values) -> Recursion:
        n = stage.removable

        def ratio(r: Array) -> Array:
            return log((n - r) * (r + values["a"]) / ((r + 1) * (n - r - 1 + values["b"])))

        return Recursion(self.log_probability(jnp.zeros(()), stage, values), ratio)

    def log_probability(self, removed: Array, stage: Stage, values: Values) -> Array:
        def log_beta(a: Array, b: Array) -> Array:
            return lgamma(a) + lgamma(b) - lgamma(a + b)

        posterior = log_beta(removed + values["a"], stage.removable - removed + values["b"])
        return (
            _log_choose(stage.removable, removed) + posterior - log_beta(values["a"], values["b"])
        )


@dataclass(frozen=True)
class FunctionMechanism(Mechanism):
    """A user's function gives the count. One that is impossible becomes NaN."""

    function: Callable[[Key, Stage], Array]

    @property
    def reads_time(self) -> bool:
        return True

    def draw(self, key: Key, stage: Stage, values: Values) -> Array:
        count = jnp.asarray(self.function(streams.typed(key), stage), float)
        is_possible = (count >= 0) & (count <= stage.removable) & (count == xp.round(count))
        return xp.where(is_possible, count, np.nan)

    def log_probability(self, removed: Array, stage: Stage, values: Values) -> Array:
        raise InputError(
            "a rule that returns a count has no likelihood. "
            "State its probability with Binomial(p=...)."
        )
