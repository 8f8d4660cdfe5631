"""Tests of hypotheses about one data set: those that are asked, and those that its model raises."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._fit.result import Fitted
from jaxcens._methods.analysis import Analyser, Batch
from jaxcens._methods.likelihood.solution import solve_batch
from jaxcens._methods.problem import Problem
from jaxcens._methods.testing.hypothesis import STATISTICS, HypothesisTest
from jaxcens._methods.testing.nulls import RELATION_HOLDS, SAME_DISTRIBUTION, SAME_SHAPE, Null
from jaxcens._models.conditions import ACCELERATION
from jaxcens._models.likelihood import likelihood_of, needs_integrals
from jaxcens._numerics import streams

Row = dict[str, Any]

_FEW_FAILURES = 50
"""With so many for each parameter, a 5% test by the chi-square has a size within about 0.3%."""
_MOST_SIMULATED_FAILURES = 2000
_RESAMPLES = (199, 1999)
_ROWS_OF_ALL_RESAMPLES = 100_000


def usual_resamples(fit: Fitted, null: Null) -> int:
    """A p-value is simulated where the failures are few, or the chi-square never holds."""
    failures = fit.data.rows.failures
    is_regular = fit.problem.is_regular or not (fit.problem.thresholds or null.is_on_edge)
    strata = len(fit.data.strata()) if null.named else 0
    is_enough = is_regular and failures >= _FEW_FAILURES * max(len(fit.problem.free), 2 * strata)
    if is_enough or failures > _MOST_SIMULATED_FAILURES:
        return 0
    try:
        rows = fit.context.short_rerun().rows
    except InputError:
        return 0
    cost = fit.problem.cost**0.6 * (64 if needs_integrals(fit.structure, fit.context.blank) else 1)
    return int(np.clip(_ROWS_OF_ALL_RESAMPLES / (rows * cost), *_RESAMPLES))


def _applicable(fit: Fitted, null: Null, is_asked: bool) -> list[str]:
    rows = fit.data.rows
    is_ranked = null.named == SAME_DISTRIBUTION and not fit.structure.conditions
    is_ranked &= rows.lower is None and rows.truncated_at is None
    has_equations = is_asked and bool(null.equations)
    applies = (True, has_equations, has_equations and not null.is_on_edge, is_ranked)
    return [name for name, own in zip(STATISTICS, applies, strict=True) if own]


def _problem(fit: Fitted) -> Problem:
    return replace(fit.problem, basis=likelihood_of, is_robust=False, unseen=())


def check_nulls(problem: Problem, nulls: Sequence[str], alternative: str) -> None:
    """Refuse a null that cannot be read, before any work."""
    for null in nulls:
        HypothesisTest(null, alternative=alternative).parsed(problem)


def test_rows(
    fit: Fitted,
    null: str | Sequence[str],
    statistics: Sequence[Any] | None = None,
    alternative: str = "two_sided",
    resamples: int | None = None,
    is_asked: bool = True,
) -> list[Row]:
    """A row for each statistic. Unless given, they are all that apply."""
    if not fit.is_single:
        raise InputError("a test needs a fit of one sample. For many samples, run a study.")
    problem = _problem(fit)
    parsed = HypothesisTest(null, alternative=alternative).parsed(problem)
    statistics = checks.several(statistics or _applicable(fit, parsed, is_asked))
    if resamples is None:
        has_law = all(isinstance(statistic, str) for statistic in statistics)
        resamples = usual_resamples(fit, parsed) if has_law else _RESAMPLES[1]
    method = HypothesisTest(null, statistics, alternative=alternative, resamples=resamples)
    method.check(problem, fit.context.form)
    rows = fit.context.blank.select(None)
    size = rows.time.size + (resamples and resamples * fit.context.short_rerun().rows)
    with fit.on_device(size, size * Analyser.evaluations):
        tester = method.prepare(fit.context._replace(problem=problem))
        fixed = {name: np.full(1, value) for name, value in fit.context.fixed.items()}
        key = streams.root_key(fit.context.seed, "tests")[None]
        batch = Batch(rows, fixed, key, np.full(1, problem.may_have_several_maxima))
        free = solve_batch(tester.problem, batch)
        value, df, p_value = tester.tested(free, batch)
        simulated = tester.simulated(free, batch, value).p_value if resamples else np.nan * value
    found = []
    for i, name in enumerate(method.statistics):
        sign = parsed.sign if parsed.sign and name in STATISTICS else 1
        numbers = (sign * value[0, i], df[0, i], p_value[0, i], simulated[0, i])
        shown = list(map(float, numbers))
        shown[1] = int(df[0, i]) if math.isfinite(df[0, i]) else math.nan
        names = ("value", "df", "p_value", "p_simulated")
        found.append(
            {"null": parsed.name, "statistic": name, **dict(zip(names, shown, strict=True))}
        )
    return found


def unasked_rows(fit: Fitted, resamples: int | None = None) -> list[Row]:
    """Samples are compared, and so are the levels of a stress, as far as the data allow."""
    structure = fit.structure
    nulls = [SAME_DISTRIBUTION, SAME_SHAPE] if structure.arms else []
    if not nulls and any(stress.condition != ACCELERATION for stress in structure.stresses):
        nulls = [SAME_SHAPE, RELATION_HOLDS]
    rows = []
    for null in nulls if fit.data.rows.failures and fit.data.stand_for != "weights" else ():
        with suppress(InputError):
            rows += test_rows(fit, null, resamples=resamples, is_asked=False)
    return [row for row in rows if not math.isnan(row["value"])]


def leading_p(row: Row) -> float:
    return float(row["p_value"] if math.isnan(row["p_simulated"]) else row["p_simulated"])
