"""Rows of a table that are no units: totals, footnotes, and the labels of stacked blocks."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._files.cells import is_missing, is_value
from jaxcens._files.header import is_units_row
from jaxcens._files.table import Column, Table
from jaxcens._files.vocabulary import BESIDE_SUMMARY, SUMMARY
from jaxcens._files.words import hint, plain_word, verdict

_FOOTNOTE = re.compile(
    r"\s*([*+\u2020]\s*\D|(notes?|source|key|legend|quelle|nota)\b.*\w|\w+ ?= ?[^\W\d])", re.IGNORECASE
)
_EDGE = 3000


def without_extras(table: Table) -> Table:
    """Only rows near the end of a long table, or those whose first cell is unlike its column, are looked at."""
    first = [None if is_missing(column.cells[0]) else column.cells[0] for column in table.columns]
    if len(table.lines) > 1 and is_units_row(first, [column.heading for column in table.columns]):
        columns = [replace(column, under=str(cell or "")) for column, cell in zip(table.columns, first, strict=True)]
        table = table._replace(columns=columns).take(range(1, len(table.lines)))
    rows = _suspects(table)
    content = {row: _content(table, row) for row in rows}
    labels = _labels(table, content)
    summaries: list[int] = []
    for row in rows:
        if row not in labels and _is_summary(table, row, content[row], row - 1 in summaries):
            summaries.append(row)
    for row in reversed(rows):
        if row + 1 in summaries and row not in summaries and _is_summary(table, row, content[row], True):
            summaries.append(row)
    footnotes = _footnotes(table, content, {*summaries, *labels})
    dropped = {*labels, *summaries, *footnotes}
    dropped |= {row for row in rows if labels and _repeats_header(table, row)}
    dropped |= {row - 1 for row in dropped if row and not _content(table, row - 1)}
    where = table.columns[0].where
    if summaries:
        shown = ", ".join(f"{where(row)} ({quoted(content[row][0][1])})" for row in sorted(summaries)[:5])
        table = table.noting(f"Passed over {len(summaries)} row(s) of totals or statistics: {shown}.")
    if footnotes:
        table = table.noting(f"Passed over {len(footnotes)} footnote(s), the first at {where(min(footnotes))}.")
        table = table._replace(remarks=(*table.remarks, *(str(content[row][0][1]) for row in footnotes)))
    if labels:
        table = _with_blocks(table, labels)
    return table.take([row for row in range(len(table.lines)) if row not in dropped]) if dropped else table


def _content(table: Table, row: int) -> list[tuple[Column, Any]]:
    return [(column, column.cells[row]) for column in table.columns if not is_missing(column.cells[row])]


def _suspects(table: Table) -> list[int]:
    """The rows with a word that is rare in its column."""
    rows: set[int] = set()
    for column in table.columns:
        if column.floats is None:
            rare = [cell for cell, times in column.tally.items() if isinstance(cell, str) and times <= 20]
            words = [cell for cell in rare if not cell[:1].isdigit() and not is_missing(cell)][-_EDGE:]
            found = set(words)
            rows |= {row for row, cell in enumerate(column.cells) if cell in found} if found else set()
    return sorted(rows)[-_EDGE:]


def _follows_gap(table: Table, row: int) -> bool:
    return row > 0 and (table.lines[row] > table.lines[row - 1] + 1 or not _content(table, row - 1))


def _repeats_header(table: Table, row: int) -> bool:
    return all(" ".join(str(cell).split()) == column.heading for column, cell in _content(table, row))


def _is_summary(table: Table, row: int, content: list[tuple[Column, Any]], is_beside_one: bool) -> bool:
    """A word such as "total" may also be a unit's label or its kind of failure, so the row has to stand out too."""
    texts = [(column, plain_word(cell)) for column, cell in content if isinstance(cell, str) and not is_value(cell)]
    if row < 2 or not texts:
        return False
    column, word = texts[0]
    is_first, is_sure = column is content[0][0], SUMMARY.occur_in(word) and word.count("_") < 4
    if not is_sure and word not in BESIDE_SUMMARY and not (is_beside_one and is_first and column.kind == "number"):
        return False
    if is_sure and any(_adds_up(other, row) for other, _ in content):
        return True
    if not is_first or hint(word) == 0:
        return False
    if is_beside_one or (
        _follows_gap(table, row) and word in SUMMARY or word in BESIDE_SUMMARY and _follows_gap(table, row)
    ):
        return True
    if column.kind == "number" or column.missing[:row].all():
        return is_sure or len(word) > 2
    is_short = any(
        other.missing[row] and not other.missing[:2].any() and other.kind != "date" and other.missing.mean() < 0.34
        for other in table.columns
    )
    is_among_names = len(column.tally) == len(column.cells) and column.meaning.topic not in ("remark", "cause")
    return is_sure and (is_short or (is_among_names and word in SUMMARY))


