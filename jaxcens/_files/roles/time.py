"""Which column says how long each unit lasted, and which give the ages of truncation."""

import datetime
import re

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.roles.roles import MOST_RIVALS, Roles, best_named, could_each_be
from jaxcens._files.tables.table import Column
from jaxcens._files.words.headings import LIKE, OWN
from jaxcens._files.words.outcomes import hint
from jaxcens._files.words.units import unit_in, unit_named
from jaxcens._files.words.vocabulary import INSPECTION

_MAY_BE_TIMES = ("unknown", "age", "lower", "upper", "number", "status", "failures")


def find_time(roles: Roles, is_any_number: bool = False) -> None:
    """With ``is_any_number``, the only column of numbers that is left will do."""
    if "time" not in roles:
        spare = [column for column in roles.spare if not _names_truncation(column)]
        numeric = [column for column in spare if column.kind == "number"]
        if len(roles.table.columns) == 1 and roles.spare:
            time = roles.spare[0]
        elif is_any_number and len(numeric) == 1:
            time = numeric[0]
        else:
            time = time_by_heading(spare) or _by_content(spare)
        _refuse_day_numbers([time, *(x for x in numeric if x is not time)])
        roles.give("time", _exit_beside(time, roles))
    if "unit" not in roles:
        roles.give("unit", next(filter(_holds_units, roles.spare), None))
    find_truncation(roles)


def _exit_beside(time: Column, roles: Roles) -> Column:
    """Where the entry and a duration add up to another column, that one is the age."""
    for entry in roles.about("entry") if "entry" not in roles else [roles["entry"]]:
        for column in roles.spare:
            if entry.sizes.any() and np.allclose(column.sizes, entry.sizes + time.sizes):
                roles.set_aside([time])
                return column
            if column is not entry and np.allclose(time.sizes, entry.sizes + column.sizes):
                roles.set_aside([column])
    return time


def _names_truncation(column: Column) -> bool:
    is_age = column.kind == "number" and not column.is_serial and not column.is_flag
    is_plain = re.search("entry|trunc|eintritt", column.word) and "date" not in column.word
    return column.meaning.topic in ("entry", "truncated_at") and is_age and bool(is_plain)


def find_truncation(roles: Roles) -> None:
    """A heading such as "Truncation" names no side, so the ages decide."""
    time = roles.first("time", "upper")
    for column in filter(_names_truncation, roles.spare):
        role = column.meaning.topic
        if time is not None and "trunc" in column.word and not re.search("^l|left", column.word):
            is_above = (column.sizes > time.sizes).any() and not (column.sizes < time.sizes).any()
            role = "truncated_at" if is_above else role
        if role not in roles:
            roles.give(role, column)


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


def time_by_heading(spare: list[Column]) -> Column | None:
    headed = [column for column in spare if column.meaning.topic == "time"]
    numeric = [column for column in headed if column.kind in ("number", "formula")]
    dates = [column for column in spare if column.kind == "date"]
    if not numeric:
        if len(dates) > 1 or any(x.meaning.topic != "unknown" for x in possible_times(spare)):
            return None
        return best_named("time", [column for column in headed if column.meaning.rank <= LIKE])
    if all("date" in column.word for column in numeric):
        _refuse_day_numbers(numeric)
    likely = [column for column in numeric if column.meaning.rank <= LIKE or not column.is_flag]
    best = best_named("time", likely or numeric)
    assert best is not None
    # A column of a few levels, such as T for temperature, is seldom the life.
    others = numeric + possible_times(spare) if best.meaning.rank > LIKE else numeric
    rivals = [x for x in others if len(x.values) > 2 * len(best.values)]
    rivals = rivals if best.meaning.rank != OWN else []
    if _is_time_of_day(best) and len(numeric) > 1:
        rivals = [column for column in numeric if column is not best]
    elif _is_time_of_day(best) and dates:
        raise Ambiguity(
            f"the column {best} may be the time of day, since a date stands beside it. "
            "Give each unit's age.",
            [best.used_as("time", "it is the age")],
        )
    if rivals:
        raise could_each_be("time", [*rivals, best])
    return best


