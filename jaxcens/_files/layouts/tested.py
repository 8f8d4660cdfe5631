"""Each row is a group that was looked at once: ``time, tested, failures``.

So many had failed by that time, and the rest had not. Shipments with their ages and their returns
so far have this layout too.
"""

import numpy as np

from jaxcens._files.ambiguity import Reading
from jaxcens._files.layouts.layout import TRUNCATION, Layout, Match, Observations, Source
from jaxcens._files.roles.out_of import find_failures_out_of
from jaxcens._files.roles.outcome import find_counts, find_failures
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.time import find_time
from jaxcens._files.words.vocabulary import PASSED


class Tested(Layout):
    name = "tested"
    summary = "each row is its own group, looked at once, and the failures came by that time"
    roles = ("time", "tested", "failures", "removed", "unit", "arm", "replication", *TRUNCATION)

    def find(self, roles: Roles) -> Match:
        if "removed" not in roles and (match := find_failures_out_of(roles, "tested")) is not None:
            return Match.YES if match else Match.MAYBE
        # The survivors may be counted in place of the whole group.
        is_asked = roles.options.layout is not None
        if not is_asked and not any(PASSED.occur_in(column.word) for column in roles.spare):
            return Match.NO
        find_time(roles)
        find_failures(roles)
        find_counts(roles)
        if "failures" not in roles or "removed" not in roles or roles["removed"].is_flag:
            return Match.NO
        return Match.MAYBE

    def reading(self, roles: Roles) -> Reading:
        if "tested" not in roles:
            return super().reading(roles)
        case = (
            f"each row is its own group of {roles['tested']} units, of which {roles['failures']} "
            "had failed by that time"
        )
        return Reading(case, layout=self.name)

    def observations(self, source: Source) -> Observations:
        observed = source.by_row("time", source.times("time"))
        lower = np.where(observed.failed > 0, source.earliest, observed.time)
        if "tested" not in source.roles:
            return observed._replace(lower=lower)
        tested = source.counts("tested")
        cause = f"which is more than {source.roles['tested']} counts. Correct one of them."
        source.roles["failures"].refuse_first(observed.failed > tested, cause)
        return observed._replace(lower=lower, units=tested)
