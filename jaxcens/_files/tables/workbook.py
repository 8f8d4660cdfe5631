"""Excel workbooks."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, quoted
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.tables import lists
from jaxcens._files.tables.cells import Formula, is_date, is_value
from jaxcens._files.tables.header import Row, below, filled, find_header
from jaxcens._files.tables.table import InputTable
from jaxcens._files.words.outcomes import verdict


def is_workbook(content: bytes) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "it is an old or encrypted Excel file. Save it as .xlsx without a password, or as CSV."
        )
    return content.startswith(b"PK\x03\x04")


def _sheets(content: bytes) -> dict[str, list[Row]]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > limits.DATA_BYTES:
        raise InputError(
            f"it unpacks to more than {limits.DATA_BYTES / 1e6:g} MB. Save the data as CSV."
        )
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    # Formulas and their stored results come from two separate readings.
    has_formulas = any(
        re.search(rb"<(\w+:)?f[ >]", archive.read(n)) for n in archive.namelist() if "sheets/" in n
    )
    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
    sheets = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
        cells = (
            _with_formulas(sheet, formulas[sheet.title])
            if formulas
            else sheet.iter_rows(values_only=True)
        )
        rows = itertools.islice(cells, limits.DATA_ROWS + 1000)
        sheets[sheet.title] = [
            (number, row[: limits.DATA_COLUMNS + 1]) for number, row in enumerate(rows, 1) if row
        ]
    return sheets


def _with_formulas(results: Any, formulas: Any) -> Iterator[list[Any]]:
    """A formula whose result is empty text has the type ``str``.

    One that was never worked out has not.
    """
    formulas.reset_dimensions()
    for stored, written in zip(
        results.iter_rows(), formulas.iter_rows(values_only=True), strict=True
    ):
        yield [
            Formula(text if isinstance(text, str) else "=...")
            if cell.value is None and text is not None and cell.data_type != "str" and text != ""
            else cell.value
            for cell, text in zip(stored, written, strict=True)
        ]


def _only_sheet(sheets: dict[str, list[Row]]) -> str:
    def count(name: str, test: Any) -> int:
        return sum(test(cell) for _, row in sheets[name][:200] for cell in row)

    # A cover sheet may bear a date or two.
    used = [name for name in sheets if count(name, is_value) > min(count(name, is_date), 3)]
    if len(used) < 2:
        return next(iter(used or sheets), "")
    names = ", ".join(map(quoted, used))
    if {0, 1} <= set(map(verdict, used)):
        raise InputError(
            f"failures and censored units are apart, in the sheets {names}. "
            "Put them side by side in one."
        )
    raise Ambiguity(
        f"the sheets {names} hold numbers.",
        [Reading("it holds the data", sheet=name) for name in used[:8]],
    )


def workbook_table(content: bytes, sheet: str | None, columns: Mapping[str, str]) -> InputTable:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
            sheets = _sheets(content)
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in its three readers.
        raise InputError(
            f"it is no readable .xlsx workbook ({quoted(error)}). Save it again, or as CSV."
        ) from None
    sheet = _only_sheet(sheets) if sheet is None else sheet
    rows = list(filled(sheets[checks.choice("sheet", sheet, sheets)]))
    table = lists.across(rows, "row", columns)
    if table is None and (header := find_header(rows, columns)):
        # A sheet has no separators to mistake, so a column may well lack a heading.
        width = max(len(cells) for line, cells in rows if line >= header.line)
        table = below(
            header._replace(cells=[*header.cells, *[None] * (width - len(header.cells))]),
            rows,
            "row",
        )
    table = table or lists.listed(rows, "row", columns)
    return table._replace(
        notes=((f"Read the sheet {quoted(sheet)}.",) if len(sheets) > 1 else ()) + table.notes
    )
