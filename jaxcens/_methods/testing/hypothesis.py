"""Tests of a null hypothesis about a model's targets."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array, Key, xp
from jaxcens._base.errors import InputError
from jaxcens._base.status import Status
from jaxcens._engine.kernels import per_batch
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Analysis
from jaxcens._methods.likelihood.solution import (
    FIRST_ATTEMPT_STEPS,
    Solution,
    has_few_steps,
    solve_in_few_steps,
    targets_at,
    with_edges,
)
from jaxcens._methods.method import Context
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._methods.testing import equations
from jaxcens._methods.testing.groups import Groups, log_rank
from jaxcens._methods.testing.nulls import (
    SAME_DISTRIBUTION,
    SAME_SHAPE,
    SIGNS,
    Null,
    null_texts,
    same_in_samples,
    shapes_of,
)
from jaxcens._methods.testing.tester import Tested, Tester, TestMethod
from jaxcens._models.model import Model
from jaxcens._models.rows import Rows
from jaxcens._numerics import normal

STATISTICS = ("likelihood_ratio", "wald", "score", "log_rank")


def _oriented(null: Null, value: Array, direction: Array) -> Array:
    """A one-sided test takes the signed root."""
    return null.sign * xp.sign(direction) * xp.sqrt(xp.maximum(value, 0)) if null.sign else value


def _p_of_one_df(null: Null, value: Array) -> Array:
    return normal.cdf(-value) if null.sign else 2 * normal.cdf(-xp.sqrt(xp.maximum(value, 0)))


@per_batch()
def _in_few_steps(problem: Problem, null: Null, rows: Rows, fixed: Params) -> tuple[Array, ...]:
    fit = solve_in_few_steps(problem, fixed, rows)
    held = equations.under_null(fit, null.equations, FIRST_ATTEMPT_STEPS)
    direction = equations.differences(problem, fit.estimate, null.equations)[:, 0]
    value = _oriented(null, equations.likelihood_ratio(problem, fit, held), direction)[:, None]
    is_settled = fit.maximum.converged & held.converged
    status = xp.where(is_settled, int(Status.CONVERGED), int(Status.UNFINISHED))
    return status, value, _p_of_one_df(null, value)


class HypothesisTester(Tester):
    def __init__(self, method: "HypothesisTest", context: Context) -> None:
        self.hypothesis = null = method.parsed(context.problem)
        super().__init__(
            method, context._replace(problem=null.with_sides(context.problem)), null.name, True
        )
        self.groups = None
        is_on_line = null.equations and self.problem.structure.family.support.is_real
        if (
            null.named
            and "likelihood_ratio" in self.usual
            and not (is_on_line and null.named == SAME_SHAPE)
        ):
            assert context.trial is not None
            self.groups = Groups.of(null.named, self.problem, context.trial().rows.select(0))
        rows = context.blank
        if "log_rank" in self.usual and (rows.lower is not None or rows.truncated_at is not None):
            raise InputError("log_rank needs exact times of failure. Use likelihood_ratio.")

    @cached_property
    def has_first_attempt(self) -> bool:  # type: ignore[override]
        first, *others = self.hypothesis.equations or [None]
        is_one = first is not None and not others and first.held[0].kind == "parameter"
        is_plain = self.names == ("likelihood_ratio",) and not self.resamples
        return is_one and is_plain and has_few_steps(self.problem)

    def first_attempt(self, rows: Rows, fixed: Params, key: Key) -> Analysis:
        status, value, p_value = _in_few_steps(self.problem, self.hypothesis, rows, fixed)
        return self.analysis(status, statistic=value, p_value=p_value)

    def built_in(self, fit: Solution) -> Tested:
        problem = self.problem
        null = self.hypothesis
        size = np.full(len(fit.point), len(null.equations))
        found: dict[str, Any] = {}
        directions: dict[str, Array] = dict.fromkeys(self.usual, size)
        if null.sign and null.equations:
            estimate = with_edges(problem, fit)
            directions = dict.fromkeys(
                self.usual, equations.differences(problem, estimate, null.equations)[:, 0]
            )
        if "log_rank" in self.usual:
            arms = len(problem.structure.arms)
            found["log_rank"], directions["log_rank"] = log_rank(fit.likelihood.rows, arms)
        if self.groups is not None:
            found["likelihood_ratio"] = self.groups.likelihood_ratio(fit)
        if "wald" in self.usual:
            found["wald"] = equations.wald(problem, fit, null.equations), size
        if set(self.usual) - set(found):
            held = equations.under_null(fit, null.equations)
            found.setdefault(
                "likelihood_ratio", (equations.likelihood_ratio(problem, fit, held), size)
            )
            if "score" in self.usual:
                found["score"] = equations.score(problem, fit, held), size
        value = np.stack([_oriented(null, found[x][0], directions[x]) for x in self.usual], axis=1)
        df = np.stack([found[name][1] for name in self.usual], axis=1).astype(float)
        if null.sign or (df == 1).all():
            return Tested(value, df, _p_of_one_df(null, value))
        from scipy.special import chdtrc

        return Tested(value, df, chdtrc(df, np.maximum(value, 0)))

    def drawn_at(self, fit: Solution) -> Params:
        """A model under a stress meets the named nulls itself, and so does a common shape."""
        problem = self.problem
        null = self.hypothesis
        stated = null.equations
        if not stated and not shapes_of(problem.structure):
            stated = same_in_samples(problem, False, str(null.named))
        if not stated:
            return fit.params
        held = equations.under_null(fit, stated)
        values = targets_at(fit.likelihood.coordinates, problem.parameters, held.point)[2]
        values = np.where(np.isnan(equations.height(problem, held))[:, None], np.nan, values)
        return {**fit.params, **dict(zip(problem.free, values.T, strict=True))}


class HypothesisTest(TestMethod):
    """A test of a null hypothesis. A study gives its size, its power and its critical values.

    Parameters
    ----------
    null
        An equation in targets, such as ``"shape = 1"``, ``"B10 >= 100"`` or
        ``"scale.a = scale.b"``, or a list that must all hold. ``"same distribution"``,
        ``"same shape"`` and ``"relation holds"`` compare samples or levels of stress.
    statistics
        Any of ``likelihood_ratio``, ``wald``, ``score`` and ``log_rank``, or your own function of
        a sample, whose large values reject.
    alternative
        ``two_sided``, or that the left side is ``less`` or ``greater`` than the right.
    resamples
        Above 0, each p-value is simulated with so many resamples.

    Examples
    --------
    >>> import jaxcens as jc
    >>> study = jc.Study(jc.Exponential(rate=9), jc.Plan(n=20), jc.HypothesisTest("rate = 1"))
    >>> study.run(50).summary().query("measure == 'rejection'").value.item()
    1.0
    """

    kind = "test"
    title = "Test"
    valid_statistics = STATISTICS

    def __init__(
        self,
        null: str | Sequence[str] = (),
        statistics: Sequence[Any] = ("likelihood_ratio",),
        *,
        alternative: str = "two_sided",
        resamples: int = 0,
    ) -> None:
        super().__init__(statistics, resamples)
        self.null = null_texts(null)
        self.alternative = checks.choice(
            "alternative",
            alternative.replace("-", "_") if isinstance(alternative, str) else alternative,
            SIGNS,
        )
        is_plain = not (self.resamples or self.functions) and all("=" in x for x in self.null)
        self.needs = self.needs._replace(plan=not is_plain)

    def parsed(self, problem: Problem) -> Null:
        return Null.parse(self.null, self.alternative, problem)

    def check(self, problem: Problem, form: SampleForm) -> None:
        problem.require_free()
        null = self.parsed(problem)
        structure = problem.structure
        if "log_rank" in self.statistics and not (
            null.named == SAME_DISTRIBUTION and structure.arms
        ):
            raise InputError('log_rank compares samples. Give it the null "same distribution".')
        if not null.equations and {"wald", "score"} & set(self.statistics):
            raise InputError(
                f"{null.name} is no equation in this model, so it has no Wald or score test. Use "
                "likelihood_ratio."
            )
        if "score" in self.statistics and null.is_on_edge:
            raise InputError("there is no score test on an edge of a range. Use likelihood_ratio.")
        is_ranked = self.statistics == ("log_rank",) and len(structure.arms) == 2
        has_direction = len(null.equations) == 1 and (not null.named or len(structure.arms) == 2)
        if null.sign and not (is_ranked or has_direction):
            raise InputError("a one-sided test needs one equation. Keep one, or use two_sided.")

    def remarks(self, problem: Problem) -> list[str]:
        is_irregular = problem.thresholds or self.parsed(problem).is_on_edge
        if self.resamples or not is_irregular:
            return []
        return [
            "On an edge of the range, or with a free threshold, the chi-square p-value does not "
            "hold, and the size shows by how much. With resamples, the p-value is simulated."
        ]

    def assumptions(self, problem: Problem) -> str:
        sign = self.parsed(problem).sign
        side = f"The alternative is that the left side is {'greater' if sign > 0 else 'less'}. "
        return f"{side * abs(sign)}{super().assumptions(problem)}".strip()

    def facts(self, truth: Model, problem: Problem, levels: Sequence[float]) -> dict[str, Any]:
        from scipy.special import chdtri, ndtri

        null = self.parsed(problem)
        stated = null.equations
        if not stated and null.named and not shapes_of(problem.structure):
            stated = same_in_samples(problem, False, null.named)
        is_met = not truth.priors and all(x.holds(truth.structure, truth.values()) for x in stated)
        sizes = 1 - np.array(levels)
        df = {name: len(stated) for name in ("wald", "score")}
        df |= {"likelihood_ratio": len(stated), "log_rank": len(problem.structure.arms) - 1}
        if null.named == SAME_DISTRIBUTION:
            df["likelihood_ratio"] = len(problem.structure.bases) * df["log_rank"]
        critical = {
            x: (-ndtri(sizes) if null.sign else chdtri(df[x], sizes)).tolist()
            for x in df
            if df[x] > 0
        }
        return {"null": {"is_met": is_met, "critical_values": critical, "sign": null.sign or 1}}

    def prepare(self, context: Context) -> HypothesisTester:
        return HypothesisTester(self, context)
