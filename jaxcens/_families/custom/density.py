"""The cumulative hazard of a family that is given only by its density.

The smaller tail is integrated, outward from the time and on the family's own axis. The rule is
double-exponential (Takahasi and Mori 1974), in units of the length over which the density changes
there, so it needs no knowledge of the unit of time.
"""

from collections.abc import Callable

import numpy as np

from jaxcens._base.arrays import Array, floating, is_double, stop_gradient, xp
from jaxcens._families.family import Family
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._numerics.elementary import log, log1mexp, total

LogDensity = Callable[[Time, Params], Array]

_STEP = 0.16
_STEPS = np.arange(-3.36, 7, _STEP)
_NODES = np.exp(_STEPS - np.exp(-_STEPS))
_WEIGHTS = _STEP * _NODES * (1 + np.exp(-_STEPS))


def _log_tail(
    family: Family, log_density: LogDensity, t: Time, p: Params, side: float | None = None
) -> tuple[Array, Array]:
    """The log of the mass on one side of t, and that side, which is 1 for the later one.

    Unless it is given, it is the side on which the density falls.
    """
    support = family.support
    x = floating(family.to_axis(t))[..., None]
    p = {name: floating(p[name])[..., None] for name in family.ranges}

    def height(x: Array, p: Params) -> Array:
        slope = x if not (support.has_high or support.is_real) else log(support.unlink_slope(x))
        found = log_density(family.from_axis(x), p) + slope
        return xp.where(found < np.inf, found, -np.inf)

    at, constant = stop_gradient((x, p))
    step = (1e-4 if is_double(x) else 1e-2) * (xp.abs(at) + 1e-3 if support.is_real else 1)
    near = height(at + step * np.array([-1.0, 0, 1]), constant)
    before, here, after = xp.split(near, 3, axis=-1)
    pace = (xp.abs(after - before) / 2 + xp.sqrt(xp.abs(after - 2 * here + before))) / step
    length = 1 / xp.maximum(xp.nan_to_num(pace), 1e-5 / step if support.is_real else 0.1)
    direction = xp.where(after > before, -1.0, 1.0) if side is None else side + 0 * here
    gaps = height(x + direction * length * _NODES, p) - here
    terms = xp.where(gaps > -100, xp.exp(xp.where(gaps > -100, gaps, 0)), 0)
    # Where the density has underflowed, no slope tells the side, and the sign of the axis does.
    is_lost = xp.isinf(here[..., 0])
    mass = xp.where(is_lost, -np.inf, (here + log(length))[..., 0] + log(total(_WEIGHTS * terms)))
    return mass, xp.where(is_lost, xp.sign(at[..., 0]), direction[..., 0])


def cumulative_hazard(family: Family, log_density: LogDensity, t: Time, p: Params) -> Array:
    mass, side = _log_tail(family, log_density, t, p)
    return -xp.where(side > 0, mass, log1mexp(xp.minimum(xp.where(side > 0, -1, mass), -1e-12)))


def whole_mass(family: Family, log_density: LogDensity, t: Time, p: Params) -> Array:
    """It is 1 for a true density, at any time near its middle."""
    return xp.add(*(xp.exp(_log_tail(family, log_density, t, p, x)[0]) for x in (-1.0, 1.0)))
