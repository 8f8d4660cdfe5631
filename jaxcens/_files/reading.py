"""From a table to a data set: choose the layout, read it, and account for every column."""

import itertools
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcens._base.errors import InputError, warn
from jaxcens._families.family import Family
from jaxcens._files import account
from jaxcens._files.ambiguity import Ambiguity, Reading, merged, placed
from jaxcens._files.columns import status
from jaxcens._files.columns.numbers import Notation
from jaxcens._files.data_set import data_set_of
from jaxcens._files.layouts.catalogue import choose_layout
from jaxcens._files.layouts.histories import with_what_is_implied
from jaxcens._files.layouts.layout import Source
from jaxcens._files.model_columns import ModelColumns
from jaxcens._files.read_options import ReadOptions
from jaxcens._files.roles.implied import check_meaning
from jaxcens._files.roles.unused import check_unused_columns
from jaxcens._files.tables.extra_rows import unfolded, without_extra_rows
from jaxcens._files.tables.table import InputTable
from jaxcens._files.tables.totals import unlabelled_total
from jaxcens._models.dataset import DataSet

_MOST_CELLS_TO_TRY = 100_000
_MOST_TRIED = 30
_MOST_FURTHER_QUESTIONS = 3
_MAY_BE_EMPTY = ("unit", "entry", "truncated_at", "returns")
_ONE_IS_ENOUGH = (
    ("time", "censored_time"),
    ("end", "censored_time"),
    ("failures", "removed"),
    ("lower", "upper"),
)


# Columns are judged before an infinite time is refused.
@np.errstate(invalid="ignore", over="ignore")
def read_table(table: InputTable, family: Family | None, options: ReadOptions) -> DataSet:
    if not len(table.lines):
        raise InputError("there are no rows of data. Give at least one time.")
    table = unfolded(without_extra_rows(table))
    try:
        return _read(table, family, options)
    except Ambiguity as ambiguity:
        if len(table.lines) * len(table.columns) > _MOST_CELLS_TO_TRY:
            raise
        raise Ambiguity(ambiguity.cause, _tried(ambiguity, table, family, options)) from None


def _tried(
    ambiguity: Ambiguity, table: InputTable, family: Family | None, options: ReadOptions
) -> list[Reading]:
    """The readings that run, each once and with its counts.

    One that leads to a further question is offered with each answer to that. If none runs, some
    cell is bad, and that gets its own message once the user has chosen.
    """
    found: dict[bytes, Reading] = {}
    waiting = list(ambiguity.readings)
    for _ in range(1 + _MOST_FURTHER_QUESTIONS):
        further: list[Sequence[Reading]] = []
        for reading in waiting[:_MOST_TRIED]:
            try:
                with warnings.catch_warnings(action="ignore"):
                    chosen = ReadOptions(**merged(vars(options), reading.keywords))
                    data = _read(table, family, chosen)
            except Ambiguity as second:
                if list(reading.keywords) == ["layout"]:  # An answer may imply the layout.
                    further.append(second.readings)
                further.append(list(map(reading.together_with, second.readings)))
            except InputError:
                continue
            else:
                rows = b",".join(b"" if x is None else x.tobytes() for x in data.rows)
                case = f"{reading.case} ({data.first().kinds_in_words()})"
                found.setdefault(rows, Reading(case, **reading.keywords))
        waiting = [one for turn in itertools.zip_longest(*further) for one in turn if one]
    readings = sorted(found.values(), key=lambda one: list(one.keywords) == ["ignore"])
    return readings or list(ambiguity.readings)


def _read(table: InputTable, family: Family | None, options: ReadOptions) -> DataSet:
    try:
        model_columns = ModelColumns.of(table, options)
        layout, roles = choose_layout(table, options, model_columns.every)
        check_meaning(roles)
        check_unused_columns(roles)
    except InputError as error:
        is_placed = re.match(r"(line|row|entry) \d", str(error))
        raise placed(error, "" if is_placed else table.heading_place) from None
    is_bare = table.is_typed and "time" in roles and not roles.outcome and "removed" not in roles
    if is_bare and (note := unlabelled_total(roles["time"])):
        table = table.take(range(len(table.lines) - 1)).noting(note)
    codes = status.chosen_codes(roles.status, options.failed, table.remarks) if roles.status else {}
    if options.drop_missing:
        table = _complete_rows(table, codes, options)
    model_columns = ModelColumns.of(table, options)
    notation = Notation(options.decimal, table.semicolons)
    earliest = 0.0 if family is None else family.earliest
    source = Source(table, model_columns, options, codes, notation, earliest)
    observations = with_what_is_implied(source, source.completed(layout.observations(source)))
    data = data_set_of(observations, source, family)
    account.check_remarks(table, data.rows)
    account.check_lost_survivors(source, data.rows)
    _warn_of_idle_options(source)
    notes = (*table.notes, *account.notes(layout, source, observations, data))
    return replace(data, notes=notes, unit=observations.unit)


def _warn_of_idle_options(source: Source) -> None:
    options = source.options
    roles = source.roles
    if options.failed and source.status is None:
        warn("--failed has no effect, since no column is read as the status.")
    if options.as_of is not None and not ("start" in roles and roles["start"].kind == "date"):
        warn("--as-of has no effect, since no columns are read as start and end dates.")
    cells = (cell for column in roles.values() for cell in column.cells)
    if options.decimal and not any(isinstance(cell, str) for cell in cells):
        warn("--decimal has no effect, since no number here is stored as text.")


def _complete_rows(table: InputTable, codes: status.Codes, options: ReadOptions) -> InputTable:
    """Without the rows that lack a value, and with a note that says which those were."""
    used = {x.role: x for x in table.columns if x.role and x.role not in _MAY_BE_EMPTY}
    gaps_of = {role: column.missing for role, column in used.items()}
    for role in gaps_of.keys() & {"status", "censored"}:
        gaps_of[role] = gaps_of[role] & np.isnan(status.as_array(used[role], codes))
    for first, second in _ONE_IS_ENOUGH:
        if first in gaps_of and second in gaps_of:
            gaps_of[first] = gaps_of[first] & gaps_of.pop(second)
    if options.as_of is not None:
        gaps_of.pop("end", None)
    of_model = [column.missing for column in ModelColumns.of(table, options).of_strata]
    gaps = np.flatnonzero(np.any([*gaps_of.values(), *of_model], axis=0))
    if len(gaps) == len(table.lines):
        raise InputError("every row lacks a value, so no rows of data are left. Fill them in.")
    if not len(gaps):
        return table
    note = f"Left out {len(gaps)} row(s) with a missing value: {table.places(gaps)}."
    return table.take(np.delete(np.arange(len(table.lines)), gaps)).noting(note)
