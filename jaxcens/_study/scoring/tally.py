"""Sums that can be merged. Every measure is the mean, the spread or a quantile of some term."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.status import STATUS_NAMES
from jaxcens._numerics.elementary import total
from jaxcens._study.scoring.sketch import Sketch


class Moments(NamedTuple):
    """For each term: its count, its mean, and the sums of its deviations to the powers 2 to 4.

    The last two are NaN where a chunk of format 1 has a share in them.
    """

    used: Float[Array, "... terms"]
    mean: Float[Array, "... terms"]
    squares: Float[Array, "... terms"]
    cubes: Float[Array, "... terms"]
    quartics: Float[Array, "... terms"]

    @classmethod
    def of(cls, values: Float[Array, "terms samples"]) -> "Moments":
        """A value that is not finite is left out."""
        is_present = xp.isfinite(values)
        used = total(is_present.astype(values.dtype))
        mean = total(xp.where(is_present, values, 0)) / xp.maximum(used, 1)
        deviation = xp.where(is_present, values - mean[:, None], 0)
        square = deviation * deviation
        return cls(used, mean, total(square), total(square * deviation), total(square * square))

    def pooled(self) -> "Moments":
        """Merged over the first axis.

        Each part's sums are moved to the common mean and then added, which loses no digits to a
        large mean (Pebay 2008).
        """
        used, means, squares, cubes, quartics = (np.asarray(field, float) for field in self)
        with np.errstate(over="ignore", invalid="ignore"):
            first = np.take_along_axis(means, np.argmax(used, axis=0)[None], axis=0)[0]
            mean = first + np.sum((means - first) * (used / np.maximum(used.sum(0), 1)), axis=0)
            d = (means - mean) * (used > 0)
            return Moments(
                used=used.sum(axis=0),
                mean=mean,
                squares=np.sum(squares + used * d * d, axis=0),
                cubes=np.sum(cubes + d * (3 * squares + used * d * d), axis=0),
                quartics=np.sum(quartics + d * (4 * cubes + d * (6 * squares + used * d * d)), 0),
            )


_STORED_NAMES = ("count", "mean", "squares", "cubes", "quartics")


class Tally(NamedTuple):
    moments: Moments
    statuses: Float[Array, " statuses"]
    """How many replications ended in each."""
    events: Mapping[str, int] = {}
    sketches: Mapping[int, Sketch] = {}
    """The keys are the positions of the terms whose quantiles are kept."""

    @classmethod
    def empty(cls, terms: int) -> "Tally":
        return cls(Moments(*np.zeros((5, terms))), np.zeros(len(STATUS_NAMES)))

    @property
    def replications(self) -> int:
        return int(self.statuses.sum())

    def merge(self, other: "Tally") -> "Tally":
        both = Moments(*np.stack([self.moments, other.moments], axis=1))
        events = Counter(self.events) + Counter(other.events)
        sketches = dict(self.sketches)
        for position, own in other.sketches.items():
            sketches[position] = sketches[position].merge(own) if position in sketches else own
        return Tally(both.pooled(), self.statuses + other.statuses, dict(events), sketches)

    def at(self, positions: list[int | None]) -> "Tally":
        """The tally of the terms at these positions.

        None stands for a term that no replication gave.
        """
        index = [-1 if position is None else position for position in positions]
        return self._replace(
            moments=Moments._make(np.append(x, 0)[index] for x in self.moments),
            sketches={i: self.sketches[x] for i, x in enumerate(index) if x in self.sketches},
        )

    def to_json(self) -> dict[str, Any]:
        statuses = zip(STATUS_NAMES, self.statuses, strict=True)
        stored: dict[str, Any] = {
            name: field.tolist() for name, field in zip(_STORED_NAMES, self.moments, strict=True)
        }
        stored["statuses"] = {name: int(count) for name, count in statuses if count}
        if self.events:
            stored["events"] = dict(self.events)
        if self.sketches:
            stored["sketches"] = {str(at): own.to_json() for at, own in self.sketches.items()}
        return stored

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Tally":
        unknown = np.where(np.array(stored["count"]) > 0, np.nan, 0)
        return cls(
            moments=Moments._make(np.array(stored.get(x, unknown), float) for x in _STORED_NAMES),
            statuses=np.array([stored["statuses"].get(name, 0) for name in STATUS_NAMES], float),
            events=stored.get("events", {}),
            sketches={int(x): Sketch.from_json(y) for x, y in stored.get("sketches", {}).items()},
        )
