"""Diagnostics and summaries of Markov chains, cheap enough to run in every replication."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, is_jax, xp
from jaxcens._base.lazy import jnp, lax
from jaxcens._engine.kernels import per_batch
from jaxcens._families.parameters import Range
from jaxcens._methods.bayes.result import Points
from jaxcens._methods.bayes.shortest import shortest
from jaxcens._methods.bayes.summaries import Summary, Wanted, Weights, expectations
from jaxcens._numerics.elementary import total

LARGEST_R_HAT = 1.05
LEAST_EFFECTIVE_SIZE = 100
_BLOCKS = 250
_GROUPS = 400
"""The sorted draws of a long chain are averaged in so many groups, which are finest in the tails.
"""
_PREDICTIVE_DRAWS = 2000


class Mixing(NamedTuple):
    r_hat: Float[Array, " samples"]
    effective_size: Float[Array, " samples"]


def _mean(x: Array) -> Array:
    return total(x) / x.shape[-1]


def mixing(draws: Float[Array, "samples chains draws"]) -> Mixing:
    """The diagnostics come from the sums over short blocks of draws.

    R-hat is the ratio of Gelman and Rubin (1992) over the halves of the chains. The effective size
    is from the initial monotone sequence of Geyer (1992).
    """
    samples, chains, length = draws.shape
    width = max(1, length // _BLOCKS)
    count = length // width // 2 * 2
    centred = (draws[..., : count * width] - draws[:, :1, :1]).reshape(
        samples, chains, count, width
    )
    blocks = _mean(centred).astype(float)
    halves = _mean(blocks.reshape(samples, -1, count // 2))
    within = _mean(_mean(centred * centred).astype(float).reshape(samples, -1)) - _mean(halves**2)
    half = count * width // 2
    r_hat = xp.sqrt((half - 1) / half * (1 + xp.var(halves, axis=-1, ddof=1) / within))

    fft = jnp.fft if is_jax(draws) else np.fft
    power = xp.abs(fft.rfft(blocks - _mean(halves)[:, None, None], 2 * count)) ** 2
    covariance = fft.irfft(xp.mean(power, axis=1), 2 * count)[:, :count] / count
    pairs = xp.maximum(covariance[:, ::2] + covariance[:, 1::2], 0)
    pairs = lax.cummin(pairs, axis=1) if is_jax(pairs) else np.minimum.accumulate(pairs, axis=1)
    variance = xp.maximum(2 * total(pairs) - covariance[:, 0], covariance[:, 0] / 4) / (
        chains * count
    )
    return Mixing(r_hat, xp.nan_to_num((within + xp.var(halves, axis=-1)) / variance))


def _quantiles(link: Range, ordered: Array, probabilities: Array) -> Array:
    """The draw of rank i stands at the probability (i - 1/2) / size."""
    size = ordered.shape[1]
    ranks = xp.clip(xp.nan_to_num(probabilities * size), 0, size - 1).astype(int)
    ranks = xp.broadcast_to(ranks, (len(ordered), ranks.shape[-1]))
    return link.unlink(xp.take_along_axis(ordered, ranks, axis=1).astype(float))


def _grouped(ordered: Array, is_whole: bool) -> tuple[Array, Weights]:
    """The middle draw of each group stands for the group."""
    size = ordered.shape[1]
    edges = np.arange(size + 1)
    if not is_whole and size > 2 * _GROUPS:
        edges = np.unique(
            np.round(size * np.sin(np.linspace(0, np.pi / 2, _GROUPS)) ** 2).astype(int)
        )
    middle = (edges[:-1] + edges[1:] - 1) / 2
    below = ordered[:, np.floor(middle).astype(int)].astype(float)
    above = ordered[:, np.ceil(middle).astype(int)].astype(float)
    return (below + above) / 2, Weights(np.diff(edges)[None] / size, 1 / size, size)


class ChainSummary(NamedTuple):
    summary: Summary
    mixing: Mixing
    extremes: Float[Array, "samples 2 k"]
    """The least and the greatest draw of each parameter, on its link scale."""
    points: Points


@per_batch(precision="float64")
def summarise(
    wanted: Wanted,
    parameters: int,
    is_thorough: bool,
    linked: Sequence[Float[Array, "samples chains draws"]],
) -> ChainSummary:
    """The first targets are the ``parameters``. A target that is costly may have fewer draws."""
    count = len(linked[0])
    flat = [draws.reshape(count, -1) for draws in linked]
    ordered = [xp.sort(draws, axis=-1) for draws in flat]

    found = []
    quantiles = []
    hpd = []
    for link, own in zip(wanted.links, ordered, strict=True):
        x, weights = _grouped(own, is_thorough)
        found.append(expectations(Wanted((link,), wanted.losses, (), ()), [x], weights))
        ranks = np.round(wanted.probabilities * (own.shape[1] - 1)).astype(int)
        quantiles.append(link.unlink(own[:, ranks].astype(float)))
        levels = wanted.levels if "hpd" in wanted.intervals else ()
        ends = [shortest(partial(_quantiles, link, own), level, True) for level in levels]
        hpd.append(xp.stack(ends, axis=-1).reshape(count, -1) if ends else x[:, :0])
    summary = Summary(
        expectations=type(found[0])._make(
            xp.concatenate(parts, -1) for parts in zip(*found, strict=True)
        ),
        quantiles=xp.stack(quantiles, axis=-1),
        shortest=xp.stack(hpd, axis=-1),
    )

    by_parameter = [mixing(draws) for draws in linked[:parameters]]
    worst = Mixing(
        xp.max(xp.stack([one.r_hat for one in by_parameter]), axis=0),
        xp.min(xp.stack([one.effective_size for one in by_parameter]), axis=0),
    )
    extremes = xp.stack([own[:, np.array([0, -1])] for own in ordered[:parameters]], axis=-1)

    stride = 1 if is_thorough else max(1, flat[0].shape[1] // _PREDICTIVE_DRAWS)
    kept = [draws[:, ::stride] for draws in flat[: None if is_thorough else parameters]]
    if not is_thorough and not wanted.predicts:
        kept = [draws[:, :1] for draws in kept]
    weight = xp.full_like(kept[0], 1 / kept[0].shape[1], float)
    return ChainSummary(summary, worst, extremes, Points(kept, weight))
