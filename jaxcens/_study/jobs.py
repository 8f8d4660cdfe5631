"""A job: some chunks that share their programs, run together on one device."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcens._engine.executor import Call, Executor, OutOfMemoryError
from jaxcens._engine.lanes import blank, stacked
from jaxcens._engine.programs import Level
from jaxcens._methods.analysis import Context
from jaxcens._methods.censoring import Censoring
from jaxcens._methods.problem import Given
from jaxcens._plans.observed import rerun_plan
from jaxcens._plans.setting import prepare_setting
from jaxcens._stages.analyse import Analysing, Inputs, run_here
from jaxcens._stages.draw import Drawn, Lanes, draw, draw_level, drawn_shapes
from jaxcens._stages.score import Record, on_host, score, terms_of, true_values, truth_names
from jaxcens._stages.tally import Tally
from jaxcens._study.cell import Cell
from jaxcens._study.replications import replication_table


class ReadyCell:
    """A cell with its static parts, which programs are compiled for, apart from its numbers."""

    def __init__(self, cell: Cell, wide: bool) -> None:
        self.cell = cell
        self.setting, self.setting_data = prepare_setting(cell.model, cell.plan, cell.seed, cell.least_rows)
        self.rows, drawn = self.setting_data.rows, cell.model.priors
        known = {name: math.nan if name in drawn else cell.model.params[name] for name in cell.model.fixed}
        given = cell.problem, known, cell.levels, cell.seed, lambda: rerun_plan(cell.plan, cell.model.structure)
        self.analyser, self.method_data = cell.method.prepare(
            Context(
                *given,
                self.setting.blank(self.setting_data),
                run_here,
                wide,
                Censoring.of_plan(cell.plan, cell.model.structure),
            )
        )
        self.terms = terms_of(self.analyser.layout, cell.levels, cell.measures)

    @property
    def kind(self) -> Any:
        """Equal for cells that can share a batch."""
        leaves, tree = jax.tree.flatten((self.setting_data, self.method_data))
        return self.setting, self.cell.problem, self.analyser, tree, tuple(map(np.shape, leaves))


class Span(NamedTuple):
    """Replications of one setting, drawn once for all these cells. It gives a chunk of each."""

    cells: tuple[str, ...]
    start: int
    stop: int


class Sizes(NamedTuple):
    capacity: int
    slots: int
    blocks: tuple[int, ...]
    """Of the draw, and then of each cell's analysis."""
    rows: tuple[int, ...]
    """In the same order, the rows that each program meets in the whole study, which decide how hard it is compiled."""


class Job(NamedTuple):
    spans: tuple[Span, ...]
    sizes: Sizes


class Chunk(NamedTuple):
    cell: str
    start: int
    stop: int
    tally: Tally
    table: bytes | None
    """With ``keep``: each replication's results, as Parquet."""


class Pipeline:
    """Draws, analyses and scores the jobs of one study on one device."""

    def __init__(self, cells: Mapping[str, ReadyCell], device: Any, precision: str) -> None:
        self.cells, self.executor = cells, Executor(device, precision)
        self._scorer = self.executor if precision == "float64" else Executor(device)
        self._halvings = 0

    def run(self, job: Job, keep: bool = False) -> list[Chunk]:
        """If the device runs out of memory, halve the blocks and try again. The numbers do not depend on their size."""
        while True:
            halvings = self._halvings
            blocks = tuple(max(1, block >> halvings) for block in job.sizes.blocks)
            try:
                return _Run(self.cells, self.executor, job.spans, job.sizes._replace(blocks=blocks)).chunks(
                    self._scorer, keep
                )
            except OutOfMemoryError:
                if max(blocks) == 1:
                    raise
                self._halvings = halvings + 1

    def calls(self, job: Job) -> list[Call]:
        """The calls that a job is sure to make, for compiling ahead."""
        return _Run(self.cells, self.executor, *job).calls()


