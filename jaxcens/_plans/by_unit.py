"""Running a test again unit by unit, where its censoring followed no plan.

This is the conditional bootstrap. A unit keeps its conditions, its age at entry and any censoring time that was seen.
A unit that failed gets a censoring time drawn beyond its failure.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcens._base import limits
from jaxcens._base.deferred import Array, Number
from jaxcens._base.errors import InputError
from jaxcens._families.basics import Params
from jaxcens._models.observations import Observed
from jaxcens._models.sample import Rows, joined, select
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log
from jaxcens._plans.generate import with_causes


class _Inspections(NamedTuple):
    """A unit is inspected at the times of ``schedule``, or else every ``width`` before and after its ``anchor``. One
    whose width is 0 is watched all the time.
    """

    anchor: Array
    width: Array
    schedule: Any

    def around(self, life: Array) -> tuple[Array, Array]:
        if self.schedule is None:
            before = self.anchor + self.width * jnp.floor((life - self.anchor) / self.width)
            after = before + self.width
        else:
            position = jnp.searchsorted(self.schedule, life)
            before, after = jnp.asarray(self.schedule)[position - 1], jnp.asarray(self.schedule)[position]
        watched = self.width == 0
        return jnp.where(watched, life, before), jnp.where(watched, life, after)


class _Part(NamedTuple):
    """Units that share a law of censoring, whose survival is ``curve`` at ``times``."""

    units: Rows
    """A row for each unit, as it was seen."""
    survival: Array
    """Of the censoring law, at each failure."""
    times: Array
    curve: Array
    last: Number
    """The latest time at which any unit is seen."""
    inspections: _Inspections | None
    masked: Number


def by_unit(data: Observed, structure: Structure) -> tuple[Callable[..., Rows], tuple[_Part, ...], str]:
    """The function that draws, its data, and what it assumes."""
    rows, parts = data.rows_under(structure.conditions), [group.positions for group in data.groups()]
    if rows.group is not None and rows.group.max() > 1:
        raise InputError("to run a test of inspected groups again, its plan is needed. State it, or use profile.")
    words = "Assumed censoring at random times, redrawn from their Kaplan-Meier estimate"
    words += "; the same ages at entry" * (rows.entry is not None)
    words += "; and inspections like those in the data" * (rows.lower is not None)
    parts = parts if len(parts) <= limits.ARMS else [np.concatenate(parts)]
    return (
        _draw,
        tuple(_part(select(rows, own), data.masked_share, structure.law.levels_off) for own in parts),
        f"{words}.",
    )


def _part(rows: Rows, masked: float, may_last: bool) -> _Part:
    times, row = np.unique(rows.time, return_inverse=True)
    failed, leaving = (np.bincount(row, field) for field in (rows.failed, rows.leaving))
    waiting = 0 if rows.entry is None else np.array([rows.leaving[rows.entry >= time].sum() for time in times])
    curve = np.cumprod(1 - (leaving - failed) / np.maximum(np.cumsum(leaving[::-1])[::-1] - waiting - failed, 1))
    order = np.argsort(rows.time, kind="stable")
    failures, others = (
        np.repeat(order, count[order].astype(int)) for count in (rows.failed, rows.leaving - rows.failed)
    )
    units = select(rows, np.concatenate([failures, others]))
    units = units._replace(failed=(np.arange(len(units.time)) < len(failures)).astype(float))
    survival = np.concatenate([[1], curve[:-1]])[np.searchsorted(times, units.time)]
    last = np.float64(times[-1] if may_last else np.inf)
    inspections = None if rows.lower is None else _inspections(units)
    return _Part(units, survival, np.append(times, np.inf), curve, last, inspections, np.float64(masked))


def _inspections(units: Rows) -> _Inspections:
    """Intervals that never overlap in part come from one schedule. A survivor was inspected as some failure was."""
    width, failed = units.time - units.lower, units.failed > 0
    width[~failed] = np.resize(width[failed], (~failed).sum())
    ends = np.unique(np.concatenate([[0], units.lower[failed & (width > 0)], units.time[width > 0]]))
    spanned = (np.searchsorted(ends, units.time) - np.searchsorted(ends, units.lower))[failed & (width > 0)]
    if not len(spanned) or (spanned > 1).any():
        return _Inspections(units.time, width, None)
    return _Inspections(units.time, width, np.append(ends, np.inf))


def _draw(key: Array, structure: Structure, p: Params, parts: tuple[_Part, ...]) -> Rows:
    samples = []
    for index, part in enumerate(parts):
        own, units = streams.fold(key, index), part.units
        first, second = streams.uniform(own, 2 * len(units.time)).reshape(2, -1)
        law, entry = structure.life(p, units.known), 0 if units.entry is None else units.entry
        life = law.inverse((0 if units.entry is None else law.anywhere(entry)) - log(first)).value
        drawn = jnp.asarray(part.times)[jnp.searchsorted(-part.curve, -second * part.survival)]
        limit = jnp.minimum(jnp.where(units.failed > 0, drawn, units.time), part.last)
        if part.inspections is not None and part.inspections.schedule is not None:
            limit = jnp.where(part.inspections.width > 0, jnp.minimum(limit, part.inspections.schedule[-2]), limit)
        rows = units._replace(
            time=jnp.minimum(life, limit), failed=(life <= limit).astype(float), leaving=jnp.ones_like(life)
        )
        rows = with_causes(own, structure, p, rows, part.masked)
        if part.inspections is not None:
            before, after = part.inspections.around(life)
            lower = jnp.where(life <= limit, jnp.maximum(before, entry), limit)
            rows = rows._replace(time=jnp.where(life <= limit, jnp.minimum(after, limit), limit), lower=lower)
        samples.append(select(rows.apply(jnp.asarray), jnp.argsort(rows.time)))
    return joined(samples, jnp.concatenate)
