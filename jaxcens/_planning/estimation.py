"""The least size, or the least time, at which a test estimates a target precisely enough."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._design.cost import Cost
from jaxcens._design.description.describe import describe, why_not_exact
from jaxcens._design.description.precision import confounded
from jaxcens._models.identifiability import check_identified
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._models.model import Model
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
from jaxcens._planning.precision import Precision
from jaxcens._plans.stated.pairing import arm_covariates, check_pairing, exposures
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.words import plan_in_words

_OF_EACH_UNIT = {"stop_at", "times", "inspected", "lost", "group_size", "conditions", "masked"}
_OF_EACH_UNIT |= {"accelerate_at", "n"}
"""Under these keys the units act alone, so that the information is proportional to n."""
_SIMULATED = 20_000


class Expected(NamedTuple):
    information: np.ndarray
    """It is by point of the priors."""
    failures: float


@dataclass(frozen=True)
class Estimation:
    precision: Precision
    keys: Mapping[str, Any]
    """The keys of the plan, which may lack ``n`` or ``stop_at``."""
    failure_share: float | None = None
    """m as a share of n, rounded up."""
    cost: Cost | None = None
    time_unit: str | None = None
    _known: dict[Any, Expected] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.failure_share is not None:
            checks.number("failure_share", self.failure_share, 1e-9, 1, closed=True)
            if "m" in self.keys:
                raise InputError("m and failure_share both give the failures. Keep one.")
        parts = [*self.keys.get("arms", {}).values(), self.keys.get("accelerated", {})]
        if self.keys.get("joint") or any("n" in own or "scheme" in own for own in parts):
            raise InputError("the arms must share one n here. For other plans, use describe.")
        plan = self.plan(self.keys.get("n") or max(self._fewest, 1000))
        model = self.precision.model.central
        if "stop_at" in self.keys or "n" not in self.keys:
            check_pairing(model, plan)
        check_identified(model.structure, model.free, exposures(model.structure, plan))

    @property
    def _fewest(self) -> int:
        withdrawn = np.sum(self.keys.get("withdraw", 0)) * len(
            checks.several(self.keys.get("times"))
        )
        counts = (self.keys.get(key, 0) for key in ("m", "min_failures", "unseen"))
        return int(max(*counts, withdrawn, 1))

    def plan(self, n: int) -> Plan:
        share = self.failure_share
        m = {} if share is None else {"m": math.ceil(share * n - 1e-9)}
        return Plan.stated(**{**self.keys, "n": n, **m})

    def at_time(self, stop_at: float) -> "Estimation":
        return replace(self, keys={**self.keys, "stop_at": stop_at})

    def expected(self, n: int, model: Model | None = None) -> Expected:
        """A large test is taken as a multiple of a smaller one, wherever it can scale."""
        plan = self.plan(n)
        size = n
        if all(arm.given.keys() <= _OF_EACH_UNIT for arm in plan.arms):
            size = 20 if "lost" in self.keys else 1
        elif "m" not in self.keys and "withdraw" not in self.keys:
            size = min(n, limits.DESIGN_UNITS)
        model = model or self.precision.model
        if (size, model) not in self._known:
            small = self.plan(size)
            count = None if why_not_exact(small) is None else _SIMULATED
            found = [describe(point, small, replications=count) for point in model.points]
            self._known[size, model] = Expected(
                np.array([x.information for x in found]), fmean(x.failures for x in found)
            )
        information, failures = self._known[size, model]
        return Expected(information * n / size, failures * n / size)

    def variance(self, n: int) -> float:
        try:
            return self.precision.variance(self.expected(n).information)
        except InputError:
            if n >= 1000:
                raise
            return math.inf  # The plan's other keys need more units.

    def price(self, n: int) -> Row:
        if self.cost is None:
            return {}
        plan = self.plan(min(n, limits.DESIGN_UNITS))
        duration = fmean(describe(point, plan).duration for point in self.precision.model.points)
        return priced(self.cost, self.plan(n).units, self.expected(n).failures, duration)

    @property
    def _most(self) -> int:
        is_scaled = "m" not in self.keys and "withdraw" not in self.keys
        return limits.SCHEME_LENGTH if is_scaled else max(limits.DESIGN_UNITS, self._fewest)

    def least_size(self, wanted: float) -> int | None:
        trial = min(max(50, 2 * self._fewest), self._most)
        guess = int(min(trial * self.variance(trial) / wanted, self._most))
        return least_whole(lambda n: self.variance(n) <= wanted, guess, self._fewest, self._most)

    def _least_time(self, n: int, wanted: float) -> float:
        from scipy.optimize import brentq

        model = self.precision.model.central
        hazards = np.array([1e-3 / n, 0.1, 1, 25])
        every = [Lifetimes(model, own) for own in arm_covariates(model.structure, self.plan(n))]
        times = np.concatenate([lives.times_at(hazards)[0] for lives in every])
        times = times[np.isfinite(times) & (times > 0)]
        longest = times.max() * (1000 if len(times) < len(every) * len(hazards) else 1)
        if not (best := self.at_time(longest).variance(n)) <= wanted:
            self.at_time(longest)._require_estimate(n)
            needed = self.at_time(longest).least_size(wanted)
            raise NoAnswerError(
                f"no length of test reaches this ratio with {units_words(n)}. With no time limit "
                f"the ratio is {self.precision.ratio(best):.4g}. Ask for less, or test "
                f"{'more' if needed is None else f'at least {needed:,}'} units."
            )

        def excess(log_time: float) -> float:
            return min(math.log(self.at_time(math.exp(log_time)).variance(n) / wanted), 1e3)

        shortest = math.log(times.min())
        while excess(shortest) < 0:
            shortest -= 5
        return math.exp(brentq(excess, shortest, math.log(longest), xtol=1e-8) + 2e-8)

    def _largest_within_budget(self) -> int:
        assert self.cost is not None
        budget = self.cost.budget
        over = least_whole(lambda n: self.price(n)["cost"] > budget, 50, self._fewest, self._most)
        return self._most if over is None else max(over - 1, self._fewest)

    def planned(self, ratio: float | None) -> Planned:
        n = self.keys.get("n")
        if ratio is None:
            if n is None and (self.cost is None or math.isinf(self.cost.budget)):
                raise InputError("give the precision to reach (--ratio), or a budget.")
            return self._planned(n or self._largest_within_budget())
        wanted = self.precision.variance_for(ratio)
        if n is not None:
            if self.keys.keys() & {"stop_at", "times"}:
                raise InputError(
                    "the plan has both its size and its time, so there is nothing to find. "
                    "Leave out one of them, or leave out the ratio."
                )
            return self.at_time(self._least_time(n, wanted))._planned(n)
        if (n := self.least_size(wanted)) is None:
            self._require_estimate(self._most)
            raise NoAnswerError(
                f"no size reaches this ratio. With {units_words(self._most)} it is "
                f"{self.precision.ratio(self.variance(self._most)):.4g}. Ask for less, or let the "
                "test see more failures."
            )
        return self._planned(n)

    def _sentence(self, plan: Plan) -> str:
        arm = plan.arms[0]
        size = units_words(arm.n)
        if arm.group_size > 1:
            size = f"{arm.n:,} groups of {arm.group_size} units"
        size += " in each arm" if len(plan.arms) > 1 else ""
        end = self.keys.get("stop_at") or self.keys.get("times", [None])[-1]
        ends = [f"for {time_words(end, self.time_unit)}"] if end else []
        ends += [f"until {arm.m} have failed"] if "m" in arm.given else []
        first = ", whichever comes first" if len(ends) == 2 else ""
        sentence = f"Test {size} {' or '.join(ends) or 'until all have failed'}{first}."
        is_plain = self.keys.keys() <= {"n", "m", "stop_at"}
        return sentence if is_plain else f"{sentence} {plan_in_words(plan.description())}"

    def _require_estimate(self, n: int) -> None:
        if math.isinf(self.variance(n)):
            names = confounded(self.expected(n).information[0], self.precision.model.free)
            raise NoAnswerError(
                f"this test cannot estimate {names} together. Fix one of them, or let the test "
                "see more: more failures, or more inspections."
            )

    def _planned(self, n: int) -> Planned:
        self._require_estimate(n)
        variance = self.variance(n)
        plan = self.plan(n)
        numbers = {
            "n": n,
            **({"m": plan.arms[0].m} if "m" in plan.arms[0].given else {}),
            "stop_at": self.keys.get("stop_at") or self.keys.get("times", [None])[-1],
            "ratio": self.precision.ratio(variance),
            "log_se": math.sqrt(variance),
            "failures": self.expected(n).failures,
            "level": self.precision.level,
            **self.price(n),
        }
        check_budget(self.cost, numbers, self._sentence(plan))
        return Planned(
            title="Test for estimation",
            sentence=self._sentence(plan),
            reason=f"About {numbers['failures']:.3g} will fail. {self.precision.promise(variance)}",
            numbers=numbers,
            plan=plan,
            model=self.precision.model,
            find_evidence=lambda: self._evidence(n),
            study=self.precision.study,
            cost=self.cost,
            time_unit=self.time_unit,
        )

    def _row(self, n: int) -> Row:
        ratio = self.precision.ratio(self.variance(n))
        return {"n": n, "failures": self.expected(n).failures, "ratio": ratio} | self.price(n)

    def _evidence(self, n: int) -> Evidence:
        variance = self.variance(n)
        sizes = sorted({min(max(round(n * x), self._fewest), self._most) for x in TRADE})
        by_size = [self._row(size) for size in sizes if math.isfinite(self.variance(size))]
        trade = Section("Units against precision", by_size)
        line = {"": ([row["n"] for row in by_size], [row["ratio"] for row in by_size])}
        curves = [Curves(trade.title, "units", "ratio", line, (n, self.precision.ratio(variance)))]
        if time := self.keys.get("stop_at"):
            rows = []
            for factor in TRADE:
                try:
                    other = self.at_time(time * factor)
                except InputError:  # That time comes before another of the plan.
                    continue
                if size := other.least_size(variance * (1 + 1e-9)):
                    rows.append({"stop_at": time * factor} | other._row(size))
            trade = Section("Units against time, for the same precision", rows)
            line = {"": ([row["stop_at"] for row in rows], [row["n"] for row in rows])}
            curves.insert(0, Curves(trade.title, "time", "units", line, (time, n)))
        sensitivity = self.precision.sensitivity(lambda model: self.expected(n, model).information)
        check, warnings = self.precision.check(
            self.plan(n), self.expected(n, self.precision.model.central).information
        )
        return Evidence(
            {"trade": trade, "sensitivity": sensitivity, "check": check}, curves, warnings
        )
