"""The cutoff of a likelihood-ratio interval, when a threshold is estimated by a first failure.

Near such an estimate, ln L is linear in the threshold up to its ceiling, and quadratic in the other
parameters. In large samples the error of a target's estimate is therefore

    d = b Z + a_1 E_1 + ... + a_J E_J,

where Z is standard normal and each threshold has a standard exponential E_j (Smith 1985). Here b is
the regular standard error, and a_j is how far the target moves for each unit that ln L falls along
threshold j. With A the largest a_j that has the sign of d, the profile falls by

    d^2 / (2 b^2)  up to |d| = b^2 / A,  and by  |d| / A - b^2 / (2 A^2)  beyond.

The cutoff is a quantile of that fall. It is chi-square with one degree of freedom for a regular
target, and with two for the threshold itself. A Bartlett factor from the exponential family
corrects it for the number of failures.
"""

from functools import cache

import numpy as np

from jaxcens._base.arrays import Float
from jaxcens._numerics import normal
from jaxcens._numerics.sobol import sobol_points

_POINTS = 4096
_SAMPLES_AT_ONCE = 64


@cache
def _standard_variates(thresholds: int) -> tuple[np.ndarray, np.ndarray]:
    uniforms = sobol_points(_POINTS, 1 + thresholds, [0])[0].T
    return np.asarray(normal.quantile(uniforms[0])), -np.log(uniforms[1:])


def _signed_roots(regular: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The signed roots of twice the fall, by sample, target and point.

    It is positive for an estimate too high.
    """
    z, exponentials = _standard_variates(rates.shape[1])
    b = regular[..., None]
    error = b * z + np.swapaxes(rates, 1, 2) @ exponentials
    upward = np.maximum(rates.max(axis=1), 0)[..., None]
    downward = np.maximum(-rates.min(axis=1), 0)[..., None]
    rate = np.where(error > 0, upward, downward)
    is_quadratic = np.abs(error) * rate <= b**2
    twice_fall = np.where(
        is_quadratic, (error / b) ** 2, 2 * np.abs(error) / rate - (b / rate) ** 2
    )
    return np.sign(error) * np.sqrt(twice_fall)


def calibrated_cutoffs(
    levels: tuple[float, ...],
    is_one_sided: bool,
    regular: Float[np.ndarray, "samples targets"],
    rates: Float[np.ndarray, "samples thresholds targets"],
    per_failure: Float[np.ndarray, " samples"],
) -> Float[np.ndarray, "samples sides levels targets"]:
    """The cutoffs for the root of twice the fall.

    ``per_failure`` is the pinned thresholds over the failures.

    An interval has one cutoff, and so holds the estimate. For a one-sided bound, each side leaves
    out its own half of the error.
    """
    level = np.array(levels)
    parts = []
    for first in range(0, len(regular), _SAMPLES_AT_ONCE):
        some = slice(first, first + _SAMPLES_AT_ONCE)
        roots = _signed_roots(regular[some], rates[some])
        if is_one_sided:
            sides = [np.quantile(sign * roots, (1 + level) / 2, axis=-1) for sign in (1, -1)]
        else:
            sides = [np.quantile(np.abs(roots), level, axis=-1)] * 2
        parts.append(np.moveaxis(np.array(sides), 2, 0))
    regular_share = regular**2 / (regular**2 + np.sum(rates**2, axis=1))
    bartlett = (1 / (1 - np.minimum(per_failure, 0.5)))[:, None] ** (1 + regular_share)
    return np.concatenate(parts) * np.sqrt(bartlett)[:, None, None]
