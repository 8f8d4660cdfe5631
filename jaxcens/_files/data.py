"""Any form of data to a checked data set."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxcens._base import limits
from jaxcens._base.errors import InputError, warn
from jaxcens._families.family import Family
from jaxcens._files.ambiguity import placed
from jaxcens._files.data_set import checked_sample
from jaxcens._files.model_columns import with_kept_columns
from jaxcens._files.read_options import ReadOptions
from jaxcens._files.reading import read_table
from jaxcens._files.tables.delimited import text_table
from jaxcens._files.tables.memory import memory_table
from jaxcens._files.tables.table import InputTable
from jaxcens._files.tables.text import decode, encoding_of, read_bytes
from jaxcens._files.tables.workbook import is_workbook, workbook_table
from jaxcens._models.dataset import DataSet
from jaxcens._models.sample import Sample


def read(source: Any, family: Family | None = None, **keywords: Any) -> DataSet:
    """The keywords are those of ``ReadOptions``. Times must lie in the support of ``family``."""
    options = ReadOptions(**keywords)
    if isinstance(source, Sample | DataSet):
        return with_kept_columns(checked_sample(source, family), options)
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    try:
        data = read_table(_table(source, path, options), family, options)
    except InputError as error:
        raise placed(error, str(source) if path else "the data") from None
    return replace(data, source=path.absolute()) if path else data


def _table(source: Any, path: Path | None, options: ReadOptions) -> InputTable:
    content = None if path is None else read_bytes(path, limits.DATA_BYTES)
    is_book = content is not None and is_workbook(content)
    if options.sheet is not None and not is_book:
        warn("--sheet has no effect, since the data are not in a workbook.")
    if options.encoding is not None and (is_book or content is None):
        warn("--encoding has no effect, since the data are not in a text file.")
    if content is None:
        return memory_table(source)
    if is_book:
        return workbook_table(content, options.sheet, options.columns)
    encoding = options.encoding or encoding_of(content)
    table = text_table(decode(content, encoding), options.columns, options.decimal)
    note = f"The file's encoding was taken to be {encoding}. --encoding names another."
    return table if options.encoding or encoding == "utf-8" else table.noting(note)
