"""Questions about columns that might change the result. None of those is left out in silence."""

import difflib

import numpy as np

from jaxcens._files import status
from jaxcens._files import vocabulary as known
from jaxcens._files.advice import Choice, Question
from jaxcens._files.headings import LIKE, OWN
from jaxcens._files.likeness import ABOUT_OUTCOME, could_be_status, is_index, looks_counted
from jaxcens._files.roles import Roles, plain_role
from jaxcens._files.table import Column
from jaxcens._files.words import hint, plain_word

Doubt = tuple[str, list[Choice]]
_FORMULAS: Doubt = "holds formulas with no stored value. Open the workbook in a spreadsheet program and save it", []


def raise_doubts(roles: Roles, remarks: tuple[str, ...]) -> None:
    _check_removed(roles)
    _check_running_totals(roles)
    doubts = {
        column: [doubt for doubt in (_as_outcome(column, roles, remarks), _as_count(column, roles)) if doubt]
        for column in roles.spare
        if not _names_rows(column)
    }
    if doubted := [column for column in doubts if doubts[column]]:
        # The likeliest column is asked about first.
        doubted.sort(key=lambda column: column.meaning.topic == "unknown")
        first, names = doubted[0], [column.name for column in doubted]
        cause = f"the column {first} {_misspelling(first, roles)}{', or '.join(cause for cause, _ in doubts[first])}."
        also = f" So might {', '.join(map(str, doubted[1:]))}." * (len(names) > 1)
        choices = [choice for _, own in doubts[first] for choice in own]
        if roles.outcome is None:  # Any of the others may be the status instead.
            rivals = [column for column in doubted[1:6] if could_be_status(column)]
            choices += [choice for column in rivals for choice in status.readings(column)[:2]]
        remedy = (
            ""
            if choices or first.kind == "formula"
            else " Add a column status, with 1 for a failure and 0 for a censored unit."
        )
        rest = Choice(f"{'they are' if also else f'{first} is'} something else", ignore=names)
        raise Question(cause + also + remedy, [*choices, rest])


def _names_rows(column: Column) -> bool:
    """The row names that R and pandas write, or statistics that stand beside the table."""
    if column.word:
        return column.meaning.topic == "unknown" and len(column.cells) == 2 and column.labels == ["1", "2"]
    is_first = column.name in ("#1", "Unnamed: 0")
    is_distinct = len(column.tally) == len(column.cells)
    return (is_first and is_distinct) or any(plain_word(one) in known.SUMMARY for one in column.labels[:20])


def _misspelling(column: Column, roles: Roles) -> str:
    lacking = [role for role in ("status", "removed", "count") if role not in roles]
    word = column.word
    near = difflib.get_close_matches(word, lacking, n=1, cutoff=0.8) if column.meaning.topic == "unknown" else []
    return f"looks like {near[0]}, and " if near else ""


def _as_outcome(column: Column, roles: Roles, remarks: tuple[str, ...]) -> Doubt | None:
    topic, time = column.meaning.topic, roles.get("time")
    if (outcome := roles.outcome) is not None:
        return _disagreement(column, outcome, remarks)
    if column.kind == "formula" and topic not in ("other", "identity", "age", "time"):
        return _FORMULAS
    if column.kind == "number" and time and not column.is_flag and column.values[:1].sum() > 0:
        is_ragged = topic in ("unknown", "time") and len(roles.spare) == 1 and _is_ragged(time, column)
        if (
            topic == "censored_time"
            or is_ragged
            or (topic in ("suspensions", "censored") and column.values.max(initial=0) > 2)
        ):
            return "may hold censored times", [column.used_as("censored_time", "each time in it is one more unit")]
    return ("may say which units failed", status.readings(column)) if could_be_status(column) else None


def _is_ragged(time: Column, column: Column) -> bool:
    """Two lists of unequal length, or each row filled in just one of them."""
    gaps = time.missing | column.missing
    return bool(gaps.any()) and (
        bool((np.diff(gaps.astype(int)) >= 0).all()) or (not (time.missing & column.missing).any() and bool(gaps.all()))
    )


def _disagreement(column: Column, outcome: Column, remarks: tuple[str, ...]) -> Doubt | None:
    if outcome.named or outcome.role not in ("status", "censored"):
        return None
    topic = column.meaning.topic
    role = plain_role(column, remarks) or ("censored" if topic == "censored" and column.is_flag else None)
    # A second event, such as death beside relapse, is no contradiction.
    if role is None or (topic != "censored" and outcome.meaning.rank < LIKE and not status.spoken(column)):
        return None
    if topic == "status" and outcome.meaning.rank == OWN:
        return None
    own = status.as_array(column, status.codes_of(column, role, remarks))
    differs = np.abs(own - status.as_array(outcome, status.codes_of(outcome, outcome.role, remarks))) > 0
    if topic == "cause":
        differs &= own == 0
    if not differs.any():
        return None
    choices = [column.used_as(role, "it marks the failures"), outcome.used_as(outcome.role, f"{outcome} does")]
    return f"disagrees with {outcome} at {column.where(int(np.argmax(differs)))}", choices


