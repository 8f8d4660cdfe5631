"""Which columns say how long each unit lasted."""

import datetime
from collections.abc import Mapping, Sequence

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files import status
from jaxcens._files.advice import Choice, Question
from jaxcens._files.dates import days_since
from jaxcens._files.ends import find_ends
from jaxcens._files.headings import LIKE, OWN
from jaxcens._files.table import Column
from jaxcens._files.words import hint

_MOST_CHOICES = 6


def could_each_be(role: str, columns: Sequence[Column], *more: Choice) -> Question:
    shown = columns[:_MOST_CHOICES]
    choices = [column.used_as(role, f"{column} is the {role}") for column in shown]
    return Question(f"the columns {' and '.join(map(str, shown))} could each be {role}.", [*choices, *more])


def first_of(role: str, columns: Sequence[Column]) -> Column | None:
    """The column whose heading names the role best."""
    best = [column for column in columns if column.meaning.rank == min(other.meaning.rank for other in columns)]
    if len(best) > 1:
        raise could_each_be(role, best)
    return best[0] if best else None


def choose_time(spare: list[Column], named: Mapping[str, Column], is_alone: bool) -> dict[str, Column]:
    """The roles time, censored_time, start and end, and those of interval ends and late entry."""
    if is_alone and spare:
        return {"time": spare[0]}
    if ("start" in named) != ("end" in named) or ("start" in named and "time" in named):
        raise InputError("start and end are named together, in place of time. Name both, or only time.")
    if "start" in named:
        return {}
    found = find_ends(spare, "time" in named)
    found = {role: column for role, column in found.items() if role not in named}
    if {"lower", "upper"} <= named.keys():
        return found
    spare = [column for column in spare if column not in found.values()]
    time = named.get("time") or _by_heading(spare)
    if time is None and not (found.keys() | named.keys()) & {"lower", "upper"}:
        if dated := _dates(spare):
            return dated
        _refuse_day_numbers(spare)
        time = _failures_beside_suspensions(spare) or _by_content(spare)
    if time is None:
        return found
    rest = [column for column in spare if column is not time]
    if not named.keys() & {"status", "censored", "failures", "censored_time"}:
        found |= _censored_times(time, rest)
    return found | {"time": time}


def _by_heading(spare: list[Column]) -> Column | None:
    headed = [column for column in spare if column.meaning.topic == "time"]
    numeric = [column for column in headed if column.kind in ("number", "formula")]
    if not numeric:
        has_rival = sum(column.kind == "date" for column in spare) > 1 or any(
            column.meaning.topic != "unknown" for column in _candidates(spare)
        )
        return None if has_rival else first_of("time", [column for column in headed if column.meaning.rank <= LIKE])
    best = first_of("time", [c for c in numeric if c.meaning.rank <= LIKE or not c.is_flag] or numeric)
    assert best is not None
    # A column of a few levels, such as T for temperature, is seldom the life. Nor is the time of day.
    others = numeric + _candidates(spare) * (best.meaning.rank > LIKE)
    rivals = [column for column in others if len(column.values) > 2 * len(best.values) and best.meaning.rank != OWN]
    if _is_time_of_day(best) and (len(numeric) > 1 or any(column.kind == "date" for column in spare)):
        if len(numeric) == 1:
            cause = f"the column {best} may be the time of day, since a date stands beside it. Give each unit's age."
            raise Question(cause, [best.used_as("time", "it is the age")])
        rivals = [column for column in numeric if column is not best]
    if rivals:
        raise could_each_be("time", [*rivals, best])
    return best


def _is_time_of_day(column: Column) -> bool:
    return column.bare is None and all(
        isinstance(cell, datetime.time)
        or (str(cell).strip().partition(":")[0].zfill(2) < "24" and ":" in str(cell)[:3])
        for cell in column.cells[:1000]
    )


def _could_be_time(column: Column) -> bool:
    if column.kind != "number" or not len(column.values):
        return column.kind in ("number", "formula")
    sizes = column.sizes[~np.isnan(column.sizes)]
    is_run = column.is_whole and len(sizes) > 1 and (np.diff(sizes) == 1).all()
    is_codes = column.is_whole and (column.values[-1] <= 2 or np.mean(sizes <= 1) >= 0.4)
    return not (is_run or column.is_serial or is_codes or column.values[0] < 0)


def _candidates(spare: list[Column]) -> list[Column]:
    open_topics = ("unknown", "age", "lower", "upper", "number", "status", "failures")
    return [column for column in spare if column.meaning.topic in open_topics and _could_be_time(column)]


