"""``read_data``: any form of data to a sample."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted, warn
from jaxcens._families.law import Law
from jaxcens._files.headings import ROLES, assign_roles
from jaxcens._files.memory import memory_table
from jaxcens._files.rows import checked_sample, complete_rows, sample_of
from jaxcens._files.table import text_table
from jaxcens._files.text import decode, read_bytes
from jaxcens._files.values import Column, is_missing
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
) -> Sample:
    """Read a CSV, TSV, text or Excel file, a DataFrame, a dictionary of columns, an array or a ``CensoredData``.

    ``columns`` maps a role, such as ``time`` or ``censored``, to a column's name. ``group_size`` is one number, or
    one for each arm. The options are those that the messages name, as ``--column`` for ``columns``.
    """
    return _heeding(*read_with_notes(source, None, group_size, columns, ignore, decimal, sheet, encoding, drop_missing))


def _heeding(sample: Sample, notes: list[str]) -> Sample:
    """Python shows no notes, so those on rows that may have held a unit become warnings."""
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
) -> tuple[Sample, list[str]]:
    """The notes say what was passed over. The times must lie inside the support of ``law``."""
    sizes = [checks.whole("group_size", size, 1, limits.UNITS) for size in checks.several(group_size)]
    named = {checks.choice("column role", role, ROLES): name for role, name in (columns or {}).items()}
    if decimal is not None:
        checks.choice("decimal mark", decimal, (".", ","))
    is_file = isinstance(source, str | os.PathLike)
    with place(str(source) if is_file else "the data"):
        if not is_file:
            table = memory_table(source)
        elif is_workbook(content := read_bytes(Path(source), limits.DATA_BYTES)):
            table = workbook_table(content, sheet, named)
        else:
            table = text_table(decode(content, encoding), named, decimal)
        with place(table.heading_place) if table.heading_place else nullcontext():
            roles = assign_roles(table.headings, named, checks.several(ignore))
        cells, notes = (
            {role: Column(role, table.column(i), table.where) for role, i in roles.items()},
            list(table.notes),
        )
        spare = [(i, name) for i, name in enumerate(table.headings) if i not in roles.values()]
        if unused := [name for i, name in spare if name != "" or not all(map(is_missing, table.column(i)))]:
            notes.append(f"Columns not used: {', '.join(map(quoted, unused[:20]))}.")
        if drop_missing:
            cells, dropped = complete_rows(cells)
            notes += dropped
        return sample_of(table, cells, law, sizes, decimal), notes


def as_sample(data: Any, law: Law | None = None, group_size: int | Sequence[int] = 1) -> Sample:
    return checked_sample(data, law) if isinstance(data, Sample) else _heeding(*read_with_notes(data, law, group_size))


def one_sample(data: Any, group_size: int | Sequence[int] = 1) -> Sample:
    sample = as_sample(data, None, group_size)
    if sample.time.ndim > 1:
        raise InputError(f"the data are a batch of {len(sample.time)} samples, and one is needed here. Take one.")
    return sample