def _adds_up(column: Column, row: int) -> bool:
    above = column.sizes[:row]
    return column.sizes[row] > np.nanmax(above, initial=2) and bool(
        np.isclose(column.sizes[row], np.nansum(above), 1e-9)
    )


def _footnotes(table: Table, content: dict[int, list[tuple[Column, Any]]], others: set[int]) -> list[int]:
    """Rows of text that end the table, marked as notes or set off from it."""
    row = len(table.lines)
    while row - 1 in others or (row > 2 and row - 1 in content and not any(is_value(c) for _, c in content[row - 1])):
        row -= 1
    found: list[int] = []
    for at in range(row, len(table.lines)):
        text = "" if at in others else str(content[at][0][1])
        if text and (found or _FOOTNOTE.match(text) or (_follows_gap(table, at) and len(text.split()) > 2)):
            if hint(text) == 0 and re.search(r"\d\d", text):
                cause = (
                    "may tell of censored units. Give them rows of their own; start a mere comment with # and a space."
                )
                raise InputError(f"{table.columns[0].where(at)}: {quoted(text)} {cause}")
            found.append(at)
    return found


def _labels(table: Table, content: dict[int, list[tuple[Column, Any]]]) -> dict[int, str]:
    """Rows that head a block of failures or of censored units. A lone "runout" among times is a unit instead."""
    labels = {}
    for row, cells in content.items():
        if not cells or row + 1 == len(table.lines) or any(is_value(cell) for _, cell in cells):
            continue
        text = next((str(cell).strip() for _, cell in cells if hint(cell) is not None), "")
        is_plural = bool(re.search(r"[^s]s(:| ?\(.*)?$|:$", text))
        is_set_off = row == 0 or is_plural or _follows_gap(table, row) or verdict(table.columns[0].heading) is not None
        is_alone = (len(cells) == 1 or _follows_gap(table, row)) and not re.search(r"\d", plain_word(text))
        if text and len(text.split()) < 6 and is_set_off and is_alone and not _FOOTNOTE.match(text):
            labels[row] = text
    return labels if not all(_repeats_header(table, row) for row in labels) else {}


def _with_blocks(table: Table, labels: dict[int, str]) -> Table:
    """One more column, which says in what block each row stands."""
    above = [*(column.heading for column in table.columns if column.kind == "number"), *reversed(table.remarks)]
    first = hint(labels[min(labels)])
    said = next((hint(text) for text in above if hint(text) not in (None, first)), 1 if first == 0 else None)
    cells = []
    for row in range(len(table.lines)):
        said = hint(labels[row]) if row in labels else said
        cells.append(None if said is None else ("censored", "failed")[said])
    where = table.columns[0].where
    shown = ", ".join(f"{where(row)} ({quoted(text)})" for row, text in list(labels.items())[:5])
    table = table._replace(columns=[*table.columns, Column("block status", "block status", cells, where)])
    return table.noting(f"The column 'block status' comes from the labels at {shown}.")


def unlabelled_total(table: Table, time: Column) -> str | None:
    """A note, if the last time is the exact sum of the others, and too long for that to be chance."""
    last = len(table.lines) - 1
    has_gaps = any(column.missing[last] and not column.missing[:last].any() for column in table.columns)
    if last < (2 if has_gaps else 5) or not _adds_up(time, last) or not (has_gaps or time.sizes[last] >= 500):
        return None
    return f"Left out {time.where(last)}, which holds the sum of the times above it. If it is a unit, move it up."
