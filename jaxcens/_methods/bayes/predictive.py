"""The predictive law of a lifetime: its law given the parameters, averaged over the posterior."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax.scipy.special import betainc

from jaxcens._base.deferred import Array, Number
from jaxcens._families.basics import Params, Time
from jaxcens._models.lives import Life
from jaxcens._numerics.elementary import expm1, is_double, log1p, logit, total
from jaxcens._numerics.roots import solve_increasing


@dataclass(frozen=True)
class Predictive:
    """The ``order``-th failure among ``units`` that are alive at ``age``. ``params`` holds the posterior's points."""

    life: Callable[[Params], Life]
    params: Params
    weight: Array
    age: Array | None = None
    order: int = 1
    units: Number = 1.0

    def cdf(self, t: Array) -> Array:
        def given(p: Params) -> Array:
            spent = self.life(p).anywhere(t)
            if self.age is not None:
                spent = jnp.where(t > self.age, spent - self.life(p).anywhere(self.age), 0)
            # Beyond this the unit has failed to rounding, and an overflow must not reach the derivative.
            spent = jnp.where(spent < 80, spent, 80)
            if self.order == 1:
                return -expm1(-self.units * spent)
            inside = (spent > 0) & (spent < 35)
            share = betainc(float(self.order), self.units - self.order + 1, -expm1(-jnp.where(inside, spent, 1)))
            return jnp.where(inside, share, spent > 0)

        return total(jnp.where(self.weight > 0, self.weight * jax.vmap(given)(self.params), 0))

    def density(self, t: Array) -> Array:
        return jax.jvp(self.cdf, (t,), (jnp.ones_like(t),))[1]

    def quantiles(self, probabilities: Array, typical: Array) -> Array:
        """``typical`` is any time near the lifetimes, such as one that was seen."""
        # The search starts from the quantile at one likely point of the posterior.
        likely = self.life({name: value[jnp.argmax(self.weight)] for name, value in self.params.items()})
        law, spent = likely.law, 0 if self.age is None else likely.anywhere(self.age)

        def excess(x: Array) -> Array:
            return logit(jnp.minimum(jax.vmap(self.cdf)(law.from_axis(x).value), 1)) - logit(probabilities)

        start = law.to_axis(likely.inverse(spent - log1p(-probabilities) * self.order / self.units))
        start = jnp.where(jnp.isfinite(start), start, law.to_axis(Time.of(typical)))
        found = law.from_axis(solve_increasing(excess, start, 1e-5 if is_double(start) else None, reach=1.0)).value
        return jnp.where(probabilities >= self.cdf(jnp.asarray(1e30)), jnp.inf, found) if law.levels_off else found
