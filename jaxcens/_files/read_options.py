"""The options of ``read_data``, checked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._files.tables.cells import label
from jaxcens._files.words.headings import ROLES


@dataclass
class ReadOptions:
    group_size: Any = 1
    columns: Mapping[str, str] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    layout: str | None = None
    inspected: bool = False
    as_of: Any = None
    warranty: float | None = None
    repair: str | None = None
    stop_at: float | None = None
    n: int | None = None
    """The units on test, of which readouts may list only the failures."""
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    drop_missing: bool = False
    failed: Any = ()
    by: Any = ()
    causes: str | None = None
    conditions: Sequence[str] = ()
    possible_conditions: Sequence[str] = ()
    """Names that are conditions if a column has that very heading."""
    factors: Sequence[str] = ()
    """The conditions that hold labels."""

    def __post_init__(self) -> None:
        sizes = checks.several(self.group_size)
        self.group_size = [checks.whole("group_size", size, 1, limits.UNITS) for size in sizes]
        self.columns = self.columns or {}
        checks.choices("column role", list(self.columns), ROLES)
        self.ignore = checks.several(self.ignore or ())
        self.by = tuple(dict.fromkeys(checks.several(self.by or ())))
        self.conditions = checks.several(self.conditions or ())
        self.failed = [] if self.failed is None else list(map(label, checks.several(self.failed)))
        for name in ("warranty", "stop_at"):
            if getattr(self, name) is not None:
                setattr(self, name, checks.number(name, getattr(self, name), -math.inf))
        if self.n is not None:
            self.n = checks.whole("n", self.n, 1, limits.UNITS)
        if self.repair is not None:
            checks.choice("repair", self.repair, ("minimal", "renewal"))
        if self.decimal is not None:
            checks.choice("decimal mark", self.decimal, (".", ","))
        if (
            len(outcomes := [x for x in ("status", "censored", "failures") if x in self.columns])
            > 1
        ):
            raise InputError(f"both {outcomes[0]} and {outcomes[1]} are named. Keep one.")
