"""Running jobs on a Dask cluster, which runs again those of a worker that dies."""

import uuid
from collections import Counter
from collections.abc import Generator
from contextlib import suppress
from typing import Any

from jaxcens._base.errors import InputError, NoAnswerError, warn
from jaxcens._engine.devices import Hardware, find_devices, host_device
from jaxcens._study.running.jobs import Chunk, Job, JobQueue
from jaxcens._study.running.remote import Software, packed, run_remotely, software
from jaxcens._study.running.routing import Workload

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 600
_JOBS_PER_THREAD = 2
_SAME_VERSION = "Install the same version of jaxcens on every machine, and restart the workers."


class SchedulerLostError(Exception):
    """The Dask scheduler ended, or can no longer be reached."""


def _greet(device: str) -> tuple[Software, Hardware]:
    return software(), Hardware.of(find_devices(device))


def _connect(scheduler: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask. In the clone, run: pip install ".[cluster]".'
        ) from None
    if not isinstance(scheduler, str):
        return scheduler
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler} ({str(error).splitlines()[0]}). "
            "Start one with 'dask scheduler', and give the address that it prints."
        ) from None


class ClusterWorkers:
    """Each job is sized for the worker that it is sent to."""

    def __init__(self, scheduler: Any, device: str) -> None:
        self._client = _connect(scheduler)
        self._owns_client = isinstance(scheduler, str)
        self._device = device
        self._token = uuid.uuid4().hex
        self._seen = [software()]
        self._by_address: dict[str, Hardware] = {}
        try:
            self._wait_for_a_worker()
            threads = self._threads()
        except BaseException:
            self.close()
            raise
        self.hardware = [
            own
            for address, own in self._by_address.items()
            for _ in range(1 if own.is_accelerator else threads.get(address, 0))
        ]
        self.description = f"a Dask cluster, {len(threads)} worker(s)"

    def _wait_for_a_worker(self) -> None:
        if self._client.nthreads():
            return
        warn(
            f"The scheduler has no worker yet. Waiting up to {_WORKER_SECONDS} s; "
            "start one with 'dask worker'."
        )
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                "no worker joined the scheduler. Start one with 'dask worker ADDRESS'."
            ) from None

    def _threads(self) -> dict[str, int]:
        """The number of threads at each address.

        Each new worker is asked for its software and its hardware.
        """
        threads = dict(self._client.nthreads())
        device = self._device

        def greet() -> Any:  # It is sent whole, so it runs even where the package is missing.
            import importlib

            return vars(importlib.import_module("jaxcens._study.running.cluster"))["_greet"](device)

        new = [address for address in threads if address not in self._by_address]
        answers = self._client.run(greet, workers=new, on_error="return") if new else {}
        for address, answer in answers.items():
            if isinstance(answer, ImportError | KeyError):
                raise InputError(
                    f"the worker {address} lacks this version of jaxcens ({answer}). "
                    f"{_SAME_VERSION}"
                )
            if isinstance(answer, InputError):
                raise InputError(f"the worker {address}: {answer}")
            if not isinstance(answer, BaseException):
                self._compare(answer[0])
                self._by_address[address] = Hardware(*answer[1])
        return threads

    def _compare(self, theirs: Software) -> None:
        ours = self._seen[0]
        if theirs["jaxcens"] != ours["jaxcens"]:
            raise InputError(
                f"a worker has jaxcens {theirs['jaxcens']}, and this is {ours['jaxcens']}. "
                f"{_SAME_VERSION}"
            )
        if theirs not in self._seen:
            self._seen.append(theirs)
            others = [f"{x} {theirs[x]} (here {ours[x]})" for x in ours if theirs[x] != ours[x]]
            warn(
                f"A worker has {', '.join(others)}. Its samples may differ from these; "
                "install the same versions."
            )

    def load(self, workload: Workload) -> None:
        """The study is sent as a task.

        Scattered data would be lost with the worker that holds it.
        """
        self._study = self._client.submit(bytes, packed((workload, self._device)), pure=False)

    def _submit(self, job: Job, keep: bool, address: str | None) -> Any:
        import cloudpickle

        given = (self._token, self._study, self._seen[0]["jaxcens"], cloudpickle.dumps(job), keep)
        where = {} if address is None else {"workers": [address], "allow_other_workers": True}
        return self._client.submit(run_remotely, *given, pure=False, **where)

    def run(self, queue: JobQueue, keep: bool) -> Generator[Chunk, None, None]:
        from distributed import KilledWorker, as_completed

        running = as_completed(loop=self._client.loop)
        pending: dict[Any, str | None] = {}

        def top_up() -> None:
            load = Counter(pending.values())
            threads: dict[Any, int] = self._threads() or {None: 1}
            for turn in range(_JOBS_PER_THREAD * max(threads.values())):
                for address, count in threads.items():
                    hardware = self._by_address.get(address) or Hardware.of([host_device()])
                    has_room = load[address] <= turn < _JOBS_PER_THREAD * count
                    if has_room and (job := queue.take(hardware)):
                        future = self._submit(job, keep, address)
                        pending[future] = address
                        running.add(future)

        try:
            top_up()
            for future in running:
                software, chunks = future.result()
                self._compare(software)
                yield from chunks
                del pending[future]
                top_up()
        except KilledWorker as error:
            raise NoAnswerError(
                f"workers kept dying on one job, the last at {error.last_worker.address}. Most "
                "likely they ran out of memory: give them more or fewer threads, or lower draws or "
                "resamples. Finished chunks are kept."
            ) from None
        except ModuleNotFoundError as error:
            raise InputError(
                f"a worker lacks the module {error.name}, which the study needs. Install it there."
            ) from None
        except Exception:
            if self._answers():
                raise
            raise SchedulerLostError("the Dask scheduler ended, or cannot be reached") from None
        finally:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(list(pending))

    def _answers(self) -> bool:
        """Dask reports a lost scheduler by several kinds of exception, so it is asked."""
        try:
            return self._client.status == "running" and self._client.nthreads() is not None
        except Exception:
            return False

    def close(self) -> None:
        if self._owns_client:
            self._client.close()
