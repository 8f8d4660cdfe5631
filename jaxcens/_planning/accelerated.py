"""The stress levels of an accelerated test, and the units at each.

All units run until T, at levels of one stress between the use condition and the highest allowed.
The plan minimises V at the use condition. With two levels, the low one and its share are free.
With three, the middle one is halfway on the relation's own scale and has a set share, so that the
relation can be checked (Meeker and Escobar 1998, chapter 20; Nelson 1990, chapter 6).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, NoAnswerError, unknown
from jaxcens._design.cost import Cost
from jaxcens._design.description.describe import describe
from jaxcens._models.model import Model
from jaxcens._models.stress import THERMAL
from jaxcens._numerics.whole_roots import least_whole
from jaxcens._planning.answer import (
    TRADE,
    Curves,
    Evidence,
    Planned,
    Row,
    Section,
    check_budget,
    priced,
    time_words,
    units_words,
)
from jaxcens._planning.estimation import Expected
from jaxcens._planning.precision import Precision
from jaxcens._plans.stated.plan import Plan

_COARSE = 16
_MOST_SPLITS = 2000


class Allocation(NamedTuple):
    variance: float
    levels: tuple[float, ...]
    sizes: tuple[int, ...]


@dataclass(frozen=True)
class Accelerated:
    precision: Precision
    highest: Mapping[str, float]
    stop_at: float
    levels: int = 2
    middle_share: float = 0.2
    min_failures: float = 0.0
    """The fewest that each level is expected to see."""
    conditions: Mapping[str, Any] = field(default_factory=dict)
    """Others, which all units share."""
    cost: Cost | None = None
    time_unit: str | None = None
    _known: dict[Any, Expected] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        structure = self.precision.model.structure
        if not isinstance(self.highest, Mapping) or len(self.highest) != 1:
            raise InputError("give the highest level of one stress, such as celsius=120.")
        if not structure.conditions or structure.arms:
            raise InputError("the model must be one product under a stress. Add stress and use.")
        if self.name not in structure.conditions:
            raise unknown("condition in highest", self.name, structure.conditions)
        if checks.number("highest", self.highest[self.name]) <= self.use:
            raise InputError(
                f"the highest {self.name}, {self.top:g}, is not above its value in use, "
                f"{self.use:g}. Raise it."
            )
        checks.number("stop_at", self.stop_at, 0)
        checks.whole("levels", self.levels, 2, 3)
        checks.number("middle_share", self.middle_share, 0, 1)
        checks.number("min_failures_per_level", self.min_failures, 0, 1e9, closed=True)
        others = (x for x in structure.stresses if x.condition != self.name)
        if free := [x.parameter for x in others if x.parameter in self.precision.model.free]:
            raise InputError(
                f"only {self.name} varies, so {free[0]} has no estimate. Make it fixed."
            )

    @property
    def name(self) -> str:
        return next(iter(self.highest))

    @property
    def top(self) -> float:
        return float(self.highest[self.name])

    @cached_property
    def use(self) -> float:
        value = dict(self.precision.model.structure.use)[self.name]
        if value is None:
            raise InputError(f"give the value of {self.name} in use.")
        return value

    @cached_property
    def candidates(self) -> list[float]:
        """Round values for the low level, from the use condition up."""
        step = 10.0 ** math.floor(math.log10((self.top - self.use) / 200))
        multiples = range(math.floor(self.use / step) + 1, math.ceil(self.top / step) - 1)
        return [self.use, *(float(f"{number * step:.12g}") for number in multiples)]

    def _levels(self, low: float) -> tuple[float, ...]:
        if self.levels == 2:
            return low, self.top
        x = np.array([*self.candidates, self.top])
        z = x
        for stress in self.precision.model.structure.stresses:
            if stress.condition == self.name:
                z = np.asarray(stress.log_speed(1.0, x) - stress.log_speed(0.0, x))
        halfway = (z[x == low][0] + z[-1]) / 2
        return low, float(x[np.argmin(np.abs(z - halfway))]), self.top

    def _conditions(self, level: float) -> Row:
        in_use = dict(self.precision.model.structure.use)
        return {**in_use, **self.conditions, self.name: level}

    def of_unit(self, level: float, stop_at: float | None = None, model: Any = None) -> Expected:
        key = (level, stop_at or self.stop_at, model or self.precision.model)
        if key not in self._known:
            found = describe(
                key[2], Plan.stated(n=1, stop_at=key[1], conditions=self._conditions(level))
            )
            self._known[key] = Expected(found.information, found.failures)
        return self._known[key]

    def information(self, plan: Allocation, stop_at: float | None = None, model: Any = None) -> Any:
        pairs = zip(plan.levels, plan.sizes, strict=True)
        return sum(size * self.of_unit(level, stop_at, model).information for level, size in pairs)

    def best_split(self, n: int, low: float) -> Allocation:
        """The whole numbers of units for these levels."""
        levels = self._levels(low)
        middle = [max(round(self.middle_share * n), 1)] if self.levels == 3 else []
        rest = n - sum(middle)
        first = np.unique(np.linspace(1, rest - 1, min(max(rest - 1, 0), _MOST_SPLITS)).astype(int))
        sizes = np.stack([first, *(size + 0 * first for size in middle), rest - first], axis=1)
        each = [self.of_unit(level) for level in levels]
        sizes = sizes[(sizes * [x.failures for x in each] >= self.min_failures).all(axis=1)]
        unit = np.array([x.information for x in each])
        if not len(sizes) or math.isinf(self.precision.variance(unit.sum(axis=0))):
            return Allocation(math.inf, levels, ())
        scale = np.sqrt(np.diag(unit.sum(axis=0)))
        gradient = self.precision.value_and_gradient[1] / scale
        information = np.tensordot(sizes, unit / np.outer(scale, scale), 1)
        variances = np.linalg.solve(information, gradient[None, :, None])[..., 0] @ gradient
        best = np.argmin(variances)
        return Allocation(float(variances[best]), levels, tuple(sizes[best].tolist()))

    def best(self, n: int) -> Allocation:
        """A coarse grid of low levels, and then ever finer steps around the best."""
        last = len(self.candidates) - 1
        step = math.ceil(last / _COARSE)
        positions = list(range(0, last, step))
        while True:
            best = min(positions, key=lambda i: self.best_split(n, self.candidates[i]).variance)
            if step == 1:
                return self.best_split(n, self.candidates[best])
            step = math.ceil(step / 2)
            positions = [best, max(best - step, 0), min(best + step, last)]

    def _price(self, plan: Allocation, stop_at: float) -> Row:
        pairs = zip(plan.levels, plan.sizes, strict=True)
        failures = sum(size * self.of_unit(level, stop_at).failures for level, size in pairs)
        return priced(self.cost, sum(plan.sizes), failures, stop_at)

    def _size(self, n: int | None, ratio: float | None) -> int:
        most = limits.SCHEME_LENGTH
        if n is not None and ratio is not None:
            raise InputError("give n or the ratio, and the other is found. Leave one out.")
        if n is not None:
            return checks.whole("n", n, self.levels, most)
        if ratio is None:
            if self.cost is None or math.isinf(budget := self.cost.budget):
                raise InputError("give the units (--n), the precision (--ratio) or a budget.")

            def is_over(size: int) -> bool:
                plan = self.best(size)
                return bool(plan.sizes) and self._price(plan, self.stop_at)["cost"] > budget

            return max((least_whole(is_over, 100, self.levels, most) or most + 1) - 1, self.levels)
        wanted = self.precision.variance_for(ratio)
        largest = self.best(most).variance
        guess = int(min(most * largest / wanted, most))
        found = least_whole(
            lambda size: self.best(size).variance <= wanted, guess, self.levels, most
        )
        if found is None:
            raise NoAnswerError(
                f"no size reaches this ratio. With {units_words(most)} it is "
                f"{self.precision.ratio(largest):.4g}. Ask for less, or test for longer."
            )
        return found

    def planned(self, n: int | None, ratio: float | None) -> Planned:
        n = self._size(n, ratio)
        best = self.best(n)
        if not best.sizes:
            raise NoAnswerError(
                f"too few units fail. Even with all {n:,} at the highest level, "
                f"{n * self.of_unit(self.top).failures:.3g} are expected to. Test more units or "
                "for longer, or ask for fewer failures at each level."
            )
        labels = ("low", "high") if self.levels == 2 else ("low", "middle", "high")
        arms: list[Row] = []
        for label, level, size in zip(labels, best.levels, best.sizes, strict=True):
            share = self.of_unit(level).failures
            arms.append(
                {
                    "arm": label,
                    "conditions": self._conditions(level),
                    "n": size,
                    "failures": size * share,
                    "chance_of_none": max(1 - share, 0) ** size,
                }
            )
        numbers = {
            "arms": arms,
            "n": n,
            "stop_at": self.stop_at,
            "log_se": math.sqrt(best.variance),
            "ratio": self.precision.ratio(best.variance),
            "level": self.precision.level,
            **self._price(best, self.stop_at),
        }
        *others, last = (
            f"{units_words(size)} at {self._level_words(level)}"
            for level, size in zip(best.levels, best.sizes, strict=True)
        )
        time = time_words(self.stop_at, self.time_unit)
        sentence = f"Test {', '.join(others)} and {last}, for {time}."
        check_budget(self.cost, numbers, sentence)
        by_label = {arm["arm"]: {key: arm[key] for key in ("n", "conditions")} for arm in arms}
        plan = Plan.stated(stop_at=self.stop_at, arms=by_label)
        return Planned(
            title="Accelerated test",
            sentence=sentence,
            reason=f"In use, {self.precision.promise(best.variance)}",
            numbers=numbers,
            plan=plan,
            model=self.precision.model,
            find_evidence=lambda: self._evidence(best, arms, plan),
            study=self.precision.study,
            cost=self.cost,
            time_unit=self.time_unit,
        )

    def _level_words(self, level: float) -> str:
        for stress in self.precision.model.structure.stresses:
            if stress.condition == self.name and stress.relation in THERMAL:
                return stress.in_words(level)
        return f"{self.name} = {level:g}"

    def _acceleration(self, level: float) -> Row:
        """How many times as fast a unit ages at this level as in use."""
        model = self.precision.model
        own = [x for x in model.structure.stresses if x.condition == self.name]
        if not own or any(x.parameter not in model.params for x in own):
            return {}
        logs = (float(x.log_speed(model.params[x.parameter], np.array(level))) for x in own)
        return {"acceleration": math.exp(sum(logs))}

    def _trade(self, best: Allocation) -> Section:
        rows = []
        for time in (self.stop_at * factor for factor in TRADE):
            scale = self.precision.variance(self.information(best, time)) / best.variance
            if math.isfinite(scale):
                sizes = tuple(math.ceil(size * scale - 1e-6) for size in best.sizes)
                price = self._price(best._replace(sizes=sizes), time)
                rows.append({"stop_at": time, "n": sum(sizes)} | price)
        return Section("Units against time, for the same levels and precision", rows)

    def _evidence(self, best: Allocation, arms: list[Row], plan: Plan) -> Evidence:
        def under(model: Model) -> np.ndarray:
            return np.asarray(self.information(best, model=model))

        rows = [
            {"arm": arm["arm"], self.name: arm["conditions"][self.name]}
            | self._acceleration(arm["conditions"][self.name])
            | {key: arm[key] for key in ("n", "failures")}
            | {"chance_of_none": round(arm["chance_of_none"], 4)}
            for arm in arms
        ]
        trade = self._trade(best)
        check, warnings = self.precision.check(plan, best.variance)
        if best.levels[0] == self.use:
            warnings.append("Enough units fail at the use condition that acceleration adds little.")
        sections = {
            "levels": Section("The levels, with their expected failures", rows),
            "trade": trade,
            "sensitivity": self.precision.sensitivity(under),
            "check": check,
        }
        n = sum(best.sizes)
        lows = sorted(
            {*self.candidates[:: math.ceil(len(self.candidates) / _COARSE)], best.levels[0]}
        )
        errors = {low: math.sqrt(self.best_split(n, low).variance) for low in lows}
        near = {low: error for low, error in errors.items() if error < 3 * min(errors.values())}
        by_level = {"": (list(near), list(near.values()))}
        by_time = {"": ([x["stop_at"] for x in trade.rows], [x["n"] for x in trade.rows])}
        mark = (best.levels[0], math.sqrt(best.variance))
        error = f"standard error of ln {self.precision.text}"
        curves = [
            Curves("Precision against the low level", self.name, error, by_level, mark),
            Curves("Units against time", "time", "units", by_time, (self.stop_at, n)),
        ]
        return Evidence(sections, curves, warnings)
