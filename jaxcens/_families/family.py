"""A family of lifetime distributions. It states its cumulative hazard, and the rest has a default.

S is the survival function, H = -ln S the cumulative hazard, and h = H' the hazard. The argument
``p`` holds the parameters, and ``z`` is a value of H. Everything works element by element, on NumPy
or JAX arrays.
"""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Number, is_jax, stop_gradient, xp
from jaxcens._base.lazy import jax, jnp
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.parameters import POSITIVE, Params, Range
from jaxcens._families.powers_of_time import PowerOfTime, powers_of_time
from jaxcens._families.time import Time
from jaxcens._numerics.derivatives import with_slope
from jaxcens._numerics.elementary import log, sigmoid, softplus
from jaxcens._numerics.roots import implicit_root

_FAR_ON_AXIS = 69.0
"""The point of the axis, at t = 1e30, that stands for an endless wait."""
_LADDER = np.linspace(-36, 50, 27)
"""Points of the axis that show on which side of all lifetimes a formula has overflowed."""

_INHERITED = (
    "is_custom",
    "adds_terms",
    "has_rival_maxima",
    "holds_function",
    "levels_off",
    "has_gaps",
)


class Family:
    """To add a family, give ``name``, ``ranges`` and ``cumulative_hazard``.

    Closed forms for ``log_hazard``, ``inverse``, ``mean`` and ``start`` make it faster. One whose
    tail falls as a power of t must give ``tail_slope``.
    """

    name: str
    given_name: str | None = None
    """What a user calls their own family in captions."""
    ranges: Mapping[str, Range]
    """The parameters, in their order."""
    support: Range = POSITIVE
    cost = 1
    """Roughly how many times the work of a simple closed form one evaluation takes."""
    is_custom = False
    """Whether a user stated it, so that one start proves little and a formula may overflow."""
    adds_terms = False
    """Whether it is a sum of terms in t, as a mixture is, so that several maxima are likely."""
    has_rival_maxima = False
    """Whether its likelihood is known to have a second maximum now and then."""
    holds_function = False
    """Whether a user's Python function defines it, so that only JAX can evaluate it."""
    threshold: str | None = None
    """The parameter before whose value nothing fails, if there is one."""
    levels_off = False
    """Whether survival may stay above 0 for ever."""
    has_gaps = False
    """Whether the hazard may be 0 at some times, where only forward-mode derivatives are safe."""
    found_powers: Mapping[str, PowerOfTime] | None = None
    """The powers of time of a user's family, which are sought when it is stated."""

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        raise NotImplementedError

    def log_hazard(self, t: Time, p: Params) -> Array:
        """ln h, by differentiating H."""
        reads = jnp.zeros(()) if self.holds_function else p

        def along_time(x: Array) -> Array:
            return self.cumulative_hazard(Time.of(x), p)

        def along_log_time(x: Array) -> Array:
            return self.cumulative_hazard(Time(t.value * (1 + x), t.log + x), p)

        if self.support.is_real:
            return log(with_slope(along_time, t.value, reads)[1])
        if not is_jax((t, reads)):
            return log(with_slope(along_log_time, np.zeros(()))[1]) - t.log
        given = Time(jnp.asarray(t.value), jnp.asarray(t.log))
        change = Time(given.value, jnp.ones_like(given.log))
        slope = jax.jvp(lambda time: self.cumulative_hazard(time, p), (given,), (change,))[1]
        return log(slope) - t.log

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        """H and ln h together."""
        return self.cumulative_hazard(t, p), self.log_hazard(t, p)

    def inverse(self, z: Array, p: Params) -> Time:
        """The time at which H reaches ``z``, which is infinite if it never does."""
        log_z = log(jnp.asarray(z) if self.holds_function else z)
        start = self.guess(z, p) + xp.zeros_like(log_z)
        never = z >= self.final_hazard(p) if self.levels_off else np.False_

        def excess(x: Array) -> Array:
            return log(self.cumulative_hazard(self.from_axis(x), p)) - log_z

        start = xp.where(never, np.nan, start) if self.levels_off else start
        time = self.from_axis(implicit_root(excess, start, (log_z, p)))
        return Time.of(np.inf).where(xp.asarray(never), time) if self.levels_off else time

    def guess(self, z: Array, p: Params) -> Number:
        """Where on the axis the search for ``inverse`` begins."""
        return 0.0

    def mean(self, p: Params) -> Array | None:
        """The mean life in closed form, or None to have it integrated."""
        return None

    @property
    def has_closed_mean(self) -> bool:
        return self.mean(dict.fromkeys(self.ranges, np.float64(2))) is not None

    def start(self, data: EmpiricalHazard) -> Params | None:
        """Starting values for a fit, or None to have them found by matching the data's hazard."""
        return None

    def tail_slope(self, p: Params) -> float:
        """The limit of ln t / H(t). The k-th moment exists if k times this is below 1."""
        return 0.0

    def never_fails(self, p: Params) -> float:
        """The share of units that last for ever, for numbers that are not traced."""
        return 0.0

    def lifetime_range(self, p: Params) -> tuple[Number, Number]:
        """The times at which failures begin, and by which all have happened."""
        begin = p[self.threshold] if self.threshold else self.support.low
        return begin, self.support.high

    def breaks(self, p: Params) -> list[Number]:
        """The times inside the ``lifetime_range`` at which the hazard may jump or be singular."""
        return []

    def corners(self, p: Params) -> list[Number]:
        """The times inside the support at which S may have a corner: breaks and moving ends."""
        ends = zip(self.lifetime_range(p), (self.support.low, self.support.high), strict=True)
        moving = [end for end, fixed in ends if not (isinstance(end, float) and end == fixed)]
        return [*moving, *self.breaks(p)]

    def final_hazard(self, p: Params) -> Array:
        """H after an endless wait, for a family that levels off."""
        far = 16.0 if self.support.has_high else 1e30 if self.support.is_real else _FAR_ON_AXIS
        return self.cumulative_hazard(self.from_axis(np.asarray(far)), p)

    def extended_hazard(self, t: Number, p: Params) -> Array:
        """H at any time: 0 before the support, and infinite after it."""
        is_before = t <= self.support.low
        is_after = t >= self.support.high
        inside = xp.where(is_before | is_after, self.from_axis(np.zeros(())).value, t)
        value = self.cumulative_hazard(Time.of(inside), p)
        return xp.where(is_before, 0, xp.where(is_after, np.inf, value))

    @property
    def earliest(self) -> float:
        """The lower end of the interval for a failure that is only known to precede some time."""
        return min(self.support.low, 0.0)

    def to_axis(self, t: Time) -> Array:
        """The support mapped onto the whole line, which gives ln t for the usual support."""
        if self.support.is_real:
            return t.value
        above = t.log if self.support.low == 0 else log(t.value - self.support.low)
        return above - log(self.support.high - t.value) if self.support.has_high else above

    def from_axis(self, x: Array) -> Time:
        if self.support == POSITIVE:
            return Time.from_log(x)
        if self.support.low == 0:
            high = self.support.high
            return Time(high * sigmoid(x), math.log(high) - softplus(-x))
        return Time.of(self.support.unlink(x))

    def inherit(self, *parts: "Family") -> None:
        """Take the traits of the families that this one is built on."""
        self.support = parts[0].support
        self.cost = max(part.cost for part in parts)
        for trait in _INHERITED:
            setattr(self, trait, any(getattr(part, trait) for part in (self, *parts)))

    def powers_of_time(self) -> Mapping[str, PowerOfTime] | None:
        """How each parameter changes with the unit of time. A family without a scale has none."""
        return self.found_powers if self.is_custom else _powers_of_builtin(self)

    def with_parts(self, change: Callable[["Family"], "Family"]) -> "Family":
        """This family, with ``change`` applied to the basic families that it is built on."""
        return change(self)

    def at_limit(self, known: Params) -> "Family":
        """The same family, taken by its limit if its formula is 0 / 0 at these values."""
        return self

    def away_from_limit(self, free: Collection[str]) -> "Family":
        """The family as it was before ``at_limit``, if the parameter in question is free."""
        return self

    def fault(self, p: Params) -> str | None:
        """Why this is no lifetime distribution at these values, if it is none."""
        return None

    @property
    def unshifted(self) -> "Family":
        """The family without an added threshold. It has the same spread and entropy."""
        return self

    def description(self) -> object:
        """What a run folder records."""
        return self.name

    def identity(self) -> object:
        """Families are equal, and share compiled programs, if this is equal."""
        return self.description()

    def __eq__(self, other: object) -> bool:
        if self is other or self.holds_function or not isinstance(other, Family):
            return self is other
        return type(self) is type(other) and self.identity() == other.identity()

    def __hash__(self) -> int:
        return hash(self.name)


