"""The first step of Bayes: find the mode, and learn from the tails which estimates exist."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._methods.bayes.space import Axis, AxisData, Space
from jaxcens._methods.bayes.summaries import tilt
from jaxcens._methods.bayes.tails import DEPTH, STEPS, Rays, trace_rays
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Given, Problem
from jaxcens._methods.scatter import best_start
from jaxcens._models.sample import Rows
from jaxcens._numerics.climb import Effort, climb, unhurried
from jaxcens._numerics.flat import from_vector, to_vector
from jaxcens._numerics.linalg import Factor, Function
from jaxcens._numerics.newton import Maximum
from jaxcens._numerics.sharing import shared


class BayesData(NamedTuple):
    axes: tuple[AxisData, ...]
    arguments: Array
    """Of each estimator's loss."""
    proper: Array


class Survey(NamedTuple):
    status: Array
    mode: Maximum
    cut_short: Array
    formally_improper: Array
    tails: Array
    """The three results of ``Rays.weigh``: for each estimator and then the variance, and for each target."""
    rays: Rays | None


@dataclass(frozen=True)
class Surveyor:
    problem: Problem
    axes: tuple[Axis, ...]
    losses: tuple[str, ...]
    """The kind of each estimator."""
    keeps_rays: bool
    thorough: bool
    cost = 50

    @property
    def _template(self) -> Survey:
        size, flag = len(self.axes), np.zeros((), bool)
        mode = Maximum(
            np.zeros(size), np.zeros(()), Factor(np.zeros((size, size)), np.zeros(())), np.zeros(()), np.zeros(size)
        )
        rays = Rays(np.zeros((2, size, len(STEPS), size)), np.zeros((2, size, len(STEPS))), None)
        tails = np.zeros((3, len(self.losses) + 1, len(self.problem.targets)), bool)
        return Survey(np.zeros((), np.int32), mode, flag, flag, tails, rays if self.keeps_rays else None)

    @property
    def width(self) -> int:
        return sum(part.size for part in jax.tree.leaves(self._template))

    def unpack(self, vector: Array) -> Survey:
        return from_vector(vector, self._template)

    def __call__(self, data: BayesData, given: Given, sample: Rows, effort: Effort) -> Array:
        problem, posed = self.problem, Posed(self.problem, given.known, sample)
        space, start = Space(posed, self.axes, data.axes), posed.start()
        if problem.has_rival_maxima or (problem.is_unfamiliar and effort.thorough):
            start = best_start(posed, start)
        log_density, start = space.log_posterior(), space.point(posed.params(tuple(start)))
        mode = climb(log_density, jnp.where(jnp.isfinite(start), start, 0), space.logarithmic, unhurried(effort))
        rays = trace_rays(log_density, mode, space.logarithmic, self.thorough)
        no_mode = (mode.status == Status.BOUNDARY) | (mode.status == Status.NOT_IDENTIFIED)
        found = Survey(
            jnp.where(~data.proper & (no_mode | rays.levels_off()), Status.IMPROPER_POSTERIOR, mode.status),
            mode,
            rays.cut_short(),
            ~data.proper & rays.levels_off(near=False) if self.thorough else np.array(False),
            self._weigh(space, log_density, mode, rays, data.arguments),
            rays._replace(roots=None) if self.keeps_rays else None,
        )
        return to_vector(found)

    def _weigh(self, space: Space, log_density: Function, mode: Maximum, rays: Rays, arguments: Array) -> Any:
        size, targets = len(self.axes), self.problem.targets
        flanks = rays.flanks() if len(targets) > size else jnp.zeros((0, size))  # A parameter has rays of its own.
        depth = mode.value - jax.vmap(shared(log_density))(tuple(flanks.T)) if len(flanks) else jnp.zeros(0)
        depth = jnp.where(jnp.isfinite(depth) & (depth > DEPTH / 3), depth, jnp.inf)
        probes = jnp.concatenate([mode.point[None], rays.points.reshape(-1, size), flanks])
        linked, split = jax.vmap(space.linked_parts)(tuple(probes.T)), 1 + math.prod(rays.depth.shape)
        tilts = jnp.array(
            [
                [tilt(kind, argument, target, x[1:], x[0]) for target, x in zip(targets, linked, strict=True)]
                for kind, argument in (*zip(self.losses, arguments, strict=True), ("variance", 0))
            ]
        )
        on_rays = tilts[..., : split - 1].reshape(*tilts.shape[:2], *rays.depth.shape)
        return jnp.stack(rays.weigh(on_rays, tilts[..., split - 1 :] - depth))
