"""Targets by adaptive quadrature. NaN means that the reference cannot tell."""

import numpy as np

from oracle.reference.numerics import bisect, integral

_HAZARD_LEVELS = np.concatenate([10.0 ** np.arange(-14, 0), np.arange(1, 10), [15, 25, 50, 200]])
_DECADES = 10.0 ** np.concatenate([np.arange(-3, 3, 0.25), np.arange(3, 80, 2)])


def cuts(life):
    """Times that split a life at its kinks and at every scale on which it changes."""
    quantiles = bisect(life.cumulative_hazard, _HAZARD_LEVELS, life.unit)
    times = np.concatenate([quantiles, life.kinks(), life.unit * _DECADES])
    return times[np.isfinite(times)]


def expectation(life, function, cause=-1, after=-np.inf, also=()):
    """The integral of ``function`` against the density, if that density has the right mass."""
    times = np.maximum(np.concatenate([cuts(life), also]), after)
    mass = life.survival(times.min()) - life.survival(times.max())
    if life.survival(times.max()) - life.survival(1e200) > 1e-6 * mass:
        return np.nan  # So heavy a tail goes on beyond the last cut.
    if not abs(integral(life.density, times) - mass) <= 1e-8 * mass:
        return np.nan
    return integral(lambda t: function(t) * life.density(t, cause), times)


def tail_index(life):
    """The a for which S(t) falls as t^-a."""
    near, far = life.cumulative_hazard(life.unit * np.array([1e20, 1e21]))
    return (far - near) / np.log(10) if np.isfinite(far) else np.inf


def moment(life, order, about=0.0, after=-np.inf):
    if tail_index(life) < order + 0.2:
        return np.inf if tail_index(life) < order - 1e-6 else np.nan
    return expectation(life, lambda t: (t - about) ** order, after=after)


def mean(life):
    return moment(life, 1)


def sd(life):
    return np.sqrt(moment(life, 2, about=mean(life)))


def residual_life(life, age):
    return moment(life, 1, about=age, after=age) / life.survival(age)


def shannon_entropy(life):
    if tail_index(life) < 0.2:
        return np.nan
    return expectation(life, lambda t: -np.log(life.density(t)))


def renyi_entropy(life, order):
    if tail_index(life) < 0.2:
        return np.nan
    return np.log(expectation(life, lambda t: life.density(t) ** (order - 1))) / (1 - order)


def share(life, cause):
    return expectation(life, np.ones_like, cause)


def exceeds(first, second):
    return expectation(second, first.survival, also=cuts(first))
