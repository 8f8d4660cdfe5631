"""The search for the best scheme."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.view import Displayed, View
from jaxcens._design.order_intervals import ROUNDING
from jaxcens._design.tables import design_view
from jaxcens._planning.search.annealing import search_some
from jaxcens._planning.search.compositions import Compositions
from jaxcens._planning.search.criteria import StatedCriterion
from jaxcens._planning.search.exhaustive import search_all
from jaxcens._planning.search.fixed_schemes import FixedSchemes
from jaxcens._planning.search.ranking import Ranking
from jaxcens._planning.search.timed_schemes import TimedSchemes
from jaxcens._plans.order_statistics import beyond_quantile
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.scheme import Scheme, at_risk, type2

_MOST_WORK = 10**11
_MOST_SCHEMES = 10**13


class RankedScheme(NamedTuple):
    """``efficiency`` is the best value over this one.

    Both are NaN for a scheme that misses a limit.
    """

    scheme: Scheme
    value: float
    efficiency: float


@dataclass(frozen=True, repr=False)
class Design(Displayed):
    """The result of a search for the best scheme.

    Unless it is ``exhaustive``, ``best`` and ``worst`` are only those found, and the number
    ``feasible`` is None.
    """

    criterion: str
    n: int
    m: int
    best: RankedScheme
    worst: RankedScheme
    type2: RankedScheme
    near_best: tuple[RankedScheme, ...]
    schemes: int
    evaluated: int
    feasible: int | None
    exhaustive: bool
    by_clock: bool = False
    """If so, a scheme lists the units withdrawn at set times, and the last time takes the rest."""
    mcse: float | None = None
    """That of the best value, where the criterion is simulated."""

    def _view(self) -> View:
        return design_view(self)


def _caps(given: Any, total: int, stages: int) -> list[int]:
    caps = [
        checks.whole("max_removals", x, 0, limits.UNITS)
        for x in checks.several(total if given is None else given)
    ]
    if len(caps) not in (1, stages):
        raise InputError(
            f"max_removals has {len(caps)} entries. "
            f"Give one for all stages before the last, or {stages}."
        )
    return [min(cap, total) for cap in (caps * (stages - 1) + [total] if len(caps) == 1 else caps)]


def _require_level(question: StatedCriterion, n: int, m: int) -> None:
    if question.p is not None:
        beyond = beyond_quantile(question.group_size * at_risk(type2(n, m)[::-1]), question.p)
        if beyond[-1] - beyond[0] < question.level - ROUNDING:
            highest = math.floor((beyond[-1] - beyond[0] + ROUNDING) * 1e6) / 1e6
            raise NoAnswerError(
                f"no scheme with n = {n} and m = {m} reaches the level {question.level:g}. "
                f"The highest level that can be reached is {highest:g}, with all removals at the "
                "first failure. Ask for that or less, or raise m."
            )


@dataclass(frozen=True)
class SearchOptions:
    """How to search, as the user states it."""

    max_removals: Any = None
    efficiency: float = 0.95
    top: int = 10
    exhaustive: bool | None = None
    evaluations: int = 100_000
    seed: int = 0
    progress: bool = False

    def __call__(
        self, question: StatedCriterion, n: int, m: int, plan: Plan | None = None
    ) -> Design:
        """``plan`` holds the rules that depend on the time, if there are any."""
        efficiency = checks.number("efficiency", self.efficiency, 0, 1, True)
        ranking = Ranking(checks.whole("top", self.top, 1, 10**6))
        seed = checks.seed(self.seed)
        evaluations = checks.whole("evaluations", self.evaluations, 1000, 10**7)
        clock = plan and plan.arms[0].clock
        total, stages = (n, len(clock.times)) if clock else (n - m, m)
        schemes = Compositions(_caps(self.max_removals, total, stages), total)
        if not (count := schemes.count(total)):
            raise NoAnswerError(
                f"the caps allow fewer than the {total} removals that are needed. "
                "Raise max_removals."
            )
        if self.exhaustive and count > (_MOST_SCHEMES if plan is None else _MOST_SCHEMES // 10**4):
            raise InputError(
                f"about 1e{math.log10(count):.0f} schemes are too many to try. "
                "Let the heuristic search."
            )
        points = len(question.points) or 1
        is_few = is_small(count * points, n, m, plan)
        exhaustive = is_few if self.exhaustive is None else self.exhaustive
        if plan is not None:
            evaluations = max(evaluations // points, 1000)
        if plan is None:
            _require_level(question, n, m)

        evaluator = FixedSchemes(question, n, m) if plan is None else TimedSchemes(question, plan)
        if exhaustive:
            search_all(evaluator, schemes, total, ranking, self.progress)
        else:
            search_some(evaluator, schemes.caps, total, ranking, evaluations, seed, self.progress)
        if ranking.worst is None:
            has_cap = self.max_removals is not None or question.cost is not None
            limited = question.max_duration < math.inf or has_cap
            cause = "keeps the limits" if limited else "gives the criterion a finite value"
            raise NoAnswerError(
                f"no scheme {'' if exhaustive else 'that was tried '}{cause}. "
                "Check the model, any limits, n and m."
            )
        values, best = ranking.best()
        least = float(values[0])
        at_end = (0,) * (stages - 1) + (total,)

        def choice(value: float, scheme: Scheme) -> RankedScheme:
            if value == least:
                return RankedScheme(scheme, value, 1.0)
            return RankedScheme(scheme, value, least / value if least > 0 else math.nan)

        value, miss = evaluator.each(np.array([at_end]))
        is_feasible = not miss[0] > 0 and schemes.caps[-1] >= total
        listed = np.count_nonzero(least / values >= efficiency) if least > 0 else len(values)
        near = tuple(map(choice, values[:listed].tolist(), map(tuple, best[:listed].tolist())))
        return Design(
            criterion=question.name,
            n=n,
            m=m,
            best=near[0],
            worst=choice(*ranking.worst),
            type2=choice(float(value[0]) if is_feasible else math.nan, at_end),
            near_best=near,
            schemes=count,
            evaluated=ranking.evaluated,
            feasible=ranking.feasible if exhaustive else None,
            exhaustive=exhaustive,
            by_clock=bool(clock),
        )


def is_small(count: int, n: int, m: int, plan: Plan | None) -> bool:
    """Whether every scheme is tried unless the user says otherwise."""
    if plan is None:
        return count * n * m <= _MOST_WORK
    work_of_stage = 200 if len(plan.arms) == 1 else 4200
    return count * n * plan.stages * work_of_stage <= _MOST_WORK
