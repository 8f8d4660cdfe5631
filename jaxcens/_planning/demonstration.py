"""Tests that pass with at most c failures among n units by the time T.

With p = F(T) for the worst product that meets the requirement, and B(c; n, p) the binomial chance
of at most c failures, a pass shows the requirement at the level 1 - B(c; n, p) (Meeker and Escobar
1998, section 10.6). A product is r times better if each of its lives is r times as long, and then
passes with the chance B(c; n, F(T / r)). Nothing here needs JAX.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.view import LEGEND, Measured
from jaxcens._design.cost import Cost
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
    with_wrong_values,
)
from jaxcens._planning.requirement import Requirement

MOST_UNITS = 10**7
_MOST_FAILURES = 10_000
_BETTER = (1.0, 1.5, 2.0, 3.0, 5.0)
_TESTS = 20_000


def level_reached(failures: Any, n: Any, share: Any) -> Any:
    """1 - B(c; n, p)."""
    from scipy.special import betainc

    return betainc(failures + 1, n - failures, share)


def least_units(failures: Any, share: float, level: float) -> np.ndarray:
    """There is a number for each c. It is above ``MOST_UNITS`` where no size is enough."""
    below = np.asarray(failures)
    above = np.full(below.shape, MOST_UNITS + 1)
    while (is_open := above - below > 1).any():
        middle = (below + above + 1) // 2
        is_enough = level_reached(failures, middle, share) >= level - 1e-12
        above = np.where(is_open & is_enough, middle, above)
        below = np.where(is_open & ~is_enough, middle, below)
    return above


class Test(NamedTuple):
    n: int
    stop_at: float
    failures: int


@dataclass(frozen=True)
class Demonstration:
    requirement: Requirement
    level: float
    cost: Cost | None = None
    time_unit: str | None = None
    seed: int = 0

    def _checked_time(self, stop_at: float | None) -> float | None:
        stop_at = None if stop_at is None else checks.number("stop_at", stop_at, 0)
        if self.requirement.model is not None:
            return stop_at
        time = self.requirement.point[0]
        if stop_at not in (None, time):
            raise InputError(
                f"with no family, the test must last as long as the requirement, {time:g}. "
                "To trade units for time, name a family and its shape."
            )
        return time

    def _too_few_failures(self, stop_at: float, failures: int) -> NoAnswerError:
        best = level_reached(failures, MOST_UNITS, self.requirement.failed_by(stop_at))
        return NoAnswerError(
            f"next to no unit fails by {stop_at:g}, so even {MOST_UNITS:,} units reach only the "
            f"level {best:.3g}. Test for longer."
        )

    def size_for(self, stop_at: float, failures: int) -> int:
        n = int(least_units(failures, float(self.requirement.failed_by(stop_at)), self.level))
        if n > MOST_UNITS:
            raise self._too_few_failures(stop_at, failures)
        return n

    def time_for(self, n: Any, failures: int) -> np.ndarray:
        from scipy.special import betaincinv

        return self.requirement.time_by(betaincinv(failures + 1, n - failures, self.level))

    def reached(self, test: Test) -> float:
        return float(level_reached(test.failures, test.n, self.requirement.failed_by(test.stop_at)))

    def passing(self, test: Test, better: Any) -> Any:
        """The chance of a pass. Without a family, ``better`` divides the share that fails."""
        if self.requirement.model is None:
            share = self.requirement.point[1] / np.asarray(better)
        else:
            share = self.requirement.failed_by(test.stop_at / np.asarray(better))
        return 1 - level_reached(test.failures, test.n, np.minimum(share, 1))

    def _price(self, test: Test) -> Row:
        failures = test.n * float(self.requirement.failed_by(test.stop_at))
        return priced(self.cost, test.n, failures, test.stop_at)

    def _cheapest(self, failures: int) -> Test:
        if self.cost is None:
            raise InputError(
                "give the test's length (--stop-at) or its units (--n), and the other is found. "
                "With prices (--cost), both are."
            )
        if not self.cost.unit or not self.cost.time:
            raise InputError("to choose both the units and the time, give a price for each.")
        sizes = failures + np.unique(np.r_[1:2000, np.geomspace(2000, 1e6, 2000)].astype(int))
        times = self.time_for(sizes, failures)
        prices = self.cost.of(sizes, sizes * self.requirement.failed_by(times), times)
        best = np.argmin(np.where(times > 0, np.nan_to_num(prices, nan=np.inf), np.inf))
        return Test(int(sizes[best]), float(times[best]), failures)

    def _test(self, failures: int, stop_at: float | None, n: int | None) -> Test:
        if n is None:
            if stop_at is None:
                return self._cheapest(failures)
            return Test(self.size_for(stop_at, failures), stop_at, failures)
        if stop_at is not None:
            return Test(n, stop_at, failures)
        return Test(n, float(self.time_for(n, failures)), failures)

    def demonstration(self, failures: int, stop_at: float | None, n: int | None) -> Planned:
        failures = checks.whole("failures", failures, 0, _MOST_FAILURES)
        n = None if n is None else checks.whole("n", n, failures + 1, MOST_UNITS)
        test = self._test(failures, self._checked_time(stop_at), n)
        if not 0 < test.stop_at < math.inf:
            best = level_reached(failures, test.n, self.requirement.failed_by(1e300))
            raise NoAnswerError(
                f"no length of test reaches this level with {units_words(test.n)}. The best that "
                f"can be reached is {best:.3g}. Test more units."
            )
        if self.reached(test) < self.level - 1e-9:
            raise NoAnswerError(
                f"this test reaches only the level {self.reached(test):.4g}. The level "
                f"{self.level:g} needs {units_words(self.size_for(test.stop_at, failures))}."
            )
        return self._planned("Demonstration test", test, None)

    def acceptance(self, stop_at: float, good: float, power: float) -> Planned:
        """The least n, and then the least c. The least n for the level rises with c."""
        if self.requirement.model is None:
            raise InputError("how often a better product fails depends on the family. Name one.")
        stop_at = checks.number("stop_at", stop_at, 0)
        good = checks.number("good", good, 1)
        power = checks.number("power", power, 0, 1)
        share, good_share = self.requirement.failed_by([stop_at, stop_at / good])
        for most in (50, _MOST_FAILURES):
            failures = np.arange(most + 1)
            sizes = least_units(failures, share, self.level)
            powers = np.where(sizes > MOST_UNITS, 0, 1 - level_reached(failures, sizes, good_share))
            if (powers >= power).any():
                first = int(np.argmax(powers >= power))
                return self._planned(
                    "Acceptance test", Test(int(sizes[first]), stop_at, first), good
                )
        if sizes[0] > MOST_UNITS:
            raise self._too_few_failures(stop_at, 0)
        raise NoAnswerError(
            f"no test tells these two products apart so well. The best power is {powers.max():.3g},"
            f" with {sizes[powers.argmax()]:,} units. Raise good, or change the test's length."
        )

    def _planned(self, title: str, test: Test, good: float | None) -> Planned:
        numbers = test._asdict() | {"level": self.reached(test)}
        reason = (
            f"A pass shows, with {100 * numbers['level']:.3g}% confidence, that {self.requirement}."
        )
        if good is not None:
            numbers["power"] = float(self.passing(test, good))
            chance = f"{100 * numbers['power']:.3g}%"
            reason += (
                f" A product that lasts {good:g} times as long passes with a chance of {chance}."
            )
        numbers |= self._price(test)
        rules = {0: "none fails", 1: "at most 1 fails"}
        where = "".join(
            f" at {name} = {value}"
            for name, value in self.requirement.conditions.get("conditions", {}).items()
        )
        sentence = (
            f"Test {units_words(test.n)} for {time_words(test.stop_at, self.time_unit)}{where}. "
            f"The test passes if {rules.get(test.failures, f'at most {test.failures} fail')}."
        )
        check_budget(self.cost, numbers, sentence)
        plan = self.requirement.plan(min(test.n, limits.UNITS), test.stop_at)
        return Planned(
            title,
            sentence,
            reason,
            numbers,
            plan,
            self.requirement.model,
            lambda: self._evidence(test, good),
            cost=self.cost,
            time_unit=self.time_unit,
        )

    def _neighbours(self, test: Test) -> list[Test]:
        """The least tests of this length that allow fewer or more failures."""
        failures = np.arange(max(test.failures - 1, 0), test.failures + 3)
        share = float(self.requirement.failed_by(test.stop_at))
        pairs = zip(
            least_units(failures, share, self.level).tolist(), failures.tolist(), strict=True
        )
        return [test if c == test.failures else Test(n, test.stop_at, c) for n, c in pairs]

    def _trade(self, test: Test, factors: Any) -> list[Row]:
        rows = []
        for time in test.stop_at * np.asarray(factors):
            n = int(least_units(test.failures, float(self.requirement.failed_by(time)), self.level))
            if n <= MOST_UNITS:
                price = self._price(Test(n, time, test.failures))
                rows.append({"stop_at": float(time), "n": n} | price)
        return rows

    def _check(self, test: Test, ratios: list[float]) -> list[Row]:
        """A test fails if failure c + 1 comes by T. It is drawn through the inverse of F."""
        rng = np.random.default_rng(self.seed)
        shares = rng.beta(test.failures + 1, test.n - test.failures, _TESTS)
        rows = []
        for ratio in ratios:
            if self.requirement.model is None:
                passed = float(np.mean(shares * ratio > self.requirement.point[1]))
            else:
                passed = float(np.mean(self.requirement.time_by(shares) * ratio > test.stop_at))
            simulated = Measured(passed, math.sqrt(passed * (1 - passed) / _TESTS))
            promised = float(self.passing(test, ratio))
            rows.append({"times_better": ratio, "promised": promised, "simulated": simulated})
        return rows

    def _evidence(self, test: Test, good: float | None) -> Evidence:
        model = self.requirement.model
        neighbours = self._neighbours(test)
        ratios = sorted({*_BETTER, good or 1.0})
        passing = [
            {"failures": x.failures, "n": x.n}
            | {f"{ratio:g} times": round(float(self.passing(x, ratio)), 3) for ratio in ratios}
            for x in neighbours
        ]
        meaning = "lasts so many times as long as" if model else "fails so many times less than"
        note = f"Each column is for a product that {meaning} the requirement allows."
        grid = np.linspace(0.5, ratios[-1], 100)
        lines: Any = {
            f"n = {x.n}, c = {x.failures}": (grid, self.passing(x, grid)) for x in neighbours
        }
        sections = {"passing": Section("The chance of a pass", passing, note, 2)}
        curves = [Curves("The chance of a pass", "times better than required", "chance", lines)]
        if model is not None:
            wrong = [
                {"planning_value": name, "if_it_is": value, "level_reached": other.reached(test)}
                for name, value, own in with_wrong_values(model, self.requirement.name)
                for other in [replace(self, requirement=self.requirement.under(own))]
            ]
            trade = Section("Units against time, for the same level", self._trade(test, TRADE))
            sensitivity = Section("If a planning value is wrong", wrong, keys=2)
            sections = {"trade": trade, **sections, "sensitivity": sensitivity}
            fine = self._trade(test, np.geomspace(TRADE[0], TRADE[-1], 80))
            line = {"": ([x["stop_at"] for x in fine], [x["n"] for x in fine])}
            curves.insert(0, Curves(trade.title, "time", "units", line, (test.stop_at, test.n)))
        title = f"The share of {_TESTS:,} simulated tests that pass"
        sections["check"] = Section(title, self._check(test, [1.0, good or 2.0]), LEGEND)
        return Evidence(sections, curves)