@cache
def _powers_of_builtin(family: Family) -> Mapping[str, PowerOfTime] | None:
    def hazard(times: Array, p: Params) -> np.ndarray:
        return np.asarray(family.cumulative_hazard(Time.of(times), p))

    with np.errstate(all="ignore"):
        return powers_of_time(hazard, family.ranges, family.support)


class FromHazards(Family):
    """A family that states ``hazards``, because H and ln h share their work."""

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        return self.hazards(t, p)[0]

    def log_hazard(self, t: Time, p: Params) -> Array:
        return self.hazards(t, p)[1]


class Distribution(NamedTuple):
    """A family with values for its parameters. The values may differ from row to row."""

    family: Family
    params: Params

    def hazards(self, t: Time) -> tuple[Array, Array]:
        return self.family.hazards(t, self.params)

    def cumulative_hazard(self, t: Time) -> Array:
        return self.family.cumulative_hazard(t, self.params)

    def extended_hazard(self, t: Number) -> Array:
        return self.family.extended_hazard(t, self.params)

    def inverse(self, z: Array) -> Time:
        return self.family.inverse(z, self.params)

    def breaks(self) -> list[Number]:
        return self.family.breaks(self.params)

    def corners(self) -> list[Number]:
        return self.family.corners(self.params)

    def constant(self) -> "Distribution":
        """The same distribution, which derivatives take as fixed."""
        return Distribution(self.family, stop_gradient(self.params))

    def hazard_at_any_time(self, t: Number) -> Array:
        """H, even at a time so far from all lifetimes that a user's formula gives NaN.

        Such a time is too late if some earlier one has a hazard above 0, and otherwise too early.
        """
        value = self.extended_hazard(t)
        if not self.family.is_custom:
            return value
        axis = np.sinh(_LADDER - 7) if self.family.support.is_real else _LADDER
        rungs = self.family.from_axis(axis.reshape(-1, *[1] * value.ndim))
        on_rungs = self.constant().cumulative_hazard(rungs)
        is_late = xp.any((on_rungs > 0) & (rungs.value < t), axis=0)
        is_early = xp.any(~xp.isnan(on_rungs), axis=0) & ~xp.isnan(t)
        settled = xp.where(is_late, np.inf, xp.where(is_early, 0, np.nan))
        return xp.where(xp.isnan(value), settled, value)
