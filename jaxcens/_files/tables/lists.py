"""Data with no header above them: plain lists of times, and tables that run across the page."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from jaxcens._base import limits
from jaxcens._base.errors import InputError, quoted
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.tables.cells import is_amount, is_blank, is_missing, is_value, rough_number
from jaxcens._files.tables.header import (
    Header,
    Row,
    as_text,
    below,
    filled,
    has_row_names,
    present,
    title_note,
)
from jaxcens._files.tables.table import InputTable, columns_of
from jaxcens._files.words.headings import LOOSE, meaning_of, names_time
from jaxcens._files.words.outcomes import verdict
from jaxcens._files.words.units import unit_named

_MOST_ROWS_ACROSS = 60


def across(rows: Iterable[Row], word: str, columns: Mapping[str, str]) -> InputTable | None:
    """Rows that each start with their heading, as papers print them.

    A long table may go on in further blocks.
    """
    top = list(itertools.islice(filled(rows), _MOST_ROWS_ACROSS + 1))
    top = [(line, list(itertools.dropwhile(is_blank, cells))) for line, cells in top]
    full = [
        i
        for i, (_, cells) in enumerate(top)
        if len(present(cells)) > 2 and all(map(is_amount, present(cells)[1:]))
    ]
    if not full or len(top) > _MOST_ROWS_ACROSS:
        return None
    first = full[0]
    width = len(present(top[full[0]][1]))
    while first and len(present(top[first - 1][1])) == width:
        first -= 1
    titles = top[:first]
    body = top[first:]
    if any(
        is_value(cells[0]) or not re.search(r"[^\W\d]", str(cells[0])) for _, cells in body
    ) or any(is_value(c[0]) for _, c in titles):
        return None
    numeric = [str(top[i][1][0]) for i in full]
    is_named = any(
        names_time(name, columns, LOOSE) or meaning_of(name).topic in ("failures", "removed")
        for name in numeric
    )
    has_header = first < full[0] and any(
        meaning_of(str(cell)).topic != "unknown"
        for cell in present(body[0][1])[1:]
        if verdict(cell) is None and len(str(cell)) > 3
    )
    if has_header or not (is_named or (first == full[0] and 1 < len(body) < min(width - 1, 5))):
        return None
    if any(len(present(cells)) == 1 for _, cells in body[:-1]) or any(
        len(present(c)) >= width for _, c in titles
    ):
        return None
    joined: dict[str, list[Any]] = {}
    for _, cells in body:
        values = list(itertools.dropwhile(is_blank, reversed(cells[1:])))[::-1]
        joined.setdefault(str(cells[0]).strip(" :="), []).extend(values)
    remarks = [as_text(cells) for _, cells in titles] + [
        name for name, values in joined.items() if not values
    ]
    joined = {name: values for name, values in joined.items() if values}
    length = max(map(len, joined.values()))
    content = [values + [None] * (length - len(values)) for values in joined.values()]
    place = f"{word} {body[0][0]}"
    made = columns_of(
        list(joined), content, lambda row: f"entry {row + 1} of the {word}s from {body[0][0]}"
    )
    notes = (*title_note(len(titles), word), f"Read each {word} as a column.")
    return InputTable(made, range(length), place, notes, remarks=tuple(remarks))


def values_in(lines: list[str], decimal: str | None) -> Iterator[Row]:
    """Cut lines into values at spaces and semicolons, and at commas that mark no decimals."""
    semicolons = any(";" in line for line in lines)
    for number, line in enumerate(lines, 1):
        if line.replace(".", "", 1).isdigit():
            yield number, [line]
            continue
        # R starts each line of a vector with an index, such as [1].
        line = re.sub(r"^\s*(\[\d+\] +(?=\d)|c\()", "", line).strip("[]() \t")
        keeps_commas = (
            semicolons or decimal == "," or '"' in line or re.search(r"\d,\d+\s+\d", line)
        )
        if not (keeps_commas or decimal) and re.fullmatch(
            r"\d+,\d+|\d{1,3}(,\d{3})+(\.\d+)?", line
        ):
            raise Ambiguity(
                f"line {number}: {quoted(line)} may be one number or two. "
                "Put a header above the data, such as time or time,removed.",
                [Reading("the comma marks decimals", decimal=",")]
                * line.replace(",", "", 1).isdigit(),
            )
        cells = re.split(r',?[;\s]+|(?<="),|,$' if keeps_commas else r"\s*,\s*|\s+", line)
        values: list[str] = []
        for cell in cells if cells[-1] else cells[:-1]:
            # A unit or a mark that a space has cut from its number goes back to it.
            if (
                values
                and (cell in ("+", "*") or (cell != "S" and unit_named(cell)))
                and is_value(values[-1])
            ):
                cell = f"{values.pop()} {cell}"
            values.append(cell.strip('"'))
        yield number, values


def listed(rows: Iterable[Row], word: str, columns: Mapping[str, str]) -> InputTable:
    """A plain list of times, any number to a row."""
    titles: list[Row] = []
    body: list[Row] = []
    for line, cells in filled(rows):
        cells = [cell for cell in cells if not is_blank(cell)] if word == "row" else cells
        (titles if not body and _is_title(cells) else body).append((line, cells))
    if not body:
        raise InputError(
            "it holds no data that a header names. Give a list of times, or put a header such as "
            "time,status above the table."
        )
    widths = {len(cells) for _, cells in body}
    if len(widths) == 1 and (width := widths.pop()) > 1:
        header = Header(*titles[-1]) if titles else None
        if header and (len(header.cells) == width or has_row_names(header, body, False)):
            return below(header, [*titles, *body], word, len(header.cells) < width)
        if len(body) > 1:
            _refuse_if_table(body, width, word)
    if set(columns) - {"time"} or (columns and not titles):
        raise InputError(
            "there is no header, so no column can be named. Add one, or leave --column out."
        )
    # A row of text among the times is a label or a footnote, and stays in one piece.
    body = [
        (
            line,
            [" ".join(map(str, cells))]
            if len(cells) > 1 and str(cells[0])[:1].isalpha() and not is_missing(cells[0])
            else cells,
        )
        for line, cells in body
    ]
    lines = [line for line, cells in body for _ in cells]
    if len(lines) > limits.DATA_ROWS:
        raise InputError(
            f"more than {limits.DATA_ROWS:,} times. Merge identical ones with a count column."
        )
    times = [cell for _, cells in body for cell in cells]
    remarks = tuple(" ".join(map(str, cells)) for _, cells in titles)
    made = columns_of(
        [columns.get("time", "time")], [times], lambda row: f"{word} {lines[row]}", remarks[-1:]
    )
    return InputTable(made, lines, "", title_note(len(titles), word), remarks=remarks)


def _is_title(cells: Sequence[Any]) -> bool:
    numeric = sum(is_value(cell) or is_missing(cell) for cell in cells[:20])
    is_mostly_text = 2 * numeric <= len(cells[:20]) and not re.match(
        r"[-+.]?\d|#[A-Z]+[/!?]", str(cells[0])
    )
    return is_mostly_text or (len(cells) > 2 and numeric < 2)


def _refuse_if_table(body: list[Row], width: int, word: str) -> None:
    """Rows of equal length may be a table, whose every cell must not be taken for a time."""
    columns = [[str(cells[i]) for _, cells in body[:1000]] for i in range(width)]
    counted = [str(i + 1) for i in range(len(columns[0]))]
    has_pattern = len(body) > 2 and any(
        column == counted or len(set(column)) == 1 for column in columns
    )
    if width < 4 or has_pattern or any(set(column) <= {"0", "1"} for column in columns):
        raise InputError(
            f"{word} {body[0][0]}: {width} columns have no header. "
            f"Put one above them, such as time,removed, or give one time to a {word}."
        )
    times, last = (
        ([rough_number(cell) for cell in cells] for _, cells in body[-2:])
        if len(body) < 4
        else ([], [])
    )
    is_counts = all(size % 1 == 0 for size in last) and (
        0 in last or 2 * len(set(last)) <= len(last) + 1
    )
    if last and is_counts and times == sorted(times) and min(last) < times[-1]:
        raise InputError(
            f"{word} {body[-1][0]}: this may count the removals at the times above it. "
            f"Start the two {word}s with the words time and removed, or give one time to a {word}."
        )
