"""Which columns say whether units failed, and how many a row stands for."""

from collections.abc import Sequence

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files.columns import status
from jaxcens._files.roles.roles import Roles, best_named
from jaxcens._files.tables.cells import identity
from jaxcens._files.tables.table import Column
from jaxcens._files.words import vocabulary as known
from jaxcens._files.words.headings import LIKE, OWN, SYNONYM
from jaxcens._files.words.outcomes import YES_NO, Words, plain_word, verdict

ARMS = {"use": 0, "normal": 0, "accelerated": 1, "raised": 1}
_EITHER_WAY = ("cens", "censor", "censoring", "censure", "censura", "zensur")
_STILL_RUNNING = Words("surviv* alive running working operating service runout* run_out* intact")
_COUNTS = ("removed", "count", "arm", "group_size", "replication")


def find_status_and_counts(roles: Roles) -> None:
    if roles.outcome is None:
        _find_status(roles)
    find_counts(roles)


def find_any_outcome(roles: Roles) -> None:
    find_failures(roles)
    find_status_and_counts(roles)


def find_counts(roles: Roles, wanted: Sequence[str] = _COUNTS) -> None:
    """Beside a count of failures, another count is never taken to multiply it."""
    if "censored_time" in roles and len(roles.about("count")) > 1:
        raise InputError(
            "two lists stand side by side, each with its counts. "
            "Put one under the other, with a status."
        )
    for role in wanted:
        if role not in roles and not (role == "count" and "failures" in roles):
            fitting = [column for column in roles.about(role) if _fits(role, column, roles)]
            roles.give(role, best_named(role, fitting))
    if "failures" in roles and "removed" in wanted and "removed" not in roles:
        roles.give("removed", best_named("removed", _withdrawals(roles)))


def _fits(role: str, column: Column, roles: Roles) -> bool:
    """Whether the content bears out the heading. A doubtful column is asked about later."""
    word = column.word
    if role == "arm":
        return column.kind != "text" or any(plain_word(one) in ARMS for one in column.labels)
    if role == "removed" and column.kind in ("text", "date"):
        return False
    if word == "r" and np.mean((column.sizes < 0) | (column.sizes % 1 > 0)) > 0.5:
        return False  # It is the stress ratio of a fatigue test.
    is_above_one = column.is_whole and column.values[0] > 1 and len(column.cells) > 2
    if word in ("freq", "frequency") and is_above_one:  # It may be in hertz.
        is_of_load = "time" in roles and "cycles" in roles["time"].word and column.values[0] >= 5
        return not is_of_load and len(column.values) > 1
    if column.meaning.rank <= SYNONYM:
        return True
    is_counted = known.NUMBER.occur_in(word) or "scheme" in word or len(word) < 4
    is_plain = role == "count" or is_counted or not column.is_flag or "failures" in roles
    has_digits = all(one[:1].isdigit() or one[-1:].isdigit() for one in column.labels)
    is_numeric = column.is_mostly_whole or (column.kind == "text" and has_digits)
    return is_numeric and is_plain and not word.startswith("cum") and _is_of_units(column)


def _is_of_units(column: Column) -> bool:
    """False for a heading such as "start count", which might count something else."""
    first, *rest = column.word.split("_")
    if column.meaning.topic != "count" or first in known.PIECES or f"{first}s" in known.PIECES:
        return True
    return not {"count", "freq", "frequency"} & set(rest)


def _withdrawals(roles: Roles) -> list[Column]:
    """Beside a count of failures, "survivors" may be those still on test, so they do not count."""
    return [
        column
        for column in roles.about("suspensions", "censored", "removed")
        if column.is_mostly_whole
        and "cum" not in column.word
        and not _STILL_RUNNING.occur_in(column.word)
    ]


