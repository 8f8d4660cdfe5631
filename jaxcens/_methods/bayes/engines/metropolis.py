"""The Metropolis-Hastings algorithm (Metropolis and others 1953; Hastings 1970), for one chain.

Each step proposes a point, and moves there with probability min(1, the ratio of the densities). The
default proposal is a random walk that is shaped by the curvature at the mode. During the warm-up
its size is tuned toward the acceptance rate of Roberts and Rosenthal (2001), and then it is held.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, Key, Number, xp
from jaxcens._base.lazy import jax, jnp, lax
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import computed_once
from jaxcens._numerics.linalg import dot

LogDensity = Callable[[Any], Array]
Propose = Callable[[Key, Array], tuple[Array, Number]]

_WIDTH = 12**0.5
"""The width of the uniform distribution with variance 1."""
_ACCEPTANCE_DRAW = 2**31 - 1
"""A position in the stream that no proposal reaches."""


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
        ``propose(key, position)`` gives a new position and the Hastings term,
        ln q(old | new) - ln q(new | old).

    Returns
    -------
    The next state, and whether the move was accepted.

    Examples
    --------
    >>> import jaxcens as jc
    >>> import jax
    >>> state = jc.kernels.metropolis_init(jax.numpy.ones(1), sum)
    >>> walk = jc.kernels.random_walk(jax.numpy.eye(1))
    >>> jc.kernels.metropolis_step(jax.random.key(0), state, sum, walk)[0].position.shape
    (1,)
    """
    position, hastings = propose(key, state.position)
    uniform = streams.uniform_at(key, _ACCEPTANCE_DRAW)
    return _accept_or_stay(state, log_density, position, hastings, uniform)


def _accept_or_stay(
    state: MetropolisState,
    log_density: LogDensity,
    position: Any,
    hastings: Number,
    uniform: Array,
) -> tuple[MetropolisState, Array]:
    value = computed_once(log_density(position))
    ratio = xp.exp(value - state.log_density + hastings)
    accepted = computed_once(xp.where(xp.isfinite(value), ratio - uniform, 0)) > 0
    new = MetropolisState(
        position=jax.tree.map(partial(xp.where, accepted), position, state.position),
        log_density=xp.where(accepted, value, state.log_density),
    )
    return new, accepted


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
        return position + dot(root, _WIDTH * (streams.uniform(key, len(position)) - 0.5)), 0.0

    return propose


class _Chain(NamedTuple):
    state: MetropolisState
    scale: Array
    moves: Array
    """Since the warm-up."""


def _share(bits: Array, count: int) -> Array:
    """A uniform draw from so many random bits. It is exactly symmetric about one half."""
    return (bits.astype(np.int32).astype(float) + 0.5) * 2.0**-count


def run_metropolis(
    key: Key,
    log_density: LogDensity,
    first: MetropolisState,
    root: Float[Array, "k k"],
    propose: Propose | None,
    warmup: int,
    draws: int,
) -> tuple[tuple[Array, ...], dict[str, Array]]:
    """The draws of each coordinate, and the share of them that were moves."""
    size = len(first.position)
    steps = warmup + draws
    goal = 0.234 + 0.2 / size

    def step(chain: _Chain, given: tuple[Array, list[Array]]) -> tuple[_Chain, tuple[Array, ...]]:
        number, words = given
        if propose is None:
            # The size of a step needs few digits, so one word of 32 bits serves two coordinates.
            halves = [(words[1 + i // 2] >> (16 * (i % 2))) & 0xFFFF for i in range(size)]
            noise = [chain.scale * _WIDTH * (_share(half, 16) - 0.5) for half in halves]
            position = tuple(
                x + sum(root[i, j] * noise[j] for j in range(size))
                for i, x in enumerate(chain.state.position)
            )
            uniform = _share(words[0] >> 1, 31)
            state, accepted = _accept_or_stay(chain.state, log_density, position, 0.0, uniform)
        else:
            own = streams.fold(key, number)
            state, accepted = metropolis_step(own, chain.state, log_density, propose)
        is_warming = number < warmup
        gain = jnp.where(is_warming, 1 / (2 + 0.1 * number.astype(float)), 0)
        scale = chain.scale * (1 + gain * (accepted - goal))
        return _Chain(state, scale, chain.moves + (accepted & ~is_warming)), tuple(state.position)

    numbers = jnp.arange(steps, dtype=np.int32)
    pairs = (size + 5) // 4
    stream = streams.fold(key, steps)
    words = [word for i in range(pairs) for word in streams.words_at(stream, numbers * pairs + i)]
    # These start from the state, so that ``vmap`` sees at once that they differ between chains.
    zero = jnp.zeros_like(first.log_density) * first.position[0]
    if propose is None:  # Separate coordinates make loops that are vectorised over the chains.
        first = first._replace(position=tuple(first.position))  # type: ignore[arg-type]
    last, points = lax.scan(step, _Chain(first, zero + 2.3 / size**0.5, zero), (numbers, words))
    return tuple(coordinate[warmup:] for coordinate in points), {"acceptance": last.moves / draws}
