"""The engines ``mh`` and ``nuts``: run Markov chains on each posterior, and summarise them.

An accept step needs about four digits, so a study's Metropolis chains run in float32, which is
three times as fast. Each then gives its log density and its targets at the mode and along the rays.
If those differ from the float64 values, the sample is run again in float64.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Key, xp
from jaxcens._base.lazy import LazyModule, jax, jnp
from jaxcens._engine import batches
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import in_pieces, per_batch, per_sample
from jaxcens._engine.sizes import NUMBERS_PER_BLOCK, largest_array
from jaxcens._methods.analysis import Batch
from jaxcens._methods.bayes.engines import chains
from jaxcens._methods.bayes.engines.metropolis import (
    MetropolisState,
    Propose,
    random_walk,
    run_metropolis,
)
from jaxcens._methods.bayes.engines.nuts import run_nuts
from jaxcens._methods.bayes.engines.proposals import Mixture
from jaxcens._methods.bayes.exploration import Exploration
from jaxcens._methods.bayes.posterior import MODES, LogPosterior, Modes, targets_at_points
from jaxcens._methods.bayes.result import Result
from jaxcens._methods.bayes.summaries import Request
from jaxcens._methods.likelihood.coordinates import Coordinates, LinkedTargets, TargetList
from jaxcens._methods.user_parts import Proposal
from jaxcens._models.targets import Target
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import computed_once
from jaxcens._numerics.linalg import dot
from jaxcens._numerics.objective import total_at

_rewriting = LazyModule("jaxcens._engine.rewriting")

_PROBED_STEPS = 5
_PROBED_DEPTH = 12.0
_DENSITY_TOLERANCE = 3e-3
_TARGET_TOLERANCE = 1e-3
"""As a share of how far the target moves over the first step of the rays."""
_MOST_SINGLE_ROWS = 512
"""With more rows than this, float32 would mostly fail its check."""
_COSTLY_STRIDE = 4
"""A target that is an integral is taken at every fourth draw, which loses under a tenth of a long
random walk's effective size."""
_RARE_CHAINS = 8
_LONG_CHAIN = 4000
_MISSED_MASS = 0.02
_SHARE_OF_JUMPS = 0.5


@dataclass(frozen=True)
class Mcmc:
    sampler: str
    chains: int
    draws: int
    warmup: int
    max_depth: int = 0
    proposal: Proposal | None = None
    is_smooth: bool = False
    """Whether NUTS may differentiate in reverse mode."""
    is_thorough: bool = False
    jumps: bool = False
    is_rare: bool = False
    """Whether so few samples get a chain that compiling is most of its time."""

    is_exact = False

    @property
    def diagnostics(self) -> tuple[str, ...]:
        of_nuts = ("divergences", "depth_cap_hits") if self.sampler == "nuts" else ()
        return ("r_hat", "effective_size", "acceptance", *of_nuts)

    @property
    def evaluations(self) -> float:
        """A step needs no Hessian, and so counts as a fraction of an evaluation."""
        return self.chains * (self.warmup + self.draws) * (3 if self.sampler == "nuts" else 0.1)

    def __call__(self, request: Request, found: Exploration, batch: Batch) -> Result:
        return self.run(request, found, batch.key)

    def run(self, request: Request, found: Exploration, key: Key) -> Result:
        """A chain on a posterior with several peaks also jumps between them."""
        is_due = found.modes.are_several & (self.proposal is None)
        jumping = partial(replace(self, jumps=True)._in_some_precision, request)
        usual = None if is_due.all() else self._in_some_precision(request, found, key)
        return batches.revised(usual, is_due, jumping, found, key)  # type: ignore[return-value]

    def _in_some_precision(self, request: Request, found: Exploration, key: Key) -> Result:
        stored = _stored(self, request.targets)
        if not self._tries_float32(found.posterior):
            return in_pieces(partial(_run, self, request, None), stored, found, key)[0]
        result, agrees = in_pieces(partial(_run, self, request, "float32"), stored, found, key)

        def in_float64(found: Exploration, key: Key) -> Result:
            return in_pieces(partial(_run, self, request, None), stored, found, key)[0]

        return batches.revised(result, ~agrees & found.mode.converged, in_float64, found, key)

    def _tries_float32(self, posterior: LogPosterior) -> bool:
        with executing() as executor:
            is_random_walk = self.sampler == "mh" and self.proposal is None and not self.jumps
            is_small = posterior.likelihood.rows.time.shape[1] <= _MOST_SINGLE_ROWS
            return (
                is_random_walk
                and is_small
                and not (self.is_thorough or self.is_rare)
                and executor.precision == "float64"
            )

    def warm_up(self, request: Request, found: Exploration, key: Key) -> list[Callable[[], Any]]:
        precision = "float32" if self._tries_float32(found.posterior) else None
        stored = _stored(self, request.targets)
        return [lambda: in_pieces(partial(_sample, self, request, precision), stored, found, key)]


def _stored(engine: Mcmc, targets: tuple[Target, ...]) -> int:
    """The draws, the random numbers behind them, and their sorted copies."""
    return engine.chains * (engine.warmup + engine.draws) * (3 * len(targets) + 2) * 4


