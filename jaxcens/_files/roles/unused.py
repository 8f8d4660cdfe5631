"""Columns that a layout has not used. One that might change the result is asked about."""

import difflib
from typing import NamedTuple

import numpy as np

from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.columns import status
from jaxcens._files.roles.heuristics import (
    ABOUT_OUTCOME,
    bounds_times,
    could_be_status,
    is_index,
    looks_counted,
    outlasting_label,
)
from jaxcens._files.roles.out_of import names_group
from jaxcens._files.roles.outcome import plain_role
from jaxcens._files.roles.roles import Roles
from jaxcens._files.tables.table import Column
from jaxcens._files.words import vocabulary as known
from jaxcens._files.words.headings import LIKE, OWN
from jaxcens._files.words.outcomes import hint, plain_word

_ABOUT_SURVIVORS = ("suspensions", "censored", "censored_time", "at_risk")
_COUNT_CASES = {
    "count": "counts the units of each row",
    "removed": "counts further units withdrawn",
    "failures": "counts the failures at each time",
}


class _Concern(NamedTuple):
    """What a column may be, and the readings in which it is that."""

    cause: str
    readings: list[Reading]


def check_unused_columns(roles: Roles) -> None:
    _check_removed(roles)
    _check_running_totals(roles)
    concerns = {}
    for column in roles.spare:
        checks = () if _names_rows(column) else (_as_formula, _as_outcome, _as_count, _as_bound)
        if found := [concern for check in checks if (concern := check(column, roles))]:
            concerns[column] = found
    if not concerns:
        return
    first, *others = sorted(concerns, key=lambda column: column.meaning.topic == "unknown")
    causes = ", or ".join(concern.cause for concern in concerns[first])
    message = f"the column {first} {_misspelling(first, roles)}{causes}."
    readings = [reading for concern in concerns[first] for reading in concern.readings]
    if others:
        message += f" So might {', '.join(map(str, others))}."
    if roles.outcome is None:  # Any of the others may be the status instead.
        for column in filter(could_be_status, others[:5]):
            readings += status.readings(column)[:2]
    if not readings and first.kind != "formula":
        message += " Add a column status, with 1 for a failure and 0 for a censored unit."
    if not any(_holds_survivors(column, roles) for column in concerns):
        case = "they are something else" if others else f"{first} is something else"
        readings.append(Reading(case, ignore=[column.name for column in (first, *others)]))
    raise Ambiguity(message, readings)


def _holds_survivors(column: Column, roles: Roles) -> bool:
    """To leave out such a column would lose censored units, so that is never suggested."""
    has_survivors = roles.status or roles.first("removed", "tested", "at_risk", "censored_time")
    is_group = "failures" in roles and names_group(column)
    return (is_group or column.meaning.topic in _ABOUT_SURVIVORS) and not has_survivors


def _names_rows(column: Column) -> bool:
    """The row names that R and pandas write, or statistics that stand beside the table."""
    if column.word:
        is_pair = len(column.cells) == 2 and column.labels == ["1", "2"]
        return is_pair and column.meaning.topic == "unknown"
    if column.name in ("#1", "Unnamed: 0") and len(column.tally) == len(column.cells):
        return True
    return any(plain_word(one) in known.SUMMARY for one in column.labels[:20])


def _misspelling(column: Column, roles: Roles) -> str:
    lacking = [role for role in ("status", "removed", "count") if role not in roles]
    near = difflib.get_close_matches(column.word, lacking, n=1, cutoff=0.8)
    return f"looks like {near[0]}, and " if near and column.meaning.topic == "unknown" else ""


def _as_formula(column: Column, roles: Roles) -> _Concern | None:
    topic = column.meaning.topic
    may_count = topic in ("count", "number", "failures", "suspensions", "removed")
    may_be_status = roles.outcome is None and topic not in ("other", "identity", "age", "time")
    if column.kind != "formula" or not (may_count or may_be_status):
        return None
    remedy = "Open the workbook in a spreadsheet program and save it"
    return _Concern(f"holds formulas with no stored value. {remedy}", [])


def _as_outcome(column: Column, roles: Roles) -> _Concern | None:
    topic = column.meaning.topic
    time = roles.get("time")
    if roles.status is not None:
        return _disagreement(column, roles.status, roles)
    if roles.outcome is not None:
        return _beside_failures(column, roles)
    if column.kind == "number" and time and not column.is_flag and column.values[:1].sum() > 0:
        is_list = (
            topic in ("unknown", "time") and len(roles.spare) == 1 and _is_ragged(time, column)
        )
        is_headed = topic in ("suspensions", "censored") and column.values[-1] > 2
        if topic == "censored_time" or is_list or is_headed:
            reading = column.used_as("censored_time", "each time in it is one more unit")
            return _Concern("may hold censored times", [reading])
    if could_be_status(column):
        return _Concern("may say which units failed", status.readings(column))
    if time and (label := outlasting_label(column, time)):
        others = [one for one in column.labels if one != label]
        reading = column.used_as("status", f"'{label}' marks a censored unit", failed=others)
        return _Concern(f"has '{label}' for all the units that lasted longest", [reading])
    return None


def _is_ragged(time: Column, column: Column) -> bool:
    """Two lists of unequal length, or each row filled in just one of them."""
    gaps = time.missing | column.missing
    ends_early = (np.diff(gaps.astype(int)) >= 0).all()
    return bool(gaps.any() and (ends_early or (time.missing ^ column.missing).all()))


