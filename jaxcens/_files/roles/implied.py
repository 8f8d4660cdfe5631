"""Tables whose headings promise one meaning of a row, while their numbers show another."""

import numpy as np

from jaxcens._files.ambiguity import Ambiguity
from jaxcens._files.roles.roles import Roles
from jaxcens._files.tables.table import Column
from jaxcens._files.words.outcomes import hint


def check_meaning(roles: Roles) -> None:
    _check_removed(roles)
    _check_running_totals(roles)


def _check_running_totals(roles: Roles) -> None:
    """Without the number on test, no option turns these into the units of each row."""
    failures = roles.get("failures")
    for column in roles.about("failures", "suspensions", "status", "censored"):
        if not column.is_whole or column.is_flag or len(column.cells) < 2:
            continue
        if column.word.startswith("cum") and roles.outcome is None:
            raise Ambiguity(
                f"the column {column} is a running total. Add a column with the number of units on "
                "test, or give the number at each time."
            )
        is_alone = failures is not None and not roles.first("removed", "tested", "at_risk")
        if is_alone and (-np.diff(column.sizes) >= roles["failures"].sizes[1:]).all():
            raise Ambiguity(
                f"the column {column} counts the units still on test. In its place give a "
                "column removed, with the survivors who left at each time."
            )


def _check_removed(roles: Roles) -> None:
    """Two common tables use the headings of a progressive test in another sense."""
    removed = roles.get("removed")
    time = roles.get("time")
    if removed is None or time is None or roles.first("replication", "group_size", "arm"):
        return
    if roles.outcome is None and _may_mark_units(removed, time):
        readings = [
            removed.used_as("censored", "1 marks a unit that left without failing"),
            removed.used_as(
                "removed", "every row is a failure, at which that many more units left"
            ),
        ]
        cause = f"the column {removed} holds only 0 and 1, so it may mark units or count them."
        raise Ambiguity(cause, readings)
    flag = roles.get("status")
    if flag is None or flag.named or not flag.is_flag or hint(flag.heading) != 1:
        return
    rows = (flag.sizes == 0) & (removed.sizes > 0)
    if rows.any() and flag.word not in ("event", "event_observed") and flag.labels[0].isdigit():
        readings = [
            flag.used_as("failures", f"it counts failures, and {removed} all who left there"),
            flag.used_as("status", "the row is one more censored unit"),
        ]
        where = flag.where(int(np.argmax(rows)))
        raise Ambiguity(f"the column {flag} is 0 at {where}, where units are removed.", readings)


def _may_mark_units(removed: Column, time: Column) -> bool:
    is_flag = removed.is_flag and len(removed.values) == 2
    if removed.named or not is_flag or removed.word not in ("removed", "withdrawn"):
        return False
    if time.heading == "time" and removed.heading == "removed":  # So ``simulate`` writes them.
        return False
    is_of_failures = time.word in ("time", "t", "x", "x_i", "t_i") or hint(time.heading) == 1
    is_in_order = time.heading == "time" or bool((np.diff(time.sizes) >= 0).all())
    last = removed.sizes[time.sizes == time.values[-1:].sum()]
    return not (is_of_failures and is_in_order) or (len(last) > 1 and bool(last.all()))
