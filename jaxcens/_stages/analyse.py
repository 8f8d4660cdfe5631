"""The second stage: a method applied to samples, whether they were drawn or observed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._engine import sizing
from jaxcens._engine.executor import Call, current, kernel
from jaxcens._engine.lanes import Passes, pick, stacked
from jaxcens._engine.programs import Level, Source
from jaxcens._families.law import Params
from jaxcens._inference.analysis import Analyser
from jaxcens._inference.problem import Given, Problem
from jaxcens._numerics import streams
from jaxcens._numerics.climb import PASSES, Effort
from jaxcens._sample import Sample, select
from jaxcens._stages.draw import SECONDS_PER_ROW

Numbers = dict[str, np.ndarray]
_THOROUGH_ROWS = 10_000


class Inputs(NamedTuple):
    """What one lane is analysed from."""

    slot: Array
    known: Params
    key: Array
    sample: Sample


@dataclass(frozen=True)
class _Analyse:
    analyser: Analyser

    def __call__(self, shared: tuple[Given, Any], lane: Inputs, effort: Effort) -> Array:
        given, data = shared[0]._replace(known=lane.known), pick(shared[1], lane.slot)
        analysis = self.analyser(data, given, lane.key, lane.sample, effort)
        return jnp.concatenate([jnp.full(1, analysis.status, float), *self.analyser.layout.flatten(analysis).values()])


def analysis_level(analyser: Analyser, problem: Problem, rows: int, extra_cost: int = 0) -> Level:
    """For analysing this many rows in all."""
    law = problem.law
    seconds = rows * SECONDS_PER_ROW * (analyser.cost + extra_cost) * law.cost * (3 if law.is_custom else 1)
    return sizing.choose_level(seconds, 1 if analyser.cost == 1 else 1.5)


def passes_of(analyser: Analyser, problem: Problem, block: int, level: Level) -> Passes:
    return Passes(_Analyse(analyser), 1 + sum(analyser.layout.sizes(problem.levels).values()), block, level)


def run_here(
    function: Callable[..., Any], static: tuple[Any, ...], arguments: tuple[Any, ...], fitted_rows: int
) -> Any:
    """Compile and run what a method needs before it sees a sample, such as a table of pivots."""
    level = sizing.choose_level(fitted_rows * SECONDS_PER_ROW)
    return current().fetch(Call(Source(function, len(static), ()), (*static, *arguments), level))


def analyse_batch(
    analyser: Analyser, problem: Problem, data: Any, given: Given, key: Array, samples: Sample
) -> Numbers:
    """The numbers by replication, from the very program that a study runs."""
    executor, (total, rows) = current(), samples.time.shape
    batches = sizing.split(total, sizing.most_lanes(executor.device, rows))
    capacity, parts = sizing.choose_capacity(executor.device, rows, batches), []
    block = sizing.choose_block(executor.device, rows, analyser.weight(rows), batches)
    passes = passes_of(analyser, problem, block, analysis_level(analyser, problem, rows * total))
    shared = given._replace(known={}), stacked([data], sizing.slots(executor.device, rows))
    known = {name: np.full(capacity, value) for name, value in given.known.items()}
    for number, count in enumerate(batches):
        index = np.minimum(number * batches[0] + np.arange(capacity), total - 1)
        lanes = Inputs(np.zeros(capacity, np.int32), known, streams.fold_on_host(key, index), select(samples, index))
        parts.append(np.asarray(passes.run(executor, shared, lanes, count))[:count])
    sizes = {"status": 1, **analyser.layout.sizes(problem.levels)}
    columns = np.split(np.concatenate(parts), np.cumsum(list(sizes.values()))[:-1], axis=1)
    return dict(zip(sizes, columns, strict=True)) | {"status": columns[0][:, 0].astype(int)}


@kernel(static=2)
def _analyse_one(analyser: Analyser, rescue: bool, data: Any, given: Given, key: Array, sample: Sample) -> Any:
    effort = Effort(PASSES[-1].patience, rescue, len(sample.time) <= _THOROUGH_ROWS)
    analysis = analyser(data, given, key, sample, effort)
    return {"status": analysis.status, **analyser.layout.flatten(analysis)}, analysis.details


def single_call(analyser: Analyser, problem: Problem, *arguments: Any, rescue: bool = False) -> Call:
    """``arguments`` are the method's data, what is given, a key and one sample."""
    level = analysis_level(analyser, problem, len(arguments[-1].time) // 4, 300 * problem.law.is_custom)
    return _analyse_one.call(analyser, rescue, *arguments, level=level)


def analyse_one(analyser: Analyser, problem: Problem, *arguments: Any) -> tuple[Numbers, Any]:
    """The numbers, and the details that a study would drop."""
    for rescue in (False, True):
        numbers, details = current().fetch(single_call(analyser, problem, *arguments, rescue=rescue))
        if numbers["status"] != Status.NOT_CONVERGED:
            break
    return numbers, details
