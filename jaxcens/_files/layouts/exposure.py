"""A row for each lot, with its total time on test: ``units, unit-hours, failures``.

Only an exponential can be fitted, since its likelihood reads nothing but the two totals.
"""

import numpy as np

from jaxcens._files.ambiguity import Reading
from jaxcens._files.layouts.layout import Layout, Match, Observations, Source
from jaxcens._files.roles.out_of import names_failures, names_group
from jaxcens._files.roles.roles import Roles, best_named
from jaxcens._files.words import vocabulary as known


class Exposure(Layout):
    name = "exposure"
    summary = "each row has the total time on test of its units, and their failures"
    roles = ("exposure", "failures", "tested", "unit")

    def find(self, roles: Roles) -> Match:
        numeric = [column for column in roles.spare if column.kind == "number"]
        totals = [column for column in numeric if known.EXPOSURE.occur_in(column.word)]
        exposure = roles.get("exposure") or next(iter(totals), None)
        counted = [x for x in numeric if names_failures(x) and x is not exposure]
        if exposure is None or not ("failures" in roles or counted):
            return Match.NO
        roles.give("exposure", exposure)
        if "failures" not in roles:
            roles.give("failures", best_named("failures", counted))
        if "tested" not in roles:
            roles.give("tested", next(filter(names_group, roles.spare), None))
        is_one_unit = roles["failures"].is_flag and "tested" not in roles
        if exposure.named or (known.UNIT_TIME.occur_in(exposure.word) and "tested" in roles):
            return Match.YES
        return Match.NO if is_one_unit and roles.options.layout is None else Match.MAYBE

    def reading(self, roles: Roles) -> Reading:
        column = roles["exposure"]
        return Reading(f"{column} adds up the row's units", columns={"exposure": column.name})

    def observations(self, source: Source) -> Observations:
        observed = source.by_row("exposure", source.times("exposure"))
        units = np.maximum(
            source.counts("tested") if "tested" in source.roles else 1, observed.failed
        )
        return observed._replace(time=observed.time / units, units=units, stand_for="exposure")
