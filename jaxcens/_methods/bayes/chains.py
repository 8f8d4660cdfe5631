"""Diagnostics and order statistics of chains, cheap enough to run in every replication."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._numerics import normal
from jaxcens._numerics.elementary import in_order, total
from jaxcens._numerics.sharing import batched_like

_BLOCKS = 250
_MOST_PASSES = 40


def _mean(x: Array) -> Array:
    return total(x) / x.shape[-1]


def mixing(chains: Array) -> tuple[Array, Array]:
    """Split R-hat and the effective sample size of chains of shape (chain, draw), from the sums over short blocks.

    R-hat is Gelman and Rubin's ratio over the chains' halves. The size is from Geyer's initial monotone sequence.
    """
    width = max(1, chains.shape[1] // _BLOCKS)
    count = chains.shape[1] // width // 2 * 2
    draws = (chains[:, : count * width] - chains[0, 0]).reshape(len(chains), count, width)
    blocks, squares, length = _mean(draws), _mean(draws**2), count * width // 2
    means = _mean(blocks.reshape(-1, count // 2))
    within = _mean(squares.ravel()) - _mean(means**2)
    r_hat = jnp.sqrt((length - 1) / length * (1 + jnp.var(means, ddof=1) / within))
    power = jnp.abs(jnp.fft.rfft(blocks - _mean(means), 2 * count)) ** 2
    covariance = jnp.fft.irfft(_mean(power.T), 2 * count)[:count] / count
    pairs = lax.cummin(jnp.maximum(covariance[::2] + covariance[1::2], 0))
    variance = jnp.maximum(2 * total(pairs) - covariance[0], covariance[0] / 4) / blocks.size
    return r_hat, jnp.nan_to_num((within + jnp.var(means)) / variance)


class _Bracket(NamedTuple):
    passes: Array
    x: Array
    low: Array
    low_score: Array
    high: Array
    high_score: Array
    done: Array


def counted_quantiles(values: Array, probabilities: Array) -> Array:
    """Quantiles to a small share of their Monte Carlo error, without a sort, which can cost more than the chain.

    Each pass counts the draws below a trial value. On the scale of normal scores a few secant steps suffice.
    """
    size, finite = len(values), jnp.isfinite(values)
    centre = total(jnp.where(finite, values, 0)) / total(finite)
    spread = 1.25 * total(jnp.where(finite, jnp.abs(values - centre), 0)) / total(finite)

    def one(p: Array) -> Array:
        goal, tolerance = normal.quantile(p), 0.5 * jnp.sqrt(p * (1 - p) / size) + 1 / size

        def count(old: _Bracket) -> _Bracket:
            share = total(values <= centre + spread * old.x) / size
            score = normal.quantile(jnp.clip(share, 0.25 / size, 1 - 0.25 / size)) - goal
            low, low_score = jnp.where(share < p, old.x, old.low), jnp.where(share < p, score, old.low_score)
            high, high_score = jnp.where(share < p, old.high, old.x), jnp.where(share < p, old.high_score, score)
            part = low_score / (low_score - high_score)
            done = (jnp.abs(share - p) <= tolerance) | ((high - low < 0.02) & (high_score - low_score < 0.2))
            part = jnp.where(done | (old.passes < 3), part, jnp.clip(part, 0.25, 0.75))
            outward = old.x - score * jnp.where(done, 1, 1 + old.passes**3)
            x = jnp.where(jnp.isinf(high - low), outward, low + jnp.nan_to_num(part) * (high - low))
            return _Bracket(old.passes + 1, x, low, low_score, high, high_score, done)

        edge = jnp.full((), jnp.inf, values.dtype)
        first = _Bracket(jnp.zeros(()), goal, -edge, -edge, edge, edge, ~(spread > 0))
        last = lax.while_loop(
            lambda bracket: ~bracket.done & (bracket.passes < _MOST_PASSES), count, batched_like(goal + spread, first)
        )
        return centre + spread * jnp.where(last.done | jnp.isfinite(last.high - last.low), last.x, last.x * jnp.inf)

    return jax.vmap(one)(probabilities)


def sorted_quantiles(values: Array, probabilities: Array) -> Array:
    return in_order(values)[jnp.round(probabilities * (len(values) - 1)).astype(int)]


def shortest_intervals(values: Array, levels: Array) -> Array:
    ordered, size = in_order(values), len(values)

    def one(level: Array) -> Array:
        inside = jnp.minimum(jnp.ceil(level * size), size - 1).astype(int)
        upper = lax.dynamic_slice(jnp.concatenate([ordered, jnp.full(size, jnp.inf)]), (inside,), (size,))
        best = jnp.argmin(jnp.where(jnp.isfinite(upper), upper - ordered, jnp.inf))
        return jnp.stack([ordered[best], upper[best]])

    return jax.vmap(one, out_axes=1)(levels)