def find_failures(roles: Roles) -> None:
    """A column that counts the failures at each time."""
    has_own_status = any(column.meaning.rank == OWN for column in roles.about("status"))
    if roles.outcome or has_own_status or any(map(status.is_in_words, roles.spare)):
        return
    leavers = _withdrawals(roles)
    for column in roles.about("failures", "status"):
        is_numbering = column.is_serial and not leavers
        if not column.is_mostly_whole or is_numbering or column.word.startswith("cum"):
            continue
        if column.meaning.topic == "failures":
            is_alone = column.values[0] > 0 and not roles.about("count", "number")
            is_count = bool(leavers) or is_alone
        else:
            is_paired = any(x.meaning.topic != "removed" or not column.is_flag for x in leavers)
            is_count = is_paired and verdict(column.heading) == 1 and not roles.about("count")
        # Beside a flag, a count of events may be of failures and of censored units alike.
        is_neutral = "event" in column.word and column.values[0] > 0
        if is_count and not (is_neutral and leavers and all(x.is_flag for x in leavers)):
            roles.give("failures", column)
            return


def plain_role(column: Column, remarks: Sequence[str] = ()) -> str | None:
    """``status`` or ``censored``, if there is no doubt how the column would be read as one."""
    topic = column.meaning.topic
    word = column.word
    said = status.spoken(column)
    labels = [one for one in column.labels if one]
    if column.kind not in ("text", "number") or len(labels) > (500 if topic == "cause" else 50):
        return None
    if topic == "cause":
        return "status" if 0 in said.values() else None
    is_headed = topic in ("state", "status", "censored")
    if status.is_understood(column, said):
        is_lettered = all(len(one) == 1 for one in labels)
        is_label = is_lettered and (topic == "other" or (len(labels) == 1 and topic != "state"))
        is_idle = not is_headed and (len(labels) == 1 or 1 not in said.values())
        is_position = not is_headed and topic != "kind" and bool(status.side_labels(column))
        is_position = is_position and all(verdict(one) is None for one in labels)
        is_other = (is_label and not word.startswith("group")) or is_idle or is_position
        return None if is_other else "status"
    if is_headed and status.left_in_legend(column, remarks):
        return "status"
    if not status.is_understood(column, status.codes_of(column, "status", remarks)):
        return None
    legend = status.legend(*(remarks if is_headed else ()), f"{column.heading} {column.under}")
    if legend.keys() & set(map(str.casefold, labels)):
        return "status"
    if word == "e" or (topic == "status" and verdict(word) == 1):
        return "status"
    if topic == "censored" and verdict(word) == 0 and word not in _EITHER_WAY:
        is_worded = all(plain_word(one) in YES_NO for one in labels)
        return "censored" if is_worded or _STILL_RUNNING.occur_in(word) else None
    return None


def _find_status(roles: Roles) -> None:
    remarks = roles.table.remarks
    wanted = set(map(identity, roles.options.failed))
    about = roles.about("status", "state", "censored") or roles.about("unknown", "kind")
    holding = [x for x in about if wanted and wanted <= set(map(identity, x.labels))]
    if len(holding) == 1:
        roles.give("status", holding[0])
        return
    headed = [x for x in roles.about("status") if x.meaning.rank < LIKE and not _is_no_status(x)]
    clear = {column: role for column in roles.spare if (role := plain_role(column, remarks))}
    read = [x for x in headed if status.is_understood(x, status.codes_of(x, "status", remarks))]
    own = [column for column in headed if column.meaning.rank == OWN and column.kind == "number"]
    if own or read or (headed and not clear):
        roles.give("status", best_named("status", own or read or headed))
    elif clear:
        best = min(clear, key=lambda x: (x.meaning.topic == "cause", x.meaning.topic == "unknown"))
        roles.give(clear[best], best)


def _is_no_status(column: Column) -> bool:
    """The number of a failure, its date, a count of events, or a measurement called delta."""
    is_measured = column.kind == "number" and not column.is_whole and len(column.values) > 3
    is_count = (
        column.word == "events" and column.is_whole and 0 < column.values[0] < column.values[-1]
    )
    is_other = column.is_serial or column.kind == "date" or is_measured or is_count
    return column.meaning.rank != OWN and is_other
