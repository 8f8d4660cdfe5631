"""Bayes behind the method interface: find the mode, probe the tails, run an engine, summarise."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._bayes import chains
from jaxcens._bayes.grid import Grid, build_grid, points_at_once
from jaxcens._bayes.grid_quantiles import grid_hpd, grid_quantiles
from jaxcens._bayes.metropolis import Propose, run_metropolis
from jaxcens._bayes.nuts import run_nuts
from jaxcens._bayes.predictive import Predictive
from jaxcens._bayes.space import Axis, AxisData, Space, prepare_axes
from jaxcens._bayes.summaries import Marginal, Mass, expectations
from jaxcens._bayes.tails import DEPTH, Rays, trace_rays
from jaxcens._families.law import REAL, Params, Time
from jaxcens._families.targets import Target
from jaxcens._inference.analysis import Analysis, Layout
from jaxcens._inference.methods import Bayes, Context, Proposal
from jaxcens._inference.mle import objective_of
from jaxcens._inference.problem import Given, Problem
from jaxcens._inference.scatter import best_start
from jaxcens._inference.start import starting_point
from jaxcens._numerics import streams
from jaxcens._numerics.climb import Effort, climb, unhurried
from jaxcens._numerics.linalg import Function, dot
from jaxcens._numerics.newton import Maximum
from jaxcens._numerics.sharing import shared, stored
from jaxcens._sample import Sample

_LARGEST_R_HAT, _LEAST_EFFECTIVE_SIZE = 1.05, 100
_PREDICTIVE_DRAWS = 2000
_CHAIN_DIAGNOSTICS = ("r_hat", "effective_size", "acceptance")
_DIAGNOSTICS = {"mh": _CHAIN_DIAGNOSTICS, "nuts": (*_CHAIN_DIAGNOSTICS, "divergences", "depth_cap_hits")}


class _Data(NamedTuple):
    axes: tuple[AxisData, ...]
    arguments: Array
    proper: Array


class Posterior(NamedTuple):
    """What a single fit keeps. The points are by chain and draw, or by grid row and column."""

    params: Params
    weight: Array
    values: Array
    """Of the targets."""
    cut_short: Array
    formally_improper: Array
    formally_infinite: dict[tuple[str, str], Array]
    thin: dict[tuple[str, str], Array]
    rough: Array
    """Whether the engine's own checks failed."""
    travel: Array
    """Of the search for the mode."""


