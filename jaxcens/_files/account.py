"""The account of how a table was read, which a user can check against the file."""

import re

import numpy as np

from jaxcens._base.errors import InputError, quoted, warn
from jaxcens._files.columns.labels import failure_labels
from jaxcens._files.layouts.layout import Layout, Observations, Source
from jaxcens._files.roles.out_of import names_failures
from jaxcens._files.tables.table import InputTable
from jaxcens._files.words.outcomes import hint, verdict
from jaxcens._models.dataset import STAND_FOR, DataSet
from jaxcens._models.rows import Rows

_SCHEME = re.compile(r"\b(R|[Ss]cheme)\W+\d+\s*[,*]")
_MOST_NAMED = 20
_ABOUT_FAILURES = ("cause", "status", "state")
_ROLE_WORDS = {
    "censored": "status",
    "removed": "further units removed",
    "failures": "number of failures",
    "censored_time": "censored times",
    "group_size": "group size",
    "unit": "unit of time",
    "tested": "number tested",
    "at_risk": "number at risk",
    "exposure": "total time on test",
    "truncated_at": "age of right truncation",
}


def check_remarks(table: InputTable, rows: Rows) -> None:
    """A title or a comment may be all that tells of a scheme, or of survivors."""
    if not np.all(rows.failures == rows.units):
        return
    advice = "speaks of censoring, but no unit was read as censored."
    for where, text in table.inner_comments:
        if hint(text) == 0:
            raise InputError(
                f"{where}: {quoted(text)} {advice} Mark each censored time, as in 900+, or add a "
                "column status."
            )
    for text in table.remarks:
        has_number = re.search(r"\d\d", text) and hint(text) == 0
        if verdict(text) == 0 or _SCHEME.search(text) or has_number:
            warn(f"{quoted(text)} {advice} Give survivors their rows.")
            return


def _has_outcome(source: Source) -> bool:
    return bool(source.roles.keys() & {"status", "censored", "failures", "censored_time", "upper"})


def check_lost_survivors(source: Source, rows: Rows) -> None:
    """Where nothing has failed yet, a column of failures may be empty, or may be missing."""
    if _has_outcome(source) or not np.all(rows.failures == rows.units):
        return
    for column in source.unused:
        is_about_failures = column.meaning.topic in _ABOUT_FAILURES or names_failures(column)
        if column.kind == "empty" and is_about_failures and not source.is_ignored(column):
            warn(
                f"the column {column} is empty, so each row was read as a failure. If some units "
                "have not failed, give a column status, or the number of failures in each row."
            )
            return


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def notes(layout: Layout, source: Source, observed: Observations, data: DataSet) -> list[str]:
    found = [f"Layout: {layout.name}, {layout.summary}."] if layout.is_announced else []
    found.append(f"Columns used: {', '.join(_uses(source, observed))}.")
    if not _has_outcome(source) and observed.failed.all():
        found.append("No column gives a status, so each row is a failure.")
    unused = [x for x in source.unused if x.heading or x.kind != "empty"]
    if unused:
        found.append(f"Columns not used: {_some(list(map(str, unused)))}.")
    for column in unused:
        if column.meaning.topic == "cause":
            labels = failure_labels(column, observed.row[observed.failed > 0])
            found.append(
                f"Failures of every cause in {column} count alike; --causes tells them apart."
            )
            found.append(f"These counted as failures: {_some(list(map(quoted, labels)))}.")
    if data.dead:
        places = source.table.places(observed.row[observed.are_dead(source.earliest)])
        found.append(f"Left out {data.dead:g} unit(s) that failed at time 0: {places}.")
    if data.stand_for:
        found.append(f"{STAND_FOR[data.stand_for].capitalize()}.")
    if data.unused:
        places = source.table.places(observed.row[observed.never_ran(source.earliest)])
        found.append(
            f"{data.unused} unit(s) were censored at time 0, and add nothing to a fit: {places}."
        )
    return found


def _uses(source: Source, observed: Observations) -> list[str]:
    uses = []
    for role, column in [*source.roles.items(), *((x.role, x) for x in source.model.every)]:
        alike = [x for x in source.table.columns if x.role == role] or [column]
        name = str(column) if len(alike) == 1 else f"{alike[0]} to {alike[-1]}"
        how = f" ({observed.how[role]})" if observed.how.get(role) else ""
        uses.append(f"{name} as {_ROLE_WORDS.get(role, role)}{how}")
    return uses
