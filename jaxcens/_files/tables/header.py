"""Finding the header among rows of cells: past any title, and above any row of units."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from jaxcens._base import limits
from jaxcens._base.errors import InputError
from jaxcens._files.tables.cells import is_blank, is_missing, is_value, looks_numeric
from jaxcens._files.tables.table import InputTable, columns_of
from jaxcens._files.words.headings import LOOSE, meaning_of, names_time
from jaxcens._files.words.outcomes import plain_word
from jaxcens._files.words.units import unit_named
from jaxcens._files.words.vocabulary import SHIPPED

Row = tuple[int, Sequence[Any]]
MOST_TITLE_LINES = 100


class Header(NamedTuple):
    line: int
    cells: Sequence[Any]
    under: Row | None = None
    """A row of units."""
    names_time: bool = False


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (
        row
        for row in rows
        if row[1] and (not is_blank(row[1][0]) or not all(map(is_blank, row[1])))
    )


def present(cells: Sequence[Any]) -> list[Any]:
    return [cell for cell in cells[: limits.DATA_COLUMNS] if not is_blank(cell)]


def as_text(cells: Sequence[Any]) -> str:
    return ", ".join(str(cell).strip() for cell in present(cells))


def title_note(count: int, word: str) -> tuple[str, ...]:
    return (
        (f"Passed over {count} {word}{'s' if count > 1 else ''} of title above the data.",)
        if count
        else ()
    )


def is_units_row(cells: Sequence[Any], headings: Sequence[Any]) -> bool:
    """Whether the row is like ``(h),(F/S)`` or ``hours,-``, with a heading above each cell."""
    pairs = [
        (str(cell).strip(), above)
        for cell, above in itertools.zip_longest(cells, headings)
        if not is_blank(cell)
    ]
    if any(is_blank(above) or is_value(above) or is_value(cell) for cell, above in pairs):
        return False
    if len(pairs) > 1 and all(cell == "-" for cell, _ in pairs):
        return True
    is_sure = [
        bool(unit_named(cell) or re.fullmatch(r"[(\[].*[)\]]|in \w+", cell)) for cell, _ in pairs
    ]
    # A row such as "Hours,Status" under a title is the header itself.
    is_under_time = len(pairs) == len(present(headings)) > 1 and any(
        names_time(above, {}, LOOSE) for _, above in pairs
    )
    is_possible = [
        bool(re.search(r"[/=]", cell))
        or cell.casefold() in ("pcs", "count", "units", "#", "no.")
        or (
            meaning_of(cell).topic == "unknown"
            and cell != "E"
            and (is_under_time or len(cell) <= 4)
        )
        for cell, _ in pairs
    ]
    return any(is_sure) and all(
        sure or possible for sure, possible in zip(is_sure, is_possible, strict=True)
    )


def find_header(rows: Iterable[Row], columns: Mapping[str, str]) -> Header | None:
    top = list(itertools.islice(rows, MOST_TITLE_LINES))
    has_values = [any(map(is_value, cells[:50])) for _, cells in top]
    headers = {}
    skip = -1
    for i, (line, cells) in enumerate(top):
        if i != skip:
            has_units = (
                i + 2 < len(top) and has_values[i + 2] and is_units_row(top[i + 1][1], cells)
            )
            headers[i] = Header(line, cells, top[i + 1] if has_units else None)
            skip = i + has_units
    found = _naming_shipments(top) or _naming_time(headers, has_values, columns)
    return found or _above_values(headers, has_values, top)


def _naming_shipments(top: list[Row]) -> Header | None:
    """The header of a Nevada chart holds dates or numbers, after a heading such as "Shipped"."""
    for line, cells in top[:-1]:
        texts = present(cells)
        if len(texts) < 4 or any(map(is_value, texts[:2])):
            continue
        heading = str(texts[1])[:200]
        is_count = meaning_of(heading).topic in ("count", "number")
        is_numbered = all(is_value(text) or str(text)[:1].isdigit() for text in texts[2:4])
        if is_numbered and (is_count or SHIPPED.occur_in(plain_word(heading))):
            return Header(line, cells, names_time=True)
    return None


def _naming_time(
    headers: dict[int, Header], has_values: list[bool], columns: Mapping[str, str]
) -> Header | None:
    """The row that names a time column, nearest above the first number in that column."""
    found = None
    positions: list[int] = []
    for i, header in headers.items():
        cells = header.cells
        if any(is_value(cells[at]) for at in positions if at < len(cells)):
            break
        named = [
            at for at, cell in enumerate(cells[: limits.DATA_COLUMNS]) if names_time(cell, columns)
        ]
        if named and not (found and any(map(looks_numeric, cells))):
            found = header
            positions = named
        elif found and not has_values[i] and len(present(cells)) > len(present(found.cells)):
            found = None
            positions = []  # That was a title, and this is the header.
    return found and found._replace(names_time=True)


def _above_values(
    headers: dict[int, Header], has_values: list[bool], top: list[Row]
) -> Header | None:
    """A row of text that covers the values below it.

    Known words count first, and then the length of the table.
    """
    scored = []
    for i, header in headers.items():
        first = i + 1 + bool(header.under)
        texts = present(header.cells)
        if has_values[i] or len(texts) < 2 or not any(has_values[first : first + 1]):
            continue
        if len(present(top[first][1])) <= len(texts) + 1:
            topics = {meaning_of(str(cell)[:200]).topic for cell in texts}
            length = len(list(itertools.takewhile(bool, has_values[first:])))
            is_known = (
                bool(topics & {"time", "status", "state", "failures", "censored"}) and length > 1
            )
            scored.append(((is_known, 0 if is_known else length, -i), header))
    return max(scored, key=lambda pair: pair[0])[1] if scored else None


def below(header: Header, rows: Iterable[Row], word: str, row_names: bool = False) -> InputTable:
    """The table under a header.

    With ``row_names``, each row starts with a name that has no heading, as in R.
    """
    headings = [""] * row_names + list(header.cells)
    first = header.under[0] if header.under else header.line
    width = len(headings)
    lines = []
    titles = []
    body: list[Sequence[Any]] = []
    if width > limits.DATA_COLUMNS:
        raise InputError(
            f"{word} {first}: more than {limits.DATA_COLUMNS} columns. Keep those that are needed."
        )
    for line, cells in rows:
        if line <= first:
            if line < header.line:
                if (
                    all(looks_numeric(cell) or is_blank(cell) for cell in cells)
                    and len(cells) >= width
                ):
                    raise InputError(
                        f"{word} {line}: these numbers stand above the header. Move them below it."
                    )
                titles.append(as_text(cells))
            continue
        if len(cells) > width and not all(map(is_blank, cells[width:])):
            if any(map(is_value, cells)) or not body:
                raise InputError(
                    f"{word} {line}: {len(cells)} values stand under {width} headings. Name every "
                    "column, and put quotation marks around a number that holds a comma."
                )
            cells = [as_text(cells)]  # A footnote with commas in it.
        if len(body) == limits.DATA_ROWS:
            raise InputError(
                f"more than {limits.DATA_ROWS:,} rows. Merge identical rows with a count column."
            )
        lines.append(line)
        body.append(cells)
    notes = title_note(len(titles), word)
    if width == 1 and (gaps := _gaps(first, lines, body)):
        notes += (f"Left out {gaps} {word}(s) without a time.",)
    content = [[cells[i] if i < len(cells) else None for cells in body] for i in range(width)]
    under = [""] * row_names + list(header.under[1]) if header.under else []
    columns = columns_of(headings, content, lambda row: f"{word} {lines[row]}", under)
    return InputTable(columns, lines, f"{word} {header.line}", notes, remarks=tuple(titles))


def _gaps(first: int, lines: list[int], body: list[Sequence[Any]]) -> int:
    """In a lone column an empty line may be a lost time, unless it only sets off a label."""
    if not lines or lines[-1] - first == len(lines):
        return 0
    steps = zip([first, *lines], lines, body, strict=False)
    return sum(
        to - at - 1
        for at, to, cells in steps
        if to > at + 1 and (is_value(cells[0]) or is_missing(cells[0]))
    )


def has_row_names(header: Header, rows: Sequence[Row], is_quoted: bool) -> bool:
    """Whether each row has one cell more than the header, which is its name or its number."""
    body = [cells for line, cells in rows if line > header.line]
    if not body or any(len(cells) != len(header.cells) + 1 for cells in body):
        return False
    names = [str(cells[0]) for cells in body]
    is_counted = (
        any(names == [str(i + start) for i in range(len(names))] for start in (0, 1))
        and len(names) > 2
    )
    return len(set(names)) == len(names) and (
        is_quoted or is_counted or not any(map(looks_numeric, names))
    )
