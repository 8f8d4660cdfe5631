"""From text to a table: the separator, the comments and the quotation marks."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping

from jaxcens._base.errors import InputError, quoted
from jaxcens._files.tables import lists
from jaxcens._files.tables.cells import is_value
from jaxcens._files.tables.header import (
    MOST_TITLE_LINES,
    Header,
    Row,
    below,
    filled,
    find_header,
    has_row_names,
)
from jaxcens._files.tables.table import InputTable
from jaxcens._files.words.headings import SYNONYM, names_time
from jaxcens._files.words.outcomes import verdict
from jaxcens._files.words.units import unit_named

_NONE = "\0"
_SEPARATORS = ("\t", ";", ",", "|", "&", " ")
_LISTS_MORE = re.compile(
    r"[;\t]|, |\d +\d+\.|\.\d+[ ,]+\d|\d[+*]? +(\d{1,2}\b|\d{4})|\d{4} +\d|\d\d( +[1-9]\d+){2}"
)
"""A line under a lone heading that may hold several numbers."""
_COMMENT = re.compile(r"\s*#+( |$)|sep=.\s*$")
_RULE = re.compile(
    r"```\w*$|[-=+|: ]*[-=]{3}[-=+|: ]*$|\s*\\(hline|toprule|midrule|bottomrule|begin|end)\b[^&]*$"
)


def text_table(text: str, columns: Mapping[str, str], decimal: str | None) -> InputTable:
    # A line of two quotation marks is how a lone missing value is saved.
    lines = re.sub(r'(?m)^""$', "NA", text).removesuffix("\n").split("\n")
    comments = (
        {i: line for i, line in enumerate(lines) if _COMMENT.match(line)}
        if "#" in text or "sep=" in text
        else {}
    )
    if (last := _commented_header(lines, comments)) is not None:
        lines[last] = re.sub(
            r"^\s*#+ (?!of |fail\w*[,;\t]|units)", "", comments.pop(last), flags=re.IGNORECASE
        )
    is_stacked = any(
        verdict(comments[i]) is not None for i in comments if i and i - 1 not in comments
    )
    for i in list(comments):
        is_label = is_stacked and verdict(comments[i]) is not None
        lines[i] = f"{comments.pop(i).strip('# :=-')}:" if is_label else ""
    lines = _without_spare_tabs(lines)
    if any(mark in text for mark in ("---", "===", "\\", "```")):
        lines = list(map(_without_markup, lines))
    table = _separated(lines, columns) or lists.listed(
        lists.values_in(lines, decimal), "line", columns
    )._replace(semicolons=";" in text)
    if comments:
        table = table.noting(
            f"Passed over {len(comments)} comment line(s), the first at line {min(comments) + 1}."
        )
    remarks = (*list(comments.values())[:MOST_TITLE_LINES], *table.remarks)
    first, *_, last = (*table.lines[:1], *table.lines[-1:]) or (0, 0)
    inner = [(f"line {i + 1}", text) for i, text in comments.items() if first <= i < last]
    return table._replace(remarks=remarks, inner_comments=tuple(inner))


def _without_spare_tabs(lines: list[str]) -> list[str]:
    """Columns may be lined up with runs of tabs. Then every row has the same filled cells."""
    if not any("\t\t" in line for line in lines[:1000]):
        return lines
    rows = [line.rstrip().split("\t") for line in lines if "\t" in line.strip()]
    filled_places = {tuple(bool(cell.strip()) for cell in cells) for cells in rows}
    is_ragged = len(set(map(len, filled_places))) > 1
    if not is_ragged or len(set(map(sum, filled_places))) > 1:
        return lines
    return [re.sub(r" *\t[\t ]*", "\t", line.strip()) for line in lines]


def _without_markup(line: str) -> str:
    """A line of a table in Markdown or LaTeX, as plain cells."""
    if _RULE.match(line[:500]):
        return ""
    return re.sub(r"\\\\.*|\$", "", line) if "&" in line and "\\\\" in line else line


def _commented_header(lines: list[str], comments: Mapping[int, str]) -> int | None:
    """NumPy writes the header as a comment, and a heading such as "# of units" looks like one."""
    last = next(i for i in range(len(lines) + 1) if i not in comments) - 1
    if last < 0 or last + 2 >= len(lines):
        return None
    separator = next((one for one in "\t;," if one in lines[last + 1]), None)
    names = lines[last].lstrip("# ").split(separator)
    cells = lines[last + 1].split(separator)
    fits = 1 < len(names) == len(cells) < (4 if separator is None else 50) and any(
        map(is_value, cells)
    )
    return last if fits and any(names_time(name, {}) for name in names) else None


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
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
            not rows
            and re.search(rf'(^|{re.escape(separator)})"[^"]*$', line)
            and '"' in "".join(head[i + 1 : i + 2])
        ):
            # A heading with a line break in it.
            return [*filled(_split(head[i : i + MOST_TITLE_LINES], separator))] if i == 0 else []
    return list(filled(rows))


def _separated(lines: list[str], columns: Mapping[str, str]) -> InputTable | None:
    head = [line[:100_000] for line in lines[: 4 * MOST_TITLE_LINES]]
    used = [one for one in _SEPARATORS if any(one in line for line in head)]
    tops = {separator: _top_rows(head, separator) for separator in (*used, _NONE)}
    listed = [re.sub(r"^(\s*[^\W\d][^:=,;\t]*)[:=]\s*c?\(?|\)\s*$", r"\1,", x) for x in head]
    ways = {**tops, "": _top_rows(listed, ",")} if head == lines else {}
    for separator, rows in ways.items():
        if table := lists.across(rows, "line", columns):
            return table._replace(semicolons=separator == ";")
    candidates = []
    for rank, (separator, rows) in enumerate(tops.items()):
        if (header := find_header(rows, columns)) and _suits(separator, header, rows, head):
            is_sure = header.names_time and (separator != _NONE or len(head[header.line - 1]) < 40)
            is_sure |= separator in ("\t", ";", ",") and all(
                len(c) == len(header.cells) for n, c in rows if n > header.line
            )
            is_split = separator == _NONE or any(
                len(cells) > 1 for line, cells in rows if line > header.line
            )
            candidates.append((not is_sure, -header.line, not is_split, rank, separator, header))
    if not candidates:
        return None
    *_, separator, header = min(candidates)
    for number, line in enumerate(head, 1) if separator == _NONE else ():
        if re.fullmatch(r"\d{3} [1-9]\d\d[+*]?", line.strip()):
            cause = "may be one number or two. Write one time to a line, with no space inside it."
            raise InputError(f"line {number}: {quoted(line)} {cause}")
    # A title is free text, so a stray quotation mark in it means nothing.
    lines = [line.replace('"', "") for line in lines[: header.line - 1]] + lines[header.line - 1 :]
    row_names = _has_row_names(separator, header, tops[separator], head)
    return below(header, filled(_split(lines, separator)), "line", row_names)._replace(
        semicolons=separator == ";"
    )


def _has_row_names(separator: str, header: Header, rows: list[Row], head: list[str]) -> bool:
    """Between commas, one cell too many is more often a decimal comma."""
    is_quoted = all(line.startswith('"') for line in head[header.line :] if line)
    return (is_quoted or separator.isspace()) and has_row_names(header, rows, is_quoted)


def _suits(separator: str, header: Header, rows: list[Row], head: list[str]) -> bool:
    if separator == _NONE:
        return not any(
            _LISTS_MORE.search(line) for line in head[header.line :] if re.match(r"\W*\d", line)
        )
    if len(header.cells) == 1:
        return separator == " " and _has_row_names(separator, header, rows, head)
    under = [cells for line, cells in rows if line > header.line][:5]
    if separator == " ":
        fits = len(header.cells) in map(len, under) or _has_row_names(separator, header, rows, head)
        has_units = len(header.cells) == 2 and all(unit_named(cells[-1]) for cells in under)
        return fits and not has_units and not names_time(head[header.line - 1], {}, SYNONYM)
    return header.names_time or any(len(cells) > 1 for cells in under)
