"""Posterior expectations whose integrand lies beyond the reach of the posterior's own points.

E exp(u) is the mass of the posterior *tilted* by exp(u), over its own mass. It exists if the tilted
density has a peak from which every ray dies away, and an importance sample around each peak then
gives the two masses.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Key, xp
from jaxcens._base.lazy import jnp
from jaxcens._engine import batches
from jaxcens._methods.bayes.engines.importance import sample_around
from jaxcens._methods.bayes.exploration import Exploration
from jaxcens._methods.bayes.losses import Loss
from jaxcens._methods.bayes.posterior import LogPosterior
from jaxcens._methods.bayes.priors import LogPrior
from jaxcens._methods.bayes.tails import NEGLIGIBLE, trace_rays
from jaxcens._methods.likelihood.coordinates import LinkedTargets, TargetList
from jaxcens._models.targets import Target
from jaxcens._numerics.derivatives import Point
from jaxcens._numerics.newton import Maximum, maximise

_STEPS = 25
_POINTS = 2048
_LEAST_EFFECTIVE_SIZE = _POINTS / 4


class Tilt(NamedTuple):
    """``factor`` times one target, or times its logarithm."""

    targets: LinkedTargets
    which: Array
    of_log: Array
    factor: Array

    def __call__(self, point: Point) -> Array:
        pairs = zip(self.targets.wanted.targets, self.targets(point), strict=True)
        values = [xp.where(self.of_log, t.range.log_unlink(x), t.range.unlink(x)) for t, x in pairs]
        return self.factor * jnp.select([self.which == i for i in range(len(values))], values)


def tilt_of(loss: Loss) -> tuple[bool, float]:
    """Whether the loss averages a power of its target or an exponential, and with what factor."""
    return loss.kind != "linex", -loss.argument or 1.0


class _TiltedPrior(NamedTuple):
    prior: LogPrior
    tilt: Tilt

    @property
    def is_light(self) -> bool:
        return True

    def __call__(self, point: Point) -> Array:
        return self.prior(point) + self.tilt(point)

    @property
    def numbers(self) -> int:
        return self.tilt.targets.numbers


def _dies_away(posterior: LogPosterior, peak: Maximum) -> Bool[Array, " lanes"]:
    rays = trace_rays(posterior, peak, True, False)
    falls = np.diff(rays.depth, axis=-1, prepend=0)
    rises_again = np.any(np.isfinite(rays.depth) & (falls < -NEGLIGIBLE), axis=(1, 2, 3))
    has_peak = rays.passes_peak().any(axis=(1, 2, 3))
    return ~(rays.levels_off(near=False) | rays.is_cut_short() | rises_again | has_peak)


def _log_mean(tilted: LogPosterior, peak: Maximum, mode: Maximum, key: Key) -> Array:
    plain = tilted._replace(prior=tilted.prior.prior)  # type: ignore[attr-defined]
    pairs = ((tilted, peak), (plain, mode))
    above, below = (sample_around(*pair, (), key, _POINTS) for pair in pairs)
    is_sound = np.minimum(above.effective_size, below.effective_size) >= _LEAST_EFFECTIVE_SIZE
    return np.where(is_sound, above.log_mass - below.log_mass, np.nan)


def far_estimates(
    found: Exploration,
    key: Key,
    losses: Sequence[Loss],
    targets: tuple[Target, ...],
    is_due: Bool[Array, "samples losses targets"],
) -> Float[np.ndarray, "samples losses targets"]:
    """They are NaN where they are not due, do not exist, or still cannot be found."""
    sample, row, column = np.nonzero(is_due)
    posterior, mode, key = batches.take((found.posterior, found.mode, key), sample)
    of_log, factor = (np.array(x)[row] for x in zip(*map(tilt_of, losses), strict=True))
    tilt = Tilt(LinkedTargets(posterior.coordinates, TargetList(targets)), column, of_log, factor)
    tilted = posterior._replace(prior=_TiltedPrior(posterior.prior, tilt))  # type: ignore[arg-type]
    peak = maximise(tilted, mode.point, posterior.coordinates.is_log, _STEPS)
    exists = batches.revised(peak.converged, peak.converged, _dies_away, tilted, peak)
    log_mean = np.full(len(sample), np.nan)
    for index in batches.pieces(np.flatnonzero(exists), 256):
        log_mean[index] = _log_mean(*batches.take((tilted, peak, mode, key), index))
    values = np.full(is_due.shape, np.nan)
    values[is_due] = np.where(of_log, np.exp(log_mean / factor), log_mean / factor)
    return values
