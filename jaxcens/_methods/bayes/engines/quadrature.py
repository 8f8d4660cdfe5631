"""The engine ``quadrature``: a grid that follows the posterior, for one or two parameters.

The rows run along one coordinate. Each is centred and scaled by its own conditional mode and
spread, so funnels and curved ridges become square. The nodes thin out toward the tails, by a
hyperbolic sine, and the trapezoid rule then converges geometrically.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Key, like, xp
from jaxcens._engine import batches
from jaxcens._engine.kernels import in_pieces, per_batch
from jaxcens._methods.analysis import Batch
from jaxcens._methods.bayes.engines.grid_quantiles import quantiles_on_grid, shortest_on_grid
from jaxcens._methods.bayes.exploration import Exploration
from jaxcens._methods.bayes.posterior import MODES, LogPosterior, Modes, targets_at_points
from jaxcens._methods.bayes.result import Points, Result
from jaxcens._methods.bayes.summaries import (
    Expectation,
    Request,
    Summary,
    Wanted,
    Weights,
    expectations,
)
from jaxcens._methods.bayes.tails import DEPTH, SIDES, STEPS, deviations, reach
from jaxcens._models.targets import Target
from jaxcens._numerics.elementary import log, total
from jaxcens._numerics.newton import Maximum, maximise
from jaxcens._numerics.objective import total_at

_STEPS_TO_CENTRE = 30
_NEAR = 3
"""It counts standard deviations."""
_VISIBLE_PEAK = 1e-3


@dataclass(frozen=True)
class Quadrature:
    nodes: int
    """The number along each axis."""
    parameters: int

    diagnostics = ()
    is_exact = True

    @property
    def evaluations(self) -> float:
        return 0.3 * self.nodes**self.parameters + 6 * self.nodes

    def __call__(self, request: Request, found: Exploration, batch: Batch) -> Result:
        stored = self.nodes**self.parameters * (len(request.targets) + 12) * 8
        stored += 32 * self.nodes ** (self.parameters - 1) * found.posterior.likelihood.numbers
        return in_pieces(partial(_integrate, self.nodes, request), stored, found)

    def warm_up(self, request: Request, found: Exploration, key: Key) -> list[Callable[[], Any]]:
        grid = np.full((1, self.nodes if self.parameters > 1 else 1, self.nodes), np.nan)
        return [lambda: _limits(request.wanted, grid, [grid] * len(request.targets))]


def _nodes(extent: Float[Array, "samples sides"], count: int) -> tuple[Array, Array]:
    """Offsets out to the extent on each side, and the log of their spacing up to a constant."""
    ends = xp.arcsinh(extent / 2)
    growth = xp.exp(-ends[:, :1] + (ends[:, :1] + ends[:, 1:]) * np.linspace(0, 1, count))
    return growth - 1 / growth, log(growth + 1 / growth)


def _log_density(posterior: LogPosterior, points: Array) -> Array:
    values = total_at(posterior, points.reshape(len(points), -1, points.shape[-1]))
    return xp.where(xp.isfinite(values), values, -np.inf).reshape(points.shape[:-1])


def _along_rays(found: Exploration, outer: Array, offsets: Array) -> Array:
    """The inner coordinate of the conditional modes, interpolated between the rays' points."""
    rays = batches.chosen(xp.swapaxes(found.rays.points, 1, 2), outer)
    path = xp.concatenate([rays[:, 0, ::-1], found.mode.point[:, None], rays[:, 1]], axis=1)
    inner = batches.chosen(xp.swapaxes(path, 1, 2), 1 - outer)
    distances = like(offsets, np.concatenate([-STEPS[::-1], [0], STEPS]))
    after = xp.clip(xp.searchsorted(distances, offsets), 1, len(distances) - 1)
    share = xp.clip(
        (offsets - distances[after - 1]) / (distances[after] - distances[after - 1]), 0, 1
    )
    before = xp.take_along_axis(inner, after - 1, axis=1)
    return before + share * (xp.take_along_axis(inner, after, axis=1) - before)


def _overstatement(posterior: LogPosterior, centres: Maximum, across: Array) -> Array:
    """How many times too wide each row is, as it is if the density has a corner at its peak.

    One width from a normal peak, the log density has fallen by 1/2. At a corner the curvature
    says nothing of the fall, which is then nearly in proportion to the distance.
    """
    beside = centres.point[:, :, None] + SIDES[:, None] * across[:, :, None]
    fall = centres.value - xp.max(_log_density(posterior, beside), axis=-1)
    return xp.where(xp.isfinite(fall) & (fall > 1), fall, 1)


