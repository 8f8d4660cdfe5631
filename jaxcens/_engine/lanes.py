"""Running a pure function of one lane over a batch.

A lane is one replication of one setting. What lanes of a setting share sits in one row of a table, and each lane holds
the number of its row. So a batch may mix settings freely.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._engine.executor import Call, Executor, kernel
from jaxcens._engine.programs import Level
from jaxcens._numerics.climb import PASSES, Effort


def stacked(rows: Sequence[Any], size: int) -> Any:
    """A table of this many rows, the last of which repeats."""
    return jax.tree.map(lambda *parts: np.array(parts + parts[-1:] * (size - len(parts))), *rows)


def pick(tree: Any, position: Array) -> Any:
    return jax.tree.map(lambda x: x.at[position].get(mode="promise_in_bounds"), tree)


def over_lanes(function: Callable[[Any], Any], block: int, count: Array, lanes: Any) -> Any:
    """``function`` of the first ``count`` lanes, a block at a time. The results for later lanes mean nothing."""
    capacity, mapped = len(jax.tree.leaves(lanes)[0]), jax.jit(jax.vmap(function))
    if block >= capacity:
        return mapped(lanes)

    def part(first: Array) -> Any:
        return jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, block), lanes)

    def run_block(number: Array, results: Any) -> Any:
        new, first = mapped(part(number * block)), number * block
        return jax.tree.map(lambda whole, x: lax.dynamic_update_slice_in_dim(whole, x, first, 0), results, new)

    blank = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape[1:]), x.dtype), mapped.eval_shape(part(0)))
    return lax.fori_loop(0, (count + block - 1) // block, run_block, blank)


class Task(Hashable, Protocol):
    def __call__(self, shared: Any, lane: Any, effort: Effort) -> Array:
        """The record of one lane: a vector that starts with its status."""


@kernel(static=3, donate=(5,))
def advance(
    task: Task, block: int, rescue: bool, shared: Any, lanes: Any, records: Array, count: Array, patience: Array
) -> tuple[Array, Array]:
    """Compute those of the first ``count`` records that await this pass. Also returns how many then await a plain
    pass, and how many the last one.
    """
    positions = jnp.arange(len(records), dtype=jnp.int32)
    codes = np.array([Status.UNFINISHED, Status.NOT_CONVERGED])

    waiting = (records[:, 0] == codes[int(rescue)]) & (positions < count)
    queue, length = jnp.nonzero(waiting, size=len(records))[0].astype(jnp.int32), waiting.sum(dtype=jnp.int32)

    def run_block(number: Array, records: Array) -> Array:
        # The last block repeats its last member, so that spare lanes never hold the batch up.
        chosen = pick(queue, jnp.minimum(number * block + jnp.arange(block, dtype=jnp.int32), length - 1))
        new = jax.vmap(lambda lane: task(shared, lane, Effort(patience, rescue)))(pick(lanes, chosen))
        return records.at[chosen].set(new, mode="promise_in_bounds")

    records = lax.fori_loop(0, (length + block - 1) // block, run_block, records)
    return records, jnp.sum((records[:, :1] == codes) & (positions < count)[:, None], axis=0, dtype=jnp.int32)


@lru_cache(maxsize=32)
def _blank(capacity: int, width: int, precision: str) -> np.ndarray:
    return np.full((capacity, width), int(Status.UNFINISHED), precision)


class Passes(NamedTuple):
    """A task that is run with rising effort. A block waits for its slowest lane, so stragglers get later passes."""

    task: Task
    width: int
    block: int
    level: Level

    def call(self, executor: Executor, number: int, shared: Any, lanes: Any, count: int, records: Any = None) -> Call:
        effort = PASSES[number]
        narrow = effort.rescue or (number > 0 and executor.wide)
        if records is None:
            records = _blank(len(jax.tree.leaves(lanes)[0]), self.width, executor.precision)
        numbers = np.int32(count), np.int32(effort.patience)
        given = self.task, max(1, self.block // 16) if narrow else self.block, effort.rescue, shared, lanes, records
        return advance.call(*given, *numbers, level=Level(max(self.level - effort.rescue, 0)))

    def run(self, executor: Executor, shared: Any, lanes: Any, count: int) -> Array:
        """The records, left on the device. Only two counts cross to the host between passes."""
        blank = _blank(len(jax.tree.leaves(lanes)[0]), self.width, executor.precision)
        with executor.active():
            records, waiting = jax.device_put(blank, executor.device, may_alias=False), [count, 0]
            for number, effort in enumerate(PASSES):
                if waiting[effort.rescue]:
                    records, left = executor.run(self.call(executor, number, shared, lanes, count, records))
                    waiting = left.tolist()
        return records
