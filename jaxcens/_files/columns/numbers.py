"""Numbers, as people write them."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxcens._base import limits
from jaxcens._base.errors import InputError, quoted
from jaxcens._files.ambiguity import Reading
from jaxcens._files.tables.cells import NUMBER, THOUSANDS, Formula, is_date, is_missing, tidied
from jaxcens._files.tables.table import Column
from jaxcens._files.words.outcomes import hint

_RANGE = re.compile(r"[(\[]?\d[\d.]*\s*(-|\u2013|to|[,;] ?)\s*\d[\d.]*[)\]]?")
DROP = Reading("the rows with gaps hold no unit of the test", drop_missing=True)


class Notation(NamedTuple):
    decimal: str | None
    """The decimal mark, if the user gave it."""
    semicolons: bool
    """In a file of semicolons, a point may separate thousands."""


def numbers(column: Column, notation: Notation) -> np.ndarray:
    """Every cell as a float, and NaN where it is missing."""
    cells = column.cells
    if isinstance(cells, np.ndarray):
        return cells.astype(float)
    if (
        column.floats is not None
        and (notation.decimal or ("," if notation.semicolons else ".")) == "."
    ):
        return column.floats
    texts = {row: cell for row, cell in enumerate(cells) if isinstance(cell, str)}
    has_choice = notation.semicolons or any("," in text for text in texts.values())
    decimal = notation.decimal or (_decimal_mark(column, texts) if has_choice else ".")
    if decimal == "." and column.floats is not None:
        return column.floats
    return np.array([_number(column, row, decimal) for row in range(len(cells))])


def _number(column: Column, row: int, decimal: str) -> float:
    cell = column.cells[row]
    other = "," if decimal == "." else "."
    if is_missing(cell):
        return np.nan
    text = str(int(cell) if isinstance(cell, bool) else cell)
    if isinstance(cell, str):
        whole, mark, rest = tidied(cell).partition(decimal)
        if THOUSANDS[other].fullmatch(whole):
            whole = whole.replace(other, "")
        if other in whole + rest and NUMBER.fullmatch(tidied(cell)):
            raise column.refuse(
                row,
                f"is {quoted(cell)}, but the decimal mark is '{decimal}'. Use one mark throughout.",
            )
        text = whole + ("." if mark else "") + rest
    try:
        return float(text.replace("_", "?"))
    except ValueError:
        raise not_a_number(column, row) from None


def not_a_number(column: Column, row: int) -> InputError:
    cell = column.cells[row]
    if isinstance(cell, Formula):
        cause = (
            "a formula with no stored value. "
            "Open the workbook in a spreadsheet program and save it again."
        )
    elif str(cell).strip() == column.heading:
        cause = (
            "the heading again, as if a second table began. "
            "Keep one header, and one test to a file."
        )
    elif column.role not in ("time", "censored_time"):
        return column.refuse(
            row, f"is {quoted(cell)}, which is not a number. Correct it.", *column.ignored()
        )
    elif is_date(cell):
        cause = (
            "a date. Give the age of each unit, or a column of start dates beside the column of "
            "end dates."
        )
    elif _RANGE.fullmatch(str(cell).strip()):
        cause = "a range of times. Give its ends in two columns, lower and upper."
    elif hint(cell) == 0:
        cause = (
            "which gives no time. Write the time that the unit reached and a plus sign, as in 900+."
        )
    else:
        cause = "which is not a number. Correct it; a censored time is written as 900+."
    return column.refuse(row, f"is {quoted(cell)}, {cause}")


def _decimal_mark(column: Column, texts: Mapping[int, str]) -> str:
    certain: set[str] = set()
    unclear: dict[str, int] = {}
    for row, cell in texts.items():
        text = tidied(cell) if "," in cell or "." in cell else ""
        marks = [mark for mark in ",." if mark in text]
        if not marks or not NUMBER.fullmatch(text):
            continue
        if len(marks) == 2:
            return max(marks, key=text.rfind)
        if text.count(marks[0]) > 1 and THOUSANDS[marks[0]].fullmatch(text):
            return "," if marks[0] == "." else "."
        if THOUSANDS[marks[0]].fullmatch(text):
            unclear.setdefault(marks[0], row)
        else:
            certain.add(marks[0])
    for mark, row in unclear.items():
        if mark not in certain:
            raise column.refuse(
                row,
                f"is {quoted(texts[row])}, where '{mark}' may mark decimals or thousands.",
                Reading("it marks decimals", decimal=mark),
                Reading("it marks thousands", decimal="," if mark == "." else "."),
            )
    return "," if certain == {","} else "."


def counts(
    column: Column, notation: Notation, least: int, blank_is_none: bool = False
) -> np.ndarray:
    if notation.decimal is None and column.thousands_mark and (column.sizes % 1000 > 0).any():
        notation = notation._replace(decimal="." if column.thousands_mark == "," else ",")
    values = numbers(column, notation)
    if (gaps := np.isnan(values)).any() and not blank_is_none:
        remedy = "Write 0 for none." if column.role == "removed" else "Fill it in."
        raise column.refuse(
            int(np.argmax(gaps)), f"is missing. {remedy}", *([] if gaps.all() else [DROP])
        )
    values = np.where(gaps, 0, values)
    if not (
        sound := (values >= least) & (values <= limits.UNITS) & (values == np.floor(values))
    ).all():
        row = int(np.argmin(sound))
        cause = (
            f"is {quoted(column.cells[row])}. "
            f"Write a whole number from {least} to {limits.UNITS:,}."
        )
        raise column.refuse(row, cause, *column.ignored())
    return values
