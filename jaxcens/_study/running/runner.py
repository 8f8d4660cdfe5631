"""Running a study's cells: what is missing, and where the results go."""

import itertools
import math
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, warn
from jaxcens._base.progress import progress_bar
from jaxcens._engine.devices import Hardware, host_device
from jaxcens._study.result import Results
from jaxcens._study.running.cluster import ClusterWorkers
from jaxcens._study.running.jobs import Chunk, JobQueue
from jaxcens._study.running.routing import Router, Workload
from jaxcens._study.running.workers import LocalWorkers
from jaxcens._study.scoring.measures import measure_rows
from jaxcens._study.scoring.tally import Tally
from jaxcens._study.scoring.terms import Term

_PROBE = 64
_PROBE_SECONDS = 1
_FIRST_ROUND = 1000


class Runner:
    def __init__(
        self,
        workload: Workload,
        result: Results,
        workers: LocalWorkers | ClusterWorkers,
        chunk_size: int | None,
    ) -> None:
        self.workload = workload
        self.cells = workload.cells
        self.result = result
        self.workers = workers
        self.chunk_size = chunk_size
        self.folder = result.folder
        self.keep = result.manifest["keep"]
        self.entries = {entry["name"]: entry for entry in result.cells}
        self.done: dict[str, list[tuple[int, int]]] = {name: [] for name in self.cells}
        workers.load(workload)

    def _terms(self, name: str) -> list[Term]:
        return [Term(*term) for term in self.entries[name]["terms"]]

    def _in_stored_terms(self, name: str, tally: Tally) -> Tally:
        """A folder from an earlier release may hold fewer terms than the cell now gives."""
        own = self.cells[name].scoring.terms()
        stored = self._terms(name)
        if own == stored:
            return tally
        return tally.at([own.index(term) if term in own else None for term in stored])

    def compare_functions(self, stored: Mapping[str, Any]) -> None:
        """A function's name does not pin it down, so its first replications must repeat."""
        own = {name: x.analyser.seconds for name, x in self.cells.items() if x.cell.holds_function}
        gaps = {}
        for name, seconds in own.items():
            size = min(_PROBE, math.ceil(_PROBE_SECONDS / sum(own.values()))) if seconds else _PROBE
            if "probe" in stored.get(name, {}):
                size = stored[name].get("probe_size", _PROBE)
            self.entries[name]["probe_size"] = size
            gaps[name] = [(0, size)]
        host = [host_device()]
        router = Router(self.workload, host)
        queue = JobQueue(self.cells, gaps, [Hardware.of(host)], _PROBE)
        found: dict[str, Tally] = {}
        while job := queue.take(Hardware.of(host)):
            for name, _, _, tally, _ in router.run(job):
                found[name] = found[name].merge(tally) if name in found else tally
        for name, tally in found.items():
            now = self._in_stored_terms(name, tally)
            before = stored.get(name, {}).get("probe", now.moments.mean)
            self._compare(name, np.array(before), now)
            self.entries[name]["probe"] = list(map(float, before))

    def _compare(self, name: str, before: np.ndarray, now: Tally) -> None:
        """The draws of a chain may differ between machines and releases, by their own error."""
        cell = self.cells[name].cell
        used, mean, squares, _, _ = now.moments
        allowed = np.abs(mean) * (1e-6 if cell.precision == "float64" else 1e-3)
        if cell.method.needs.leeway:
            kinds = [
                term.name if term.procedure != "diagnostics" else "" for term in self._terms(name)
            ]
            error = np.sqrt(squares) / np.maximum(used, 1)
            allowed = np.where(np.isin(kinds, ["value", "length"]), allowed + 2 * error, np.inf)
        if len(before) != len(mean) or np.any(np.abs(before - mean) > allowed):
            raise InputError(
                f"a function in plan '{cell.labels['plan']}' or method '{cell.labels['method']}' "
                "now gives other numbers than those in this folder. "
                "Restore it, or choose another folder."
            )

    def _missing(self, name: str) -> list[tuple[int, int]]:
        """The ranges still to compute, after taking from the folder whatever it holds."""
        entry = self.entries[name]
        tallies = self.result.tallies
        if self.folder is not None:
            tallies[name] = Tally.empty(len(entry["terms"]))
            self.done[name] = []
            for start, stop, tally, _, _ in self.folder.read_chunks(entry, self.keep, True):
                tallies[name] = tallies[name].merge(tally)
                self.done[name].append((start, stop))
        edges = [0, *itertools.chain.from_iterable(sorted(self.done[name])), entry["replications"]]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]

    def complete(self, show: bool) -> None:
        """Bring every cell up to its number of replications."""
        gaps = {name: self._missing(name) for name in self.cells}
        if self.folder is not None:
            self.folder.write_manifest(self.result.manifest)
        queue = JobQueue(self.cells, gaps, self.workers.hardware, self.chunk_size, self.keep)
        work = sum(self.cells[x].work * (stop - start) for x in gaps for start, stop in gaps[x])
        with (
            progress_bar("Replications", work, show) as advance,
            closing(self.workers.run(queue, self.keep)) as chunks,
        ):
            for chunk in chunks:
                self._take(chunk._replace(tally=self._in_stored_terms(chunk.cell, chunk.tally)))
                advance(self.cells[chunk.cell].work * (chunk.stop - chunk.start))

    def _take(self, chunk: Chunk) -> None:
        if self.folder is not None:
            self.folder.write_chunk(*chunk)
        else:
            self.done[chunk.cell].append((chunk.start, chunk.stop))
            if chunk.table is not None:
                self.result.tables.setdefault(chunk.cell, {})[chunk.start] = chunk.table
        self.result.tallies[chunk.cell] = self.result.tallies[chunk.cell].merge(chunk.tally)

    def complete_to(self, mcse: float, most: int, show: bool) -> None:
        """Double each cell's replications until its errors are small enough."""
        for entry in self.entries.values():
            entry["replications"] = min(_FIRST_ROUND, most)
        while True:
            self.complete(show)
            rough = [name for name in self.entries if self._largest_error(name) > mcse]
            growing = [name for name in rough if self.entries[name]["replications"] < most]
            if not growing:
                break
            for entry in map(self.entries.__getitem__, growing):
                entry["replications"] = min(2 * entry["replications"], most)
        if rough:
            worst = max(map(self._largest_error, rough))
            warn(
                f"After {most:,} replications a Monte Carlo error is still {worst:.2g}. "
                "Allow more replications."
            )

    def _largest_error(self, name: str) -> float:
        cell = self.cells[name].cell
        tally = self.result.tallies[name]
        rows = list(measure_rows(self._terms(name), tally, cell.levels, cell.measures))
        rows = [
            row for row in rows if row["procedure"] not in ("", "diagnostics", "criteria")
        ] or rows
        return max((row["mcse"] for row in rows if not math.isnan(row["mcse"])), default=0.0)
