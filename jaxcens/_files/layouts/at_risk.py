"""A life table whose withdrawals show only as a fall in the number at risk."""

import numpy as np

from jaxcens._files.ambiguity import Reading
from jaxcens._files.layouts.layout import Layout, Match, Observations, Source
from jaxcens._files.roles.out_of import find_failures_out_of, is_shipped, is_so_far
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.sequence import Sequence


class AtRisk(Layout):
    name = "at_risk"
    summary = "each row has the units on test and their failures, and the others were withdrawn"
    roles = ("time", "at_risk", "failures", "unit", "arm", "replication")

    def find(self, roles: Roles) -> Match:
        is_named = "at_risk" in roles
        if roles.options.inspected:
            return Match.NO
        if not find_at_risk(roles):
            return Match.NO
        return Match.YES if is_named else Match.MAYBE

    def reading(self, roles: Roles) -> Reading:
        column = roles["at_risk"]
        case = (
            f"{column} counts the {column.values[-1]:g} units at risk in one test, and "
            f"{roles['failures']} those that failed at exactly each time"
        )
        return Reading(case, layout=self.name)

    def observations(self, source: Source) -> Observations:
        observed = source.by_row("time", source.times("time"))
        sequence = Sequence.of(observed.time, source.table, source.model.of_strata)
        leaving = _leaving(sequence, source.counts("at_risk"), observed.failed)
        cause = "but fewer than that left before the next row. Check the number at risk."
        source.roles["failures"].refuse_first(leaving < observed.failed, cause)
        return observed._replace(units=leaving)


def _leaving(sequence: Sequence, at_risk: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """A number that never falls is that at the start of the test."""
    if (sequence.before(at_risk, at_risk) == at_risk).all():
        at_risk = at_risk - sequence.total_before(failed)
    return at_risk - sequence.after(at_risk, 0)


def find_at_risk(roles: Roles) -> bool:
    is_named = "at_risk" in roles
    if find_failures_out_of(roles, "at_risk") is None:
        return False
    if is_named or roles.options.layout == AtRisk.name:
        return True
    sequence = Sequence.of(roles["time"].sizes, roles.table, roles.model_columns)
    failed = np.nan_to_num(roles["failures"].sizes)
    leaving = _leaving(sequence, roles["at_risk"].sizes, failed)
    is_other = is_so_far(roles["failures"]) or is_shipped(roles["at_risk"])
    is_other = is_other and not roles.options.inspected
    has_survivors = bool((leaving >= failed).all() and (leaving > failed).any())
    return sequence.is_chain and has_survivors and not is_other