def _is_time_of_day(column: Column) -> bool:
    return column.bare is None and all(
        isinstance(cell, datetime.time) or re.match(r"\s*([01]?\d|2[0-3]):", str(cell))
        for cell in column.cells[:1000]
    )


def could_be_time(column: Column) -> bool:
    if column.kind != "number" or not len(column.values):
        return column.kind in ("number", "formula")
    sizes = column.sizes[~np.isnan(column.sizes)]
    is_run = column.is_whole and len(sizes) > 1 and (np.diff(sizes) == 1).all()
    is_codes = column.is_whole and (column.values[-1] <= 2 or np.mean(sizes <= 1) >= 0.4)
    return not (is_run or column.is_serial or is_codes or column.values[0] < 0)


def possible_times(spare: list[Column]) -> list[Column]:
    return [x for x in spare if x.meaning.topic in _MAY_BE_TIMES and could_be_time(x)]


def _refuse_day_numbers(numeric: list[Column]) -> None:
    """A spreadsheet counts days from 1900, and shows those numbers when a date loses its format."""
    days = [x for x in numeric if len(x.values) and 30_000 < x.values[0] <= x.values[-1] < 55_000]
    first = numeric[0] if numeric else None
    is_dated = first is not None and bool(re.search(r"date|datum|fecha|_on$", first.word))
    if first not in days or not (is_dated or first.meaning.topic != "time" or len(days) == 2):
        return
    readings = [first.used_as("time", "it holds ages")] * (not is_dated)
    if len(days) == 2:
        start, end = sorted(days, key=lambda column: column.values[0])
        both = {"start": start.name, "end": end.name}
        readings.insert(0, Reading(f"a life runs from {start} to {end}", columns=both))
    raise Ambiguity(
        f"the column {first} may hold a spreadsheet's day numbers, which are dates and no ages. "
        "Save them as dates, beside the date on which each unit began.",
        readings,
    )


def _by_content(spare: list[Column]) -> Column:
    """The only column that can be the time."""
    _refuse_day_numbers(list(filter(could_be_time, spare)))
    possible = list(filter(could_be_time, spare))
    said = [x for x in possible if hint(x.heading) is not None]
    has_unknown = any(column.meaning.topic == "unknown" for column in possible)
    if len(said) == 2 and hint(said[0].heading) != hint(said[1].heading) and not has_unknown:
        return next(column for column in said if hint(column.heading) == 1)
    likely = possible_times(spare)
    if sorted(column.meaning.topic for column in likely) == ["lower", "upper"]:
        return next(column for column in likely if column.meaning.topic == "upper")
    timed = [x for x in likely if unit_in(x.heading) or INSPECTION.occur_in(x.word)]
    if len(timed) == 1:
        return timed[0]
    if len(likely) == 1 and likely[0].meaning.topic != "number":
        # A strength or a voltage may be the life too, if it varies more.
        measured = [column for column in possible if column.meaning.topic == "other"]
        likely += [column for column in measured if len(column.values) > len(likely[0].values)]
        if len(likely) == 1:
            return likely[0]
    if len(likely) > 1:
        if len(spare) > 2 or any(column.missing.any() for column in likely):
            raise could_each_be("time", likely)
        both = {"time": likely[0].name, "censored_time": likely[1].name}
        two_lists = Reading("they are failure times and censored times", columns=both)
        raise could_each_be("time", likely, two_lists)
    names = ", ".join(map(str, spare[:12])) or "none left"
    cause = f"no heading names the time; there are {names}."
    if possible:
        readings = [x.used_as("time", f"{x} is the time") for x in possible[:MOST_RIVALS]]
        raise Ambiguity(cause, readings)
    if any(column.kind == "date" for column in spare):
        remedy = "A date gives no age by itself. Add the date on which each unit began."
    else:
        remedy = "Nor does a column look like times. Add one, or name it with --column time=NAME."
    raise InputError(f"{cause} {remedy}")
