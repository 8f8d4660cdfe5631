"""A stress over time, and the age that a unit builds up under it."""

from dataclasses import dataclass

import numpy as np

USE = 20.0

SPEEDS = {
    "power": lambda x, effect: (x / USE) ** effect,
    "linear": lambda x, effect: np.exp(effect * (x - USE)),
    "arrhenius": lambda x, effect: np.exp(
        effect * 11604.518 * (1 / (USE + 273.15) - 1 / (x + 273.15))
    ),
    "eyring": lambda x, effect: SPEEDS["arrhenius"](x, effect) * (x + 273.15) / (USE + 273.15),
    "acceleration": lambda x, acceleration: acceleration if x > USE else 1.0,
}


@dataclass(frozen=True)
class Steps:
    """Each level holds from just after its start. One level is a constant stress."""

    levels: tuple = (USE,)
    starts: tuple = (0.0,)

    def stated(self, factor=1):
        if len(self.levels) == 1:
            return self.levels[0]
        pairs = zip(self.levels, self.starts, strict=True)
        return " ".join(f"{level}@{start * factor!r}" for level, start in pairs)

    def speed(self, t, speed_at):
        speed = speed_at(self.levels[0])
        for level, start in zip(self.levels[1:], self.starts[1:], strict=True):
            speed = np.where(t > start, speed_at(level), speed)
        return speed

    def accumulated(self, t, speed_at, clock=lambda t: t):
        """The integral of the speed against ``clock``: the age, or the cumulative hazard."""
        ends = (*self.starts[1:], np.inf)
        total = speed_at(self.levels[0]) * clock(np.minimum(t, ends[0]))
        for level, start, end in zip(self.levels[1:], self.starts[1:], ends[1:], strict=True):
            gained = clock(np.clip(t, start, end)) - clock(np.float64(start))
            total = total + speed_at(level) * np.where(np.isnan(gained), 0, gained)
        return total

    def time_at(self, age, speed_at):
        for level, start in reversed(list(zip(self.levels, self.starts, strict=True))):
            reached = self.accumulated(start, speed_at)
            if age >= reached or start == 0:
                return start + (age - reached) / speed_at(level)


@dataclass(frozen=True)
class Ramp:
    """The stress is ``rate`` t. The age is that of the power relation, where speed is c t^e."""

    rate: float
    starts = (0.0,)

    def stated(self, factor=1):
        return f"ramp({self.rate / factor!r})"

    def speed(self, t, speed_at):
        return speed_at(self.rate * np.maximum(t, 0))

    def accumulated(self, t, speed_at):
        order = 1 + np.log(speed_at(USE * np.e))
        return np.where(order > 0, t * self.speed(t, speed_at) / order, np.inf)

    def time_at(self, age, speed_at):
        order = 1 + np.log(speed_at(USE * np.e))
        return (age * order / speed_at(self.rate)) ** (1 / order)
