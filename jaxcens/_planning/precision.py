"""The precision that is asked of an estimate, and a simulation that checks it.

Let V be the large-sample variance of the logarithm of the estimate, from the expected Fisher
information. The precision is the ratio of the estimate to its lower limit, exp(z sqrt(V)). For a
probability, the logarithm and the ratio are of the odds (Meeker and Escobar 1998, chapter 10).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Float
from jaxcens._base.errors import InputError
from jaxcens._base.status import Status
from jaxcens._base.view import LEGEND, Measured
from jaxcens._design.description.describe import model_target
from jaxcens._design.description.precision import direction_of, normal_score
from jaxcens._families.parameters import UNIT
from jaxcens._methods.mle import MLE
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._models.model import Model, as_model
from jaxcens._models.targets import Target
from jaxcens._planning.answer import Row, Section, number_words, with_wrong_values
from jaxcens._plans.stated.plan import Plan
from jaxcens._study.run import RunOptions, run_study
from jaxcens._study.scoring.terms import Records, Scoring
from jaxcens._study.study import Study

_ROWS = 4_000_000
"""The most that a check draws, unless its replications are given."""
_REPLICATIONS = (200, 2000)
_CHECKED = ("log_wald", "profile", "calibrated")
_RESAMPLES = 200


@dataclass(frozen=True)
class Precision:
    model: Model
    text: str
    """The target, as it was written."""
    level: float = 0.95
    bound: str | None = None
    replications: int | None = None
    seed: int = 0
    interval: str = "log_wald"
    """That of the simulated check."""

    def __post_init__(self) -> None:
        if not as_model(self.model).is_regular:
            raise InputError("a free threshold has no Fisher information. Make it fixed.")
        normal_score(self.level, self.bound)
        checks.seed(self.seed)
        checks.choice("interval", self.interval, _CHECKED)
        if self.replications is not None:
            checks.whole("replications", self.replications, 0, 10**6)
        self.target  # noqa: B018  # It is checked before any work.

    @cached_property
    def target(self) -> Target:
        return model_target(self.model, self.text)

    def _value_and_gradient(self, model: Model) -> tuple[float, np.ndarray]:
        value, gradient = Lifetimes(model).with_gradient(self.target)
        size = value * (1 - value) if self.target.range == UNIT else value
        if not 0 < size < math.inf:
            raise InputError(
                f"{self.text} is {value:g} at these planning values, so a ratio says nothing of "
                "its precision. Choose another target."
            )
        return value, gradient / size

    @cached_property
    def value(self) -> float:
        return self._value_and_gradient(self.model.central)[0]

    @cached_property
    def gradients(self) -> Float[np.ndarray, "prior k"]:
        """Those of the target's logarithm, at each point of the priors."""
        return np.array([self._value_and_gradient(model)[1] for model in self.model.points])

    def variance(self, information: Float[np.ndarray, "prior k k"]) -> float:
        """Over priors, it is the geometric mean."""
        logs = []
        for own, gradient in zip(information, self.gradients, strict=True):
            direction = direction_of(own, gradient)
            logs.append(math.inf if direction is None else math.log(gradient @ direction))
        return math.exp(np.mean(logs))

    def ratio(self, variance: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(normal_score(self.level, self.bound) * math.sqrt(variance)))

    def variance_for(self, ratio: Any) -> float:
        logarithm = math.log(checks.number("ratio", ratio, 1))
        return (logarithm / normal_score(self.level, self.bound)) ** 2

    def promise(self, variance: float) -> str:
        what = f"{self.bound} bound" if self.bound else "limits"
        odds = ", in odds" if self.target.range == UNIT else ""
        return (
            f"{self.text} is about {number_words(self.value)}. Expect its {100 * self.level:g}% "
            f"{what} to lie within a factor of {self.ratio(variance):.3g} of the estimate{odds}."
        )

    def sensitivity(
        self, information: Callable[[Model], np.ndarray], more: Callable[[Model], Row] | None = None
    ) -> Section:
        rows = []
        for name, value, model in with_wrong_values(self.model):
            try:
                variance = replace(self, model=model).variance(information(model))
            except InputError:  # The target has no ratio there.
                continue
            row = {"planning_value": name, "if_it_is": value, "ratio": self.ratio(variance)}
            rows.append(row | (more(model) if more else {}))
        title = "Across the priors" if self.model.uncertain else "If a planning value is wrong"
        return Section(title, rows, keys=2)

    @property
    def study(self) -> Row:
        """A one-sided bound is one end of the interval that leaves as much out on both sides."""
        level = round(2 * self.level - 1, 12) if self.bound else self.level
        method = {"kind": "mle", "intervals": [self.interval]}
        return {"level": level, "targets": [self.text], "methods": {"ml": method}}

    def _logs(self, values: Any) -> np.ndarray:
        values = np.asarray(values, float)
        with np.errstate(all="ignore"):
            return np.asarray(
                np.log(values / (1 - values) if self.target.range == UNIT else values)
            )

    def _simulated(self, plan: Plan, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper limits of the simulated tests that have them."""
        method = MLE(
            [self.interval], resamples=max(_RESAMPLES, round(4 / (1 - self.study["level"])))
        )
        study = Study(
            self.model.central, plan, method, targets=[self.text], level=self.study["level"]
        )
        packing = partial(_limits_of, self.target.name)
        options = RunOptions(count, self.seed, keep=True, packing=packing, progress=False)
        (chunks,) = run_study(study, options).tables.values()
        lower, upper = np.frombuffer(b"".join(chunks.values())).reshape(-1, 2).T
        return lower, upper

    def check(self, plan: Plan, information: np.ndarray) -> tuple[Section, list[str]]:
        """The plan run as a study, and a warning for each promise that it does not keep.

        The study and the ``information`` are at the medians of any priors.
        """
        variance = replace(self, model=self.model.central).variance(information)
        usual = min(_ROWS // plan.rows(len(self.model.structure.causes)), _REPLICATIONS[1])
        count = usual if self.replications is None else self.replications
        if self.replications is None and count < _REPLICATIONS[0]:
            return Section("", []), [
                "This test is too large to simulate unless replications is given."
            ]
        if count == 0:
            return Section("", []), []
        lower, upper = self._simulated(plan, count)
        truth = self.value
        covers = ((lower <= truth) | (self.bound == "upper")) & (
            (truth <= upper) | (self.bound == "lower")
        )
        with np.errstate(all="ignore"):
            ratios = np.exp((self._logs(upper) - self._logs(lower)) / 2)
        ratios = np.append(np.nan_to_num(ratios, nan=np.inf), np.full(count - len(lower), np.inf))
        spread = min(0.5 / math.sqrt(count), 0.5)
        low, median, high = np.quantile(
            ratios, [0.5 - spread, 0.5, 0.5 + spread], method="nearest"
        ).tolist()
        found = {
            "median ratio": (self.ratio(variance), Measured(median, (high - low) / 2)),
            "coverage": (self.level, _share(int(covers.sum()), len(covers))),
            "chance of no estimate": (None, _share(count - len(lower), count)),
        }
        rows = [{"quantity": x, "promised": y[0], "simulated": y[1]} for x, y in found.items()]
        note = (
            f"The coverage is that of {self.interval} limits, in the tests that have them. {LEGEND}"
        )
        where = ", at the priors' medians" if self.model.uncertain else ""
        section = Section(f"The check, by {count:,} simulated tests{where}", rows, note)
        return section, _broken(self.interval, *found.values())


def _limits_of(target: str, scoring: Scoring, records: Records, _: int) -> bytes:
    """Those of the tests that have both. A whole table would wait for Arrow and pandas to load."""
    slot = [name for _, name, _ in scoring.layout.interval_slots(scoring.levels)].index(target)
    ends = np.stack([records.columns.lower[slot], records.columns.upper[slot]], -1, dtype=float)
    return ends[(records.status == Status.CONVERGED) & ~np.isnan(ends).any(axis=1)].tobytes()


def _share(part: int, whole: int) -> Measured:
    share = part / whole if whole else math.nan
    return Measured(share, math.sqrt(share * (1 - share) / max(whole, 1)))


def _broken(interval: str, ratio: Any, coverage: Any, failed: Any) -> list[str]:
    """Each is the promised value with the simulated one."""
    found = []
    if not math.log(ratio[1].value) < 1.1 * math.log(ratio[0]):
        found.append(f"The simulated ratio is typically {ratio[1].value:.3g}. Test more units.")
    if coverage[1].value + 2 * coverage[1].mcse < coverage[0] - 0.01:
        remedy = (
            "Test more units."
            if interval == "calibrated"
            else "Analyse the test with the calibrated limits that a fit gives, which may be wider "
            "than promised. To check those, add --interval calibrated."
        )
        found.append(
            f"In the simulated tests, {interval.replace('log_wald', 'Wald')} limits cover only "
            f"{100 * coverage[1].value:.0f}% of the time. {remedy}"
        )
    if failed[1].value > 0.01:
        found.append(f"{100 * failed[1].value:.0f}% of the simulated tests give no estimate.")
    return found


def stated_target(target: str | None, criterion: str | None) -> str:
    """A plan for all the parameters still says how well it estimates one life."""
    if target is None and criterion is None:
        raise InputError("say what to estimate, as in --target B10.")
    return target or "B10"
