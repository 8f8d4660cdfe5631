"""Rows at exact times: ``time, status, count``, or ``time, failures, suspensions``."""

from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.columns import status
from jaxcens._files.layouts.layout import (
    OF_ANY_ROW,
    TRUNCATION,
    Layout,
    Match,
    Observations,
    Source,
)
from jaxcens._files.roles.outcome import find_counts, find_failures, find_status_and_counts
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.time import find_time


class Units(Layout):
    name = "units"
    summary = "each row has the exact time at which its units failed or were last seen"
    roles = ("time", "status", "censored", *OF_ANY_ROW, *TRUNCATION)
    is_announced = False

    def find(self, roles: Roles) -> Match:
        find_time(roles)
        find_status_and_counts(roles)
        return Match.YES

    def reading(self, roles: Roles) -> Reading:
        if roles.status is None or set(status.side_labels(roles.status).values()) != {"left"}:
            return super().reading(roles)
        codes = status.codes_of(roles.status, "status")
        failed = [x for x in codes if codes[x] and x not in status.side_labels(roles.status)]
        return Reading("those units left the test without failing", layout=self.name, failed=failed)

    def observations(self, source: Source) -> Observations:
        if (column := source.status) and not source.options.failed:
            column.refuse_first(
                status.sides(column) != "",
                "and the column marks left- or interval-censored units. "
                "Give the columns lower and upper.",
            )
        is_open = source.options.layout is None and source.options.failed in (["0"], ["1"])
        if column and is_open and set(column.labels) == {"-1", "0", "1"}:
            cause = f"the column {column} has three codes, and -1 often marks left censoring."
            left = Reading("those units had failed by their time", layout="left_and_right")
            raise Ambiguity(cause, [left, Reading("they had not", layout=self.name)])
        return source.by_row("time", source.times("time"))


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
