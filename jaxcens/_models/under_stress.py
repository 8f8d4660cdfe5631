"""A family under stress, which acts either on time or on the hazard.

``p`` holds the ``baseline``'s parameters, the stresses' ``effects``, and the ``covariates``.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from jaxcens._base.arrays import Array, Number, floating, is_double, stop_gradient, xp
from jaxcens._families.family import Distribution, Family, FromHazards
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._models.rows import Covariates
from jaxcens._models.stress import Stress
from jaxcens._numerics.elementary import log
from jaxcens._numerics.roots import implicit_root

Marks = Sequence[tuple[Number, Number]]
"""Where each step starts and ends, in time or in cumulative hazard."""

# The tanh-sinh rule of Takahasi and Mori (1974) from 0 to 1, which copes with a singular start.
_STEP = 0.125
_S = np.arange(-4.5, 3.3, _STEP)
_NODES = 1 / (1 + np.exp(-math.pi * np.sinh(_S)))
_WEIGHTS = _STEP * math.pi / 4 * np.cosh(_S) / np.cosh(math.pi / 2 * np.sinh(_S)) ** 2
_RULES_AGREE = 2e-3
"""Halving the step squares the error, so the finer rule is then good to about 1e-6."""
_GENTLE_POWER = 8
"""The rule needs no help with a cumulative hazard that grows as this power of time."""
_STEEPEST = 1e4


def _ramp_integral(
    log_function: Callable[[Array], Array], low: Number, high: Array, steepness: Number
) -> Array:
    """The integral of exp(``log_function``).

    It is NaN if the rule with every other node disagrees.

    A function that rises steeply has its mass near the end. With the ``steepness`` for k, the map
    from u to k u / (1 + (k - 1) u) moves half of the nodes into the last k-th of the range.
    """
    length = high - low
    usable = (0 if is_double(high) else 1e-25) < _NODES
    shape = (-1, *[1] * np.ndim(length))
    plain = _NODES[usable].reshape(shape)
    divisor = 1 + (steepness - 1) * plain
    nodes = steepness * plain / divisor
    weights = _WEIGHTS[usable].reshape(shape) * steepness / divisor**2
    terms = weights * xp.exp(log_function(low + xp.where(length > 0, length, 1) * nodes))
    fine = terms.sum(axis=0)
    disagree = xp.abs(2 * terms[::2].sum(axis=0) - fine) > _RULES_AGREE * fine
    return xp.where(length > 0, length * xp.where(disagree & (fine * length < 50), np.nan, fine), 0)


def _steps(knots: Array) -> Marks:
    starts = [knots[..., step] for step in range(knots.shape[-1])]
    return list(zip(starts, [*starts[1:], math.inf], strict=True))


def _is_endless(time: Number) -> bool:
    return isinstance(time, float) and time == math.inf


class _UnderStress(FromHazards):
    def __init__(self, baseline: Family, stresses: Sequence[tuple[int, Stress]]) -> None:
        """Each stress comes with the position of its condition."""
        self.baseline = baseline
        self.stresses = stresses
        self.name = baseline.name
        self.inherit(baseline)

    def log_speed(self, step: int, time: Number, p: Params) -> Array:
        covariates: Covariates = p["covariates"]
        assert covariates.levels is not None
        terms = []
        for (position, stress), effect in zip(self.stresses, p["effects"], strict=True):
            x = covariates.levels[..., step, position]
            if covariates.rates is not None:
                x = x + covariates.rates[..., position] * time
            terms.append(stress.log_speed(effect, x))
        return reduce(xp.add, terms)

    def log_speed_at(self, time: Array, p: Params) -> Array:
        """A failure at the very time of a step belongs to the earlier stress."""
        found = self.log_speed(0, time, p)
        for step, (start, _) in list(enumerate(_steps(p["covariates"].knots)))[1:]:
            found = xp.where(time > start, self.log_speed(step, time, p), found)
        return found

    def accumulated(self, x: Array, marks: Marks, p: Params) -> Array:
        """The sum over the steps of the speed times the part of ``x`` between the step's marks."""
        parts = (
            xp.exp(self.log_speed(step, 0, p))
            * xp.where(x > low, xp.where(x > high, high, x) - low, 0)
            for step, (low, high) in enumerate(marks)
        )
        return reduce(xp.add, parts)

    def unaccumulated(self, total: Array, marks: Marks, p: Params) -> Array:
        """The inverse of ``accumulated``."""
        found = xp.zeros_like(total)
        before: Number = 0.0
        for step, (low, high) in enumerate(marks):
            speed = xp.exp(self.log_speed(step, 0, p))
            found = xp.where(total > before, low + (total - before) / speed, found)
            before = before + speed * (high - low)
        return xp.where(xp.isnan(total), total, found)

    def along_ramp(
        self,
        log_rate: Callable[[Array], Number],
        first: Number,
        time: Array,
        p: Params,
        steepness: Number = 1.0,
    ) -> Array:
        """The integral of the speed times exp(``log_rate``), from ``first`` to ``time``."""

        def log_term(step: int, s: Array) -> Array:
            return self.log_speed(step, s, p) + log_rate(s)

        def over_step(step: int, low: Number, high: Number) -> Array:
            ends = (xp.maximum(low, first), xp.minimum(high, time))
            return _ramp_integral(partial(log_term, step), *ends, steepness)

        steps = enumerate(_steps(p["covariates"].knots))
        return reduce(xp.add, (over_step(step, low, high) for step, (low, high) in steps))

    def _later_knots(self, p: Params) -> list[Number]:
        return [start for start, _ in _steps(p["covariates"].knots)[1:]]

    def guess(self, z: Array, p: Params) -> Number:
        if self.baseline.is_custom or self.levels_off:
            return 0.0
        return self.baseline.to_axis(self.baseline.inverse(z, stop_gradient(p["baseline"])))


