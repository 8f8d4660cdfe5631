"""Each unit's time and fate, from the columns that have those roles."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._files import status
from jaxcens._files.dates import days_since
from jaxcens._files.table import Column, Table
from jaxcens._files.times import Times, read_times
from jaxcens._files.units import ratio
from jaxcens._files.values import DROP, Notation, counts


class Lives(NamedTuple):
    """A table's row gives one entry here, or two where it holds a failure beside a censored time."""

    row: np.ndarray
    """The row of the table that each entry comes from."""
    time: np.ndarray
    failed: np.ndarray
    own: np.ndarray
    """The units of the entry before any removals: 1, or its count of failures."""
    how: dict[str, str]
    """What to say of a role's reading, such as its unit or its codes."""
    lower: np.ndarray | None = None
    entry: np.ndarray | None = None
    unit: str | None = None


def _spans(roles: Mapping[str, Column], notation: Notation) -> list[Times]:
    """The times of the main column, and those of a column of censored times if there is one."""
    ends = [roles[role] for role in ("time", "end", "censored_time") if role in roles]
    if "start" not in roles:
        return [read_times(column, notation, roles.get("unit")) for column in ends]
    start = roles["start"]
    if start.missing.any():
        raise start.refuse(int(np.argmax(start.missing)), "is missing. Fill it in.")
    if start.kind == "date":
        return [Times(days, None, "days") for days in days_since(start, ends)]
    origin = read_times(start, notation)
    spans = [in_unit(origin.unit, read_times(column, notation), column) for column in ends]
    return [span._replace(values=span.values - origin.values) for span in spans]


def in_unit(unit: str | None, times: Times, column: Column) -> Times:
    if not unit or not times.unit or unit == times.unit:
        return times
    if (factor := ratio(times.unit, unit)) is None:
        raise InputError(f"the column {column} is in {times.unit}, which cannot be turned into {unit}. Use one unit.")
    return Times(times.values * factor, times.failed, unit, f"converted from {times.unit}")


def read_lives(table: Table, roles: Mapping[str, Column], codes: status.Codes, notation: Notation) -> Lives:
    main = roles.get("time") or roles["end"]
    times, *more = _spans(roles, notation)
    row, how = np.arange(len(times.values)), {main.role: _describe(times)}
    failed = own = np.ones(len(row))
    if outcome := roles.get("status", roles.get("censored")):
        failed, how[outcome.role] = status.read_status(outcome, codes), status.describe(outcome, codes)
    elif outcome := roles.get("failures"):
        failed = own = counts(outcome, notation, 0, "removed" in roles)
    if times.failed is not None:
        failed = _with_marks(table, main, times.failed, failed, outcome)
    if not more:
        return Lives(row, times.values, failed, own, how, unit=times.unit)
    other = roles["censored_time"]
    censored = in_unit(times.unit, more[0], other)
    how["censored_time"] = _describe(censored)
    has_censored = ~np.isnan(censored.values)
    if "start" in roles or outcome:  # A row is one unit, which was last seen at its censored time if it did not fail.
        has_censored &= np.isnan(times.values)
    has_main = ~np.isnan(times.values) | ~has_censored
    if (has_main & has_censored).any() and (shared := roles.get("count", roles.get("removed"))):
        cause = "may belong to the failure or to the censored time. Give each its own row."
        raise shared.refuse(int(np.argmax(has_main & has_censored)), cause)
    return Lives(
        np.concatenate([row[has_main], row[has_censored]]),
        np.concatenate([times.values[has_main], censored.values[has_censored]]),
        np.concatenate([failed[has_main], np.zeros(has_censored.sum())]),
        np.concatenate([own[has_main], np.ones(has_censored.sum())]),
        how,
        unit=times.unit,
    )


def _describe(times: Times) -> str:
    marks = "a marked time = censored" * (times.failed is not None)
    return "; ".join(filter(None, (times.unit and f"in {times.unit}", times.remark, marks)))


def _with_marks(
    table: Table, time: Column, marks: np.ndarray, failed: np.ndarray, outcome: Column | None
) -> np.ndarray:
    if outcome is not None:
        if (clash := np.abs(marks - np.minimum(failed, 1)) > 0).any():
            row = int(np.argmax(clash))
            raise time.refuse(row, f"is {quoted(time.cells[row])}, but {outcome} says otherwise. Make them agree.")
        return failed
    told = status.legend(*table.remarks)
    if told.get("*") == 1 or (1 in marks and 0 not in marks and np.isnan(marks).any()):
        row = int(np.argmax(~np.isnan(marks)))
        cause = "marked as a failure, and others have no mark. Mark the censored times instead, as in 900+."
        raise time.refuse(row, f"is {quoted(time.cells[row])}, {cause}")
    return np.nan_to_num(marks, nan=1.0)


def time_column(roles: Mapping[str, Column], lives: Lives) -> Column:
    """The times, for messages that point at the row of the file."""
    main = roles.get("time") or roles.get("upper") or roles["end"]
    return replace(main, role="time", where=lambda entry: main.where(lives.row[entry]))


def refuse_gaps(roles: Mapping[str, Column], lives: Lives) -> None:
    """Leaving out a censored unit would shorten the fitted life, so that is never offered for a lost time."""
    column, gaps = time_column(roles, lives), np.isnan(lives.time)
    if gaps.any():
        has_status = bool(roles.keys() & {"status", "censored", "failures"})
        survivors = gaps & (lives.failed == 0) if has_status else gaps & ("end" in roles)
        if survivors.any():
            what = "date" if "end" in roles else "time"
            mark = "" if has_status else ", and mark it as censored in a column status"
            cause = f"is missing. For a unit that has not failed, give the {what} at which it was last seen{mark}."
            raise column.refuse(int(np.argmax(survivors)), cause)
        cause = "is missing. Fill it in; for a unit that has not failed, give the time it reached, as censored."
        raise column.refuse(int(np.argmax(gaps)), cause, *([] if gaps.all() else [DROP]))


def is_unused(lives: Lives) -> np.ndarray:
    return (lives.time == 0) & (lives.failed == 0)
