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
from jaxcens._study.scoring.sketch import Sketch
from jaxcens._study.scoring.tally import Moments, Tally

OF_ERRORS = ("mae", "rab")
MEDIANS = ("median_bias", "median_ae", "median_length")
EXTRA_MEASURES = (*OF_ERRORS, *MEDIANS, "posterior_risk")
OF_THE_TEST = ("duration", "failures")
_OF_ESTIMATES = ("value", "error", "squared_error", "variance")
_OF_INTERVALS = ("length", "coverage", "miss_below", "miss_above")
_UNSCORED = ("log_likelihood",)
_SKETCHED = ("errors", "lengths", "values", "statistic", "null_statistic")
"""The terms whose quantiles are kept."""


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


class Sums(NamedTuple):
    moments: Moments
    statuses: Float[Array, " statuses"]
    to_sketch: Float[Array, "terms samples"]


@dataclass(frozen=True)
class Scoring:
    layout: ResultLayout
    levels: tuple[float, ...]
    measures: tuple[str, ...]
    keeps_medians: bool = False

    def terms(self) -> list[Term]:
        """They come in the order of ``values``. Run folders rely on it."""
        layout = self.layout
        estimates = layout.estimate_slots()
        intervals = layout.interval_slots(self.levels)
        diagnostics = [
            (layout.procedure, x, None) for x in layout.diagnostics if x not in _UNSCORED
        ]
        terms = [
            *(Term("", name, None, "value") for name in OF_THE_TEST),
            *(Term(*slot, None, name) for name in _OF_ESTIMATES for slot in estimates),
            *(Term(*slot, name) for name in _OF_INTERVALS for slot in intervals),
            *(Term(*slot, "value") for slot in diagnostics),
            *(Term(*slot, None, x) for x in self.measures if x in OF_ERRORS for slot in estimates),
        ]
        for procedure, target, name in layout.outcomes:
            if name == "p_value":
                terms += [Term(procedure, target, level, "rejection") for level in self.levels]
            else:
                terms.append(Term(procedure, target, None, name))
        if layout.procedure == "criteria":
            terms += [Term(*slot, "values") for slot in diagnostics]
        if self.keeps_medians:
            terms += [Term(*slot, "lengths") for slot in intervals]
            terms += [Term(*slot, None, "errors") for slot in estimates]
        return terms

    def values(self, records: Records) -> Float[Array, "terms samples"]:
        """They are NaN where a replication does not give them."""
        estimate, se, lower, upper, diagnostics, outcomes = records.columns
        true_value = records.truths(self.layout.estimate_slots())
        error = estimate - true_value
        truth = records.truths(self.layout.interval_slots(self.levels))
        is_unknown = xp.isnan(lower) | xp.isnan(upper) | xp.isnan(truth)
        hits = ((lower <= truth) & (truth <= upper), upper < truth, lower > truth)
        scored = [i for i, name in enumerate(self.layout.diagnostics) if name not in _UNSCORED]
        asked = [name for name in self.measures if name in OF_ERRORS]
        parts = [
            estimate,
            error,
            error**2,
            se**2,
            upper - lower,
            *(xp.where(is_unknown, np.nan, hit) for hit in hits),
            diagnostics[np.array(scored, int)],
            *(xp.abs(error if name == "mae" else error / true_value) for name in asked),
        ]
        sizes = np.round(1 - np.array(self.levels), 12)[:, None]
        for outcome, own in zip(self.layout.outcomes, outcomes[:, None], strict=True):
            is_p_value = outcome.name == "p_value"
            parts.append(xp.where(xp.isnan(own), np.nan, own <= sizes) if is_p_value else own)
        parts += [diagnostics] * (self.layout.procedure == "criteria")
        parts += [upper - lower] * self.keeps_medians
        has_converged = records.status == int(Status.CONVERGED)
        parts = [records.test, xp.where(has_converged, xp.concatenate(parts), np.nan)]
        if self.keeps_medians:
            ran_to_edge = records.status == int(Status.BOUNDARY)
            parts.append(xp.where(has_converged | ran_to_edge, error, np.nan))
        return xp.concatenate(parts)

    @property
    def _sketched(self) -> list[int]:
        return [i for i, term in enumerate(self.terms()) if term.name in _SKETCHED]

    def sums(self, records: Records, counts: Bool[Array, " samples"] | None = None) -> Sums:
        """``counts`` marks the replications to take, if not all."""
        values = self.values(records)
        status = records.status
        if counts is not None:
            values = xp.where(counts, values, np.nan)
            status = xp.where(counts, status, -1)
        has_status = status == np.arange(len(STATUS_NAMES))[:, None]
        values = computed_once(values)
        statuses = total(has_status.astype(values.dtype))
        return Sums(Moments.of(values), statuses, values[np.array(self._sketched, int)])

    def tally(self, sums: Sums, events: Mapping[str, int]) -> Tally:
        sketches = dict(zip(self._sketched, map(Sketch.of, sums.to_sketch), strict=True))
        return Tally(sums.moments, sums.statuses, events, sketches)