def _beside_failures(column: Column, roles: Roles) -> _Concern | None:
    """A count of "events" may count the units of a row, whose status stands beside it."""
    failures = roles.get("failures")
    if failures is None or failures.named or roles.first("removed", "tested", "at_risk"):
        return None
    if not could_be_status(column) or column.meaning.topic == "remark":
        return None
    counted = Reading(f"{failures} counts the units", columns={"count": failures.name})
    readings = [reading.together_with(counted) for reading in status.readings(column)]
    return _Concern("may say which units failed", readings)


def _disagreement(column: Column, outcome: Column, roles: Roles) -> _Concern | None:
    remarks = roles.table.remarks
    topic = column.meaning.topic
    is_flag = topic == "censored" and column.is_flag
    role = plain_role(column, remarks) or ("censored" if is_flag else None)
    if role is None or outcome.named or (topic == "status" and outcome.meaning.rank == OWN):
        return None
    # A second event, such as death beside relapse, is no contradiction.
    if topic != "censored" and outcome.meaning.rank < LIKE and not status.spoken(column):
        return None
    own = status.as_array(column, status.codes_of(column, role, remarks))
    other = status.as_array(outcome, status.codes_of(outcome, outcome.role, remarks))
    differs = (np.abs(own - other) > 0) & ((own == 0) | (topic != "cause"))
    if not differs.any():
        return None
    readings = [
        column.used_as(role, "it marks the failures"),
        outcome.used_as(outcome.role, f"{outcome} does"),
    ]
    where = column.where(int(np.argmax(differs)))
    return _Concern(f"disagrees with {outcome} at {where}", readings)


def _as_count(column: Column, roles: Roles) -> _Concern | None:
    topic = column.meaning.topic
    is_headed = topic in (*ABOUT_OUTCOME, "count") and column.word not in ("failure", "event")
    is_doubtful = topic == "unknown" or column.word in known.WEIGHT
    is_whole = column.is_whole if is_doubtful else column.is_mostly_whole
    if not is_whole or (column.is_serial and not is_headed) or column.values[-1] == 0:
        return None
    if roles.first("tested", "at_risk") or _sums_others(column, roles):
        return None
    failures = roles.get("failures")
    may_be_group = topic in ("count", "number", "unknown")
    if failures and may_be_group and not (column.sizes < failures.sizes).any():
        reading = column.used_as("removed", f"{column} {_COUNT_CASES['removed']}")
        cause = f"is never below {failures}, so it may count the units on test"
        return _Concern(cause, [] if "removed" in roles or names_group(column) else [reading])
    if topic == "at_risk":
        return _at_risk(column, roles)
    possible = [role for role in _counting_roles(column, roles) if role not in roles]
    readings = [column.used_as(role, f"{column} {_COUNT_CASES[role]}") for role in possible]
    return _Concern("may count units", readings) if readings else None


def _leaving(roles: Roles) -> np.ndarray:
    def sizes(role: str, usual: float) -> np.ndarray:
        if role not in roles:
            return np.full(len(roles.table.lines), usual)
        return np.nan_to_num(roles[role].sizes)

    return sizes("count", 1) * (sizes("failures", 1) + sizes("removed", 0))


def _sums_others(column: Column, roles: Roles) -> bool:
    """Whether it is the total of each row, or a number at risk that the rows account for."""
    leaving = _leaving(roles)
    if "failures" in roles and np.array_equal(column.sizes, leaving):
        return True
    is_at_risk = column.meaning.topic == "at_risk" or roles.keys() >= {"failures", "removed"}
    if not is_at_risk or column.values[-1] > leaving.sum():
        return False
    return column.meaning.topic == "at_risk" or column.values[-1] == leaving.sum()


def _at_risk(column: Column, roles: Roles) -> _Concern:
    cause = (
        f"counts {column.values[-1]:g} units at risk, but the rows account for "
        f"{_leaving(roles).sum():g}"
    )
    return _Concern(f"{cause}. Add a column removed, with the survivors who left at each time", [])


def _counting_roles(column: Column, roles: Roles) -> list[str]:
    topic = column.meaning.topic
    has_outcome = roles.outcome is not None
    if (topic == "failures" or (column.word == "events" and not column.is_flag)) and has_outcome:
        return [] if "failures" in roles else ["count"]
    if topic in ("failures", "status"):
        is_flag = topic == "status" and column.is_flag
        return [] if has_outcome or is_flag else ["failures"]
    if topic in ("suspensions", "censored", "removed"):
        is_status = topic == "censored" and column.is_flag
        return [] if is_status and (has_outcome or column.word != "suspended") else ["removed"]
    if topic in ("count", "number"):
        is_weight = column.word in known.WEIGHT and column.values[0] > 5
        is_id = topic == "number" and is_index(column) and column.heading != "n"
        return [] if is_weight or is_id or column.values[-1] == 1 else ["count"]
    if topic != "unknown" or ("count" in roles and has_outcome):
        return []
    if not (_misspelling(column, roles) or looks_counted(column, roles)):
        return []
    if column.values[0] == 0 or "failures" in roles:
        return ["removed"]
    return ["count"] if roles.status else ["count", "removed"]


def _as_bound(column: Column, roles: Roles) -> _Concern | None:
    time = roles.get("time")
    side = bounds_times(column, roles) if time else None
    if time is None or side is None:
        return None
    if side == "above":
        readings = [column.used_as("truncated_at", "only units that failed by that age are here")]
        return _Concern(f"is never below {time}, so it may limit which units were seen", readings)
    readings = [column.used_as("entry", f"each unit was watched from the age {column}")]
    if not time.named:
        both = {"start": column.name, "end": time.name}
        readings.append(Reading("a unit's life is their difference", columns=both))
    return _Concern(f"may give an age at entry, or the start of {time}", readings)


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