def _two_dimensional(
    found: Exploration, extents: Array, count: int, depth: float
) -> tuple[Array, Array]:
    mode = found.mode
    spread = deviations(mode)
    # The coordinate with the lighter tails goes outside: given a shape, a location is near normal.
    outer = xp.argmin(xp.max(extents, axis=1), axis=-1)
    held = (np.arange(2) == outer[:, None])[:, None]
    offsets, row_spacing = _nodes(batches.chosen(xp.swapaxes(extents, 1, 2), outer), count)
    along = mode.point[:, None] + spread[:, None] * offsets[..., None]
    starts = xp.where(held, along, _along_rays(found, outer, offsets)[..., None])

    posterior, each_held = batches.repeated((found.posterior, held[:, 0]), count)
    is_log = posterior.coordinates.is_log
    centres = maximise(posterior, starts.reshape(-1, 2), is_log, _STEPS_TO_CENTRE, each_held)
    centres = batches.regrouped(centres, count)
    root = centres.factor.root
    width = xp.where(held[..., 0], root[..., 1, 1], root[..., 0, 0])
    width = xp.where(xp.isfinite(width), width, batches.chosen(spread, 1 - outer)[:, None])
    width = width / _overstatement(found.posterior, centres, xp.where(held, 0, width[..., None]))
    across = xp.where(held, 0, width[..., None])

    # Three rows show how far the inner coordinate must reach.
    tried = np.array([count // 4, count // 2, 3 * count // 4])
    distances = (SIDES[:, None] * STEPS)[..., None]
    probes = centres.point[:, tried, None, None] + distances * across[:, tried, None, None]
    falls = mode.value[:, None, None, None] - _log_density(found.posterior, probes)
    falls = falls - log(width[:, tried] / width[:, count // 2, None])[..., None, None]
    inner, log_spacing = _nodes(reach(xp.min(falls, axis=1), depth), count)
    by_axis = [centres.point[..., i, None] + inner[:, None] * across[..., i, None] for i in (0, 1)]
    points = xp.stack(by_axis, axis=-1)
    return points, log_spacing[:, None] + (row_spacing + log(width))[..., None]


class _Grid(NamedTuple):
    log_weight: Float[Array, "samples rows columns"]
    """The weights add up to 1. One parameter makes one row."""
    linked: list[Float[Array, "samples rows columns"]]
    misses_peak: Bool[Array, " samples"]


def _misses_peak(modes: Modes, points: Array, log_weight: Array) -> Bool[Array, " samples"]:
    """Whether the grid has far less mass near some mode than Laplace's approximation gives it."""
    weight = xp.exp(log_weight)
    shares = modes.masses / total(modes.masses)[:, None]
    missed = xp.zeros_like(shares[:, 0]) > 0
    for other in range(1, MODES):
        spread = xp.sqrt(total(modes.roots[:, other] ** 2))
        offsets = (points - modes.points[:, other, None]) / spread[:, None]
        near = total(weight * (total(offsets**2) < _NEAR**2))
        missed = missed | ((shares[:, other] > _VISIBLE_PEAK) & (near < shares[:, other] / 3))
    return missed


@per_batch(inner_loop=True)
def _build(count: int, targets: tuple[Target, ...], found: Exploration) -> _Grid:
    depth = 30.0 if count >= 64 else 20.0
    extents = reach(found.rays.depth, depth)
    samples, size = found.mode.point.shape
    if size == 1:
        offsets, log_spacing = _nodes(extents[..., 0], count)
        points = (found.mode.point + deviations(found.mode) * offsets)[:, None, :, None]
        log_spacing = log_spacing[:, None]
    else:
        points, log_spacing = _two_dimensional(found, extents, count, depth)
    log_weight = _log_density(found.posterior, points) + log_spacing
    log_weight = log_weight - xp.max(log_weight, axis=(1, 2), keepdims=True)
    log_weight = log_weight - log(xp.sum(xp.exp(log_weight), axis=(1, 2), keepdims=True))
    points = points.reshape(samples, -1, size)
    linked = targets_at_points(found.posterior.coordinates, targets, points)
    misses_peak = batches.revised(
        found.modes.are_several,
        found.modes.are_several,
        _misses_peak,
        found.modes,
        points,
        log_weight.reshape(samples, -1),
    )
    return _Grid(log_weight, [x.reshape(log_weight.shape) for x in linked], misses_peak)


@per_batch()
def _moments(wanted: Wanted, grid: _Grid) -> tuple[Expectation, Array, Points]:
    """The far corners hold no mass but may hold huge values, so they get no weight.

    The grid is rough if every other node gives a clearly different total, or its edge has mass.
    """
    count, rows, columns = grid.log_weight.shape
    fall = xp.max(grid.log_weight, axis=(1, 2), keepdims=True) - grid.log_weight
    border = np.ones((rows, columns), bool)
    border[slice(1, -1) if rows > 1 else slice(None), 1:-1] = False
    weight = xp.exp(grid.log_weight)
    weights = Weights(
        weight=xp.where(fall < DEPTH, weight, 0).reshape(count, -1),
        rim=(border | (fall > DEPTH - 5)).reshape(count, -1),
    )
    linked = [x.reshape(count, -1) for x in grid.linked]

    margins = xp.stack([xp.sum(weight, axis=axis) for axis in ((1, 2) if rows > 1 else (1,))])
    swing = total(margins * (1 - 2 * (np.arange(columns) % 2)))
    is_rough = ~(xp.abs(swing) < 0.02) | (margins[..., 0] + margins[..., -1] > 1e-4)
    return (
        expectations(wanted, linked, weights),
        xp.any(is_rough, axis=0) | grid.misses_peak,
        Points(linked, weights.weight),
    )


@per_batch()
def _limits(wanted: Wanted, log_weight: Array, linked: list[Array]) -> tuple[Array, Array]:
    none = xp.zeros_like(log_weight, shape=(len(log_weight), 0))
    quantiles = []
    shortest = []
    for link, x in zip(wanted.links, linked, strict=True):
        if len(wanted.probabilities):
            probabilities = batches.Shared(wanted.probabilities)
            quantiles.append(link.unlink(quantiles_on_grid(probabilities, log_weight, x)))
        if "hpd" in wanted.intervals:
            levels = batches.Shared(np.array(wanted.levels))
            shortest.append(shortest_on_grid(link, levels, log_weight, x))
    empty = [none] * len(linked)
    return xp.stack(quantiles or empty, axis=-1), xp.stack(shortest or empty, axis=-1)


def _integrate(nodes: int, request: Request, found: Exploration) -> Result:
    grid = _build(nodes, request.targets, found)
    moments, is_rough, points = _moments(request.wanted, grid)
    summary = Summary(moments, *_limits(request.wanted, grid.log_weight, grid.linked))
    return Result.of(request, found.posterior, summary, is_rough, {}, points)
