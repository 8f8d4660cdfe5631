"""Running jobs on a Dask cluster, which schedules them and runs again those of a worker that dies."""

import itertools
import site
import sys
import sysconfig
import threading
import uuid
from collections.abc import Generator, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxcens._base.errors import InputError, NoAnswerError, warn
from jaxcens._engine.devices import Described, find_devices
from jaxcens._engine.keys import library_versions, source_digest
from jaxcens._study.jobs import Chunk, Job, Pipeline, ReadyCell

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 600
_PIPELINES: dict[str, Pipeline] = {}
_LOCK = threading.Lock()
_SAME_VERSION = "Install the same version of jaxcens on every machine, and restart the workers."


def _software() -> dict[str, str]:
    return library_versions() | {"jaxcens": f"{library_versions()['jaxcens']}+{source_digest()[:8]}"}


def _greet(device: str) -> tuple[dict[str, str], Described]:
    return _software(), Described.of(find_devices(device)[0])


def _run_remotely(token: str, study: bytes, package: str, job: bytes, keep: bool) -> tuple[dict[str, str], list[Chunk]]:
    """A worker unpacks a study once, so that users' functions keep their identity and compile once."""
    import cloudpickle

    if _software()["jaxcens"] != package:
        return _software(), []
    with _LOCK:
        if token not in _PIPELINES:
            for old in list(_PIPELINES)[:-3]:
                del _PIPELINES[old]
            cells, device, precision = cloudpickle.loads(study)
            _PIPELINES[token] = Pipeline(cells, find_devices(device)[0], precision)
        pipeline = _PIPELINES[token]
    return _software(), pipeline.run(cloudpickle.loads(job), keep)


def _packed(study: Any) -> bytes:
    """A function from an installed library travels by name. One from the user's own module travels whole, since the
    workers may lack that module or hold an older copy.
    """
    import cloudpickle

    installed = [*sysconfig.get_paths().values(), *site.getsitepackages(), site.getusersitepackages()]
    installed = [path for path in installed if "lib" in path.lower()] + [str(Path(__file__).parents[1])]
    sent_whole = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if str(file := vars(module).get("__file__") if hasattr(module, "__dict__") else None).endswith(".py")
        and module.__name__ == name
        and name not in sent_whole
        and not {"site-packages", "dist-packages"} & set(Path(str(file)).parts)
        and not any(Path(str(file)).is_relative_to(path) for path in installed)
    ]
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(study))
    except (TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"the study cannot be sent to the workers ({error}). Keep open files and locks out of its functions."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


class ClusterWorkers:
    def __init__(self, scheduler: Any, device: str, precision: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('a scheduler needs Dask. In the clone, run: pip install ".[cluster]".') from None
        self._owned, self._kind, self._precision = isinstance(scheduler, str), device, precision
        try:
            self._client = (
                Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) if self._owned else scheduler
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {scheduler} ({str(error).splitlines()[0]}). "
                "Start one with 'dask scheduler', and give the address that it prints."
            ) from None
        self.device, self._token, self._seen = find_devices("cpu")[0], uuid.uuid4().hex, [_software()]
        self._study: Any = None
        try:
            threads = self._threads()
            self.sized_for = self._least_device()
        except BaseException:
            self.close()
            raise
        self.count, self.description = sum(threads.values()), f"a Dask cluster, {len(threads)} worker(s)"

    def _threads(self) -> dict[str, int]:
        if not self._client.nthreads():
            warn(f"The scheduler has no worker yet. Waiting up to {_WORKER_SECONDS} s; start one with 'dask worker'.")
            try:
                self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError:
                raise InputError("no worker joined the scheduler. Start one with 'dask worker ADDRESS'.") from None
        return dict(self._client.nthreads())

    def _least_device(self) -> Described:
        """Check each worker's software, and find the device that every job must fit."""
        kind, devices = self._kind, []

        def greet() -> Any:  # Sent whole, so that it runs even where the package is missing or is another.
            import importlib

            return vars(importlib.import_module("jaxcens._study.cluster"))["_greet"](kind)

        for address, answer in self._client.run(greet, on_error="return").items():
            if isinstance(answer, ImportError | KeyError):
                raise InputError(f"the worker {address} lacks this version of jaxcens ({answer}). {_SAME_VERSION}")
            if isinstance(answer, InputError):
                raise InputError(f"the worker {address}: {answer}")
            if not isinstance(answer, BaseException):
                self._compare(answer[0])
                devices.append(answer[1])
        return min(devices, key=lambda one: (one.platform != "cpu", one.memory), default=Described.of(self.device))

    def _compare(self, theirs: dict[str, str]) -> None:
        ours = self._seen[0]
        if theirs["jaxcens"] != ours["jaxcens"]:
            raise InputError(
                f"a worker has jaxcens {theirs['jaxcens']}, and this is {ours['jaxcens']}. {_SAME_VERSION}"
            )
        if theirs not in self._seen:
            self._seen.append(theirs)
            others = [f"{name} {theirs[name]} (here {ours[name]})" for name in ours if theirs[name] != ours[name]]
            warn(f"A worker has {', '.join(others)}. Its samples may differ from these; install the same versions.")

    def prepare(self, cells: Mapping[str, ReadyCell], jobs: Sequence[Job], show: bool) -> None:
        """Send the study as a task. Scattered data would be lost with the worker that holds it."""
        if self._study is None:
            self._study = self._client.submit(bytes, _packed((cells, self._kind, self._precision)), pure=False)

    def run(self, jobs: Iterable[Job], keep: bool) -> Generator[Chunk, None, None]:
        import cloudpickle
        from distributed import KilledWorker, as_completed

        client, jobs, given = self._client, iter(jobs), (self._token, self._study, self._seen[0]["jaxcens"])
        running = as_completed(loop=client.loop)
        pending: set[Any] = set()

        def top_up() -> None:
            for job in itertools.islice(jobs, max(0, 4 * max(1, sum(client.nthreads().values())) - len(pending))):
                future = client.submit(_run_remotely, *given, cloudpickle.dumps(job), keep, pure=False)
                pending.add(future)
                running.add(future)

        try:
            top_up()
            for future in running:
                software, chunks = future.result()
                self._compare(software)
                yield from chunks
                pending.discard(future)
                top_up()
        except KilledWorker as error:
            raise NoAnswerError(
                f"workers kept dying on one job, the last at {error.last_worker.address}. Most likely they ran out of "
                "memory: give them more or fewer threads, or lower draws or resamples. Finished chunks are kept."
            ) from None
        except ModuleNotFoundError as error:
            raise InputError(
                f"a worker lacks the module {error.name}, which the study needs. Install it there."
            ) from None
        finally:
            client.cancel(list(pending))

    def close(self) -> None:
        if self._owned:
            self._client.close()
