"""From a table to a sample, with an account of how it was read."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcens._base.errors import InputError, quoted, warn
from jaxcens._families.law import Law
from jaxcens._files import status
from jaxcens._files.advice import Choice, Question, merged, placed
from jaxcens._files.doubts import raise_doubts
from jaxcens._files.ends import settle_ends
from jaxcens._files.extras import unfolded, without_extras
from jaxcens._files.intervals import read_intervals, with_entry
from jaxcens._files.labels import names_no_cause
from jaxcens._files.lives import Lives, is_unused, read_lives, refuse_gaps, time_column
from jaxcens._files.roles import Roles, assign_roles
from jaxcens._files.rows import CONDITION, check_times, observed_of
from jaxcens._files.table import Column, Table
from jaxcens._files.totals import unlabelled_total
from jaxcens._files.values import Notation
from jaxcens._files.words import hint, verdict
from jaxcens._models.observations import Observed
from jaxcens._models.sample import Rows

_MOST_CELLS_TO_TRY = 100_000
_MOST_CHOICES = 10
_SCHEME = re.compile(r"\b(R|[Ss]cheme)\W+\d+\s*[,*]")
_ROLE_WORDS = {
    "censored": "status",
    "removed": "further units removed",
    "failures": "number of failures",
    "censored_time": "censored times",
    "group_size": "group size",
    "unit": "unit of time",
}


class Options(NamedTuple):
    """The checked options of ``read_data`` that bear on a table."""

    sizes: Sequence[int]
    columns: Mapping[str, str]
    ignore: Sequence[str]
    decimal: str | None
    drop_missing: bool
    failed: Sequence[str]
    by: str | None = None
    causes: str | None = None
    conditions: Sequence[str] = ()
    possible_conditions: Sequence[str] = ()
    """Names that are conditions if a column has that very heading."""


def read_table(table: Table, law: Law | None, options: Options) -> Observed:
    try:
        return _read(table.afresh(), law, options)
    except Question as question:
        if len(table.lines) * len(table.columns) > _MOST_CELLS_TO_TRY:
            raise
        choices = [whole for choice in question.choices for whole in _completed(choice, table, options)]
        raise Question(question.cause, choices if len(choices) <= _MOST_CHOICES else question.choices) from None


def _completed(choice: Choice, table: Table, options: Options, depth: int = 2) -> list[Choice]:
    """A choice that only leads to a second question is offered with each answer to that one."""
    try:
        with warnings.catch_warnings(action="ignore"):
            _read(table.afresh(), None, Options(**merged(options._asdict(), choice.keywords)))
    except Question as question:
        longer = [choice.together_with(answer) for answer in question.choices]
        if depth > 1 and len(longer) < 4:
            longer = [whole for one in longer for whole in _completed(one, table, options, depth - 1)]
        return longer or [choice]
    except InputError:
        pass  # A bad cell does not make the choice wrong, and gets its own message.
    return [choice]


@np.errstate(invalid="ignore", over="ignore")  # Columns are judged before an infinite time is refused.
def _read(table: Table, law: Law | None, options: Options) -> Observed:
    if not len(table.lines):
        raise InputError("there are no rows of data. Give at least one time.")
    table = unfolded(without_extras(table))
    roles = _settled_roles(table, options)
    is_bare = table.is_typed and "time" in roles and not roles.keys() & {"status", "censored", "removed"}
    if is_bare and (note := unlabelled_total(roles["time"])):
        table = table.take(range(len(table.lines) - 1)).noting(note)
    outcome = roles.get("status", roles.get("censored"))
    codes = status.chosen_codes(outcome, options.failed, table.remarks) if outcome else {}
    if options.drop_missing:
        table = _complete_rows(table, codes)
    used, notation = _used(table), Notation(options.decimal, table.semicolons)
    lives = _lives(table, used, codes, notation)
    refuse_gaps(used, lives)
    ran = ~is_unused(lives) | is_unused(lives).all()
    check_times(lives.time[ran], law, time_column(used, lives._replace(row=lives.row[ran])))
    data = observed_of(lives, used, options.sizes, notation)
    _check_at_risk(roles, data.rows)
    _check_remarks(table, data.rows)
    first = ", ".join(map(table.columns[0].where, lives.row[~ran][:5]))
    unused = [f"{data.unused} unit(s) were censored at time 0, and add nothing to a fit: {first}."] * bool(data.unused)
    if options.decimal and not any(isinstance(cell, str) for column in used.values() for cell in column.cells):
        warn("--decimal has no effect, since no number here is stored as text.")
    return replace(data, notes=(*table.notes, *_account(table, lives), *unused), unit=lives.unit or "")


def _lives(table: Table, used: Mapping[str, Column], codes: status.Codes, notation: Notation) -> Lives:
    has_ends = used.keys() & {"lower", "upper"}
    lives = read_intervals(used, codes, notation) if has_ends else read_lives(table, used, codes, notation)
    if "cause" in used and lives.failed.all() and not used.keys() & {"status", "censored", "failures"} and not has_ends:
        lives = lives._replace(failed=1.0 - names_no_cause(used["cause"])[lives.row])
        lives.how["cause"] = "a row that names none is censored" * (not lives.failed.all())
    return with_entry(lives, used, notation) if "entry" in used else lives


def _model_columns(table: Table, options: Options) -> dict[str, Column]:
    headings = {column.heading for column in table.columns}
    conditions = [*options.conditions, *(name for name in options.possible_conditions if name in headings)]
    asked = {"sample": options.by, "cause": options.causes, **{CONDITION + name: name for name in conditions}}
    found = {role: table.called(name) for role, name in asked.items() if name is not None}
    for role, columns in found.items():
        if columns[1:]:
            raise InputError(f"{len(columns)} columns answer to {quoted(asked[role])}. Give each its own heading.")
    return {role: columns[0] for role, columns in found.items()}


def _settled_roles(table: Table, options: Options) -> Roles:
    try:
        asked = _model_columns(table, options)
        roles = assign_roles(table, options.columns, [*options.ignore, *(column.name for column in asked.values())])
        for role, column in asked.items():
            if column.role:  # One column may serve twice, as where each level of a stress is a sample.
                table.columns.append(column := replace(column))
            roles.give(role, column)
            column.named = True
        settle_ends(roles)
        raise_doubts(roles, table.remarks)
    except InputError as error:
        is_placed = re.match(r"(line|row|entry) \d", str(error))
        raise placed(error, "" if is_placed else table.heading_place) from None
    if options.failed and not roles.keys() & {"status", "censored"}:
        warn("--failed has no effect, since no column is read as the status.")
    return roles


def _used(table: Table) -> dict[str, Column]:
    return {column.role: column for column in table.columns if column.role}


def _complete_rows(table: Table, codes: status.Codes) -> Table:
    """Without the rows that lack a value, and with a note that says which those were."""
    used = _used(table)
    gaps_of = {role: column.missing for role, column in used.items() if role not in ("unit", "cause", "entry")}
    for role in gaps_of.keys() & {"status", "censored"}:
        gaps_of[role] = gaps_of[role] & np.isnan(status.as_array(used[role], codes))
    for first, second in (
        ("time", "censored_time"),
        ("end", "censored_time"),
        ("failures", "removed"),
        ("lower", "upper"),
    ):
        if first in gaps_of and second in gaps_of:  # One of such a pair is enough.
            gaps_of[first] = gaps_of[first] & gaps_of.pop(second)
    gaps = np.flatnonzero(np.any(list(gaps_of.values()), axis=0))
    if len(gaps) == len(table.lines):
        raise InputError("every row lacks a value, so no rows of data are left. Fill them in.")
    if not len(gaps):
        return table
    first = ", ".join(table.columns[0].where(row) for row in gaps[:5])
    note = f"Left out {len(gaps)} row(s) with a missing value: {first}{', ...' * (len(gaps) > 5)}."
    return table.take(np.delete(np.arange(len(table.lines)), gaps)).noting(note)


def _check_at_risk(roles: Roles, sample: Rows) -> None:
    """A life table may show its censored units only as a fall in the number at risk."""
    for column in roles.about("at_risk"):
        if column.is_whole and sample.time.ndim == 1 and column.values[-1] > sample.units:
            cause = f"counts {column.values[-1]:g} units at risk, but the rows account for {sample.units:g}."
            remedy = "Add a column removed, with the survivors who left at each time."
            raise Question(f"the column {column} {cause} {remedy}", column.ignored())


def _check_remarks(table: Table, sample: Rows) -> None:
    """A paper may give the scheme, or the number of survivors, only in the title."""
    told = [
        text
        for text in table.remarks
        if verdict(text) == 0 or _SCHEME.search(text) or (re.search(r"\d\d", text) and hint(text) == 0)
    ]
    if told and np.all(sample.failures == sample.units):
        warn(f"{quoted(told[0])} speaks of censoring, but no unit was read as censored. Give survivors their rows.")


def _account(table: Table, lives: Lives) -> list[str]:
    used = _used(table)
    parts = [
        f"{column} as {_ROLE_WORDS.get(role, role)}" + (f" ({lives.how[role]})" if lives.how.get(role) else "")
        for role, column in used.items()
    ]
    notes = [f"Columns used: {', '.join(parts)}."]
    if not used.keys() & {"status", "censored", "failures", "censored_time", "upper"} and lives.failed.all():
        notes.append("No column gives a status, so each row is a failure.")
    unused = [column for column in table.columns if not column.role and (column.heading or column.kind != "empty")]
    if unused:
        more = f" and {len(unused) - 20} more" * (len(unused) > 20)
        notes.append(f"Columns not used: {', '.join(map(str, unused[:20]))}{more}.")
    causes = [str(column) for column in unused if column.meaning.topic == "cause"]
    return notes + [f"Failures of every cause in {', '.join(causes)} count alike; --causes tells them apart."] * bool(
        causes
    )
