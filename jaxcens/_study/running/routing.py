"""The route by which a job is computed, which bears on its speed and never on its numbers.

A large plain job runs in one program. Any other goes through the pipeline, as do the replications
that the one program leaves. If memory runs out, the calls are halved.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._engine import batches
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.devices import Hardware
from jaxcens._engine.executor import Executor, OutOfMemoryError, executing
from jaxcens._engine.sizes import NUMBERS_PER_CALL
from jaxcens._methods.analysis import Batch
from jaxcens._methods.likelihood.pilot import PILOT, STAGES, Pilot
from jaxcens._plans.sampling.setting import Setting, draw
from jaxcens._study.running.jobs import Chunk, Job, Span
from jaxcens._study.running.one_program import sums_in_one_program
from jaxcens._study.running.pipeline import Piece, Pipeline
from jaxcens._study.running.ready import ReadyCell
from jaxcens._study.scoring.replications import Packing, replication_table
from jaxcens._study.scoring.tally import Tally
from jaxcens._study.scoring.terms import Records

_MOST_HALVINGS = 16
_MOST_SAMPLES = {False: 2**12, True: 2**16}
"""In a batch of a method that keeps many points of each sample: on a core, and on a card."""
_LIGHT = 100
"""A method with fewer evaluations than this keeps little more than the rows."""


@dataclass(frozen=True)
class Workload:
    """What a worker must know of a study."""

    cells: Mapping[str, ReadyCell]
    precision: str
    replications: int
    """Expected of each cell. This decides how hard the programs are optimised."""
    packing: Packing = replication_table


Results = dict[tuple[int, int], list[tuple[Tally, Records | None]]]
"""The key is the positions of the span and of the method."""


class Router:
    def __init__(
        self,
        workload: Workload,
        devices: Sequence[Any],
        hardware: Hardware | None = None,
        cores: int = 1,
    ) -> None:
        self.cells = workload.cells
        self.packing = workload.packing
        self.executors = {}
        """By the shape of the settings, since each shape has programs of its own."""
        for shape in {ready.shape for ready in self.cells.values()}:
            own = [ready for ready in self.cells.values() if ready.shape == shape]
            samples = len({ready.setting_number for ready in own})
            samples += sum(ready.analyser.resamples for ready in own)
            # Plans of any kind with as many rows share the programs of a model's likelihood.
            likelihood = (own[0].setting.structure, own[0].setting.rows)
            sharing = [
                ready
                for ready in self.cells.values()
                if (ready.setting.structure, ready.setting.rows) == likelihood
            ]
            self.executors[shape] = Executor(
                devices,
                workload.precision,
                rows=workload.replications * samples * own[0].setting.rows,
                evaluations=workload.replications * sum(ready.work for ready in sharing),
                hardware=hardware,
                cost=max(ready.cost for ready in own),
            )
            self.executors[shape].cores = cores
        self.needs_many_starts: dict[Pilot, dict[int, bool]] = {}
        """By pilot and setting, once that has run."""

    def run(self, job: Job, keep: bool = False) -> list[Chunk]:
        """If memory runs out, the calls are halved. No number depends on their size."""
        executor = self.executors[self.cells[job[0].cells[0]].shape]
        while True:
            halvings = executor.halvings
            try:
                with executor.active():
                    return _Run(self, executor, job, keep).chunks()
            except OutOfMemoryError:
                if halvings == _MOST_HALVINGS:
                    raise
                executor.halvings = halvings + 1

    def stop(self) -> None:
        """Make the jobs that are running give up."""
        for executor in self.executors.values():
            executor.stopping.set()

    def warm_up(self, span: Span, keep: bool) -> list[Callable[[], Any]]:
        """Cheap calls that compile the main programs of this span's kind, for a CPU.

        A card's programs are sized by their work, so it has none to compile beforehand.
        """
        executor = self.executors[self.cells[span.cells[0]].shape]
        if executor.hardware.is_accelerator:
            return []

        def make(call: Callable[[], Any]) -> None:
            with suppress(OutOfMemoryError), executor.active():  # The first job then finds a size.
                call()

        with executor.active():
            calls = _Run(self, executor, (span._replace(stop=span.start + 1),), keep).warm_up()
        return [partial(make, call) for call in calls]


class _Run:
    """One job. Its spans have the same analysers, so those of the first stand for all."""

    def __init__(self, router: Router, executor: Executor, job: Job, keep: bool) -> None:
        self.executor = executor
        self.job = job
        self.keep = keep
        self.packing = router.packing
        self.needs_many_starts = router.needs_many_starts
        self.methods = [router.cells[name] for name in job[0].cells]
        firsts = [router.cells[span.cells[0]] for span in job]
        self.settings = [ready.setting for ready in firsts]
        self.setting_numbers = [ready.setting_number for ready in firsts]
        self.pipeline = Pipeline(self.methods, self.settings)
        self.pilots = self.pipeline.pilots

    @property
    def suits_one_program(self) -> bool:
        is_large = self.executor.optimisation() == Optimisation.FULL
        has_one_truth = not (self.settings[0].priors or self.pipeline.predicted)
        is_plain = all(ready.analyser.has_first_attempt for ready in self.methods)
        return is_large and has_one_truth and is_plain and not self.keep

    def chunks(self) -> list[Chunk]:
        results: Results = {}
        many_starts = {pilot: self._run_pilot(pilot) for pilot in dict.fromkeys(self.pilots)}
        truth = self.pipeline.truth_by_setting()
        is_staged = np.any(list(many_starts.values()), axis=0) | (not self.suits_one_program)
        if len(plain := np.flatnonzero(~is_staged)):
            left = self._in_one_program(plain, truth, results)
            with self.executor.for_stragglers(sum(len(piece.numbers) for piece in left)):
                self._stage_by_stage(left, truth, many_starts, results)
        spans = [(i, span) for i, span in enumerate(self.job) if is_staged[i]]
        pieces = [Piece(i, np.arange(span.start, span.stop)) for i, span in spans]
        self._stage_by_stage(pieces, truth, many_starts, results)
        return [self._chunk(*place, results[place]) for place in sorted(results)]

    def _run_pilot(self, pilot: Pilot) -> np.ndarray:
        """By span: whether the first replications of its setting show more than one maximum."""
        if not pilot.is_needed:
            return np.zeros(len(self.job), bool)
        known = self.needs_many_starts.setdefault(pilot, {})
        pairs = zip(self.setting_numbers, self.settings, strict=True)
        lacking = {number: setting for number, setting in pairs if number not in known}
        few = self.executor.for_stragglers(PILOT * len(lacking))
        with few if self.suits_one_program else nullcontext():
            for stage in STAGES:
                if not lacking:
                    break
                drawn = draw(list(lacking.values()), [stage] * len(lacking))
                fixed = {name: drawn.truth[name] for name in self.pipeline.known}
                shown = pilot.shows_several_maxima(fixed, drawn.rows).reshape(len(lacking), -1)
                for number in itertools.compress(list(lacking), map(np.any, shown)):
                    known[number] = True
                    del lacking[number]
        known |= dict.fromkeys(lacking, False)
        return np.array([known[number] for number in self.setting_numbers])

    def _in_one_program(
        self, spans: np.ndarray, truth: Mapping[str, Array], results: Results
    ) -> list[Piece]:
        """Returns the replications of these spans that need the whole analysis."""
        found = sums_in_one_program(
            self.methods,
            [self.settings[span] for span in spans],
            batches.take(truth, spans),
            [range(self.job[span].start, self.job[span].stop) for span in spans],
            any(pilot.is_needed for pilot in self.pilots),
        )
        pairs = list(zip(spans.tolist(), found, strict=True))
        for span, (tallies, _) in pairs:
            for method, tally in enumerate(tallies):
                results.setdefault((span, method), []).append((tally, None))
        return [Piece(span, left) for span, (_, left) in pairs if len(left)]

    def _batches(self, pieces: list[Piece]) -> Iterator[list[Piece]]:
        with executing() as executor:
            hardware = executor.hardware
        size = NUMBERS_PER_CALL * (16 if hardware.is_accelerator else 1) // self.settings[0].rows
        if any(ready.analyser.evaluations > _LIGHT for ready in self.methods):
            size = min(size, _MOST_SAMPLES[hardware.is_accelerator])
        count = sum(len(piece.numbers) for piece in pieces)
        size = max(size * hardware.devices >> self.executor.halvings, 1)
        parts = -(-count // size)
        edges = np.linspace(0, count, parts + 1).astype(int)
        starts = np.cumsum([0, *(len(piece.numbers) for piece in pieces)])
        for first, last in itertools.pairwise(edges):
            cut = (
                piece._replace(numbers=piece.numbers[max(first - start, 0) : max(last - start, 0)])
                for piece, start in zip(pieces, starts, strict=False)
            )
            yield [piece for piece in cut if len(piece.numbers)]

    def _stage_by_stage(
        self,
        pieces: list[Piece],
        truth: Mapping[str, Array],
        many_starts: Mapping[Pilot, np.ndarray],
        results: Results,
    ) -> None:
        for own in self._batches(pieces):
            for method, piece, tally, records in self.pipeline.run(own, truth, many_starts):
                kept = records if self.keep else None
                results.setdefault((piece.setting, method), []).append((tally, kept))

    def _chunk(self, span: int, method: int, parts: list[tuple[Tally, Records | None]]) -> Chunk:
        names, start, stop = self.job[span]
        table = None
        if self.keep:
            join = partial(np.concatenate, axis=-1)
            records = batches.each_array(lambda *x: join(x), *(own for _, own in parts))
            assert records is not None
            table = self.packing(self.methods[method].scoring, records, start)
        tally = reduce(Tally.merge, (own for own, _ in parts))
        return Chunk(names[method], start, stop, tally, table)

    def warm_up(self) -> list[Callable[[], Any]]:
        setting: Setting = self.settings[0]
        if self.suits_one_program:
            return [
                lambda: self._in_one_program(np.arange(1), self.pipeline.truth_by_setting(), {})
            ]
        rows = batches.stacked([setting.sampler.blank(setting.structure, setting.arms)])
        fixed = {name: np.ones(1) for name in self.pipeline.known}
        batch = Batch(rows, fixed, setting.key[None], np.zeros(1, bool))
        analysers = sorted((x.analyser for x in self.methods), key=lambda x: -x.evaluations)
        calls = [call for analyser in analysers for call in analyser.warm_up(batch)]
        return [*calls, lambda: draw([setting], [np.arange(1)]), self.pipeline.truth_by_setting]
