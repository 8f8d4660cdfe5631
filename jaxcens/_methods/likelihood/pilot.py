"""Which samples of a large batch get many starts, as a single fit of a user's formula always does.

Many starts cost some thirty times as much as one. So the first samples of each setting are a
*pilot*: if any of them has a second maximum, every sample gets many starts. Otherwise only those in
doubt do, and a few others as an *audit*, whose failures a note reports. Each criterion has its own
pilot, since a sum of squares may have two minima where the likelihood has one maximum.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array, Bool, Int
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Analyser
from jaxcens._methods.likelihood.solution import solve
from jaxcens._methods.problem import Problem
from jaxcens._models.rows import Rows

PILOT = 64
STAGES = np.split(np.arange(PILOT), [12])
"""A pilot ends with the first of these that shows a second maximum."""
_ONE_AUDIT_IN = 512


def is_audited(replication: Int[Array, " samples"]) -> Bool[Array, " samples"]:
    return replication % _ONE_AUDIT_IN == _ONE_AUDIT_IN - 1


@dataclass(frozen=True)
class Pilot:
    """Methods that maximise the same criteria have equal pilots."""

    criteria: tuple[Any, ...]
    problems: tuple[Problem, ...] = field(compare=False)

    @classmethod
    def of(cls, analyser: Analyser) -> "Pilot":
        problems = tuple(one for one in analyser.maximised if one.may_have_several_maxima)
        return cls(tuple(problem.basis for problem in problems), problems)

    @property
    def is_needed(self) -> bool:
        return bool(self.problems)

    def many_starts(self, replication: Array, has_several: Array | bool) -> np.ndarray:
        """Mark the samples that get many starts, whether or not they are in doubt."""
        return np.asarray(self.is_needed & (has_several | is_audited(replication)))

    def shows_several_maxima(self, fixed: Params, rows: Rows) -> np.ndarray:
        shown = np.zeros(len(rows.time), bool)
        for problem in self.problems:
            search = solve(problem, fixed, rows, wants_more=True).search
            shown |= np.asarray(search.has_several | search.has_higher_edge | search.misled)
        return shown
