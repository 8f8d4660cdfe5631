"""The stress levels of an accelerated test, and the units at each.

All units run until T, at levels between the use condition and the highest allowed. The plan
minimises V at the use condition, or the determinant of the covariance. A compromise has a middle
level, halfway on the relation's own scale and with a set share, so that the relation can be checked
(Meeker and Escobar 1998, chapter 20; Nelson 1990, chapter 6).
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, NoAnswerError, unknown
from jaxcens._design.cost import Cost
from jaxcens._design.description.precision import confounded
from jaxcens._engine import batches
from jaxcens._models.conditions import Profile
from jaxcens._models.model import Model
from jaxcens._models.stress import THERMAL
from jaxcens._numerics.whole_roots import least_whole
from jaxcens._planning.answer import Row, priced, units_words
from jaxcens._planning.optimum import SCALE, Found, Goal, Search, Shares, Space
from jaxcens._planning.precision import Precision
from jaxcens._plans.stated.pairing import arm_covariates, check_pairing
from jaxcens._plans.stated.plan import Plan


class Allocation(NamedTuple):
    """A plan in round levels and whole units. It has no sizes if none keeps the limits."""

    variance: float
    plan: Shares
    """Its shares are the numbers of units."""
    failures: np.ndarray
    """By level and step, for one unit."""

    @property
    def n(self) -> int:
        return int(self.plan.shares.sum())


@dataclass(frozen=True)
class Accelerated:
    precision: Precision
    highest: Mapping[str, float]
    stop_at: float
    levels: int | None = None
    """Without a number, the plan has as many as are best."""
    middle_share: float = 0.2
    min_failures: float = 0.0
    """The fewest that each level is expected to see."""
    conditions: Mapping[str, Any] = field(default_factory=dict)
    """Others, which all units share."""
    criterion: str | None = None
    step_from: Mapping[str, float] = field(default_factory=dict)
    cost: Cost | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        structure = self.model.structure
        if not isinstance(self.highest, Mapping) or not self.highest:
            raise InputError("give the highest level of each stress, such as celsius=120.")
        if not structure.conditions or structure.arms:
            raise InputError("the model must be one product under a stress. Add stress and use.")
        for name, top in self.highest.items():
            if name not in structure.conditions:
                raise unknown("condition in highest", name, structure.conditions)
            if self.use[name] is None:
                raise InputError(f"give the value of {name} in use.")
            if checks.number("highest", top) <= self.use[name]:
                raise InputError(
                    f"the highest {name}, {top:g}, is not above its value in use, "
                    f"{self.use[name]:g}. Raise it."
                )
        checks.number("stop_at", self.stop_at, 0)
        checks.whole("levels", 2 if self.levels is None else self.levels, 2, 3)
        checks.number("middle_share", self.middle_share, 0, 1)
        checks.number("min_failures_per_level", self.min_failures, 0, 1e9, closed=True)
        if self.criterion is not None:
            checks.choice("criterion", self.criterion, ["det"])
        for stress in structure.stresses:
            if stress.condition not in self.highest and stress.parameter in self.model.free:
                raise InputError(
                    f"{stress.condition} does not vary, so {stress.parameter} has no estimate. "
                    "Give its highest level, or make it fixed."
                )
        if self.step_from:
            self._check_step()

    def _check_step(self) -> None:
        if len(self.highest) > 1 or self.levels == 3:
            raise InputError("a step is between two levels of one stress. Leave out the others.")
        if not all(Profile.parse(x).is_constant for x in self.conditions.values()):
            raise InputError("beside a step, the other conditions must be constant.")
        for name, level in self.step_from.items():
            if name not in self.highest:
                raise unknown("condition in step_from", name, self.highest)
            if checks.number("step_from", level) >= self.highest[name]:
                raise InputError(f"the step starts at {level:g}, not below the highest. Lower it.")

    @property
    def model(self) -> Model:
        return self.precision.model.central

    @property
    def use(self) -> dict[str, Any]:
        return dict(self.model.structure.use)

    @cached_property
    def ends(self) -> np.ndarray:
        """The values at which the axes start, and those at which they end."""
        if self.step_from:
            return np.array([[0], [self.stop_at]])
        return np.array([[self.use[name] for name in self.highest], list(self.highest.values())])

    def values_at(self, points: np.ndarray) -> np.ndarray:
        found = self.ends[0] + points * (self.ends[1] - self.ends[0])
        return np.vectorize(lambda x: float(f"{x:.12g}"))(found)

    def conditions_at(self, point: np.ndarray) -> Row:
        values = self.values_at(point).tolist()
        own = dict(zip(self.highest, values, strict=True))
        for name, level in self.step_from.items():
            own[name] = Profile((0, values[0]), (level, self.highest[name])).written
        in_use = {x.condition: x.level_in_use for x in self.model.structure.stresses if x.level}
        return {**self.use, **in_use, **self.conditions, **own}

    def log_speed(self, name: str, level: Any, effect: float | None = None) -> Any:
        """It is 0 for a condition that only a formula reads."""
        own = (x for x in self.model.structure.stresses if x.condition == name)
        params = self.model.params
        return sum(
            x.log_speed(params.get(x.parameter, np.nan) if effect is None else effect, level)
            for x in own
        )

    def level_words(self, name: str, level: float) -> str:
        for stress in self.model.structure.stresses:
            if stress.condition == name and stress.relation in THERMAL:
                return stress.in_words(level)
        return f"{name} = {level:g}"

    def _space(self) -> Space:
        """Covariates are linear in the point, so a few points inside the cube settle them."""
        axes = len(self.ends.T)
        found = []
        for point in 0.25 + 0.5 * np.eye(axes + 1, axes, -1):
            plan = Plan.stated(n=1, stop_at=self.stop_at, conditions=self.conditions_at(point))
            check_pairing(self.model, plan)
            found += arm_covariates(self.model.structure, plan)
        every: Any = batches.stacked(found)
        knots, levels = (2 * (x[1:] - x[0]) for x in (every.knots, every.levels))
        origin = found[0]._replace(
            knots=every.knots[0] - knots.sum(axis=0) / 4,
            levels=every.levels[0] - levels.sum(axis=0) / 4,
        )
        stop_at = np.float64(self.stop_at)
        return Space(self.model.structure, self.model.free, origin, knots, levels, stop_at)

    def search_for(self, precision: Precision) -> Search:
        scales = []
        for name, level in zip(self.highest, self.values_at(SCALE[:, None]).T, strict=True):
            z = self.log_speed(name, level, 1) - self.log_speed(name, level, 0)
            scales.append(z / z[-1] if np.ndim(z) else SCALE)
        params = batches.stacked([model.values() for model in precision.model.points])
        goal = Goal(params, precision.gradients, np.array(self.criterion is not None))
        return Search(self._space(), goal, None if self.step_from else np.array(scales))

    @cached_property
    def search(self) -> Search:
        return self.search_for(self.precision)

    @cached_property
    def _unlimited(self) -> Found:
        if self.levels is None:
            found = self.search.best
        else:
            found = self.search.fewest_points(self.middle_share if self.levels == 3 else 0)
        if math.isinf(found.loss):
            units = self.search.units(self.search.grid)
            if (failed := units.failures.sum(axis=-1).max()) < 1e-6:
                raise NoAnswerError(
                    f"too few units fail: at any level, the chance is at most {failed:.2g}. Test "
                    "for longer, or check the planning values."
                )
            if math.isfinite(self.search.goal.loss(every := units.information.mean(axis=0))):
                raise NoAnswerError("this model needs more levels. Leave levels or step_from out.")
            raise NoAnswerError(
                "at these planning values, no test can tell "
                f"{confounded(every[0], self.model.free)} apart. Fix one of them."
            )
        return found

    def _rounded(self, found: Shares, upward: bool) -> Shares:
        """Levels take about three digits, and those that then agree become one."""
        start, end = self.ends
        size = found.points[0] * end / 1000 if self.step_from else (end - start) / 200
        step = 10.0 ** np.floor(np.log10(np.maximum(size, 1e-9 * (end - start))))
        values = step * np.round(self.values_at(found.points) / step + 0.499 * upward)
        inside = np.clip((values - start) / (end - start), 0, 1)
        points = np.where(np.abs(found.points - 0.5) > 0.499, np.round(found.points), inside)
        if self.step_from:
            return Shares(np.clip(inside, 1e-4, 1 - 1e-4), found.shares)
        is_kept = found.shares > 1e-3
        is_kept[np.argmax(found.shares[:-2])] = is_kept[-1] = True
        points, place = np.unique(points[is_kept], axis=0, return_inverse=True)
        return Shares(points, np.bincount(place.ravel(), found.shares[is_kept]))

    def _whole(self, n: int, plan: Shares) -> Allocation:
        """Units move from level to level for as long as that helps."""
        units = self.search.units(plan.points)
        failures = units.failures.mean(axis=1)
        fewest = np.maximum(np.ceil(self.min_failures / (failures.min(axis=1) + 1e-300)), 1)
        is_free = (plan.shares != self.middle_share) | (self.levels != 3)
        sizes = np.where(is_free, fewest, np.maximum(np.round(plan.shares * n), 1))
        if sizes.sum() > n or (sizes < fewest).any():
            return Allocation(math.inf, plan._replace(shares=0 * sizes), failures)
        wanted = np.cumsum(is_free * np.maximum(plan.shares * n - sizes, 1e-9))
        sizes += np.diff(np.round(wanted / wanted[-1] * (n - sizes.sum())), prepend=0)
        each = np.eye(len(sizes))[is_free]
        moves = np.array([0 * sizes, *(a - b for a, b in itertools.permutations(each, 2))])
        step = max(n // 256, 1)
        while step:
            tried = sizes + step * moves
            tried = tried[(tried >= fewest).all(axis=1)]
            best = np.argmin(self.search.goal.loss(np.tensordot(tried, units.information, 1)))
            sizes = tried[best]
            step = step if best else step // 2
        variance = self.precision.variance(np.tensordot(sizes, units.information, 1))
        return Allocation(variance, plan._replace(shares=sizes), failures)

    def best(self, n: int) -> Allocation:
        found = self._unlimited.plan
        if self.min_failures:
            middle_share = self.middle_share if self.levels == 3 else 0
            found = self.search.fewest_points(middle_share, self.min_failures / n).plan
        ways = (False, True) if self.min_failures else (False,)
        return min((self._whole(n, self._rounded(found, x)) for x in ways), key=lambda x: x[0])

    def price(self, plan: Shares, time: float = 1) -> Row:
        """For a test that is ``time`` times as long."""
        if self.cost is None:
            return {}
        chances = self.search.units(plan.points, time=time).failures.mean(axis=1).sum(axis=1)
        return priced(self.cost, plan.shares.sum(), plan.shares @ chances, self.stop_at * time)

    def _size(self, n: int | None, ratio: float | None) -> int:
        most = limits.SCHEME_LENGTH
        if n is not None and ratio is not None:
            raise InputError("give n or the ratio, and the other is found. Leave one out.")
        if n is None and ratio is None and (self.cost is None or math.isinf(self.cost.budget)):
            raise InputError("give the units (--n), the precision (--ratio) or a budget.")
        least = len(self._rounded(self._unlimited.plan, False).shares)
        if n is not None:
            return checks.whole("n", n, least, most)
        if ratio is None:
            budget = self.cost.budget  # type: ignore[union-attr]

            def is_over(size: int) -> bool:
                found = self.best(size)
                return found.n > 0 and self.price(found.plan)["cost"] > budget

            return max((least_whole(is_over, 100, least, most) or most + 1) - 1, least)
        wanted = self.precision.variance_for(ratio)
        largest = self.best(most).variance
        guess = int(min(most * largest / wanted, most))
        found = least_whole(lambda size: self.best(size).variance <= wanted, guess, least, most)
        if found is None:
            raise NoAnswerError(
                f"no size reaches this ratio. With {units_words(most)} it is "
                f"{self.precision.ratio(largest):.4g}. Ask for less, or test for longer."
            )
        return found

    def allocation(self, n: int | None, ratio: float | None) -> Allocation:
        ends = self.search.units(self.search.grid[[0, -1]]).failures.mean(axis=1).sum(axis=1)
        mildest, harshest = ends[::-1] if self.step_from else ends
        if harshest < 0.999 * mildest:
            raise NoAnswerError(
                "at these planning values, fewer units fail at the highest level than at the "
                "lowest. Check the sign of each effect: a positive one shortens lives."
            )
        n = self._size(n, ratio)
        best = self.best(n)
        if not best.n and n * harshest >= 1:
            middle = ", give the middle level a larger share" if self.levels == 3 else ""
            raise NoAnswerError(
                f"no useful plan of {units_words(n)} expects {self.min_failures:g} failures at "
                f"each level. Ask for fewer{middle}, or test more units or for longer."
            )
        if best.plan.shares @ best.failures.sum(axis=1) < 1:
            raise NoAnswerError(
                f"too few units fail. Even with all {n:,} at the highest level, {n * harshest:.3g} "
                "are expected to. Test more units or for longer, or check the planning values."
            )
        return best
