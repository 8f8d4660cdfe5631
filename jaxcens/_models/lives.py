"""Laws that are built from others: a law under stress, and several laws that compete."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from jaxcens._base.deferred import Array, Number, jnp
from jaxcens._families.basics import Params, Time
from jaxcens._families.law import JointLaw, Law
from jaxcens._models.conditions import Stress
from jaxcens._models.sample import Units
from jaxcens._numerics.lazy import elementary

# The tanh-sinh rule from 0 to 1, which copes with an integrand that is singular at the lower end.
_T = np.arange(-4.5, 3.3, 0.125)
_NODES = 1 / (1 + np.exp(-math.pi * np.sinh(_T)))
_WEIGHTS = 0.125 * math.pi / 4 * np.cosh(_T) / np.cosh(math.pi / 2 * np.sinh(_T)) ** 2


class Life(NamedTuple):
    """A law with its parameters, which may vary by row."""

    law: Law
    p: Params

    def hazards(self, t: Time) -> tuple[Array, Array]:
        return self.law.hazards(t, self.p)

    def cumulative_hazard(self, t: Time) -> Array:
        return self.law.cumulative_hazard(t, self.p)

    def anywhere(self, t: Number) -> Array:
        return self.law.anywhere(t, self.p)

    def inverse(self, z: Array) -> Time:
        return self.law.inverse(z, self.p)


def integral(log_function: Callable[[Array], Array], low: Number, high: Array) -> Array:
    """Of exp(``log_function``), element by element; 0 where the range is empty. The nodes lie along a first axis."""
    length, usable = high - low, (0 if elementary.is_double(high) else 1e-25) < _NODES
    nodes, weights = (elementary.constant(x[usable]).reshape(-1, *[1] * jnp.ndim(length)) for x in (_NODES, _WEIGHTS))
    terms = weights * jnp.exp(log_function(low + jnp.where(length > 0, length, 1) * nodes))
    return jnp.where(length > 0, length * terms.sum(axis=0), 0)


def steps(knots: Array) -> Iterator[tuple[Array, Number]]:
    """The start and the end of each step."""
    count = knots.shape[-1]
    return ((knots[..., i], knots[..., i + 1] if i + 1 < count else math.inf) for i in range(count))


def _part_within(x: Array, low: Number, high: Number) -> Array:
    return jnp.where(x > low, jnp.where(x > high, high, x) - low, 0)


class _Stressed(JointLaw):
    """``p`` holds the ``baseline``'s parameters, the stresses' ``effects``, and the ``units`` with their conditions."""

    def __init__(self, baseline: Law, stresses: Sequence[tuple[int, Stress]]) -> None:
        """Each stress comes with its position among the conditions."""
        self.baseline, self.stresses, self.name = baseline, stresses, baseline.name
        self.take_traits(baseline)

    def own(self, p: Params) -> Params:
        return {**p, "baseline": self.baseline.own(p["baseline"])}

    def log_speed(self, step: int, time: Number, p: Params) -> Array:
        units: Units = p["units"]
        found = []
        for (position, stress), effect in zip(self.stresses, p["effects"], strict=True):
            x = units.levels[..., step, position]
            x = x if units.rates is None else x + units.rates[..., position] * time
            found.append(stress.log_speed(effect, x, elementary.log))
        return reduce(jnp.add, found)

    def log_speed_at(self, time: Array, p: Params) -> Array:
        """A failure at the very time of a step belongs to the earlier stress."""
        found = self.log_speed(0, time, p)
        for step, (start, _) in list(enumerate(steps(p["units"].knots)))[1:]:
            found = jnp.where(time > start, self.log_speed(step, time, p), found)
        return found

    def spent(self, x: Array, marks: Sequence[tuple[Number, Number]], p: Params) -> Array:
        """The sum over steps of the speed times the part of ``x`` that lies between the step's marks."""
        return reduce(
            jnp.add, (jnp.exp(self.log_speed(i, 0, p)) * _part_within(x, *ends) for i, ends in enumerate(marks))
        )

    def unspent(self, total: Array, marks: Sequence[tuple[Number, Number]], p: Params) -> Array:
        """The inverse of ``spent``."""
        found, before = jnp.zeros_like(total), jnp.zeros(())
        for step, (low, high) in enumerate(marks):
            speed = jnp.exp(self.log_speed(step, 0, p))
            found = jnp.where(total > before, low + (total - before) / speed, found)
            before = before + speed * (high - low)
        return jnp.where(jnp.isnan(total), total, found)

    def ramped(self, log_rate: Callable[[Array], Number], first: Number, time: Array, p: Params) -> Array:
        """The integral of the speed times exp(``log_rate``), from ``first`` on."""

        def log_term(step: int, s: Array) -> Array:
            return self.log_speed(step, s, p) + log_rate(s)

        parts = (
            integral(partial(log_term, i), jnp.maximum(low, first), jnp.minimum(high, time))
            for i, (low, high) in enumerate(steps(p["units"].knots))
        )
        return reduce(jnp.add, parts)

    def guess(self, z: Array, p: Params) -> Number:
        guessed = self.baseline.is_custom or self.levels_off
        return 0.0 if guessed else self.baseline.to_axis(self.baseline.inverse(z, p["baseline"]))


