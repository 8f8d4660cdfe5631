"""The Metropolis-Hastings kernel, as pure functions."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log
from jaxcens._numerics.linalg import dot

LogDensity = Callable[[Array], Array]
Propose = Callable[[Array, Array], tuple[Array, Array]]

_ACCEPTANCE_DRAW = 2**31 - 1  # A position in the stream that no proposal reaches.


class MetropolisState(NamedTuple):
    position: Array
    log_density: Array


def metropolis_init(position: Array, log_density: LogDensity) -> MetropolisState:
    return MetropolisState(position, log_density(position))


def metropolis_step(
    key: Array, state: MetropolisState, log_density: LogDensity, propose: Propose
) -> tuple[MetropolisState, Array]:
    """The next state, and whether the move was accepted.

    ``propose(key, position)`` gives a new position and the Hastings term, ln q(old | new) - ln q(new | old).
    """
    position, hastings = propose(key, state.position)
    value = log_density(position)
    threshold = log(streams.uniform_at(key, _ACCEPTANCE_DRAW))
    accepted = jnp.isfinite(value) & (value - state.log_density + hastings > threshold)
    new = MetropolisState(jnp.where(accepted, position, state.position), jnp.where(accepted, value, state.log_density))
    return new, accepted


def random_walk(root: Array) -> Propose:
    """Steps with covariance ``root @ root.T``. They are uniform in a box, which mixes as well as normal steps."""

    def propose(key: Array, position: Array) -> tuple[Array, Array]:
        return position + dot(root, 12**0.5 * (streams.uniform(key, len(position)) - 0.5)), 0.0

    return propose


def run_metropolis(
    key: Array, log_density: LogDensity, start: Array, root: Array, propose: Propose | None, warmup: int, draws: int
) -> tuple[Array, dict[str, Array]]:
    """One chain. Without ``propose``, a random walk whose size is tuned in the warm-up and then held."""
    size = len(start)
    goal = 0.234 + 0.2 / size

    def step(carry: tuple[MetropolisState, Array, Array], number: Array) -> tuple[tuple, Array]:
        state, scale, moves = carry
        proposal = propose or random_walk(scale * root)
        state, accepted = metropolis_step(streams.fold(key, number), state, log_density, proposal)
        warming = number < warmup
        gain = jnp.where(warming, 1 / (2 + 0.1 * number.astype(float)), 0)
        return (state, scale * (1 + gain * (accepted - goal)), moves + (accepted & ~warming)), state.position

    first = metropolis_init(start, log_density), jnp.asarray(2.3 / size**0.5, float), jnp.zeros(())
    (_, _, moves), chain = lax.scan(step, first, jnp.arange(warmup + draws, dtype=jnp.int32))
    return chain[warmup:], {"acceptance": moves / draws}