class _Run:
    def __init__(self, cells: Mapping[str, ReadyCell], executor: Executor, spans: Sequence[Span], sizes: Sizes) -> None:
        self.executor, self.spans, self.sizes = executor, spans, sizes
        by_method = list(zip(*([cells[name] for name in span.cells] for span in spans), strict=True))
        self.first, self.methods = by_method[0][0], [own[0] for own in by_method]
        self.problem, self.levels = self.first.cell.problem, self.first.cell.levels
        self.table = stacked([cell.setting_data for cell in by_method[0]], sizes.slots)
        self.shared = [
            (Given.of({}, self.levels), stacked([c.method_data for c in own], sizes.slots)) for own in by_method
        ]
        self.analysing = [
            Analysing(cell.analyser, self.problem, block, rows)
            for cell, block, rows in zip(self.methods, sizes.blocks[1:], sizes.rows[1:], strict=True)
        ]
        self.level = draw_level(self.first.setting, sizes.rows[0])
        self.truths = truth_names(cell.analyser.layout for cell in self.methods)
        self.truth_varies = bool(self.first.setting.priors) or not set(self.truths) <= set(self.problem.names)

    def _draw(self, lanes: Lanes, count: int, spare: Drawn) -> Call:
        given = self.first.setting, self.sizes.blocks[0], self.table, lanes, np.int32(count), spare
        return draw.call(*given, level=self.level)

    def _true_values(self, drawn: Drawn, count: int) -> Call:
        """For each lane if they vary, and otherwise for each slot."""
        if self.truth_varies:
            given = self.sizes.blocks[0], drawn.truth, drawn.key, np.int32(count)
            return true_values.call(self.problem, self.truths, *given, level=self.level)
        given = self.sizes.slots, self.table.params, self.table.key, np.int32(self.sizes.slots)
        return true_values.call(self.problem, self.truths, *given, level=Level.QUICK)

    def _inputs(self, lanes: Lanes, drawn: Drawn) -> Inputs:
        known = {name: value for name, value in drawn.truth.items() if name not in self.problem.free}
        return Inputs(lanes.slot, known, drawn.key, drawn.sample)

    def calls(self) -> list[Call]:
        lanes, drawn = (
            Lanes.of([(0, 0, 1)], self.sizes.capacity),
            drawn_shapes(self.first.setting, self.first.setting_data, self.sizes.capacity),
        )
        pairs, inputs = zip(self.analysing, self.shared, strict=True), self._inputs(lanes, drawn)
        analyses = [call for analysing, shared in pairs for call in analysing.calls(shared, inputs)]
        return [*analyses, self._draw(lanes, 1, drawn), self._true_values(drawn, 1)]

    def _batches(self) -> Iterator[list[tuple[int, int, int]]]:
        """Each is a list of slots, with their first replication and their stop."""
        batch: list[tuple[int, int, int]] = []
        room = self.sizes.capacity
        for slot, (_, start, stop) in enumerate(self.spans):
            while start < stop:
                taken = min(room, stop - start)
                batch.append((slot, start, start + taken))
                start, room = start + taken, room - taken
                if not room:
                    yield batch
                    batch, room = [], self.sizes.capacity
        yield from [batch] * bool(batch)

    def chunks(self, scorer: Executor, keep: bool) -> list[Chunk]:
        executor, truth = self.executor, None
        analyses: list[Any] = [None] * len(self.analysing)
        drawn = blank(executor, drawn_shapes(self.first.setting, self.first.setting_data, self.sizes.capacity))
        records = [
            Record(cell.analyser.layout, self.problem.levels, self.truths, cell.cell.measures) for cell in self.methods
        ]
        tallies: dict[tuple[int, int], list[Tally]] = {}
        kept: dict[tuple[int, int], list[np.ndarray]] = {}
        for batch in self._batches():
            lanes, count = Lanes.of(batch, self.sizes.capacity), sum(stop - start for _, start, stop in batch)
            drawn = executor.run(self._draw(lanes, count, drawn))
            if self.truth_varies or truth is None:
                truth = (executor.run if self.truth_varies else executor.fetch)(self._true_values(drawn, count))
            for method, (analysing, shared) in enumerate(zip(self.analysing, self.shared, strict=True)):
                analyses[method] = analysing.run(executor, shared, self._inputs(lanes, drawn), count, analyses[method])
                first, scoring = 0, (scorer, self.level, records[method])
                for slot, start, stop in batch:
                    parts = drawn.test, truth if self.truth_varies else truth[slot : slot + 1], analyses[method]
                    lanes_of_slot, first = (first, first + stop - start), first + stop - start
                    tallies.setdefault((slot, method), []).append(score(*scoring, parts, *lanes_of_slot))
                    if keep:
                        kept.setdefault((slot, method), []).append(on_host(parts, *lanes_of_slot))

        def chunk(slot: int, method: int) -> Chunk:
            (names, start, stop), table = self.spans[slot], None
            if keep:
                table = replication_table(records[method], self.levels, start, np.hstack(kept[slot, method]))
            return Chunk(names[method], start, stop, reduce(Tally.merge, tallies[slot, method]), table)

        return [chunk(*place) for place in sorted(tallies)]
