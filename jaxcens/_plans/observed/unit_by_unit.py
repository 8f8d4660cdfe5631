"""Running a test again unit by unit, where its censoring followed no plan.

This is the conditional bootstrap (Davison and Hinkley 1997, section 3.5). A unit keeps its
conditions, its truncation and any censoring time that was seen. A unit that failed gets a censoring
time beyond its failure, from the Kaplan-Meier estimate of the censoring distribution.
"""

from typing import NamedTuple

import numpy as np

from jaxcens._base import limits
from jaxcens._base.arrays import Array, Key, Number, xp
from jaxcens._base.errors import InputError
from jaxcens._base.lazy import jnp
from jaxcens._families.parameters import Params
from jaxcens._models.dataset import DataSet
from jaxcens._models.rows import Rows, join_rows
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log
from jaxcens._plans.sampling.sampler import with_causes


class _Inspections(NamedTuple):
    """A unit is inspected at the times of ``schedule``, or else every ``width`` from ``anchor``.

    One whose width is 0 is watched all the time.
    """

    anchor: Array
    width: Array
    schedule: Array | None

    @classmethod
    def of(cls, units: Rows, earliest: float) -> "_Inspections":
        """Intervals that never overlap in part come from one schedule.

        A survivor was inspected as some failure was.
        """
        assert units.lower is not None
        has_failed = units.failed > 0
        if (units.lower[has_failed] == earliest).all():  # Each unit was looked at once.
            return cls(units.time, np.full(len(has_failed), np.inf), None)
        width = np.array(units.time - units.lower)
        width[~has_failed] = np.resize(width[has_failed], (~has_failed).sum())
        is_interval = has_failed & (width > 0)
        ends = np.unique([earliest, *units.lower[is_interval], *units.time[width > 0]])
        spanned = np.searchsorted(ends, units.time) - np.searchsorted(ends, units.lower)
        has_schedule = is_interval.any() and (spanned[is_interval] <= 1).all()
        return cls(units.time, width, np.append(ends, np.inf) if has_schedule else None)

    def around(self, life: Array) -> tuple[Array, Array]:
        if self.schedule is None:
            before = self.anchor + self.width * jnp.floor((life - self.anchor) / self.width)
            after = before + self.width
            is_open = jnp.isinf(self.width)  # Such a unit is inspected once.
            before = jnp.where(is_open, jnp.where(life <= self.anchor, -jnp.inf, life), before)
            after = jnp.where(is_open, jnp.maximum(self.anchor, life), after)
        else:
            position = jnp.searchsorted(self.schedule, life)
            before = jnp.asarray(self.schedule)[position - 1]
            after = jnp.asarray(self.schedule)[position]
        is_watched = self.width == 0
        return jnp.where(is_watched, life, before), jnp.where(is_watched, life, after)


class Part(NamedTuple):
    """Units that share a censoring distribution, whose survival is ``curve`` at ``times``."""

    units: Rows
    """As they were seen. Each failure has a row, as has each survivor unless they pool."""
    survival: Array
    """The survival of the censoring distribution, just before each unit's own time."""
    times: Array
    curve: Array
    last: Number
    """The latest time at which any unit is seen."""
    inspections: _Inspections | None
    masked: Number

    def at(self, index: Array) -> "Part":
        inspections = self.inspections and self.inspections._replace(
            anchor=self.inspections.anchor[index], width=self.inspections.width[index]
        )
        return self._replace(
            units=self.units.select(index), survival=self.survival[index], inspections=inspections
        )


def prepare(
    data: DataSet, structure: Structure, will_pool: bool = False
) -> tuple[tuple[Part, ...], str]:
    """The data for ``draw``, and a sentence on what it assumes."""
    rows = data.rows_under(structure.conditions)
    if rows.group is not None and rows.group.max() > 1:
        raise InputError(
            "to run a test of inspected groups again, its plan is needed. State it, or use profile."
        )
    assumption = "Assumed censoring at random times, redrawn from their Kaplan-Meier estimate"
    if rows.entry is not None:
        assumption += "; the same ages at entry"
    if rows.truncated_at is not None:
        assumption += "; the same ages of truncation"
    if rows.lower is not None:
        assumption += "; and inspections like those in the data"
    strata = [stratum.positions for stratum in data.strata()]
    if len(strata) > limits.ARMS:
        strata = [np.concatenate(strata)]
    parts = (_part(rows.select(own), data.masked_share, structure, will_pool) for own in strata)
    return tuple(parts), f"{assumption}."


