"""A layout says what a table's rows mean: which columns it needs, and how they give lives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxcens._base.errors import quoted
from jaxcens._files.ambiguity import Reading
from jaxcens._files.columns import status
from jaxcens._files.columns.labels import failure_labels, names_no_cause
from jaxcens._files.columns.numbers import DROP, Notation, counts
from jaxcens._files.columns.times import Times, read_times
from jaxcens._files.model_columns import ModelColumns
from jaxcens._files.read_options import ReadOptions
from jaxcens._files.roles.roles import Roles
from jaxcens._files.tables.table import Column, InputTable

OUTCOMES = ("status", "censored", "failures")
OF_ANY_ROW = ("unit", "count", "weight", "removed", "arm", "group_size", "replication", "system")
TRUNCATION = ("entry", "truncated_at")


class Match(Enum):
    """Whether a table has a layout. It is ``MAYBE`` if only the user can tell."""

    NO = 0
    MAYBE = 1
    YES = 2


class Observations(NamedTuple):
    """A row of the table gives one observation, or several. A field that is not needed is None."""

    row: np.ndarray
    """The row of the table that each comes from."""
    time: np.ndarray
    failed: np.ndarray
    units: np.ndarray
    """Before the columns ``count`` and ``removed`` are applied."""
    unit: str
    how: Mapping[str, str]
    """What to say of each role's reading, such as its unit or its codes."""
    lower: np.ndarray | None = None
    entry: np.ndarray | None = None
    truncated_at: np.ndarray | None = None
    stand_for: str = ""
    """It has the meaning that it has in a ``DataSet``."""
    history: np.ndarray | None = None
    """For repairs, each row's system, and its age at the start and at the end of the row."""
    returns: tuple[np.ndarray, np.ndarray] | None = None
    """It too is as in a ``DataSet``."""

    def never_ran(self, earliest: float) -> np.ndarray:
        return (self.time == earliest) & (self.failed == 0)

    def are_dead(self, earliest: float) -> np.ndarray:
        """Whether the units were dead on arrival."""
        return (self.time == 0) & (self.failed > 0) & (earliest == 0)


class Layout:
    """To add a layout, give these members in a new file, and list it in ``catalogue.py``."""

    name: str
    summary: str
    """What a row is."""
    roles: tuple[str, ...]
    """All that it can use. It is not tried if the user names another."""
    is_announced = True
    """False for the plain layouts, which the names of the columns describe well enough."""

    def find(self, roles: Roles) -> Match:
        """Give roles to the columns that it needs."""
        raise NotImplementedError

    def observations(self, source: "Source") -> Observations:
        raise NotImplementedError

    def reading(self, roles: Roles) -> Reading:
        """The options that select it, after ``find``."""
        return Reading(self.summary, layout=self.name)


