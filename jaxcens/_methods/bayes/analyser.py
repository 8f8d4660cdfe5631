"""Bayes behind the method interface: from the survey of a posterior, run an engine and summarise."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._families.basics import Params
from jaxcens._families.priors import Prior
from jaxcens._methods.analysis import Analysis, Context, Layout
from jaxcens._methods.bayes import chains
from jaxcens._methods.bayes.grid import Grid, build_grid, points_at_once
from jaxcens._methods.bayes.grid_quantiles import grid_hpd, grid_quantiles
from jaxcens._methods.bayes.losses import Loss, estimator_slots
from jaxcens._methods.bayes.metropolis import Propose, run_metropolis
from jaxcens._methods.bayes.nuts import run_nuts
from jaxcens._methods.bayes.predictive import Predictive
from jaxcens._methods.bayes.space import Axis, Space, prepare_axes
from jaxcens._methods.bayes.summaries import Mass, by_span, expectations
from jaxcens._methods.bayes.survey import BayesData, Surveyor
from jaxcens._methods.mle import solve
from jaxcens._methods.parts import Proposal
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Given, Problem
from jaxcens._models.sample import Rows
from jaxcens._models.targets import Target
from jaxcens._numerics import streams
from jaxcens._numerics.climb import Effort, unhurried
from jaxcens._numerics.linalg import Function, dot
from jaxcens._numerics.newton import Maximum
from jaxcens._numerics.sharing import hoisted, stored

_LARGEST_R_HAT, _LEAST_EFFECTIVE_SIZE = 1.05, 100
_PREDICTIVE_DRAWS = 2000
_CHAIN_DIAGNOSTICS = ("r_hat", "effective_size", "acceptance")
_DIAGNOSTICS = {"mh": _CHAIN_DIAGNOSTICS, "nuts": (*_CHAIN_DIAGNOSTICS, "divergences", "depth_cap_hits")}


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
    losses: tuple[Loss, ...]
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
        names = self.problem.names
        lifetimes = tuple(unit.name for unit in self.problem.new_units) if "prediction" in self.intervals else ()
        return Layout(
            estimator_slots(self.losses, self.problem.targets),
            tuple((name, lifetimes if name == "prediction" else names) for name in self.intervals),
            ("doubtful", *_DIAGNOSTICS.get(self.engine, ())),
        )

    @property
    def cost(self) -> int:
        return max(1, math.prod(self.size) * {"nuts": 40, "quadrature": 2}.get(self.engine, 1) // 16)

    def weight(self, rows: int) -> int:
        copies = 2 * len(self.axes) + len(self.problem.targets) + 2
        if self.engine == "quadrature":
            copies = 300 + 200 * ("hpd" in self.intervals) + 2 * rows * self.wide
        return (math.prod(self.size) + self.size[0] * self.warmup) * copies

    @property
    def surveyor(self) -> Surveyor:
        losses = tuple(loss.kind for loss in self.losses)
        return Surveyor(self.problem, self.axes, losses, self.engine == "quadrature", self.single)

    def __call__(
        self, data: tuple[BayesData, Array], given: Given, key: Array, sample: Rows, effort: Effort
    ) -> Analysis:
        (own, surveyed), problem = data, self.problem
        space, survey = Space(Posed(problem, given.known, sample), self.axes, own.axes), self.surveyor.unpack(surveyed)
        log_density, mode, rays = space.log_posterior(), survey.mode, survey.rays

        grid = None
        if rays is not None:
            grid = build_grid(
                log_density, mode, rays, space.logarithmic, self.size[1], points_at_once(len(sample.time), self.wide)
            )
            points, diagnostics = tuple(grid.points.reshape(-1, len(self.axes)).T), {"doubtful": grid.is_rough()}
            weight, rim = grid.body()
        else:
            points, diagnostics = self._sample(key, space, log_density, mode)
            weight, rim = jnp.full(math.prod(self.size), 1 / math.prod(self.size)), None
        params, linked = jax.vmap(space.params)(points), jax.vmap(space.linked_parts)(points)

        losses, balances = {loss.name: loss for loss in self.losses}, any(x.weight is not None for x in self.losses)
        at_maximum = (
            problem.unlink(solve(space.posed, unhurried(effort)).linked) if balances else jnp.zeros(len(linked))
        )
        tails = jnp.concatenate([(1 - given.levels) / 2, (1 + given.levels) / 2])
        wanted = [tails] * ("equal_tail" in self.intervals) + [jnp.full(1, 0.5)] * ("median" in losses)
        estimates: dict[str, tuple[Array, Array]] = {}
        ends = {}
        infinite: dict[tuple[str, str], Array] = {}
        thin: dict[tuple[str, str], Array] = {}
        if wanted:
            quantiles = self._quantiles(grid, linked, jnp.concatenate(wanted))
            estimates["median"] = quantiles[-1], jnp.full(len(linked), jnp.nan)
            ends["equal_tail"] = quantiles[: len(tails)]
        for name, names in self.layout.estimators:
            if name != "median":
                number, rows = list(losses).index(name), np.array([problem.names.index(one) for one in names])
                judged = jnp.concatenate([survey.tails[:, number, rows], survey.tails[:1, -1, rows]])
                chosen = [problem.targets[i] for i in rows], [linked[i] for i in rows]
                found = expectations(losses[name].kind, own.arguments[number], *chosen, Mass(weight, rim), judged)
                sd = found.sd if name == "mean" else jnp.full_like(found.sd, jnp.nan)
                estimates[name] = losses[name].balanced(found.value, at_maximum[rows]), sd
                slots = [(name, target) for target in names]
                infinite.update(zip(slots, found.formally_infinite, strict=True))
                thin.update(zip(slots, found.thin, strict=True))
        if "hpd" in self.intervals:
            ends["hpd"] = self._hpd(grid, linked, given.levels)
        if "prediction" in self.intervals:
            ends["prediction"] = self._predict(params, weight, tails, sample)
        sides = {name: ends[name].reshape(2, problem.levels, -1) for name in self.intervals}
        intervals = {name: (both[0], both[1]) for name, both in sides.items()}
        rough = diagnostics["doubtful"]
        diagnostics["doubtful"] = jnp.stack([rough, survey.cut_short, *infinite.values(), *thin.values()]).any()
        values = problem.unlink(jnp.stack(linked, -1)).T.reshape(-1, *self.size)
        doubts = survey.cut_short, survey.formally_improper, infinite, thin, rough
        details = Posterior(params, weight, values, *doubts, mode.travel)
        return Analysis(survey.status, estimates, intervals, diagnostics, details)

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
                return run_nuts(
                    key,
                    density,
                    start,
                    root,
                    self.max_depth,
                    self.warmup,
                    draws,
                    self.problem.is_smooth and space.posed.sample.lower is None,
                )
            propose = None if self.proposal is None else _in_coordinates(self.proposal, space)
            return run_metropolis(key, hoisted(density, start), start, root, propose, self.warmup, draws)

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

    def _hpd(self, grid: Grid | None, linked: list[Array], levels: Array) -> Array:
        def of(target: Target, values: Array) -> Array:
            if grid is None:
                return chains.shortest_intervals(target.unlink(values), levels)
            return grid_hpd(grid, values, target, levels)

        return jnp.moveaxis(by_span(of, self.problem.targets, linked), 0, -1)

    def _predict(self, params: Params, weight: Array, tails: Array, sample: Rows) -> Array:
        stride = 1 if self.single or self.engine == "quadrature" else max(1, len(weight) // _PREDICTIVE_DRAWS)
        params, weight = {name: value[::stride] for name, value in params.items()}, weight[::stride]
        lives = (partial(unit.life, self.problem.structure) for unit in self.problem.new_units)
        laws = (Predictive(life, params, weight / jnp.sum(weight)) for life in lives)
        return jnp.stack([law.quantiles(tails, sample.time[0]) for law in laws], axis=-1)


def _in_coordinates(proposal: Proposal, space: Space) -> Propose:
    def propose(key: Array, point: Array) -> tuple[Array, Array]:
        current = space.free(tuple(point))
        proposed = proposal.draw(streams.typed(streams.fold(key, 0)), current)
        new = space.point(proposed)
        hastings = proposal.log_density(current, proposed) - proposal.log_density(proposed, current)
        return new, hastings + space.log_jacobian(tuple(point)) - space.log_jacobian(tuple(new))

    return propose


class Choices(NamedTuple):
    engine: str
    losses: tuple[Loss, ...]
    intervals: tuple[str, ...]
    draws: int
    warmup: int
    chains: int | None
    max_depth: int
    nodes: int | None
    proposal: Proposal | None


def prepare(method: Choices, priors: tuple[Prior, ...], context: Context) -> tuple[_Bayesian, BayesData]:
    problem, single = context.problem, context.single
    axes, axis_data = prepare_axes(problem, priors)
    size, warmup = (method.chains or (4 if single else 1), method.draws), method.warmup
    if method.engine == "quadrature":
        one = len(problem.free) == 1
        nodes = method.nodes or ((512 if one else 192) if single else (96 if one else 32))
        size, warmup = (1 if one else nodes, nodes), 0
    procedures = method.losses, method.intervals
    analyser = _Bayesian(
        problem, axes, method.engine, *procedures, size, warmup, method.max_depth, method.proposal, single, context.wide
    )
    proper = all(
        prior.is_proper or (prior.kind == "flat" and axis.has_low and axis.has_high)
        for prior, axis in zip(priors, axes, strict=True)
    )
    arguments = np.array([loss.argument for loss in method.losses], float)
    return analyser, BayesData(axis_data, arguments, np.array(proper))
