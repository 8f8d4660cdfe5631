"""Columns that give the ends of an interval, or an age at entry."""

import re
from collections.abc import Mapping
from itertools import compress

from jaxcens._base.errors import InputError
from jaxcens._files.advice import Choice, Question
from jaxcens._files.table import Column


def find_ends(spare: list[Column], has_time: bool) -> dict[str, Column]:
    """A lower end or an entry age that is always 0 says nothing, and an upper end alone is the time."""
    numeric = [column for column in spare if column.kind == "number" and not column.is_flag]
    found = {column.meaning.topic: column for column in reversed(numeric)}
    found = {role: found[role] for role in ("lower", "upper", "entry") if role in found}
    words = {column.word: column for column in numeric}
    if "upper" not in found and "lower" in found and found["lower"].word in ("time1", "t1"):
        del found["lower"]
    if "l" in words and "r" in words:
        found["upper"] = words["r"]
    has_time = has_time or any(column.meaning.topic == "time" for column in numeric)
    is_terse = {role: len(column.heading) < 4 and role != "entry" for role, column in found.items()}
    if has_time and sum(is_terse.values()) == 1 and not found.keys() >= {"lower", "upper"}:
        found = {role: column for role, column in found.items() if not is_terse[role]}
    is_an_end = "upper" in found and has_time and found["upper"].word.startswith(("upper", "time2"))
    return found if "lower" in found or is_an_end else {role: found[role] for role in found.keys() - {"upper"}}


def settle_ends(roles: Mapping[str, Column]) -> None:
    """Headings such as "from" and "to" may bound a failure, or the time for which a unit was watched, or its life."""
    ends = [roles[role] for role in ("lower", "upper", "entry") if role in roles]
    if "entry" in roles and "lower" not in roles and "upper" not in roles and not roles.keys() & {"time", "end"}:
        raise InputError(f"the column {roles['entry']} gives an age at entry, but no column gives the time. Add one.")
    if len(roles.keys() & {"lower", "upper", "time"}) == 3 and all(roles[x].named for x in ("lower", "upper", "time")):
        raise InputError("lower and upper stand in place of time. Name those two, or only time.")
    is_pair = roles.keys() & {"lower", "upper", "time"} == {"lower", "upper"}
    doubted = [column for column in ends if not column.named and not _is_plain(column, is_pair)]
    if not doubted:
        if roles.keys() & {"lower", "upper"} and len(roles.keys() & {"lower", "upper", "time"}) < 2:
            raise InputError("an interval needs both its ends. Name the columns lower and upper.")
        return
    what = {
        "lower": "the lower end of an interval",
        "upper": "the upper end of an interval",
        "entry": "an age at entry",
    }
    cause = ", and ".join(f"the column {column} may give {what[column.role]}" for column in doubted)
    last, choices = roles.get("time", roles.get("upper")), []
    pair = [roles[role] for role in ("lower", "upper") if role in roles]
    if len(pair) == 1 and "time" in roles:
        pair = [*pair, roles["time"]][:: 1 if "lower" in roles else -1]
    flag = roles.get("status", roles.get("censored"))
    spans_survivors = len(pair) == 2 and flag and len(set(compress(flag.cells, pair[0].sizes < pair[1].sizes))) > 1
    may_bound = len(pair) == 2 and (not spans_survivors or "inspect" in pair[0].word)
    if may_bound and "entry" not in (column.role for column in doubted):
        spare = [roles["time"].name] if "time" in roles and roles["time"] not in pair else []
        named = {
            role: column.name for role, column in zip(("lower", "upper"), pair, strict=True) if column.role != "time"
        }
        choices.append(Choice("each failure came between the two", columns=named, ignore=spare))
    if last is None:
        choices.append(Choice("the units were watched from new", ignore=[column.name for column in ends]))
    elif last.role == "time" or ((last.sizes > 0) & (last.sizes < float("inf"))).all():
        others = [column for column in doubted if column is not last]
        timed = {} if last.role == "time" else {"time": last.name}
        if len(others) == 1 and (last.sizes > others[0].sizes).all():
            choices.append(
                Choice(f"a unit was watched from the age {others[0]}", columns={"entry": others[0].name, **timed})
            )
            if timed and (others[0].sizes > 0).any():
                choices.append(
                    Choice("a unit's life is their difference", columns={"start": others[0].name, "end": last.name})
                )
        names = [column.name for column in others]
        choices.append(Choice(f"{last} is the exact age of units watched from new", columns=timed, ignore=names))
    raise Question(f"{cause}.", choices)


def _is_plain(column: Column, is_pair: bool) -> bool:
    if column.role == "entry":
        return (
            bool(re.search("entry|trunc|eintritt", column.word)) and not column.is_serial and "date" not in column.word
        )
    return is_pair and bool(re.search(r"lower|upper|left|right|^[lru]$|inspect|last_|first_", column.word))
