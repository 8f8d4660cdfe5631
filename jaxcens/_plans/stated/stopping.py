"""The one stopping rule of a test that acts at its failures. It covers every hybrid plan."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError


class Stopping(NamedTuple):
    """The test ends at min(deadline, max(X_k, min(max(X_m, run_until), stop_at))).

    Here k is ``min_failures``. Put another way, each failure is awaited until a time of its own:
    the first k until ``deadline``, the others up to the m-th until ``stop_at``, and any further
    ones until ``run_until``. Rules that do the same have the same fields.
    """

    stop_at: float = math.inf
    run_until: float = 0.0
    min_failures: int = 0
    deadline: float = math.inf

    @classmethod
    def of(cls, keys: Mapping[str, float], m: int) -> "Stopping":
        least = int(keys.get("min_failures", 0))
        if least > m:
            raise InputError(f"min_failures = {least} is above m = {m}. Make it at most {m}.")
        if keys.get("stop_at") == 0 and not least:
            checks.number("stop_at", 0, 0)
        given = [name for name in ("run_until", "stop_at", "deadline") if name in keys]
        for first, second in itertools.pairwise(given):
            if keys[second] < keys[first] < math.inf:
                raise InputError(
                    f"{first} = {keys[first]:g} is after {second} = {keys[second]:g}. "
                    f"Make {first} the earlier time."
                )
        deadline = keys.get("deadline", math.inf)
        stop_at = min(keys.get("stop_at", math.inf), deadline)
        run_until = min(keys.get("run_until", 0.0), stop_at)
        if least == m or stop_at == deadline:
            return cls(deadline, run_until)
        return cls(stop_at, run_until, least, deadline) if least else cls(stop_at, run_until)

    @property
    def may_pass_m(self) -> bool:
        """Whether the test can see more than m failures."""
        return self.run_until > 0

    def limits(self, m: int, stages: int) -> np.ndarray:
        """For each failure, the time until which it is awaited."""
        number = np.arange(1, stages + 1)
        later = np.where(number <= m, self.stop_at, self.run_until)
        return np.where(number <= self.min_failures, self.deadline, later)

    def description(self) -> dict[str, object]:
        """Its part in a run folder's record, besides ``stop_at``."""
        found: dict[str, object] = {"run_until": str(self.run_until)} if self.may_pass_m else {}
        if self.min_failures:
            found["min_failures"] = [self.min_failures, str(self.deadline)]
        return found
