"""How many lanes go under one ``vmap`` and into one call, and how hard to compile."""

from collections.abc import Sequence
from typing import Any

from jaxcens._engine.devices import Described
from jaxcens._engine.programs import Level

_CPU_NUMBERS = 4096  # Rows in a block that keep its working arrays in a core's cache.
_CPU_CALL = 2**19  # Rows in one call: enough that the stragglers of a later pass fill their blocks.
_CPU_BYTES = 2**27
_BYTES_PER_ROW = 8 * 64
_MOST_LANES = 2**17
_MOST_WASTE = 1.3


def lane_bytes(rows: int, weight: int) -> int:
    """The memory for one lane, which holds ``weight`` numbers besides its sample."""
    return rows * _BYTES_PER_ROW + 8 * weight


def _power_below(size: int) -> int:
    return 1 << (max(1, size).bit_length() - 1)


def most_lanes(device: Any, rows: int, weight: int = 0) -> int:
    """The lanes in one call: on an accelerator, as many as an eighth of its memory holds."""
    if device.platform == "cpu":
        return _power_below(_CPU_CALL // max(rows, 32))
    memory = Described.of(device).memory
    return _power_below(min(_MOST_LANES, memory // 8 // lane_bytes(rows, weight)))


def slots(device: Any, rows: int) -> int:
    """The settings that one batch can mix."""
    return min(16 if device.platform == "cpu" else 1024, most_lanes(device, rows))


def split(lanes: int, size: int) -> list[int]:
    return [min(size, lanes - first) for first in range(0, lanes, size)]


def lanes_computed(block: int, batches: Sequence[int]) -> int:
    return sum(-(-lanes // block) * block for lanes in batches)


def choose_block(device: Any, rows: int, weight: int, batches: Sequence[int]) -> int:
    """The lanes under one ``vmap``, for batches of these sizes.

    A CPU wants a block that stays in its cache. An accelerator wants the widest that wastes little. Its sizes come
    from a short ladder, so that similar jobs share a program.
    """
    if device.platform == "cpu":
        cached = min(128 if weight < 10_000 or max(batches) >= 512 else 32, max(_CPU_NUMBERS // rows, 32))
        return _power_below(min(cached, _CPU_BYTES // lane_bytes(rows, weight), most_lanes(device, rows)))
    most = most_lanes(device, rows, weight)
    ladder = sorted({eighths << power >> 3 for power in range(most.bit_length()) for eighths in (5, 6, 7, 8)} - {0})
    enough = next((size for size in ladder if size >= max(batches)), most)
    thrifty = (size for size in ladder if lanes_computed(size, batches) <= _MOST_WASTE * sum(batches))
    return max(size for size in thrifty if size <= enough)


def choose_capacity(device: Any, rows: int, batches: Sequence[int]) -> int:
    """The length of a call's arrays. Only the blocks that hold work are computed, so on a CPU one length serves all."""
    if device.platform == "cpu":
        return most_lanes(device, rows)
    return choose_block(device, rows, 0, [max(batches)])


def choose_level(seconds: float, size: float = 1) -> Level:
    """For a job that runs about this long when fully optimised, and a program ``size`` times that of a plain fit."""
    return Level.QUICK if seconds < 0.1 * size else Level.BRISK if seconds < 0.6 * size else Level.FULL
