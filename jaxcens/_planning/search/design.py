"""``design``: the best scheme or time for a test of a given size.

``smallest_test``: the reverse question.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, cast

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._design.cost import Cost
from jaxcens._models.model import Model
from jaxcens._numerics.whole_roots import first_after
from jaxcens._planning.search.best_scheme import Design, SearchOptions, is_small
from jaxcens._planning.search.best_time import CHOICES, Timing, best_time, planned
from jaxcens._planning.search.criteria import StatedCriterion, check_plain
from jaxcens._planning.search.posterior_variance import (
    CANDIDATES,
    PosteriorVariance,
    posterior_target,
)
from jaxcens._plans.stated.keys import KEYS

_MOST_SIZES = 30
_TIMED = (
    "For the size or the length of a test that ends at a set time, use jaxcens plan estimation or "
    "jaxcens plan demonstration."
)


def design(
    n: int | None,
    m: int | None,
    criterion: str | Callable[..., Any],
    model: Model | None = None,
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
    choose: str | None = None,
    cost: str | Mapping[str, float] | None = None,
    budget: float | None = None,
    **plan: Any,
) -> Design | Timing:
    """Find the scheme that minimises a criterion, or with ``choose`` the best of a plan's times.

    Parameters
    ----------
    n
        The units on test; None if ``scheme`` or ``arms`` give them.
    m
        The failures to observe; None likewise, or for a test with set times.
    criterion
        ``interval_mass(p)``, ``det``, ``trace``, ``variance(TARGET)``,
        ``posterior_variance(TARGET)``, ``duration``, ``cost``, or a JAX function of any of
        ``scheme``, ``means``, ``duration`` and ``information``.
    model
        The planning values. Any of them may be a prior.
    level
        That of ``interval_mass``.
    group_size
        The units in a group.
    max_duration
        A limit on the expected duration.
    max_removals
        A cap for every stage before the last, or a list with one for each stage.
    efficiency
        ``near_best`` holds schemes that are at least this efficient.
    top
        And at most so many of them.
    exhaustive
        Whether to try every scheme. It is chosen by size unless given.
    evaluations
        The budget of the heuristic that searches otherwise.
    seed
        That of the heuristic, and of a simulated criterion.
    progress
        Whether to show a progress bar.
    choose
        ``adapt_at``, ``stop_at``, ``run_until``, ``deadline``, ``accelerate_at`` or ``times``.
        Without a ``scheme``, each time that is tried gets its own best scheme.
    cost
        Prices, such as ``{"unit": 50, "failure": 10, "time": 2}``.
    budget
        A limit on the expected cost.
    **plan
        Further keywords of ``Plan``, such as ``adapt_at``.

    Returns
    -------
    A design with ``best``, ``worst``, ``type2``, ``near_best`` and ``exhaustive``. With ``choose``,
    a result with the ``best`` time, its ``value``, ``duration`` and ``scheme``, any ``limit``, and
    the ``trade`` with duration.

    Examples
    --------
    >>> import jaxcens as jc
    >>> model = jc.Weibull(shape=2, scale=6)
    >>> jc.design(12, 4, "det", model, adapt_at=3, max_duration=4.5).best.scheme
    (4, 0, 1, 3)
    """
    plan = {key: value for key, value in plan.items() if value is not None}
    is_timed = bool(plan) or choose is not None
    size = checks.whole("group_size", group_size, 1, 1000)
    plan |= {"n": n, "m": m, "group_size": size}
    search = SearchOptions(max_removals, efficiency, top, exhaustive, evaluations, seed, progress)
    target = posterior_target(criterion)
    first = criterion if target is None else f"variance({target})"
    prices = Cost.stated(cost, budget)
    question = StatedCriterion(first, model, level, max_duration, size, is_timed, prices)
    if target is None:
        return _search(question, search, plan, choose, is_timed)
    keys = {key: value for key, value in plan.items() if value is not None}
    simulated = PosteriorVariance(model, target, checks.seed(seed), keys)
    found = _search(question, replace(search, efficiency=0, top=CANDIDATES), plan, choose, is_timed)
    if isinstance(found, Timing):
        return simulated.among_times(found)
    found = simulated.among_schemes(found)
    near = [x for x in found.near_best if x.efficiency >= efficiency]
    return replace(found, near_best=tuple(near[:top]))


def _search(
    question: StatedCriterion,
    search: SearchOptions,
    plan: dict[str, Any],
    choose: str | None,
    is_timed: bool,
) -> Design | Timing:
    if not is_timed:
        n = checks.whole("n", plan["n"], 1, limits.DESIGN_UNITS)
        m = checks.whole("m", plan["m"], 1, n)
        if question.model is not None:
            check_plain(question.model)
        return search(question, n, m)
    if choose is not None:
        return best_time(question, checks.choice("time to choose", choose, CHOICES), plan, search)
    stated = planned(question.model, plan)
    first = stated.arms[0]
    if given := [
        key
        for arm in stated.arms
        for key in ("scheme", "withdraw", "withdraw_share")
        if key in arm.given
    ]:
        raise InputError(
            f"{given[0]} is what the search finds. "
            "Leave it out, or add choose to find a time instead."
        )
    if len({(arm.n, arm.m, arm.clock and len(arm.clock.times)) for arm in stated.arms}) > 1:
        raise InputError(
            "the search gives all arms one scheme, so they need the same n and m. Make them agree."
        )
    return search(question, first.n, first.m, stated)


def smallest_test(
    criterion: str | Callable[..., Any],
    model: Model | None = None,
    *,
    n: int | None = None,
    m: int | None = None,
    goal: float | None = None,
    **options: Any,
) -> Design:
    """Given n, the fewest failures whose best scheme reaches a goal; given m, the fewest units.

    Parameters
    ----------
    criterion
        As for ``design``.
    model
        A model with values for its parameters.
    n
        The units on test.
    m
        The failures to observe.
    goal
        The value to reach. Without one, it is enough to reach the level and keep the limits.
    **options
        Those of ``design``.

    Returns
    -------
    The design of that size.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.smallest_test("interval_mass(0.5)", n=10, level=0.9).m
    4
    """
    if (n is None) == (m is None):
        raise InputError(
            f"give one of n and m, and the least value of the other is found. {_TIMED}"
        )
    if (
        goal is None
        and not str(criterion).strip().startswith("interval_mass")
        and not options.get("max_duration")
    ):
        raise InputError(f"give both n and m, or a goal for the criterion to reach. {_TIMED}")
    if options.get("choose") or options.get("times"):
        raise InputError(f"the smallest test is found for a plan that runs by failures. {_TIMED}")
    first = (
        (options.get("min_failures") or 1)
        if m is None
        else checks.whole("m", m, 1, limits.DESIGN_UNITS)
    )
    last = limits.DESIGN_UNITS if n is None else checks.whole("n", n, 1, limits.DESIGN_UNITS)
    bound = math.inf if goal is None else checks.number("goal", goal)
    found: dict[int, Design] = {}

    @cache
    def reaches(size: int) -> bool:
        count = (n or size, m or size)
        schemes = math.comb(count[0] - 1, count[1] - 1)
        # Many sizes are tried, so each may take only a small share of the usual work.
        share = 10_000 if options.keys() & set(KEYS) - {"group_size"} else 100
        given = {key: value for key, value in options.items() if value is not None}
        given.setdefault("exhaustive", is_small(share * schemes, *count, None))
        try:
            found[size] = cast(Design, design(*count, criterion, model, **given))
        except NoAnswerError:
            return False
        return found[size].best.value <= bound

    # A limit can rule out large tests as well as small ones, so the first sizes are all tried.
    sizes = [*range(first, first + _MOST_SIZES), *(first + _MOST_SIZES * 2**k for k in range(6))]
    sizes = [size for size in sizes if size < last] + [last]
    high = next(filter(reaches, sizes), None)
    if high is None:
        closest = (
            f" The best value found is {min(one.best.value for one in found.values()):.6g}."
            if found
            else ""
        )
        raise NoAnswerError(
            f"no {'m' if m is None else 'n'} up to {last} was found to reach this.{closest} Ask "
            "for less."
        )
    low = max((size for size in sizes if size < high), default=high - 1)
    high = first_after(reaches, low, high)
    if high <= first + _MOST_SIZES and all(one.exhaustive for one in found.values()):
        return found[high]
    return replace(found[high], exhaustive=False, feasible=None)
