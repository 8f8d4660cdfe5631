"""The engines ``importance`` and ``auto``.

Points are drawn from a Student t at the mode, and each is weighted by posterior / proposal. A
sample passes a *round* if

1. every estimate is as precise as so many independent draws would make it,
2. neither the weights nor the terms of an estimate have a heavy tail, and
3. the proposal reaches every part of the rays that holds mass.

A sample that fails goes on to a larger round, whose proposal has the weighted moments of the last.
Under ``auto``, one that fails every round gets a Metropolis chain.

The first round is placed by the posterior under the default priors, wherever that is close to the
posterior in hand. So all the priors of a study read the same likelihood values, and yet no method's
result depends on which others are run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Key, xp
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import in_pieces, per_batch
from jaxcens._methods.analysis import Batch
from jaxcens._methods.bayes import weighted_points
from jaxcens._methods.bayes.engines.chains import LEAST_EFFECTIVE_SIZE
from jaxcens._methods.bayes.engines.mcmc import Mcmc
from jaxcens._methods.bayes.engines.proposals import Mixture, standard_points
from jaxcens._methods.bayes.exploration import Exploration
from jaxcens._methods.bayes.posterior import (
    MODES,
    LogPosterior,
    Modes,
    posterior_of,
    targets_at_points,
    usual_start,
)
from jaxcens._methods.bayes.priors import Priors
from jaxcens._methods.bayes.result import Points, Result
from jaxcens._methods.bayes.summaries import Request, Summary, Wanted
from jaxcens._methods.bayes.tails import STEPS
from jaxcens._methods.likelihood.coordinates import LogLikelihood
from jaxcens._models.targets import Target
from jaxcens._numerics.elementary import log, total
from jaxcens._numerics.linalg import diagonal, dot, factorise
from jaxcens._numerics.newton import Maximum, maximise
from jaxcens._numerics.objective import values_at

ROUTES = ("few_points", "more_points", "chain")
_CLOSE_POSTERIORS = 0.15
"""The largest Kullback-Leibler divergence, between normal approximations, at which priors share."""
_REFERENCE_STEPS = 30
_CHECKED_STEPS = 8
_MOST_ADAPTATIONS = 3
_EVEN_SHARE = 0.6
_VISIBLE_SHIFT = 0.02
"""A part of a ray matters if its mass could move the mean by so many standard deviations."""


@dataclass(frozen=True)
class Round:
    points: int
    least_size: float
    """The effective size that passes. It is infinite for a round that only adapts the proposal."""


AUTO_ROUNDS = (Round(256, 150), Round(1024, 500), Round(4096, 1000))
SINGLE_ROUNDS = (Round(1024, np.inf), Round(16384, 6000), Round(65536, 6000))


def importance_rounds(draws: int) -> tuple[Round, ...]:
    return (
        Round(256, np.inf),
        Round(256, np.inf),
        Round(draws, draws / 2),
        Round(draws, draws / 2),
    )


class _Evaluated(NamedTuple):
    """What does not depend on the prior."""

    points: Float[Array, "samples points k"]
    log_ratio: Float[Array, "samples points"]
    """The log of the likelihood over the proposal's density."""
    linked: list[Float[Array, "samples points"]]


class _Outcome(NamedTuple):
    result: Result
    has_passed: Bool[Array, " samples"]
    route: Array


@per_batch(inner_loop=True)
def _evaluate(
    targets: tuple[Target, ...],
    pool: Shared,
    likelihood: LogLikelihood,
    proposal: Mixture,
    key: Key,
) -> _Evaluated:
    points = proposal.draw(pool.value, key)
    log_ratio = values_at(likelihood, points) - proposal.log_density(points)
    return _Evaluated(points, log_ratio, targets_at_points(likelihood.coordinates, targets, points))


def _reaches_rays(
    found: Exploration, proposal: Mixture, log_total: Array
) -> Bool[Array, " samples"]:
    """Whether some points are expected in each part of a ray that holds mass.

    A point there would have the weight w, so a part with the mass M should get M / w points.
    """
    samples, size = found.mode.point.shape
    rays = found.rays
    points = rays.points[:, :, :, :_CHECKED_STEPS].reshape(samples, -1, size)
    depth = rays.depth[..., :_CHECKED_STEPS]
    mass = xp.exp(-depth) * np.gradient(STEPS)[:_CHECKED_STEPS] / np.sqrt(2 * np.pi)
    matters = (mass * STEPS[:_CHECKED_STEPS] > _VISIBLE_SHIFT).reshape(samples, -1)

    # The joint density on a ray is the marginal one over the volume of the other coordinates.
    volume = total(log(diagonal(rays.roots[:, :, :, :_CHECKED_STEPS])))
    mode_volume = total(log(diagonal(found.mode.factor.root)))[:, None, None, None]
    spread = log(found.mode.factor.variances())[:, None, :, None] / 2
    log_density = found.mode.value[:, None, None, None] - depth + mode_volume - spread - volume
    log_weight = (
        log_density.reshape(samples, -1) - proposal.log_density(points) - log_total[:, None]
    )
    expected = mass.reshape(samples, -1) * xp.exp(-log_weight)
    return ~xp.any(matters & (expected < 2), axis=-1)


