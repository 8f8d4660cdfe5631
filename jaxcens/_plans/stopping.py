"""The one stopping rule of a test that runs by failures."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError

KEYS = ("stop_at", "run_until", "min_failures", "deadline")


class Stopping(NamedTuple):
    """The test ends at min(deadline, max(X_k, min(max(X_m, run_until), stop_at))), where k is ``min_failures``.

    Put another way, each failure is awaited until a time of its own: the first k until ``deadline``, the others up to
    the m-th until ``stop_at``, and any further ones until ``run_until``. Rules that do the same have the same fields.
    """

    stop_at: float = math.inf
    run_until: float = 0.0
    min_failures: int = 0
    deadline: float = math.inf

    @classmethod
    def stated(cls, given: Mapping[str, Any], m: int) -> "Stopping":
        least = checks.whole("min_failures", given.get("min_failures", 0), 0, 10**18)
        if least > m:
            raise InputError(f"min_failures = {least} is above m = {m}. Make it at most {m}.")
        times = {
            key: checks.number(key, given[key], 0, closed=given[key] == math.inf or may_be_zero)
            for key, may_be_zero in (("run_until", True), ("stop_at", least > 0), ("deadline", False))
            if key in given
        }
        for (first, early), (second, late) in zip(times.items(), list(times.items())[1:], strict=False):
            if late < early < math.inf:
                raise InputError(f"{first} = {early:g} is after {second} = {late:g}. Make {first} the earlier time.")
        deadline = times.get("deadline", math.inf)
        stop_at = min(times.get("stop_at", math.inf), deadline)
        run_until = min(times.get("run_until", 0.0), stop_at)
        if least == m or stop_at == deadline:
            return cls(deadline, run_until)
        return cls(stop_at, run_until, least, deadline) if least else cls(stop_at, run_until)

    def limits(self, m: int, stages: int) -> np.ndarray:
        """For each failure, the time until which it is awaited."""
        number = np.arange(1, stages + 1)
        return np.where(number <= self.min_failures, self.deadline, np.where(number <= m, self.stop_at, self.run_until))
