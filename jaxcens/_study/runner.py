"""Running a study's cells: what is missing, in which chunks, and where the results go."""

import itertools
import math
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, warn
from jaxcens._base.progress import progress_bar
from jaxcens._stages.tally import Tally
from jaxcens._study.cluster import ClusterWorkers
from jaxcens._study.jobs import Chunk, Pipeline, ReadyCell
from jaxcens._study.measures import measure_rows
from jaxcens._study.packing import pack
from jaxcens._study.result import Results
from jaxcens._study.workers import LocalWorkers

_PROBE = 64
_FIRST_ROUND = 1000
_UNTIMED = ("", "diagnostics")


class Runner:
    def __init__(
        self,
        cells: Mapping[str, ReadyCell],
        result: Results,
        workers: LocalWorkers | ClusterWorkers,
        chunk_size: int | None,
    ) -> None:
        self.cells, self.result, self.workers, self.chunk_size = cells, result, workers, chunk_size
        self.folder, self.keep = result.folder, result.manifest["keep"]
        self.entries = {cell["name"]: cell for cell in result.cells}
        self.done: dict[str, list[tuple[int, int]]] = {name: [] for name in cells}

    def compare_functions(self, stored: Mapping[str, Any]) -> None:
        """A function's name does not pin it down, so its first replications must repeat those in the folder."""
        gaps = {name: [(0, _PROBE)] for name, ready in self.cells.items() if ready.cell.holds_function}
        device, precision = self.workers.device, self.result.manifest["precision"]
        pipeline = Pipeline(self.cells, device, precision)
        jobs = itertools.chain.from_iterable(pack(self.cells, gaps, device, 1, _PROBE))
        for name, _, _, tally, _ in itertools.chain.from_iterable(map(pipeline.run, jobs)):
            before, labels = stored.get(name, {}).get("probe", tally.mean), self.cells[name].cell.labels
            tolerance = 1e-6 if precision == "float64" else 1e-3
            if len(before) != len(tally.mean) or not np.allclose(before, tally.mean, rtol=tolerance, atol=0):
                raise InputError(
                    f"a function in plan '{labels['plan']}' or method '{labels['method']}' now gives other numbers "
                    "than those in this folder. Restore it, or choose another folder."
                )
            self.entries[name]["probe"] = list(map(float, before))

    def _missing(self, name: str) -> list[tuple[int, int]]:
        """The ranges still to compute, after taking from the folder whatever it holds."""
        wanted, tallies = self.entries[name]["replications"], self.result.tallies
        if self.folder is not None:
            tallies[name], self.done[name] = Tally.empty(len(self.cells[name].terms)), []
            for start, stop, tally in self.folder.read_chunks(name, wanted, self.keep):
                tallies[name] = tallies[name].merge(tally)
                self.done[name].append((start, stop))
        edges = [0, *itertools.chain.from_iterable(sorted(self.done[name])), wanted]
        return [(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop]

    def complete(self, show: bool) -> None:
        """Bring every cell up to its number of replications."""
        gaps, workers = {name: self._missing(name) for name in self.cells}, self.workers
        if self.folder is not None:
            self.folder.write_manifest(self.result.manifest)
        groups = pack(self.cells, gaps, workers.sized_for, workers.count, self.chunk_size, self.keep)
        workers.prepare(self.cells, [jobs[0] for jobs in groups], show)
        work = sum(self._work(name, *gap) for name in gaps for gap in gaps[name])
        jobs = (job for turn in itertools.zip_longest(*groups) for job in turn if job is not None)
        with progress_bar("Replications", work, show) as advance, closing(workers.run(jobs, self.keep)) as chunks:
            for chunk in chunks:
                self._take(chunk)
                advance(self._work(*chunk[:3]))

    def _work(self, name: str, start: int, stop: int) -> int:
        return (stop - start) * self.cells[name].analyser.cost * self.cells[name].rows

    def _take(self, chunk: Chunk) -> None:
        if self.folder is not None:
            self.folder.write_chunk(*chunk)
        else:
            self.done[chunk.cell].append((chunk.start, chunk.stop))
            if chunk.table is not None:
                self.result.tables.setdefault(chunk.cell, {})[chunk.start] = chunk.table
        self.result.tallies[chunk.cell] = self.result.tallies[chunk.cell].merge(chunk.tally)

    def complete_to(self, mcse: float, most: int, show: bool) -> None:
        """Double each cell's replications until its errors are small enough. The counts do not depend on timing."""
        for entry in self.entries.values():
            entry["replications"] = min(_FIRST_ROUND, most)
        while True:
            self.complete(show)
            rough = [entry for name, entry in self.entries.items() if self._largest_error(name) > mcse]
            growing = [entry for entry in rough if entry["replications"] < most]
            if not growing:
                break
            for entry in growing:
                entry["replications"] = min(2 * entry["replications"], most)
        if rough:
            worst = max(self._largest_error(entry["name"]) for entry in rough)
            warn(f"After {most:,} replications a Monte Carlo error is still {worst:.2g}. Allow more replications.")

    def _largest_error(self, name: str) -> float:
        rows = list(measure_rows(self.cells[name].terms, self.result.tallies[name]))
        rows = [row for row in rows if row["procedure"] not in _UNTIMED] or rows
        return max((row["mcse"] for row in rows if not math.isnan(row["mcse"])), default=0.0)
