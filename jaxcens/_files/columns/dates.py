"""Ages from the dates on which units began and ended."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np

from jaxcens._base.errors import quoted
from jaxcens._files.columns.numbers import not_a_number
from jaxcens._files.tables.cells import Formula, is_missing
from jaxcens._files.tables.table import Column

_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_PLAIN_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")
_MONTH_FORMS = (
    "%b",
    "%B",
    "%b %y",
    "%b %Y",
    "%B %y",
    "%B %Y",
    "%Y %m",
    "%m %Y",
    "%Y %b",
    "%Y %m %d",
)
_DAY_FIRST = ("%d %m %Y", "%d %m %y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y")


def _moment(cell: Any, forms: tuple[str, ...]) -> datetime.datetime | None:
    with suppress(ValueError):
        return datetime.datetime.fromisoformat(str(cell).strip())
    text = re.sub(r"[-/.,\s]+", " ", str(cell)).strip()
    # Nobody who writes dates with points puts the month first.
    forms = _DAY_FIRST if re.match(r"\s*\d\d?\.\d", str(cell)) else (*forms, *_PLAIN_FORMS)
    for form in forms:
        for clock in _CLOCKS[1:] if ":" in text else _CLOCKS[:1]:
            with suppress(ValueError):
                return datetime.datetime.strptime(text, form + clock)
    return None


def _seconds(column: Column, forms: tuple[str, ...]) -> np.ndarray:
    """Seconds since 1970: NaN for a missing date, and infinite for one in none of these forms."""

    def seconds(cell: Any) -> float:
        if (moment := _moment(cell, forms)) is None:
            return np.nan if is_missing(cell) else np.inf
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()

    known = {cell: seconds(cell) for cell in column.tally}
    return np.array([known[cell] for cell in column.cells])


def days_since(start: Column, ends: list[Column]) -> list[np.ndarray]:
    """The days from ``start`` to each column of ``ends``.

    All dates put day and month in one order.
    """
    columns = [start, *ends]
    readings = [
        np.array([_seconds(column, forms) for column in columns])
        for forms in (_DAY_FIRST, _MONTH_FIRST)
    ]
    best, other = sorted(readings, key=lambda reading: np.isinf(reading).sum())
    if np.isinf(best).any():
        i, row = np.argwhere(np.isinf(best))[0]
        if isinstance(cell := columns[i].cells[row], Formula):
            raise not_a_number(columns[i], row)
        raise columns[i].refuse(
            row, f"is {quoted(cell)}, which is no date like the others. Write it as 2024-01-31."
        )
    if not np.isinf(other).any() and (differs := np.abs(best - other) > 0).any():
        i, row = np.argwhere(differs)[0]
        cause = (
            "where the day or the month may come first. "
            "Write dates as 2024-01-31, or save them in a workbook."
        )
        raise columns[i].refuse(row, f"is {quoted(columns[i].cells[row])}, {cause}")
    return list((best[1:] - best[0]) / 86400)


def month_number(cell: Any) -> int | None:
    """1 to 12 for a month's name. With a year, it is 12 times the year and the month."""
    if isinstance(cell, datetime.date):
        return 12 * cell.year + cell.month
    text = re.sub(r"[-/.,'\s]+", " ", str(cell).removesuffix(" 00:00:00")).strip()
    for form in _MONTH_FORMS if len(text) < 20 else ():
        with suppress(ValueError):
            moment = datetime.datetime.strptime(text, form)
            return moment.month + (12 * moment.year if "y" in form.lower() else 0)
    return None
