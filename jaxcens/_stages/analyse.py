"""The second stage: a method applied to samples, whether they were drawn or observed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._engine import sizing
from jaxcens._engine.executor import Call, Executor, current, kernel
from jaxcens._engine.lanes import Passes, pick, stacked
from jaxcens._engine.programs import Level, Source
from jaxcens._families.basics import Params
from jaxcens._methods.analysis import Analyser, Surveyor
from jaxcens._methods.problem import Given, Problem
from jaxcens._models.sample import Rows, select
from jaxcens._numerics import streams
from jaxcens._numerics.climb import PASSES, Effort
from jaxcens._plans.setting import METHOD
from jaxcens._stages.draw import SECONDS_PER_ROW

Numbers = dict[str, np.ndarray]
_THOROUGH_ROWS = 10_000


class Inputs(NamedTuple):
    """What one lane is analysed from."""

    slot: Array
    known: Params
    key: Array
    sample: Rows
    surveyed: Array | None = None


@dataclass(frozen=True)
class _Survey:
    surveyor: Surveyor

    def __call__(self, shared: tuple[Given, Any], lane: Inputs, effort: Effort) -> Array:
        return self.surveyor(pick(shared[1], lane.slot), shared[0]._replace(known=lane.known), lane.sample, effort)


@dataclass(frozen=True)
class _Analyse:
    analyser: Analyser
    folds: bool
    """Whether a lane's key is that of its replication, from which the method's is folded only if it draws."""

    def __call__(self, shared: tuple[Given, Any], lane: Inputs, effort: Effort) -> Array:
        given, data = shared[0]._replace(known=lane.known), pick(shared[1], lane.slot)
        data = data if lane.surveyed is None else (data, lane.surveyed)
        layout = self.analyser.layout
        analysis = self.analyser(
            data, given, streams.fold(lane.key, METHOD) if self.folds else lane.key, lane.sample, effort
        )
        numbers = jnp.concatenate(list(layout.flatten(analysis).values()))
        numbers = jnp.pad(numbers, (0, max(0, layout.paused - len(numbers))))
        if analysis.paused is not None:
            paused = jnp.pad(analysis.paused, (0, len(numbers) - layout.paused))
            numbers = jnp.where(analysis.status == Status.UNFINISHED, paused, numbers)
        return jnp.append(jnp.asarray(analysis.status, float), numbers)


def seconds_for(problem: Problem, rows: int, cost: float = 1) -> float:
    """Roughly what one core takes for this many rows in all, by a method that is worth ``cost`` plain fits."""
    return rows * SECONDS_PER_ROW * cost * problem.cost


class Analysing:
    """One method's programs for batches, which will analyse this many rows in all."""

    def __init__(self, analyser: Analyser, problem: Problem, block: int, rows: int, folds: bool = True) -> None:
        layout, surveyor = analyser.layout, analyser.surveyor
        width = 1 + max(sum(layout.sizes(problem.levels).values()), layout.paused)
        level = sizing.choose_level(seconds_for(problem, rows, analyser.cost))
        self.main = Passes(_Analyse(analyser, folds), width, block, level, layout.paused, retries=surveyor is None)
        self.survey = None
        if surveyor is not None:
            # It compiles beside the main program, and its nested loops gain nothing from the highest level.
            own = max(sizing.choose_level(seconds_for(problem, rows, surveyor.cost)), level - 1)
            self.survey = Passes(_Survey(surveyor), surveyor.width, block, Level(min(own, Level.BRISK)))

    def calls(self, shared: Any, inputs: Inputs) -> list[Call]:
        """For compiling ahead."""
        if self.survey is None:
            return [self.main.first_call(shared, inputs)]
        later = inputs._replace(surveyed=self.survey.shapes(inputs))
        return [self.main.first_call(shared, later), self.survey.first_call(shared, inputs)]

    def run(self, executor: Executor, shared: Any, inputs: Inputs, count: int, spare: Array | None = None) -> Array:
        if self.survey is not None:
            inputs = inputs._replace(surveyed=self.survey.run(executor, shared, inputs, count))
        return self.main.run(executor, shared, inputs, count, spare)


