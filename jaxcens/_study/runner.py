"""Running a study's cells: what is missing, in which chunks, and where the results go."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, warn
from jaxcens._base.progress import progress_bar
from jaxcens._inference.batch import CPU_FITS
from jaxcens._study.chunk import Chunk, Engine
from jaxcens._study.measures import measure_rows
from jaxcens._study.replications import replication_table
from jaxcens._study.result import StudyResult
from jaxcens._study.tally import Tally
from jaxcens._study.workers import ClusterWorkers, LocalWorkers

_CALLS_PER_CHUNK = 4
_ACCELERATOR_CHUNK = 2**22
_PROBE = 64
_FIRST_ROUND = 1000
_UNTIMED = ("", "diagnostics")


class Runner:
    def __init__(
        self,
        engines: Mapping[str, Engine],
        result: StudyResult,
        workers: LocalWorkers | ClusterWorkers,
        chunk_size: int | None,
    ) -> None:
        self.engines, self.result, self.workers, self.chunk_size = engines, result, workers, chunk_size
        self.folder, self.keep = result._folder, result._manifest["keep"]
        self.entries = {cell["name"]: cell for cell in result._cells}
        self.done: dict[str, list[tuple[int, int]]] = {name: [] for name in engines}

    def compare_functions(self, stored: Mapping[str, Any]) -> None:
        """A function's name does not pin it down, so its first replications must repeat those in the folder."""
        for name, engine in self.engines.items():
            if engine.cell.holds_function:
                probe = engine.run(0, _PROBE, self.workers.device).tally.mean
                before = stored.get(name, {}).get("probe", probe)
                tolerance = 1e-6 if engine.cell.precision == "float64" else 1e-3
                if len(before) != len(probe) or not np.allclose(before, probe, rtol=tolerance, atol=0):
                    raise InputError(
                        f"a function in plan '{engine.cell.labels['plan']}' or method "
                        f"'{engine.cell.labels['method']}' now gives other numbers than those in this folder. "
                        "Restore it, or choose another folder."
                    )
                self.entries[name]["probe"] = list(map(float, before))

    def _missing(self, name: str) -> list[tuple[int, int]]:
        """The ranges still to compute, after taking from the folder whatever it holds."""
        wanted, tallies = self.entries[name]["replications"], self.result._tallies
        if self.folder is not None:
            tallies[name], self.done[name] = Tally.empty(len(self.engines[name].terms)), []
            for start, stop, tally in self.folder.read_chunks(name, wanted, self.keep):
                tallies[name] = tallies[name].merge(tally)
                self.done[name].append((start, stop))
        edges = [0, *itertools.chain.from_iterable(sorted(self.done[name])), wanted]
        return [(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop]

    def _chunks(self, name: str, gaps: list[tuple[int, int]]) -> Iterator[Chunk]:
        engine = self.engines[name]
        shape = engine.shape(self.workers.device)
        calls = min(_CALLS_PER_CHUNK, max(1, CPU_FITS // (shape.capacity * engine.kernel.analyser.cost)))
        usual = shape.capacity * (1 if self.keep else calls)
        if getattr(self.workers, "on_accelerator", False):
            usual = max(usual, _ACCELERATOR_CHUNK // engine.kernel.analyser.cost)
        share = self.entries[name]["replications"] / -(-self.workers.count // len(self.engines))
        size = self.chunk_size or min(usual, math.ceil(share / shape.block) * shape.block)
        for start, stop in gaps:
            edges = itertools.chain([start], range(start - start % size + size, stop, size), [stop])
            yield from (Chunk(name, *pair) for pair in itertools.pairwise(edges))

    def complete(self, show: bool) -> None:
        """Bring every cell up to its number of replications."""
        gaps = {name: self._missing(name) for name in self.engines}
        if self.folder is not None:
            self.folder.write_manifest(self.result._manifest)
        # Neighbours in this order need different kernels, so the cores compile side by side.
        by_kernel: dict[Any, list[str]] = {}
        for name, engine in self.engines.items():
            by_kernel.setdefault((engine.kernel, engine.rows), []).append(name)
        queues = [self._chunks(name, gaps[name]) for name in _interleave(list(by_kernel.values()))]
        work = sum(self._work(name, *gap) for name in gaps for gap in gaps[name])
        with (
            progress_bar("Replications", work, show) as advance,
            closing(self.workers.run(self.engines, _interleave(queues), self.keep)) as outcomes,  # type: ignore[type-var]
        ):
            for chunk, outcome in outcomes:
                self._take(chunk, outcome.tally, outcome.records)
                advance(self._work(*chunk))

    def _work(self, name: str, start: int, stop: int) -> int:
        return (stop - start) * self.engines[name].kernel.analyser.cost * self.engines[name].rows

    def _take(self, chunk: Chunk, tally: Tally, records: np.ndarray | None) -> None:
        engine = self.engines[chunk.cell]
        table = None
        if records is not None:
            table = replication_table(engine.kernel.record, engine.cell.levels, chunk.start, records)
        if self.folder is not None:
            self.folder.write_chunk(*chunk, tally, table)
        else:
            self.done[chunk.cell].append((chunk.start, chunk.stop))
            if table is not None:
                self.result._tables.setdefault(chunk.cell, {})[chunk.start] = table
        self.result._tallies[chunk.cell] = self.result._tallies[chunk.cell].merge(tally)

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
        rows = list(measure_rows(self.engines[name].terms, self.result._tallies[name]))
        rows = [row for row in rows if row["procedure"] not in _UNTIMED] or rows
        return max((row["mcse"] for row in rows if not math.isnan(row["mcse"])), default=0.0)


def _interleave(sequences: list[Any]) -> Iterator[Any]:
    return (item for group in itertools.zip_longest(*sequences) for item in group if item is not None)
