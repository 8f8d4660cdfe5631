"""Running a pure function of one lane over a batch.

A lane is one replication of one setting. What lanes of a setting share sits in one row of a table, and each lane holds
the number of its row. So a batch may mix settings freely.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._engine.executor import Call, Executor, kernel
from jaxcens._engine.programs import Level
from jaxcens._numerics.climb import PASSES, SHORT_PASSES, Effort


def stacked(rows: Sequence[Any], size: int) -> Any:
    """A table of this many rows, the last of which repeats."""
    return jax.tree.map(lambda *parts: np.array(parts + parts[-1:] * (size - len(parts))), *rows)


def pick(tree: Any, position: Array) -> Any:
    return jax.tree.map(lambda x: x.at[position].get(mode="promise_in_bounds"), tree)


def over_lanes(function: Callable[[Any], Any], block: int, count: Array, lanes: Any, results: Any) -> Any:
    """``results`` with ``function`` of the first ``count`` lanes written into it, a block at a time."""
    return _revise(lambda lane, _: function(lane), block, count, lanes, results)


def _revise(function: Callable[[Any, Any], Any], block: int, count: Array, lanes: Any, results: Any) -> Any:
    """The same, for a function that also reads the result that it replaces."""
    block = min(block, len(jax.tree.leaves(lanes)[0]))

    def run_block(number: Array, results: Any) -> Any:
        given = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, number * block, block), (lanes, results))
        new = jax.vmap(function)(*given)
        return jax.tree.map(lambda old, x: lax.dynamic_update_slice_in_dim(old, x, number * block, 0), results, new)

    return lax.fori_loop(0, (count + block - 1) // block, run_block, results)


def blank(executor: Executor, shapes: Any) -> Any:
    """Arrays on the device for a kernel to overwrite. Handing them from call to call spares mapping fresh memory."""
    with executor.active():
        arrays = jax.tree.map(lambda x: np.zeros(x.shape, jax.dtypes.canonicalize_dtype(x.dtype)), shapes)
        return jax.device_put(arrays, executor.device, may_alias=False)


class Task(Hashable, Protocol):
    def __call__(self, shared: Any, lane: Any, effort: Effort) -> Array:
        """The record of one lane: a vector that starts with its status. If that is ``UNFINISHED``, what the next pass
        needs to go on may follow.
        """


@kernel(static=4, donate=(6,))
def advance(
    task: Task,
    block: int,
    rescue: bool,
    paused: int,
    shared: Any,
    lanes: Any,
    records: Array,
    count: Array,
    patience: Array,
    again: Array,
) -> Array:
    def one(lane: Any, old: Array) -> Array:
        state = jnp.where(again, old[1 : 1 + paused], 0) if paused else None
        return task(shared, lane, Effort(patience, rescue, paused=state))

    return _revise(one, block, count, lanes, records)


@kernel()
def queue_of(records: Array, count: Array, status: Array) -> tuple[Array, Array]:
    """The positions of the lanes with this status, and how many they are. The last of them fills the rest."""
    waiting = (records[:, 0] == status) & (jnp.arange(len(records)) < count)
    last = jnp.max(jnp.where(waiting, jnp.arange(len(records)), 0))
    return jnp.where(
        jnp.arange(len(records)) < waiting.sum(), jnp.nonzero(waiting, size=len(records))[0], last
    ), waiting.sum()


@kernel()
def gather(lanes: Any, queue: Array) -> Any:
    return pick(lanes, queue)


@kernel()
def scatter(records: Array, queue: Array, new: Array, length: Array) -> Array:
    return (
        jnp.asarray(records).at[jnp.where(jnp.arange(len(queue)) < length, queue, len(records))].set(new, mode="drop")
    )


class Passes(NamedTuple):
    """A task that is run with rising effort. A block waits for its slowest lane, so stragglers get later passes."""

    task: Task
    width: int
    block: int
    level: Level
    paused: int = 0
    """How many numbers of an unfinished record let the next pass go on. With none, it starts over."""
    retries: bool = True

    def shapes(self, lanes: Any) -> Any:
        return jax.ShapeDtypeStruct((len(jax.tree.leaves(lanes)[0]), self.width), float)

    def call(
        self,
        effort: Effort,
        shared: Any,
        lanes: Any,
        records: Any,
        count: int,
        again: bool = False,
        narrow: bool = False,
    ) -> Call:
        block, paused = max(1, self.block // 16) if narrow else self.block, 0 if effort.rescue else self.paused
        given = shared, lanes, records, np.int32(count), np.int32(effort.patience), np.array(again)
        level = Level(max(self.level - effort.rescue, 0))
        return advance.call(self.task, block, effort.rescue, paused, *given, level=level)

    def first_call(self, shared: Any, lanes: Any) -> Call:
        return self.call(PASSES[0], shared, lanes, self.shapes(lanes), 0)

    def run(self, executor: Executor, shared: Any, lanes: Any, count: int, spare: Array | None = None) -> Array:
        """The records of the first ``count`` lanes. ``spare`` is an earlier result, which is overwritten."""
        first, *later = SHORT_PASSES if self.paused and not executor.wide else PASSES
        spare = spare if isinstance(spare, jax.Array) else blank(executor, self.shapes(lanes))
        records = executor.run(self.call(first, shared, lanes, spare, count))
        for effort in later * self.retries:
            again = self._again_on_device if executor.wide else self._again_on_host
            records = again(executor, effort, shared, lanes, records, count)
        return records

    def _again_on_host(
        self, executor: Executor, effort: Effort, shared: Any, lanes: Any, records: Array, count: int
    ) -> Array:
        """A CPU's arrays are NumPy's too, so the stragglers are gathered with nothing to compile."""
        with executor.active():
            queue = np.flatnonzero(np.asarray(records)[:count, 0] == _awaits(effort))
        if not len(queue):
            return records
        filled = np.pad(queue, (0, -len(queue) % self.block), "edge")[: len(records)]

        def gathered(field: Array) -> np.ndarray:
            some = _aligned_like(field)
            some[: len(filled)] = np.asarray(field)[filled]
            return some

        some, old = jax.tree.map(gathered, (lanes, records))
        merged = records if isinstance(records, np.ndarray) else np.array(records)
        new = executor.fetch(self.call(effort, shared, some, old, len(queue), True, effort.rescue))
        merged[queue] = new[: len(queue)]
        return merged

    def _again_on_device(
        self, executor: Executor, effort: Effort, shared: Any, lanes: Any, records: Array, count: int
    ) -> Array:
        """Only the number of stragglers crosses to the host."""
        queue, length = executor.run(queue_of.call(records, np.int32(count), np.int32(_awaits(effort))))
        if not int(length):
            return records
        some, old = executor.run(gather.call((lanes, records), queue))
        new = executor.run(self.call(effort, shared, some, old, int(length), True, True))
        return executor.run(scatter.call(records, queue, new, length))


def _aligned_like(field: Array) -> np.ndarray:
    """An empty array that XLA reads where it lies. It would copy one that does not start at a multiple of 64 bytes."""
    memory = np.empty(field.nbytes + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][: field.nbytes].view(field.dtype).reshape(field.shape)


def _awaits(effort: Effort) -> int:
    return int(Status.NOT_CONVERGED if effort.rescue else Status.UNFINISHED)
