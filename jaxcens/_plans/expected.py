"""The expected information of a plan, as a function that JAX can differentiate.

With s the gradient of the log hazard, the information is the sum of s s' over the failures that are
expected (Andersen and others 1993, chapter VI). On the scale z of the cumulative hazard, the
failures of a fixed scheme are spread alike under every model. So their quantiles are tabulated
once, and a model only says where a time limit or a corner of its hazard cuts them.
"""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float
from jaxcens._base.lazy import jax, jnp
from jaxcens._engine import batches
from jaxcens._families.family import Distribution
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._models.rows import Covariates
from jaxcens._models.structure import Structure
from jaxcens._numerics.derivatives import ignoring_overflow
from jaxcens._numerics.elementary import log, log_expm1, log_sum, sigmoid, softplus
from jaxcens._plans.observed.rerun import Rerun
from jaxcens._plans.order_statistics import log_order_densities, weight_rows
from jaxcens._plans.stated.arm import ArmPlan
from jaxcens._plans.stated.pairing import arm_covariates

_STEPS = np.linspace(-3.1, 3.1, 385)
_LOGITS = np.pi * np.sinh(_STEPS)
"""The shares of the failures at which z is tabulated. They are the nodes of a tanh-sinh rule."""
_MOST_RANKS = 3000
_CENSORING_TIMES = 16


@lru_cache(256)
def _log_quantiles(at_risk: tuple[int, ...], first: int, last: int) -> np.ndarray:
    """Of z at the failures from ``first`` to before ``last``, taken together."""
    n = at_risk[0]
    shares = np.zeros(n - at_risk[last - 1] + 1)
    for stage, row in enumerate(weight_rows(np.array(at_risk[:last]))):
        shares[stage : stage + len(row)] += row * (stage >= first)
    x = np.arange(-38 - np.log(n), np.log(45 + np.log(n)), 0.005)
    density = np.zeros(len(x))
    for ranks in batches.pieces(np.flatnonzero(shares), 200):
        density += shares[ranks] @ np.exp(log_order_densities(n, np.exp(x), ranks + 1) + x)
    below = np.cumsum(density) - density / 2
    above = np.cumsum(density[::-1])[::-1] - density / 2
    return np.interp(_LOGITS, np.log((below + 1e-150) / (above + 1e-150)), x)


def _at_risk(arm: ArmPlan) -> np.ndarray:
    removed = np.pad((arm.scheme or ())[:-1], (1, arm.stages - arm.m))
    return np.asarray(arm.n - np.arange(arm.stages) - np.cumsum(removed), int)


def _is_tabulated(arm: ArmPlan) -> bool:
    if not arm.scheme or arm.clock or arm.adapt_at < np.inf or arm.inexact_key or arm.unseen:
        return False
    return _is_uncensored(arm) or arm.n - _at_risk(arm)[-1] < _MOST_RANKS


def _is_uncensored(arm: ArmPlan) -> bool:
    """Whether nothing but one time limit keeps a failure from being seen."""
    return arm.stages == arm.n and arm.limits[0] == arm.limits[-1]


class Awaited(NamedTuple):
    """Sets of failures, each of which is awaited in one arm until one time."""

    covariates: Covariates
    failures: Float[Array, " sets"]
    """The failures of each set, if there were no time limit."""
    log_z: Float[Array, "sets knots"] | None
    """Their quantiles. It is None where they are those of a standard exponential."""
    group_size: Float[Array, " sets"]
    masked: Float[Array, " sets"]
    limit: Float[Array, " sets"] | None

    @classmethod
    def of_units(cls, covariates: Covariates, count: Array, limit: Array | None) -> "Awaited":
        """So many units, each of which is watched until it fails or reaches its limit."""
        return cls(covariates, count, None, 1 + 0 * count, 0 * count, limit)

    @classmethod
    def of(cls, rerun: Rerun, structure: Structure) -> "Awaited | None":
        """It is None unless the plan has fixed schemes, with any time limits."""
        plan = rerun.plan
        if plan is None or not all(map(_is_tabulated, plan.arms)):
            return None
        is_plain = all(map(_is_uncensored, plan.arms))
        sets = []
        for arm, covariates in zip(plan.arms, arm_covariates(structure, plan), strict=True):
            for limit in np.unique(arm.limits):
                stages = np.flatnonzero(arm.limits == limit).tolist()
                own = (
                    (tuple(_at_risk(arm).tolist()), stages[0], stages[-1] + 1)
                    if not _is_uncensored(arm)
                    else ((1,), 0, 1)
                )
                log_z = None if is_plain else _log_quantiles(*own)
                count, *numbers = (
                    np.array(x, float) for x in (len(stages), arm.group_size, arm.masked, limit)
                )
                sets.append(cls(covariates, count, log_z, *numbers))
        found = batches.stacked(sets)
        return found._replace(limit=None) if np.isinf(found.limit).all() else found  # type: ignore[arg-type]

    @classmethod
    def of_random_censoring(cls, rerun: Rerun) -> "Awaited | None":
        """The censoring distribution of each stratum is taken at a few of its quantiles."""
        if rerun.plan is not None:
            return None
        middles = (np.arange(_CENSORING_TIMES) + 0.5) / _CENSORING_TIMES
        parts = []
        for part in rerun.data:
            units = part.units
            is_mixed = units.levels is not None and np.ptp(units.levels, axis=0).any()
            if units.lower is not None or units.is_truncated or is_mixed:
                return None
            limit = np.minimum(part.times[np.searchsorted(-part.curve, -middles)], part.last)
            covariates = units.select(np.zeros(len(middles), int)).covariates
            own = cls.of_units(covariates, units.units / len(middles) + 0 * middles, limit)
            parts.append(own._replace(masked=part.masked + 0 * middles))
        return batches.joined(parts)

    def z_at(self, logit: Array) -> Array:
        """A unit's cumulative hazard once this share of one set has failed."""
        table = self.log_z
        z = softplus(logit) if table is None else jnp.exp(jnp.interp(logit, _LOGITS, table))
        return z / self.group_size

    def logit_at(self, z: Array) -> Array:
        z = jnp.clip(z * self.group_size, 1e-15, 1e30 if self.log_z is not None else 34)
        return log_expm1(z) if self.log_z is None else jnp.interp(log(z), self.log_z, _LOGITS)


