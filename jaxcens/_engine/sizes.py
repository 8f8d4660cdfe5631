"""How much work goes into one call of a program.

The work of a call is its lanes, times the points of each lane, times the rows of its sample. One
budget bounds that product, on the host and on a card alike.
"""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

from jaxcens._engine import batches
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.devices import Hardware
from jaxcens._engine.executor import Executor

NUMBERS_PER_BLOCK = 4096
"""The size of the working arrays that a core's cache holds."""
NUMBERS_PER_CALL = 2**19
"""A CPU's budget, which is enough that the cost of making a call does not show."""
_MOST_PER_BLOCK = {Optimisation.NONE: 4, Optimisation.SOME: 32, Optimisation.FULL: 128}
_BYTES_PER_NUMBER = 512
"""A program holds some dozens of working arrays."""
_LANES_INSIDE = 16
"""A program on a card may split a sample into so many searches."""
_CPU_BYTES = 2**26
_CACHED_BYTES = 2**25
"""NumPy makes many passes over a piece of work, and is much faster if that stays in the cache."""
_LEAST_PIECE = 64
_MOST_PER_CALL = 4096
"""This limit is for a CPU.

A call's arrays are allocated whole, so a large one is costly for few samples.
"""
_MOST_PADDING = 64
"""A card pads a call by up to this factor, if it can then use a program that it already has."""


class Sizes(NamedTuple):
    """The samples in one call, and those of them that go under one ``vmap``."""

    call: int
    block: int


def _power_of_two(size: float) -> int:
    """The largest that is at most ``size``, or 1."""
    return 1 << (max(1, int(size)).bit_length() - 1)


def at_least(count: int) -> int:
    """The smallest power of two that holds so many."""
    return _power_of_two(2 * count - 1)


def largest_array(*arguments: Any) -> int:
    """The numbers that one sample has in the largest array."""
    return max(math.prod(array.shape[1:]) for array in batches.batched_arrays(arguments))


def budget(hardware: Hardware) -> int:
    """The most numbers that a working array of one device may hold."""
    if not hardware.is_accelerator:
        return NUMBERS_PER_CALL
    return hardware.memory // 2 // _BYTES_PER_NUMBER // _LANES_INSIDE


def piece_size(stored: int) -> int:
    """The samples that a CPU works on at once, if each keeps so many bytes."""
    return _power_of_two(min(max(_CACHED_BYTES // stored, _LEAST_PIECE), _CPU_BYTES // stored))


def choose_sizes(
    executor: Executor, work: Hashable, level: Optimisation, count: int, numbers: int, stored: int
) -> Sizes:
    """For ``count`` samples whose working arrays have ``numbers``, and that keep ``stored`` bytes.

    A CPU skips the blocks of a call that hold only padding, so its calls all have one size.
    """
    if executor.hardware.is_accelerator:
        call = _call_on_card(executor, work, count, numbers, stored)
        return Sizes(call, call)
    fits = piece_size(stored) if stored else _MOST_PER_CALL
    call = _power_of_two(
        min(NUMBERS_PER_CALL // numbers, _MOST_PER_CALL, fits) >> executor.halvings
    )
    block = _power_of_two(min(NUMBERS_PER_BLOCK // numbers, _MOST_PER_BLOCK[level], call))
    return Sizes(block if stored else call, block)


def _call_on_card(executor: Executor, work: Hashable, count: int, numbers: int, stored: int) -> int:
    """A card computes its padding too, so a call is about as large as its work.

    A loop that keeps much, as a chain does, may have as many samples as half the memory holds.
    """
    hardware = executor.hardware
    room = hardware.memory // 2 // (numbers * _BYTES_PER_NUMBER + stored)
    most = _power_of_two((room if stored else budget(hardware) // numbers) >> executor.halvings)
    needed = min(at_least(math.ceil(count / hardware.devices)), most)
    known = executor.call_sizes.setdefault((work, numbers, stored), [])
    harmless = NUMBERS_PER_CALL // (numbers + stored)
    longest = min(max(_MOST_PADDING * needed, harmless), most)
    size = min((size for size in known if needed <= size <= longest), default=needed)
    if size not in known:
        known.append(size)
    return size * hardware.devices