class OnTime(_UnderStress):
    """H(t) = H0(u), where the age u is the integral of the speed up to t (cumulative exposure)."""

    def _is_power_of_time(self, p: Params) -> bool:
        """So the age is under ramps from 0 and power relations, which need no integral."""
        covariates = p["covariates"]
        is_power = all(stress.relation == "power" for _, stress in self.stresses)
        return is_power and covariates.rates is not None and covariates.knots.shape[-1] == 1

    def _power(self, p: Params) -> Number:
        pairs = zip(self.stresses, p["effects"], strict=True)
        rates = p["covariates"].rates
        return 1 + sum(xp.where(rates[..., i] > 0, effect, 0) for (i, _), effect in pairs)

    def age(self, t: Time, p: Params) -> Time:
        covariates = p["covariates"]
        if self._is_power_of_time(p):
            return Time.from_log(t.log + self.log_speed(0, t.value, p) - log(self._power(p)))
        if covariates.rates is not None:
            return Time.of(self.along_ramp(lambda _: 0.0, 0.0, t.value, p))
        if covariates.knots.shape[-1] > 1:
            return Time.of(self.accumulated(t.value, _steps(covariates.knots), p))
        return Time.from_log(t.log + self.log_speed(0, t.value, p))

    def time_at_age(self, age: Number, p: Params) -> Array:
        age = floating(age)
        if p["covariates"].rates is None:
            return self.unaccumulated(age, _steps(p["covariates"].knots), p)
        is_inside = (age > 0) & (age < np.inf)
        log_age = log(xp.where(is_inside, age, 1)) + 0 * self.log_speed(0, 1.0, p)

        if self._is_power_of_time(p):
            log_time = (log_age - self.age(Time.of(floating(1.0)), p).log) / self._power(p)
            return xp.where(is_inside, xp.exp(log_time), age)

        def excess(x: Array) -> Array:
            return self.age(Time.from_log(x), p).log - log_age

        return xp.where(is_inside, xp.exp(implicit_root(excess, log_age, (log_age, p))), age)

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulative, log_hazard = self.baseline.hazards(self.age(t, p), p["baseline"])
        return cumulative, log_hazard + self.log_speed_at(t.value, p)

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.of(self.time_at_age(self.baseline.inverse(z, p["baseline"]).value, p))

    def lifetime_range(self, p: Params) -> tuple[Number, Number]:
        begin, end = self.baseline.lifetime_range(p["baseline"])
        is_zero = isinstance(begin, float) and begin == 0
        return (
            begin if is_zero else self.time_at_age(begin, p),
            end if _is_endless(end) else self.time_at_age(end, p),
        )

    def breaks(self, p: Params) -> list[Number]:
        ages = self.baseline.breaks(p["baseline"])
        return [*self._later_knots(p), *(self.time_at_age(age, p) for age in ages)]


class OnHazard(_UnderStress):
    """h(t) = h0(t) times the speed at t (proportional hazards, or a tampered failure rate)."""

    def _marks(self, p: Params) -> Marks:
        inner = [self.baseline.extended_hazard(t, p["baseline"]) for t in self._later_knots(p)]
        return list(zip([0.0, *inner], [*inner, math.inf], strict=True))

    def _under_ramp(self, time: Array, p: Params) -> Array:
        """H, in two parts that meet at the baseline's median, where a hazard may rise sharply."""

        def log_rate(s: Array) -> Array:
            return self.baseline.log_hazard(Time.of(s), p["baseline"])

        first = self.lifetime_range(p)[0]
        constant = Distribution(self.baseline, p["baseline"]).constant()
        median = stop_gradient(constant.inverse(floating(math.log(2))).value)
        middle = xp.where(median < time, median, time)
        level, log_hazard = constant.hazards(Time.of(stop_gradient(middle)))
        power = stop_gradient((middle - first) * xp.exp(log_hazard) / level)
        steepness = xp.where(power > _GENTLE_POWER, xp.minimum(power / _GENTLE_POWER, _STEEPEST), 1)
        early = self.along_ramp(log_rate, first, middle, p, steepness)
        return early + self.along_ramp(log_rate, middle, time, p)

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        baseline, log_hazard = self.baseline.hazards(t, p["baseline"])
        log_speed = self.log_speed_at(t.value, p)
        if p["covariates"].rates is not None:
            cumulative = self._under_ramp(t.value, p)
        elif p["covariates"].knots.shape[-1] > 1:
            cumulative = self.accumulated(baseline, self._marks(p), p)
        else:
            return baseline * xp.exp(log_speed), log_hazard + log_speed
        return xp.where(xp.isfinite(baseline), cumulative, baseline), log_hazard + log_speed

    def inverse(self, z: Array, p: Params) -> Time:
        if p["covariates"].rates is not None:
            return super().inverse(z, p)
        return self.baseline.inverse(self.unaccumulated(z, self._marks(p), p), p["baseline"])

    def lifetime_range(self, p: Params) -> tuple[Number, Number]:
        return self.baseline.lifetime_range(p["baseline"])

    def breaks(self, p: Params) -> list[Number]:
        return [*self._later_knots(p), *self.baseline.breaks(p["baseline"])]
