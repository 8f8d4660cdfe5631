"""A paper's table as LaTeX, Markdown, HTML, CSV or a workbook. A user's label stays text."""

import html
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._base.view import plain
from jaxcens._base.writing import csv_text
from jaxcens._report.tables.latex import latex_tables
from jaxcens._report.tables.paper_table import Entry, PaperTable, Rounded, Style
from jaxcens._report.tables.symbols import as_typed, joined
from jaxcens._report.tables.workbook import cell_values, workbook

SUFFIXES = {"latex": ".tex", "markdown": ".md", "csv": ".csv", "xlsx": ".xlsx"}


class TableText(str):
    """A table's text. A notebook shows it on several lines, or as a table if it is Markdown."""

    html: str | None = None

    def __repr__(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str | None:
        return self.html


def _cell(entry: Entry | None, bold: str, escaped: Callable[[str], str]) -> str:
    def one(number: Rounded | None) -> str:
        if number is None:
            return "-"
        text = number.digits + (f"e{number.power}" if number.power else "")
        return bold.format(text) if number.best else text

    if entry is None or not entry.numbers:
        return escaped(entry.text if entry else "")
    first, *second = map(one, entry.numbers)
    return first + "".join(f" ({text})" for text in second) + ("\u2020" if entry.failed else "")


def _markdown_text(value: str) -> str:
    text = html.escape(plain(value), quote=False)
    return re.sub(r"([\\`*|\[\]$~]|(?<!\w)_|_(?!\w))", r"\\\1", text)


def _markdown(table: PaperTable) -> str:
    text = _markdown_text
    lines = [[*map(text, table.side), *(text(joined(", ", path)) for path in table.top)]]
    for keys, row in zip(table.keys, table.body, strict=True):
        lines.append([*map(text, keys), *(_cell(entry, "**{}**", text) for entry in row)])
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    side = len(table.side)
    rule = ["-" * (width - 1) + ("-" if i < side else ":") for i, width in enumerate(widths)]
    padded = (
        [x.ljust(widths[i]) if i < side else x.rjust(widths[i]) for i, x in enumerate(line)]
        for line in (lines[0], rule, *lines[1:])
    )
    body = "\n".join(f"| {' | '.join(line)} |" for line in padded)
    return "\n\n".join(filter(None, [text(table.caption), body, text(table.note)])) + "\n"


def as_html(table: PaperTable) -> str:
    def text(value: str) -> str:
        return html.escape(plain(value))

    levels = len(table.top[0])
    head = [
        [f'<th colspan="{count}">{text(name)}</th>' for name, count in table.spans(level)]
        for level in range(levels)
    ]
    head[0][:0] = [f'<th class="key" rowspan="{levels}">{text(x)}</th>' for x in table.side]
    body = [
        [f'<td class="key">{text(key)}</td>' for key in keys]
        + [f"<td>{_cell(entry, '<b>{}</b>', text)}</td>" for entry in row]
        for (keys, _), row in zip(table.shown_keys(), table.body, strict=True)
    ]
    top, rows = ("\n".join(f"<tr>{''.join(line)}</tr>" for line in part) for part in (head, body))
    return (
        f'<p class="caption">{text(table.caption)}</p><div class="scroll"><table class="paper">'
        f"<thead>{top}</thead><tbody>{rows}</tbody></table></div>"
        f'<p class="note">{text(table.note)}</p>'
    )


def _csv(table: PaperTable) -> str:
    """Each measure has a column of its own, and the numbers keep all their digits."""
    paths = [(*path, measure) for path in table.top for measure in table.measures or [""]]
    columns = [as_typed(joined(" ", path)) for path in (*zip(table.side), *paths)]
    rows = []
    for number, keys in enumerate(table.keys):
        values = (getattr(x, "value", x) for x in cell_values(table, number))
        rows.append(dict(zip(columns, [*map(as_typed, keys), *values], strict=True)))
    return csv_text(columns, rows)


def chosen_format(form: str | None, out: Path | None) -> str:
    """The suffix of ``out`` sets the format, unless that is given."""
    implied = next((x for x in SUFFIXES if out and SUFFIXES[x] == out.suffix.lower()), None)
    if out is not None and not (form or implied):
        raise InputError(
            f"the name {out.name} does not show a format. "
            f"Give one, or end it in {', '.join(SUFFIXES.values())}."
        )
    form = checks.choice("format", form or implied or "markdown", SUFFIXES)
    if implied not in (None, form):
        raise InputError(
            f"the format is {form}, but the file's name says {implied}. Make them agree."
        )
    return form


def formatted(
    tables: Sequence[PaperTable], form: str | None, out: Path | None, style: Style
) -> str | bytes:
    """``out`` is the file that it is meant for."""
    form = chosen_format(form, out)
    if len(tables) > 1 and (form == "xlsx" or style.caption or style.label):
        raise InputError("a workbook, a caption and a label are for one table. Name the table.")
    tables = [table.styled(style) for table in tables]
    content: str | bytes
    if form == "xlsx":
        content = workbook(tables[0])
    elif form == "latex":
        content = TableText(latex_tables(tables, style))
    else:
        content = TableText("\n".join(map(_csv if form == "csv" else _markdown, tables)))
        if form == "markdown":
            pages = "".join(map(as_html, tables))
            content.html = f'<div class="tex2jax_ignore mathjax_ignore">{pages}</div>'
    return content
