"""From a pure function to a compiled program: found in memory, found on disk, or compiled.

A program is stored under the digest of its traced code, so two families share whatever does not
read the family. A second entry leads there from the function's name and static arguments, so a
later run need not trace.
"""

import contextlib
import io
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any
from weakref import WeakValueDictionary

from jaxcens._base.lazy import jax
from jaxcens._engine import cache_keys, disk_cache
from jaxcens._engine.devices import host_device, is_out_of_memory

Program = Callable[..., Any]


class Optimisation(IntEnum):
    """How hard XLA works for a CPU. The results agree to rounding."""

    NONE = 0
    """Compiles about four times as soon as ``FULL``, and runs about eight times as long."""
    SOME = 1
    """Compiles about twice as soon, and runs about half as long again."""
    FULL = 2


_QUICKER = {
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_llvm_disable_expensive_passes": True,
    # Each core has a job of its own, so splitting one operation among cores only makes them wait.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
_OLDER_EMITTER = {"xla_cpu_use_fusion_emitters": False}
CPU_OPTIONS: dict[Optimisation, dict[str, Any]] = {
    Optimisation.NONE: {"xla_backend_optimization_level": 0, **_OLDER_EMITTER, **_QUICKER},
    Optimisation.SOME: {"xla_backend_optimization_level": 1, **_OLDER_EMITTER, **_QUICKER},
    Optimisation.FULL: {
        "xla_backend_optimization_level": 1,
        "xla_cpu_prefer_vector_width": 512,
        **_QUICKER,
    },
}

_MOST_IN_MEMORY = 500
_IN_MEMORY: OrderedDict[str, Any] = OrderedDict()
_MEMORY_LOCK = threading.Lock()
_BUILDING: WeakValueDictionary[object, Any] = WeakValueDictionary()
"""A lock for each program that is being built, so that two threads do not both compile it."""
_TRACING_LOCK = threading.RLock()
"""Threads that traced at once would take turns, and none would get to XLA early."""


def build(
    trace: Callable[[], Any], identity: Any, devices: Sequence[Any], options: dict[str, Any]
) -> Program:
    """The compiled program.

    ``trace`` lowers it, and ``identity`` is all that its code depends on.
    """
    context = [options, cache_keys.surroundings(devices)]
    name = _name(identity, context)
    with _MEMORY_LOCK:
        lock = _BUILDING.setdefault(name or object(), threading.RLock())
    with lock:
        return _found_or_compiled(trace, name, context, devices, options)


def translated(translate: Callable[[], Any], identity: Any) -> Any:
    """What ``translate`` makes of a traced function for NumPy, which is kept as programs are."""
    name = _name(identity, ["numpy", cache_keys.surroundings([host_device()])])
    if name and (found := _recall(name)):
        return found[0]
    with _TRACING_LOCK:
        if name and (found := _recall(name)):
            return found[0]
        if name and (content := _stored_by_name(name)):
            return _remember(name, pickle.loads(content))[0]
        found = [translate()]
        if name and cache_keys.source_is_as_loaded():
            disk_cache.write(name, pickle.dumps(found))
        return (_remember(name, found) if name else found)[0]


def _found_or_compiled(
    trace: Callable[[], Any],
    name: str | None,
    context: Any,
    devices: Sequence[Any],
    options: dict[str, Any],
) -> Program:
    def lower() -> Any:
        with _TRACING_LOCK:
            return trace()

    def anew() -> Program:
        return compile_lowered(lower(), options)

    if name and (program := _recall(name) or _load(_stored_by_name(name).decode(), devices, anew)):
        return _remember(name, program)
    lowered = lower()
    key = _key_of_code(lowered, context)
    if key is None:
        return compile_lowered(lowered, options)
    program = _recall(key) or _load(key, devices, lambda: compile_lowered(lowered, options))
    if program is None:
        program = compile_lowered(lowered, options)
        _store(key, program)
    if name and cache_keys.source_is_as_loaded():
        disk_cache.write(name, key.encode())
    return _remember(name or key, _remember(key, program))


def _name(identity: Any, context: Any) -> str | None:
    """None where a static argument is a user's own, and so must be traced."""
    try:
        return cache_keys.digest(cache_keys.source_digest(), identity, context)
    except cache_keys.OpaqueError:
        return None


def _stored_by_name(name: str) -> bytes:
    content = disk_cache.read(name)
    return content if content and cache_keys.source_is_as_loaded() else b""


def _key_of_code(lowered: Any, context: Any) -> str | None:
    """The traced code holds every constant that was read. Code that calls Python has no key."""
    code = io.BytesIO()
    module = lowered.compiler_ir().operation
    module.print(file=code, binary=True, large_elements_limit=None, enable_debug_info=False)
    if b"callback" in code.getvalue():
        return None
    return cache_keys.digest(code.getvalue(), str(lowered.out_tree), context)


def compile_lowered(lowered: Any, options: dict[str, Any]) -> Program:
    """Versions of XLA differ in the options that they know, and an unknown one is left out."""
    try:
        return lowered.compile(options)
    except (RuntimeError, ValueError) as error:
        known = {name: value for name, value in options.items() if name not in str(error)}
        if known == options:
            raise
    return compile_lowered(lowered, known)


class _Loaded:
    """A program from the disk. If its first call fails, it is dropped and compiled again.

    That befalls one that JAX had taken from its own cache, since it is stored without its code.
    """

    def __init__(self, key: str, program: Program, anew: Callable[[], Program]) -> None:
        self._key = key
        self._program = program
        self._anew: Callable[[], Program] | None = anew
        self._lock = threading.Lock()

    def __call__(self, *arrays: Any) -> Any:
        with self._lock:
            if self._anew is not None:
                try:
                    result = jax.block_until_ready(self._program(*arrays))
                except Exception as error:
                    if is_out_of_memory(error):
                        raise
                    disk_cache.drop(self._key)
                    self._program = self._anew()
                    result = self._program(*arrays)
                self._anew = None
                return result
        return self._program(*arrays)


def _load(key: str, devices: Sequence[Any], anew: Callable[[], Program]) -> Program | None:
    from jax.experimental.serialize_executable import deserialize_and_load

    if not key or (content := disk_cache.read(key)) is None:
        return None
    try:
        code, takes, gives = pickle.loads(content)
        program = deserialize_and_load(code, takes, gives, devices[0].client, list(devices))
    except Exception:  # Whatever keeps a stored program from loading, compiling again mends it.
        return None
    return _Loaded(key, program, anew)


def _store(key: str, program: Any) -> None:
    from jax.experimental.serialize_executable import serialize

    if disk_cache.folder() is not None:
        with contextlib.suppress(ValueError, RuntimeError, pickle.PicklingError):
            disk_cache.write(key, pickle.dumps(serialize(program)))


def _recall(key: str) -> Any:
    with _MEMORY_LOCK:
        return _IN_MEMORY.get(key)


def _remember(key: str, program: Any) -> Any:
    with _MEMORY_LOCK:
        _IN_MEMORY[key] = program
        while len(_IN_MEMORY) > _MOST_IN_MEMORY:
            _IN_MEMORY.popitem(last=False)
    return program


def forget() -> None:
    """Drop the programs that are held in memory."""
    with _MEMORY_LOCK:
        _IN_MEMORY.clear()
