"""A row for each time, with the numbers that failed and left: ``time, failures, suspensions``."""

from jaxcens._files.layouts.layout import (
    OF_ANY_ROW,
    TRUNCATION,
    Layout,
    Match,
    Observations,
    Source,
)
from jaxcens._files.roles.outcome import find_counts, find_failures
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.time import find_time


class Counts(Layout):
    name = "counts"
    summary = "each row counts the units that failed at exactly its time"
    roles = ("time", "failures", *OF_ANY_ROW, *TRUNCATION)
    is_announced = False

    def find(self, roles: Roles) -> Match:
        find_time(roles)
        find_failures(roles)
        if "failures" not in roles:
            return Match.NO
        find_counts(roles)
        return Match.YES

    def observations(self, source: Source) -> Observations:
        return source.by_row("time", source.times("time"))
