"""The shortest interval with a given mass, from any quantile function (Chen and Shao 1999)."""

from collections.abc import Callable

import numpy as np

from jaxcens._base.arrays import Array, Float, Number, xp
from jaxcens._numerics.elementary import sigmoid

_NOISY_SPLITS = np.linspace(-7, 7, 29)
_EXACT_SPLITS = np.linspace(-9, 9, 361)
"""The logit of the lower tail's share of the mass outside an interval."""
_SMOOTHING = np.exp(-(((_NOISY_SPLITS[:, None] - _NOISY_SPLITS) / 0.6) ** 2) / 2)
_SMOOTHING /= _SMOOTHING.sum(axis=0)


def shortest(
    quantiles: Callable[[Array], Array], level: Number, is_noisy: bool
) -> Float[Array, "samples 2"]:
    """``quantiles`` takes probabilities along a last axis, and gives them for each sample.

    Noisy lengths are smoothed before the least is chosen, which keeps noise from shortening it.
    """

    def ends(splits: Array) -> Array:
        lower = (1 - level) * sigmoid(splits)
        return quantiles(xp.concatenate([lower, lower + level], axis=-1))

    splits = _NOISY_SPLITS if is_noisy else _EXACT_SPLITS
    lower, upper = xp.split(ends(splits), 2, axis=-1)
    lengths = xp.nan_to_num(upper - lower, nan=np.inf, posinf=np.inf)
    lengths = xp.minimum(lengths / xp.min(lengths, axis=-1, keepdims=True), 1.5)
    lengths = xp.einsum("si,ij->sj", lengths, _SMOOTHING) if is_noisy else lengths
    best = xp.clip(xp.argmin(lengths, axis=-1), 1, len(splits) - 2)[:, None]
    before, at, after = (xp.take_along_axis(lengths, best + i, axis=1) for i in (-1, 0, 1))
    shift = xp.clip(xp.nan_to_num((before - after) / (2 * xp.abs(before - 2 * at + after))), -1, 1)
    return ends(float(splits[0]) + (best + shift) * float(splits[1] - splits[0]))
