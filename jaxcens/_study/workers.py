"""Running jobs on this machine: a thread for each core of a lone CPU device, or else for each device."""

import itertools
import queue
from collections.abc import Generator, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Any

from jaxcens._base import checks
from jaxcens._base.cores import usable_cores
from jaxcens._base.errors import warn
from jaxcens._engine.devices import find_devices, warn_of_an_idle_card
from jaxcens._study.jobs import Chunk, Job, Pipeline, ReadyCell


class LocalWorkers:
    def __init__(self, device: str, cores: int | None, precision: str) -> None:
        self._devices, self._precision = find_devices(device), precision
        warn_of_an_idle_card(device)
        self.device = self.sized_for = self._devices[0]
        self._cores = usable_cores() if cores is None else checks.whole("cores", cores, 1, 4096)
        if len(self._devices) == 1 and self.device.platform == "cpu":
            self.count, self.description = self._cores, f"the CPU, {self._cores} core{'s' * (self._cores > 1)}"
        else:
            self.count = len(self._devices)
            self.description = f"{self.count} x {self.device.device_kind} ({self.device.platform})"
            if cores is not None:
                warn(f"On {self.description}, cores limits only the compiling: each device has one thread.")
        self._pipelines: list[Pipeline] = []

    def prepare(self, cells: Mapping[str, ReadyCell], jobs: Sequence[Job], show: bool) -> None:
        """Compile what these jobs need. Further devices do so when they get their first job."""
        self._pipelines = self._pipelines or [Pipeline(cells, device, self._precision) for device in self._devices]
        first = self._pipelines[0]
        first.executor.prepare([call for job in jobs for call in first.calls(job)], show, self._cores)

    def run(self, jobs: Iterable[Job], keep: bool) -> Generator[Chunk, None, None]:
        idle: queue.SimpleQueue[Pipeline] = queue.SimpleQueue()
        for pipeline in itertools.islice(itertools.cycle(self._pipelines), self.count):
            idle.put(pipeline)

        def run_one(job: Job) -> list[Chunk]:
            pipeline = idle.get()
            try:
                return pipeline.run(job, keep)
            finally:
                idle.put(pipeline)

        pool, jobs = ThreadPoolExecutor(self.count), iter(jobs)
        running: set[Any] = set()
        try:
            while True:
                running.update(
                    pool.submit(run_one, job) for job in itertools.islice(jobs, 2 * self.count - len(running))
                )
                if not running:
                    return
                done, running = wait(running, return_when=FIRST_COMPLETED)
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    yield from future.result()
        finally:
            pool.shutdown(cancel_futures=True)

    def close(self) -> None:
        """Threads end with each call of ``run``."""
