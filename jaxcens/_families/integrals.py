"""Moments and entropies of any law, as integrals over its cumulative hazard z."""

from typing import Protocol

import numpy as np

from jaxcens._base.deferred import Array, Number, jax, jnp
from jaxcens._families.basics import Params, Time
from jaxcens._numerics.lazy import elementary

# The trapezoid rule in s for the integral of exp(-z) g(z), with z = exp(s - exp(-s)).
_S = np.arange(-3.5, 20, 0.125)
_Z = np.exp(_S - np.exp(-_S))
_LOG_WEIGHT = np.log(0.125 * _Z * (1 + np.exp(-_S)))
_STEP = 0.25
HEAVIEST = 1 - 1e-7
"""A tail whose ln t grows faster than this with H has no mean, as far as rounding can tell."""


class Curves(Protocol):
    levels_off: bool

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]: ...

    def inverse(self, z: Array, p: Params) -> Time: ...


def _is_endless(law: Curves, p: Params, spent: Number = 0.0) -> Array | bool:
    return law.levels_off and jnp.isinf(law.inverse(jnp.asarray(30.0) + spent, p).log)


def moment(law: Curves, p: Params, power: int, centre: Array | None = None, spent: Number = 0.0) -> Array:
    """E (life - centre)^power, for a unit that has lasted to the cumulative hazard ``spent``. It may be infinite.

    Where a time overflows, or rounding spoils the law's formula, the tail is taken to go on as a power of t.
    """
    last_z, last_log, tolerance = (300, 330, 1e-9) if elementary.is_double(jnp.zeros(())) else (30, 40, 1e-4)

    def add(state: tuple[Array, ...], node: tuple[Array, Array]) -> tuple[tuple[Array, ...], None]:
        (total, following, known_z, known_log, slope), (z, log_weight) = state, node
        following = following & (z < last_z)
        time = law.inverse(jnp.where(following, z + spent, jnp.nan), p)
        exact = jnp.abs(law.hazards(time, p)[0] / (z + spent) - 1) < tolerance
        following = following & ((z < 3) | (exact & (time.log < last_log)))
        log_time = jnp.where(exact | (z > 1e-4), time.log, jax.lax.stop_gradient(time.log))
        slope = jnp.where(following, (log_time - known_log) / (z - known_z), slope)
        known_z, known_log = jnp.where(following, z, known_z), jnp.where(following, log_time, known_log)
        log_time, gap = known_log + jnp.minimum(slope, HEAVIEST / power) * (z - known_z), jnp.ones(())
        if centre is not None:  # The larger of the two is taken out, so that nothing overflows.
            log_time, own = jnp.maximum(log_time, log_centre := elementary.log(centre)), log_time
            gap = (jnp.exp(own - log_time) - jnp.exp(log_centre - log_time)) ** power
        size = power * log_time - z + log_weight
        return (total + jnp.where(size < -700, 0, gap * jnp.exp(size)), following, known_z, known_log, slope), None

    zero, nodes = jnp.zeros(()), (elementary.constant(_Z), elementary.constant(_LOG_WEIGHT))
    first: tuple[Array, ...] = zero, jnp.array(True), zero, zero, zero
    found, *_, slope = jax.lax.scan(add, first, nodes)[0]
    return jnp.where((power * slope >= HEAVIEST) | _is_endless(law, p, spent), jnp.inf, found)


def entropy(law: Curves, p: Params, order: float) -> Array:
    """Renyi's, which at order 1 is Shannon's. The rule is the trapezoid rule in ln z, and below its first node the
    integrand is taken to go on as a power of z.
    """
    logs = np.arange(-28 if elementary.is_double(jnp.zeros(())) else -12, 5.5 - min(np.log(order), 0), _STEP)

    def log_hazard(log_z: Array) -> Array:
        return law.hazards(law.inverse(jnp.exp(log_z), p), p)[1]

    start, typical = log_hazard(elementary.constant(logs[:2])), jax.lax.stop_gradient(log_hazard(jnp.zeros(())))

    def term(log_z: Array, log_rate: Array) -> Array:
        if order == 1:
            return jnp.exp(log_z - jnp.exp(log_z)) * (log_rate - typical)
        return jnp.exp(log_z - order * jnp.exp(log_z) + (order - 1) * (log_rate - typical))

    def add(state: tuple[Array, Array], log_z: Array) -> tuple[tuple[Array, Array], None]:
        log_rate = log_hazard(log_z)
        own = jnp.where(jnp.isfinite(log_rate), term(log_z, log_rate), 0)
        return (state[0] + own, jnp.where(jnp.isfinite(log_rate), own, state[1])), None

    first: tuple[Array, Array] = jnp.zeros(()), jnp.zeros(())
    total, last = jax.lax.scan(add, first, elementary.constant(logs))[0]
    if order == 1:
        found = 1 - typical - _STEP * total
    else:
        rise = elementary.expm1(_STEP + (order - 1) * (start[1] - start[0]))
        total = _STEP * (total + term(jnp.asarray(logs[0]), start[0]) / rise)
        found = elementary.log(jnp.where((rise > 1e-9) & (last < 1e-4 * total), total, jnp.inf)) / (1 - order) - typical
    return jnp.where(_is_endless(law, p), jnp.nan, found)
