"""Finding the table in a text file or a sheet: past any title, with or without a header."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from jaxcens._base import limits
from jaxcens._base.errors import InputError, quoted
from jaxcens._files.headings import names_time, plain_word
from jaxcens._files.values import is_missing, looks_numeric

Row = tuple[int, Sequence[Any]]
_MOST_TITLE_LINES = 100
_SEPARATORS = ("\t", ";", ",", "|", " ")


class RawTable(NamedTuple):
    headings: Sequence[Any]
    column: Callable[[int], Any]
    where: Callable[[int], str]
    """The place of a row, for a message."""
    heading_place: str = ""
    notes: tuple[str, ...] = ()
    semicolons: bool = False


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if row[1] and (not _is_blank(row[1][0]) or not all(map(_is_blank, row[1]))))


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if any("\n" in cell for cell in cells[-1:]) and cells[-1].endswith("\n"):
                raise csv.Error("a quotation mark is never closed")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: {error}. Check its quotation marks.") from None


def _header(rows: Iterable[Row], columns: Mapping[str, str]) -> Row | None:
    """The row that names a time column, nearest above the first number in that column."""
    found = None
    positions: list[int] = []
    for number, cells in itertools.islice(rows, _MOST_TITLE_LINES):
        if any(looks_numeric(cells[i]) for i in positions if i < len(cells)):
            break
        named = [i for i, cell in enumerate(cells[: limits.DATA_COLUMNS]) if names_time(cell, columns)]
        if named and not (found and any(map(looks_numeric, cells))):
            found, positions = (number, cells), named
    return found


def _below(header: Row, rows: Iterable[Row], word: str, semicolons: bool = False) -> RawTable:
    first, headings = header
    width, numbers, titles = len(headings), [], 0
    body: list[Sequence[Any]] = []
    if width > limits.DATA_COLUMNS:
        raise InputError(f"{word} {first}: more than {limits.DATA_COLUMNS} columns. Keep those that are needed.")
    for number, cells in rows:
        if number < first and all(looks_numeric(cell) or _is_blank(cell) for cell in cells) and len(cells) >= width:
            raise InputError(f"{word} {number}: these numbers stand above the header. Move or delete them.")
        titles += number < first
        if number <= first:
            continue
        if len(cells) > width and not all(map(_is_blank, cells[width:])):
            raise InputError(
                f"{word} {number}: {len(cells)} values stand under {width} headings. Name every column, and put "
                "quotation marks around a number that holds a comma."
            )
        if len(body) == limits.DATA_ROWS:
            raise InputError(f"more than {limits.DATA_ROWS:,} rows. Merge identical rows with a count column.")
        numbers.append(number)
        body.append(cells)
    gaps = numbers[-1] - first - len(numbers) if numbers and width == 1 else 0
    return RawTable(
        ["" if cell is None else cell for cell in headings],
        lambda i: [cells[i] if i < len(cells) else None for cells in body],
        lambda row: f"{word} {numbers[row]}",
        f"{word} {first}",
        _title_note(titles, word) + (f"Left out {gaps} {word}(s) without a time.",) * (gaps > 0),
        semicolons,
    )


def _title_note(count: int, word: str) -> tuple[str, ...]:
    return (f"Passed over {count} {word}{'s' * (count > 1)} of title above the data.",) if count else ()


def text_table(text: str, columns: Mapping[str, str], decimal: str | None) -> RawTable:
    # A line of two quotation marks is how a lone missing value is saved.
    lines = re.sub(r'(?m)^""$', "NA", text).removesuffix("\n").split("\n")
    comments = [i for i, line in enumerate(lines) if re.match(r"\s*#+( |$)|sep=.\s*$", line)]
    for i in comments:
        lines[i] = ""
    table = _separated(lines, columns) or _listed(_tokens(lines, decimal), "line", columns, ";" in text)
    note = f"Passed over {len(comments)} comment line(s), the first at line {comments[0] + 1}." if comments else None
    return table._replace(notes=(*table.notes, note)) if note else table


def _separated(lines: list[str], columns: Mapping[str, str]) -> RawTable | None:
    head = [line[:100_000] for line in lines[: 4 * _MOST_TITLE_LINES]]
    candidates = []
    for rank, separator in enumerate((*_SEPARATORS, "\0")):
        rows = [(i, next(_split([line], separator))[1]) for i, line in enumerate(head, 1) if line.count('"') % 2 == 0]
        rows = list(_filled(rows))
        if (header := _header(rows, columns)) is None or (len(header[1]) == 1) != (separator == "\0"):
            continue
        under = [len(cells) for number, cells in rows if number > header[0]][:5]
        if separator == " " and (len(header[1]) not in under or plain_word(head[header[0] - 1]) in ("time", "t")):
            continue
        if separator != "\0" or not any(
            re.search(r"[;\t]|, |\d +\d+\.|\.\d+[ ,]+\d", line) for line in head[header[0] :]
        ):
            candidates.append((-header[0], rank, separator, header))
    if not candidates:
        return None
    _, _, separator, header = min(candidates)
    # A title is free text, so a stray quotation mark in it means nothing.
    lines = [line.replace('"', "") for line in lines[: header[0] - 1]] + lines[header[0] - 1 :]
    return _below(header, _filled(_split(lines, separator)), "line", separator == ";")


def _tokens(lines: list[str], decimal: str | None) -> Iterator[Row]:
    """A comma separates, unless semicolons or spaces do and it stands between digits."""
    semicolons = any(";" in line for line in lines)
    headed = bool(re.fullmatch(r"[^\d\s,][^\s,]*(,[^\s,]+)+\s*", next(filter(str.strip, lines), "")))
    for number, line in enumerate(lines, 1):
        line = line.strip().removeprefix("c(").strip("[]() ")
        if semicolons or decimal == "," or '"' in line or re.search(r"\d,\d+\s+\d", line):
            cells = re.split(r',?[;\s]+|(?<="),|,$', line)
        else:
            cells = re.split(r"\s*,\s*|\s+", line)
            if decimal is None and not headed and re.fullmatch(r"\d+,\d+|\d{1,3}(,\d{3})+(\.\d+)?", line):
                raise InputError(
                    f"line {number}: {quoted(line)} may be one number or two. For decimal commas say --decimal , and "
                    "otherwise put a header above the data, such as time or time,removed."
                )
        yield number, [cell.strip('"') for cell in (cells if cells[-1] else cells[:-1])]


def _listed(rows: Iterable[Row], word: str, columns: Mapping[str, str], semicolons: bool = False) -> RawTable:
    """A plain list of times, any number to a row."""
    titles: list[Row] = []
    body: list[Row] = []
    for number, cells in _filled(rows):
        cells = [cell for cell in cells if not _is_blank(cell)] if word == "row" else cells
        numeric = sum(looks_numeric(cell) or is_missing(cell) for cell in cells[:20]) if not body else 1
        is_title = not body and 2 * numeric <= len(cells[:20]) and not re.match(r"[-+.]?\d|#[A-Z]+[/!?]", str(cells[0]))
        (titles if is_title or (not body and len(cells) > 2 and numeric < 2) else body).append((number, cells))
    if not body:
        raise InputError("it holds no data. Give a list of times, or a table with a time column.")
    widths = {len(cells) for _, cells in body}
    if len(widths) == 1 and (width := widths.pop()) > 1:
        if titles and len(titles[-1][1]) == width:
            return _below(titles[-1], [*titles, *body], word, semicolons)
        if len(body) > 1 and (
            width < 4 or any({str(cells[i]) for _, cells in body} <= {"0", "1"} for i in range(width))
        ):
            raise InputError(
                f"{word} {body[0][0]}: {width} columns have no header. Put one above them, such as time,removed, "
                f"or give one time to a {word}."
            )
    if set(columns) - {"time"} or (columns and not titles):
        raise InputError("there is no header, so no column can be named. Add one, or leave --column out.")
    numbers = [number for number, cells in body for _ in cells]
    if len(numbers) > limits.DATA_ROWS:
        raise InputError(f"more than {limits.DATA_ROWS:,} times. Merge identical ones with a count column.")
    times = [cell for _, cells in body for cell in cells]
    notes, heading = _title_note(len(titles), word), columns.get("time", "time")
    return RawTable([heading], lambda _: times, lambda row: f"{word} {numbers[row]}", "", notes, semicolons)


def sheet_table(rows: list[Row], columns: Mapping[str, str]) -> RawTable:
    header = _header(_filled(rows), columns)
    return _listed(rows, "row", columns) if header is None else _below(header, _filled(rows), "row")
