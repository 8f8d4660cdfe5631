"""``read_data``: any form of data to a sample."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, warn
from jaxcens._families.law import Law
from jaxcens._files.advice import Question, placed
from jaxcens._files.cells import label
from jaxcens._files.delimited import text_table
from jaxcens._files.headings import ROLES
from jaxcens._files.memory import memory_table
from jaxcens._files.reading import Options, Reading, read_table
from jaxcens._files.rows import checked_sample
from jaxcens._files.table import Table
from jaxcens._files.text import decode, read_bytes
from jaxcens._files.workbook import is_workbook, workbook_table
from jaxcens._sample import Sample


def read_data(
    source: Any,
    *,
    group_size: int | Sequence[int] = 1,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    drop_missing: bool = False,
    failed: Any = (),
) -> Sample:
    """Read a life test. Data that can be read in two ways raise an ``InputError`` with the keywords that settle it.

    Args:
        source: A CSV, TSV, text or Excel file, a DataFrame, a dictionary of columns, an array or a ``CensoredData``.
        group_size: The units in a group: one number, or one for each arm.
        columns: The name of the column for a role, such as ``time``, ``status``, ``censored`` or ``count``.
        ignore: The names of columns to leave out.
        decimal: The decimal mark, ``"."`` or ``","``.
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file.
        drop_missing: Whether to leave out rows that lack a value, with a warning.
        failed: The value of the status that marks a failure, or several. Any other marks a censored unit.

    Returns:
        The sample, in order of time.

    Example:
        >>> int(read_data({"days": [306, 455, 1010], "status": [2, 2, 1]}, failed=2).failures)
        2
    """
    return _for_python(source, None, group_size, columns, ignore, decimal, sheet, encoding, drop_missing, failed)


def _for_python(*arguments: Any) -> Sample:
    """Python shows no notes, so those on rows that may have held a unit become warnings."""
    try:
        sample, notes = read_with_notes(*arguments)
    except Question as question:
        raise question.for_python() from None
    for note in notes:
        if note.startswith("Left out"):
            warn(note)
    return sample


def read_with_notes(
    source: Any,
    law: Law | None = None,
    group_size: int | Sequence[int] = 1,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    drop_missing: bool = False,
    failed: Any = (),
) -> tuple[Sample, list[str]]:
    """The notes say how each column was read, and what was passed over. Times must lie in the support of ``law``."""
    options = Options(
        [checks.whole("group_size", size, 1, limits.UNITS) for size in checks.several(group_size)],
        {checks.choice("column role", role, ROLES): name for role, name in (columns or {}).items()},
        checks.several(ignore),
        None if decimal is None else checks.choice("decimal mark", decimal, (".", ",")),
        drop_missing,
        [] if failed is None else [label(value) for value in checks.several(failed)],
    )
    reading = read_source(source, law, options, sheet, encoding)
    return reading.sample, reading.notes


def read_source(source: Any, law: Law | None, options: Options, sheet: str | None, encoding: str | None) -> Reading:
    """The sample with its table, from which further columns can be drawn."""
    try:
        return read_table(_table(source, options, sheet, encoding), law, options)
    except InputError as error:
        where = str(source) if isinstance(source, str | os.PathLike) else "the data"
        raise placed(error, where) from None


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


def as_sample(data: Any, law: Law | None = None, group_size: int | Sequence[int] = 1) -> Sample:
    return checked_sample(data, law) if isinstance(data, Sample) else _for_python(data, law, group_size)


def one_sample(data: Any, group_size: int | Sequence[int] = 1) -> Sample:
    sample = as_sample(data, None, group_size)
    if sample.time.ndim > 1:
        raise InputError(f"the data are a batch of {len(sample.time)} samples, and one is needed here. Take one.")
    return sample
