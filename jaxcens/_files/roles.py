"""Which column has which role, by its heading and its content."""

from collections.abc import Collection, Mapping

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files import status
from jaxcens._files import vocabulary as known
from jaxcens._files.headings import LIKE, OWN, SYNONYM
from jaxcens._files.table import Column, Table
from jaxcens._files.time_column import choose_time, could_each_be, first_of
from jaxcens._files.units import unit_named
from jaxcens._files.words import YES_NO, plain_word, verdict

ARMS = {"use": 0, "normal": 0, "accelerated": 1, "raised": 1}
_EITHER_WAY = ("cens", "censor", "censoring", "censure", "censura", "zensur")
_CLEARLY_SURVIVING = ("surviv", "alive", "running", "working", "operating", "service", "runout", "run_out", "intact")


class Roles(dict[str, Column]):
    """The column of each role. ``spare`` holds those that have none yet, and that the user has not set aside."""

    def __init__(self, table: Table, named: Mapping[str, str], ignore: Collection[str]) -> None:
        ignored = [column for name in ignore for column in table.called(name)]
        self.spare = [
            column
            for column in table.columns
            if column not in ignored and (column.kind != "empty" or column.meaning.rank <= SYNONYM)
        ]
        for role, name in named.items():
            column, *others = table.called(name)
            if others:
                raise could_each_be(role, [column, *others])
            if column.role:
                raise InputError(f"the column {column} is named as both {column.role} and {role}. Keep one.")
            self.give(role, column)
            column.named = True

    def give(self, role: str, column: Column | None) -> None:
        if column is not None:
            self[role], column.role = column, role
            self.spare = [other for other in self.spare if other is not column]

    def about(self, *topics: str) -> list[Column]:
        return [column for column in self.spare if column.meaning.topic in topics]

    @property
    def outcome(self) -> Column | None:
        """The column that tells failures from censored units."""
        return next((self[role] for role in ("status", "censored", "failures", "censored_time") if role in self), None)


def assign_roles(table: Table, named: Mapping[str, str], ignore: Collection[str]) -> Roles:
    roles = Roles(table, named, ignore)
    if len(given := [role for role in ("status", "censored", "failures") if role in roles]) > 1:
        raise InputError(f"both {given[0]} and {given[1]} are named. Keep one.")
    for role, column in choose_time(roles.spare, roles, len(table.columns) == 1).items():
        roles.give(role, column)
    units = [column for column in roles.spare if _holds_units(column)]
    roles.give("unit", units[0] if units and "time" in roles else None)
    if roles.outcome is None:
        _counts_by_time(roles)
    if roles.outcome is None:
        _status(roles, table.remarks)
    if "censored_time" in roles and len(roles.about("count")) > 1:
        raise InputError("two lists stand side by side, each with its counts. Put one under the other, with a status.")
    for role in ("removed", "count", "arm", "group_size", "replication"):
        if role not in roles:
            roles.give(role, first_of(role, [column for column in roles.about(role) if _fits(role, column, roles)]))
    if "failures" in roles and "removed" not in roles:
        roles.give("removed", first_of("removed", _withdrawals(roles)))
    return roles


def _holds_units(column: Column) -> bool:
    """A column headed "unit" may as well name the specimens, so the cells decide."""
    if column.kind != "text":
        return False
    known = [one for one in column.labels if unit_named(one)]
    is_headed = column.word.removeprefix("time_") in ("unit", "units", "uom", "einheit", "unite")
    is_headed |= column.meaning.topic == "time"
    if is_headed and any(one[1:] for one in known):
        return 2 * len(known) >= len(column.labels)
    is_open = column.meaning.topic in ("unknown", "identity") and any(len(one) > 2 for one in known)
    return len(known) == len(list(filter(None, column.labels))) and (is_headed or is_open)


def _fits(role: str, column: Column, roles: Roles) -> bool:
    """Whether the content bears out the heading. A doubtful column stays spare, and is asked about."""
    word = column.word
    if role == "arm":
        return column.kind != "text" or any(plain_word(one) in ARMS for one in column.labels)
    if role == "removed" and column.kind in ("text", "date"):
        return False
    if word == "r" and len(column.values) and np.mean((column.sizes < 0) | (column.sizes % 1 > 0)) > 0.5:
        return False  # The stress ratio of a fatigue test.
    if word in ("freq", "frequency") and column.is_whole and column.values[0] > 1 and len(column.cells) > 2:
        is_of_load = "time" in roles and "cycles" in roles["time"].word and column.values[0] >= 5
        return not is_of_load and len(column.values) > 1  # It may be in hertz.
    if column.meaning.rank <= SYNONYM:
        return True
    is_counted = known.NUMBER.occur_in(word) or "scheme" in word or len(word) < 4
    is_plain = role == "count" or is_counted or not column.is_flag or "failures" in roles
    is_numeric = column.is_mostly_whole or (
        column.kind == "text" and all(one[:1].isdigit() or one[-1:].isdigit() for one in column.labels)
    )
    return is_numeric and is_plain and not word.startswith("cum") and _is_of_units(column)