def run_here(
    function: Callable[..., Any], static: tuple[Any, ...], arguments: tuple[Any, ...], fitted_rows: int
) -> Any:
    """Compile and run what a method needs before it sees a sample, such as a table of pivots."""
    level = sizing.choose_level(fitted_rows * SECONDS_PER_ROW)
    return current().fetch(Call(Source(function, len(static), ()), (*static, *arguments), level))


def analyse_batch(analyser: Analyser, problem: Problem, data: Any, given: Given, key: Array, samples: Rows) -> Numbers:
    """The numbers by replication."""
    executor, (total, rows) = current(), samples.time.shape
    batches = sizing.split(total, sizing.most_lanes(executor.device, rows))
    capacity, parts = sizing.choose_capacity(executor.device, rows, batches), []
    block = sizing.choose_block(executor.device, rows, analyser.weight(rows), batches)
    analysing = Analysing(analyser, problem, block, rows * total, False)
    shared = given._replace(known={}), stacked([data], sizing.slots(executor.device, rows))
    known = {name: np.full(capacity, value) for name, value in given.known.items()}
    for number, count in enumerate(batches):
        index = np.minimum(number * batches[0] + np.arange(capacity), total - 1)
        lanes = Inputs(np.zeros(capacity, np.int32), known, streams.fold_on_host(key, index), select(samples, index))
        executor.prepare(analysing.calls(shared, lanes))
        parts.append(np.asarray(analysing.run(executor, shared, lanes, count))[:count])
    sizes = {"status": 1, **analyser.layout.sizes(problem.levels)}
    columns = np.split(np.concatenate(parts), np.cumsum(list(sizes.values())), axis=1)[:-1]
    return dict(zip(sizes, columns, strict=True)) | {"status": columns[0][:, 0].astype(int)}


def _utmost(rescue: bool, sample: Rows) -> Effort:
    return Effort(PASSES[-1].patience, rescue, len(sample.time) <= _THOROUGH_ROWS)


@kernel(static=2)
def _survey_one(surveyor: Surveyor, rescue: bool, data: Any, given: Given, sample: Rows) -> Array:
    return surveyor(data, given, sample, _utmost(rescue, sample))


@kernel(static=2)
def _analyse_one(analyser: Analyser, rescue: bool, data: Any, given: Given, key: Array, sample: Rows) -> Any:
    analysis = analyser(data, given, key, sample, _utmost(rescue, sample))
    return {"status": analysis.status, **analyser.layout.flatten(analysis)}, analysis.details


class Fitting(NamedTuple):
    """One method and its data, ready for one sample or for a batch."""

    analyser: Analyser
    problem: Problem
    data: Any
    given: Given
    key: Array
    sample: Rows

    def _level(self, cost: int) -> Level:
        starts = 300 * self.problem.is_unfamiliar
        return sizing.choose_level(seconds_for(self.problem, len(self.sample.time), cost + starts), 10)

    def _survey(self, surveyor: Surveyor, rescue: bool) -> Call:
        return _survey_one.call(surveyor, rescue, self.data, self.given, self.sample, level=self._level(surveyor.cost))

    def _analysis(self, data: Any, rescue: bool = False) -> Call:
        level = self._level(self.analyser.cost)
        return _analyse_one.call(self.analyser, rescue, data, self.given, self.key, self.sample, level=level)

    def calls(self) -> list[Call]:
        """For compiling ahead of ``analyse_one``."""
        if (surveyor := self.analyser.surveyor) is None:
            return [self._analysis(self.data)]
        return [self._analysis((self.data, np.zeros(surveyor.width))), self._survey(surveyor, False)]


def analyse_one(fitting: Fitting) -> tuple[Numbers, Any]:
    """The numbers, and the details that a study would drop."""
    fetch, surveyor = current().fetch, fitting.analyser.surveyor
    if surveyor is not None:
        found = fetch(fitting._survey(surveyor, False))
        found = fetch(fitting._survey(surveyor, True)) if found[0] == Status.NOT_CONVERGED else found
        return fetch(fitting._analysis((fitting.data, found)))
    numbers, details = fetch(fitting._analysis(fitting.data))
    return (
        fetch(fitting._analysis(fitting.data, True))
        if numbers["status"] == Status.NOT_CONVERGED
        else (numbers, details)
    )
