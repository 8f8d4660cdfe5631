"""From a pure function to a compiled program: found in memory, found on disk, or traced and compiled."""

import contextlib
import io
import pickle
import re
import threading
from collections import OrderedDict
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import jax
from jax.experimental import serialize_executable

from jaxcens._engine import keys, shelf

Program = Callable[..., Any]


class Level(IntEnum):
    """How much XLA optimises for a CPU. The results agree to rounding."""

    QUICK = 0
    """Compiles about five times sooner than ``FULL``, and runs four to six times as long."""
    BRISK = 1
    """Compiles about twice as soon, and runs a fifth longer, or up to twice as long in a chain."""
    FULL = 2


_OPTIONS: dict[Level, dict[str, Any]] = {
    Level.QUICK: {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False},
    Level.BRISK: {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False},
    Level.FULL: {"xla_cpu_prefer_vector_width": 512},
}
_MOST_IN_MEMORY = 200
_MEMORY: OrderedDict[str, Program] = OrderedDict()
_LOCK = threading.Lock()
_TRACING = threading.RLock()  # Threads that traced at once would take turns, and none would get to XLA early.


class Source(NamedTuple):
    """A function whose first ``static`` arguments are compiled in, and which may overwrite those in ``donate``."""

    function: Callable[..., Any]
    static: int
    donate: tuple[int, ...]


class Request:
    """One function with its static arguments and the shapes of the others, for one device. Use it in the precision
    that it was made in.
    """

    def __init__(self, source: Source, static: tuple[Any, ...], shapes: Any, device: Any, level: Level) -> None:
        self.source, self.static, self.shapes, self.device = source, static, shapes, device
        self.level = level if device.platform == "cpu" else Level.FULL

    def lower(self) -> Any:
        def function(*arguments: Any) -> Any:  # A new object, so that JAX's own caches cannot serve an old trace.
            return self.source.function(*self.static, *arguments)

        function.__name__, home = self.source.function.__name__, jax.sharding.SingleDeviceSharding(self.device)
        placed = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=home), self.shapes)
        donate = [position - self.source.static for position in self.source.donate]
        with _TRACING:
            return jax.jit(function, donate_argnums=donate).lower(*placed)

    def _name(self) -> str | None:
        """Without tracing, where every static argument is the package's own plain data."""
        function, leaves = self.source.function, [(x.shape, x.dtype.str) for x in jax.tree.leaves(self.shapes)]
        try:
            return keys.digest(function.__module__, function.__qualname__, self.static, leaves)
        except keys.OpaqueError:
            return None

    def _key(self, name: str, level: Level) -> str:
        return keys.digest(name, str(jax.tree.structure(self.shapes)), level, keys.surroundings(self.device))

    def _find(self, name: str | None) -> Program | None:
        """A program that is optimised further serves as well."""
        wanted = [self._key(name, level) for level in reversed(Level) if level >= self.level] if name else []
        with _LOCK:
            found = next((_MEMORY[key] for key in wanted if key in _MEMORY), None)
        return found or next(filter(None, map(self._load, wanted)), None)

    def _load(self, key: str) -> Program | None:
        if (content := shelf.read(key)) is None or not keys.source_is_as_loaded():
            return None
        try:
            code, takes, gives = pickle.loads(content)
            program = serialize_executable.deserialize_and_load(code, takes, gives, self.device.client, [self.device])
        except Exception:  # Whatever keeps a stored program from loading, compiling again mends it.
            return None
        return _remember(key, program)

    def stored(self) -> Program | None:
        """The program, if it can be had without tracing."""
        return self._find(self._name())

    def build(self) -> Program:
        name, lowered = self._name(), None
        if name is None:
            name = _traced_name(lowered := self.lower())
        if found := self._find(name):
            return found
        program = _compile(lowered or self.lower(), _OPTIONS[self.level] if self.device.platform == "cpu" else {})
        if name is None:
            return program
        if keys.source_is_as_loaded() and shelf.folder() is not None:
            with contextlib.suppress(ValueError, RuntimeError, pickle.PicklingError):  # Not every backend can.
                shelf.write(self._key(name, self.level), pickle.dumps(serialize_executable.serialize(program)))
        return _remember(self._key(name, self.level), program)


def _traced_name(lowered: Any) -> str | None:
    """From the traced program, which holds every constant that a user's function read. A program that calls back into
    Python has no name.
    """
    content = io.BytesIO()
    lowered.compiler_ir().operation.print(file=content, binary=True, large_elements_limit=None, enable_debug_info=False)
    return None if b"callback" in content.getvalue() else keys.digest(content.getvalue(), str(lowered.out_tree))


def _compile(lowered: Any, options: dict[str, Any]) -> jax.stages.Compiled:
    """Versions of XLA differ in the options that they know, and an unknown one is left out."""
    try:
        return lowered.compile(options)
    except (RuntimeError, ValueError) as error:
        known = {name: value for name, value in options.items() if not re.search(rf"\b{name}\b", str(error))}
        if known == options:
            raise
    return _compile(lowered, known)


def _remember(key: str, program: Program) -> Program:
    with _LOCK:
        _MEMORY[key] = program
        while len(_MEMORY) > _MOST_IN_MEMORY:
            _MEMORY.popitem(last=False)
    return program


def forget() -> None:
    """Drop the programs held in memory."""
    with _LOCK:
        _MEMORY.clear()
