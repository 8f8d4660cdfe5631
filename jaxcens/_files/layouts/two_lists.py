"""Failure times beside censored times: ``Failures, Suspensions``."""

import numpy as np

from jaxcens._files.columns import status
from jaxcens._files.columns.times import Times
from jaxcens._files.layouts.layout import (
    OF_ANY_ROW,
    TRUNCATION,
    Layout,
    Match,
    Observations,
    Source,
)
from jaxcens._files.roles.outcome import find_counts
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.time import could_be_time, find_time
from jaxcens._files.tables.table import Column
from jaxcens._files.words.outcomes import hint


class TwoLists(Layout):
    name = "two_lists"
    summary = "one column lists failure times and another lists censored times"
    roles = ("time", "censored_time", "status", "censored", "failures", *OF_ANY_ROW, *TRUNCATION)
    is_announced = False

    def find(self, roles: Roles) -> Match:
        find_time(roles)
        if roles.outcome is None:
            roles.give("censored_time", _censored_times(roles["time"], roles.spare))
        if "censored_time" not in roles:
            return Match.NO
        find_counts(roles)
        return Match.YES

    def observations(self, source: Source) -> Observations:
        failures = source.by_row("time", source.times("time"))
        return with_censored(source, failures, source.times("censored_time"), source.has_outcome)


def _censored_times(time: Column, spare: list[Column]) -> Column | None:
    for other in spare:
        is_status = other.meaning.topic == "status" or status.is_in_words(other)
        if is_status and not could_be_time(other):
            return None
    is_of_failures = hint(time.heading) == 1
    for column in spare:
        topic = column.meaning.topic
        is_of_survivors = is_of_failures and topic in ("suspensions", "censored")
        is_headed = topic == "censored_time" or is_of_survivors
        if column.kind != "number" or not is_headed or not could_be_time(column):
            continue
        if not (~time.missing & ~column.missing).any():
            return column
        is_ragged = (time.missing ^ column.missing).any()
        is_like_counts = is_of_survivors and time.meaning.topic == "time" and not is_ragged
        # Beside other columns a row is one unit, and two times in it are no two lists.
        are_lists = is_ragged or all(x is column or x.meaning.topic == "count" for x in spare)
        has_gaps_within = (np.diff(time.missing.astype(int)) < 0).any()
        if are_lists and is_of_failures and not is_like_counts and not has_gaps_within:
            return column
    return None


def with_censored(
    source: Source, failures: Observations, censored: Times, is_one_unit: bool
) -> Observations:
    """If a row ``is_one_unit``, its censored time counts only where it has no failure time."""
    censored = censored.in_unit(failures.unit, source.roles["censored_time"])
    has_failure = ~np.isnan(failures.time)
    has_censored = ~np.isnan(censored.values) & ~(has_failure & is_one_unit)
    has_both = has_failure & has_censored
    if has_both.any() and (shared := source.roles.get("count") or source.roles.get("removed")):
        cause = "may belong to the failure or to the censored time. Give each its own row."
        raise shared.refuse(int(np.argmax(has_both)), cause)
    first = np.flatnonzero(has_failure | ~has_censored)
    second = np.flatnonzero(has_censored)
    return failures._replace(
        row=np.concatenate([first, second]),
        time=np.concatenate([failures.time[first], censored.values[second]]),
        failed=np.concatenate([failures.failed[first], np.zeros(len(second))]),
        units=np.concatenate([failures.units[first], np.ones(len(second))]),
        how={**failures.how, "censored_time": censored.description},
    )