def _refuse_day_numbers(spare: list[Column]) -> None:
    """A spreadsheet counts days from 1900, and shows those numbers when a date loses its format."""
    days = [
        column for column in spare if len(column.values) and 25_000 < column.values[0] <= column.values[-1] < 55_000
    ]
    if len(days) == 2 and days[0].meaning.topic != "failures" and not (days[0].sizes > days[1].sizes).any():
        between = Choice("they are the start and the end", columns={"start": days[0].name, "end": days[1].name})
        raise could_each_be("time", days, between)


def _failures_beside_suspensions(spare: list[Column]) -> Column | None:
    numeric = [column for column in spare if _could_be_time(column)]
    topics = sorted(hint(column.heading) or 0 for column in numeric if hint(column.heading) is not None)
    if topics == [0, 1] and not any(column.meaning.topic == "unknown" for column in numeric):
        return next(column for column in numeric if hint(column.heading) == 1)
    return None


def _by_content(spare: list[Column]) -> Column:
    likely = _candidates(spare)
    if len(likely) == 1 and likely[0].meaning.topic != "number":
        # A strength or a voltage may be the life too, if it varies more.
        measured = [column for column in spare if column.meaning.topic == "other" and _could_be_time(column)]
        likely += [column for column in measured if len(column.values) > len(likely[0].values)]
        if len(likely) == 1:
            return likely[0]
    if len(likely) > 1:
        pair = {"time": likely[0].name, "censored_time": likely[1].name}
        is_ragged = any(column.missing.any() for column in likely)  # That raises its own question.
        side_by_side = Choice("they are failure times and censored times", columns=pair)
        raise could_each_be("time", likely, *[side_by_side] * (len(spare) == 2 and not is_ragged))
    cause = f"no heading names the time; there are {', '.join(map(str, spare[:12])) or 'none left'}."
    if possible := [column for column in spare if _could_be_time(column)][:_MOST_CHOICES]:
        raise Question(cause, [column.used_as("time", f"{column} is the time") for column in possible])
    if any(column.kind == "date" for column in spare):
        raise InputError(f"{cause} A date gives no age by itself. Add the date on which each unit began.")
    raise InputError(f"{cause} Nor does a column look like times. Add one, or name it with --column time=NAME.")


def _censored_times(time: Column, spare: list[Column]) -> dict[str, Column]:
    """A second column of times, for the units that did not fail."""
    others = [column for column in spare if not _could_be_time(column)]
    if any(other.meaning.topic == "status" or status.is_understood(other, status.spoken(other)) for other in others):
        return {}
    is_of_failures = hint(time.heading) == 1
    for column in spare:
        topic = column.meaning.topic
        is_headed = topic == "censored_time" or (is_of_failures and topic in ("suspensions", "censored"))
        if column.kind != "number" or not is_headed or not _could_be_time(column):
            continue
        shares_rows = (~time.missing & ~column.missing).any()
        is_like_counts = (
            topic != "censored_time" and time.meaning.topic == "time" and not (time.missing ^ column.missing).any()
        )
        # Beside other columns a row is one unit, and two times in it are no two lists.
        is_lists = (
            len(spare) == 1
            or (time.missing ^ column.missing).any()
            or all(other is column or other.meaning.topic == "count" for other in spare)
        )
        if not shares_rows or (is_lists and is_of_failures and not is_like_counts and not _has_gaps_within(time)):
            return {"censored_time": column}
    return {}


def _has_gaps_within(column: Column) -> bool:
    """A list may end early. A gap higher up is a unit with no such time."""
    return bool((np.diff(column.missing.astype(int)) < 0).any())


def _dates(spare: list[Column]) -> dict[str, Column]:
    """A start and an end, and perhaps a third date on which a survivor was last seen."""
    dates = [column for column in spare if column.kind == "date"]
    if len(dates) < 2:
        return {}
    if ages := [column for column in _candidates(spare) if column.meaning.topic in ("unknown", "age")]:
        between = Choice("it runs between the dates", columns={"start": dates[0].name, "end": dates[1].name})
        raise Question("no heading names the time.", [between, *(c.used_as("time", f"it is {c}") for c in ages[:4])])
    spans = days_since(dates[0], dates[1:])
    if len(dates) == 2:
        start, end = reversed(dates) if np.nansum(np.sign(spans[0])) < 0 else dates
        return {"start": start, "end": end}
    failures = [column for column in dates[1:] if hint(column.heading) == 1 and column.missing.any()]
    if len(dates) == 3 and len(failures) == 1:
        seen = dates[1] if failures[0] is dates[2] else dates[2]
        if (seen.missing ^ failures[0].missing).all() or (seen is dates[2] and not seen.missing.any()):
            return {"start": dates[0], "end": failures[0], "censored_time": seen}
    pairs = [(start, end) for i, start in enumerate(dates[:4]) for end in dates[i + 1 : 4]]
    choices = [Choice(f"life runs from {a} to {b}", columns={"start": a.name, "end": b.name}) for a, b in pairs]
    raise Question("no heading names the time, and several columns hold dates.", choices)
