"""The unit of work: one cell and one range of replications, computed on one device."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcens._base.errors import NoAnswerError
from jaxcens._base.precision import working_in
from jaxcens._inference.batch import Shape, choose_shape, run_records
from jaxcens._inference.methods import Context
from jaxcens._inference.problem import Given
from jaxcens._plans.observed import rerun_plan
from jaxcens._plans.setting import prepare_setting
from jaxcens._study.cell import Cell
from jaxcens._study.kernel import CellData, StudyKernel, score
from jaxcens._study.tally import Tally


class Chunk(NamedTuple):
    cell: str
    start: int
    stop: int


class Outcome(NamedTuple):
    tally: Tally
    records: np.ndarray | None


class Engine:
    """A cell made ready to run."""

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        setting, setting_data = prepare_setting(cell.model, cell.plan, cell.seed, cell.least_rows)
        self.rows = sum(len(arm.scheme) for arm in setting_data.arms)
        drawn = cell.model._priors()
        known = {name: math.nan if name in drawn else cell.model.params[name] for name in cell.model.fixed}
        with working_in():
            context = Context(cell.problem, known, cell.levels, cell.seed, lambda: rerun_plan(cell.plan), self.rows)
            analyser, method_data = cell.method._prepare(context)
        self.kernel = StudyKernel(setting, cell.problem, analyser)
        self.data = CellData(setting_data, method_data, Given.of({}, cell.levels))
        self.terms = self.kernel.record.terms(cell.levels)
        self._halvings = 0

    def shape(self, device: Any) -> Shape:
        shape = choose_shape(device, self.rows, self.kernel.analyser.weight, self.kernel.analyser.cost)
        return shape._replace(block=max(1, shape.block >> self._halvings))

    def run(self, start: int, stop: int, device: Any, keep: bool = False) -> Outcome:
        """If the device runs out of memory, halve the batch and try again. The numbers do not depend on its size."""
        while True:
            halvings, shape = self._halvings, self.shape(device)
            try:
                return self._run(start, stop, device, shape, keep)
            except (jax.errors.JaxRuntimeError, MemoryError) as error:
                if not isinstance(error, MemoryError) and not any(
                    sign in str(error) for sign in ("RESOURCE_EXHAUSTED", "Out of memory")
                ):
                    raise
                if shape.block == 1:
                    raise NoAnswerError(
                        "one replication does not fit in the device's memory. Lower draws, resamples or nodes."
                    ) from None
                self._halvings = halvings + 1

    def _run(self, start: int, stop: int, device: Any, shape: Shape, keep: bool) -> Outcome:
        record, kept = self.kernel.record, []
        with working_in(self.cell.precision):
            data = jax.device_put(self.data, device)
        with working_in():
            tally = jax.device_put(Tally.empty(len(self.terms)), device)
        for first in range(start, stop, shape.capacity):
            count = min(shape.capacity, stop - first)
            with working_in(self.cell.precision):
                records = run_records(self.kernel, shape, record.width, data, first, count, device)
            with working_in():
                tally = score(record, tally, records, np.int32(count))
            if keep:
                kept.append(np.asarray(records)[:count])
        return Outcome(Tally(*map(np.asarray, tally)), np.concatenate(kept) if keep else None)
