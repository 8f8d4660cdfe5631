"""The cutoffs of a calibrated interval, from simulated signed roots r.

With as few as three failures, r is all but normal, and only its mean and spread are off. Those two
are found far more precisely than a quantile is, with the score as a control variate. A simulated
quantile moves the cutoff only as far as it clearly differs, as it does near the end of a range.

The lower limit is cut at an upper quantile of r, and the upper limit at minus a lower quantile.
"""

from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float
from jaxcens._methods.intervals.bootstrap import quantiles
from jaxcens._methods.method import normal_scores

_SIDES = np.array([1.0, -1.0])
_LEAST_SHARE = 0.1
"""Of the resamples, which must have an estimate."""
_SOUND_SHARE = 0.8
"""Fewer are a selected few, which may widen the profile's limits and never narrow them."""
_WILDEST_ROOT = 6.0
_CLEARLY = 2.5
"""It counts standard errors of a simulated quantile."""
_COARSE_COUNT = 2
"""Where their number is random, no simulation can calibrate a target from so few failures."""


class Roots(NamedTuple):
    root: Float[Array, "samples resamples targets"]
    score: Float[Array, "samples resamples targets"]
    """The score at the true values, toward each target. It is close to r, and its mean is 0."""
    excess: Float[Array, "samples resamples targets"]
    """The square of the score less the information, whose mean is 0 too (Bartlett 1953)."""
    failures: Float[Array, "samples resamples"]
    behind: Float[Array, "samples resamples targets"]
    """The failures of the sample or the cause on which each target rests."""


def _tails(levels: tuple[float, ...]) -> Float[np.ndarray, "sides levels"]:
    return 0.5 + _SIDES[:, None] * np.array(levels) / 2


def _deviance_root(count: Array, mean: Array) -> np.ndarray:
    """The signed root of the deviance of a Poisson count from this mean."""
    return np.asarray(np.sqrt(2 * (mean - count - count * np.log(mean / count))))


def _of_count(
    failures: Array, levels: tuple[float, ...]
) -> Float[np.ndarray, "samples levels targets"]:
    """The wider of the two cutoffs that give the exact limits of a Poisson mean (Garwood 1936)."""
    from scipy.special import gammaincinv

    count = np.maximum(failures, 1)[:, None]
    upper, lower = _tails(levels)[..., None]
    means = (gammaincinv(count + 1, upper), gammaincinv(count, lower))
    return np.maximum(*(_deviance_root(count, mean) for mean in means))


def _mean(values: Array, control: Array) -> np.ndarray:
    """Over the resamples that have a value, less the chance error that a control shows.

    The control's mean is 0 over all the resamples, those without a value included.
    """
    is_used = ~np.isnan(values)
    used = is_used.sum(axis=1, keepdims=True)
    mean = np.where(is_used, values, 0).sum(axis=1, keepdims=True) / used
    influence = np.where(is_used, values - mean, 0) * values.shape[1] / used
    offset = control.mean(axis=1, keepdims=True)
    slope = np.sum((control - offset) * influence, axis=1) / np.sum((control - offset) ** 2, axis=1)
    return np.asarray(mean[:, 0] - np.nan_to_num(slope * offset[:, 0], posinf=0, neginf=0))


def of_roots(
    roots: Roots, seen: Float[Array, "samples targets"], levels: tuple[float, ...], is_regular: bool
) -> Float[np.ndarray, "samples sides levels targets"]:
    """``seen`` is ``behind`` for the data. The score of an irregular model is no control."""
    root = np.clip(roots.root, -_WILDEST_ROOT, _WILDEST_ROOT)
    count, _, targets = root.shape
    mean = _mean(root, roots.score * is_regular)
    spread = np.sqrt(_mean((root - mean[:, None]) ** 2, roots.excess * is_regular))
    z = normal_scores(levels)[:, None]
    normal = _SIDES[:, None, None] * mean[:, None, None] + z * spread[:, None, None]

    tails = _tails(levels)[..., None]
    each_tail = np.broadcast_to(tails.reshape(-1, 1), (count, tails.size, targets))
    simulated = quantiles(root, each_tail, _LEAST_SHARE).reshape(normal.shape)
    gap = _SIDES[:, None, None] * simulated - normal
    used = np.sum(~np.isnan(root), axis=1)[:, None, None]
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / spread[:, None, None]
    error = np.sqrt(tails * (1 - tails) / used) / density
    shift = gap * np.maximum(1 - (_CLEARLY * error / gap) ** 2, 0)

    # Under a time limit, r moves in steps with the count, and no step may narrow the interval.
    has_steps = (np.ptp(roots.failures, axis=1) > 0)[:, None, None, None]
    found = normal + np.where(has_steps & is_regular, np.maximum(shift, 0), shift)
    found = np.where(used < _SOUND_SHARE * root.shape[1], np.maximum(found, z), found)
    is_coarse = ((np.ptp(roots.behind, axis=1) > 0) & (seen <= _COARSE_COUNT))[:, None, None]
    if is_coarse.any():
        safest = np.fmax(found, _of_count(seen, levels)[:, None])
        found = np.where(is_coarse, safest, found)
    return np.asarray(found)