def _normalised(log_weight: Array) -> tuple[Array, Array]:
    """The weights as shares, and the log of their total."""
    log_weight = xp.where(log_weight < np.inf, log_weight, -np.inf)
    largest = xp.max(log_weight, axis=-1)
    weight = xp.exp(log_weight - largest[:, None])
    return weight / total(weight)[:, None], largest + log(total(weight))


class _Weighed(NamedTuple):
    summary: Summary
    quality: weighted_points.Quality
    is_sound: Array
    weight: Array


@per_batch(precision="float64")
def _weigh(
    wanted: Wanted, found: Exploration, proposal: Mixture, evaluated: _Evaluated, log_prior: Array
) -> _Weighed:
    weight, log_total = _normalised(evaluated.log_ratio + log_prior)
    exists = ~found.tails.is_heavy
    summary, quality = weighted_points.summarise(wanted, evaluated.linked, weight, exists)
    is_sound = ~quality.has_heavy_tail & _reaches_rays(found, proposal, log_total)
    return _Weighed(summary, quality, is_sound, weight)


@per_batch(inner_loop=True)
def _log_prior(prior: Any, points: Array) -> Array:
    return values_at(prior, points)


@per_batch(precision="float64")
def _judge(
    size: Round, weighed: _Weighed, proposal: Mixture, points: Array
) -> tuple[Array, Array, Mixture]:
    """Whether each sample has passed, whether it is rough, and the proposal of its next round."""
    has_passed = weighed.is_sound & (weighed.quality.worst_size >= size.least_size)
    is_rough = ~(weighed.is_sound & (weighed.quality.effective_size >= LEAST_EFFECTIVE_SIZE))
    adapted = batches.revised(
        proposal, ~has_passed, Mixture.adapted, proposal, points, weighed.weight
    )
    return has_passed, is_rough, adapted


def _round(
    request: Request,
    size: Round,
    found: Exploration,
    proposal: Mixture,
    key: Key,
    evaluated: _Evaluated | None = None,
) -> tuple[Result, Array, Mixture]:
    posterior = found.posterior
    if evaluated is None:
        pool = _pool(size, proposal)
        evaluated = _evaluate(request.targets, pool, posterior.likelihood, proposal, key)
    log_prior = _log_prior(posterior.prior, evaluated.points)
    of_any_family = found._replace(posterior=None)  # type: ignore[arg-type]
    weighed = _weigh(request.wanted, of_any_family, proposal, evaluated, log_prior)
    has_passed, is_rough, adapted = _judge(size, weighed, proposal, evaluated.points)
    diagnostics = {"effective_size": weighed.quality.effective_size}
    points = Points(evaluated.linked, weighed.weight)
    return (
        Result.of(request, posterior, weighed.summary, is_rough, diagnostics, points),
        has_passed,
        adapted,
    )


class Weighted(NamedTuple):
    linked: list[Float[Array, "samples points"]]
    weight: Float[Array, "samples points"]
    log_mass: Float[Array, " samples"]
    """The log of the unnormalised density's integral, up to a constant that all samples share."""
    effective_size: Float[Array, " samples"]


def sample_around(
    posterior: LogPosterior, mode: Maximum, targets: tuple[Target, ...], key: Key, count: int
) -> Weighted:
    """So many points near one peak. Where they are uneven, the proposal adapts and draws again."""

    def draw(posterior: LogPosterior, proposal: Mixture, key: Key) -> tuple[Weighted, Array]:
        pool = _pool(Round(count, np.inf), proposal)
        evaluated = _evaluate(targets, pool, posterior.likelihood, proposal, key)
        log_weight = evaluated.log_ratio + _log_prior(posterior.prior, evaluated.points)
        weight, log_total = _normalised(log_weight)
        return Weighted(evaluated.linked, weight, log_total, 1 / total(weight**2)), evaluated.points

    proposal = Mixture.at_modes(Modes.of_one(mode), 1)
    found, points = draw(posterior, proposal, key)
    for number in range(1, _MOST_ADAPTATIONS + 1):
        is_due = mode.converged & (found.effective_size < _EVEN_SHARE * count)
        given = (proposal, points, found.weight)
        proposal = batches.revised(proposal, is_due, Mixture.adapted, *given)
        given = (posterior, proposal, key + np.uint32(number))  # type: ignore[assignment]
        found, points = batches.revised((found, points), is_due, draw, *given)
    return found


