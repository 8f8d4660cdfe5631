"""Observed or simulated data, with the names of their samples, causes and conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._models.conditions import (
    ACCELERATED_ARMS,
    ACCELERATION,
    Profile,
    covariates_of,
    tabulated,
)
from jaxcens._models.options import UNKNOWN_CAUSE
from jaxcens._models.rows import MASKED, Covariates, Rows

STAND_FOR = {
    "weights": "the rows have weights that are not whole",
    "exposure": "the rows give totals of time, and not the age of each unit",
    "spells": "some units have several rows, each of which counts in n",
    "repairs": "each row is a stretch between two repairs, and counts in n",
}


class Condition(NamedTuple):
    """One condition: its distinct profiles, and the position of each row's among them."""

    profiles: tuple[Profile, ...]
    positions: np.ndarray
    unit: str | None = None
    """The unit of a temperature, if the data name one."""

    @classmethod
    def shared(cls, profile: Profile, rows: Rows) -> "Condition":
        return cls((profile,), np.zeros(rows.time.shape, int))


class KeptColumns(NamedTuple):
    """The table that the data were read from, in case a later model asks for one of its columns."""

    headings: list[str]
    units: list[str]
    cells: list[Any]
    notation: tuple[Any, ...]
    row: np.ndarray
    """The row of the table that each row of the data came from."""


class Repairs(NamedTuple):
    """The stretches between the repairs of systems, by system and then by age."""

    kind: str
    system: np.ndarray
    since: np.ndarray
    age: np.ndarray
    failed: np.ndarray
    arm: np.ndarray


class Stratum(NamedTuple):
    """The rows of one sample under one set of conditions, without padding."""

    label: str
    arm: int
    profiles: dict[str, Profile]
    rows: Rows
    positions: np.ndarray

    def covariates(self, conditions: Sequence[str]) -> Covariates:
        return covariates_of(tabulated([[self.profiles[name] for name in conditions]]), 0, self.arm)


