"""An accelerated test in words, with the tables and plots that support it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from jaxcens._engine import batches
from jaxcens._engine.executor import executing, side_by_side
from jaxcens._models.model import Model
from jaxcens._planning.accelerated import Accelerated, Allocation
from jaxcens._planning.answer import (
    TRADE,
    Curves,
    Evidence,
    Planned,
    Row,
    Section,
    check_budget,
    time_words,
    units_words,
)
from jaxcens._plans.stated.plan import Plan


def planned(test: Accelerated, n: int | None, ratio: float | None) -> Planned:
    with executing():
        return _Answer(test, test.allocation(n, ratio)).planned()


@dataclass(frozen=True)
class _Answer:
    test: Accelerated
    best: Allocation

    @cached_property
    def step_at(self) -> float:
        return float(self.test.values_at(self.best.plan.points).item())

    def _labels(self) -> list[str]:
        shares = self.best.plan.shares
        lows = len(shares) - 1
        if self.test.levels == 3 and len(self.test.highest) == 1 and lows == 2:
            return ["low", "middle", "high"]
        return ["low"] * (lows == 1) + [f"level{i + 1}" for i in range(lows) if lows > 1] + ["high"]

    @cached_property
    def arms(self) -> list[Row]:
        labels = ["step"] if self.test.step_from else self._labels()
        chances = self.best.failures.sum(axis=1).tolist()
        return [
            {
                "arm": label,
                "conditions": self.test.conditions_at(point),
                "n": int(size),
                "failures": int(size) * chance,
                "chance_of_none": max(1 - chance, 0) ** int(size),
            }
            for label, point, size, chance in zip(labels, *self.best.plan, chances, strict=True)
        ]

    @cached_property
    def plan(self) -> Plan:
        arms = {arm["arm"]: {key: arm[key] for key in ("n", "conditions")} for arm in self.arms}
        own = arms.get("step") or {"arms": arms}
        return Plan.stated(stop_at=self.test.stop_at, **own)

    def _sentence(self) -> str:
        test = self.test
        time = time_words(test.stop_at, test.time_unit)
        for name, level in test.step_from.items():
            low, high = (test.level_words(name, x) for x in (level, test.highest[name]))
            return (
                f"Test {units_words(self.best.n)} for {time}: at {low} for the first "
                f"{time_words(self.step_at, test.time_unit)}, and then at {high}."
            )
        *others, last = (
            f"{units_words(arm['n'])} at "
            + " with ".join(test.level_words(x, arm["conditions"][x]) for x in test.highest)
            for arm in self.arms
        )
        return f"Test {', '.join(others)}{' and ' * bool(others)}{last}, for {time}."

    def _proof(self, efficiency: float | None) -> str:
        if efficiency is None:
            return ""
        test = self.test
        what = "joint precision of the parameters" if test.criterion else "variance"
        mean = ", on average over the priors" if test.precision.model.uncertain else ""
        gain = math.ceil(1000 * (1 / efficiency - 1)) / 10
        if gain < 2:
            return f" No plan is more than {max(gain, 0.1):g}% better in {what}{mean}."
        return f" Against the best plan, its efficiency is at least {efficiency:.1%}{mean}."

    def planned(self) -> Planned:
        test = self.test
        precision = test.precision
        best = self.best
        efficiency = test.search.efficiency(best.plan._replace(shares=best.plan.shares / best.n))
        numbers = {
            "arms": self.arms,
            "n": best.n,
            "stop_at": test.stop_at,
            **({"step_at": self.step_at} if test.step_from else {}),
            "log_se": math.sqrt(best.variance),
            "ratio": precision.ratio(best.variance),
            "level": precision.level,
            "efficiency": efficiency,
            **test.price(best.plan),
        }
        check_budget(test.cost, numbers, self._sentence())
        return Planned(
            title="Accelerated test",
            sentence=self._sentence(),
            reason=f"In use, {precision.promise(best.variance)}{self._proof(efficiency)}",
            numbers=numbers,
            plan=self.plan,
            model=precision.model,
            find_evidence=self._evidence,
            study=precision.study,
            cost=test.cost,
            time_unit=test.time_unit,
        )

    def _levels(self) -> Section:
        test = self.test
        each = [
            (arm["arm"], {x: arm["conditions"][x] for x in test.highest}, arm["n"], arm["failures"])
            for arm in self.arms
        ]
        if test.step_from:
            steps = zip((test.step_from, test.highest), self.best.failures[0], strict=True)
            labels = ("before the step", "after the step")
            n = self.best.n
            each = [(x, dict(y), n, float(n * z)) for x, (y, z) in zip(labels, steps, strict=True)]
        rows = []
        for label, levels, size, failures in each:
            log_speed = sum(test.log_speed(name, np.array(x)) for name, x in levels.items())
            is_known = not test.model.structure.depends and np.isfinite(log_speed)
            speed = {"acceleration": math.exp(log_speed)} if is_known else {}
            none = round(max(1 - failures / size, 0) ** size, 4)
            rows.append(
                {"arm": label, **levels, **speed}
                | {"n": size, "failures": failures, "chance_of_none": none}
            )
        return Section("The levels, with their expected failures", rows)

    def _trade(self) -> Section:
        test = self.test
        plan = self.best.plan
        rows = []
        for factor in TRADE:
            variance = test.precision.variance(test.search.information(plan, time=factor))
            if math.isfinite(variance):
                sizes = np.ceil(plan.shares * variance / self.best.variance - 1e-6)
                price = test.price(plan._replace(shares=sizes), factor)
                rows.append({"stop_at": test.stop_at * factor, "n": int(sizes.sum())} | price)
        return Section("Units against time, for the same levels and precision", rows)

    def _information(self, model: Model) -> np.ndarray:
        return self.test.search.information(
            self.best.plan, params=batches.stacked([model.values()])
        )

    def _efficiency(self, model: Model) -> Row:
        """Against the plan that one would choose who knew these values."""
        search = self.test.search_for(replace(self.test.precision, model=model))
        loss = search.goal.loss(self._information(model) / self.best.n)
        return {"efficiency": min(math.exp(search.fewest_points().loss - loss), 1.0)}

    def _step_curves(self) -> list[Curves]:
        search = self.test.search
        losses = search.losses_on_grid()
        times = self.test.values_at(search.grid)[:, 0]
        line = {"": (times.tolist(), np.exp(losses.min() - losses).tolist())}
        return [Curves("The time of the step", "time", "efficiency", line, (self.step_at, 1))]

    def _check_curves(self) -> list[Curves]:
        """Along each axis, the most that a unit is worth at any level of the other stresses."""
        test = self.test
        search = test.search
        plan = self.best.plan._replace(shares=self.best.plan.shares / self.best.n)
        side = len(np.unique(search.grid))
        curves = []
        for axis, name in enumerate(test.highest):
            values = np.unique(test.values_at(search.grid)[:, axis]).tolist()
            lines = {}
            for label, one in {"the best plan": search.best.plan, "this plan": plan}.items():
                worth = np.moveaxis(search.worth(one).reshape([side] * search.axes), axis, 0)
                lines[label] = (values, worth.reshape(side, -1).max(axis=1).tolist())
            lines["the bound"] = (values, [1.0] * side)
            title = "The proof: to the best plan, no unit is worth over 1"
            curves.append(Curves(title, name, "worth of one more unit", lines))
        return curves

    def _evidence(self) -> Evidence:
        test = self.test
        precision = test.precision
        more = self._efficiency if precision.model.uncertain else None
        with executing():
            information = self._information(test.model)
            curves = self._step_curves() if test.step_from else self._check_curves()
            (check, warnings), trade, sensitivity = side_by_side(
                [
                    partial(precision.check, self.plan, information),
                    self._trade,
                    partial(precision.sensitivity, self._information, more),
                ]
            )
        if not test.step_from and not self.best.plan.points[0].any():
            warnings.append("Enough units fail at the use condition that acceleration adds little.")
        sections = {"levels": self._levels(), "trade": trade, "sensitivity": sensitivity}
        line = {"": ([x["stop_at"] for x in trade.rows], [x["n"] for x in trade.rows])}
        by_time = Curves("Units against time", "time", "units", line, (test.stop_at, self.best.n))
        return Evidence(sections | {"check": check}, [*curves, by_time], warnings)
