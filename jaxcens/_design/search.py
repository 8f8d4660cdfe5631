"""The search for the best scheme."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.view import Displayed, View
from jaxcens._design.compositions import Compositions
from jaxcens._design.criteria import Question
from jaxcens._design.leaders import Leaders
from jaxcens._design.mixture import beyond_quantile
from jaxcens._design.order_intervals import ROUNDING
from jaxcens._design.tables import design_view
from jaxcens._plans.plan import Plan
from jaxcens._plans.scheme import Scheme, at_risk, type2

_MOST_WORK = 10**11
_MOST_SCHEMES = 10**13


class Choice(NamedTuple):
    """``efficiency`` is the best value over this one. Both are NaN for a scheme that misses a limit."""

    scheme: Scheme
    value: float
    efficiency: float


@dataclass(frozen=True, repr=False)
class Design(Displayed):
    """Unless ``exhaustive``, ``best`` and ``worst`` are only those found, and the number ``feasible`` is None."""

    criterion: str
    n: int
    m: int
    best: Choice
    worst: Choice
    type2: Choice
    near_best: tuple[Choice, ...]
    schemes: int
    evaluated: int
    feasible: int | None
    exhaustive: bool
    by_clock: bool = False
    """If so, a scheme lists the units withdrawn at each time, and its last entry stands for all the rest."""

    def _view(self) -> View:
        return design_view(self)


def _caps(given: Any, total: int, stages: int) -> list[int]:
    caps = [checks.whole("max_removals", x, 0, limits.UNITS) for x in checks.several(total if given is None else given)]
    if len(caps) not in (1, stages):
        raise InputError(f"max_removals has {len(caps)} entries. Give one for all stages before the last, or {stages}.")
    return [min(cap, total) for cap in (caps * (stages - 1) + [total] if len(caps) == 1 else caps)]


def _require_level(question: Question, n: int, m: int) -> None:
    if question.p is not None:
        beyond = beyond_quantile(question.group_size * at_risk(type2(n, m)[::-1]), question.p)
        if beyond[-1] - beyond[0] < question.level - ROUNDING:
            highest = math.floor((beyond[-1] - beyond[0] + ROUNDING) * 1e6) / 1e6
            raise NoAnswerError(
                f"no scheme with n = {n} and m = {m} reaches the level {question.level:g}. The highest level that can "
                f"be reached is {highest:g}, with all removals at the first failure. Ask for that or less, or raise m."
            )


@dataclass(frozen=True)
class Search:
    """How to search, as the user states it."""

    max_removals: Any = None
    efficiency: float = 0.95
    top: int = 10
    exhaustive: bool | None = None
    evaluations: int = 100_000
    seed: int = 0
    progress: bool = False

    def __call__(self, question: Question, n: int, m: int, plan: Plan | None = None) -> Design:
        """``plan`` holds the rules that depend on the time, if there are any."""
        efficiency = checks.number("efficiency", self.efficiency, 0, 1, True)
        leaders, seed = Leaders(checks.whole("top", self.top, 1, 10**6)), checks.seed(self.seed)
        evaluations, clock = checks.whole("evaluations", self.evaluations, 1000, 10**7), plan and plan.arms[0].clock
        total, stages = (n, len(clock.times)) if clock else (n - m, m)
        schemes = Compositions(_caps(self.max_removals, total, stages), total)
        if not (count := schemes.count(total)):
            raise NoAnswerError(f"the caps allow fewer than the {total} removals that are needed. Raise max_removals.")
        if self.exhaustive and count > (_MOST_SCHEMES if plan is None else _MOST_SCHEMES // 10**4):
            raise InputError(f"about 1e{math.log10(count):.0f} schemes are too many to try. Let the heuristic search.")
        exhaustive = is_small(count, n, m, plan) if self.exhaustive is None else self.exhaustive
        if plan is None:
            _require_level(question, n, m)

        from jaxcens._design.appraisal import Appraiser
        from jaxcens._design.evaluation import Evaluator
        from jaxcens._design.exhaustive import search_all
        from jaxcens._design.heuristic import search_some

        evaluator = Evaluator(question, n, m) if plan is None else Appraiser(question, plan)
        if exhaustive:
            search_all(evaluator, schemes, total, leaders, self.progress)
        else:
            search_some(evaluator, schemes.caps, total, leaders, evaluations, seed, self.progress)
        if leaders.worst is None:
            limited = question.max_duration < math.inf or self.max_removals is not None
            cause = "keeps the limits" if limited else "gives the criterion a finite value"
            raise NoAnswerError(
                f"no scheme {'that was tried ' * (not exhaustive)}{cause}. Check the model, any limits, n and m."
            )
        values, best = leaders.best()
        least, at_end = float(values[0]), (0,) * (stages - 1) + (total,)

        def choice(value: float, scheme: Scheme) -> Choice:
            return Choice(scheme, value, 1.0 if value == least else least / value if least > 0 else math.nan)

        value, miss = evaluator.each(np.array([at_end]))
        plain = choice(math.nan if miss[0] > 0 or schemes.caps[-1] < total else float(value[0]), at_end)
        listed = np.count_nonzero(least / values >= efficiency) if least > 0 else len(values)
        near = tuple(map(choice, values[:listed].tolist(), map(tuple, best[:listed].tolist())))
        counts = count, leaders.evaluated, leaders.feasible if exhaustive else None
        return Design(
            question.name, n, m, near[0], choice(*leaders.worst), plain, near, *counts, exhaustive, bool(clock)
        )


def is_small(count: int, n: int, m: int, plan: Plan | None) -> bool:
    """Whether every scheme is tried unless the user says otherwise."""
    work = n * m if plan is None else 200 * n * plan.stages * (1 + 20 * (len(plan.arms) > 1))
    return count * work <= _MOST_WORK
