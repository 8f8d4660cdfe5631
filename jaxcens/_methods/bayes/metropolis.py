"""The Metropolis-Hastings kernel, as pure functions."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array, Number
from jaxcens._numerics import streams
from jaxcens._numerics.linalg import dot
from jaxcens._numerics.sharing import batched_like, stored

LogDensity = Callable[[Array], Array]
Propose = Callable[[Array, Array], tuple[Array, Number]]

_ACCEPTANCE_DRAW = 2**31 - 1  # A position in the stream that no proposal reaches.


class MetropolisState(NamedTuple):
    """Where a chain stands: its ``position``, and the ``log_density`` there.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.kernels.MetropolisState(0.0, -1.0).log_density
    -1.0
    """

    position: Array
    log_density: Array


def metropolis_init(position: Array, log_density: LogDensity) -> MetropolisState:
    """The first state of a chain.

    Parameters
    ----------
    position
        A vector.
    log_density
        A function of the position.

    Returns
    -------
    A ``MetropolisState``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.kernels.metropolis_init(2.0, lambda x: -x * x / 2).log_density
    -2.0
    """
    return MetropolisState(position, log_density(position))


def metropolis_step(
    key: Array, state: MetropolisState, log_density: LogDensity, propose: Propose
) -> tuple[MetropolisState, Array]:
    """One Metropolis-Hastings step.

    Parameters
    ----------
    key
        A JAX random key.
    state
        A ``MetropolisState``.
    log_density
        A function of the position.
    propose
        ``propose(key, position)`` gives a new position and the Hastings term, ln q(old | new) - ln q(new | old).

    Returns
    -------
    The next state, and whether the move was accepted.

    Examples
    --------
    >>> import jaxcens as jc
    >>> import jax
    >>> state, walk = jc.kernels.metropolis_init(jax.numpy.ones(1), sum), jc.kernels.random_walk(jax.numpy.eye(1))
    >>> jc.kernels.metropolis_step(jax.random.key(0), state, sum, walk)[0].position.shape
    (1,)
    """
    return _accept_or_stay(state, log_density, *propose(key, state.position), streams.uniform_at(key, _ACCEPTANCE_DRAW))


def _accept_or_stay(
    state: MetropolisState, log_density: LogDensity, position: Array, hastings: Number, uniform: Array
) -> tuple[MetropolisState, Array]:
    value = stored(log_density(position))
    accepted = stored(jnp.where(jnp.isfinite(value), jnp.exp(value - state.log_density + hastings) - uniform, 0)) > 0
    new = MetropolisState(jnp.where(accepted, position, state.position), jnp.where(accepted, value, state.log_density))
    return new, accepted


def _in_box(root: Array, uniforms: Array) -> Array:
    return dot(root, 12**0.5 * (uniforms - 0.5))


def random_walk(root: Array) -> Propose:
    """A proposal whose steps are uniform in a box, which mixes as well as normal steps.

    Parameters
    ----------
    root
        The steps have the covariance ``root @ root.T``.

    Returns
    -------
    A function for ``metropolis_step``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> import jax
    >>> jc.kernels.random_walk(jax.numpy.eye(2))(jax.random.key(0), jax.numpy.zeros(2))[1]
    0.0
    """

    def propose(key: Array, position: Array) -> tuple[Array, Number]:
        return position + _in_box(root, streams.uniform(key, len(position))), 0.0

    return propose


def run_metropolis(
    key: Array, log_density: LogDensity, start: Array, root: Array, propose: Propose | None, warmup: int, draws: int
) -> tuple[tuple[Array, ...], dict[str, Array]]:
    """One chain, by coordinate. Without ``propose``, a random walk whose size is tuned in the warm-up and then held."""
    size, steps = len(start), warmup + draws
    goal = 0.234 + 0.2 / size

    def step(carry: tuple[MetropolisState, Array, Array], given: tuple[Array, Array]) -> tuple[tuple, tuple]:
        (state, scale, moves), (number, bits) = carry, given
        if propose is None:
            # A step's size needs few digits, so 32 bits serve two coordinates. It stays exactly symmetric.
            halves = jnp.stack([(bits[1 + i // 2] >> (16 * (i % 2))) & 0xFFFF for i in range(size)])
            position = state.position + scale * _in_box(root, (halves.astype(jnp.int32).astype(float) + 0.5) * 2.0**-16)
            uniform = ((bits[0] >> 1).astype(jnp.int32).astype(float) + 0.5) * 2.0**-31
            state, accepted = _accept_or_stay(state, log_density, position, 0.0, uniform)
        else:
            state, accepted = metropolis_step(streams.fold(key, number), state, log_density, propose)
        warming = number < warmup
        gain = jnp.where(warming, 1 / (2 + 0.1 * number.astype(float)), 0)
        return (state, scale * (1 + gain * (accepted - goal)), moves + (accepted & ~warming)), tuple(state.position)

    noise = streams.words(streams.fold(key, steps), steps * ((size + 5) // 4)).reshape(steps, -1)
    first = metropolis_init(start, log_density), jnp.asarray(2.3 / size**0.5, float), jnp.zeros(())
    (_, _, moves), chain = lax.scan(step, batched_like(noise, first), (jnp.arange(steps, dtype=jnp.int32), noise))
    return tuple(coordinate[warmup:] for coordinate in chain), {"acceptance": moves / draws}
