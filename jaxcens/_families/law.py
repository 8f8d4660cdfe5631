"""The mathematics of a family. A law states its cumulative hazard; the rest has a default."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcens._base.deferred import Array, elementary, jax, jnp, roots

if TYPE_CHECKING:
    from jaxcens._families.plot import ProbabilityPlot

Params = Mapping[str, Array]
Range = tuple[float, float]

POSITIVE: Range = (0.0, math.inf)
REAL: Range = (-math.inf, math.inf)
UNIT: Range = (0.0, 1.0)

# The trapezoid rule in s for the integral of exp(-z) g(z), with z = exp(s - exp(-s)).
_S = np.arange(-3.5, 6.5, 0.125)
_Z = np.exp(_S - np.exp(-_S))
_LOG_WEIGHT = np.log(0.125 * _Z * (1 + np.exp(-_S))) - _Z


class Time(NamedTuple):
    """A time with its logarithm, which is taken once per sample and outlives an overflow of the time itself."""

    value: Array
    log: Array

    @classmethod
    def of(cls, value: Array) -> "Time":
        value = elementary.floating(value)
        return cls(value, elementary.log(value))

    @classmethod
    def from_log(cls, log: Array) -> "Time":
        return cls(jnp.exp(log), log)


class Law:
    """Equal laws share compiled kernels. ``p`` maps parameter names to scalars; ``z`` is a cumulative hazard."""

    name: str
    ranges: Mapping[str, Range]
    support: Range = POSITIVE
    cost = 1
    """Roughly how many times the work of a closed form one evaluation takes."""
    is_custom = False
    has_competing_terms = False
    """Whether it is known to be a sum of terms in t, as a mixture is, so that several maxima are likely."""
    holds_function = False
    """Whether a user's Python function defines the law, so that its description does not pin it down."""

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        raise NotImplementedError

    def log_hazard(self, t: Time, p: Params) -> Array:
        slope = jax.jvp(lambda t: self.cumulative_hazard(t, p), (t,), (Time(t.value, jnp.ones_like(t.log)),))[1]
        return elementary.log(slope) - t.log

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        """H and ln h together, for a law in which they share costly work."""
        return self.cumulative_hazard(t, p), self.log_hazard(t, p)

    def inverse(self, z: Array, p: Params) -> Time:
        """The time at which the cumulative hazard reaches ``z``."""
        log_z = elementary.log(z)
        start = self.guess(z, p) + jnp.zeros_like(log_z)
        arguments = log_z, {name: elementary.floating(p[name]) for name in self.ranges}
        return self.from_axis(roots.implicit_root(self._excess, start, arguments))

    def _excess(self, x: Array, arguments: tuple[Array, Params]) -> Array:
        return elementary.log(self.cumulative_hazard(self.from_axis(x), arguments[1])) - arguments[0]

    def guess(self, z: Array, p: Params) -> Array:
        """Where on the axis the search for ``inverse`` begins."""
        return 0.0

    def mean(self, p: Params) -> Array:
        """The mean life; infinite where the tail is too heavy for the integral to settle."""

        def add(total: Array, node: tuple[Array, Array]) -> tuple[Array, Array]:
            term = jnp.exp(self.inverse(node[0], p).log + node[1])
            return total + term, term

        mean, terms = jax.lax.scan(add, jnp.zeros(()), (elementary.constant(_Z), elementary.constant(_LOG_WEIGHT)))
        return jnp.where(terms[-1] < 1e-8 * mean, mean, jnp.inf)

    def start(self, plot: "ProbabilityPlot") -> Params | None:
        """Starting values from the data, or None to have them found by matching the plot."""
        return None

    def to_axis(self, t: Time) -> Array:
        """The support mapped onto the whole line: ln t for the usual support."""
        low, high = self.support
        above = t.log if low == 0 else elementary.log(t.value - low)
        return above if math.isinf(high) else above - elementary.log(high - t.value)

    def from_axis(self, x: Array) -> Time:
        low, high = self.support
        if math.isinf(high):
            return Time.from_log(x) if low == 0 else Time.of(low + jnp.exp(x))
        value = low + (high - low) * elementary.sigmoid(x)
        return Time(value, math.log(high) - elementary.softplus(-x)) if low == 0 else Time.of(value)

    def description(self) -> object:
        """What a run folder records, and what equality rests on."""
        return self.name

    def __eq__(self, other: object) -> bool:
        if self.holds_function or not isinstance(other, Law):
            return self is other
        return type(self) is type(other) and self.description() == other.description()

    def __hash__(self) -> int:
        return hash(self.name)


class JointLaw(Law):
    """A law that states ``hazards``, from which the compiler drops whichever half is not used."""

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        return self.hazards(t, p)[0]

    def log_hazard(self, t: Time, p: Params) -> Array:
        return self.hazards(t, p)[1]
