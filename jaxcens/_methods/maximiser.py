"""What maximum likelihood and the product of spacings share: a maximum, and intervals around it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.arrays import Key, xp
from jaxcens._base.errors import InputError
from jaxcens._engine.kernels import per_batch
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Estimates, Limits, ResultLayout
from jaxcens._methods.intervals import bootstrap, exact, pivotal
from jaxcens._methods.intervals.profile import profile_limits
from jaxcens._methods.likelihood.coordinates import LogLikelihood
from jaxcens._methods.likelihood.local_search import find_start
from jaxcens._methods.likelihood.solution import (
    Solution,
    has_few_steps,
    solve_batch,
    solve_in_few_steps,
    targets_at,
)
from jaxcens._methods.method import Context, Method, interval_names, normal_scores, other_family
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._models.likelihood import likelihood_of
from jaxcens._models.rows import Rows
from jaxcens._numerics.objective import expand

WALD = ("wald", "log_wald")
_PROFILE_EVALUATIONS = 40
_MOST_STARTS = 1000


class Bootstrapped(Method):
    """A method that searches for its estimate, and whose intervals may include the bootstrap's."""

    needs_maximum = True

    def __init__(
        self, intervals: Sequence[str], resamples: int, starts: int | None, family: Any
    ) -> None:
        self.intervals = interval_names(self, intervals)
        self.has_usual_intervals = intervals is WALD
        self.resamples = checks.whole("resamples", resamples, 19, limits.DRAWS)
        self.starts = None if starts is None else checks.whole("starts", starts, 1, _MOST_STARTS)
        self.family = other_family(family)
        self.bootstraps = bool(set(self.intervals) & set(bootstrap.INTERVALS))
        self.reads_plan = self.bootstraps or bool({"pivotal", "exact"} & set(self.intervals))
        self.padding_cost = 50 if "profile" in self.intervals else 1

    def assumptions(self, problem: Problem) -> str:
        return f"The bootstrap has {self.resamples:,} resamples." if self.bootstraps else ""

    def idle(self) -> dict[str, str]:
        return {} if self.bootstraps else {"resamples": "a bootstrap interval"}

    def settings(self) -> dict[str, Any]:
        """An option that is unset, or that has no effect, is not recorded."""
        settings = super().settings()
        return {key: x for key, x in settings.items() if x is not None and key not in self.idle()}


class Maximiser(Bootstrapped):
    """A method whose errors come from the curvature at a maximum."""

    has_curvature = True

    def check(self, problem: Problem, form: SampleForm) -> None:
        problem.require_free()
        if "exact" in self.intervals:
            exact.check(problem)
            if self.family is not None:
                raise InputError("an interval is exact only for the true family. Use profile.")

    def assumptions(self, problem: Problem) -> str:
        if self.starts == 1:
            return "The estimate is the maximum nearest the usual start."
        return super().assumptions(problem)

    def remarks(self, problem: Problem) -> list[str]:
        unknown = [x.name for x in problem.targets if x.kind == "formula" and x.range.is_real]
        if not unknown or "log_wald" not in self.intervals:
            return []
        return [
            f"No range is known for {', '.join(unknown)}, so log_wald is the plain Wald interval "
            "there."
        ]

    def analyser(self, context: Context) -> "MaximumAnalyser":
        resampling = None
        if self.bootstraps:
            bootstrap.check_size(self.resamples, context.levels)
            resampling = bootstrap.Resampling.of(
                context.problem, context.rerun(), bootstrap.keep_refit
            )
        return MaximumAnalyser(
            problem=context.problem,
            procedure=self.procedure,
            intervals=self.intervals,
            levels=context.levels,
            starts=self.starts,
            is_one_sided=context.is_one_sided,
            keeps_details=context.keeps_details,
            resamples=self.resamples if self.bootstraps else 0,
            resampling=resampling,
            pivot=pivotal.prepare(context) if "pivotal" in self.intervals else None,
            exact=exact.ExactLimits(context) if "exact" in self.intervals else None,
        )