def _is_of_units(column: Column) -> bool:
    """Whether a heading such as "start count" might count something other than units."""
    words = column.word.split("_")
    is_of_pieces = words[0] in known.PIECES or words[0] + "s" in known.PIECES
    return column.meaning.topic != "count" or is_of_pieces or not {"count", "freq", "frequency"} & set(words[1:])


def _withdrawals(roles: Roles) -> list[Column]:
    """Beside a count of failures, "survivors" may be those still on test, so only surer words will do."""
    return [
        column
        for column in roles.about("suspensions", "censored", "removed")
        if column.is_mostly_whole and not any(word in column.word for word in ("cum", *_CLEARLY_SURVIVING))
    ]


def _counts_by_time(roles: Roles) -> None:
    """Rows that say how many units failed at a time, and how many left."""
    if any(column.meaning.rank == OWN for column in roles.about("status")):
        return
    leavers = _withdrawals(roles)
    for column in roles.about("failures", "status"):
        if not column.is_mostly_whole or (column.is_serial and not leavers) or column.word.startswith("cum"):
            continue
        if column.meaning.topic == "failures":
            is_count = bool(leavers) or (column.values[0] > 0 and not roles.about("count", "number"))
        else:
            is_paired = any(other.meaning.topic != "removed" or not column.is_flag for other in leavers)
            is_count = is_paired and verdict(column.heading) == 1 and not roles.about("count")
        if is_count and not any(status.is_understood(other, status.spoken(other)) for other in roles.spare):
            roles.give("failures", column)
            return


def plain_role(column: Column, remarks: tuple[str, ...] = ()) -> str | None:
    """``status`` or ``censored``, if there is no doubt how the column would be read as one."""
    topic, word = column.meaning.topic, column.word
    said, labels = status.spoken(column), [one for one in column.labels if one]
    if column.kind not in ("text", "number") or len(labels) > (500 if topic == "cause" else 50):
        return None
    if topic == "cause":
        return "status" if 0 in said.values() else None
    if status.is_understood(column, said):
        is_lettered = all(len(one) == 1 for one in labels)
        is_label = is_lettered and (topic == "other" or (len(labels) == 1 and topic != "state"))
        is_idle = topic not in ("state", "status", "censored") and (len(labels) == 1 or 1 not in said.values())
        return None if (is_label and not word.startswith("group")) or is_idle else "status"
    if not status.is_understood(column, status.codes_of(column, "status", remarks)):
        return None
    is_coded = topic in ("state", "status", "censored")
    if status.legend(*remarks * is_coded, f"{column.heading} {column.under}").keys() & set(map(str.casefold, labels)):
        return "status"
    if word == "e" or (topic == "status" and verdict(word) == 1):
        return "status"
    if topic == "censored" and verdict(word) == 0 and word not in _EITHER_WAY:
        is_worded = all(plain_word(one) in YES_NO for one in labels)
        return "censored" if is_worded or any(part in word for part in _CLEARLY_SURVIVING) else None
    return None


def _status(roles: Roles, remarks: tuple[str, ...]) -> None:
    headed = [column for column in roles.about("status") if column.meaning.rank < LIKE and not _is_no_status(column)]
    clear = {column: role for column in roles.spare if (role := plain_role(column, remarks))}
    read = [column for column in headed if status.is_understood(column, status.codes_of(column, "status", remarks))]
    own = [column for column in headed if column.meaning.rank == OWN and column.kind == "number"]
    if own or read or (headed and not clear):
        roles.give("status", first_of("status", own or read or headed))
    elif clear:
        best = min(clear, key=lambda column: (column.meaning.topic == "cause", column.meaning.topic == "unknown"))
        roles.give(clear[best], best)


def _is_no_status(column: Column) -> bool:
    """The number of a failure, its date, or a measurement called delta."""
    is_measured = column.kind == "number" and not column.is_whole and len(column.values) > 3
    return column.meaning.rank != OWN and (column.is_serial or column.kind == "date" or is_measured)