class OnTime(_Stressed):
    """H(t) = H0(u), where u is the integral of the speed up to t."""

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        units, log_speed = p["units"], self.log_speed_at(t.value, p)
        if units.rates is not None:
            age = Time.of(self.ramped(lambda _: 0.0, 0.0, t.value, p))
        elif units.knots.shape[-1] > 1:
            age = Time.of(self.spent(t.value, list(steps(units.knots)), p))
        else:
            age = Time.from_log(t.log + log_speed)
        cumulative, log_hazard = self.baseline.hazards(age, p["baseline"])
        return cumulative, log_hazard + log_speed

    def inverse(self, z: Array, p: Params) -> Time:
        if p["units"].rates is not None:
            return super().inverse(z, p)
        return Time.of(self.unspent(self.baseline.inverse(z, p["baseline"]).value, list(steps(p["units"].knots)), p))


class OnHazard(_Stressed):
    """h(t) = h0(t) times the speed at t."""

    def _marks(self, p: Params) -> list[tuple[Number, Number]]:
        knots = p["units"].knots
        inner = [self.baseline.anywhere(knots[..., i], p["baseline"]) for i in range(1, knots.shape[-1])]
        return list(zip([0.0, *inner], [*inner, math.inf], strict=True))

    def begins(self, p: Params) -> Number:
        return self.baseline.begins(p["baseline"])

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        (cumulative, log_hazard), log_speed = self.baseline.hazards(t, p["baseline"]), self.log_speed_at(t.value, p)
        if p["units"].rates is not None:
            cumulative = self.ramped(
                lambda s: self.baseline.log_hazard(Time.of(s), p["baseline"]), self.begins(p), t.value, p
            )
        elif p["units"].knots.shape[-1] > 1:
            cumulative = jnp.where(jnp.isnan(cumulative), cumulative, self.spent(cumulative, self._marks(p), p))
        else:
            cumulative = cumulative * jnp.exp(log_speed)
        return cumulative, log_hazard + log_speed

    def inverse(self, z: Array, p: Params) -> Time:
        if p["units"].rates is not None:
            return super().inverse(z, p)
        return self.baseline.inverse(self.unspent(z, self._marks(p), p), p["baseline"])


def log_sum(logs: Sequence[Array]) -> Array:
    def add(a: Array, b: Array) -> Array:
        larger, smaller = jnp.where(a > b, a, b), jnp.where(a > b, b, a)
        return jnp.where(smaller == -jnp.inf, larger, larger + elementary.softplus(smaller - larger))

    return reduce(add, logs)


class Competing(JointLaw):
    """Independent causes, of which the first to strike ends the unit. ``p["causes"]`` has each one's parameters."""

    def __init__(self, each: Law) -> None:
        self.each, self.name = each, each.name
        self.take_traits(each)

    def own(self, p: Params) -> Params:
        return {"causes": [self.each.own(own) for own in p["causes"]]}

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulatives, log_hazards = zip(*(self.each.hazards(t, own) for own in p["causes"]), strict=True)
        return reduce(jnp.add, cumulatives), log_sum(log_hazards)

    def guess(self, z: Array, p: Params) -> Number:
        """The earliest of the causes' own times is too late, but not by much."""
        if (
            self.is_custom
            or self.cost > 1
            or any("units" in own and own["units"].rates is not None for own in p["causes"])
        ):
            return 0.0
        return reduce(jnp.minimum, (self.to_axis(self.each.inverse(z, own)) for own in p["causes"]))
