"""A start and an end for each unit, as dates or as readings of a meter."""

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.columns.dates import days_since
from jaxcens._files.columns.times import Times
from jaxcens._files.layouts.layout import (
    OF_ANY_ROW,
    OUTCOMES,
    TRUNCATION,
    Layout,
    Match,
    Observations,
    Source,
)
from jaxcens._files.layouts.two_lists import with_censored
from jaxcens._files.roles.outcome import find_any_outcome
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.time import find_truncation, possible_times, time_by_heading
from jaxcens._files.tables.table import Column
from jaxcens._files.words.outcomes import hint
from jaxcens._files.words.vocabulary import RETURNS


class Dates(Layout):
    name = "dates"
    summary = "each life runs from a start to an end"
    roles = ("start", "end", "censored_time", *OUTCOMES, *OF_ANY_ROW, *TRUNCATION)
    is_announced = False

    def find(self, roles: Roles) -> Match:
        if ("start" in roles) != ("end" in roles):
            raise InputError("start and end are named together, in place of time. Name both.")
        if "start" not in roles:
            dates = [column for column in roles.spare if column.kind == "date"]
            if len(dates) < 2 or (roles.options.layout is None and time_by_heading(roles.spare)):
                return Match.NO
            _ask_about_ages(dates, roles)
            for role, column in _start_and_ends(dates).items():
                roles.give(role, column)
        find_truncation(roles)
        find_any_outcome(roles)
        return Match.YES

    def observations(self, source: Source) -> Observations:
        start = source.roles["start"]
        if start.missing.any():
            raise start.refuse(int(np.argmax(start.missing)), "is missing. Fill it in.")
        ends = [source.roles[role] for role in ("end", "censored_time") if role in source.roles]
        if start.kind == "date":
            spans = [Times(days, None, "days") for days in days_since(start, ends)]
        else:
            origin = source.times("start")
            spans = [source.times(end.role).in_unit(origin.unit, end) for end in ends]
            spans = [span._replace(values=span.values - origin.values) for span in spans]
        observed = source.by_row("end", spans[0])
        if len(spans) > 1:
            observed = with_censored(source, observed, spans[1], is_one_unit=True)
        observed = _watched_to_the_end(source, observed)
        if start.kind != "date":
            return observed
        first = Column("", "", [start.cells[0]] * len(start.cells), start.where)
        day = days_since(first, [start, source.roles["end"]])[0][observed.row] + observed.time
        units = source.counts("count")[observed.row] if "count" in source.roles else 1
        has_dates = np.isfinite(day).all()
        return observed._replace(
            returns=(day.max() - day, observed.failed * units) if has_dates else None
        )


def _ask_about_ages(dates: list[Column], roles: Roles) -> None:
    ages = [x for x in possible_times(roles.spare) if x.meaning.topic in ("unknown", "age")]
    if ages and roles.options.layout is None and roles.options.as_of is None:
        between = Reading("it runs between the dates", layout=Dates.name)
        readings = [column.used_as("time", f"it is {column}") for column in ages[:4]]
        raise Ambiguity("no heading names the time.", [between, *readings])


def _start_and_ends(dates: list[Column]) -> dict[str, Column]:
    """A third date may be the one on which a survivor was last seen."""
    first, *others = dates
    if len(dates) == 2:
        is_backward = np.nansum(np.sign(days_since(first, others)[0])) < 0
        start, end = reversed(dates) if is_backward else dates
        return {"start": start, "end": end}
    failures = [x for x in others if hint(x.heading) == 1 or RETURNS.occur_in(x.word)]
    failures = [column for column in failures if column.missing.any()]
    if len(dates) == 3 and len(failures) == 1:
        (seen,) = (column for column in others if column is not failures[0])
        is_always_given = seen is dates[2] and not seen.missing.any()
        if is_always_given or (seen.missing ^ failures[0].missing).all():
            return {"start": first, "end": failures[0], "censored_time": seen}
    readings = [
        Reading(f"life runs from {start} to {end}", columns={"start": start.name, "end": end.name})
        for i, start in enumerate(dates[:4])
        for end in dates[i + 1 : 4]
    ]
    raise Ambiguity("no heading names the time, and several columns hold dates.", readings)


def _watched_to_the_end(source: Source, observed: Observations) -> Observations:
    """A unit without an end is censored on the date ``as_of``."""
    start = source.roles["start"]
    end = source.time_column(observed.row)
    is_open = np.isnan(observed.time) & ((observed.failed == 0) | (not source.has_outcome))
    as_of = source.options.as_of
    if as_of is None or start.kind != "date":
        if is_open.any():
            raise end.refuse(
                int(np.argmax(is_open)),
                "is missing. If the unit has not failed, give the date on which it was last seen, "
                "or give one date for all such units with --as-of DATE.",
            )
        return observed
    last = Column("as_of", "as_of", [as_of] * len(start.cells), lambda _: "--as-of", role="it")
    watched = days_since(start, [last, source.roles["end"]])[0]
    start.refuse_first(watched < 0, f"which is after --as-of {as_of}. Check both.")
    watched = watched[observed.row]
    if (is_late := observed.time >= watched + 1).any():
        cause = f"is after --as-of {as_of}, when watching ended. Check both."
        raise end.refuse(int(np.argmax(is_late)), cause)
    how = f"in days; a unit without one is censored on {as_of}"
    return observed._replace(
        time=np.where(is_open, watched, observed.time),
        failed=np.where(is_open, 0, observed.failed),
        how={**observed.how, "end": how},
    )
