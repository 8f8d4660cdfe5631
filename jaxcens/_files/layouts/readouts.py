"""Inspections of one test, where a row's failures happened since the row before."""

import numpy as np

from jaxcens._files.ambiguity import Reading
from jaxcens._files.columns import status
from jaxcens._files.layouts.at_risk import AtRisk, find_at_risk
from jaxcens._files.layouts.layout import (
    OF_ANY_ROW,
    OUTCOMES,
    TRUNCATION,
    Layout,
    Match,
    Observations,
    Source,
)
from jaxcens._files.roles.out_of import find_failures_out_of
from jaxcens._files.roles.outcome import find_any_outcome
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.sequence import Sequence
from jaxcens._files.roles.time import find_time
from jaxcens._files.words.outcomes import all_words
from jaxcens._files.words.vocabulary import INSPECTION


class Readouts(Layout):
    name = "readouts"
    summary = "a row's failures happened since the row before"
    roles = ("time", "at_risk", *OUTCOMES, *OF_ANY_ROW, *TRUNCATION)

    def find(self, roles: Roles) -> Match:
        is_stated = roles.options.inspected
        is_named = "at_risk" in roles
        if find_at_risk(roles):
            return Match.YES if is_stated else Match.NO if is_named else Match.MAYBE
        roles.reset()
        if not is_stated and find_failures_out_of(roles, "tested"):
            return Match.NO
        roles.reset()
        find_time(roles)
        find_any_outcome(roles)
        time = roles["time"]
        is_headed = INSPECTION.occur_in(all_words(f"{time.heading} {time.under}"))
        is_marked = roles.status and "interval" in status.side_labels(roles.status).values()
        if is_stated or roles.options.layout is not None:
            return Match.YES
        return Match.MAYBE if is_headed or (is_marked and not roles.options.failed) else Match.NO

    def reading(self, roles: Roles) -> Reading:
        return Reading(self.summary, inspected=True)

    def observations(self, source: Source) -> Observations:
        if "at_risk" in source.roles:
            observed = AtRisk().observations(source)
        else:
            observed = source.by_row("time", source.times("time"))
        sequence = Sequence.of(observed.time, source.table, source.model.of_strata)
        lower = sequence.before(observed.time, source.earliest)
        is_between = observed.failed > 0
        if source.status is not None and (side := status.sides(source.status)).any():
            lower = np.where(side == "left", source.earliest, lower)
            is_between = side != ""
        return observed._replace(lower=np.where(is_between, lower, observed.time))
