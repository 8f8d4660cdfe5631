"""The price of a test: unit x n + failure x E(failures) + time x E(duration)."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxcens._base import checks
from jaxcens._base.errors import InputError, quoted


class Cost(NamedTuple):
    unit: Any = 0.0
    failure: Any = 0.0
    time: Any = 0.0
    budget: Any = math.inf

    @classmethod
    def stated(cls, given: Any, budget: Any) -> "Cost | None":
        """Read a table, or a text such as ``unit=50, failure=10, time=2``."""
        if given is None:
            if budget is not None:
                raise InputError("a budget needs prices. Add a cost such as 'unit=50, time=2'.")
            return None
        if isinstance(given, str):
            parts = [re.fullmatch(r"\s*(\w+)\s*=\s*(\S+)\s*", x) for x in re.split("[,;]", given)]
            try:
                prices = {part[1]: float(part[2]) for part in parts if part}
            except ValueError:
                prices = {}
            given = prices if len(prices) == len(parts) else given
        if not isinstance(given, Mapping):
            raise InputError(
                f"cannot read the cost {quoted(given)}. Write it as 'unit=50, failure=10, time=2'."
            )
        checks.choices("price in the cost", list(given), cls._fields[:3])
        prices = {x: checks.number(f"the price {x}", y, 0, 1e300, True) for x, y in given.items()}
        limit = math.inf if budget is None else checks.number("budget", budget, 0)
        return cls(**prices, budget=limit)

    def in_words(self) -> str:
        limit = f" The budget is {self.budget:g}." if self.budget < math.inf else ""
        return (
            f"The price is {self.unit:g} for a unit, {self.failure:g} for a failure and "
            f"{self.time:g} for a unit of time.{limit}"
        )

    def of(self, units: Any, failures: Any, duration: Any) -> Any:
        return self.unit * units + self.failure * failures + self.time * duration
