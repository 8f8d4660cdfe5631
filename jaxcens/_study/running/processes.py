"""Processes that take a share of a long study's jobs on this machine.

Posterior summaries and Newton's steps run in NumPy, which holds Python's lock for about a quarter
of the time. Threads alone would then never be more than four times as fast as one core.
"""

import pickle
import signal
import uuid
from concurrent.futures import BrokenExecutor
from queue import SimpleQueue

from jaxcens._engine.devices import host_device
from jaxcens._study.running.jobs import Chunk, Job
from jaxcens._study.running.remote import packed, run_remotely, software
from jaxcens._study.running.routing import Router, Workload

_WORK_THAT_REPAYS = 5e8
"""The evaluations of a row for each process. They take about four times as long as its start."""
_LONG_LOOP = 5000
"""A method with so many evaluations of each sample spends its time in compiled loops."""
_MOST = 31
_IDLE_SECONDS = 60
"""A process ends after so long with no job, so that none outlives a study that was killed."""


def processes_for(workload: Workload, cores: int) -> int:
    """Beside this one. A chain or a first attempt is compiled whole, and needs none."""
    every = workload.cells.values()
    if any(ready.cell.holds_function for ready in every):
        return 0
    staged = (
        x for x in every if x.analyser.evaluations < _LONG_LOOP and not x.analyser.has_first_attempt
    )
    work = workload.replications * sum(ready.work * ready.cost for ready in staged)
    return max(min(cores - 1, int(work / _WORK_THAT_REPAYS) - 1, _MOST), 0)


def _start() -> None:
    """Ctrl-C is for the main process alone to answer. JAX loads while that one compiles."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    host_device()


class Processes:
    """They find in the compile cache whatever the main process has compiled by then."""

    def __init__(self, router: Router, workload: Workload, count: int, threads: int) -> None:
        from loky import ProcessPoolExecutor

        self._router = router
        self._study = (uuid.uuid4().hex, packed((workload, "cpu")), software()["jaxcens"])
        env = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "JAX_PLATFORMS": "cpu"}
        env["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e12"  # Loky would take JAX's programs for a leak.
        self._pool = ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, initializer=_start, env=env)
        self._pool.submit(int)
        self._is_remote: SimpleQueue[bool] = SimpleQueue()
        for place in range(threads):
            self._is_remote.put(place >= threads - count)

    def run(self, job: Job, keep: bool) -> list[Chunk]:
        """The job of a process that has died, as for want of memory, is done here."""
        is_remote = self._is_remote.get()
        try:
            chunks = self._remotely(job, keep) if is_remote else []
            return chunks or self._router.run(job, keep)
        finally:
            self._is_remote.put(is_remote)

    def _remotely(self, job: Job, keep: bool) -> list[Chunk]:
        try:
            future = self._pool.submit(run_remotely, *self._study, pickle.dumps(job), keep)
            return list(future.result()[1])
        except BrokenExecutor:
            return []

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
