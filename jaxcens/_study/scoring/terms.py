"""The terms that a study averages, such as an estimate's squared error, for each replication."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Int, xp
from jaxcens._base.status import STATUS_NAMES, Status
from jaxcens._methods.analysis import Analysis, Columns, ResultLayout
from jaxcens._models.likelihood import is_valid
from jaxcens._models.rows import Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics.elementary import computed_once, total
from jaxcens._study.scoring.tally import Moments

EXTRA_MEASURES = ("mae", "rab")
OF_THE_TEST = ("duration", "failures")
_OF_ESTIMATES = ("value", "error", "squared_error", "variance")
_OF_INTERVALS = ("length", "coverage", "miss_below", "miss_above")
_UNSCORED = ("log_likelihood",)


class Term(NamedTuple):
    procedure: str
    target: str
    level: float | None
    name: str


class Records(NamedTuple):
    """All that is known of some replications under one method."""

    test: Float[Array, "2 samples"]
    """The duration and the number of failures. They are NaN for a sample that is not valid."""
    truth: Mapping[str, Float[Array, " samples"]]
    status: Int[Array, " samples"]
    columns: Columns

    @classmethod
    def of(
        cls,
        structure: Structure,
        rows: Rows,
        truth: Mapping[str, Array],
        layout: ResultLayout,
        analysis: Analysis,
    ) -> "Records":
        valid = is_valid(structure, rows)
        duration = rows.time[:, -1] if rows.arm is None else rows.duration
        test = xp.where(valid, xp.stack([duration, total(rows.failed)]), np.nan)
        status = xp.where(valid, analysis.status, int(Status.INVALID_SAMPLE))
        return cls(test, truth, status, layout.columns(analysis))

    def between(self, start: int, stop: int) -> "Records":
        own = np.s_[..., start:stop]
        return Records(
            test=self.test[own],
            truth={name: value[own] for name, value in self.truth.items()},
            status=self.status[own],
            columns=Columns._make(field[own] for field in self.columns),
        )

    def truths(self, slots: Sequence[tuple[Any, ...]]) -> Float[Array, "slots samples"]:
        return xp.stack([self.truth[slot[1]] for slot in slots]) if slots else self.test[:0]


@dataclass(frozen=True)
class Scoring:
    layout: ResultLayout
    levels: tuple[float, ...]
    measures: tuple[str, ...]

    def terms(self) -> list[Term]:
        """They come in the order of ``values``. Run folders rely on it."""
        estimates = self.layout.estimate_slots()
        intervals = self.layout.interval_slots(self.levels)
        diagnostics = [name for name in self.layout.diagnostics if name not in _UNSCORED]
        return [
            *(Term("", name, None, "value") for name in OF_THE_TEST),
            *(Term(*slot, None, name) for name in _OF_ESTIMATES for slot in estimates),
            *(Term(*slot, name) for name in _OF_INTERVALS for slot in intervals),
            *(Term(self.layout.procedure, name, None, "value") for name in diagnostics),
            *(Term(*slot, None, name) for name in self.measures for slot in estimates),
        ]

    def values(self, records: Records) -> Float[Array, "terms samples"]:
        """They are NaN where a replication does not give them."""
        estimate, se, lower, upper, diagnostics = records.columns
        true_value = records.truths(self.layout.estimate_slots())
        error = estimate - true_value
        truth = records.truths(self.layout.interval_slots(self.levels))
        is_unknown = xp.isnan(lower) | xp.isnan(upper) | xp.isnan(truth)
        outcomes = ((lower <= truth) & (truth <= upper), upper < truth, lower > truth)
        scored = [i for i, name in enumerate(self.layout.diagnostics) if name not in _UNSCORED]
        parts = [
            estimate,
            error,
            error**2,
            se**2,
            upper - lower,
            *(xp.where(is_unknown, np.nan, outcome) for outcome in outcomes),
            diagnostics[np.array(scored, int)],
            *(xp.abs(error if name == "mae" else error / true_value) for name in self.measures),
        ]
        has_converged = records.status == int(Status.CONVERGED)
        return xp.concatenate(
            [records.test, xp.where(has_converged, xp.concatenate(parts), np.nan)]
        )

    def sums(
        self, records: Records, counts: Bool[Array, " samples"] | None = None
    ) -> tuple[Moments, Array]:
        """The number of each status comes with them.

        ``counts`` marks the replications to take, if not all.
        """
        values = self.values(records)
        status = records.status
        if counts is not None:
            values = xp.where(counts, values, np.nan)
            status = xp.where(counts, status, -1)
        has_status = status == np.arange(len(STATUS_NAMES))[:, None]
        return Moments.of(computed_once(values)), total(has_status.astype(values.dtype))
