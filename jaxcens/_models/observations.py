"""Observed or simulated data, with the names of their samples, causes and conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._models.conditions import RAISED, RAISED_ARMS, Profile, tabulated
from jaxcens._models.options import UNKNOWN_CAUSE
from jaxcens._models.sample import MASKED, Rows, select


class Condition(NamedTuple):
    """One condition: its distinct profiles, and the number of each row's."""

    profiles: tuple[Profile, ...]
    index: np.ndarray  # type: ignore[assignment]

    @classmethod
    def shared(cls, profile: Profile, rows: Rows) -> "Condition":
        return cls((profile,), np.zeros(rows.time.shape, int))


class Group(NamedTuple):
    """The rows of one arm under one set of conditions, without padding."""

    label: str
    arm: int
    profiles: dict[str, Profile]
    rows: Rows
    positions: np.ndarray


@dataclass(frozen=True, eq=False)
class Observed:
    rows: Rows
    arms: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    conditions: Mapping[str, Condition] = field(default_factory=dict)
    separate: bool = False
    """Whether the arms are samples with parameters of their own."""
    unused: int = 0
    """Units that were censored at age 0, and so have no row."""
    group_sizes: tuple[int, ...] = (1,)
    """By arm, or one for all; empty if they vary within an arm."""
    notes: tuple[str, ...] = ()
    """On how the data were read."""
    source: str = ""
    """The name of the file."""
    unit: str = ""
    """Of time, if the file names one."""

    @classmethod
    def of(cls, rows: Rows, **more: Any) -> "Observed":
        """Rows whose ``arm``, if any, marks the accelerated units."""
        if rows.arm is None:
            return cls(rows, **more)
        raised = Condition((Profile.constant(0), Profile.constant(1)), rows.arm.astype(int))
        return cls(rows, RAISED_ARMS, conditions={RAISED: raised}, **more)

    @property
    def is_batch(self) -> bool:
        return self.rows.time.ndim > 1

    @property
    def has_raised_arm(self) -> bool:
        return RAISED in self.conditions and all(one.is_constant for one in self.conditions[RAISED].profiles)

    @property
    def is_simple(self) -> bool:
        """Whether four fields say it all: right-censored rows, in one arm or in a use arm and an accelerated one."""
        arms_say_it = (self.arms, list(self.conditions)) in (((), []), (RAISED_ARMS, [RAISED]))
        return arms_say_it and all(part is None for part in (self.rows.cause, self.rows.lower, self.rows.entry))

    @property
    def masked_share(self) -> float:
        rows = self.rows
        return float((rows.failed * (rows.cause == MASKED)).sum() / max(rows.failed.sum(), 1)) if self.causes else 0.0

    def counts(self) -> dict[str, int]:
        units, failures = int(self.rows.units) + self.unused, int(self.rows.failures)
        return {"n": units, "failures": failures, "censored": units - failures}

    def take(self, index: Any) -> "Observed":
        conditions = {name: one._replace(index=one.index[index]) for name, one in self.conditions.items()}
        return replace(self, rows=select(self.rows, index), conditions=conditions)

    def one(self) -> "Observed":
        if self.is_batch:
            raise InputError(
                f"the data are a batch of {len(self.rows.time)} samples, and one is needed here. Take one."
            )
        return self

    def _keys(self) -> list[np.ndarray]:
        arm = np.zeros(self.rows.time.shape, int) if self.rows.arm is None else self.rows.arm.astype(int)
        return [arm, *(one.index for one in self.conditions.values())]

    def in_order(self) -> "Observed":
        """By arm, conditions and time, failures first."""
        rows = self.rows
        order = np.lexsort((rows.leaving == 0, -rows.failed, rows.time, *reversed(self._keys())))
        return self.take((np.arange(len(order))[:, None], order) if self.is_batch else order)

    def one_by_one(self) -> "Observed":
        """One sample, with a row for each failure. The last of a row's failures takes its withdrawals."""
        checks.whole("the number of failures, for this method,", self.rows.failures, 0, limits.DATA_ROWS)
        copies = np.maximum(self.rows.failed, 1).astype(int)
        each = self.take(np.repeat(np.arange(len(copies)), copies))
        size = np.take(self.group_sizes, each._keys()[0], mode="clip")
        failed, leaving = np.minimum(each.rows.failed, 1), 1.0 * size
        leaving[np.cumsum(copies) - 1] = self.rows.leaving - (copies - 1) * size[np.cumsum(copies) - 1]
        return replace(each, rows=each.rows._replace(failed=failed, leaving=leaving))

    def groups(self) -> list[Group]:
        """Of one sample."""
        keys, found = np.array(self._keys()), []
        real = np.flatnonzero(self.rows.leaving > 0)
        for positions in np.split(real, np.flatnonzero(np.diff(keys[:, real]).any(axis=0)) + 1):
            arm, *numbers = keys[:, positions[0]].tolist()
            profiles = {name: one.profiles[i] for (name, one), i in zip(self.conditions.items(), numbers, strict=True)}
            varied = [name for name in profiles if len(self.conditions[name].profiles) > 1]
            words = [_shown(name, profiles[name]) for name in varied]
            label = ", ".join(dict.fromkeys([*self.arms[arm : arm + 1], *words]))
            found.append(Group(label, arm, profiles, select(self.rows, positions), positions))
        return found

    def rows_under(self, conditions: Sequence[str]) -> Rows:
        """With the arrays of these conditions, in this order."""
        if not conditions:
            return self.rows
        own = [self.conditions[name] for name in conditions]
        distinct, index = np.unique(np.stack([one.index.ravel() for one in own]), axis=1, return_inverse=True)
        units = tabulated([[one.profiles[i] for one, i in zip(own, numbers, strict=True)] for numbers in distinct.T])
        knots, levels, rates = (None if x is None else x[index.reshape(self.rows.time.shape)] for x in units[1:])
        return self.rows._replace(knots=knots, levels=levels, rates=rates)

    def columns(self) -> dict[str, np.ndarray]:
        """Columns that read back as these data. ``removed`` counts groups of each arm's size."""
        real = np.asarray(self.rows.leaving) > 0
        columns: dict[str, Any] = {"replication": np.nonzero(real)[0] + 1} if real.ndim > 1 else {}
        flat = self.take(real)
        rows, arm = flat.rows, flat._keys()[0]
        failed, leaving = rows.failed.astype(np.int64), rows.leaving.astype(np.int64)
        columns |= {"arm": np.array(self.arms)[arm]} if self.arms else {}
        for name, one in flat.conditions.items():
            columns |= {name: np.array([x.plain for x in one.profiles], object)[one.index]} if name != RAISED else {}
        if rows.lower is None:
            columns |= {"time": rows.time} | ({"status": np.minimum(failed, 1)} if (failed != 1).any() else {})
        else:
            columns |= {"lower": rows.lower, "upper": np.where(failed > 0, rows.time, np.nan)}
        columns |= {} if rows.entry is None else {"entry": rows.entry}
        if self.causes:
            columns["cause"] = np.where(failed > 0, np.array([*self.causes, UNKNOWN_CAUSE])[rows.cause.astype(int)], "")
        count, size = (
            np.maximum(failed, 1),
            np.take(self.group_sizes or 1, arm, mode="clip") if rows.group is None else rows.group.astype(int),
        )
        if (leaving % count).any():
            raise InputError("a row's withdrawals do not divide among its failures. Give each failure its own row.")
        columns["removed"] = leaving // count // size - 1
        return (
            columns | ({"group_size": size} if size.max() > 1 else {}) | ({"count": count} if (count > 1).any() else {})
        )


def _shown(name: str, profile: Profile) -> str:
    if name == RAISED:
        return RAISED_ARMS[int(profile.values[0])]
    return f"{name} {profile.plain if isinstance(profile.plain, str) else format(profile.plain, 'g')}"