@dataclass(frozen=True)
class _Bayesian:
    problem: Problem
    axes: tuple[Axis, ...]
    engine: str
    estimators: tuple[str, ...]
    intervals: tuple[str, ...]
    size: tuple[int, int]
    """Chains and draws, or grid rows and columns."""
    warmup: int
    max_depth: int
    proposal: Proposal | None
    single: bool
    wide: bool

    @property
    def layout(self) -> Layout:
        names, positive = self.problem.names, tuple(t.name for t in self.problem.targets if t.span != REAL)
        lifetimes = ("lifetime", "accelerated_lifetime")[: 1 + self.problem.accelerated]
        estimators = ((name, positive if name.startswith("entropy") else names) for name in self.estimators)
        return Layout(
            tuple(pair for pair in estimators if pair[1]),
            tuple((name, lifetimes if name == "prediction" else names) for name in self.intervals),
            ("doubtful", *_DIAGNOSTICS.get(self.engine, ())),
        )

    @property
    def cost(self) -> int:
        return max(1, math.prod(self.size) * (20 if self.engine == "nuts" else 1) // 16)

    def weight(self, rows: int) -> int:
        copies = 2 * len(self.axes) + len(self.problem.targets) + 2
        if self.engine == "quadrature":
            copies = 300 + 200 * ("hpd" in self.intervals) + 2 * rows * self.wide
        return (math.prod(self.size) + self.size[0] * self.warmup) * copies

    def __call__(self, data: _Data, given: Given, key: Array, sample: Sample, effort: Effort) -> Analysis:
        problem, space = self.problem, Space(self.problem, self.axes, data.axes, given.known)
        log_density = space.log_posterior(sample)
        start = starting_point(problem, given.known, sample)
        if problem.law.is_custom and (problem.law.has_competing_terms or effort.thorough):
            start = best_start(problem, objective_of(problem, given.known, sample), sample, start)
        start = space.point(problem.params(tuple(start), given.known))
        mode = climb(log_density, jnp.where(jnp.isfinite(start), start, 0), space.logarithmic, unhurried(effort))
        rays = trace_rays(log_density, mode, space.logarithmic, self.single)
        no_mode = (mode.status == Status.BOUNDARY) | (mode.status == Status.NOT_IDENTIFIED)
        status = jnp.where(~data.proper & (no_mode | rays.levels_off()), Status.IMPROPER_POSTERIOR, mode.status)

        grid = None
        if self.engine == "quadrature":
            grid = build_grid(
                log_density, mode, rays, space.logarithmic, self.size[1], points_at_once(len(sample.time), self.wide)
            )
            points, diagnostics = tuple(grid.points.reshape(-1, len(self.axes)).T), {"doubtful": grid.is_rough()}
            weight, rim = grid.body()
        else:
            points, diagnostics = self._sample(key, space, log_density, mode)
            weight, rim = jnp.full(math.prod(self.size), 1 / math.prod(self.size)), None
        params, linked = jax.vmap(space.params)(points), jax.vmap(space.linked_parts)(points)
        marginals, flank_depth = self._probe(space, log_density, mode, rays, linked)
        mass = Mass(weight, rim, rays, flank_depth)

        tails = jnp.concatenate([(1 - given.levels) / 2, (1 + given.levels) / 2])
        wanted = [tails] * ("equal_tail" in self.intervals) + [jnp.full(1, 0.5)] * ("median" in self.estimators)
        estimates, ends = {}, {}
        infinite: dict[tuple[str, str], Array] = {}
        thin: dict[tuple[str, str], Array] = {}
        if wanted:
            quantiles = self._quantiles(grid, linked, jnp.concatenate(wanted))
            estimates["median"] = quantiles[-1], jnp.full(len(linked), jnp.nan)
            ends["equal_tail"] = quantiles[: len(tails)]
        for name, names in self.layout.estimators:
            if name != "median":
                argument, own = data.arguments[self.estimators.index(name)], [marginals[target] for target in names]
                found = expectations(name.partition("(")[0], argument, own, mass)
                estimates[name], slots = (found.value, found.sd), [(name, target) for target in names]
                infinite.update(zip(slots, found.formally_infinite, strict=True))
                thin.update(zip(slots, found.thin, strict=True))
        if "hpd" in self.intervals:
            ends["hpd"] = self._hpd(grid, jnp.stack(linked), given.levels)
        if "prediction" in self.intervals:
            ends["prediction"] = self._predict(params, weight, tails, sample)
        intervals = {name: tuple(ends[name].reshape(2, problem.levels, -1)) for name in self.intervals}
        formally_improper, rough = ~data.proper & rays.levels_off(near=False), diagnostics["doubtful"]
        diagnostics["doubtful"] = jnp.stack([rough, rays.cut_short(), *infinite.values(), *thin.values()]).any()
        values = problem.unlink(jnp.stack(linked, -1)).T.reshape(-1, *self.size)
        details = Posterior(
            params, weight, values, rays.cut_short(), formally_improper, infinite, thin, rough, mode.travel
        )
        return Analysis(status, estimates, intervals, diagnostics, details)

    def _probe(
        self, space: Space, log_density: Function, mode: Maximum, rays: Rays, linked: list[Array]
    ) -> tuple[dict[str, Marginal], Array]:
        """The targets far from the mode, and the fall in log density on the flanks of the rays."""
        size, derived = len(self.axes), self.problem.targets[len(self.axes) :]
        flanks = rays.flanks() if derived else jnp.zeros((0, size))  # A parameter has rays of its own.
        depth = mode.value - jax.vmap(shared(log_density))(tuple(flanks.T)) if len(flanks) else jnp.zeros(0)
        probes = jnp.concatenate([mode.point[None], rays.points.reshape(-1, size), flanks])
        parts = zip(self.problem.targets, linked, jax.vmap(space.linked_parts)(tuple(probes.T)), strict=True)
        split = 1 + rays.depth.size
        marginals = {
            target.name: Marginal(target, values, far[0], far[1:split].reshape(rays.depth.shape), far[split:])
            for target, values, far in parts
        }
        return marginals, jnp.where(jnp.isfinite(depth) & (depth > DEPTH / 3), depth, jnp.inf)

    def _sample(
        self, key: Array, space: Space, log_density: Function, mode: Maximum
    ) -> tuple[tuple[Array, ...], dict[str, Array]]:
        (count, draws), root = self.size, mode.factor.root

        def density(point: Array) -> Array:
            return log_density(tuple(point))

        def chain(key: Array) -> tuple[tuple[Array, ...], dict[str, Array]]:
            start = mode.point
            if count > 1:
                spread_out = start + dot(root, 4 * streams.uniform(key, len(start)) - 2)
                start = jnp.where(density(spread_out) > mode.value - 50, spread_out, start)
            if self.engine == "nuts":
                return run_nuts(key, density, start, root, self.max_depth, self.warmup, draws)
            propose = None if self.proposal is None else _in_coordinates(self.proposal, space)
            return run_metropolis(key, shared(density), start, root, propose, self.warmup, draws)

        if count == 1:
            points, counts = jax.tree.map(lambda x: x[None], chain(streams.fold(key, 0)))
        else:
            points, counts = jax.vmap(lambda number: chain(streams.fold(key, number)))(jnp.arange(count))
        found = {name: jnp.mean(value) if name == "acceptance" else jnp.sum(value) for name, value in counts.items()}
        points = tuple(map(stored, points))
        r_hats, sizes = jnp.array([chains.mixing(coordinate) for coordinate in points]).T
        found |= {"r_hat": jnp.max(r_hats), "effective_size": jnp.min(sizes)}
        sound = (found["r_hat"] < _LARGEST_R_HAT) & (found["effective_size"] >= _LEAST_EFFECTIVE_SIZE)
        return tuple(map(jnp.ravel, points)), {**found, "doubtful": ~sound | (found.get("divergences", 0) > 0)}

    def _quantiles(self, grid: Grid | None, linked: list[Array], probabilities: Array) -> Array:
        def of(values: Array) -> Array:
            if grid is not None:
                return grid_quantiles(grid, values, probabilities)
            return (chains.sorted_quantiles if self.single else chains.counted_quantiles)(values, probabilities)

        return self.problem.unlink(jax.lax.map(of, jnp.stack(linked)).T)

    def _hpd(self, grid: Grid | None, linked: Array, levels: Array) -> Array:
        def of(target: Target, values: Array) -> Array:
            if grid is None:
                return chains.shortest_intervals(target.unlink(values), levels)
            return grid_hpd(grid, values, target, levels)

        targets = self.problem.targets
        columns: dict[int, Array] = {}
        for span in dict.fromkeys(target.span for target in targets):
            alike = [i for i, target in enumerate(targets) if target.span == span]
            found = jax.lax.map(partial(of, targets[alike[0]]), linked[np.array(alike)])
            columns.update(zip(alike, found, strict=True))
        return jnp.stack([columns[i] for i in sorted(columns)], axis=-1)

    def _predict(self, params: Params, weight: Array, tails: Array, sample: Sample) -> Array:
        law = self.problem.law
        stride = 1 if self.single or self.engine == "quadrature" else max(1, len(weight) // _PREDICTIVE_DRAWS)
        params, weight = {name: value[::stride] for name, value in params.items()}, weight[::stride]
        typical = law.to_axis(Time.of(sample.time[0]))
        arms = [Predictive(law, params, weight / jnp.sum(weight), arm) for arm in (False, True)]
        return jnp.stack([arm.quantiles(tails, typical) for arm in arms[: 1 + self.problem.accelerated]], axis=-1)


def _in_coordinates(proposal: Proposal, space: Space) -> Propose:
    def propose(key: Array, point: Array) -> tuple[Array, Array]:
        current = space.free(tuple(point))
        proposed = proposal.draw(streams.typed(streams.fold(key, 0)), current)
        new = space.point(proposed)
        hastings = proposal.log_density(current, proposed) - proposal.log_density(proposed, current)
        return new, hastings + space.log_jacobian(tuple(point)) - space.log_jacobian(tuple(new))

    return propose


def prepare(method: Bayes, context: Context) -> tuple[_Bayesian, _Data]:
    problem, priors, single = context.problem, method._priors(context.problem), context.single
    axes, axis_data = prepare_axes(problem, priors)
    size, warmup = (method.chains or (4 if single else 1), method.draws), method.warmup
    if method.engine == "quadrature":
        one = len(problem.free) == 1
        nodes = method.nodes or ((512 if one else 192) if single else (96 if one else 32))
        size, warmup = (1 if one else nodes, nodes), 0
    procedures = method.estimators, method.intervals
    analyser = _Bayesian(
        problem, axes, method.engine, *procedures, size, warmup, method.max_depth, method.proposal, single, context.wide
    )
    proper = all(
        axis.prior.is_proper or (axis.prior.kind == "flat" and axis.has_low and axis.has_high) for axis in axes
    )
    arguments = np.array([sum(values) for _, values in method._estimators], float)
    return analyser, _Data(axis_data, arguments, np.bool_(proper))