def _nodes(life: Distribution, own: Awaited, stride: int) -> tuple[Time, Array]:
    """The times of one set's failures, and the number that is expected at each."""
    logits = _LOGITS[::stride]
    weights = np.cosh(_STEPS[::stride]) / np.cosh(logits / 2) ** 2
    weights /= weights.sum()
    corners = life.corners()
    if own.limit is None and not corners:
        return life.inverse(own.z_at(jnp.asarray(logits))), own.failures * weights

    def share_by(time: Array) -> Array:
        is_inside = (time > life.family.earliest) & (time < np.inf)
        z = life.hazard_at_any_time(jnp.where(is_inside, time, 1.0))
        found = own.logit_at(z)
        return jnp.where(is_inside, found, jnp.where(time < np.inf, _LOGITS[0], _LOGITS[-1]))

    last = _LOGITS[-1] if own.limit is None else share_by(own.limit)
    cuts = (jnp.minimum(share_by(jnp.asarray(corner)), last) for corner in corners)
    edges = jnp.sort(jnp.array([_LOGITS[0], *cuts, last]))[:, None]
    width = jnp.diff(sigmoid(edges), axis=0)
    below = sigmoid(edges[:-1]) + width * sigmoid(logits)
    above = sigmoid(-edges[1:]) + width * sigmoid(-logits)
    z = own.z_at(log(below / above).ravel())
    return life.inverse(z), (own.failures * width * weights).ravel()


class Expected(NamedTuple):
    """A plan under a model whose parameters are ``params`` of a point."""

    structure: Structure
    awaited: Awaited
    params: Callable[[Array], Params]
    stride: int = 4
    """The rule takes every so many of the 385 nodes.

    It takes eight times as many for a mixture or for causes, where one part gives way to another.
    """

    def _kinds(self, own: Awaited, point: Array) -> tuple[Callable[[Array], Array], Array]:
        """The log hazard of each kind of failure at the nodes, and their expected numbers.

        A kind is a cause, or a failure whose cause is masked.
        """
        structure = self.structure
        life = structure.distribution(self.params(point), own.covariates)
        has_parts = structure.family.adds_terms or structure.causes
        time, counts = _nodes(life, own, max(self.stride // 8, 1) if has_parts else self.stride)
        # Far in a tail, the derivative of a node's own time may not be finite.
        held = (jnp.where(counts < 1e-9, jax.lax.stop_gradient(x), x) for x in time)
        time = Time._make(ignoring_overflow(x, counts < 1e-5 * own.failures) for x in held)

        def log_hazards(at: Array) -> Array:
            causes = structure.cause_distributions(self.params(at), own.covariates)
            each = [cause.hazards(time)[1] + 0 * counts for cause in causes]
            return jnp.stack(each + [reduce(log_sum, each)] * (len(each) > 1))

        if not structure.causes:
            return log_hazards, counts[None]
        recorded = jnp.array([*[1 - own.masked] * len(structure.causes), own.masked])
        found = log_hazards(point)
        return log_hazards, counts * recorded[:, None] * jnp.exp(found - found[-1])

    def _summed(self, of_set: Callable[[Awaited], Array]) -> Array:
        return jax.vmap(of_set)(self.awaited).sum(axis=0)

    def information(self, point: Array) -> Float[Array, "k k"]:
        def of_set(own: Awaited) -> Array:
            log_hazards, counts = self._kinds(own, point)
            s = jax.jacfwd(log_hazards)(point)
            return _weighted(counts, s[..., None] * s[..., None, :])

        return self._summed(of_set)

    def third_derivatives(self, point: Array) -> Float[Array, "k k k"]:
        """The expected third derivatives of the log-likelihood."""

        def of_set(own: Awaited) -> Array:
            log_hazards, counts = self._kinds(own, point)
            s = jax.jacfwd(log_hazards)(point)
            bends = jax.jacfwd(jax.jacfwd(log_hazards))(point)
            pairs = bends + s[..., None] * s[..., None, :] / 3
            mixed = _weighted(counts, pairs[..., None] * s[..., None, None, :])
            return -(mixed + mixed.transpose(1, 2, 0) + mixed.transpose(2, 0, 1))

        return self._summed(of_set)


def _weighted(counts: Float[Array, "kinds nodes"], terms: Array) -> Array:
    """A node that stands for next to no failures may lie where its terms overflow."""
    counts = counts.reshape(*counts.shape, *[1] * (terms.ndim - 2))
    is_lost = (counts < 1e-9) & ~jnp.isfinite(terms)
    return jnp.sum(counts * jnp.where(is_lost, 0, terms), axis=(0, 1))
