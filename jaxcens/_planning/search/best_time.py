"""The best value of one of a plan's times."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.progress import progress_bar
from jaxcens._base.view import Displayed, View
from jaxcens._design.description.describe import why_not_exact
from jaxcens._design.tables import timing_view
from jaxcens._engine.executor import executing
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._models.model import Model
from jaxcens._numerics.descent import descend
from jaxcens._planning.search.best_scheme import SearchOptions, is_small
from jaxcens._planning.search.criteria import StatedCriterion
from jaxcens._planning.search.timed_schemes import TimedSchemes
from jaxcens._plans.stated.keys import TIME_KEYS
from jaxcens._plans.stated.pairing import arm_covariates, check_pairing
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.scheme import Scheme

CHOICES = (*TIME_KEYS, "times")
_GRID = 20
_REFINEMENTS = 30
_SAME = 1e-6
_DIFFERENCE = 1e-5
_PENALTY = 100
_MOST_ROUNDS = 8


class TimeChoice(NamedTuple):
    """A time, or a test's times, with what it gives. ``feasible`` says that it keeps the limits."""

    time: Any
    value: float
    duration: float
    scheme: Scheme | None
    feasible: bool


@dataclass(frozen=True, repr=False)
class Timing(Displayed):
    """If the criterion only improves toward an end of the range, ``limit`` is that end.

    It is NaN if the criterion does not depend on the time, and None if the best time lies inside
    the range.
    """

    criterion: str
    key: str
    best: Any
    value: float
    duration: float
    scheme: Scheme | None
    limit: float | None
    trade: tuple[TimeChoice, ...]
    mcse: float | None = None
    """That of the value, where the criterion is simulated."""

    def _view(self) -> View:
        return timing_view(self)


def planned(model: Model, options: Mapping[str, Any]) -> Plan:
    plan = Plan.stated(**options)
    if cause := why_not_exact(plan):
        raise InputError(
            f"design needs exact properties, and {cause} rules them out. "
            "Compare plans with describe."
        )
    check_pairing(model, plan)
    return plan


class _Trials:
    """``schemes`` are those that are tried at each time; with none, the plan keeps its own."""

    def __init__(self, question: StatedCriterion, key: str, options: Mapping[str, Any]) -> None:
        self.question = question
        self.key = key
        self.options = options
        self.schemes: set[Scheme] = set()

    def plan(self, time: Any) -> Plan:
        return planned(self.question.model, {**self.options, self.key: time})

    def allows(self, time: Any) -> bool:
        try:
            return bool(self.plan(time))
        except InputError:
            return False

    def __call__(self, time: Any) -> TimeChoice:

        try:
            evaluator = TimedSchemes(self.question, self.plan(time))
        except NoAnswerError:
            return TimeChoice(time, math.inf, math.nan, None, False)
        schemes = np.array(sorted(self.schemes)) if self.schemes else None
        value, miss = evaluator.each(schemes)
        best = np.lexsort((value, miss))[:1]
        chosen = None if schemes is None else schemes[best]
        scheme = evaluator.plan.arms[0].scheme if chosen is None else tuple(chosen[0].tolist())
        return TimeChoice(
            time,
            value[best].item(),
            evaluator.duration(chosen).item(),
            scheme,
            not miss[best].item(),
        )

    def lifetimes(self, plan: Plan, count: int) -> np.ndarray:
        """Times from before the first failure to after the last."""

        model = self.question.model
        found = []
        for arm, units in zip(plan.arms, arm_covariates(model.structure, plan), strict=True):
            z = np.geomspace(0.05 / arm.n, math.log(arm.n) + 16, count) / arm.group_size
            lives = Lifetimes(
                model,
                model.structure.at(int(np.asarray(units.arm)))
                if self.key == "accelerate_at"
                else units,
            )
            found.append(lives.times_at(z)[0])
        times = np.unique(found)
        return times[np.isfinite(times) & (times > 0)][:: len(found)]


def _rank(point: TimeChoice) -> tuple[bool, float]:
    return not point.feasible, point.value if point.feasible else point.duration


def _no_worse(point: TimeChoice, best: TimeChoice) -> bool:
    return point.feasible and point.value <= best.value + _SAME * abs(best.value)


def best_time(
    question: StatedCriterion, key: str, options: Mapping[str, Any], search: SearchOptions
) -> Timing:

    if key == "times" and key not in options:
        raise InputError(
            "to choose times, give some to start from. They also say how many there are."
        )
    if key != "times" and key in options:
        raise InputError(f"{key} is what is chosen. Leave it out.")
    trials = _Trials(question, key, options)
    others = [options[x] for x in CHOICES[:-1] if x in options]
    low = max(question.model.structure.family.support.low, 0)
    first = [options[key]] if key == "times" else [low + 1, *others]
    plan = trials.plan(next(filter(trials.allows, first), first[0]))
    with executing():
        if key == "times":
            best, limit, trade = _best_times(trials, plan)
        else:
            grid = sorted(
                filter(
                    trials.allows, {0.0, math.inf, *others, *trials.lifetimes(plan, _GRID).tolist()}
                )
            )
            if "m" in plan.given and len({(arm.n, arm.m) for arm in plan.arms}) == 1:
                _gather_schemes(trials, grid, search)
            best, limit, trade = _best_of(trials, grid)
    if not best.feasible:
        raise NoAnswerError(
            f"no value of {key} keeps the limits and gives the criterion a value. Check any "
            "limits, and that the test sees enough to estimate every free parameter."
        )
    return Timing(
        question.name, key, best.time, best.value, best.duration, best.scheme, limit, tuple(trade)
    )