def _in_coordinates(proposal: Proposal, coordinates: Coordinates) -> Propose:
    def propose(key: Key, point: Array) -> tuple[Array, Array]:
        everything = coordinates.params(tuple(point))
        current = {axis.name: everything[axis.name] for axis in coordinates.axes}
        proposed = proposal.draw(streams.typed(streams.fold(key, 0)), current)
        new = coordinates.point(proposed)
        hastings = proposal.log_density(current, proposed) - proposal.log_density(proposed, current)
        old_jacobian = coordinates.log_jacobian(tuple(point), everything)
        new_jacobian = coordinates.log_jacobian(tuple(new), {**everything, **proposed})
        return new, hastings + old_jacobian - new_jacobian

    return propose


def _walk_or_jump(root: Array, peaks: Mixture) -> Propose:
    walk = random_walk(root * 2.3 / len(root) ** 0.5)

    def propose(key: Key, point: Array) -> tuple[Array, Array]:
        jumps = streams.uniform_at(streams.fold(key, 0), np.uint32(0)) < _SHARE_OF_JUMPS
        far, hastings = peaks.jump(streams.fold(key, 1), point)
        near, _ = walk(key, point)
        return jnp.where(jumps, far, near), jnp.where(jumps, hastings, 0)

    return propose


class _Draws(NamedTuple):
    linked: list[Float[Array, "chains draws"]]
    coordinates: list[Float[Array, "chains fewer"]]
    """Of the draws at which the costly targets are to be taken."""
    counts: dict[str, Array]
    probed_density: Float[Array, " probes"]
    probed_targets: Float[Array, "probes targets"]


