"""The posterior in unconstrained coordinates, and the search for its modes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.kernels import per_sample
from jaxcens._families.expectations import ROUGH
from jaxcens._methods.analysis import Batch
from jaxcens._methods.bayes.priors import LogPrior, PriorNumbers, Priors
from jaxcens._methods.likelihood import masked_thresholds, multistart
from jaxcens._methods.likelihood.coordinates import (
    Coordinates,
    LinkedTargets,
    LogLikelihood,
    TargetList,
)
from jaxcens._methods.likelihood.local_search import find_start, search_from
from jaxcens._models.targets import Target
from jaxcens._numerics.derivatives import Point
from jaxcens._numerics.linalg import diagonal
from jaxcens._numerics.newton import MAX_STEPS, Maximum
from jaxcens._numerics.objective import values_at

MODES = 7
"""The most that an importance sample is spread over."""
_LEAST_MASS = 1e-4
"""A mode with less than this share of the highest one's mass is passed over."""


class LogPosterior(NamedTuple):
    """An objective of two terms, which are compiled apart."""

    likelihood: LogLikelihood
    prior: LogPrior

    @property
    def coordinates(self) -> Coordinates:
        return self.likelihood.coordinates

    def __call__(self, point: Point) -> Array:
        return self.likelihood(point) + self.prior(point)

    def in_coordinates(self, coordinates: Coordinates) -> "LogPosterior":
        return LogPosterior(*(term._replace(coordinates=coordinates) for term in self))  # type: ignore[arg-type]


def posterior_of(priors: Priors, batch: Batch, numbers: PriorNumbers | None = None) -> LogPosterior:
    """A threshold's ceiling is as low and as smooth as the search for a mode needs it."""
    likelihood = LogLikelihood.of(priors.problem, batch.fixed, batch.rows, priors.ranges)
    numbers = numbers or priors.numbers(len(batch))
    prior = LogPrior(likelihood.coordinates, priors.compiled, numbers, priors.joint)
    return LogPosterior(likelihood, prior)


def usual_start(posterior: LogPosterior, batch: Batch) -> Array:
    coordinates = posterior.coordinates
    name = ("start", coordinates.structure, coordinates.axes)
    return batch.shared(name, lambda: find_start(posterior.likelihood, None).point)


class Modes(NamedTuple):
    """The highest modes, the best first. Where there are fewer, the best fills their places."""

    points: Float[Array, "samples modes k"]
    roots: Float[Array, "samples modes k k"]
    masses: Float[Array, "samples modes"]
    """They come from Laplace's approximation, as shares of the first. A filler has 0."""

    @classmethod
    def of_one(cls, mode: Maximum) -> "Modes":
        return cls(
            points=xp.repeat(mode.point[:, None], MODES, axis=1),
            roots=xp.repeat(mode.factor.root[:, None], MODES, axis=1),
            masses=xp.zeros_like(mode.value)[:, None] + (np.arange(MODES) == 0),
        )

    @classmethod
    def among(cls, best: Maximum, searches: Maximum) -> "Modes":
        def log_mass(found: Maximum) -> Array:
            return found.value + np.sum(np.log(diagonal(found.factor.root)), axis=-1)

        points, roots, masses = cls.of_one(best)
        mass = np.exp(log_mass(searches) - log_mass(best)[:, None])
        is_left = searches.converged & (mass > _LEAST_MASS) & multistart.is_apart(searches, best)
        for place in range(1, MODES):
            choice = np.argmax(np.where(is_left, mass, -1), axis=-1)
            rival = batches.chosen(searches, choice)
            exists = is_left.any(axis=-1)
            points[exists, place] = rival.point[exists]
            roots[exists, place] = rival.factor.root[exists]
            masses[exists, place] = batches.chosen(mass, choice)[exists]
            is_left = is_left & multistart.is_apart(searches, rival)
        return cls(points, roots, masses)

    @property
    def are_several(self) -> Array:
        return self.masses[:, 1] > 0


