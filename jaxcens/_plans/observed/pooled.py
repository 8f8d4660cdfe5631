"""Running a test again with its units pooled, at a cost that does not grow with the survivors.

Each unit is given a time at which it would be censored, as in ``unit_by_unit.py``. Units with like
times and conditions then form a pool, whose failures are drawn in order: on the scale of the
cumulative hazard, the wait for the next of n units is exponential with the rate n. The rows are in
order of pool, which serves a likelihood but not a test of fit.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, Key
from jaxcens._base.lazy import jnp, lax
from jaxcens._families.parameters import Params
from jaxcens._models.rows import Rows, join_rows
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log
from jaxcens._plans.observed.unit_by_unit import Part, as_seen, censoring_times

_POOLS = 16
_POOLS_OF_MIXED_CONDITIONS = 64
_GOLDEN_RATIO = (5**0.5 - 1) / 2
"""Its multiples, modulo 1, are spread evenly however many are taken."""


def most_failures(seen: Any) -> int:
    """A test that is run again at the estimate all but never has more than this."""
    return math.ceil(seen + 5 * math.sqrt(seen) + 6)


class Pools(NamedTuple):
    part: Part
    """It has one unit from the middle of each pool."""
    sizes: Float[Array, " pools"]
    limits: Float[Array, " pools"]
    places: Array
    """One for each row of a sample."""

    @classmethod
    def of(cls, part: Part) -> "Pools":
        units = part.units
        count = len(units.time)
        limits = censoring_times(part, (np.arange(count) + 0.5) * _GOLDEN_RATIO % 1)
        fields = [x for x in (units.entry, limits, *units.covariates) if x is not None]
        keys = np.concatenate([np.reshape(field, (count, -1)).T for field in fields])
        is_mixed = np.ptp(keys[1 + (units.entry is not None) :], axis=1).any()
        most = _POOLS_OF_MIXED_CONDITIONS if is_mixed else _POOLS
        order = np.lexsort(keys)
        # Half of the pools go where the units are, and half where the failures were.
        weight = (units.leaving / units.units + units.failed / max(units.failures, 1))[order]
        middles = (np.cumsum(weight) - weight / 2) / weight.sum()
        pool = np.unique((middles * most).astype(int), return_inverse=True)[1]
        sizes = np.bincount(pool, units.leaving[order])
        chosen = order[np.searchsorted(np.cumsum(units.leaving[order]), sizes.cumsum() - sizes / 2)]
        rows = len(sizes) + min(most_failures(units.failures), int(units.units))
        return cls(part.at(chosen), sizes, limits[chosen], np.arange(-(-rows // 8) * 8))


def draw(key: Key, structure: Structure, p: Params, parts: tuple[Pools, ...]) -> Rows:
    samples = (_draw_pools(streams.fold(key, i), structure, p, own) for i, own in enumerate(parts))
    return join_rows(samples, jnp.concatenate)


def _draw_pools(key: Key, structure: Structure, p: Params, pools: Pools) -> Rows:
    units = pools.part.units
    distribution = structure.distribution(p, units.covariates)
    none = jnp.zeros_like(pools.sizes)
    spent = none + (0 if units.entry is None else distribution.extended_hazard(units.entry))
    room = distribution.hazard_at_any_time(pools.limits) - spent
    room = jnp.where(jnp.isinf(pools.limits), jnp.inf, room)
    unseen = none
    if units.truncated_at is not None:
        unseen = jnp.exp(spent - distribution.hazard_at_any_time(units.truncated_at))
        room = -log(jnp.maximum(jnp.exp(-room) - unseen, 0) / (1 - unseen))
    last = len(pools.sizes) - 1

    def step(state: Any, wait: Array) -> tuple[Any, Any]:
        """Each gives a row: a failure, or else the pool's survivors, after which comes the next."""
        pool, hazard, alive = state
        own = jnp.minimum(pool, last)
        hazard = hazard + wait / alive
        fails = hazard < room[own]
        following = jnp.where(pool < last, pools.sizes[jnp.minimum(pool + 1, last)], 0)
        state = (pool + ~fails, jnp.where(fails, hazard, 0), jnp.where(fails, alive - 1, following))
        return state, (own, fails, jnp.where(fails, hazard, 1), jnp.where(fails, 1, alive))

    first = (jnp.int32(0), none[0], pools.sizes[0])
    waits = -log(streams.uniform_at(key, pools.places))
    _, (pool, fails, hazard, leaving) = lax.scan(step, first, waits)
    part = pools.part.at(pool)
    if units.truncated_at is not None:
        hazard = -log(unseen[pool] + (1 - unseen[pool]) * jnp.exp(-hazard))
    life = structure.distribution(p, part.units.covariates).inverse(spent[pool] + hazard).value
    limit = jnp.where(leaving > 0, pools.limits[pool], part.units.time)
    rows = as_seen(key, structure, p, part, jnp.where(fails, life, jnp.inf), limit)
    return rows._replace(leaving=leaving)