@dataclass(frozen=True, kw_only=True)
class MaximumAnalyser(Analyser):
    problem: Problem
    procedure: str
    intervals: tuple[str, ...]
    levels: tuple[float, ...]
    starts: int | None
    is_one_sided: bool
    keeps_details: bool
    resamples: int
    resampling: bootstrap.Resampling | None
    pivot: pivotal.Pivot | None
    exact: exact.ExactLimits | None

    @property
    def layout(self) -> ResultLayout:  # type: ignore[override]
        names = self.problem.names
        diagnostics = ["log_likelihood"] if self.problem.basis is likelihood_of else []
        diagnostics += ["failed_refits"] if self.resamples else []
        intervals = tuple((interval, names) for interval in self.intervals)
        return ResultLayout(((self.procedure, names),), intervals, tuple(diagnostics))

    @property
    def evaluations(self) -> float:  # type: ignore[override]
        walks = (
            2 * len(self.levels) * len(self.problem.targets) if "profile" in self.intervals else 0
        )
        many = 500 if self.problem.structure.family.adds_terms or (self.starts or 1) > 1 else 0
        return Analyser.evaluations * (1 + self.resamples) + _PROFILE_EVALUATIONS * walks + many

    @property
    def seeks_maximum(self) -> bool:  # type: ignore[override]
        return self.starts is None

    @property
    def has_first_attempt(self) -> bool:  # type: ignore[override]
        is_plain = set(self.intervals) <= set(WALD) and (self.starts or 1) == 1
        return is_plain and has_few_steps(self.problem)

    def first_attempt(self, rows: Rows, fixed: Params, key: Key) -> Analysis:
        return per_batch()(MaximumAnalyser._in_few_steps)(self, rows, fixed)

    def _in_few_steps(self, rows: Rows, fixed: Params) -> Analysis:
        return self._with_wald(solve_in_few_steps(self.problem, fixed, rows))

    def __call__(self, batch: Batch) -> Analysis:
        problem = self.problem
        fit = solve_batch(problem, batch, self.starts)
        analysis = self._with_wald(fit)
        diagnostics = dict(analysis.diagnostics)
        linked = {}
        if "profile" in self.intervals:
            linked["profile"] = profile_limits(problem, fit, self.levels, self.is_one_sided)
        if self.pivot is not None:
            linked["pivotal"] = self.pivot(fit)
        if self.exact is not None:
            linked["exact"] = self.exact(fit)
        if self.resampling is not None:
            found, diagnostics["failed_refits"] = self._bootstrap(batch, fit)
            linked |= found
        intervals = {name: Limits(*map(problem.unlink, ends)) for name, ends in linked.items()}
        events = {
            "several_maxima": fit.search.has_several & fit.maximum.converged,
            "higher_edge": fit.search.has_higher_edge & fit.maximum.converged,
            "misled": fit.search.misled,
            "passed_over": fit.search.passed_over,
        }
        return analysis._replace(
            intervals={**analysis.intervals, **intervals},
            diagnostics=diagnostics,
            events=events,
        )

    def _with_wald(self, fit: Solution) -> Analysis:
        """The estimate plus and minus z standard errors, on its own scale and on its link scale."""
        z = normal_scores(self.levels)[:, None]
        errors = fit.errors
        margin = z * errors.se[:, None]
        intervals = {"wald": Limits(fit.estimate[:, None] - margin, fit.estimate[:, None] + margin)}
        if "log_wald" in self.intervals:
            margin = z * errors.linked_se[:, None]
            ends = (fit.linked[:, None] - margin, fit.linked[:, None] + margin)
            intervals["log_wald"] = Limits(*map(self.problem.unlink, ends))
        return Analysis(
            status=fit.maximum.status,
            estimates={self.procedure: Estimates(fit.estimate, errors.se)},
            intervals=intervals,
            diagnostics={
                "log_likelihood": xp.where(fit.maximum.converged, fit.maximum.value, np.nan)
            },
            details=fit if self.keeps_details else None,
        )

    def _bootstrap(self, batch: Batch, fit: Solution) -> tuple[dict[str, Limits], np.ndarray]:
        assert self.resampling is not None
        names = [name for name in bootstrap.INTERVALS if name in self.intervals]
        return bootstrap.intervals(
            names, self.resampling, self.resamples, self.levels, batch.key, fit
        )

    def warm_up(self, batch: Batch) -> list[Callable[[], Any]]:
        return likelihood_warm_up(self.problem, batch)


def likelihood_warm_up(problem: Problem, batch: Batch) -> list[Callable[[], Any]]:
    likelihood = LogLikelihood.of(problem, batch.fixed, batch.rows)
    point = np.full((len(batch), len(problem.free)), np.nan)
    return [
        lambda: expand([likelihood], point),
        lambda: find_start(likelihood, None),
        lambda: targets_at(likelihood.coordinates, problem.targets, point),
    ]
