"""Numbers and words, as people write them."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._files.headings import plain_word

_YES_NO = {"true": 1, "yes": 1, "y": 1, "false": 0, "no": 0, "n": 0}
_FAILED = "failed fail failure event dead death died observed exact uncensored"
_CENSORED = "censored censor c right right_censored suspended suspension s alive survived running withdrawn"
WORDS: dict[str, dict[str, int]] = {
    "status": _YES_NO | dict.fromkeys(_FAILED.split(), 1) | dict.fromkeys(_CENSORED.split(), 0),
    "censored": _YES_NO | dict.fromkeys(_FAILED.split(), 0) | dict.fromkeys(_CENSORED.split(), 1),
    "arm": {"use": 0, "normal": 0, "accelerated": 1, "raised": 1},
}
_MISSING = ("", "na", "n/a", "nan", "<na>", "null", "none", "#n/a", "-", ".", "?")
_GROUPING = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?\+?|[+-]?inf(inity)?", re.IGNORECASE)


class Column(NamedTuple):
    role: str
    cells: Any
    where: Callable[[int], str]

    def refuse(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.where(row)}: {self.role} {cause}")


def _tidy(text: str) -> str:
    return _GROUPING.sub("", unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip().removeprefix("'"))


def looks_numeric(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(_tidy(cell))) if isinstance(cell, str) else isinstance(cell, int | float)


def numbers(column: Column, decimal: str | None, semicolons: bool = False) -> np.ndarray:
    """Every cell as a float. In a file of ``semicolons``, a point may separate thousands."""
    cells = column.cells
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        values = cells.astype(float)
    else:
        texts = {row: cell for row, cell in enumerate(cells) if isinstance(cell, str)}
        decimal = decimal or _decimal_mark(column, texts, semicolons)
        try:
            if decimal == "," or any("_" in text for text in texts.values()):
                raise ValueError
            values = np.array([float(cell) for cell in cells])
        except (ValueError, TypeError, OverflowError):
            values = np.array([_number(column, row, decimal) for row in range(len(cells))])
    if np.isnan(values).any():
        raise _missing(column, int(np.argmax(np.isnan(values))))
    return values


def _missing(column: Column, row: int) -> InputError:
    remedy = "Write 0 for none" if column.role == "removed" else "Fill it in"
    return column.refuse(row, f"is missing. {remedy}, or leave out the rows with gaps by --drop-missing.")


def is_missing(cell: Any) -> bool:
    return cell is None or str(cell).strip().casefold() in _MISSING


def _number(column: Column, row: int, decimal: str) -> float:
    cell, other = column.cells[row], "," if decimal == "." else "."
    if is_missing(cell):
        return np.nan
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float | np.number) else _number_from(column, row, str(cell))
    whole, mark, rest = _tidy(cell).partition(decimal)
    if _THOUSANDS[other].fullmatch(whole):
        whole = whole.replace(other, "")
    if other in whole + rest:
        raise column.refuse(
            row, f"is {quoted(cell)}, but the decimal mark is '{decimal}'. Correct it, or set --decimal."
        )
    return _number_from(column, row, whole + "." * bool(mark) + rest)


def _number_from(column: Column, row: int, text: str) -> float:
    try:
        return float(text.replace("_", "?"))
    except ValueError:
        words = f", nor one of {', '.join(WORDS[column.role])}" if column.role in WORDS else ""
        cause = f"is {quoted(column.cells[row])}, which is not a number{words}. Correct it, or delete the row."
        raise column.refuse(row, cause) from None


def _decimal_mark(column: Column, texts: Mapping[int, str], semicolons: bool) -> str:
    if not semicolons and not any("," in text for text in texts.values()):
        return "."
    certain: set[str] = set()
    unclear: dict[str, int] = {}
    for row, cell in texts.items():
        text = _tidy(cell) if "," in cell or "." in cell else ""
        marks = [mark for mark in ",." if mark in text]
        if not _NUMBER.fullmatch(text):
            continue
        if len(marks) == 2:
            return max(marks, key=text.rfind)
        if text.count(marks[0]) > 1 and _THOUSANDS[marks[0]].fullmatch(text):
            return "," if marks[0] == "." else "."
        if _THOUSANDS[marks[0]].fullmatch(text):
            unclear.setdefault(marks[0], row)
        else:
            certain.add(marks[0])
    for mark, row in unclear.items():
        if mark not in certain:
            cause = f"is {quoted(texts[row])}, where '{mark}' may mark decimals or thousands."
            raise column.refuse(row, f"{cause} Say which is the decimal mark: --decimal , or --decimal .")
    return "," if certain == {","} else "."


def codes(column: Column, decimal: str | None) -> np.ndarray:
    """A column of 0 and 1, or of words for them."""
    words, cells = WORDS[column.role], column.cells
    if not isinstance(cells, np.ndarray) or cells.dtype.kind not in "biuf":
        seen = {cell: plain_word(cell) for cell in set(cells) if isinstance(cell, str)}
        words = words | _letters(column, set(seen.values()))
        cells = [words.get(seen.get(cell, ""), cell) for cell in cells]
        if column.role == "arm":
            _require(column, [plain_word(cell) in words for cell in column.cells], "Write use or accelerated.")
    elif column.role == "arm":
        _require(column, [False], "Write use or accelerated.")
    values = numbers(column._replace(cells=cells), decimal)
    meaning = "1 for a failure and 0 for a censored unit" if column.role == "status" else "1 or 0"
    _require(column, (values == 0) | (values == 1), f"Write {meaning}.")
    return values


def _letters(column: Column, seen: set[str]) -> dict[str, int]:
    """F is false beside T, and a failure beside S or C. Alone it could be either."""
    if "t" in seen or column.role == "arm":
        return {"t": 1, "f": 0} if column.role != "arm" else {}
    return {"f": int(column.role == "status")} if seen & {"s", "c"} else {}


def _require(column: Column, sound: Sequence[bool] | np.ndarray, remedy: str) -> None:
    if not np.all(sound):
        row = int(np.argmin(sound))
        raise column.refuse(row, f"is {quoted(column.cells[row])}. {remedy}")


def counts(column: Column, decimal: str | None, least: int, most: int, semicolons: bool) -> np.ndarray:
    values = numbers(column, decimal, semicolons)
    sound = (values >= least) & (values <= most) & (values == np.floor(values))
    _require(column, sound, f"Write a whole number from {least} to {most:,}.")
    return values
