"""The executor: the devices, the precision and the size of one job, and its compiled programs."""

import importlib
import os
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np

from jaxcens._base.errors import NoAnswerError
from jaxcens._base.lazy import jax
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.devices import Hardware, host_device, is_out_of_memory, usable_cores

PRECISIONS = ("float64", "float32")

_REPAYS = {Optimisation.SOME: 3e6, Optimisation.FULL: 3e7}
"""The evaluations of a row from which each level saves more time than it takes to compile."""
_ROWS_PER_DRAW = 4
"""Drawing a row, or finding its starting values, takes about as long as this many evaluations."""
_STRAGGLERS_ARE_ONE_IN = 25
_MOST_LEFT_TO_THE_CPU = 4096

_THREAD = threading.local()


class OutOfMemoryError(NoAnswerError):
    """The device could not hold a call."""


def working_in(precision: str = "float64") -> AbstractContextManager[Any]:
    """Inside this context, and in this thread only, JAX's default float is ``precision``."""
    has_context = hasattr(jax, "enable_x64")  # It was experimental before JAX 0.8.
    home = jax if has_context else importlib.import_module("jax.experimental")
    return home.enable_x64(precision == "float64")


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed a block of this size, it reuses the memory of all smaller ones.

    Until then it returns each large array to the system, which must clear its pages again.
    """
    np.empty(2**25 - 2**13, np.uint8)


class _Slot:
    """A program that one thread compiles while others wait for it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.program: Any = None


class Executor:
    """Runs the kernels of one job.

    A user's function is traced once for each executor, so the next job sees whatever that function
    reads by then.

    ``rows`` counts the rows of all the samples that the job draws or fits, and ``evaluations``
    counts each as often as its likelihood is computed. With the ``cost`` of a row against that of a
    simple family, they decide how hard XLA optimises.
    """

    def __init__(
        self,
        devices: Sequence[Any] = (),
        precision: str = "float64",
        rows: float = 0,
        evaluations: float = 0,
        hardware: Hardware | None = None,
        cost: float = 1,
    ) -> None:
        _keep_freed_memory()
        devices = tuple(devices) or (host_device(),)
        self.hardware = hardware or Hardware.of(devices)
        self.devices = devices[: self.hardware.devices]
        self.precision = precision
        self.rows = rows
        self.evaluations = evaluations
        self.cost = cost
        self.cores = usable_cores()
        """The cores that work outside JAX may use."""
        self.evaluated: Counter[Hashable] = Counter()
        """The rows evaluated so far, by kernel and size.

        A job whose searches prove long is optimised further on the way.
        """
        self.halvings = 0
        """How often the calls were halved because memory ran out."""
        self.call_sizes: dict[Hashable, list[int]] = {}
        """By kind of work, the sizes for which a card has programs."""
        self.stopping = threading.Event()
        """Once it is set, the job's threads end at their next step."""
        self._slots: dict[Hashable, _Slot] = {}
        self._stragglers: Executor | None = None

    def optimisation(self, inner_loop: Hashable | None = None) -> Optimisation:
        """For the kernels that meet each sample about once, or for this one in an inner loop."""
        if self.hardware.is_accelerator:
            return Optimisation.FULL
        work = _ROWS_PER_DRAW * self.rows
        if inner_loop:
            # Costlier rows also take longer to compile, by about the square root.
            work = max(self.evaluations, self.evaluated[inner_loop] / 2) * self.cost**0.5
        repaid = [level for level, least in _REPAYS.items() if work >= least]
        return max(repaid, default=Optimisation.NONE)

    @contextmanager
    def active(self) -> Iterator["Executor"]:
        """Inside, this thread's kernels use this executor. NaN is a value, and gives no warning."""
        before = getattr(_THREAD, "executor", None)
        _THREAD.executor = self
        try:
            with (
                working_in(self.precision),
                jax.default_device(self.devices[0]),
                np.errstate(all="ignore"),
            ):
                yield self
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            raise OutOfMemoryError(
                "the device is out of memory. Lower draws, chains, resamples or nodes."
            ) from None
        finally:
            _THREAD.executor = before

    def for_stragglers(self, count: int) -> AbstractContextManager["Executor"]:
        """The executor for the few samples that a large job's first attempt leaves.

        They repay less.

        A card leaves them to the CPU, which ends them before the card could compile for them.
        """
        if self.hardware.is_accelerator and count > _MOST_LEFT_TO_THE_CPU:
            return self.active()
        if self._stragglers is None:
            sizes = (self.rows / _STRAGGLERS_ARE_ONE_IN, self.evaluations / _STRAGGLERS_ARE_ONE_IN)
            self._stragglers = Executor((), self.precision, *sizes, Hardware(False), self.cost)
            self._stragglers.stopping = self.stopping
        return self._stragglers.active()

    def check_goes_on(self) -> None:
        if self.stopping.is_set():
            raise CancelledError

    def program(self, key: Hashable, build: Callable[[], Any]) -> Any:
        self.check_goes_on()
        slot = self._slots.get(key) or self._slots.setdefault(key, _Slot())
        if slot.program is None:
            with slot.lock:
                slot.program = slot.program or build()
        return slot.program


def side_by_side(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """Make these calls at once. XLA compiles outside Python's lock, so this uses every core.

    The first stays in this thread, where Ctrl-C reaches it.
    """
    executor = active_executor()

    def make(call: Callable[[], Any]) -> Any:
        with executor.active() if executor else nullcontext():
            return call()

    host_device()  # Two threads must not both begin to import JAX.
    pool = ThreadPoolExecutor(usable_cores())
    try:
        others = pool.map(make, calls[1:])
        return [*map(make, calls[:1]), *others]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def active_executor() -> Executor | None:
    return getattr(_THREAD, "executor", None)


@contextmanager
def executing() -> Iterator[Executor]:
    """The active executor, or else a new one for a small job on the CPU."""
    if executor := active_executor():
        yield executor
    else:
        with Executor().active() as executor:
            yield executor


@contextmanager
def compiling_for(platform: str, optimisation: Optimisation | None) -> Iterator[None]:
    """Say what a program is traced for. With no optimisation, that is NumPy."""
    before = getattr(_THREAD, "target", None)
    _THREAD.target = (platform, optimisation)
    try:
        yield
    finally:
        _THREAD.target = before


def traces_for_numpy() -> bool:
    return getattr(_THREAD, "target", None) == ("cpu", None)


def uses_cpu_tricks() -> bool:
    """The one switch between plain ``jax.numpy`` and the forms in ``_numerics/cpu_tricks.py``.

    They serve optimised code for a CPU, which a user's own ``jit`` is too.
    ``JAXCENS_CPU_TRICKS=off`` turns them off.
    """
    if os.environ.get("JAXCENS_CPU_TRICKS") == "off":
        return False
    if (target := getattr(_THREAD, "target", None)) is None:
        return jax.default_backend() == "cpu"
    return target[0] == "cpu" and bool(target[1])
