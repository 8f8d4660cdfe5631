"""The intervals around a maximum that a study file or a command can name."""

from jaxcens._methods.intervals.bootstrap import Bca, BootstrapT, Percentile
from jaxcens._methods.intervals.calibrated import Calibrated
from jaxcens._methods.intervals.exact import Exact
from jaxcens._methods.intervals.interval import Interval
from jaxcens._methods.intervals.pivotal import Pivotal
from jaxcens._methods.intervals.profile import Profile
from jaxcens._methods.intervals.wald import LogWald, Wald

_BEST_FIRST = (Exact, Pivotal, Calibrated, Profile, Bca, BootstrapT, Percentile, LogWald, Wald)
INTERVALS: dict[str, type[Interval]] = {interval.name: interval for interval in _BEST_FIRST}
"""Those that respect a target's range come first, and among those the more accurate."""


def may_be_open(procedure: str) -> bool:
    return procedure in INTERVALS and INTERVALS[procedure].may_be_open
