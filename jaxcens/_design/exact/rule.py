"""A quadrature rule that adapts to the distribution, for integrals over its order statistics.

On the scale z of the cumulative hazard, the order statistics are the same for every family, and
panels of a set width resolve them. What varies is the time as a function of z, which is steep
between the components of a mixture, and has a corner wherever a hazard jumps. So each panel is
halved until it resolves that function too, and then gets the nodes of Gauss and Legendre.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxcens._base.errors import NoAnswerError
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._numerics import panels

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_TOLERANCE = 1e-10
_LEAST_WIDTH = 1e-9
_MOST_HALVED = 200
"""If more panels than this fail at once, the function is noisy, and halving cannot help."""
_NOISE = 1e-5


class Groups(NamedTuple):
    """So many groups, whose hazard is ``size`` times that of one unit."""

    lifetimes: Lifetimes
    n: int
    size: float

    def times_at(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.lifetimes.times_at(z / self.size)

    def level(self, times: np.ndarray) -> np.ndarray:
        """z at these times."""
        return self.size * self.lifetimes.cumulative_hazard(np.asarray(times, float))

    def landmarks(self) -> np.ndarray:
        """Times that lie close enough to resolve the distribution of any of the failures."""
        last = math.log(25 + math.log(self.n))
        log_z = np.arange(-math.log(self.n) - 16, last, min(1, 6 / math.sqrt(self.n)))
        return self.times_at(np.exp(log_z))[0]


def cuts_for(groups: Groups, others: Sequence[Groups]) -> np.ndarray:
    """Values of z at which panels must end: at corners, and where other arms change faster."""
    cuts = [groups.level(groups.lifetimes.corners())]
    for other in others:
        z = groups.level(other.landmarks())
        with np.errstate(all="ignore"):
            is_close = np.abs(np.diff(np.log(z))) < min(0.5, 3 / math.sqrt(groups.n))
        cuts += [z[:-1][is_close], z[1:][is_close], groups.level(other.lifetimes.corners())]
    found = np.unique(np.concatenate(cuts))
    return found[(found > 0) & np.isfinite(found)]


def adapted_rule(
    groups: Groups, z_at: Callable[[np.ndarray], np.ndarray], edges: np.ndarray, cuts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights in a variable s, of which z is a rising function. ``edges`` are in s."""
    edges = np.unique([*edges, *_inverse(z_at, cuts, edges[0], edges[-1])])
    edges = edges[np.append(True, np.diff(edges) > _LEAST_WIDTH)]
    starts = edges[:-1]
    widths = np.diff(edges)
    settled = []
    while len(starts):
        error = _error(groups, z_at(starts + widths * panels.NODES[:, None]))
        is_rough = (error * np.sqrt(widths) > _TOLERANCE) & (widths > _LEAST_WIDTH)
        if is_rough.sum() > _MOST_HALVED:
            if np.sum(error * widths) > _NOISE:
                raise NoAnswerError(
                    "this model's lifetimes are too irregular to integrate. "
                    "Give replications, so that the plan is simulated."
                )
            is_rough[:] = False
        settled.append(np.stack([starts, widths])[:, ~is_rough])
        widths = np.tile(widths[is_rough] / 2, 2)
        starts = np.tile(starts[is_rough], 2) + widths * (np.arange(len(widths)) >= is_rough.sum())
    table = np.concatenate(settled, axis=1)
    starts, widths = table[:, np.argsort(table[0]), None]
    return (starts + widths * (_NODES + 1) / 2).ravel(), (widths * _WEIGHTS / 2).ravel()


def _error(groups: Groups, z: np.ndarray) -> np.ndarray:
    """The error of each panel, in the log of the time.

    It counts less where a failure is unlikely.
    """
    time, log_time = groups.times_at(z)
    if groups.lifetimes.structure.family.support.is_real:
        lower, median, upper = groups.times_at(np.array([0.3, 0.7, 1.4]))[0]
        log_time = np.arcsinh((time - median) / (upper - lower))
    with np.errstate(invalid="ignore"):
        error = np.nan_to_num(panels.error(log_time - log_time[0]), posinf=0)
    chance = groups.n * np.minimum(z[-1], np.exp(-z[0]))
    return np.asarray(error * np.minimum(chance, 1))


def _inverse(
    rising: Callable[[np.ndarray], np.ndarray], values: np.ndarray, first: float, last: float
) -> np.ndarray:
    """By bisection, of those values that the function takes between ``first`` and ``last``."""
    low, high = rising(np.array([first, last]))
    values = values[(values > low) & (values < high)]
    x = np.full(len(values), first)
    for halving in range(1, 55):
        step = (last - first) / 2**halving
        x = np.where(rising(x + step) <= values, x + step, x)
    return x
