"""Rows of a table that are no units: totals, footnotes, and the labels of stacked blocks."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._files.tables.cells import is_missing, is_value
from jaxcens._files.tables.header import is_units_row
from jaxcens._files.tables.table import Column, InputTable, columns_of
from jaxcens._files.tables.totals import summary_rows
from jaxcens._files.words.outcomes import hint, plain_word, verdict

_FOOTNOTE = re.compile(
    r"\s*([*+\u2020]\s*\D|(notes?|source|key|legend|quelle|nota)\b.*\w|\w+ ?= ?[^\W\d])",
    re.IGNORECASE,
)
_EDGE = 3000


def without_extra_rows(table: InputTable) -> InputTable:
    """The table without its totals, statistics and footnotes.

    In a long table, only the last rows and those with an unusual first cell are looked at.
    """
    first = [None if is_missing(column.cells[0]) else column.cells[0] for column in table.columns]
    if len(table.lines) > 1 and is_units_row(first, [column.heading for column in table.columns]):
        columns = [
            replace(column, under=str(cell or ""))
            for column, cell in zip(table.columns, first, strict=True)
        ]
        table = table._replace(columns=columns).take(range(1, len(table.lines)))
    rows = _suspects(table)
    content = {row: table.filled_cells(row) for row in rows}
    labels = _labels(table, content)
    summaries = summary_rows(table, [row for row in rows if row not in labels])
    footnotes = _footnotes(table, content, {*summaries, *labels})
    dropped = {*labels, *summaries, *footnotes}
    dropped |= {row for row in rows if labels and _repeats_header(table, row)}
    dropped |= {row - 1 for row in dropped if row and not table.filled_cells(row - 1)}
    where = table.columns[0].where
    if summaries:
        shown = table.places(sorted(summaries))
        table = table.noting(
            f"Passed over {len(summaries)} row(s) of totals or statistics: {shown}."
        )
    if footnotes:
        table = table.noting(
            f"Passed over {len(footnotes)} footnote(s), the first at {where(min(footnotes))}."
        )
        table = table._replace(
            remarks=(*table.remarks, *(str(content[row][0][1]) for row in footnotes))
        )
    if labels:
        table = _with_blocks(table, labels)
    return (
        table.take([row for row in range(len(table.lines)) if row not in dropped])
        if dropped
        else table
    )


def _suspects(table: InputTable) -> list[int]:
    """The rows with a word that is rare in its column."""
    rows: set[int] = set()
    for column in table.columns:
        if column.bare is None:
            rare = [
                cell
                for cell, times in column.tally.items()
                if isinstance(cell, str) and times <= 20
            ]
            words = [cell for cell in rare if not cell[:1].isdigit() and not is_missing(cell)][
                -_EDGE:
            ]
            found = set(words)
            rows |= (
                {row for row, cell in enumerate(column.cells) if cell in found} if found else set()
            )
    return sorted(rows)[-_EDGE:]


def _repeats_header(table: InputTable, row: int) -> bool:
    return all(
        " ".join(str(cell).split()) == column.heading for column, cell in table.filled_cells(row)
    )


def _footnotes(
    table: InputTable, content: dict[int, list[tuple[Column, Any]]], others: set[int]
) -> list[int]:
    """Rows of text that end the table, marked as notes or set off from it."""
    row = len(table.lines)
    while row - 1 in others or (
        row > 2 and row - 1 in content and not any(is_value(c) for _, c in content[row - 1])
    ):
        row -= 1
    found: list[int] = []
    for at in range(row, len(table.lines)):
        text = "" if at in others else str(content[at][0][1])
        if text and (
            found or _FOOTNOTE.match(text) or (table.follows_gap(at) and len(text.split()) > 2)
        ):
            if hint(text) == 0 and re.search(r"\d\d", text):
                cause = (
                    "may tell of censored units. "
                    "Give them rows of their own; start a mere comment with # and a space."
                )
                raise InputError(f"{table.columns[0].where(at)}: {quoted(text)} {cause}")
            found.append(at)
    return found


def _labels(table: InputTable, content: dict[int, list[tuple[Column, Any]]]) -> dict[int, str]:
    """Rows that head a block of failures or of censored units.

    A lone "runout" among times is a unit instead.
    """
    labels = {}
    for row, cells in content.items():
        if not cells or row + 1 == len(table.lines) or any(is_value(cell) for _, cell in cells):
            continue
        text = next((str(cell).strip() for _, cell in cells if hint(cell) is not None), "")
        is_plural = bool(re.search(r"[^s]s(:| ?\(.*)?$|:$", text))
        is_set_off = (
            row == 0
            or 0 in labels
            or is_plural
            or table.follows_gap(row)
            or verdict(table.columns[0].heading) is not None
        )
        is_alone = (len(cells) == 1 or table.follows_gap(row)) and not re.search(
            r"\d", plain_word(text)
        )
        if text and len(text.split()) < 6 and is_set_off and is_alone and not _FOOTNOTE.match(text):
            labels[row] = text
    return labels if not all(_repeats_header(table, row) for row in labels) else {}


def _with_blocks(table: InputTable, labels: dict[int, str]) -> InputTable:
    """One more column, which says in what block each row stands."""
    above = [
        *(column.heading for column in table.columns if column.kind == "number"),
        *reversed(table.remarks),
    ]
    first = hint(labels[min(labels)])
    said = next(
        (hint(text) for text in above if hint(text) not in (None, first)), 1 if first == 0 else None
    )
    cells = []
    for row in range(len(table.lines)):
        said = hint(labels[row]) if row in labels else said
        cells.append(None if said is None else ("censored", "failed")[said])
    where = table.columns[0].where
    shown = ", ".join(f"{where(row)} ({quoted(text)})" for row, text in list(labels.items())[:5])
    table = table._replace(
        columns=[*table.columns, Column("block status", "block status", cells, where)]
    )
    return table.noting(f"The column 'block status' comes from the labels at {shown}.")


def unfolded(table: InputTable) -> InputTable:
    """A paper may fold a table to save space.

    Its columns then repeat, and the row numbers go on from block to block.
    """
    columns = [column for column in table.columns if column.heading]
    width = len({column.heading for column in columns})
    if (
        width < 2
        or width == len(columns)
        or [c.heading for c in columns]
        != [c.heading for c in columns[:width]] * (len(columns) // width)
    ):
        return table
    index = np.concatenate([column.sizes for column in columns[::width]])
    cells = [[cell for column in columns[i::width] for cell in column.cells] for i in range(width)]
    kept = [
        row for row in range(len(index)) if not all(is_missing(column[row]) for column in cells)
    ]
    if not np.array_equal(index[kept], np.arange(len(kept)) + 1):
        return table
    length = len(table.lines)
    headings = [column.heading for column in columns[:width]]
    whole = columns_of(headings, cells, lambda row: columns[0].where(row % length))
    table = table._replace(columns=whole, lines=list(table.lines) * (len(columns) // width))
    return table.take(kept).noting("Read the repeated columns as one table.")