@dataclass
class Source:
    """A table whose columns have their roles, and the steps of reading that layouts share."""

    table: InputTable
    model: ModelColumns
    options: ReadOptions
    codes: status.Codes
    notation: Notation
    earliest: float
    """The lower end of a left-censored life."""

    @cached_property
    def roles(self) -> dict[str, Column]:
        return {column.role: column for column in self.table.columns if column.role}

    @property
    def unused(self) -> list[Column]:
        taken = {column.name for column in self.model.every}
        return [x for x in self.table.columns if not x.role and x.name not in taken]

    def is_ignored(self, column: Column) -> bool:
        return any(column in self.table.called(name) for name in self.options.ignore)

    @property
    def status(self) -> Column | None:
        return self.roles.get("status") or self.roles.get("censored")

    @property
    def has_outcome(self) -> bool:
        return bool(self.roles.keys() & set(OUTCOMES))

    def times(self, role: str) -> Times:
        return read_times(self.roles[role], self.notation, self.roles.get("unit"))

    def counts(self, role: str, least: int = 0) -> np.ndarray:
        """In a table of counts, an empty cell beside a filled one is 0."""
        has_pair = "failures" in self.roles and self.roles.keys() & {"removed", "tested", "at_risk"}
        may_be_empty = bool(has_pair) and role in ("failures", "removed")
        return counts(self.roles[role], self.notation, least, may_be_empty)

    def time_column(self, rows: np.ndarray) -> Column:
        """For a message about the time of an observation, which comes from one of these rows."""
        given = (self.roles.get(role) for role in ("time", "upper", "end", "returns", "exposure"))
        column = next(filter(None, given))
        return replace(column, role="time", where=lambda at: column.where(rows[at]))

    def by_row(self, role: str, times: Times) -> Observations:
        """An observation for each row, at these times and with the outcome that the row gives."""
        row = np.arange(len(times.values))
        how = {role: times.description}
        failed = units = np.ones(len(row))
        if outcome := self.status:
            failed = status.read_status(outcome, self.codes)
            how[outcome.role] = status.describe(outcome, self.codes)
        elif outcome := self.roles.get("failures"):
            failed = units = self.counts("failures")
        if times.failed is not None:
            failed = self._with_marks(self.roles[role], times.failed, failed, outcome)
        if times.is_left is None:
            return Observations(row, times.values, failed, units, times.unit, how)
        self.roles[role].refuse_first(
            times.is_left & (failed == 0), f"but {outcome} marks no failure."
        )
        lower = np.where(times.is_left, self.earliest, times.values)
        return Observations(row, times.values, failed, units, times.unit, how, lower)

    def _with_marks(
        self, time: Column, marks: np.ndarray, failed: np.ndarray, outcome: Column | None
    ) -> np.ndarray:
        if outcome is not None:
            clash = np.abs(marks - np.minimum(failed, 1)) > 0
            time.refuse_first(clash, f"but {outcome} says otherwise. Make them agree.")
            return failed
        marks_failures = 1 in marks and 0 not in marks and np.isnan(marks).any()
        if marks_failures or status.legend(*self.table.remarks).get("*") == 1:
            time.refuse_first(
                ~np.isnan(marks),
                "marked as a failure, and others have no mark. "
                "Mark the censored times instead, as in 900+.",
            )
        return np.nan_to_num(marks, nan=1.0)

    def completed(self, observed: Observations) -> Observations:
        """With what any layout may have: causes that mark survivors, and truncation."""
        cause = self.model.cause
        if cause and observed.failed.all() and not self.has_outcome and observed.lower is None:
            failed = 1.0 - names_no_cause(cause)[observed.row]
            labels = ", ".join(map(quoted, failure_labels(cause, observed.row[failed > 0])))
            how = "" if failed.all() else f"{labels} = failed; any other row is censored"
            observed = observed._replace(failed=failed, how={**observed.how, "cause": how})
        self._refuse_gaps(observed)
        if "entry" in self.roles:
            observed = self._with_entry(observed)
        return self._with_truncation(observed) if "truncated_at" in self.roles else observed

    def _refuse_gaps(self, observed: Observations) -> None:
        """To leave out a survivor would shorten the fitted life, so that is never offered."""
        gaps = np.isnan(observed.time)
        if not gaps.any():
            return
        column = self.time_column(observed.row)
        if self.has_outcome and (survivors := gaps & (observed.failed == 0)).any():
            raise column.refuse(
                int(np.argmax(survivors)),
                "is missing. For a unit that has not failed, give the time at which it was last "
                "seen.",
            )
        raise column.refuse(
            int(np.argmax(gaps)),
            "is missing. Fill it in; for a unit that has not failed, give the time it reached, as "
            "censored.",
            *([] if gaps.all() else [DROP]),
        )

    def _ages(self, role: str, observed: Observations, if_empty: float) -> np.ndarray:
        ages = self.times(role).in_unit(observed.unit, self.roles[role]).values
        return np.where(np.isnan(ages), if_empty, ages)[observed.row]

    def _refuse_rows(self, role: str, rows: np.ndarray, cause: str) -> None:
        self.roles[role].refuse_first(np.isin(np.arange(len(self.table.lines)), rows), cause)

    def _with_entry(self, observed: Observations) -> Observations:
        """A unit that was seen to work at its entry cannot have failed before."""
        entry = self._ages("entry", observed, self.earliest)
        row = observed.row
        cause = "but an age cannot be negative. Correct it."
        self._refuse_rows("entry", row[entry < self.earliest], cause)
        is_late = (entry > observed.time) | ((entry == observed.time) & (observed.failed > 0))
        cause = "which is not before the unit failed or left. Give both as ages, on one clock."
        self._refuse_rows("entry", row[is_late], cause)
        if (entry == self.earliest).all():
            return observed
        lower = None if observed.lower is None else np.maximum(observed.lower, entry)
        return observed._replace(lower=lower, entry=entry)

    def _with_truncation(self, observed: Observations) -> Observations:
        limit = self._ages("truncated_at", observed, np.inf)
        row = observed.row
        cause = "which is before the unit failed. Give both as ages, on one clock."
        self._refuse_rows("truncated_at", row[limit < observed.time], cause)
        self._refuse_rows(
            "truncated_at",
            row[(limit == observed.time) & (observed.failed == 0)],
            "and the unit is censored at that age. Truncated data hold only units that failed by "
            "then, so leave this cell empty.",
        )
        return observed._replace(truncated_at=limit if np.isfinite(limit).any() else None)
