"""Excel workbooks."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Mapping

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, quoted
from jaxcens._files.table import RawTable, Row, sheet_table
from jaxcens._files.values import looks_numeric


def is_workbook(content: bytes) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file. Save it as .xlsx without a password, or as CSV.")
    return content.startswith(b"PK\x03\x04")


def _sheets(content: bytes) -> dict[str, list[Row]]:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > limits.DATA_BYTES:
        raise InputError(f"it unpacks to more than {limits.DATA_BYTES / 1e6:g} MB. Save the data as CSV.")
    sheets = {}
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
        rows = itertools.islice(sheet.iter_rows(values_only=True), limits.DATA_ROWS + 1000)
        sheets[sheet.title] = [(number, row[: limits.DATA_COLUMNS + 1]) for number, row in enumerate(rows, 1) if row]
    return sheets


def workbook_table(content: bytes, sheet: str | None, columns: Mapping[str, str]) -> RawTable:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
            sheets = _sheets(content)
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in the zip, XML and workbook readers.
        raise InputError(f"it is no readable .xlsx workbook ({quoted(error)}). Save it again, or as CSV.") from None
    if sheet is None:
        used = [name for name, rows in sheets.items() if any(looks_numeric(c) for _, row in rows[:200] for c in row)]
        if len(used) > 1:
            raise InputError(f"the sheets {', '.join(map(quoted, used))} hold numbers. Choose one with --sheet.")
        sheet = next(iter(used or sheets), "")
    table = sheet_table(sheets[checks.choice("sheet", sheet, sheets)], columns)
    return table._replace(notes=(f"Read the sheet {quoted(sheet)}.",) * (len(sheets) > 1) + table.notes)
