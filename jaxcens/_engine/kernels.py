"""Running pure functions over batches of samples. There are three kinds of function.

- ``per_sample`` takes a JAX function of one sample. It is compiled, under ``vmap``.
- ``per_batch`` takes a function of a whole batch that is written against ``xp``. A CPU runs it in
  NumPy, with nothing to compile, and an accelerator compiles it.
- ``compiled`` takes a JAX function that has no axis of samples.

Each is called with NumPy arrays and returns NumPy arrays. Inside another one it is simply inlined.
A CPU compiles a function only if it has much to do, and else runs its trace in NumPy.

A CPU goes through a call a block at a time, which stays in its cache. An accelerator takes the
whole call at once, split evenly over its cards. ``sizes.py`` says how large the calls are.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._base.lazy import jax, jnp
from jaxcens._engine import batches, compiler
from jaxcens._engine.arguments import Flat, prepared
from jaxcens._engine.batches import is_shared
from jaxcens._engine.compiler import Optimisation, Program
from jaxcens._engine.executor import (
    Executor,
    compiling_for,
    executing,
    uses_cpu_tricks,
    working_in,
)
from jaxcens._engine.numpy_programs import Allowance, NumpyProgram, UnsuitedError
from jaxcens._engine.sizes import Sizes, at_least, choose_sizes, largest_array, piece_size
from jaxcens._engine.spreading import block_by_block, over_devices, placements

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_UNEVEN_BLOCK = 64
"""The numbers in a block of samples whose loops differ in length."""

_COST_OF_COMPILING = 400_000
"""A program is compiled once it has cost so many NumPy calls, which take about as long."""

_THREAD = threading.local()


def _unshared(argument: Any) -> Any:
    return argument.value if is_shared(argument) else argument


@contextmanager
def _tracing() -> Iterator[None]:
    _THREAD.is_tracing = True
    try:
        yield
    finally:
        _THREAD.is_tracing = False


def _over_samples(function: Callable[..., Any], arguments: Any) -> Any:
    flat, arrays = Flat.of(arguments)

    def one(*arrays: Array) -> Any:
        return function(*map(_unshared, flat.arguments(arrays)))

    axes = [0 if is_batched else None for is_batched in flat.is_batched]
    return jax.vmap(one, in_axes=axes)(*map(jnp.asarray, arrays))


@dataclass(frozen=True)
class Kernel(Generic[Arguments, Result]):
    """A function with the way in which it is run. The decorators below say what each field does."""

    function: Callable[..., Any]
    kind: str
    inner_loop: bool = False
    optimisation: Optimisation | None = None
    precision: str | None = None
    numbers: Callable[..., int] = largest_array
    stored: int = 0
    needs_jax: Callable[..., bool] | None = None
    is_uneven: Callable[..., bool] | None = None
    is_light: bool = False
    is_long: bool = False

    def using(self, **changes: Any) -> "Kernel[Arguments, Result]":
        return replace(self, **changes)

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if batches.is_traced(arguments) or getattr(_THREAD, "is_tracing", False):
            return self._inlined(arguments)
        with executing() as executor:
            if self.kind == "batch" and not self._compiles(executor, arguments):
                return self.function(*arguments)
            try:
                return self.in_numpy(executor, arguments)
            except UnsuitedError:
                pass
            if self.kind == "whole":
                return jax.device_get(self._run(executor, arguments, None, self._level(executor)))
            if getattr(_THREAD, "stays_on_device", False):
                count = batches.count_of(arguments)
                return self._run(executor, arguments, Sizes(count, count), self._level(executor))
            return self._in_calls(executor, arguments)

    def _inlined(self, arguments: Any) -> Any:
        if self.kind == "sample":
            return _over_samples(self.function, arguments)
        return self.function(*arguments)

    def _compiles(self, executor: Executor, arguments: Any) -> bool:
        if executor.hardware.is_accelerator:
            return True
        return self.needs_jax is not None and self.needs_jax(executor, *arguments)

    def _level(self, executor: Executor, numbers: int = 0) -> Optimisation:
        if self.optimisation is None or executor.hardware.is_accelerator:
            return executor.optimisation((self.function, numbers) if self.inner_loop else None)
        return self.optimisation

    def _starts_in_numpy(self, executor: Executor, arguments: Any) -> bool:
        """Long loops are compiled at once, and so is whatever a large job will call often."""
        if executor.hardware.is_accelerator or self.optimisation == Optimisation.FULL:
            return False
        if self.is_long or (self.is_uneven and self.is_uneven(*arguments)):
            return False
        is_small = executor.optimisation(self.inner_loop or None) == Optimisation.NONE
        return is_small or self.is_light or self.optimisation is not None

    def in_numpy(self, executor: Executor, arguments: Any, has_points: bool = False) -> Any:
        """The result with nothing compiled, or an ``UnsuitedError``.

        If ``has_points``, the last argument and the result have an axis of points after the first.
        """
        if not self._starts_in_numpy(executor, arguments):
            raise UnsuitedError
        precision = self.precision or executor.precision
        flat, given = Flat.of(arguments)
        arrays = []
        for array, is_batched in zip(map(np.asarray, given), flat.is_batched, strict=True):
            if not is_batched or self.kind == "whole":
                arrays.append(prepared(array, precision, None, 1)[None, None])
            else:
                own = array[:1] if batches.is_common(array) else array
                arrays.append(prepared(own, precision, None, 1)[:, None])
        if has_points:
            arrays[-1] = arrays[-1][:, 0]
        shapes = tuple((array.shape[2:], array.dtype.str) for array in arrays)

        def build() -> tuple[NumpyProgram | None, Allowance]:
            name = [self.function, self.kind, flat.identity(), shapes]
            with compiling_for("cpu", None), working_in(precision):
                found = compiler.translated(lambda: self.translate(flat, shapes), name)
            return found, Allowance(_COST_OF_COMPILING)

        program, allowance = executor.program((self.function, flat, shapes), build)
        count = 1 if self.kind == "whole" else len(given[flat.is_batched.index(True)])
        lanes = (count, arrays[-1].shape[1] if has_points else 1)
        if program is None or 0 in lanes:
            raise UnsuitedError
        results = program(arrays, lanes, allowance)
        if not has_points:
            results = [x[0, 0, ...] if self.kind == "whole" else x[:, 0] for x in results]
        return jax.tree.unflatten(program.structure, results)

    def translate(self, flat: Flat, shapes: Any) -> NumpyProgram | None:
        """Trace the function for one sample."""

        def one(*arrays: Array) -> Any:
            if self.kind == "batch":
                pairs = zip(arrays, flat.is_batched, strict=True)
                found = self.function(*flat.arguments([x[None] if own else x for x, own in pairs]))
                return jax.tree.map(lambda x: x[0], found)
            given = flat.arguments(arrays)
            return self.function(*(map(_unshared, given) if self.kind == "sample" else given))

        with _tracing():
            given = (jax.ShapeDtypeStruct(*shape) for shape in shapes)
            traced, results = jax.make_jaxpr(one, return_shape=True)(*given)
        return NumpyProgram.of(traced, jax.tree.structure(results))

    def _in_calls(self, executor: Executor, arguments: Any) -> Any:
        """Every call starts before any result is awaited, so the host and the device overlap."""
        count = batches.count_of(arguments)
        numbers = self.numbers(*arguments)
        executor.evaluated[self.function, numbers] += count * numbers
        level = self._level(executor, numbers)
        is_uneven = self.is_uneven is not None and self.is_uneven(*arguments)
        if self.inner_loop and not is_uneven:  # It has outgrown NumPy, which is as fast as NONE.
            level = max(level, Optimisation.SOME)
        sizes = choose_sizes(executor, self.function, level, count, numbers, self.stored)
        if is_uneven and not executor.hardware.is_accelerator:
            sizes = sizes._replace(
                block=min(sizes.block, at_least(max(_UNEVEN_BLOCK // numbers, 1)))
            )
        starts = range(0, count, sizes.call)
        cuts = [slice(start, start + sizes.call) for start in starts]
        parts = [batches.take(arguments, cut) for cut in cuts] if len(cuts) > 1 else [arguments]
        results = [self._run(executor, part, sizes, level) for part in parts]
        on_card = executor.hardware.is_accelerator
        results = jax.device_get(results) if on_card else jax.tree.map(np.asarray, results)
        results[-1] = batches.take(results[-1], slice(count - starts[-1]))
        return batches.joined(results)

    def _run(
        self, executor: Executor, arguments: Any, sizes: Sizes | None, level: Optimisation
    ) -> Any:
        """Start one call. Its result stays on the device."""
        precision = self.precision or executor.precision
        flat, arrays = Flat.of(arguments)
        pairs = zip(arrays, flat.is_batched, strict=True)
        flat = flat._replace(
            is_common=tuple(bool(sizes and own and batches.is_common(x)) for x, own in pairs)
        )
        blocks = 1 if sizes is None else -(-batches.count_of(arguments) // sizes.block)
        arrays = [
            prepared(array[0] if is_common else array, precision, sizes if split else None, blocks)
            for array, is_common, split in zip(arrays, flat.is_common, flat.is_split, strict=True)
        ]
        shapes = tuple((array.shape, array.dtype.str) for array in arrays)
        devices = executor.devices if sizes else executor.devices[:1]

        platform = devices[0].platform

        def trace() -> Any:
            with compiling_for(platform, level), working_in(precision):
                return self.lower(flat, shapes, sizes, devices)

        def build() -> Program:
            options = compiler.CPU_OPTIONS[level] if platform == "cpu" else {}
            with compiling_for(platform, level):
                name = [self.function, self.kind, flat.identity(), shapes, sizes]
                name += [executor.hardware, uses_cpu_tricks()]
            return compiler.build(trace, name, devices, options)

        with working_in(precision):
            program = executor.program((self.function, flat, shapes, sizes, level), build)
            given = [np.int32(blocks), *arrays]
            if len(devices) > 1:
                given = jax.device_put(given, placements(flat, devices))
            return program(*given)

    def lower(self, flat: Flat, shapes: Any, sizes: Sizes | None, devices: Sequence[Any]) -> Any:
        """Trace the program, which takes the number of blocks and then the arrays."""

        def whole_call(*arrays: Array) -> Any:
            lanes = sizes.block // len(devices) if sizes else 0
            pairs = zip(arrays, flat.is_common, strict=True)
            spread = [jnp.broadcast_to(x, (lanes, *x.shape)) if own else x for x, own in pairs]
            return self._inlined(flat.arguments(spread))

        # This is a new function each time, so that JAX's own caches cannot serve an old trace.
        def program(blocks: Array, *arrays: Array) -> Any:
            if sizes is None or sizes.block == sizes.call:
                return whole_call(*arrays)
            return block_by_block(whole_call, arrays, flat.is_split, sizes, blocks)

        places: list[Any] = [None] * (len(shapes) + 1)
        if len(devices) > 1:
            places = placements(flat, devices)
            program = over_devices(program, places)
        program.__name__ = self.function.__name__
        pairs = zip((((), np.int32), *shapes), places, strict=True)
        given = [jax.ShapeDtypeStruct(*shape, sharding=place) for shape, place in pairs]
        with _tracing():
            return _lowered(jax.jit(program, keep_unused=True), *given)


def _lowered(jitted: Any, *shapes: Any) -> Any:
    """Lower the function for the active device.

    The check that needs no card lowers for CUDA here as well.
    """
    return jitted.lower(*shapes)


def per_sample(**options: Any) -> Callable[[Callable[..., Result]], Kernel[..., Result]]:
    """Compile a function of one sample, to be called with a batch. Its options are:

    ``inner_loop``
        Whether it meets each sample many times, and so repays optimising sooner.
    ``optimisation``, ``precision``
        These override the executor's.
    ``numbers``
        A function of the arguments: the size of a sample's working arrays, if it is not that of
        its largest argument.
    ``stored``
        The bytes that a long loop keeps for each sample.
    ``is_uneven``
        A function of the arguments: whether a loop inside is far longer for some samples. A CPU
        then takes small blocks, since each waits for its slowest.
    ``is_light``
        Whether it does so little of a job's work that even a large job starts it in NumPy.
    ``is_long``
        Whether it is a loop of so many steps that even a small job compiles it.
    """
    return lambda function: Kernel(function, "sample", **options)


def per_batch(**options: Any) -> Callable[[Callable[Arguments, Result]], Kernel[Arguments, Result]]:
    """Run a function of a batch in NumPy on a CPU, unless ``needs_jax(executor, *arguments)``."""
    return lambda function: Kernel(function, "batch", **options)


def compiled(**options: Any) -> Callable[[Callable[Arguments, Result]], Kernel[Arguments, Result]]:
    """Compile a function that has no axis of samples."""
    return lambda function: Kernel(function, "whole", **options)


def always(*_: Any) -> bool:
    """As ``needs_jax``, this compiles a function of a batch with all the kernels inside it."""
    return True


def in_pieces(
    function: Callable[..., Result], stored: int, *arguments: Any, numbers: int = 0
) -> Result:
    """``function`` of a batch, a piece at a time, for work that keeps ``stored`` bytes per sample.

    On an accelerator, what one kernel inside passes to the next stays on the device, and only the
    results of ``function`` cross to the host. ``numbers`` is as in ``per_sample``.
    """
    with executing() as executor:
        count = batches.count_of(arguments)
        if not executor.hardware.is_accelerator:
            size = piece_size(stored)
            pieces = (slice(start, start + size) for start in range(0, count, size))
            return batches.joined([function(*batches.take(arguments, piece)) for piece in pieces])
        numbers = numbers or largest_array(arguments)
        size = choose_sizes(executor, in_pieces, Optimisation.FULL, count, numbers, stored).call
        results = []
        _THREAD.stays_on_device = True
        try:
            for start in range(0, count, size):
                index = np.minimum(np.arange(start, start + size), count - 1)
                results.append(function(*batches.take(arguments, index)))
        finally:
            _THREAD.stays_on_device = False
        return batches.take(batches.joined(jax.device_get(results)), slice(count))


def is_whole_batch(arguments: Any) -> bool:
    """Whether the arrays are being traced or must stay on the device, so that their shapes hold."""
    is_on_device = getattr(_THREAD, "stays_on_device", False)
    return is_on_device or getattr(_THREAD, "is_tracing", False) or batches.is_traced(arguments)
