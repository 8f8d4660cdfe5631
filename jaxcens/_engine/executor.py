"""Kernels, and the executor that runs them on one device."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from functools import update_wrapper
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcens._base.cores import usable_cores
from jaxcens._base.errors import NoAnswerError
from jaxcens._base.precision import working_in
from jaxcens._base.progress import step
from jaxcens._engine.devices import find_devices, is_out_of_memory
from jaxcens._engine.programs import Level, Program, Request, Source

_ACTIVE = threading.local()


class OutOfMemoryError(NoAnswerError):
    """The device could not hold a call."""


class Kernel:
    """A pure function at the top level. Calling it runs it on the active executor, or else on a new one."""

    def __init__(self, source: Source, level: Level) -> None:
        self.source, self.level = source, level
        update_wrapper(self, source.function)

    def call(self, *arguments: Any, level: Level | None = None) -> "Call":
        return Call(self.source, arguments, self.level if level is None else level)

    def __call__(self, *arguments: Any, level: Level | None = None) -> Any:
        """The result is of NumPy arrays."""
        return current().fetch(self.call(*arguments, level=level))


def kernel(
    static: int = 0, donate: tuple[int, ...] = (), level: Level = Level.FULL
) -> Callable[[Callable[..., Any]], Kernel]:
    return lambda function: Kernel(Source(function, static, donate), level)


class Call(NamedTuple):
    """A kernel with its arguments. For compiling ahead, an argument may be no more than a shape and a type."""

    source: Source
    arguments: tuple[Any, ...]
    level: Level


def _as_array(leaf: Any) -> Any:
    return leaf if hasattr(leaf, "dtype") else np.asarray(leaf)


def _kind(array: Any) -> tuple[tuple[int, ...], Any]:
    return array.shape, jax.dtypes.canonicalize_dtype(array.dtype)


class _Slot:
    def __init__(self, request: Request) -> None:
        self.request, self.lock = request, threading.Lock()
        self.program: Program | None = None


class Executor:
    """One device and one precision, for the length of one job. A user's function is traced once for each executor,
    so the next job sees whatever that function reads by then.
    """

    def __init__(self, device: Any = None, precision: str = "float64") -> None:
        self.device, self.precision = device or find_devices()[0], precision
        self._slots: dict[Any, _Slot] = {}

    @property
    def wide(self) -> bool:
        """Whether the device wants few steps, each over many points."""
        return bool(self.device.platform != "cpu")

    @contextmanager
    def active(self) -> Iterator["Executor"]:
        """Inside, this thread's kernels and loose JAX operations use this device and precision."""
        before, _ACTIVE.executor = getattr(_ACTIVE, "executor", None), self
        try:
            with working_in(self.precision), jax.default_device(self.device):
                yield self
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            raise OutOfMemoryError("the device is out of memory. Lower draws, chains, resamples or nodes.") from None
        finally:
            _ACTIVE.executor = before

    def request(self, call: Call, device: Any = None) -> Request:
        """What is to be compiled for this call."""
        static, arguments = call.arguments[: call.source.static], call.arguments[call.source.static :]
        shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(*_kind(_as_array(x))), arguments)
        return Request(call.source, static, shapes, device or self.device, call.level)

    def _slot(self, call: Call) -> tuple[_Slot, Any]:
        leaves, tree = jax.tree.flatten(call.arguments[call.source.static :])
        leaves = list(map(_as_array, leaves))
        key = call.source, call.arguments[: call.source.static], tree, tuple(map(_kind, leaves))
        if (slot := self._slots.get(key)) is None or slot.request.level < call.level:
            new = _Slot(self.request(call))
            slot = self._slots[key] = new if slot else self._slots.setdefault(key, new)
        return slot, jax.tree.unflatten(tree, leaves)

    def _program(self, slot: _Slot) -> Program:
        with slot.lock, self.active():
            slot.program = slot.program or slot.request.build()
            return slot.program

    def run(self, call: Call) -> Any:
        """The result stays on the device."""
        with self.active():
            slot, arguments = self._slot(call)
            return (slot.program or self._program(slot))(*arguments)

    def fetch(self, call: Call) -> Any:
        with self.active():
            return jax.device_get(self.run(call))

    def prepare(self, calls: Sequence[Call], show: bool = False, cores: int | None = None) -> None:
        """Load or compile these side by side, the first ones first. XLA compiles outside the interpreter's lock."""

        def load(slot: _Slot) -> None:
            with slot.lock, self.active():
                slot.program = slot.program or slot.request.stored()

        with self.active():
            slots = [slot for slot in dict.fromkeys(self._slot(call)[0] for call in calls) if slot.program is None]
        pool = ThreadPoolExecutor(cores or usable_cores())
        try:
            list(pool.map(load, slots))
            missing = [slot for slot in slots if slot.program is None]
            with step(f"Compiling {len(missing)} kernel{'s' * (len(missing) > 1)}", len(missing), show) as advance:
                for future in as_completed([pool.submit(self._program, slot) for slot in missing]):
                    future.result()
                    advance(1)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def current() -> Executor:
    return getattr(_ACTIVE, "executor", None) or Executor()
