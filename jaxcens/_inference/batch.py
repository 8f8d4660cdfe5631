"""Running a pure function of one replication over many, in passes of rising effort."""

import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._numerics.climb import PASSES, Effort
from jaxcens._numerics.compiling import compiled

_CPU_NUMBERS = 4096  # Rows in a block that keep its working arrays in a core's cache.
_CPU_CALL = 2**19  # Rows in one call: enough that the stragglers of a later pass fill their blocks.
CPU_FITS = 2**19
"""The work of one call, in plain fits. Each call maps its scratch memory anew, so several blocks should share it."""
_CPU_BYTES = 2**27
_BYTES_PER_ROW = 8 * 64


class Kernel(Hashable, Protocol):
    def __call__(self, data: Any, index: Array, effort: Effort) -> Array:
        """The record of one replication: a vector that starts with its status."""


class Shape(NamedTuple):
    block: int
    """Replications under one ``vmap``."""
    blocks: int
    """Blocks in one call."""

    @property
    def capacity(self) -> int:
        return self.block * self.blocks


def choose_shape(device: Any, rows: int, weight: int, cost: int) -> Shape:
    """Small blocks for a CPU's cache; for an accelerator, as many replications as an eighth of its memory holds."""
    size = rows * _BYTES_PER_ROW + 8 * weight
    if device.platform == "cpu":
        block = max(1, min(128, max(_CPU_NUMBERS // rows, 32), _CPU_BYTES // size))
        block = 1 << (block.bit_length() - 1)
        return Shape(block, max(1, min(_CPU_CALL // max(rows, 32), CPU_FITS // cost) // block))
    memory = (device.memory_stats() or {}).get("bytes_limit", 2**32)
    return Shape(1 << (max(1, min(2**17, memory // 8 // size)).bit_length() - 1), 1)


@compiled(static=3, donate=(4,))
def advance(
    kernel: Kernel, block: int, rescue: bool, data: Any, records: Array, first: Array, count: Array, patience: Array
) -> tuple[Array, Array]:
    """Compute those of the first ``count`` records that await this pass. Also returns how many then await a plain
    pass, and how many the last one.
    """
    positions = jnp.arange(len(records), dtype=jnp.int32)

    def waiting(records: Array, rescue: bool) -> Array:
        return (records[:, 0] == (Status.NOT_CONVERGED if rescue else Status.UNFINISHED)) & (positions < count)

    queue = jnp.nonzero(waiting(records, rescue), size=len(records))[0].astype(jnp.int32)
    length = waiting(records, rescue).sum(dtype=jnp.int32)

    def run_block(number: Array, records: Array) -> Array:
        # The last block repeats its last member, so that spare lanes never hold the batch up.
        chosen = queue[jnp.minimum(number * block + positions[:block], length - 1)]
        new = jax.vmap(lambda position: kernel(data, first + position, Effort(patience, rescue)))(chosen)
        return records.at[chosen].set(new)

    records = lax.fori_loop(0, (length + block - 1) // block, run_block, records)
    return records, jnp.stack([waiting(records, False).sum(), waiting(records, True).sum()])


@lru_cache(maxsize=32)
def _blank(capacity: int, width: int, dtype: Any) -> np.ndarray:
    return np.full((capacity, width), int(Status.UNFINISHED), dtype)


@lru_cache(maxsize=256)
def _gate(key: Hashable) -> tuple[threading.Lock, threading.Event]:
    return threading.Lock(), threading.Event()


@contextmanager
def _first_alone(key: Hashable) -> Iterator[None]:
    """Threads that traced one kernel at once would only take turns at the same work."""
    lock, done = _gate(key)
    with lock:
        if not done.is_set():
            yield
            done.set()
            return
    yield


def run_records(kernel: Kernel, shape: Shape, width: int, data: Any, first: int, count: int, device: Any) -> Array:
    """The records of replications ``first`` onward, left on the device. Only two counts cross between passes."""
    records = jax.device_put(_blank(shape.capacity, width, jnp.result_type(float)), device, may_alias=False)
    waiting = count, 0
    for effort in PASSES:
        if waiting[effort.rescue]:
            block = max(1, shape.block // 16) if effort.rescue else shape.block
            numbers = map(np.int32, (first, count, effort.patience))
            with _first_alone((kernel, shape, effort.rescue, records.dtype, *map(np.shape, jax.tree.leaves(data)))):
                records, left = advance(kernel, block, effort.rescue, data, records, *numbers)
            waiting = left.tolist()
    return records
