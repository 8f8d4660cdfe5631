"""A paper's table as LaTeX, Markdown, HTML, CSV or an Excel workbook. In each, a user's label stays text."""

import html
import io
import math
import re
from collections.abc import Callable
from pathlib import Path

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._base.view import plain
from jaxcens._base.writing import csv_text, write_atomically
from jaxcens._report.latex import latex_tables
from jaxcens._report.paper import Entry, PaperTable, Rounded

_SUFFIXES = {".tex": "latex", ".md": "markdown", ".csv": "csv", ".xlsx": "xlsx"}


def _cell(entry: Entry | None, bold: str) -> str:
    def one(number: Rounded | None) -> str:
        text = "-" if number is None else number.digits + f"e{number.power}" * bool(number.power)
        return bold.format(text) if number and number.best else text

    if entry is None:
        return ""
    first, *second = map(one, entry.numbers)
    return first + "".join(f" ({text})" for text in second) + "\u2020" * bool(entry.failed)


def _markdown(table: PaperTable) -> str:
    def text(value: str) -> str:
        return re.sub(r"([\\`*|\[\]$~]|(?<!\w)_|_(?!\w))", r"\\\1", html.escape(plain(value), quote=False))

    lines = [[*map(text, table.side), *(text(", ".join(filter(None, path))) for path in table.top)]]
    for keys, row in zip(table.keys, table.body, strict=True):
        lines.append([*map(text, keys), *(_cell(entry, "**{}**") for entry in row)])
    widths, side = [max(3, *map(len, column)) for column in zip(*lines, strict=True)], len(table.side)
    lines.insert(1, ["-" * width if i < side else "-" * (width - 1) + ":" for i, width in enumerate(widths)])
    padded = ([x.ljust(widths[i]) if i < side else x.rjust(widths[i]) for i, x in enumerate(line)] for line in lines)
    return "\n".join(
        [text("".join(table.caption)), "", *(f"| {' | '.join(x)} |" for x in padded), "", text(table.note), ""]
    )


def as_html(table: PaperTable) -> str:
    def text(value: str) -> str:
        return html.escape(plain(value))

    levels, lines = len(table.top[0]), []
    for level in range(levels):
        side = "".join(f'<th class="key" rowspan="{levels}">{text(name)}</th>' for name in table.side) * (not level)
        lines.append(side + "".join(f'<th colspan="{count}">{text(name)}</th>' for name, count in table.spans(level)))
    for (keys, _), row in zip(table.shown_keys(), table.body, strict=True):
        cells = [f'<td class="key">{text(key)}</td>' for key in keys] + [
            f"<td>{_cell(x, '<b>{}</b>')}</td>" for x in row
        ]
        lines.append("".join(cells))
    head, body = ("\n".join(f"<tr>{line}</tr>" for line in part) for part in (lines[:levels], lines[levels:]))
    return (
        f'<p class="caption">{text("".join(table.caption))}</p><div class="scroll"><table class="paper">'
        f'<thead>{head}</thead><tbody>{body}</tbody></table></div><p class="note">{text(table.note)}</p>'
    )


def _numbers(table: PaperTable, row: list[Entry | None]) -> list[Rounded | None]:
    return [number for entry in row for number in (entry.numbers if entry else [None] * (len(table.measures) or 1))]


def _csv(table: PaperTable) -> str:
    """Each measure has a column of its own, and the numbers keep all their digits."""

    def typed(value: str) -> str:
        return getattr(value, "typed", "" if value == "\u2013" else value)

    paths = [(*path, measure) for path in table.top for measure in table.measures or [""]]
    columns = [*map(typed, table.side), *(" ".join(filter(None, map(typed, path))) for path in paths)]
    rows = (
        [*map(typed, keys), *(x and x.value for x in _numbers(table, row))]
        for keys, row in zip(table.keys, table.body, strict=True)
    )
    return csv_text(columns, (dict(zip(columns, row, strict=True)) for row in rows))


def _workbook(table: PaperTable) -> bytes:
    import openpyxl
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book, width, side, content = openpyxl.Workbook(), len(table.measures) or 1, len(table.side), io.BytesIO()
    sheet, last = book.active, len(table.top[0]) + 1 + bool(table.measures)

    def write(row: int, column: int, value: str, count: int = 1, is_heading: bool = False) -> None:
        cell = sheet.cell(row, column, plain(value) or None)
        cell.data_type, cell.font = "s", Font(bold=is_heading)
        cell.alignment = Alignment(horizontal="center" if is_heading and column > side else "left")
        if count > 1:
            sheet.merge_cells(start_row=row, end_row=row, start_column=column, end_column=column + count - 1)

    write(1, 1, "".join(table.caption))
    for level in range(last - 1):
        spans = (
            table.spans(level)
            if level < len(table.top[0])
            else [(x, 1 / width) for _ in table.top for x in table.measures]
        )
        column = side + 1
        for name, count in spans:
            write(level + 2, column, name, round(count * width), True)
            column += round(count * width)
    for column, (name, *keys) in enumerate(zip(table.side, *table.keys, strict=True), 1):
        sheet.column_dimensions[get_column_letter(column)].width = 3 + max(map(len, (name, *keys)))
        for row, key in enumerate((name, *keys), last):
            write(row, column, key, 1, row == last)
    for row, entries in enumerate(table.body, last + 1):
        for column, number in enumerate(_numbers(table, entries), side + 1):
            sheet.column_dimensions[get_column_letter(column)].width = 12
            if number is not None:
                cell = sheet.cell(row, column, number.value if math.isfinite(number.value) else number.digits)
                cell.number_format = f"{0:.{number.decimals}f}" + "E+00" * bool(number.power)
                cell.font = Font(bold=number.best)
    write(last + len(table.body) + 2, 1, table.note.replace("\u2020 Leaves", "Some cells leave"))
    book.save(content)
    return content.getvalue()


_WRITERS: dict[str, Callable[[PaperTable], str | bytes]] = {
    "latex": lambda table: latex_tables([table], split=False),
    "markdown": _markdown,
    "csv": _csv,
    "xlsx": _workbook,
}


def formatted(table: PaperTable, form: str | None, out: Path | None) -> str | bytes:
    """Also written to ``out``, whose suffix sets the format unless that is given."""
    implied = out and _SUFFIXES.get(out.suffix.lower())
    if out is not None and not (form or implied):
        raise InputError(f"the name {out.name} does not show a format. Give one, or end it in {', '.join(_SUFFIXES)}.")
    form = checks.choice("format", form or implied or "markdown", _WRITERS)
    if implied not in (None, form):
        raise InputError(f"the format is {form}, but the file's name says {implied}. Make them agree.")
    content = _WRITERS[form](table)
    if out is not None:
        write_atomically(out, content)
    return content
