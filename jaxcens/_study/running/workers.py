"""Running jobs on this machine, in threads, which may hand theirs on to processes."""

from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial

from jaxcens._base import checks
from jaxcens._base.errors import warn
from jaxcens._engine.devices import Hardware, devices_for, usable_cores, warn_of_an_idle_card
from jaxcens._study.running.jobs import Chunk, JobQueue
from jaxcens._study.running.processes import Processes, threads_and_processes
from jaxcens._study.running.routing import Router, Workload

_THREADS_FOR_CARDS = 2
"""While the cards work for one job, the host prepares or scores the other."""


class LocalWorkers:
    def __init__(self, device: str, cores: int | None, work: float) -> None:
        """``work`` counts the study's evaluations of a row."""
        self._cores = usable_cores() if cores is None else checks.whole("cores", cores, 1, 4096)
        self.devices = devices_for(device, work / self._cores)
        warn_of_an_idle_card(device)
        self._processes: Processes | None = None
        self._threads = _THREADS_FOR_CARDS
        self._others = 0
        own = Hardware.of(self.devices)
        first = self.devices[0]
        shown = f"{len(self.devices)} x {first.device_kind}"
        if own.is_accelerator:
            self.hardware = [own]
            self.description = f"{shown} ({first.platform})"
            if cores is not None:
                warn(f"On {self.description}, cores limits only a NumpyEstimator.")
        else:
            self.hardware = [own] * self._cores
            self.description = f"the CPU, {self._cores} {'core' if self._cores == 1 else 'cores'}"
            self.description += f", which JAX lists as {shown}" * (len(self.devices) > 1)

    def load(self, workload: Workload) -> None:
        self._router = Router(workload, self.devices, self.hardware[0], self._cores)
        if not self.hardware[0].is_accelerator:
            self._threads, self._others = threads_and_processes(workload, self._cores)
            self.hardware = self.hardware[:1] * (self._threads + self._others)
        self._workload = workload

    def run(self, queue: JobQueue, keep: bool) -> Generator[Chunk, None, None]:
        """The jobs queue up behind the compiling. Only a process must wait for the last program."""
        router = self._router
        if self._processes is None and queue.first_spans() and self._others:
            self._processes = Processes(router, self._workload, self._threads, self._others)
        calls = [call for span in queue.first_spans() for call in router.warm_up(span, keep)]
        at_once = self._threads + self._others
        pool = ThreadPoolExecutor(at_once)
        running: set[Future[list[Chunk] | None]] = {pool.submit(call) for call in calls}
        run = partial(self._processes.run, set(running)) if self._processes else router.run
        try:
            while True:
                while len(running) <= at_once and (job := queue.take(self.hardware[0])):
                    running.add(pool.submit(run, job, keep))
                if not running:
                    return
                done, running = wait(running, return_when=FIRST_COMPLETED)
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    yield from future.result() or ()
        except BaseException:
            router.stop()
            self.close()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def close(self) -> None:
        """Threads end with each call of ``run``, and processes end here."""
        if self._processes is not None:
            self._processes.close()
            self._processes = None
