"""Who runs which chunk: threads over the local devices, or a Dask cluster."""

import itertools
import os
import queue
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Any

import jax

from jaxcens._base import checks
from jaxcens._base.cores import usable_cores
from jaxcens._base.errors import InputError, warn
from jaxcens._study.cell import Cell
from jaxcens._study.chunk import Chunk, Engine, Outcome

_INSTALL = 'On a machine with an NVIDIA card, install the GPU build: pip install "jax[cuda12]".'
_CONNECT_SECONDS = 5
_WORKER_SECONDS = 600


def has_nvidia_card() -> bool:
    return os.path.exists("/dev/nvidia0") or shutil.which("nvidia-smi") is not None


def find_devices(kind: str) -> list[Any]:
    if checks.choice("device", kind, ("auto", "cpu", "gpu")) == "auto":
        devices = jax.local_devices()
        if devices[0].platform == "cpu" and has_nvidia_card() and jax.config.values["jax_platforms"] != "cpu":
            warn(f"This machine seems to have an NVIDIA card, but JAX sees only the CPU. {_INSTALL}")
        return devices
    try:
        return jax.local_devices(backend=kind)
    except RuntimeError:
        raise InputError(f"a GPU was asked for, but JAX finds none. {_INSTALL} Or leave the device out.") from None


class LocalWorkers:
    """A thread for each core of a lone CPU device, or else for each device."""

    def __init__(self, device: str, cores: int | None) -> None:
        devices = find_devices(device)
        self.device = devices[0]
        if len(devices) == 1 and self.device.platform == "cpu":
            devices = devices * (usable_cores() if cores is None else checks.whole("cores", cores, 1, 4096))
            self.description = f"the CPU, {len(devices)} core{'s' * (len(devices) > 1)}"
        else:
            self.description = f"{len(devices)} x {self.device.device_kind} ({self.device.platform})"
        self.count = len(devices)
        self._idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for one in devices:
            self._idle.put(one)

    def _run(self, engine: Engine, chunk: Chunk, keep: bool) -> tuple[Chunk, Outcome]:
        device = self._idle.get()
        try:
            return chunk, engine.run(chunk.start, chunk.stop, device, keep)
        finally:
            self._idle.put(device)

    def run(
        self, engines: Mapping[str, Engine], chunks: Iterable[Chunk], keep: bool
    ) -> Iterator[tuple[Chunk, Outcome]]:
        pool, chunks = ThreadPoolExecutor(self.count), iter(chunks)
        running: set[Any] = set()
        try:
            while True:
                for chunk in itertools.islice(chunks, 2 * self.count - len(running)):
                    running.add(pool.submit(self._run, engines[chunk.cell], chunk, keep))
                if not running:
                    return
                done, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in sorted(done, key=lambda f: f.exception() is not None))
        finally:
            pool.shutdown(cancel_futures=True)

    def close(self) -> None:
        """Threads end with each call of ``run``."""


_REMOTE: dict[str, tuple[Mapping[str, Cell], dict[str, Engine]]] = {}


def _run_remotely(token: str, cells: bytes, chunk: Chunk, device: str, keep: bool) -> tuple[Chunk, Outcome]:
    """A worker unpacks a run's cells once, so that users' functions keep their identity and compile once."""
    import cloudpickle

    if token not in _REMOTE:
        for old in list(_REMOTE)[:-3]:
            _REMOTE.pop(old, None)
        _REMOTE.setdefault(token, (cloudpickle.loads(cells), {}))
    unpacked, engines = _REMOTE[token]
    if chunk.cell not in engines:
        engines[chunk.cell] = Engine(unpacked[chunk.cell])
    return chunk, engines[chunk.cell].run(chunk.start, chunk.stop, find_devices(device)[0], keep)


class ClusterWorkers:
    """Dask schedules the chunks, and runs again those of a worker that dies."""

    def __init__(self, scheduler: Any, device: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('a scheduler needs Dask. In the clone, run: pip install ".[cluster]".') from None
        self._owned = isinstance(scheduler, str)
        try:
            self._client = (
                Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) if self._owned else scheduler
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {scheduler} ({str(error).splitlines()[0]}). "
                "Start one with 'dask scheduler', and give the address that it prints."
            ) from None
        self._kind, self.device = device, jax.local_devices(backend="cpu")[0]
        threads = self._client.nthreads()
        if not threads:
            warn(f"The scheduler has no worker yet. Waiting up to {_WORKER_SECONDS} s; start one with 'dask worker'.")
            try:
                self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError:
                self.close()
                raise InputError("no worker joined the scheduler. Start one with 'dask worker ADDRESS'.") from None
            threads = self._client.nthreads()
        self.count, self.description = sum(threads.values()), f"a Dask cluster, {len(threads)} worker(s)"
        self.on_accelerator = self._client.submit(_platform, device, pure=False).result() != "cpu"

    def run(
        self, engines: Mapping[str, Engine], chunks: Iterable[Chunk], keep: bool
    ) -> Iterator[tuple[Chunk, Outcome]]:
        import cloudpickle
        from distributed import as_completed

        client, token, chunks = self._client, uuid.uuid4().hex, iter(chunks)
        # A task and not scattered data, which would be lost with the worker that holds it.
        cells = client.submit(bytes, cloudpickle.dumps({name: e.cell for name, e in engines.items()}), pure=False)
        running = as_completed(loop=client.loop)
        pending: set[Any] = set()

        def top_up() -> None:
            for chunk in itertools.islice(chunks, max(0, 4 * max(1, sum(client.nthreads().values())) - len(pending))):
                future = client.submit(_run_remotely, token, cells, chunk, self._kind, keep, pure=False)
                pending.add(future)
                running.add(future)

        try:
            top_up()
            for future in running:
                yield future.result()
                pending.discard(future)
                top_up()
        finally:
            client.cancel(list(pending))

    def close(self) -> None:
        if self._owned:
            self._client.close()


def _platform(device: str) -> str:
    return str(find_devices(device)[0].platform)