def _pool(size: Round, proposal: Mixture) -> Shared:
    _, components, parameters = proposal.centres.shape
    return Shared(standard_points(size.points // components * components, parameters))


def stored_bytes(request: Request, size: Round) -> int:
    return size.points * (4 * len(request.targets) + 16) * 8


@dataclass(frozen=True)
class Importance:
    rounds: tuple[Round, ...]
    reference: Priors | None
    """The default priors, if this method's posterior has the same coordinates as theirs."""
    fallback: Mcmc | None = None

    is_exact = False

    @property
    def diagnostics(self) -> tuple[str, ...]:
        return ("effective_size", *(ROUTES if self.fallback else ()))

    @property
    def _first_final(self) -> Round:
        return next(size for size in self.rounds if size.least_size < np.inf)

    @property
    def evaluations(self) -> float:
        return 0.5 * self._first_final.points

    def __call__(self, request: Request, found: Exploration, batch: Batch) -> Result:
        outcome = None
        is_open = found.status == 0
        are_several = found.modes.are_several
        if self.reference is not None:
            outcome = self._shared_round(request, found, batch, is_open & ~are_several)
        for components, is_own in ((1, ~are_several), (MODES + 1, are_several)):
            is_due = is_own & is_open & (True if outcome is None else ~outcome.has_passed)
            own = partial(self._own_rounds, request, components)
            outcome = _merged(outcome, is_due, own, found, batch.key)
        if outcome is None:  # No sample has a posterior, and the numbers only fill their places.
            outcome = self._own_rounds(request, 1, found, batch.key)
        if self.fallback is None:
            return outcome.result
        is_due = is_open & ~outcome.has_passed
        outcome = batches.revised(
            outcome, is_due, partial(self._chain, request), outcome, found, batch.key
        )
        taken = {name: 1.0 * (outcome.route == i) for i, name in enumerate(ROUTES)}
        return outcome.result._replace(diagnostics={**outcome.result.diagnostics, **taken})

    def of_points(self, request: Request, found: Exploration, points: Points) -> Result:
        """The result of an importance sample that was drawn elsewhere."""
        exists = ~found.tails.is_heavy
        summary, quality = weighted_points.summarise(request.wanted, *points, exists)
        taken = dict.fromkeys(self.diagnostics, 0 * quality.effective_size)
        taken |= {"more_points": 1 + taken["chain"]} if self.fallback else {}
        diagnostics = taken | {"effective_size": quality.effective_size}
        is_rough = ~(quality.effective_size >= LEAST_EFFECTIVE_SIZE)
        return Result.of(request, found.posterior, summary, is_rough, diagnostics, points)

    def first_attempt(
        self,
        request: Request,
        found: Exploration,
        usual: LogPosterior | None,
        start: Array,
        key: Key,
    ) -> tuple[Result, Array]:
        """The first round of ``auto``, and whether it passed. ``usual`` has the default priors."""
        proposal = Mixture.at_modes(found.modes, 1)
        if usual is not None:
            shared = _reference(usual, start)
            is_close = _divergence(proposal, shared) < _CLOSE_POSTERIORS
            proposal = batches.where(is_close, shared, proposal)
        result, has_passed, _ = _round(request, self.rounds[0], found, proposal, key)
        taken = {name: xp.full_like(found.mode.value, name == ROUTES[0]) for name in ROUTES}
        return result._replace(diagnostics={**result.diagnostics, **taken}), has_passed

    def _own_rounds(
        self, request: Request, components: int, found: Exploration, key: Key
    ) -> _Outcome:
        proposal = Mixture.at_modes(found.modes, components)
        rounds = self.rounds if components == 1 or self.fallback is None else self.rounds[1:]
        outcome: Any = None
        is_due: Array = np.ones(len(key), bool)
        for number, size in enumerate(rounds):
            index = np.flatnonzero(is_due)
            own_key = key[index] + np.uint32(number)
            given = (*batches.take((found, proposal), index), own_key)
            result, has_passed, adapted = in_pieces(
                partial(_round, request, size), stored_bytes(request, size), *given
            )
            new = _Outcome(
                result, has_passed, np.full(len(index), int(size is not self._first_final))
            )
            outcome = new if is_due.all() else batches.replaced(outcome, index, new)
            proposal = batches.replaced(proposal, index, adapted)
            is_due = ~outcome.has_passed & (found.status == 0)
            if not is_due.any():
                break
        return outcome

    def _shared_round(
        self, request: Request, found: Exploration, batch: Batch, is_open: Array
    ) -> _Outcome | None:
        reference = self.reference
        assert reference is not None
        size = self._first_final
        problem = reference.problem
        usual = posterior_of(reference, batch)
        start = usual_start(usual, batch)
        proposal = batch.shared(("reference", problem), lambda: _reference(usual, start))
        is_close = is_open & (
            _divergence(Mixture.at_modes(found.modes, 1), proposal) < _CLOSE_POSTERIORS
        )

        def of_piece(found: Exploration, proposal: Mixture, key: Key, index: Array) -> Any:
            evaluated = _shared_values(request, size, problem, batch, found, proposal, index)
            return _round(request, size, found, proposal, key, evaluated)[:2]

        def from_shared_values(*given: Any) -> _Outcome:
            result, has_passed = in_pieces(of_piece, stored_bytes(request, size), *given)
            return _Outcome(result, has_passed, np.zeros(len(has_passed), int))

        return _merged(
            None, is_close, from_shared_values, found, proposal, batch.key, np.arange(len(batch))
        )

    def _chain(self, request: Request, outcome: _Outcome, found: Exploration, key: Key) -> _Outcome:
        """The importance sample stays if it is larger in effect, and is sound or spans peaks."""
        assert self.fallback is not None
        chain = self.fallback.run(request, found, key)
        size = chain.diagnostics["effective_size"]
        by_chain = _Outcome(
            chain._replace(diagnostics={"effective_size": size}),
            ~chain.is_rough,
            2 + 0 * outcome.route,
        )
        is_worse = (size < outcome.result.diagnostics["effective_size"]) | chain.is_rough
        keeps = is_worse & (~outcome.result.is_rough | found.modes.are_several)
        if keeps.all() or not keeps.any():  # A single fit's points differ in shape between routes.
            return outcome if keeps.all() else by_chain
        return batches.where(keeps, outcome, by_chain)

    def warm_up(self, request: Request, found: Exploration, key: Key) -> list[Callable[[], Any]]:
        return [lambda: standard_points(self.rounds[0].points, found.mode.point.shape[1])]


def _merged(
    outcome: _Outcome | None, is_due: Array, function: Callable[..., _Outcome], *arguments: Any
) -> _Outcome | None:
    """It works as ``batches.revised`` does.

    With no outcome yet, the other samples get a copy that has not passed.
    """
    if outcome is not None or is_due.all():
        return batches.revised(outcome, is_due, function, *arguments)
    if not is_due.any():
        return None
    found = function(*batches.take(arguments, np.flatnonzero(is_due)))
    spread = batches.take(found, np.maximum(np.cumsum(is_due) - 1, 0))
    return spread._replace(has_passed=spread.has_passed & is_due)


def _reference(posterior: LogPosterior, start: Array) -> Mixture:
    mode = maximise(posterior, start, posterior.coordinates.is_log, _REFERENCE_STEPS)
    mode = mode._replace(point=xp.where(mode.converged[:, None], mode.point, np.nan))
    return Mixture.at_modes(Modes.of_one(mode), 1)


def _divergence(own: Mixture, other: Mixture) -> Array:
    """The Kullback-Leibler divergence from one normal distribution to another."""
    first = factorise(own.scales[:, 0])
    second = factorise(other.scales[:, 0])
    offset = own.centres[:, 0] - other.centres[:, 0]
    trace = xp.sum(second.inverse() * own.scales[:, 0], axis=(1, 2))
    volume = total(log(diagonal(first.root) / diagonal(second.root)))
    return (trace + dot(second.solve(offset), offset) - offset.shape[1]) / 2 + volume


def _shared_values(
    request: Request,
    size: Round,
    problem: Any,
    batch: Batch,
    found: Exploration,
    proposal: Mixture,
    index: Array,
) -> _Evaluated | None:
    """Those of the samples at ``index``, each computed once for all methods.

    An accelerator computes them again sooner than it could fetch and return them.
    """
    with executing() as executor:
        if executor.hardware.is_accelerator:
            return None
    store: dict[str, Any] = batch.shared(
        ("values", problem, size.points), lambda: {"has": np.zeros(len(batch), bool)}
    )
    lacking = np.flatnonzero(~store["has"][index])
    if len(lacking):
        given = batches.take((found.posterior.likelihood, proposal, batch.key[index]), lacking)
        new = _evaluate(request.targets, _pool(size, proposal), *given)
        if "values" not in store:
            store["values"] = batches.each_array(
                lambda x: np.empty((len(batch), *x.shape[1:])), new
            )
        for whole, part in zip(*map(batches.batched_arrays, (store["values"], new)), strict=True):
            whole[index[lacking]] = part
        store["has"][index] = True
        if len(lacking) == len(index):
            return new
    return batches.take(store["values"], index)
