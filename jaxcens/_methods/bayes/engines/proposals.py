"""The density from which an importance sample is drawn: a mixture of Student t distributions.

It has one component, or one for each mode and a broad one. The points are scrambled Sobol points,
so a smooth average converges much faster than it would with random draws (Owen 1997).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, Key, xp
from jaxcens._methods.bayes.posterior import Modes
from jaxcens._numerics import normal, streams
from jaxcens._numerics.elementary import log, log1p, total
from jaxcens._numerics.linalg import diagonal, factorise, product, times, transposed
from jaxcens._numerics.sobol import sobol_points

DEGREES = 5
_WIDER = 3
_POINTS_IN_POOL = 2**14
_MOST_SETS = 64
_WEIGHT_OF_OLD = 5
"""An adapted component keeps its old shape with the weight of so many effective points."""


@cache
def standard_points(count: int, size: int) -> Float[np.ndarray, "sets points k"]:
    """Points of the standard multivariate t.

    Samples take different sets, so their errors average out.

    Given the first j coordinates, the next is a t with j more degrees of freedom.
    """
    from scipy.special import stdtrit

    sets = min(max(_POINTS_IN_POOL // count, 2), _MOST_SETS)
    points = np.clip(sobol_points(count, size, range(sets)), 1e-12, 1 - 1e-12)
    squares = np.zeros(points.shape[:-1])
    for j in range(size):
        scale = np.sqrt((DEGREES + squares) / (DEGREES + j))
        points[..., j] = scale * stdtrit(DEGREES + j, points[..., j])
        squares += points[..., j] ** 2
    return points


class Mixture(NamedTuple):
    """Its components have equal weights."""

    centres: Float[Array, "samples components k"]
    scales: Float[Array, "samples components k k"]
    """The scale matrices. A component's covariance is 5 / 3 of its own."""

    @classmethod
    def at_modes(cls, modes: Modes, components: int) -> "Mixture":
        """Of several components, the last spans all the modes and whatever lies between them."""
        centres = modes.points[:, :components]
        scales = product(modes.roots[:, :components], transposed(modes.roots[:, :components]))
        if components == 1:
            return cls(centres, scales)
        shares = (modes.masses > 0) / xp.sum(modes.masses > 0, axis=1, keepdims=True)
        middle = xp.sum(shares[..., None] * centres, axis=1, keepdims=True)
        offsets = centres - middle
        spreads = offsets[..., None] * offsets[..., None, :] + _WIDER**2 * scales
        broad = xp.sum(shares[..., None, None] * spreads, axis=1, keepdims=True)
        return cls(xp.concatenate([centres, middle], 1), xp.concatenate([scales, broad], 1))

    def jump(self, key: Key, point: Float[Array, " k"]) -> tuple[Array, Array]:
        """For one sample's chain: a draw that ignores the point, and its Hastings term."""
        components, size = self.centres.shape
        uniforms = streams.uniform(key, size + DEGREES + 1)
        own = (uniforms[0] * components).astype(np.int32)
        z = normal.quantile(uniforms[1:])
        root = product(self.scales[own], factorise(self.scales[own]).root)
        new = self.centres[own] + times(root, z[:size]) / xp.sqrt(xp.mean(z[size:] ** 2))
        one = Mixture(self.centres[None], self.scales[None])
        before, after = one.log_density(xp.stack([point, new])[None])[0]
        return new, before - after

    def draw(self, pool: Array, key: Key) -> Float[Array, "samples points k"]:
        """Each component takes an equal block of one set of standard points."""
        count, components, size = self.centres.shape
        # NumPy is slow along a short axis, so the points stay last in memory.
        blocks = transposed(pool.reshape(len(pool), components, -1, size))
        standard = xp.take(blocks, key[:, 0] % len(pool), axis=0)
        roots = product(self.scales, factorise(self.scales).root)
        points = self.centres[..., None] + xp.matmul(roots, standard, **_exact(standard))
        return transposed(points).reshape(count, -1, size)

    def log_components(self, points: Array) -> Float[Array, "samples components points"]:
        """Each component's log density, up to a constant that they share."""
        whitening = factorise(self.scales).root
        offsets = transposed(points)[:, None] - self.centres[..., None]
        squares = xp.sum(xp.matmul(transposed(whitening), offsets, **_exact(offsets)) ** 2, axis=2)
        volume = total(log(diagonal(whitening)))[..., None]
        return volume - (DEGREES + points.shape[-1]) / 2 * log1p(squares / DEGREES)

    def log_density(self, points: Array) -> Float[Array, "samples points"]:
        logs = self.log_components(points)
        if logs.shape[1] == 1:
            return logs[:, 0]
        largest = xp.max(logs, axis=1)
        return largest + log(xp.mean(xp.exp(logs - largest[:, None]), axis=1))

    def adapted(self, points: Array, weight: Array) -> "Mixture":
        """Each component moves to the weighted moments of the points that it accounts for.

        This is one step of EM (Cappe and others 2008), with the weights cut as in Ionides (2008).
        """
        logs = self.log_components(points)
        shares = xp.exp(logs - xp.max(logs, axis=1, keepdims=True))
        cut = xp.minimum(weight, weight.shape[-1] ** -0.5)[:, None]
        weights = cut * shares / xp.sum(shares, axis=1, keepdims=True)
        weights = weights / (total(weights)[..., None] + 1e-300)
        effective = xp.nan_to_num(1 / total(weights**2), posinf=0)
        trust = (effective / (effective + _WEIGHT_OF_OLD))[..., None]

        means = xp.matmul(weights, points, **_exact(points))
        centres = self.centres + trust * (means - self.centres)
        offsets = points[:, None] - centres[:, :, None]
        covariances = xp.matmul(transposed(offsets * weights[..., None]), offsets, **_exact(points))
        return Mixture(centres, self.scales + trust[..., None] * (covariances - self.scales))


def _exact(array: Array) -> dict[str, str]:
    """On a GPU, a product of matrices would otherwise keep only three digits of float32."""
    return {} if isinstance(array, np.ndarray) else {"precision": "highest"}