@dataclass(frozen=True, eq=False)
class DataSet:
    rows: Rows
    arms: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    conditions: Mapping[str, Condition] = field(default_factory=dict)
    separate: bool = False
    """Whether the arms are samples with parameters of their own."""
    unused: int = 0
    """Units that were censored at age 0, and so have no row."""
    group_sizes: tuple[int, ...] = (1,)
    """There is one for each arm, or one for all. It is empty if they vary within an arm."""
    notes: tuple[str, ...] = ()
    """They say how the data were read."""
    source: Path | None = None
    """The file, which no output may replace."""
    unit: str = ""
    """The unit of time, if the file names one."""
    kept: KeptColumns | None = None
    dead: float = 0
    """Units that failed at age 0, and so have no row."""
    warranty: float | None = None
    """The age past which no failure is seen."""
    stand_for: str = ""
    """A key of ``STAND_FOR``, if the rows give the likelihood without being the units' lives."""
    repairs: Repairs | None = None
    returns: tuple[np.ndarray, np.ndarray] | None = None
    """How long ago the failures were seen, and their numbers, where the file tells that."""

    @classmethod
    def of(cls, rows: Rows, **more: Any) -> "DataSet":
        """The rows' ``arm``, if they have one, marks the accelerated units."""
        if rows.arm is None:
            return cls(rows, **more)
        levels = (Profile.constant(0), Profile.constant(1))
        condition = Condition(levels, np.asarray(rows.arm, int))
        return cls(rows, ACCELERATED_ARMS, conditions={ACCELERATION: condition}, **more)

    @property
    def is_batch(self) -> bool:
        return self.rows.time.ndim > 1

    @property
    def is_simple(self) -> bool:
        """Whether the four fields of a ``Sample`` say it all."""
        rows = self.rows
        layouts: Any = (((), []), (ACCELERATED_ARMS, [ACCELERATION]))
        is_right_censored = rows.cause is None and rows.lower is None and not rows.is_truncated
        is_right_censored = is_right_censored and not self.stand_for
        return is_right_censored and (self.arms, list(self.conditions)) in layouts

    @property
    def masked_share(self) -> float:
        if not self.causes:
            return 0.0
        rows = self.rows
        return float((rows.failed * (rows.cause == MASKED)).sum() / max(rows.failed.sum(), 1))

    def require_lives(self, purpose: str) -> None:
        if self.stand_for:
            raise InputError(
                f"{purpose} needs a row for each unit's life, and {STAND_FOR[self.stand_for]}. "
                "Leave it out, or give such rows."
            )

    def counts(self) -> dict[str, float]:
        units = self.rows.units + self.unused
        failures = self.rows.failures
        counts = {"n": units, "failures": failures, "censored": units - failures}
        return {name: _counted(value) for name, value in counts.items()}

    def kinds(self) -> dict[str, float]:
        """The units of each kind. The truncated ones are also counted among the first four."""
        rows = self.rows
        lower = rows.time if rows.lower is None else rows.lower
        is_left = (lower < rows.time) & ((lower == 0) | np.isinf(lower))
        is_late = False if rows.entry is None else np.isfinite(rows.entry) & (rows.entry != 0)
        is_cut = False if rows.truncated_at is None else np.isfinite(rows.truncated_at)
        by_row = {
            "exact": rows.failed * (lower == rows.time),
            "right_censored": np.append(rows.leaving - rows.failed, self.unused),
            "left_censored": rows.failed * is_left,
            "interval_censored": rows.failed * ((lower < rows.time) & ~is_left),
            "left_truncated": rows.leaving * is_late,
            "right_truncated": rows.leaving * is_cut,
        }
        return {kind: _counted(units.sum()) for kind, units in by_row.items()}

    def kinds_in_words(self) -> str:
        kinds = self.kinds().items()
        return ", ".join(f"{units} {kind.replace('_', '-')}" for kind, units in kinds if units)

    def with_survivors_apart(self) -> "DataSet":
        """A row whose withdrawals do not divide among its failures becomes two."""
        rows = self.rows
        is_mixed = rows.leaving % np.maximum(rows.failed, 1) > 0
        index = np.repeat(np.arange(len(is_mixed)), 1 + is_mixed)
        both = self.take(index)
        rows = both.rows
        is_second = np.diff(index, prepend=-1) == 0
        own = rows.failed * np.take(self.group_sizes or 1, both._arm_numbers(), mode="clip")
        leaving = np.where(is_second, rows.leaving - own, own)
        rows = rows._replace(
            failed=np.where(is_second, 0, rows.failed),
            leaving=np.where(is_mixed[index], leaving, rows.leaving),
            lower=None if rows.lower is None else np.where(is_second, rows.time, rows.lower),
        )
        return replace(both, rows=rows)

    def take(self, index: Any) -> "DataSet":
        conditions = {
            name: one._replace(positions=one.positions[index])
            for name, one in self.conditions.items()
        }
        kept = self.kept and self.kept._replace(row=self.kept.row[index])
        return replace(self, rows=self.rows.select(index), conditions=conditions, kept=kept)

    def one(self) -> "DataSet":
        if self.is_batch:
            raise InputError(
                f"the data are a batch of {len(self.rows.time)} samples, and one is needed here. "
                "Take one."
            )
        return self

    def first(self) -> "DataSet":
        """The data, or the first sample of a batch."""
        return self.take(0) if self.is_batch else self

    def _arm_numbers(self) -> np.ndarray:
        arm = self.rows.arm
        return np.zeros(self.rows.time.shape, int) if arm is None else np.asarray(arm, int)

    def _stratum_keys(self) -> list[np.ndarray]:
        return [self._arm_numbers(), *(one.positions for one in self.conditions.values())]

    def with_levels_as_arms(self) -> "DataSet":
        """The data must have no arms.

        Each set of conditions becomes one, in the order of ``strata``.
        """
        keys = np.stack([key.ravel() for key in self._stratum_keys()])
        arm = np.unique(keys, axis=1, return_inverse=True)[1].reshape(self.rows.time.shape)
        return replace(self, rows=self.rows._replace(arm=arm.astype(float)))

    def order(self) -> np.ndarray:
        """The rows go by arm, conditions and time, with failures first."""
        rows = self.rows
        return np.lexsort((rows.leaving == 0, -rows.failed, rows.time, *self._stratum_keys()[::-1]))

    def in_order(self) -> "DataSet":
        order = self.order()
        return self.take((np.arange(len(order))[:, None], order) if self.is_batch else order)

    def one_by_one(self) -> "DataSet":
        """One sample, with a row for each failure. A row's last failure takes its withdrawals."""
        self.require_lives("this method")
        checks.whole(
            "the number of failures, for this method,", self.rows.failures, 0, limits.DATA_ROWS
        )
        copies = np.maximum(self.rows.failed, 1).astype(int)
        each = self.take(np.repeat(np.arange(len(copies)), copies))
        size = np.take(self.group_sizes, each._arm_numbers(), mode="clip")
        last = np.cumsum(copies) - 1
        leaving = 1.0 * size
        leaving[last] = self.rows.leaving - (copies - 1) * size[last]
        failed = np.minimum(each.rows.failed, 1)
        return replace(each, rows=each.rows._replace(failed=failed, leaving=leaving))

    def strata(self) -> list[Stratum]:
        """The data must be one sample."""
        keys = np.array(self._stratum_keys())
        real = np.flatnonzero(self.rows.leaving > 0)
        starts = np.flatnonzero(np.diff(keys[:, real]).any(axis=0)) + 1
        varied = [name for name, one in self.conditions.items() if len(one.profiles) > 1]
        found = []
        for positions in np.split(real, starts):
            arm, *numbers = keys[:, positions[0]].tolist()
            pairs = zip(self.conditions.items(), numbers, strict=True)
            profiles = {name: one.profiles[number] for (name, one), number in pairs}
            words = [*self.arms[arm : arm + 1], *(_shown(x, profiles[x]) for x in varied)]
            label = ", ".join(dict.fromkeys(words))
            found.append(Stratum(label, arm, profiles, self.rows.select(positions), positions))
        return found

    def rows_under(self, conditions: Sequence[str]) -> Rows:
        """The rows, with the arrays of these conditions in this order."""
        if not conditions:
            return self.rows
        own = [self.conditions[name] for name in conditions]
        positions = np.stack([one.positions.ravel() for one in own])
        distinct, index = np.unique(positions, axis=1, return_inverse=True)
        table = tabulated(
            [
                [one.profiles[i] for one, i in zip(own, numbers, strict=True)]
                for numbers in distinct.T
            ]
        )
        index = index.reshape(self.rows.time.shape)
        knots, levels, rates = (None if array is None else array[index] for array in table[1:])
        return self.rows._replace(knots=knots, levels=levels, rates=rates)

    def _columns_with_totals(self) -> dict[str, np.ndarray]:
        rows = self.rows
        totals: dict[str, Any]
        if self.stand_for == "exposure":
            totals = {"exposure": rows.time * rows.leaving, "failures": rows.failed}
            totals["tested"] = rows.leaving
        else:
            totals = {"weight": np.where(rows.failed > 0, rows.failed, rows.leaving)}
        leaving = 1.0 + 0 * rows.time
        leaving = np.rint(rows.leaving / totals["weight"]) if "weight" in totals else leaving
        each = rows._replace(failed=1.0 * (rows.failed > 0), leaving=leaving)
        columns = replace(self, rows=each, stand_for="").columns()
        idle = () if "weight" in totals else ("time", "status", "removed")
        return {name: x for name, x in columns.items() if name not in idle} | totals

    def columns(self) -> dict[str, np.ndarray]:
        """Columns that read back as these data. ``removed`` counts groups of each arm's size."""
        if self.stand_for in ("weights", "exposure"):
            return self._columns_with_totals()
        is_real = np.asarray(self.rows.leaving) > 0
        flat = self.take(is_real)
        flat = flat if self.is_batch else flat.with_survivors_apart()
        rows = flat.rows
        arm = flat._arm_numbers()
        failed = rows.failed.astype(np.int64)
        leaving = rows.leaving.astype(np.int64)

        columns: dict[str, Any] = {}
        if self.is_batch:
            columns["replication"] = np.nonzero(is_real)[0] + 1
        if self.arms:
            columns["arm"] = np.array(self.arms)[arm]
        for name, one in flat.conditions.items():
            if name != ACCELERATION:
                columns[name] = np.array([x.written for x in one.profiles], object)[one.positions]
        if rows.lower is None:
            columns["time"] = rows.time
            if (failed != 1).any():
                columns["status"] = np.minimum(failed, 1)
        else:
            columns["lower"] = np.where(np.isinf(rows.lower), np.nan, rows.lower)
            columns["upper"] = np.where(failed > 0, rows.time, np.nan)
        if rows.entry is not None:
            columns["entry"] = rows.entry
        if rows.truncated_at is not None:
            columns["truncated_at"] = np.where(
                np.isinf(rows.truncated_at), np.nan, rows.truncated_at
            )
        if rows.cause is not None and self.causes:
            labels = np.array([*self.causes, UNKNOWN_CAUSE])[rows.cause.astype(int)]
            columns["cause"] = np.where(failed > 0, labels, "")

        count = np.maximum(failed, 1)
        size = (
            np.take(self.group_sizes or 1, arm, mode="clip") if rows.group is None else rows.group
        )
        if (leaving % count).any():
            raise InputError(
                "a row's withdrawals do not divide among its failures. "
                "Give each failure its own row."
            )
        columns["removed"] = leaving // count // size.astype(int) - 1
        if size.max() > 1:
            columns["group_size"] = size.astype(int)
        if (count > 1).any():
            columns["count"] = count
        return columns


def _counted(units: Any) -> float:
    """Weighted units need not be whole."""
    return int(units) if units % 1 == 0 else round(float(units), 6)


def _shown(name: str, profile: Profile) -> str:
    if name == ACCELERATION:
        return ACCELERATED_ARMS[int(profile.values[0])]
    written = profile.written
    return f"{name} {written}" if isinstance(written, str) else f"{name} {written:g}"
