"""One time for each row, and a word that says on which side of it the life ended."""

from collections.abc import Sequence

import numpy as np

from jaxcens._files.ambiguity import Reading
from jaxcens._files.columns import status
from jaxcens._files.layouts.layout import (
    OF_ANY_ROW,
    TRUNCATION,
    Layout,
    Match,
    Observations,
    Source,
)
from jaxcens._files.roles.outcome import find_status_and_counts
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.time import find_time
from jaxcens._files.tables.cells import identity
from jaxcens._files.tables.table import Column
from jaxcens._files.words.outcomes import plain_word


class LeftAndRight(Layout):
    name = "left_and_right"
    summary = "a row marked left had failed by its time, and one marked right had not"
    roles = ("time", "status", "censored", *OF_ANY_ROW, *TRUNCATION)

    def find(self, roles: Roles) -> Match:
        remarks = roles.table.remarks
        is_asked = roles.options.layout is not None
        columns = [*roles.spare, *roles.values()]
        is_said = any(status.side_labels(x) or status.left_in_legend(x, remarks) for x in columns)
        if not is_asked and (roles.options.failed or not is_said):
            return Match.NO
        find_time(roles)
        find_status_and_counts(roles)
        if roles.status and not status.side_labels(roles.status):
            told = status.left_in_legend(roles.status, remarks)
            roles.status.left = told or _by_elimination(roles.status, roles.options.failed)
        sides = status.side_labels(roles.status) if roles.status else {}
        if set(sides.values()) != {"left"}:
            return Match.NO
        assert roles.status is not None
        # By itself, "left" may mean that the unit left the test.
        words = set(map(plain_word, roles.status.labels))
        return Match.MAYBE if "left" in words and "right" not in words else Match.YES

    def reading(self, roles: Roles) -> Reading:
        case = f"{roles.status} marks left- or interval-censored units, which had failed by then"
        return Reading(case, layout=self.name)

    def observations(self, source: Source) -> Observations:
        assert source.status is not None
        observed = source.by_row("time", source.times("time"))
        is_left = status.sides(source.status) == "left"
        return observed._replace(lower=np.where(is_left, source.earliest, observed.time))


def _by_elimination(column: Column, failed: Sequence[str]) -> tuple[str, ...]:
    """Of three codes, 0 and 1 are for exact and right-censored times. Of two, failures are left."""
    labels = set(filter(None, column.labels))
    if len(labels) == 3 and {"0", "1"} < labels and len(failed) == 1:
        return tuple(labels - {"0", "1"})
    return tuple(x for x in labels if identity(x) in map(identity, failed)) * (len(labels) == 2)
