"""The product of spacings, which stands in for the likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._families.basics import Params, Time
from jaxcens._models.ranks import Ranks
from jaxcens._models.sample import Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics.elementary import log, log1mexp, total


@dataclass(frozen=True)
class ProductOfSpacings:
    """The sum of ln(F(t) - F(the failure before)), with ln S at the last failure and at each censored time. A tied
    failure takes the density in place of its spacing of 0.
    """

    groups: tuple[int, ...]

    def __call__(self, structure: Structure, rows: Rows) -> Callable[[Params], Array]:
        ranks, time = Ranks(rows, self.groups), Time.of(rows.time)
        size, spaced, follows = ranks.size, (rows.failed > 0) & (ranks.previous < rows.time), ranks.previous > 0
        tied, earlier = rows.failed - spaced, Time.of(jnp.where(follows, ranks.previous, rows.time))
        lasting = rows.leaving + size * (1.0 * ranks.is_last_failure - spaced)

        def log_product(p: Params) -> Array:
            life = structure.life(p, rows.known)
            cumulative, log_hazard = life.hazards(time)
            before = jnp.where(follows, life.cumulative_hazard(earlier), 0)
            spacing = log1mexp(-size * jnp.where(spaced, cumulative - before, 1)) - size * before
            density = tied * jnp.where(tied > 0, log_hazard + log(jnp.asarray(size)), 0)
            return total(jnp.where(spaced, spacing, 0) + density - lasting * cumulative)

        return log_product
