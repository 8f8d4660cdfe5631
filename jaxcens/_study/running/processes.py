"""Processes that take a share of a long study's jobs on this machine.

Posterior summaries and Newton's steps run in NumPy, which takes and drops Python's lock at each
step. Two threads are then hardly faster than one.
"""

import multiprocessing
import pickle
import signal
import uuid
from concurrent.futures import BrokenExecutor, Future, wait
from queue import SimpleQueue
from typing import Any

from jaxcens._engine import disk_cache
from jaxcens._engine.devices import host_device
from jaxcens._study.running.jobs import Chunk, Job
from jaxcens._study.running.ready import ReadyCell
from jaxcens._study.running.remote import packed, run_remotely, software
from jaxcens._study.running.routing import Router, Workload

_WORK_THAT_REPAYS = 5e7
"""The evaluations of a row for each process. They take about twice as long as its start."""
_SLOWER_ON_RIDGES = 4
"""A few long searches hold up a batch, with little work in each step."""
_SLOWER_WITH_NO_CACHE = 4
"""Each process then compiles for itself."""
_LONG_LOOP = 5000
"""A method with so many evaluations of each sample spends its time in compiled loops."""
_COSTLY_ROW = 20
_THREADS_ON_ONE_LOCK = 2
_MOST = 31
_IDLE_SECONDS = 60
"""A process ends after so long with no job, so that none outlives a study that was killed."""


def _holds_the_lock(ready: ReadyCell) -> bool:
    """Chains, first attempts and costly rows spend their time in compiled programs."""
    is_compiled = ready.analyser.evaluations >= _LONG_LOOP or ready.analyser.has_first_attempt
    return not is_compiled and ready.cost < _COSTLY_ROW


def threads_and_processes(workload: Workload, cores: int) -> tuple[int, int]:
    """The jobs that run at once in this process, and the other processes, which take one each."""
    every = workload.cells.values()
    may_start_others = not multiprocessing.current_process().daemon
    if not may_start_others or any(ready.cell.holds_function for ready in every):
        return cores, 0
    locked = free = 0.0
    for ready in every:
        work = workload.replications * ready.work
        if _holds_the_lock(ready):
            locked += work * (_SLOWER_ON_RIDGES if ready.cell.fitted.has_ridges else 1)
        else:
            free += work * ready.cost
    threads = max(round(cores * free / (free + locked)), 1)
    repaying = _WORK_THAT_REPAYS * (1 if disk_cache.folder() else _SLOWER_WITH_NO_CACHE)
    others = max(min(cores - threads, int(locked / repaying) - 1, _MOST), 0)
    return max(threads, min(cores - others, _THREADS_ON_ONE_LOCK)), others


def _start() -> None:
    """Ctrl-C is for the main process alone to answer. JAX loads while that one compiles."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    host_device()


class Processes:
    """They find in the compile cache whatever the main process has compiled by then."""

    def __init__(self, router: Router, workload: Workload, threads: int, count: int) -> None:
        from loky import ProcessPoolExecutor

        self._router = router
        self._study = (uuid.uuid4().hex, packed((workload, "cpu")), software()["jaxcens"])
        env = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "JAX_PLATFORMS": "cpu"}
        env["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e12"  # Loky would take JAX's programs for a leak.
        self._pool = ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, initializer=_start, env=env)
        self._pool.submit(int)
        self._is_remote: SimpleQueue[bool] = SimpleQueue()
        for place in range(threads + count):
            self._is_remote.put(place >= threads)

    def run(self, compiling: set[Future[Any]], job: Job, keep: bool) -> list[Chunk]:
        """The job of a process that has died, as for want of memory, is done here."""
        is_remote = self._is_remote.get()
        try:
            wait(compiling if is_remote else ())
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
