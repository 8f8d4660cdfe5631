"""Rows of totals and statistics. "Total" may also be a unit's label, so no word alone decides."""

import numpy as np

from jaxcens._files.tables.cells import is_value
from jaxcens._files.tables.table import Column, InputTable
from jaxcens._files.words.outcomes import hint, plain_word
from jaxcens._files.words.vocabulary import BESIDE_SUMMARY, SUMMARY

_FOOT = 8


def summary_rows(table: InputTable, suspects: list[int]) -> set[int]:
    """``suspects`` are the rows with a rare word in them."""
    length = len(table.lines)
    found: set[int] = set()
    rows = sorted({*suspects, *range(max(length - _FOOT, 0), length)}) if length > 2 else []
    for row in rows:
        if _is_summary(table, row, found):
            found.add(row)
            if _has_its_number_below(table, row):
                found.add(row + 1)
    for row in reversed(rows):
        if row + 1 in found and _is_summary(table, row, found):
            found.add(row)
    return found


def _is_summary(table: InputTable, row: int, found: set[int]) -> bool:
    cells = table.filled_cells(row)
    texts = [
        (column, cell) for column, cell in cells if isinstance(cell, str) and not is_value(cell)
    ]
    word = plain_word(texts[0][1]) if texts else ""
    is_sure = SUMMARY.occur_in(word) and word.count("_") < 4 and hint(word) != 0
    if not is_sure and word not in BESIDE_SUMMARY:
        return _is_unnamed_summary(table, row, found)
    column, cell = texts[0]
    statistics = _statistics(table, row, found)
    if column is not cells[0][0] or row < 2:
        return is_sure and "total" in statistics
    if column.kind == "number":
        return len(word) > 2 or "count" in statistics or row - 1 in found
    if is_sure and statistics & {"total", "subtotal", "mean"}:
        return True
    if column.tally[cell] > 1:
        return False
    if {row - 1, row + 1} & found or column.missing[:row].all():
        return True
    if table.follows_gap(row) and (word in SUMMARY or not is_sure):
        return True
    if not is_sure:
        return (
            row > 2
            and word != "min"
            and ("count" if word in ("n", "count") else word[:3]) in statistics
        )
    is_among_names = len(column.tally) == len(column.cells) and column.meaning.topic in (
        "identity",
        "number",
    )
    return (
        "median" in statistics or _lacks_values(table, row) or (is_among_names and word in SUMMARY)
    )


def _is_unnamed_summary(table: InputTable, row: int, found: set[int]) -> bool:
    """A row at the foot, with no name or number of the kind that the units have."""
    first = table.columns[0]
    top = max(len(table.lines) - _FOOT, 3)
    if row < top or first.meaning.topic == "time" or first.missing[:top].any():
        return False
    is_text = first.kind == "number" and not first.missing[row] and np.isnan(first.sizes[row])
    is_odd = is_text or first.missing[row]
    is_last = (
        row == len(table.lines) - 1
        and row > 4
        and str(first.cells[row]).isalpha()
        and first.tally[first.cells[row]] == 1
    )
    if is_text and row - 1 in found:
        return True
    return bool(
        (is_odd or is_last)
        and _statistics(table, row, found) & ({"total", "mean"} if is_odd else {"total"})
    )


def _has_its_number_below(table: InputTable, row: int) -> bool:
    if (
        row + 1 == len(table.lines)
        or len(table.filled_cells(row)) > 1
        or any(map(str.isdigit, str(table.filled_cells(row)[0][1])))
    ):
        return False
    below = table.filled_cells(row + 1)
    is_last = row + 2 == len(table.lines) or not any(
        is_value(cell) for _, cell in table.filled_cells(row + 2)
    )
    return is_last and len(below) == 1 and is_value(below[0][1])


def _lacks_values(table: InputTable, row: int) -> bool:
    """Whether the row is empty in a column that every row at the top fills."""
    top = min(row, max(len(table.lines) - _FOOT, 3))
    return any(
        c.missing[row] and not c.missing[:top].any() and not _may_end_early(c)
        for c in table.columns
    )


def _may_end_early(column: Column) -> bool:
    return (
        column.kind == "date"
        or column.meaning.topic in ("cause", "remark")
        or hint(column.heading) is not None
    )


def _statistics(table: InputTable, row: int, found: set[int]) -> set[str]:
    """Whether the row's time, or else its largest number, is a statistic of those above it."""
    numeric = [
        column
        for column in table.columns
        if np.isfinite(column.sizes[row]) and not column.is_serial
    ]
    if not numeric:
        return set()
    column = max(numeric, key=lambda column: (column.meaning.topic == "time", column.sizes[row]))
    value = column.sizes[row]
    sizes = column.sizes.copy()
    sizes[[row, *found]] = np.nan
    start = max((at for at in found if at < row), default=0)
    above, block = (part[np.isfinite(part)] for part in (sizes[: row or None], sizes[start:row]))
    if len(above) < 2 or above.max() > 1e100:
        return set()
    exact = {
        "total": above.sum(),
        "subtotal": block.sum(),
        "median": np.median(above),
        "count": len(above),
    }
    exact |= {"min": above.min(), "max": above.max()}
    names = {name for name, own in exact.items() if abs(value - own) <= 1e-9 * value}
    # A mean is rounded as the user saw fit. Small whole numbers agree too easily by chance.
    means = [
        round(part.mean(), digits)
        for part in (above, block)
        if len(part) > 1
        for digits in range(10)
    ]
    names |= (
        {"mean"}
        if above.min() < above.max() and any(abs(value - one) <= 1e-9 * value for one in means)
        else set()
    )
    owner, first = table.filled_cells(row)[0]
    is_telling = (
        value >= 100
        or value % 1
        or (SUMMARY.occur_in(plain_word(first)) and owner.tally[first] == 1)
    )
    return names if is_telling else names - {"total", "subtotal", "mean"}


def unlabelled_total(time: Column) -> str | None:
    """A note, if the last time is the exact sum of the others and chance cannot explain it."""
    sizes = time.sizes
    if (
        len(sizes) < 6
        or not 500 <= sizes[-1] < 1e15
        or not np.isclose(sizes[-1], sizes[:-1].sum(), 1e-12, 0)
    ):
        return None
    if len(time.values) < 5 or not (sizes[-1] % 100 or (sizes[:-1] % 100).any()):
        return None  # Round inspection times, such as doubling ones, add up by design.
    where = time.where(len(sizes) - 1)
    return (
        f"Left out {where}, which holds the sum of the times above it. If it is a unit, move it up."
    )