def _as_count(column: Column, roles: Roles) -> Doubt | None:
    topic = column.meaning.topic
    if column.kind == "formula" and topic in ("count", "number", "failures", "suspensions", "removed"):
        return _FORMULAS
    is_numbering = column.is_serial and (topic not in (*ABOUT_OUTCOME, "count") or column.word in ("failure", "event"))
    is_whole = column.is_whole if topic == "unknown" or column.word in known.WEIGHT else column.is_mostly_whole
    if not is_whole or is_numbering or column.values[-1] == 0:
        return None
    if topic == "failures" and roles.outcome is None and (count := roles.get("count")):
        case = f"it counts the failures at each time, and {count} counts no further units"
        cause = f"counts failures beside {count}; failures out of a number inspected cannot be fitted"
        return cause, [] if count.named else [column.used_as("failures", case, ignore=[count.name])]
    lacking = [role for role in ("count", "removed") if role not in roles]
    if topic in ("failures", "status"):
        wanted = ["failures"] if roles.outcome is None and (topic == "failures" or not column.is_flag) else []
        wanted = wanted or ["count"] * (topic == "failures" and "count" in lacking and "failures" not in roles)
    elif topic in ("suspensions", "censored", "removed"):
        wanted = [] if column.is_flag and topic == "censored" and column.word != "suspended" else ["removed"]
        wanted = [] if column.is_flag and topic == "censored" and roles.outcome is not None else wanted
    elif topic in ("count", "number"):
        is_weight = column.word in known.WEIGHT and column.values[0] > 5
        is_id = topic == "number" and is_index(column)
        wanted = [] if is_weight or column.values[-1] == 1 or (is_id and column.heading != "n") else ["count"]
    elif topic == "unknown" and (_misspelling(column, roles) or looks_counted(column, roles)):
        wanted = (
            ["removed"]
            if column.values[0] == 0
            else ["count", "removed"][: 2 - bool(roles.keys() & {"status", "censored"})]
        )
        wanted = [] if "count" in roles and roles.outcome is not None else wanted
    else:
        return None
    cases = {
        "count": f"{column} counts the units of each row",
        "removed": f"{column} counts further units withdrawn",
        "failures": f"{column} counts the failures at each time",
    }
    choices = [column.used_as(role, cases[role]) for role in wanted if role not in roles]
    return ("may count units", choices) if choices else None


def _check_running_totals(roles: Roles) -> None:
    """No option turns a running total into the units of each row."""
    for column in roles.about("failures", "suspensions", "status", "censored"):
        if not column.is_whole or column.is_flag or len(column.cells) < 2:
            continue
        if column.word.startswith("cum") and roles.outcome is None:
            raise Question(f"the column {column} is a running total. Give the number at each time.", column.ignored())
        failures = roles.get("failures")
        if failures and "removed" not in roles and (-np.diff(column.sizes) >= failures.sizes[1:]).all():
            cause = f"the column {column} counts the units still on test."
            remedy = "In its place give a column removed, with the survivors who left at each time."
            raise Question(f"{cause} {remedy}", column.ignored())


def _check_removed(roles: Roles) -> None:
    """Two common tables use the headings of a progressive test in another sense."""
    removed, time, outcome = roles.get("removed"), roles.get("time"), roles.outcome
    if removed is None or time is None or roles.keys() & {"replication", "group_size", "arm"}:
        return
    if outcome is None and not removed.named and removed.is_flag and len(removed.values) == 2:
        last = removed.sizes[time.sizes == time.values[-1:].sum()]
        is_plain = time.word in ("time", "t", "x", "x_i", "t_i") or hint(time.heading) == 1
        is_plain &= time.heading == "time" or bool((np.diff(time.sizes) >= 0).all())
        is_released = time.heading == "time" and removed.heading == "removed"
        if (
            removed.word in ("removed", "withdrawn")
            and not is_released
            and (not is_plain or (len(last) > 1 and last.all()))
        ):
            raise Question(
                f"the column {removed} holds only 0 and 1, so it may mark units or count them.",
                [
                    removed.used_as("censored", "1 marks a unit that left without failing"),
                    removed.used_as("removed", "every row is a failure, at which that many more units left"),
                ],
            )
    if outcome and outcome.role == "status" and not outcome.named and outcome.is_flag and hint(outcome.heading) == 1:
        rows = (outcome.sizes == 0) & (removed.sizes > 0)
        if rows.any() and outcome.word not in ("event", "event_observed") and outcome.labels[0].isdigit():
            raise Question(
                f"the column {outcome} is 0 at {outcome.where(int(np.argmax(rows)))}, where units are removed.",
                [
                    outcome.used_as("failures", f"it counts failures, so that {removed} counts all who left there"),
                    outcome.used_as("status", "the row is one more censored unit"),
                ],
            )
