"""A family that is stated as a formula."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jaxcens._base.arrays import Array, Number, floating, is_double, stop_gradient, xp
from jaxcens._families.custom import density, lifetime_range
from jaxcens._families.custom.family import CustomFamily
from jaxcens._families.formulas.composition import Composition, composition_of
from jaxcens._families.formulas.evaluator import Evaluator
from jaxcens._families.formulas.parser import Node
from jaxcens._families.parameters import Params, Range
from jaxcens._families.time import Time

_CORNERS = ("min", "max", "abs")
_LEVELS = (0.0, 1.0, math.pi / 2)
"""The values of a part of a formula at which lifetimes may begin or end."""


@dataclass(frozen=True)
class _MovingEnd:
    """Lifetimes begin or end at the time when this part of the formula reaches ``level``."""

    part: Node
    level: float
    role: str
    """``begin``, ``end``, or ``either`` if that depends on the parameters."""


class FormulaFamily(CustomFamily):
    moving_ends: tuple[_MovingEnd, ...] = ()

    def __init__(
        self, form: str, text: str, tree: Node, ranges: Mapping[str, Range], support: Range
    ) -> None:
        self.text = " ".join(text.split())
        self.tree = tree
        super().__init__(form, f"{form} = {self.text}", ranges, support)
        self.adds_terms = tree.adds_terms_in_time()
        self.has_gaps = tree.uses(*_CORNERS)
        self.cost = 30 if tree.uses("gammainc", "betainc") or form == "density" else 3
        signed = [name for name, own in ranges.items() if own.is_real or own.includes_zero]
        self._signed = (*signed, "t") if support.is_real else tuple(signed)

    def log_density(self, t: Time, p: Params) -> Array:
        return Evaluator(t, p, self._signed).log(self.tree)

    def definition(self, t: Time, p: Params) -> Array:
        if self.form == "density":
            return density.cumulative_hazard(self, self.log_density, t, p)
        return Evaluator(t, p, self._signed).cumulative_hazard(self.tree, self.form)

    def _composition(self, p: Params) -> Composition | None:
        if self.limit_in or self.starts_late or self.form == "density":
            return None
        return composition_of(
            lambda evaluator: evaluator.cumulative_hazard(self.tree, self.form), p, self._signed
        )

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        if self.form == "density" and not (self.limit_in or self.has_gaps):
            cumulative = self.cumulative_hazard(t, p)
            return cumulative, self.log_density(t, p) + cumulative
        if (composition := self._composition(p)) is None:
            return self.cumulative_hazard(t, p), super().log_hazard(t, p)
        begin, end = self.lifetime_range(p)
        inside = self.kept_inside(t, begin, end)
        cumulative, log_hazard = composition.with_log_slope(inside, not self.support.is_real)
        if not self.has_moving_ends:
            return cumulative, log_hazard
        cumulative = xp.where(t.value <= begin, 0, xp.where(t.value >= end, np.inf, cumulative))
        return cumulative, xp.where((t.value <= begin) | (t.value >= end), -np.inf, log_hazard)

    def log_hazard(self, t: Time, p: Params) -> Array:
        return self.hazards(t, p)[1]

    def inverse(self, z: Array, p: Params) -> Time:
        """In closed form where there is one. A time that does not give ``z`` back becomes NaN."""
        if self.levels_off or (composition := self._composition(p)) is None:
            return super().inverse(z, p)
        z = floating(z)
        begin, end = self.lifetime_range(p)
        time = composition.inverse(z, lifetime_range.inside(begin, end))
        level, log_slope = composition.with_log_slope(time, not self.support.is_real)
        rounding = (1e-13 if is_double(z) else 1e-5) * xp.exp(log_slope) * xp.abs(time.value)
        misses = xp.abs(level - z) > 1e-3 * z + 1e-6 + rounding
        falls = xp.isnan(log_slope) & (z > 1e-3) & (z < 3)
        is_wrong = (misses & (z < 15)) | falls | (time.value < begin) | (time.value > end)
        is_rounded_past = xp.abs(time.value - end) <= 1e-6 * xp.abs(time.value)
        return Time.of(np.nan).where(is_wrong & ~is_rounded_past, time)

    def _time_at(self, part: Node, level: float, p: Params) -> Array | None:
        """When a part of the formula that reads t once reaches this level."""
        composition = composition_of(lambda evaluator: evaluator.value(part), p, self._signed)
        if composition is None:
            return None
        return composition.inverse(np.asarray(level), self.from_axis(np.zeros(()))).value

    def _role(self, time: Array, p: Params) -> lifetime_range.Role:
        constant = stop_gradient(p)
        return lifetime_range.role_of(stop_gradient(time), lambda t: self.stated(t, constant))

    def _is_in_support(self, time: Array) -> Array:
        return (time > self.support.low) & (time < self.support.high)

    def lifetime_range(self, p: Params) -> tuple[Number, Number]:
        begin, end = super().lifetime_range(p)
        for moving in self.moving_ends:
            time = self._time_at(moving.part, moving.level, p)
            assert time is not None
            time = floating(time)
            counts = self._is_in_support(time)
            role = self._role(time, p) if moving.role == "either" else None
            if moving.role != "end":
                is_begin = counts if role is None else counts & role.is_begin
                begin = xp.where(is_begin & (time > begin), time, begin)
            if moving.role != "begin":
                is_end = counts if role is None else counts & role.is_end
                end = xp.where(is_end & (time < end), time, end)
        return begin, end

    def breaks(self, p: Params) -> list[Number]:
        """The times at which a ``min`` or a ``max`` changes sides, or an ``abs`` its sign."""
        corners = dict.fromkeys(node for node in self.tree.walk() if node.kind in _CORNERS)
        gaps = [Node("-", x.operands) if x.operands[1:] else x.operands[0] for x in corners]
        times = [self._time_at(gap, 0.0, p) for gap in gaps if "t" in gap.names()]
        return [xp.where(xp.isnan(time), 0, time) for time in times if time is not None]

    def find_moving_ends(self, trials: Params) -> None:
        """Try each part of the formula at each level.

        ``trials`` has an array for each parameter.
        """
        known: list[np.ndarray] = []
        parts = [part for part in self.tree.walk() if part.operands and "t" in part.names()]
        for part in dict.fromkeys(parts):
            for level in _LEVELS:
                if (time := self._time_at(part, level, trials)) is None:
                    break
                time = time + 0 * next(iter(trials.values()))
                counts = self._is_in_support(time)
                if not counts.any() or any(np.allclose(time[counts], x[counts]) for x in known):
                    continue
                is_begin, is_end = (flags[counts] for flags in self._role(time, trials))
                if np.mean(is_begin | is_end) >= 0.5:
                    role = "begin" if is_begin.all() else "end" if is_end.all() else "either"
                    self.moving_ends += (_MovingEnd(part, level, role),)
                    known.append(time)
        self.has_moving_ends = bool(self.moving_ends)

    def description(self) -> object:
        return self._described(self.text)
