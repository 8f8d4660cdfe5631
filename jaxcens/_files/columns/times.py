"""A column of times: with units, as clock readings, or with marks on the censored ones."""

import datetime
import re
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._files.columns.numbers import Notation, not_a_number, numbers
from jaxcens._files.tables.cells import CLOCK, is_date, is_missing, parts
from jaxcens._files.tables.table import Column
from jaxcens._files.words.outcomes import verdict
from jaxcens._files.words.units import multiple_in, ratio, unit_in, unit_named

_BARE = re.compile(r"[\d.,]+")
_LETTERS = {"F": 1, "f": 1, "S": 0, "C": 0, "c": 0}
_TERM = re.compile(r"(\d+(?:\.\d+)?) ?([^\W\d]+),? ?")


class Times(NamedTuple):
    values: np.ndarray
    failed: np.ndarray | None = None
    """What marks in the cells say: 1 for a failure, 0 for a censored unit, and NaN in a cell with
    no mark.
    """
    unit: str = ""
    remark: str = ""
    is_left: np.ndarray | None = None
    """Where a cell such as ``<24`` says that the unit had failed by then."""

    @property
    def description(self) -> str:
        marks = "" if self.failed is None else "a marked time = censored"
        marks = marks if self.is_left is None else "< = failed before; any other mark = censored"
        return "; ".join(filter(None, (self.unit and f"in {self.unit}", self.remark, marks)))

    def in_unit(self, unit: str, column: Column) -> "Times":
        if not unit or not self.unit or unit == self.unit:
            return self
        if (factor := ratio(self.unit, unit)) is None:
            raise InputError(
                f"the column {column} is in {self.unit}, which cannot be turned into {unit}. "
                "Use one unit."
            )
        return self._replace(
            values=self.values * factor, unit=unit, remark=f"converted from {self.unit}"
        )


class _Cell(NamedTuple):
    number: Any
    unit: str | None = None
    failed: float = np.nan


def _hours(span: datetime.timedelta | datetime.time) -> float:
    if isinstance(span, datetime.time):
        return span.hour + span.minute / 60 + (span.second + span.microsecond / 1e6) / 3600
    return span.total_seconds() / 3600


def _clock(match: re.Match[str], failed: float) -> _Cell:
    """Two parts may be hours and minutes or minutes and seconds.

    The number is the same, in the first part's unit.
    """
    days, first, second, third = (float((part or "0").replace(",", ".")) for part in match.groups())
    return _Cell(
        24 * days + first + second / 60 + third / 3600,
        "hours" if match[1] or match[4] else ":",
        failed,
    )


def _sum_of_terms(text: str) -> _Cell | None:
    """A span such as ``2 h 30 min``, in its first unit."""
    terms = [(float(number), unit_named(word) or "") for number, word in _TERM.findall(text)]
    if len(terms) < 2 or _TERM.sub("", text).strip() or not all(unit for _, unit in terms):
        return None
    sizes = [number * (ratio(unit, terms[0][1]) or np.nan) for number, unit in terms]
    return None if np.isnan(sizes).any() else _Cell(sum(sizes), terms[0][1])


def _split(cell: Any) -> _Cell | None:
    if isinstance(cell, datetime.timedelta | datetime.time):
        return _Cell(_hours(cell), "hours")
    if (
        not isinstance(cell, str)
        or _BARE.fullmatch(cell)
        or is_date(cell)
        or not (found := parts(cell))
    ):
        return _Cell(cell)
    number, words, is_marked = found
    failed = 0 if is_marked else np.nan
    unit = None
    first, _, rest = words.partition(" ")
    if words not in _LETTERS and (unit := unit_named(first)):
        words = rest.strip("() ")
    if words:
        said = _LETTERS.get(words, verdict(words))
        if said is None or (said and is_marked):
            return _sum_of_terms(cell)
        failed = said
    return (
        _clock(clock, failed) if (clock := CLOCK.fullmatch(number)) else _Cell(number, unit, failed)
    )


def read_times(column: Column, notation: Notation, units: Column | None = None) -> Times:
    """``units`` is a column that gives each row's unit."""
    times = _as_written(column, notation, units)
    if (factor := multiple_in(f"{column.heading} {column.under}")) == 1:
        return times
    return times._replace(values=times.values * factor, remark=f"multiplied by {factor:,.0f}")


def _as_written(column: Column, notation: Notation, units: Column | None) -> Times:
    stated = unit_in(f"{column.heading} {column.under}")
    if column.bare is not None and units is None:
        return Times(numbers(column, notation), None, stated or "")
    cells = []
    for row, cell in enumerate(column.cells):
        if (split := _split(cell)) is None:
            raise not_a_number(column, row)
        cells.append(split)
    values = numbers(replace(column, cells=[cell.number for cell in cells]), notation)
    own = [cell.unit for cell in cells]
    if units is not None:
        own = [unit or _unit_at(units, row) for row, unit in enumerate(own)]
    failed = np.array([cell.failed for cell in cells])
    times = (
        _in_one_unit(column, values, own, stated) if any(own) else Times(values, None, stated or "")
    )
    is_left = np.array([str(cell).lstrip()[:1] in ("<", "\u2264") for cell in column.cells])
    if is_left.any():
        if column.role != "time":
            column.refuse_first(is_left, "which only a column of times may say. Write the number.")
        failed[is_left] = np.nan
        times = times._replace(is_left=is_left)
    return times if np.isnan(failed).all() else times._replace(failed=failed)


def _unit_at(units: Column, row: int) -> str | None:
    cell = units.cells[row]
    if not is_missing(cell) and not unit_named(cell):
        raise units.refuse(
            row, f"is {quoted(cell)}, which is no known unit. Write it out, as in hours or days."
        )
    return unit_named(cell)


def _in_one_unit(
    column: Column, values: np.ndarray, own: list[str | None], stated: str | None
) -> Times:
    """Convert to the unit of the heading, or else to the commonest one."""
    filled = np.flatnonzero(~np.isnan(values))
    seen = Counter(own[row] or stated for row in filled)
    if set(seen) == {":"}:
        return Times(values, None, stated or "", "with 1:30 read as 1.5")
    # Among bare numbers, an s more likely means suspended than seconds.
    if (
        None in seen
        or ":" in seen
        or ("seconds" in seen and any(own[row] is None for row in filled) and stated != "seconds")
    ):
        row = next(row for row, unit in enumerate(own) if unit)
        cause = (
            "but other times have another form or no unit. "
            "Write them all alike, and a censored time as 900+."
        )
        raise column.refuse(row, f"is {quoted(column.cells[row])}, {cause}")
    target = stated or next(iter(seen.most_common(1)), ("",))[0] or ""
    factors = {unit: ratio(unit or target, target) for unit in seen}
    for row in filled.tolist():
        if factors[own[row] or stated] is None:
            raise column.refuse(
                row, f"is in {own[row]}, which cannot be turned into {target}. Use one unit."
            )
    others = sorted(str(unit) for unit in seen if unit != target)
    values = values * np.array([factors.get(unit or stated) or 1 for unit in own])
    return Times(values, None, target, (f"converted from {' and '.join(others)}" if others else ""))
