"""Rows of totals and statistics. "Total" may also be a unit's label, so no word alone decides."""

import numpy as np

from jaxcens._base.errors import quoted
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
    for row in [*rows, *reversed(rows)]:
        if row not in found and _is_summary(table, row, found):
            found |= {row, row + 1} if _has_its_number_below(table, row) else {row}
    return found


def _is_summary(table: InputTable, row: int, found: set[int]) -> bool:
    """Its numbers are a statistic of the others, or its word stands where no unit's could."""
    cells = table.filled_cells(row)
    texts = [(x, cell) for x, cell in cells if isinstance(cell, str) and not is_value(cell)]
    column, cell = texts[0] if texts else (table.columns[0], "")
    word = plain_word(cell)
    is_sure = SUMMARY.occur_in(word) and word.count("_") < 4 and hint(word) != 0
    if not is_sure and word not in BESIDE_SUMMARY:
        first = table.columns[0]
        top = max(len(table.lines) - _FOOT, 3)
        if row < top or first.meaning.topic == "time" or first.missing[:top].any():
            return False
        is_unnamed = first.missing[row] or (first.kind == "number" and np.isnan(first.sizes[row]))
        return bool(is_unnamed and _statistics(table, row, found) & {"total", "mean"})
    statistics = _statistics(table, row, found)
    if column is not cells[0][0] or row < 2:
        return is_sure and "total" in statistics
    if column.kind == "number":
        return len(word) > 2 or "count" in statistics or row - 1 in found
    if is_sure and statistics & {"total", "subtotal", "mean"}:
        return True
    if column.tally[cell] > 1:
        return False
    is_apart = (
        bool({row - 1, row + 1} & found) or column.missing[:row].all() or table.follows_gap(row)
    )
    if is_apart or ("count" if word == "n" else word) in statistics - {"min"}:
        return True
    numeric = (x for x in table.columns if x.kind == "number" and np.isfinite(x.sizes[:row]).all())
    if is_sure and any(np.isnan(x.sizes[row]) for x in numeric):
        return True
    if word in SUMMARY and len(column.tally) > len(column.cells) / 2:
        cause = "so the row may be a summary. If so, put # before it. If it is a unit, rename it."
        raise column.refuse(row, f"is {quoted(cell)}, {cause}")
    return False


def _has_its_number_below(table: InputTable, row: int) -> bool:
    own, below, further = (
        [cell for _, cell in table.filled_cells(at)] if at < len(table.lines) else []
        for at in range(row, row + 3)
    )
    is_bare = len(own) == 1 and not any(map(str.isdigit, str(own[0])))
    return is_bare and len(below) == 1 and is_value(below[0]) and not any(map(is_value, further))


def _statistics(table: InputTable, row: int, found: set[int]) -> set[str]:
    """Those of the numbers above it that the row's time, or else its largest number, equals."""
    numeric = [x for x in table.columns if np.isfinite(x.sizes[row]) and not x.is_serial]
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
    exact = {"median": [np.median(above)], "count": [len(above)], "max": [above.max()]}
    owner, first = table.filled_cells(row)[0]
    # Small whole numbers agree too easily by chance. A mean is rounded as the user saw fit.
    if (
        value >= 100
        or value % 1
        or (SUMMARY.occur_in(plain_word(first)) and owner.tally[first] == 1)
    ):
        parts = [part for part in (above, block) if len(part) > 1 and np.ptp(above) > 0]
        means = [round(part.mean(), digits) for part in parts for digits in range(10)]
        exact |= {"total": [above.sum()], "subtotal": [block.sum()], "mean": means}
    return {name for name, own in exact.items() if np.isclose(own, value, 1e-9, 0).any()}


def unlabelled_total(time: Column) -> str | None:
    """A note, if the last time is the exact sum of the others and chance cannot explain it."""
    others = time.sizes[:-1]
    last = time.sizes[-1]
    is_sum = len(others) > 4 and 500 <= last < 1e15 and np.isclose(last, others.sum(), 1e-12, 0)
    # Round inspection times, such as doubling ones, add up by design.
    if not is_sum or len(time.values) < 5 or not (time.sizes % 100).any():
        return None
    where = time.where(len(time.sizes) - 1)
    return f"Left out {where}, which is the sum of the times above it. If it is a unit, move it up."
