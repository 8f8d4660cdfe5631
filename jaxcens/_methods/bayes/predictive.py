"""The predictive distribution of a lifetime: its distribution averaged over the posterior."""

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, Number, is_double, xp
from jaxcens._base.lazy import jax, jnp
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.kernels import in_pieces, is_whole_batch, per_batch, per_sample
from jaxcens._families.family import Distribution
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._methods.bayes.summaries import Request, Summary, Wanted
from jaxcens._methods.bayes.weighted_points import summarise
from jaxcens._methods.likelihood.coordinates import LogLikelihood
from jaxcens._models.rows import Covariates
from jaxcens._models.structure import Structure
from jaxcens._models.unseen import Waiting
from jaxcens._numerics.derivatives import with_slope
from jaxcens._numerics.elementary import expm1, log1p, logit, total
from jaxcens._numerics.roots import solve_increasing

_POINTS_OF_A_LIFE = {False: 2048, True: 2**17}
"""In a replication, and for one data set."""
_LEAST_NODES = 6
_GOLDEN = (5**0.5 - 1) / 2


class Predictive(NamedTuple):
    """Of the ``order``-th failure among ``units`` that are alive at ``age``."""

    structure: Structure
    covariates: Covariates
    params: Params
    """There is a value for each point of the posterior."""
    weight: Float[Array, " points"]
    age: Number | None = None
    order: int = 1
    units: Number = 1.0

    def _given(self, p: Params) -> Distribution:
        return self.structure.distribution(p, self.covariates)

    def cdf(self, t: Array) -> Array:
        def given(p: Params) -> Array:
            spent = self._given(p).extended_hazard(t)
            if self.age is not None:
                spent = jnp.where(t > self.age, spent - self._given(p).extended_hazard(self.age), 0)
            # Beyond this the unit has failed to rounding, and no overflow may reach the derivative.
            spent = jnp.where(spent < 80, spent, 80)
            if self.order == 1:
                return -expm1(-self.units * spent)
            is_inside = (spent > 0) & (spent < 35)
            failed = -expm1(-jnp.where(is_inside, spent, 1))
            others = self.units - self.order + 1
            share = jax.scipy.special.betainc(float(self.order), others, failed)
            return jnp.where(is_inside, share, spent > 0)

        return total(jnp.where(self.weight > 0, self.weight * jax.vmap(given)(self.params), 0))

    def density(self, t: Array) -> Array:
        return with_slope(self.cdf, t)[1]

    def quantiles(self, probabilities: Array, typical: Array) -> Array:
        """``typical`` is any time near the lifetimes, such as one that was seen."""
        likeliest = jnp.argmax(self.weight)
        likely = self._given({name: value[likeliest] for name, value in self.params.items()})
        family = likely.family
        spent = 0 if self.age is None else likely.extended_hazard(self.age)

        def excess(x: Array) -> Array:
            cdf = jax.vmap(self.cdf)(family.from_axis(x).value)
            return logit(jnp.minimum(cdf, 1)) - logit(probabilities)

        start = family.to_axis(
            likely.inverse(spent - log1p(-probabilities) * self.order / self.units)
        )
        start = jnp.where(jnp.isfinite(start), start, family.to_axis(Time.of(typical)))
        tolerance = 1e-5 if is_double(start) else None
        found = family.from_axis(solve_increasing(excess, start, tolerance, reach=1.0)).value
        if not family.levels_off:
            return found
        return jnp.where(probabilities >= self.cdf(jnp.asarray(1e30)), jnp.inf, found)


@per_sample(inner_loop=True)
def _limits(
    structure: Structure,
    request: Request,
    tails: Array,
    fixed: Params,
    linked: Sequence[Array],
    weight: Array,
    typical: Array,
) -> Array:
    free = {x.name: x.range.unlink(own) for x, own in zip(request.targets, linked, strict=False)}
    params = {name: jnp.broadcast_to(value, weight.shape) for name, value in fixed.items()} | free
    found = [
        Predictive(structure, unit.covariates(structure), params, weight).quantiles(tails, typical)
        for unit in request.new_units
    ]
    return jnp.stack(found, axis=-1)


def prediction_limits(
    request: Request,
    likelihood: LogLikelihood,
    linked: Sequence[Array],
    weight: Array,
    typical: Array,
) -> Float[Array, "samples ends lifetimes"]:
    """Equal-tail limits for each new unit, if any is asked for."""
    if not request.new_units:
        return np.zeros((len(weight), 0, 0))
    coordinates = likelihood.coordinates
    tails = Shared(request.wanted.tails)
    parameters = list(linked[: len(coordinates.axes)])
    return _limits(
        coordinates.structure, request, tails, coordinates.fixed, parameters, weight, typical
    )


@per_sample(numbers=lambda _, nodes, *given: nodes * given[-1].shape[1])
def _lives(
    structure: Structure, nodes: int, waiting: Waiting, fixed: Params, free: Params, weight: Array
) -> tuple[Array, Array]:
    """Weighted points of one unseen life, on its link scale.

    Each point of the posterior has a few nodes, which are moved on by a share of their own.
    """
    shift = (np.arange(len(weight)) * _GOLDEN % 1)[:, None]
    rise, log_weight = waiting.rises(nodes, shift)
    times = jax.vmap(lambda own, x: waiting.times(structure, {**fixed, **own}, x))(free, rise)
    weight = weight[:, None] * jnp.exp(log_weight - jnp.max(log_weight))
    weight = jnp.where((weight > 1e-30) & ~jnp.isnan(times), weight, 0).ravel()
    return structure.time_range.link(times).ravel(), weight / total(weight)


@per_batch(precision="float64")
def _summarised(wanted: Wanted, linked: Array, weight: Array) -> Summary:
    exists = xp.zeros_like(weight, bool, shape=(len(weight), len(wanted.losses), 1))
    return summarise(wanted, [linked], weight, exists)[0]


def unseen_summary(
    request: Request, likelihood: LogLikelihood, linked: Sequence[Array], weight: Array
) -> Summary:
    """The predictive distribution of each unseen life is summarised as a posterior is."""
    coordinates = likelihood.coordinates
    structure = coordinates.structure
    parameters = zip(request.targets[: len(coordinates.axes)], linked, strict=False)
    free = {target.name: target.range.unlink(own) for target, own in parameters}
    wanted = replace(request.wanted, links=(structure.time_range,))
    nodes = max(_POINTS_OF_A_LIFE[request.is_thorough] // weight.shape[1], _LEAST_NODES)

    def of_one(*given: Any) -> Summary:
        return _summarised(wanted, *_lives(structure, nodes, *given))

    waiting = Waiting.of(structure, request.unseen, likelihood.rows)
    found = []
    for life in range(len(request.unseen)):
        given = (
            batches.each_array(itemgetter(np.s_[:, life]), waiting),
            coordinates.fixed,
            free,
            weight,
        )
        stored = 64 * nodes * weight.shape[1]
        found.append(of_one(*given) if is_whole_batch(given) else in_pieces(of_one, stored, *given))
    return batches.each_array(lambda *each: xp.concatenate(each, axis=-1), *found)
