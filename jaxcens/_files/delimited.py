"""From text to a table: the separator, the comments and the quotation marks."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping

from jaxcens._base.errors import InputError, quoted
from jaxcens._files import lists
from jaxcens._files.advice import Choice, Question
from jaxcens._files.cells import is_value
from jaxcens._files.header import MOST_TITLE_LINES, Header, Row, below, filled, find_header, has_row_names
from jaxcens._files.headings import SYNONYM, names_time
from jaxcens._files.table import Table
from jaxcens._files.units import unit_named

_WIDE_GAP, _NONE = "  ", "\0"
_SEPARATORS = ("\t", ";", ",", "|", "&", _WIDE_GAP, " ")
_SPACED = re.compile(r"\d{1,3}( \d{3}[+*]?)+")
_COMMENT = re.compile(r"\s*#+( |$)|sep=.\s*$")
_RULE = re.compile(r"[-=+|: ]*[-=]{3}[-=+|: ]*$|\s*\\(hline|toprule|midrule|bottomrule|begin|end)\b[^&]*$")


def text_table(text: str, columns: Mapping[str, str], decimal: str | None) -> Table:
    # A line of two quotation marks is how a lone missing value is saved.
    lines = re.sub(r'(?m)^""$', "NA", text).removesuffix("\n").split("\n")
    comments = (
        {i: line for i, line in enumerate(lines) if _COMMENT.match(line)} if "#" in text or "sep=" in text else {}
    )
    for i in comments:
        lines[i] = ""
    if "---" in text or "===" in text or "\\" in text:
        lines = [
            ""
            if _RULE.match(line[:500])
            else re.sub(r"\\\\.*|\$", "", line)
            if "&" in line and "\\\\" in line
            else line
            for line in lines
        ]
    table = _separated(lines, columns, decimal)
    if table is None:
        table = lists.listed(_tokens(lines, decimal), "line", columns)._replace(semicolons=";" in text)
    if comments:
        table = table.noting(f"Passed over {len(comments)} comment line(s), the first at line {min(comments) + 1}.")
    return table._replace(remarks=(*list(comments.values())[:MOST_TITLE_LINES], *table.remarks))


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    elif separator == _WIDE_GAP:
        lines, separator = (re.sub(r"\s{2,}", "\t", line.strip()) for line in lines), "\t"
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n"):
                raise csv.Error("a quotation mark is never closed")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: {error}. Check its quotation marks.") from None


def _top_rows(head: list[str], separator: str) -> list[Row]:
    """Each line by itself, so that a stray quotation mark in a title spoils nothing else."""
    rows = []
    for i, line in enumerate(head):
        if line.count('"') % 2 == 0:
            rows.append((i + 1, next(_split([line], separator))[1]))
        elif (
            not rows and re.search(rf'(^|{re.escape(separator)})"[^"]*$', line) and '"' in "".join(head[i + 1 : i + 2])
        ):
            # A heading with a line break in it.
            return [*filled(_split(head[i : i + MOST_TITLE_LINES], separator))] if i == 0 else []
    return list(filled(rows))


def _separated(lines: list[str], columns: Mapping[str, str], decimal: str | None) -> Table | None:
    head = [line[:100_000] for line in lines[: 4 * MOST_TITLE_LINES]]
    used = [one for one in _SEPARATORS if any(one in line for line in head)]
    tops = {separator: _top_rows(head, separator) for separator in (*used, _NONE)}
    if head == lines and (table := _across(lines, tops, columns, decimal)):
        return table
    candidates = []
    for rank, (separator, rows) in enumerate(tops.items()):
        if (header := find_header(rows, columns)) and _suits(separator, header, rows, head):
            is_sure = header.names_time and (separator != _NONE or len(head[header.line - 1]) < 40)
            is_sure |= separator in ("\t", ";", ",") and all(
                len(c) == len(header.cells) for n, c in rows if n > header.line
            )
            is_split = separator == _NONE or any(len(cells) > 1 for line, cells in rows if line > header.line)
            candidates.append((not is_sure, -header.line, not is_split, rank, separator, header))
    if not candidates:
        for separator in used:
            if lists.unheaded(tops[separator], "line") and (
                table := lists.unheaded([*filled(_split(lines, separator))], "line")
            ):
                return table._replace(semicolons=separator == ";")
        return None
    *_, separator, header = min(candidates)
    if separator == _NONE and _has_spaced_lists(head, header.line):
        return None
    # A title is free text, so a stray quotation mark in it means nothing.
    lines = [line.replace('"', "") for line in lines[: header.line - 1]] + lines[header.line - 1 :]
    row_names = _has_row_names(separator, header, tops[separator], head)
    return below(header, filled(_split(lines, separator)), "line", row_names)._replace(semicolons=separator == ";")


def _has_spaced_lists(head: list[str], first: int) -> bool:
    """In a lone column, "150 340" may be two times, or one with a space between its thousands."""
    spaced = {
        i: line.split(" ") for i, line in enumerate(map(str.strip, head), 1) if i > first and _SPACED.fullmatch(line)
    }
    if not spaced or any(group[0] == "0" for groups in spaced.values() for group in groups):
        return False
    if any(len(groups) > 2 and len(groups[0]) > 1 for groups in spaced.values()):
        return True
    if all(len(groups[0]) == 3 for groups in spaced.values()):
        cause = "may be one number or two. Write one time to a line, with no space inside it."
        raise InputError(f"line {min(spaced)}: {quoted(head[min(spaced) - 1])} {cause}")
    return False


def _has_row_names(separator: str, header: Header, rows: list[Row], head: list[str]) -> bool:
    """Between commas, one cell too many is more often a decimal comma."""
    is_quoted = all(line.startswith('"') for line in head[header.line :] if line)
    return (is_quoted or separator.isspace()) and has_row_names(header, rows, is_quoted)


def _suits(separator: str, header: Header, rows: list[Row], head: list[str]) -> bool:
    if separator == _NONE:
        lists_more = r"[;\t]|, |\d +\d+\.|\.\d+[ ,]+\d|\d[+*]? +\d{1,2}\b|\d[+*]? +\d{4}|\d{4} +\d|\d +\d+ +\d+ +\d"
        return not any(re.search(lists_more, line) for line in head[header.line :] if re.match(r"\W*\d", line))
    if len(header.cells) == 1:
        return separator == " " and _has_row_names(separator, header, rows, head)
    under = [cells for line, cells in rows if line > header.line][:5]
    if separator in (" ", _WIDE_GAP):
        fits = len(header.cells) in map(len, under) or _has_row_names(separator, header, rows, head)
        has_units = len(header.cells) == 2 and all(unit_named(cells[-1]) for cells in under)
        return fits and not has_units and not names_time(head[header.line - 1], {}, SYNONYM)
    return header.names_time or any(len(cells) > 1 for cells in under)


def _across(
    lines: list[str], tops: Mapping[str, list[Row]], columns: Mapping[str, str], decimal: str | None
) -> Table | None:
    labelled = [re.fullmatch(r"\s*([^\W\d][^:=,;\t]*)[:=]\s*(?:c?\()?(.*\d.*)", line) for line in lines]
    if any(labelled):
        rest = [match[2] if match else line for match, line in zip(labelled, lines, strict=True)]
        rows = [
            (line, [match[1], *cells] if (match := labelled[line - 1]) else cells)
            for line, cells in _tokens(rest, decimal, False)
        ]
        if table := lists.across(rows, "line", columns):
            return table._replace(semicolons=any(";" in line for line in lines))
    for separator, top in tops.items():
        if table := lists.across(top, "line", columns):
            return table._replace(semicolons=separator == ";")
    return None


def _tokens(lines: list[str], decimal: str | None, is_strict: bool = True) -> Iterator[Row]:
    """A comma separates, unless semicolons or spaces do and it stands between digits."""
    semicolons = any(";" in line for line in lines)
    headed = bool(re.fullmatch(r"[^\d\s,][^\s,]*(,[^\s,]+)+\s*", next(filter(str.strip, lines), "")))
    for number, line in enumerate(lines, 1):
        if line.replace(".", "", 1).isdigit():
            yield number, [line]
            continue
        # R starts each line of a vector with an index, such as [1].
        line = re.sub(r"^\[\d+\] +(?=\d)", "", line.strip()).removeprefix("c(").strip("[]() ")
        if semicolons or decimal == "," or '"' in line or re.search(r"\d,\d+\s+\d", line):
            cells = re.split(r',?[;\s]+|(?<="),|,$', line)
        else:
            cells = re.split(r"\s*,\s*|\s+", line)
            if is_strict and not (decimal or headed) and re.fullmatch(r"\d+,\d+|\d{1,3}(,\d{3})+(\.\d+)?", line):
                raise Question(
                    f"line {number}: {quoted(line)} may be one number or two. Put a header above the data, such as "
                    "time or time,removed.",
                    [Choice("the comma marks decimals", decimal=",")] * (line.count(",") == 1 and "." not in line),
                )
        yield number, _with_suffixes([cell.strip('"') for cell in (cells if cells[-1] else cells[:-1])])


def _with_suffixes(cells: list[str]) -> list[str]:
    """A unit or a mark that a space has cut from its number goes back to it."""
    joined: list[str] = []
    for cell in cells:
        if (
            joined
            and not cell[:1].isdigit()
            and (cell in ("+", "*") or (cell != "S" and unit_named(cell)))
            and is_value(joined[-1])
        ):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
