"""The third stage: records against the truth, as sums that merge."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._base.status import STATUS_NAMES, Status
from jaxcens._engine.executor import Executor, kernel
from jaxcens._engine.lanes import over_lanes
from jaxcens._engine.programs import Level
from jaxcens._families.basics import Params
from jaxcens._methods.analysis import Layout
from jaxcens._methods.problem import Problem
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log, total
from jaxcens._numerics.sharing import stored
from jaxcens._plans.setting import METHOD
from jaxcens._stages.tally import Tally, Term

_TEST = ("duration", "failures")
_NEW_UNIT = 2**31 - 1  # A sub-stream of the method's key that no method reaches.
_UNSCORED = ("log_likelihood",)


@kernel(static=3)
def true_values(problem: Problem, names: tuple[str, ...], block: int, truth: Params, key: Array, count: Array) -> Array:
    """By lane and name. The truth of a predicted lifetime is that of a new unit."""

    def one(lane: tuple[Params, Array]) -> Array:
        (p, key), structure = lane, problem.structure
        values = {target.name: target.value(structure, p) for target in problem.targets if target.name in names}
        for number, unit in enumerate(problem.new_units if set(names) - set(values) else ()):
            spent = -log(streams.uniform_at(streams.fold(streams.fold(key, METHOD), _NEW_UNIT), number))
            values[unit.name] = unit.life(structure, p).inverse(spent).value
        return jnp.array([values[name] for name in names], float)

    return over_lanes(one, block, count, (truth, key), jnp.zeros((len(key), len(names))))


@dataclass(frozen=True)
class Record:
    """The columns of a replication's record, which are those of the test, the truths and the analysis."""

    layout: Layout
    levels: int
    truths: tuple[str, ...]
    measures: tuple[str, ...]

    @cached_property
    def columns(self) -> dict[str, slice]:
        sizes = {"test": len(_TEST), "truth": len(self.truths), "status": 1, **self.layout.sizes(self.levels)}
        ends = itertools.accumulate(sizes.values())
        return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}

    @property
    def width(self) -> int:
        """An analysis may leave spare columns after these."""
        return max(columns.stop for columns in self.columns.values())

    def parts(self, xp: Any, by_column: Array) -> dict[str, Array]:
        part = {name: by_column[columns] for name, columns in self.columns.items()}
        return part | {"status": xp.where(xp.isnan(part["test"][0]), int(Status.INVALID_SAMPLE), part["status"][0])}


def truth_names(layouts: Iterable[Layout]) -> tuple[str, ...]:
    return tuple(
        dict.fromkeys(name for one in layouts for _, names in one.estimators + one.intervals for name in names)
    )


def terms_of(layout: Layout, levels: tuple[float, ...], measures: tuple[str, ...]) -> list[Term]:
    """In the order in which ``_sums`` lays them out."""
    estimates, intervals = layout.estimate_slots(), layout.interval_slots(levels)
    return [
        *(Term("", name, None, "value") for name in _TEST),
        *(Term(*slot, None, name) for name in ("value", "error", "squared_error", "variance") for slot in estimates),
        *(Term(*slot, name) for name in ("length", "coverage", "miss_below", "miss_above") for slot in intervals),
        *(Term("diagnostics", name, None, "value") for name in layout.diagnostics if name not in _UNSCORED),
        *(Term(*slot, None, name) for name in measures for slot in estimates),
    ]


def _sums(xp: Any, record: Record, by_column: Array, live: Array | None = None) -> Tally:
    """``xp`` is NumPy or its twin in JAX. ``live`` marks the lanes that count, where not all do."""
    layout, part = record.layout, record.parts(xp, by_column)
    test, status = (x if live is None else xp.where(live, x, xp.nan) for x in (part["test"], part["status"]))

    def truths(slots: list[Any]) -> Array:
        return part["truth"][np.array([record.truths.index(slot[1]) for slot in slots], int)]

    truth, lower, upper = truths(layout.interval_slots(range(record.levels))), part["lower"], part["upper"]
    aim = truths(layout.estimate_slots())
    error = part["estimate"] - aim
    events = (lower <= truth) & (truth <= upper), upper < truth, lower > truth
    missing = xp.isnan(lower) | xp.isnan(upper) | xp.isnan(truth)
    scored = np.array([i for i, name in enumerate(layout.diagnostics) if name not in _UNSCORED], int)
    results = [test, part["estimate"], error, error**2, part["se"] ** 2, upper - lower]
    results += [*(xp.where(missing, xp.nan, event) for event in events), part["diagnostics"][scored]]
    results += [xp.abs(error if name == "mae" else error / aim) for name in record.measures]
    usable = (status == int(Status.CONVERGED)) | (np.arange(sum(map(len, results))) < len(_TEST))[:, None]
    keep, add = (np.asarray, partial(np.sum, axis=1, dtype=float)) if xp is np else (stored, total)
    terms = keep(xp.where(usable, xp.concatenate(results), xp.nan))
    present = xp.isfinite(terms)
    count = add(present)
    mean = add(xp.where(present, terms, 0)) / xp.maximum(count, 1)
    gap = xp.where(present, terms - mean[:, None], 0)
    statuses = add(status == np.arange(len(STATUS_NAMES))[:, None])
    return Tally(count, mean, add(gap * gap), add(gap * gap * gap), add((gap * gap) ** 2), statuses)


def _joined(xp: Any, parts: tuple[Array, ...], size: int) -> Array:
    """By column, in float64. A part with one row holds for every lane."""
    return xp.concatenate([xp.broadcast_to(x.T, (x.shape[1], size)) for x in parts], dtype=np.float64)


@kernel(static=2)
def score_on_device(record: Record, size: int, parts: tuple[Array, ...], first: Array, stop: Array) -> Tally:
    start = jnp.minimum(first, len(parts[0]) - size)
    window = tuple(x if len(x) == 1 else lax.dynamic_slice_in_dim(x, start, size) for x in parts)
    lanes = start + jnp.arange(size)
    return _sums(jnp, record, stored(_joined(jnp, window, size)[: record.width]), (lanes >= first) & (lanes < stop))


def on_host(parts: tuple[Array, ...], first: int, stop: int) -> np.ndarray:
    """The records of these lanes, by column."""
    window = tuple(np.asarray(x) if len(x) == 1 else np.asarray(x)[first:stop] for x in parts)
    return np.ascontiguousarray(_joined(np, window, stop - first))


def score(scorer: Executor, level: Level, record: Record, parts: tuple[Array, ...], first: int, stop: int) -> Tally:
    """The sums over some lanes of a batch, whose ``parts`` are the tests, the truths and the analyses.

    From an accelerator only the sums cross to the host. On a CPU NumPy does the work, unless there is enough of it to
    repay compiling.
    """
    size = len(parts[0])
    while size >= 4 * max(stop - first, 256):
        size //= 4
    if scorer.wide or (level == Level.FULL and 4 * (stop - first) > len(parts[0])):
        return scorer.fetch(score_on_device.call(record, size, parts, np.int32(first), np.int32(stop)))
    with np.errstate(all="ignore"):
        return _sums(np, record, on_host(parts, first, stop))
