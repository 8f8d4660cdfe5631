"""The intervals around a maximum that a study file or a command can name."""

from jaxcens._methods.intervals.bootstrap import Bca, BootstrapT, Normal, Percentile
from jaxcens._methods.intervals.calibrated import Calibrated
from jaxcens._methods.intervals.exact import Exact
from jaxcens._methods.intervals.interval import Interval
from jaxcens._methods.intervals.pivotal import Pivotal
from jaxcens._methods.intervals.profile import Profile
from jaxcens._methods.intervals.wald import ExpectedWald, LogWald, Wald

_BEST_FIRST = (Exact, Pivotal, Calibrated, Profile, Bca, BootstrapT, Percentile, LogWald)
_MAY_LEAVE_RANGE = (Normal, ExpectedWald, Wald)
INTERVALS: dict[str, type[Interval]] = {x.name: x for x in (*_BEST_FIRST, *_MAY_LEAVE_RANGE)}
"""Those that respect a target's range come first, and among those the more accurate."""


def may_be_open(procedure: str) -> bool:
    return procedure in INTERVALS and INTERVALS[procedure].may_be_open
