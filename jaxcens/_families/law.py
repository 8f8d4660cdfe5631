"""The mathematics of a family. A law states its cumulative hazard; the rest has a default."""

import math
from typing import TYPE_CHECKING

from jaxcens._base.deferred import Array, Number, jax, jnp
from jaxcens._families.basics import POSITIVE, Params, Range, Time
from jaxcens._families.integrals import moment
from jaxcens._numerics.lazy import elementary, roots

if TYPE_CHECKING:
    from collections.abc import Mapping

    from jaxcens._families.plot import ProbabilityPlot


class Law:
    """Equal laws share compiled kernels. ``p`` maps parameter names to scalars; ``z`` is a cumulative hazard."""

    name: str
    ranges: "Mapping[str, Range]"
    support: Range = POSITIVE
    cost = 1
    """Roughly how many times the work of a closed form one evaluation takes."""
    is_custom = False
    has_competing_terms = False
    """Whether it is known to be a sum of terms in t, as a mixture is, so that several maxima are likely."""
    holds_function = False
    """Whether a user's Python function defines the law, so that its description does not pin it down."""
    edge: str | None = None
    """The parameter before whose value nothing fails, if there is one."""
    levels_off = False
    """Whether survival may stay above 0 for ever."""
    has_gaps = False
    """Whether the hazard may be 0 at some times, where only forward-mode derivatives are safe."""

    def take_traits(self, baseline: "Law") -> None:
        """For a law that is built on another."""
        self.support, self.cost, self.holds_function = baseline.support, baseline.cost, baseline.holds_function
        self.is_custom, self.has_competing_terms = baseline.is_custom, baseline.has_competing_terms
        self.levels_off, self.has_gaps = baseline.levels_off, self.has_gaps or baseline.has_gaps

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        raise NotImplementedError

    def log_hazard(self, t: Time, p: Params) -> Array:
        slope = jax.jvp(lambda t: self.cumulative_hazard(t, p), (t,), (Time(t.value, jnp.ones_like(t.log)),))[1]
        return elementary.log(slope) - t.log

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        """H and ln h together, for a law in which they share costly work."""
        return self.cumulative_hazard(t, p), self.log_hazard(t, p)

    def anywhere(self, t: Number, p: Params) -> Array:
        """H at any time: 0 before the support, and infinite after it."""
        low, high = self.support
        safe = jnp.where((t <= low) | (t >= high), self.from_axis(jnp.zeros(())).value, t)
        return jnp.where(t <= low, 0, jnp.where(t >= high, jnp.inf, self.cumulative_hazard(Time.of(safe), p)))

    def begins(self, p: Params) -> Number:
        """The time before which nothing fails."""
        return p[self.edge] if self.edge else self.support[0]

    def own(self, p: Params) -> Params:
        """The part of ``p`` that the law reads."""
        return {name: p[name] for name in self.ranges}

    def inverse(self, z: Array, p: Params) -> Time:
        """The time at which the cumulative hazard reaches ``z``; infinite if it never does."""
        log_z = elementary.log(z)
        start, never = self.guess(z, p) + jnp.zeros_like(log_z), None
        if self.levels_off:
            never = z >= self.cumulative_hazard(
                self.from_axis(jnp.asarray(69.0 if math.isinf(self.support[1]) else 16.0)), p
            )
            start = jnp.where(never, jnp.nan, start)
        time = self.from_axis(
            roots.implicit_root(self._excess, start, (log_z, jax.tree.map(elementary.floating, self.own(p))))
        )
        return time if never is None else Time(*(jnp.where(never, jnp.inf, part) for part in time))

    def _excess(self, x: Array, arguments: tuple[Array, Params]) -> Array:
        return elementary.log(self.cumulative_hazard(self.from_axis(x), arguments[1])) - arguments[0]

    def guess(self, z: Array, p: Params) -> Number:
        """Where on the axis the search for ``inverse`` begins."""
        return 0.0

    def mean(self, p: Params) -> Array:
        return moment(self, p, 1)

    @property
    def unshifted(self) -> "Law":
        """The law without any threshold that was added to it, which has the same spread and entropy."""
        return self

    def never_fails(self, p: Params) -> float:
        """The share of units that last for ever, without JAX."""
        return 0.0

    def tail_slope(self, p: Params) -> float:
        """The limit of ln t / H(t), without JAX. The k-th moment exists if k times this is below 1."""
        return 0.0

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
