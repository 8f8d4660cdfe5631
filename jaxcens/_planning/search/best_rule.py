"""``tune_removals``: the gap-dependent rule that gives the most precise test in a set time."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import NoAnswerError, warn
from jaxcens._base.progress import progress_bar
from jaxcens._base.view import Displayed, Measured, Table, View
from jaxcens._design.description.describe import Description, describe, known_model, model_target
from jaxcens._design.description.simulated import Simulated
from jaxcens._engine.executor import Executor
from jaxcens._models.model import Model
from jaxcens._numerics.streams import root_key
from jaxcens._plans.stated.pairing import check_pairing
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.removal_rules import GLM

_COARSE = list(itertools.product(np.linspace(-7, 5, 9), np.linspace(-4, 4, 9)))
_AROUND = list(itertools.product((-1.5, -0.75, 0, 0.75, 1.5), (-1, -0.5, 0, 0.5, 1)))
_ZOOMS = (0.7, 0.3, 0.12, 0.05, 0.02)


@dataclass(frozen=True, repr=False)
class Tuning(Displayed):
    """The variance and the duration come from random numbers that the search never saw."""

    plan: Any
    intercept: float
    slope: float
    variance: Measured
    duration: Measured

    def _view(self) -> View:
        row = {key: getattr(self, key) for key in ("intercept", "slope", "variance", "duration")}
        return View([Table.of("The best rule found, measured on fresh random numbers", [row], 2)])


def tune_removals(
    model: Model,
    n: int,
    m: int,
    target: str,
    max_duration: float,
    *,
    link: str = "logit",
    group_size: int = 1,
    replications: int = 10_000,
    seed: int = 0,
    progress: bool = False,
) -> Tuning:
    """The ``GLM`` rule that minimises a target's large-sample variance.

    Every candidate runs on the same random numbers. It must keep the limit by one Monte Carlo
    error.

    Parameters
    ----------
    model
        A model with values for its parameters.
    n
        The units on test.
    m
        The failures to observe.
    target
        The target's name.
    max_duration
        The limit on the expected duration.
    link
        ``logit``, ``probit`` or ``cloglog``.
    group_size
        The units in a group.
    replications
        The number of simulated tests.
    seed
        The seed of the random numbers.
    progress
        Whether to show a progress bar.

    Returns
    -------
    A result with ``plan``, ``intercept``, ``slope``, ``variance`` and ``duration``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.tune_removals(jc.Exponential(rate=1), 6, 3, "rate", 1.0, replications=200).plan.m
    3
    """
    model_target(known_model(model), target)
    limit = checks.number("max_duration", max_duration, 0)
    seed = checks.seed(seed)

    def plan_of(intercept: float, slope: float) -> Plan:
        return Plan.stated(n=n, m=m, removals=GLM(intercept, slope, link), group_size=group_size)

    check_pairing(model, plan_of(0, 0))
    replications = checks.whole("replications", replications, 100, limits.DESCRIBED_ROWS // m)

    shortest = describe(model, Plan.stated(n=n, m=m, group_size=group_size))
    if shortest.duration > limit:
        raise NoAnswerError(
            f"even Type-II censoring lasts {shortest.duration:.6g}. Raise max_duration, or lower m."
        )
    gap = shortest.duration_quantile(0.5) / m
    key = root_key(seed, "tuning")
    tried: dict[tuple[float, float], tuple[float, float]] = {}

    def coefficients(point: tuple[float, float]) -> tuple[float, float]:
        return float(point[0]), math.sinh(point[1]) / (4 * gap)

    def attempt(point: tuple[float, float]) -> None:
        if point not in tried:
            found = Description(
                Simulated(model, plan_of(*coefficients(point)), replications, seed, key)
            )
            excess = max(found.duration + np.nan_to_num(found.mcse("duration")) - limit, 0)
            tried[point] = excess, found.variance(target)
        advance(1)

    rules = len(_COARSE) + len(_ZOOMS) * len(_AROUND)
    executor = Executor(rows=rules * replications * m)
    with executor.active(), progress_bar("Rules", rules, progress) as advance:
        for point in _COARSE:
            attempt(point)
        for zoom in _ZOOMS:
            centre = min(tried, key=tried.__getitem__)
            for step in _AROUND:
                attempt((centre[0] + zoom * step[0], centre[1] + zoom * step[1]))
    best = coefficients(min(tried, key=tried.__getitem__))
    fresh = describe(model, plan_of(*best), seed=seed)
    duration = Measured(fresh.duration, fresh.mcse("duration"))
    if duration.value - 2 * np.nan_to_num(duration.mcse) > limit:
        warn(
            f"On fresh random numbers the rule lasts {duration.value:.6g}, past the limit. "
            "Raise replications."
        )
    return Tuning(
        fresh.plan,
        *best,
        Measured(fresh.variance(target), fresh.variance(target, mcse=True)),
        duration,
    )
