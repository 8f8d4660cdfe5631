"""The same units were inspected again and again: ``time, units, failures so far``."""

import numpy as np

from jaxcens._files.ambiguity import Reading
from jaxcens._files.layouts.layout import Layout, Match, Observations, Source
from jaxcens._files.roles.out_of import find_failures_out_of, is_shipped, is_so_far
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.sequence import Sequence


class RunningTotal(Layout):
    name = "running_total"
    summary = "the same units were inspected at each time, and the failures are a running total"
    roles = ("time", "tested", "failures", "unit", "arm", "replication")

    def find(self, roles: Roles) -> Match:
        is_asked = roles.options.layout is not None
        if ("tested" in roles or roles.options.inspected) and not is_asked:
            return Match.NO
        is_clear = find_failures_out_of(roles, "tested")
        if is_clear is None or (is_shipped(roles["tested"]) and not is_asked):
            return Match.NO
        sequence = Sequence.of(roles["time"].sizes, roles.table, roles.model_columns)
        units = roles["tested"].sizes
        failures = np.nan_to_num(roles["failures"].sizes)
        is_one_test = (sequence.before(units, units) == units).all() and sequence.is_chain
        if not is_one_test or (sequence.before(failures, 0) > failures).any():
            return Match.NO
        return Match.YES if is_clear and is_so_far(roles["failures"]) else Match.MAYBE

    def reading(self, roles: Roles) -> Reading:
        case = f"every row is of the same units, and {roles['failures']} is a running total"
        return Reading(case, layout=self.name)

    def observations(self, source: Source) -> Observations:
        observed = source.by_row("time", source.times("time"))
        sequence = Sequence.of(observed.time, source.table, source.model.of_strata)
        failed = observed.failed - sequence.before(observed.failed, 0)
        survivors = np.where(sequence.is_last, source.counts("tested") - observed.failed, 0)
        lower = np.where(failed > 0, sequence.before(observed.time, source.earliest), observed.time)
        return observed._replace(failed=failed, units=failed + survivors, lower=lower)
