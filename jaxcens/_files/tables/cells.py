"""What one cell holds: nothing, a number, a span of time, a date or text."""

import datetime
import numbers
import re
import unicodedata
from typing import Any

from jaxcens._files.words.outcomes import verdict
from jaxcens._files.words.units import unit_named

_MISSING = (
    "",
    "na",
    "n/a",
    "nan",
    "nat",
    "<na>",
    "null",
    "none",
    "#n/a",
    "-",
    "\u2013",
    "\u2014",
    ".",
    "?",
    "*",
)
_GROUPING = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_RAISED = re.compile(r"(?<=\d)[\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_POWER = re.compile(r"(?:(\d) ?[x*\u00d7\u00b7] ?|(?<![\d.,]))10\^")
_DIGITS = r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?"
THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
NUMBER = re.compile(rf"{_DIGITS}\+?|[+-]?inf(inity)?", re.IGNORECASE)
CLOCK = re.compile(r"(?:(\d+) ?(?:d|days?),? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
MARKS = "+*\u2020>\u2265"
_QUANTITY = re.compile(
    rf"([<>]=?|[\u2264\u2265*]|)\s*({CLOCK.pattern}|{_DIGITS})(?P<rest>.{{0,40}})", re.IGNORECASE
)
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/])\d\d?\2(\d\d|\d{4})|\d\d?\.\d\d?\.(\d{4}|\d\d)"
    r"|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9}\.? \d\d?,? \d{4})([ T]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)


class Formula(str):
    """A formula in a workbook that was saved without its result."""


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_missing(cell: Any) -> bool:
    return cell is None or str(cell).strip().casefold() in _MISSING


def tidied(text: str) -> str:
    if not text.isascii():
        text = _RAISED.sub(r"^\g<0>", text)  # Normalising would turn a raised 5 into a plain one.
    if "^" in text:
        text = _POWER.sub(lambda match: f"{match[1] or 1}e", text)
    return _GROUPING.sub(
        "", unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip().removeprefix("'")
    )


def looks_numeric(cell: Any) -> bool:
    return (
        bool(NUMBER.fullmatch(tidied(cell)))
        if isinstance(cell, str)
        else isinstance(cell, numbers.Number)
    )


def parts(text: str) -> tuple[str, str, bool] | None:
    """Of a text such as ``900 h+``: its number, its words, and whether it is marked censored."""
    if not (match := _QUANTITY.fullmatch(tidied(text))):
        return None
    rest = match["rest"]
    return (
        match[2],
        rest.strip(MARKS + " ()[]."),
        bool(match[1]) or any(mark in rest for mark in MARKS),
    )


def is_amount(cell: Any) -> bool:
    """A number, with or without a unit or a mark of censoring, or a span of time."""
    if not isinstance(cell, str):
        return isinstance(cell, numbers.Number | datetime.timedelta | datetime.time)
    if (found := parts(cell)) is None:
        return looks_numeric(cell)
    word = found[1].split(" ")[0]
    return (
        word.upper() in ("", "F", "S", "C")
        or bool(unit_named(word))
        or verdict(found[1]) is not None
    )


def is_date(cell: Any) -> bool:
    return (
        bool(_DATE.fullmatch(cell.strip()))
        if isinstance(cell, str)
        else isinstance(cell, datetime.date)
    )


def is_value(cell: Any) -> bool:
    """Whether the cell belongs among data rather than among headings."""
    return isinstance(cell, Formula) or is_amount(cell) or is_date(cell)


def label(cell: Any) -> str:
    """One spelling for a code, so that 1, 1.0 and "1,0" are alike. A missing value is empty."""
    text = unicodedata.normalize("NFC", " ".join(str(cell).split()))
    if is_missing(cell):
        return text * (text.casefold() in ("none", "*") and cell is not None)
    whole = re.fullmatch(r"\+?(-?\d+)([.,]0*)?", tidied(text))
    return whole[1] if whole else text


def identity(text: str) -> str:
    """Two labels are one if this is the same."""
    return unicodedata.normalize("NFKC", text).casefold().replace("\u200b", "")


def rough_number(cell: Any) -> float:
    """The cell's size, near enough to judge a column by. It is NaN for anything but an amount."""
    if isinstance(cell, str):
        found = parts(cell) if is_amount(cell) else None
        cell = found and found[0].replace(",", ".").replace(":", ".")
        cell = cell and cell.replace(".", "", cell.count(".") - 1)
    elif isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return float("nan")
