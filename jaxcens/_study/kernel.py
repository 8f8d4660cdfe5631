"""One replication: draw, analyse, record. And the scoring of a batch of records."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._base.status import STATUS_NAMES, Status
from jaxcens._inference.analysis import Analyser, Layout
from jaxcens._inference.problem import Given, Problem
from jaxcens._numerics import streams
from jaxcens._numerics.climb import Effort
from jaxcens._numerics.compiling import compiled
from jaxcens._numerics.elementary import log, total
from jaxcens._numerics.sharing import stored
from jaxcens._plans.generate import is_valid
from jaxcens._plans.setting import Setting, SettingData
from jaxcens._study.tally import Tally, Term

_TEST = ("duration", "failures")
_NEW_UNIT = 2**31 - 1  # A sub-stream of the method's key that no method reaches.
_UNSCORED = ("log_likelihood",)


class CellData(NamedTuple):
    setting: SettingData
    method: Any
    given: Given


@dataclass(frozen=True)
class Record:
    """The columns of a replication's record."""

    layout: Layout
    levels: int

    @cached_property
    def truths(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(name for _, names in self.layout.estimators + self.layout.intervals for name in names)
        )

    @cached_property
    def columns(self) -> dict[str, slice]:
        sizes = {"status": 1, "test": len(_TEST), "truth": len(self.truths), **self.layout.sizes(self.levels)}
        ends = itertools.accumulate(sizes.values())
        return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}

    @property
    def width(self) -> int:
        return self.columns["diagnostics"].stop

    def terms(self, levels: tuple[float, ...]) -> list[Term]:
        """In the order in which ``score`` lays them out."""
        layout = self.layout
        estimates, intervals = layout.estimate_slots(), layout.interval_slots(levels)
        return [
            *(Term("", name, None, "value") for name in _TEST),
            *(
                Term(*slot, None, name)
                for name in ("value", "error", "squared_error", "variance")
                for slot in estimates
            ),
            *(Term(*slot, name) for name in ("length", "coverage", "miss_below", "miss_above") for slot in intervals),
            *(Term("diagnostics", name, None, "value") for name in layout.diagnostics if name not in _UNSCORED),
        ]


@dataclass(frozen=True)
class StudyKernel:
    setting: Setting
    problem: Problem
    analyser: Analyser

    @cached_property
    def record(self) -> Record:
        return Record(self.analyser.layout, self.problem.levels)

    def __call__(self, data: CellData, index: Array, effort: Effort) -> Array:
        law, (truth, sample, key) = self.problem.law, self.setting.replicate(data.setting, index)
        known = {name: value for name, value in truth.items() if name not in self.problem.free}
        analysis = self.analyser(data.method, data.given._replace(known=known), key, sample, effort)
        values = {target.name: target.value(law, truth) for target in self.problem.targets}
        for arm, name in enumerate(("lifetime", "accelerated_lifetime")):
            if name in self.record.truths:
                spent = -log(streams.uniform_at(streams.fold(key, _NEW_UNIT), arm))
                values[name] = law.inverse(spent / (truth["acceleration"] if arm else 1), truth).value
        valid = is_valid(law, sample)
        duration = sample.time[-1] if sample.arm is None else sample.duration
        head = [
            jnp.where(valid, analysis.status, Status.INVALID_SAMPLE),
            *jnp.where(valid, jnp.stack([duration, total(sample.failed)]), jnp.nan),
            *(values[name] for name in self.record.truths),
        ]
        return jnp.concatenate([jnp.array(head, float), *self.record.layout.flatten(analysis).values()])


@compiled(static=1)
def score(record: Record, tally: Tally, records: Array, count: Array) -> Tally:
    """Add the first ``count`` records to the tally, in float64 whatever their own precision."""
    layout, live = record.layout, jnp.arange(len(records)) < count
    by_column = _masked(records.T.astype(jnp.float64), live)
    part = {name: by_column[columns] for name, columns in record.columns.items()}

    def truths(slots: list[Any]) -> Array:
        return part["truth"][jnp.array([record.truths.index(slot[1]) for slot in slots], int)]

    truth, lower, upper = truths(layout.interval_slots(range(record.levels))), part["lower"], part["upper"]
    error = part["estimate"] - truths(layout.estimate_slots())
    events = (lower <= truth) & (truth <= upper), upper < truth, lower > truth
    missing = jnp.isnan(lower) | jnp.isnan(upper) | jnp.isnan(truth)
    scored = jnp.array([i for i, name in enumerate(layout.diagnostics) if name not in _UNSCORED], int)
    results = [part["estimate"], error, error**2, part["se"] ** 2, upper - lower]
    results += [*(jnp.where(missing, jnp.nan, event) for event in events), part["diagnostics"][scored]]
    sums = [_sums(part["test"]), _sums(_masked(jnp.concatenate(results), part["status"] == Status.CONVERGED))]
    statuses = total(part["status"] == jnp.arange(len(STATUS_NAMES))[:, None])
    return tally.merge(Tally._make((*map(jnp.concatenate, zip(*sums, strict=True)), statuses)))


def _masked(terms: Array, usable: Array) -> Array:
    return stored(jnp.where(usable, terms, jnp.nan))


def _sums(terms: Array) -> tuple[Array, ...]:
    present = jnp.isfinite(terms)
    count = total(present)
    mean = total(jnp.where(present, terms, 0)) / jnp.maximum(count, 1)
    return count, mean, *(total(jnp.where(present, terms - mean[:, None], 0) ** power) for power in (2, 3, 4))