def _gather_schemes(trials: _Trials, grid: list[float], search: SearchOptions) -> None:
    """The best few schemes at each time of the grid compete at all other times."""
    brief = replace(
        search, evaluations=max(search.evaluations // len(grid), 1000), efficiency=0, progress=False
    )
    with progress_bar("Times", len(grid), search.progress) as advance:
        for plan in map(trials.plan, grid):
            n = plan.arms[0].n
            m = plan.arms[0].m
            small = is_small(len(grid) * math.comb(n - 1, m - 1), n, m, plan)
            own = replace(brief, exhaustive=small) if search.exhaustive is None else brief
            with contextlib.suppress(NoAnswerError):
                trials.schemes |= {one.scheme for one in own(trials.question, n, m, plan).near_best}
            advance(1)
    if not trials.schemes:
        raise NoAnswerError(
            f"no scheme keeps the limits, at any value of {trials.key}. Check the limits, n and m."
        )


def _best_of(
    trials: _Trials, grid: list[float]
) -> tuple[TimeChoice, float | None, list[TimeChoice]]:
    """A golden-section search between the neighbours of the grid's best time."""
    points = list(map(trials, grid))
    best = min(points, key=_rank)
    if ends := [point for point in (points[0], points[-1]) if _no_worse(point, best)]:
        return (
            ends[-1],
            math.nan if all(_no_worse(point, best) for point in points) else ends[-1].time,
            points,
        )
    place = points.index(best)
    low = grid[max(place - 1, 0)]
    high = min(grid[min(place + 1, len(grid) - 1)], 4 * best.time)
    for _ in range(_REFINEMENTS * math.isfinite(best.time)):
        far = high if high - best.time > best.time - low else low
        new = trials(best.time + 0.382 * (far - best.time))
        best, worse = sorted([best, new], key=_rank)
        low, high = (low, worse.time) if worse.time > best.time else (worse.time, high)
    edges = (
        point.time
        for point in points
        if point.value == math.inf and math.isclose(point.time, best.time, rel_tol=1e-4)
    )
    return best, next(edges, None), points


def _best_times(trials: _Trials, plan: Plan) -> tuple[TimeChoice, float | None, list[TimeChoice]]:
    """A descent in the logarithms of the gaps between the times.

    It starts from the times given, and from times that are spread over the lifetimes. The exact
    properties are sums in NumPy, so the slopes are central differences. A limit on the duration
    joins the loss as an augmented Lagrangian (Nocedal and Wright 2006, 17.3).
    """
    given = np.array(trials.options["times"], float, ndmin=1)
    spread = trials.lifetimes(plan, 200)
    limit = trials.question.max_duration
    low = max(trials.question.model.structure.family.support.low, 0)
    bounds = (math.log(1e-3 * (spread[0] - low)), math.log(spread[-1] - low))
    seen = {}

    def at(logs: np.ndarray) -> TimeChoice:
        times = tuple(
            np.minimum(
                low + np.cumsum(np.exp(np.clip(logs, *bounds))),
                spread[-1] * (1 + 1e-9 * np.arange(len(logs))),
            ).tolist()
        )
        if times not in seen:
            seen[times] = (
                trials(times)
                if trials.allows(times)
                else TimeChoice(times, math.inf, math.nan, None, False)
            )
        return seen[times]

    starts = np.array([given, np.quantile(spread, np.linspace(0.5, 0.75, len(given)))])
    starts = np.clip(np.log(np.diff(starts, prepend=low)), *bounds)
    unit = min(abs(at(start).value) for start in starts) or 1
    shift = 0.0

    def excess(logs: np.ndarray) -> float:
        return max(math.log(at(logs).duration / limit) + 1e-8 + shift, 0) if limit < math.inf else 0

    def loss(logs: np.ndarray) -> float:
        return math.asinh(1e3 * at(logs).value / unit) + _PENALTY * excess(logs) ** 2

    def with_slopes(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps = _DIFFERENCE * np.eye(len(given))
        rises = np.array([[loss(x + step) - loss(x - step) for step in steps] for x in points])
        return np.array(list(map(loss, points))), rises / (2 * _DIFFERENCE)

    for _ in range(_MOST_ROUNDS):
        found, _ = descend(with_slopes, starts, 60)
        if not excess(found) > shift + 1e-8:
            break
        shift = excess(found)
        starts[:] = found
    best = min(seen.values(), key=_rank)
    logs = np.log(np.diff(best.time, prepend=low))
    later = at(logs + 3 * (np.arange(len(logs)) == len(logs) - 1))
    return (
        best,
        math.inf if _no_worse(later, best) else None,
        [at(logs + math.log(2) * power) for power in range(-4, 2)],
    )
