"""The least whole number for which a rising condition holds."""

from bisect import bisect_left
from collections.abc import Callable


def first_after(holds: Callable[[int], bool], below: int, above: int) -> int:
    """The condition is known to fail at ``below`` and to hold at ``above``."""
    return below + 1 + bisect_left(range(below + 1, above), True, key=holds)


def least_whole(holds: Callable[[int], bool], guess: int, low: int, high: int) -> int | None:
    """Search outward from a guess, for the least number from ``low`` to ``high``."""
    above = min(max(guess, low), high)
    below = above
    step = 1
    while not holds(above):
        if above == high:
            return None
        below = above
        above = min(above + step, high)
        step *= 4
    while below >= low and holds(below):
        above = below
        below = max(below - step, low - 1)
        step *= 4
    return first_after(holds, below, above)