def _part(rows: Rows, masked: float, structure: Structure, will_pool: bool) -> Part:
    times, position = np.unique(rows.time, return_inverse=True)
    failed = np.bincount(position, rows.failed)
    leaving = np.bincount(position, rows.leaving)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    if rows.entry is not None:
        entered = np.bincount(np.searchsorted(times, rows.entry, "right"), rows.leaving, len(times))
        at_risk = at_risk - (leaving.sum() - np.cumsum(entered)[: len(times)])
    curve = np.cumprod(1 - (leaving - failed) / np.maximum(at_risk - failed, 1))

    order = np.argsort(rows.time, kind="stable")
    failures = np.repeat(order, rows.failed[order].astype(int))
    left = (rows.leaving - rows.failed).astype(int)
    survivors = np.repeat(order, (left > 0)[order] if will_pool else left[order])
    units = rows.select(np.concatenate([failures, survivors]))
    units = units._replace(
        failed=1.0 * (np.arange(len(units.time)) < len(failures)),
        leaving=np.append(
            np.ones(len(failures)), left[survivors] if will_pool else 1 + 0 * survivors
        ),
    )
    family = structure.family
    return Part(
        units=units,
        survival=np.append(1, curve[:-1])[np.searchsorted(times, units.time)],
        times=np.append(times, np.inf),
        curve=curve,
        last=np.float64(times[-1] if family.levels_off else np.inf),
        inspections=None if rows.lower is None else _Inspections.of(units, family.earliest),
        masked=np.float64(masked),
    )


def draw(key: Key, structure: Structure, p: Params, parts: tuple[Part, ...]) -> Rows:
    samples = (_draw_part(streams.fold(key, i), structure, p, part) for i, part in enumerate(parts))
    return join_rows(samples, jnp.concatenate)


def _draw_part(key: Key, structure: Structure, p: Params, part: Part) -> Rows:
    units = part.units
    for_life, for_censoring = streams.uniform(key, 2 * len(units.time)).reshape(2, -1)
    distribution = structure.distribution(p, units.covariates)
    spent = 0 if units.entry is None else distribution.extended_hazard(units.entry)
    if units.truncated_at is not None:
        unseen = jnp.exp(spent - distribution.extended_hazard(units.truncated_at))
        for_life = unseen + (1 - unseen) * for_life
    life = distribution.inverse(spent - log(for_life)).value
    rows = as_seen(key, structure, p, part, life, censoring_times(part, for_censoring))
    return rows.apply(jnp.asarray).select(jnp.argsort(rows.time))


def censoring_times(part: Part, uniforms: Array) -> Array:
    """A survivor keeps its own, and a unit that failed gets one beyond its failure."""
    units = part.units
    drawn = xp.take(part.times, xp.searchsorted(-part.curve, -uniforms * part.survival))
    limit = xp.minimum(xp.where(units.failed > 0, drawn, units.time), part.last)
    inspections = part.inspections
    if inspections is not None:
        limit = xp.where(xp.isinf(inspections.width), units.time, limit)
    if inspections is not None and inspections.schedule is not None:
        last_inspection = xp.minimum(limit, inspections.schedule[-2])
        limit = xp.where(inspections.width > 0, last_inspection, limit)
    return limit


def as_seen(
    key: Key, structure: Structure, p: Params, part: Part, life: Array, limit: Array
) -> Rows:
    """The rows that the test would record of these lives."""
    units = part.units
    inspections = part.inspections
    has_failed = life <= limit
    rows = units._replace(time=jnp.minimum(life, limit), failed=has_failed.astype(float))
    rows = with_causes(key, structure, p, rows, part.masked)
    if inspections is not None:
        before, after = inspections.around(life)
        before = jnp.maximum(
            before, structure.family.earliest if units.entry is None else units.entry
        )
        after = after if units.truncated_at is None else jnp.minimum(after, units.truncated_at)
        rows = rows._replace(
            time=jnp.where(has_failed, jnp.minimum(after, limit), limit),
            lower=jnp.where(has_failed, before, limit),
        )
    return rows
