"""Columns that give the ends of an interval, or an age at entry."""

from collections.abc import Mapping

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


def refuse_ends(roles: Mapping[str, Column]) -> None:
    """The one place that turns away interval censoring and late entry."""
    ends = [roles[role] for role in ("lower", "upper", "entry") if role in roles]
    if not ends:
        return
    what = {
        "lower": "the lower end of an interval",
        "upper": "the upper end of an interval",
        "entry": "an age at entry",
    }
    cause = ", and ".join(f"the column {column} gives {what[column.role]}" for column in ends)
    choices, last = [], roles.get("time", roles.get("upper"))
    if any(column.named for column in ends):
        pass
    elif last is None:
        choices = [Choice("the units were watched from new", ignore=[column.name for column in ends])]
    elif last.role == "time" or ((last.sizes > 0) & (last.sizes < float("inf"))).all():
        others = [column.name for column in ends if column is not last]
        timed = {} if last.role == "time" else {"time": last.name}
        choices = [Choice(f"{last} is the exact age of units watched from new", columns=timed, ignore=others)]
        if len(others) == 1 and timed and (last.sizes > ends[0].sizes).all() and (ends[0].sizes > 0).any():
            choices.append(Choice("a unit's life is their difference", columns={"start": others[0], "end": last.name}))
    raise Question(f"{cause}. Only exact and right-censored times of units watched from new can be fitted.", choices)
