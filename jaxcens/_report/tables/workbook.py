"""A paper's table as an Excel workbook."""

import io
import math
from typing import Any

from jaxcens._base.view import plain
from jaxcens._report.tables.paper_table import PaperTable, Rounded


def cell_values(table: PaperTable, row: int) -> list[Rounded | str | None]:
    """Each measure has a place of its own."""
    blank = [None] * (len(table.measures) or 1)
    cells: Any = (x and (x.numbers or [x.text]) for x in table.body[row])
    return [value for values in cells for value in values or blank]


def _write(sheet: Any, row: int, column: int, text: str, count: int = 0) -> None:
    """A heading spans ``count`` columns."""
    from openpyxl.styles import Alignment, Font

    cell = sheet.cell(row, column, plain(text) or None)
    cell.data_type = "s"
    cell.font = Font(bold=count > 0)
    cell.alignment = Alignment(horizontal="center" if count else "left")
    if count > 1:
        last = column + count - 1
        sheet.merge_cells(start_row=row, end_row=row, start_column=column, end_column=last)


def workbook(table: PaperTable) -> bytes:
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    sheet = book.active
    side = len(table.side)
    places = len(table.measures) or 1
    _write(sheet, 1, 1, table.caption)
    headings = [
        [(name, count * places) for name, count in table.spans(level)]
        for level in range(len(table.top[0]))
    ]
    if table.measures:
        headings.append([(name, 1) for _ in table.top for name in table.measures])
    for row, spans in enumerate(headings, 2):
        column = side + 1
        for name, count in spans:
            _write(sheet, row, column, name, count)
            column += count

    last = len(headings) + 1
    for column, (name, *keys) in enumerate(zip(table.side, *table.keys, strict=True), 1):
        sheet.column_dimensions[get_column_letter(column)].width = 3 + max(map(len, (name, *keys)))
        _write(sheet, last, column, name, 1)
        for row, key in enumerate(keys, last + 1):
            _write(sheet, row, column, key)
    for number in range(len(table.body)):
        row = last + 1 + number
        for column, own in enumerate(cell_values(table, number), side + 1):
            sheet.column_dimensions[get_column_letter(column)].width = 12
            if isinstance(own, str):
                _write(sheet, row, column, own)
            elif own is not None:
                cell = sheet.cell(
                    row, column, own.value if math.isfinite(own.value) else own.digits
                )
                cell.number_format = f"{0:.{own.decimals}f}" + ("E+00" if own.power else "")
                cell.font = Font(bold=own.best)
    note = table.note.replace("\u2020 Leaves", "Some cells leave")
    _write(sheet, last + len(table.body) + 2, 1, note)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