def _numbers(engine: Mcmc, _: Any, __: int, posterior: LogPosterior, *___: Any) -> int:
    """A single fit fills a block by itself, and a few rare chains do."""
    if engine.is_thorough:
        return NUMBERS_PER_BLOCK
    numbers = engine.chains * largest_array(posterior)
    return max(numbers, NUMBERS_PER_BLOCK // _RARE_CHAINS) if engine.is_rare else numbers


@per_sample(numbers=_numbers, is_long=True)
def _chains(
    engine: Mcmc,
    targets: tuple[Target, ...],
    stride: int,
    posterior: LogPosterior,
    probes: Float[Array, "probes k"],
    root: Array,
    keys: Key,
    peaks: Mixture | None,
) -> _Draws:
    """The first probe is the mode. Each chain has a key of its own."""
    mode = probes[0]
    linked = _rewriting.simplified(LinkedTargets(posterior.coordinates, TargetList(targets)))
    density = _rewriting.hoisted(lambda point: posterior(point), tuple(mode))
    probed = jax.vmap(density)(probes)

    def chain(own: Key) -> tuple[tuple[Array, ...], dict[str, Array]]:
        first = MetropolisState(mode, probed[0])
        if engine.chains > 1:
            start = computed_once(mode + dot(root, 4 * streams.uniform(own, len(mode)) - 2))
            spread_out = MetropolisState(start, density(start))
            is_likely = spread_out.log_density > probed[0] - 50
            first = jax.tree.map(partial(jnp.where, is_likely), spread_out, first)
        if engine.sampler == "nuts":
            sizes = (engine.max_depth, engine.warmup, engine.draws)
            given = (first.position, root, *sizes, engine.is_smooth, peaks and peaks.jump)
            return run_nuts(own, lambda x: posterior(tuple(x)), *given)
        propose = engine.proposal and _in_coordinates(engine.proposal, posterior.coordinates)
        propose = _walk_or_jump(root, peaks) if peaks else propose
        return run_metropolis(own, density, first, root, propose, engine.warmup, engine.draws)

    if engine.chains == 1:
        points, counts = jax.tree.map(lambda x: x[None], chain(keys[0]))
    else:
        points, counts = jax.vmap(chain)(keys)
    counts = {
        name: jnp.mean(x) if name == "acceptance" else jnp.sum(x) for name, x in counts.items()
    }

    # The probes go through the same code as the draws.
    both = tuple(jnp.concatenate([x.ravel(), probes[:, i]]) for i, x in enumerate(points))
    values = jax.vmap(lambda point: tuple(linked(point)))(both)
    return _Draws(
        linked=[x[: -len(probes)].reshape(points[0].shape) for x in values],
        coordinates=[x[:, ::stride] for x in points] if stride else [],
        counts=counts,
        probed_density=probed,
        probed_targets=jnp.stack([x[-len(probes) :] for x in values], axis=-1),
    )


@per_batch()
def _probes(found: Exploration) -> Float[Array, "samples probes k"]:
    """The mode, and the rays' points as far as a chain may go. The mode fills the other places."""
    count, size = found.mode.point.shape
    mode = found.mode.point[:, None]
    points = found.rays.points[:, :, :, :_PROBED_STEPS].reshape(count, -1, size)
    depth = found.rays.depth[..., :_PROBED_STEPS].reshape(count, -1, 1)
    return xp.concatenate([mode, xp.where(depth < _PROBED_DEPTH, points, mode)], axis=1)


@per_batch()
def _keys_of_chains(count: int, key: Key) -> Key:
    return streams.fold(key[:, None], np.arange(count))


@per_batch()
def _around_peaks(modes: Modes, components: int) -> Mixture:
    return Mixture.at_modes(modes, components)


def _is_costly(request: Request, found: Exploration) -> list[bool]:
    return [
        target.needs_integral(found.posterior.coordinates.structure) for target in request.targets
    ]


def _sample(
    engine: Mcmc, request: Request, precision: str | None, found: Exploration, key: Key
) -> tuple[_Draws, Array]:
    is_costly = _is_costly(request, found)
    cheap = tuple(x for x, costly in zip(request.targets, is_costly, strict=True) if not costly)
    is_long = engine.sampler == "mh" and engine.draws >= _LONG_CHAIN and not engine.is_thorough
    stride = 0 if not any(is_costly) else _COSTLY_STRIDE if is_long else 1
    # Rounding can change a step, so the program must not depend on the size of the study.
    level = Optimisation.FULL if is_long and not engine.is_rare else Optimisation.SOME
    stored = _stored(engine, request.targets)
    kernel = _chains.using(precision=precision, optimisation=level, stored=stored)
    probes = _probes(found)
    keys = _keys_of_chains(engine.chains, key)
    peaks = _around_peaks(found.modes, MODES + 1) if engine.jumps else None
    given = (found.posterior, probes, found.mode.factor.root, keys, peaks)
    draws = kernel(engine, cheap, stride, *given)
    return draws, probes


@per_batch()
def _all_targets(
    targets: tuple[Target, ...],
    is_costly: tuple[bool, ...],
    coordinates: Coordinates,
    draws: _Draws,
) -> list[Array]:
    costly = [target for target, own in zip(targets, is_costly, strict=True) if own]
    points = xp.stack(draws.coordinates, axis=-1)
    values = targets_at_points(
        coordinates, costly, points.reshape(len(points), -1, points.shape[-1])
    )
    computed = (x.reshape(points.shape[:-1]) for x in values)
    cheap = iter(draws.linked)
    return [next(computed if own else cheap) for own in is_costly]


@per_batch()
def _agrees(
    targets: tuple[Target, ...],
    posterior: LogPosterior,
    probes: Array,
    density: Array,
    linked: Array,
) -> Bool[Array, " samples"]:
    error = density - total_at(posterior, probes)
    is_close = xp.abs(error - error[:, :1]) < _DENSITY_TOLERANCE
    exact = xp.stack(targets_at_points(posterior.coordinates, targets, probes), axis=-1)
    first_steps = exact[:, 1::_PROBED_STEPS]
    spread = xp.max(xp.abs(first_steps - exact[:, :1]), axis=1, keepdims=True)
    is_same = (xp.abs(linked - exact) <= _TARGET_TOLERANCE * spread) | (linked == exact)
    return xp.all(is_close, axis=1) & xp.all(is_same | xp.isnan(exact), axis=(1, 2))


@per_batch()
def _verdict(
    parameters: tuple[Target, ...],
    found: Exploration,
    mixing: chains.Mixing,
    extremes: Array,
    counts: dict,
) -> tuple[Array, dict[str, Array]]:
    """A chain is rough if it mixed badly, or never came near a mode that holds some mass."""
    r_hat, effective_size = mixing
    mixed = (r_hat < chains.LARGEST_R_HAT) & (effective_size >= chains.LEAST_EFFECTIVE_SIZE)
    at_modes = targets_at_points(found.posterior.coordinates, parameters, found.modes.points)
    at_modes = xp.stack(at_modes, axis=-1)
    is_outside = (at_modes < extremes[:, :1]) | (at_modes > extremes[:, 1:])
    missed = xp.any(xp.any(is_outside, axis=-1) & (found.modes.masses > _MISSED_MASS), axis=-1)
    is_rough = ~mixed | missed | (counts.get("divergences", 0) > 0)
    return is_rough, {**counts, "r_hat": r_hat, "effective_size": effective_size}


def _run(
    engine: Mcmc, request: Request, precision: str | None, found: Exploration, key: Key
) -> tuple[Result, Array]:
    """The result, and whether the chain's precision passed its check."""
    draws, probes = _sample(engine, request, precision, found, key)
    posterior = found.posterior
    is_costly = tuple(_is_costly(request, found))
    linked = draws.linked
    if any(is_costly):
        linked = _all_targets(request.targets, is_costly, posterior.coordinates, draws)
    size = len(posterior.coordinates.axes)
    summary = chains.summarise(request.wanted, size, request.is_thorough, linked)
    is_rough, diagnostics = _verdict(
        request.targets[:size], found, summary.mixing, summary.extremes, draws.counts
    )
    result = Result.of(request, posterior, summary.summary, is_rough, diagnostics, summary.points)
    if precision is None:
        return result, is_rough
    cheap = tuple(x for x, costly in zip(request.targets, is_costly, strict=True) if not costly)
    return result, _agrees(cheap, posterior, probes, draws.probed_density, draws.probed_targets)
