"""Any form of data to checked rows."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, warn
from jaxcens._families.law import Law
from jaxcens._files.advice import placed
from jaxcens._files.cells import label
from jaxcens._files.delimited import text_table
from jaxcens._files.headings import ROLES
from jaxcens._files.memory import memory_table
from jaxcens._files.reading import Options, read_table
from jaxcens._files.rows import checked_sample
from jaxcens._files.table import Table
from jaxcens._files.text import decode, read_bytes
from jaxcens._files.workbook import is_workbook, workbook_table
from jaxcens._models.observations import Observed
from jaxcens._models.released import Sample


def read(source: Any, law: Law | None = None, **keywords: Any) -> Observed:
    """The keywords are those of ``read_data``. Times must lie in the support of ``law``."""
    if isinstance(source, Sample | Observed):
        data = checked_sample(source, law)
        return (
            read(data.columns(), law, **keywords | {"group_size": 1})
            if keywords.get("by") and not data.separate
            else data
        )
    sheet, encoding = keywords.pop("sheet", None), keywords.pop("encoding", None)
    options = _checked(**keywords)
    try:
        data = read_table(_table(source, options, sheet, encoding), law, options)
        return replace(data, source=Path(source).name) if isinstance(source, str | os.PathLike) else data
    except InputError as error:
        where = str(source) if isinstance(source, str | os.PathLike) else "the data"
        raise placed(error, where) from None


def _checked(
    group_size: int | Sequence[int] = 1,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    decimal: str | None = None,
    drop_missing: bool = False,
    failed: Any = (),
    by: str | None = None,
    causes: str | None = None,
    conditions: Sequence[str] = (),
    possible_conditions: Sequence[str] = (),
) -> Options:
    return Options(
        [checks.whole("group_size", size, 1, limits.UNITS) for size in checks.several(group_size)],
        {checks.choice("column role", role, ROLES): name for role, name in (columns or {}).items()},
        checks.several(ignore),
        None if decimal is None else checks.choice("decimal mark", decimal, (".", ",")),
        drop_missing,
        [] if failed is None else [label(value) for value in checks.several(failed)],
        by,
        causes,
        checks.several(conditions),
        possible_conditions,
    )


def _table(source: Any, options: Options, sheet: str | None, encoding: str | None) -> Table:
    content = read_bytes(Path(source), limits.DATA_BYTES) if isinstance(source, str | os.PathLike) else None
    is_book = content is not None and is_workbook(content)
    if sheet is not None and not is_book:
        warn("--sheet has no effect, since the data are not in a workbook.")
    if encoding is not None and (is_book or content is None):
        warn("--encoding has no effect, since the data are not in a text file.")
    if content is None:
        return memory_table(source)
    if is_book:
        return workbook_table(content, sheet, options.columns)
    return text_table(decode(content, encoding), options.columns, options.decimal)