def searched_from(
    posterior: LogPosterior, first: Maximum, starts: Float[Array, "samples starts k"]
) -> tuple[Maximum, Modes]:
    """The highest mode, and its rivals, after further searches from these starts."""
    count = starts.shape[1]
    repeated = batches.repeated(posterior, count)
    is_log = posterior.coordinates.is_log
    found = search_from(repeated, starts.reshape(-1, starts.shape[-1]), is_log, multistart.STEPS)
    searches = batches.each_array(
        lambda one, others: np.concatenate([one[:, None], others], axis=1),
        first,
        batches.regrouped(found, count),
    )
    best = batches.chosen(searches, multistart.ranked(searches).best)
    best = batches.where(best.converged, best, first)
    return best, Modes.among(best, searches)


def _from_many_starts(count: int, posterior: LogPosterior, first: Maximum) -> tuple[Maximum, Modes]:
    starts = multistart.further_starts(posterior, posterior.likelihood, count)
    return searched_from(posterior, first, starts)


def always_needs_many_starts(priors: Priors) -> bool:
    """So it is for a mixture, and for a prior whose shape is not known."""
    has_numpyro = any(prior.distribution is not None for prior in priors.each)
    return has_numpyro or priors.joint is not None or priors.problem.structure.family.adds_terms


def find_modes(
    priors: Priors, posterior: LogPosterior, batch: Batch, is_thorough: bool = False
) -> tuple[Maximum, Modes]:
    """Every peak holds mass, and not only the highest, so a thorough search has more starts."""
    count = (multistart.STARTS - 1) * (4 if is_thorough else 1)
    first = search_from(
        posterior, usual_start(posterior, batch), posterior.coordinates.is_log, MAX_STEPS
    )
    problem = priors.problem
    is_lost = first.status == int(Status.NOT_CONVERGED)
    is_due = ~first.converged if problem.may_have_several_maxima else is_lost
    is_due = is_due | batch.multistart | always_needs_many_starts(priors)
    return batches.revised(
        (first, Modes.of_one(first)), is_due, _from_many_starts, count, posterior, first
    )


@per_sample()
def _converted(old: Coordinates, new: Coordinates, point: Array) -> Array:
    return new.point(old.params(tuple(point)))


def with_true_ceilings(posterior: LogPosterior) -> tuple[LogPosterior, bool]:
    """The posterior itself, whose thresholds may pass a masked failure and have sharp ceilings.

    The second result says whether a point must be ``converted`` to its coordinates.
    """
    coordinates = posterior.coordinates
    if coordinates.ceilings is None:
        return posterior, False
    passable = masked_thresholds.passable(coordinates)
    for name in passable:
        coordinates = masked_thresholds.passing(coordinates, name, np.inf)
    if (softness := posterior.coordinates.ceilings.softness) is not None:  # type: ignore[union-attr]
        coordinates = coordinates.with_ceilings(softness=np.full_like(softness, 1e-12))
    return posterior.in_coordinates(coordinates), any(rows.any() for rows in passable.values())


def converted(old: LogPosterior, new: LogPosterior, points: Array) -> Array:
    """Points of any shape, from one posterior's coordinates to the other's."""
    flat = points.reshape(-1, points.shape[-1])
    both = (old.coordinates, new.coordinates)
    if old.coordinates.ceilings is not None and old.coordinates.ceilings.softness is not None:
        both = (
            old.coordinates,
            new.coordinates.with_ceilings(softness=old.coordinates.ceilings.softness),
        )
    return _converted(*batches.repeated(both, len(flat) // len(points)), flat).reshape(points.shape)


def computed_targets(coordinates: Coordinates, targets: Sequence[Target]) -> LinkedTargets | None:
    """Those of the targets that are not coordinates themselves."""
    others = tuple(target for target in targets if coordinates.position_of(target) is None)
    return LinkedTargets(coordinates, TargetList(others, ROUGH)) if others else None


def targets_at_points(
    coordinates: Coordinates, targets: Sequence[Target], points: Float[Array, "samples points k"]
) -> list[Float[Array, "samples points"]]:
    """Each target on its link scale."""
    others = computed_targets(coordinates, targets)
    values = None if others is None else values_at(others, points)
    return split_targets(coordinates, targets, points, values)


def split_targets(
    coordinates: Coordinates, targets: Sequence[Target], points: Array, values: Array | None
) -> list[Array]:
    """``values`` holds the ``computed_targets`` along its last axis."""
    found = []
    computed = 0
    for target in targets:
        if (position := coordinates.position_of(target)) is not None:
            found.append(points[..., position])
        else:
            assert values is not None
            found.append(values[..., computed])
            computed += 1
    return found
