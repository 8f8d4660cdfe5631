"""Thresholds of competing causes, when an early failure is masked.

Such a failure needs only one cause to have begun. The likelihood jumps where a threshold passes it,
and rises between the jumps, so each stretch has a maximum of its own.
"""

import numpy as np

from jaxcens._base.arrays import Array, Bool
from jaxcens._engine import batches
from jaxcens._methods.likelihood.coordinates import Coordinates, LogLikelihood, masked_failures
from jaxcens._methods.likelihood.local_search import LocalMaximum, local_maximum
from jaxcens._models.likelihood import own_failures

_MOST_PASSED = 20
_JUST_BELOW_CEILING = 8.0


def passable(coordinates: Coordinates) -> dict[str, Bool[Array, "samples rows"]]:
    """For each threshold, the masked failures before its own first one, which it may pass."""
    if coordinates.ceilings is None:
        return {}
    rows = coordinates.ceilings.rows
    found = {}
    for name, is_bounding in coordinates.ceilings.bounding.items():
        is_own = own_failures(coordinates.structure, rows, name) > 0
        is_optional = is_bounding & masked_failures(rows) & ~is_own
        if not coordinates.structure.acts_on_time:  # Else the order in age is not that in time.
            first = np.min(np.where(is_own, rows.time, np.inf), axis=-1, keepdims=True)
            is_optional &= rows.time < first
        found[name] = is_optional
    return found


def has_passable(coordinates: Coordinates, count: int) -> Bool[Array, " samples"]:
    return np.any(
        [np.zeros(count), *(x.any(axis=-1) for x in passable(coordinates).values())], axis=0
    )


def passing(coordinates: Coordinates, name: str, failures: float) -> Coordinates:
    """The coordinates, with this threshold free to pass so many masked failures."""
    assert coordinates.ceilings is not None
    is_optional = passable(coordinates)[name]
    time = np.where(is_optional, coordinates.ceilings.rows.time, np.inf)
    rank = np.argsort(np.argsort(time, axis=-1, kind="stable"), axis=-1)
    bounding = dict(coordinates.ceilings.bounding)
    bounding[name] = bounding[name] & ~(is_optional & (rank < failures))
    return coordinates.with_ceilings(bounding=bounding)


def best_stretch(likelihood: LogLikelihood, start: Array, found: LocalMaximum) -> LocalMaximum:
    """Let one threshold pass some failures, keep the best such move, and go on while that gains."""
    names = [axis.name for axis in likelihood.coordinates.axes]
    for _ in range(len(passable(likelihood.coordinates)) - 1):
        current = likelihood.coordinates
        for name, is_optional in passable(current).items():
            counts = is_optional.sum(axis=-1)
            near_ceiling = np.where(np.array(names) == name, _JUST_BELOW_CEILING, start)
            for failures in range(1, min(counts.max(), _MOST_PASSED) + 1):
                moved = likelihood._replace(coordinates=passing(current, name, failures))
                trial = batches.revised(
                    found, counts >= failures, local_maximum, moved, near_ceiling
                )
                height = np.where(found.maximum.converged, found.maximum.value + 1e-9, -np.inf)
                gains = trial.maximum.converged & (trial.maximum.value > height)
                found = batches.where(gains, trial, found)
        assert found.coordinates.ceilings is not None
        bounding = found.coordinates.ceilings.bounding
        likelihood = likelihood._replace(coordinates=current.with_ceilings(bounding=bounding))
    return found
