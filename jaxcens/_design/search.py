"""``design``: the best scheme for n units and m failures. ``smallest_test``: the reverse question."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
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
from jaxcens._models.truth import Truth
from jaxcens._plans.scheme import Scheme, at_risk, type2

_MOST_WORK = 10**11
"""Schemes x n x m, up to which every scheme is tried unless the user says otherwise."""
_MOST_SCHEMES = 10**13
_MOST_SIZES = 30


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

    def _view(self) -> View:
        return design_view(self)


def _caps(given: Any, n: int, m: int) -> list[int]:
    values = [
        checks.whole("max_removals", cap, 0, limits.UNITS) for cap in checks.several(n if given is None else given)
    ]
    if len(values) not in (1, m):
        raise InputError(f"max_removals has {len(values)} entries. Give one for all stages before the last, or {m}.")
    return [min(cap, n - m) for cap in (values * (m - 1) + [n] if len(values) == 1 else values)]


def _require_level(question: Question, n: int, m: int) -> None:
    if question.p is not None:
        beyond = beyond_quantile(question.group_size * at_risk(type2(n, m)[::-1]), question.p)
        if beyond[-1] - beyond[0] < question.level - ROUNDING:
            highest = math.floor((beyond[-1] - beyond[0] + ROUNDING) * 1e6) / 1e6
            raise NoAnswerError(
                f"no scheme with n = {n} and m = {m} reaches the level {question.level:g}. The highest level that can "
                f"be reached is {highest:g}, with all removals at the first failure. Ask for that or less, or raise m."
            )


def design(
    n: int,
    m: int,
    criterion: str | Callable[..., Any],
    model: Truth | None = None,
    *,
    level: float = 0.95,
    group_size: int = 1,
    max_duration: float | None = None,
    max_removals: int | Sequence[int] | None = None,
    efficiency: float = 0.95,
    top: int = 10,
    exhaustive: bool | None = None,
    evaluations: int = 100_000,
    seed: int = 0,
    progress: bool = False,
) -> Design:
    """Minimise ``interval_mass(p)``, ``det``, ``trace``, ``variance(TARGET)``, ``duration``, or a JAX function of any
    of ``scheme``, ``means``, ``duration`` and ``information``.

    ``max_removals`` caps every stage before the last, or as a list each stage. ``near_best`` holds up to ``top``
    schemes of at least that ``efficiency``. Past a size, a heuristic makes at most ``evaluations`` evaluations.
    """
    n = checks.whole("n", n, 1, limits.DESIGN_UNITS)
    m = checks.whole("m", m, 1, n)
    question = Question(criterion, model, level, max_duration, checks.whole("group_size", group_size, 1, 1000))
    efficiency, leaders = (
        checks.number("efficiency", efficiency, 0, 1, True),
        Leaders(checks.whole("top", top, 1, 10**6)),
    )
    evaluations, seed = checks.whole("evaluations", evaluations, 1000, 10**7), checks.seed(seed)
    schemes = Compositions(_caps(max_removals, n, m), n - m)
    count = schemes.count(n - m)
    if not count:
        raise NoAnswerError(f"the caps allow fewer than the {n - m} removals that are needed. Raise max_removals.")
    if exhaustive and count > _MOST_SCHEMES:
        raise InputError(f"about 1e{math.log10(count):.0f} schemes are too many to try. Let the heuristic search.")
    exhaustive = count * n * m <= _MOST_WORK if exhaustive is None else exhaustive
    _require_level(question, n, m)

    from jaxcens._design.evaluation import Evaluator
    from jaxcens._design.exhaustive import search_all
    from jaxcens._design.heuristic import search_some

    evaluator = Evaluator(question, n, m)
    if exhaustive:
        search_all(evaluator, schemes, n - m, leaders, progress)
    else:
        search_some(evaluator, schemes.caps, n - m, leaders, evaluations, seed, progress)
    if leaders.worst is None:
        cause = "keeps the limits" if max_duration or max_removals is not None else "gives the criterion a finite value"
        raise NoAnswerError(
            f"no scheme {'that was tried ' * (not exhaustive)}{cause}. Check the model, any limits, n and m."
        )
    values, best = leaders.best()
    least = float(values[0])

    def choice(value: float, scheme: Scheme) -> Choice:
        return Choice(scheme, value, 1.0 if value == least else least / value if least > 0 else math.nan)

    value, miss = evaluator.each(np.array([type2(n, m)]))
    plain = choice(math.nan if miss[0] > 0 or schemes.caps[-1] < n - m else float(value[0]), type2(n, m))
    listed = np.count_nonzero(least / values >= efficiency) if least > 0 else len(values)
    near = tuple(map(choice, values[:listed].tolist(), map(tuple, best[:listed].tolist())))
    counts = count, leaders.evaluated, leaders.feasible if exhaustive else None
    return Design(question.name, n, m, near[0], choice(*leaders.worst), plain, near, *counts, exhaustive)


def smallest_test(
    criterion: str | Callable[..., Any],
    model: Truth | None = None,
    *,
    n: int | None = None,
    m: int | None = None,
    goal: float | None = None,
    **options: Any,
) -> Design:
    """Given n, the fewest failures whose best scheme has a value of at most ``goal``; given m, the fewest units.

    Without a goal, it is enough to reach the level and keep the limits. The other options are those of ``design``.
    """
    if (n is None) == (m is None):
        raise InputError("give one of n and m. The smallest value of the other is then found.")
    if goal is None and not str(criterion).strip().startswith("interval_mass") and not options.get("max_duration"):
        raise InputError("give both n and m, or a goal for the criterion to reach.")
    first = 1 if m is None else checks.whole("m", m, 1, limits.DESIGN_UNITS)
    last = limits.DESIGN_UNITS if n is None else checks.whole("n", n, 1, limits.DESIGN_UNITS)
    bound, found = math.inf if goal is None else checks.number("goal", goal), {}

    @cache
    def reaches(size: int) -> bool:
        count = (n or size, m or size)
        usual = {"exhaustive": math.comb(count[0] - 1, count[1] - 1) * math.prod(count) <= _MOST_WORK // 100}
        try:
            found[size] = design(
                *count, criterion, model, **(usual | {k: v for k, v in options.items() if v is not None})
            )
        except NoAnswerError:
            return False
        return found[size].best.value <= bound

    # A limit can rule out large tests as well as small ones, so the first sizes are all tried.
    sizes = [*range(first, first + _MOST_SIZES), *(first + _MOST_SIZES * 2**k for k in range(6))]
    sizes = [size for size in sizes if size < last] + [last]
    high = next(filter(reaches, sizes), None)
    if high is None:
        closest = f" The best value found is {min(one.best.value for one in found.values()):.6g}." if found else ""
        raise NoAnswerError(
            f"no {'m' if m is None else 'n'} up to {last} was found to reach this.{closest} Ask for less."
        )
    low = max((size for size in sizes if size < high), default=high - 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    if high <= first + _MOST_SIZES and all(one.exhaustive for one in found.values()):
        return found[high]
    return replace(found[high], exhaustive=False, feasible=None)
