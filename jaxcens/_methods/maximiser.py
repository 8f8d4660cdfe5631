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
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Estimates, ResultLayout
from jaxcens._methods.corrections import Correction
from jaxcens._methods.intervals.bootstrap import RESAMPLES
from jaxcens._methods.intervals.catalogue import INTERVALS
from jaxcens._methods.intervals.interval import Asked, Interval
from jaxcens._methods.likelihood.coordinates import LogLikelihood
from jaxcens._methods.likelihood.local_search import find_start
from jaxcens._methods.likelihood.solution import (
    Solution,
    has_few_steps,
    solve_batch,
    solve_in_few_steps,
    targets_at,
    with_edges,
)
from jaxcens._methods.method import Context, Method, Needs, interval_names, other_family
from jaxcens._methods.prediction import PLUG_IN
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._models.likelihood import likelihood_of
from jaxcens._models.rows import Rows
from jaxcens._numerics.objective import expand, values_at

WALD = ("wald", "log_wald")
_MOST_STARTS = 1000


class Searching(Method):
    """A method that searches for its estimate, and takes its intervals from the catalogue."""

    def __init__(
        self, intervals: Sequence[str], resamples: int | None, starts: int | None, family: Any
    ) -> None:
        self.intervals = interval_names(self, intervals)
        self.has_usual_intervals = intervals is WALD
        stated = RESAMPLES if resamples is None else resamples
        self.resamples = checks.whole("resamples", stated, 19, limits.DRAWS)
        self.asked = Asked(self.intervals, resamples and self.resamples)
        self.starts = None if starts is None else checks.whole("starts", starts, 1, _MOST_STARTS)
        self.family = other_family(family)
        self.kinds = [INTERVALS[name] for name in self.intervals if name != PLUG_IN]
        self.needs = Needs(
            maximum=True,
            plan=any(kind.reads_plan for kind in self.kinds),
            padding_cost=50 if {"profile", "calibrated"} & set(self.intervals) else 1,
        )

    def check(self, problem: Problem, form: SampleForm) -> None:
        problem.require_free()
        if PLUG_IN in self.intervals and not problem.unseen:
            raise InputError(
                "plug_in predicts a life. Add a target withdrawn(i, j) or future(j, N)."
            )

    def as_given(self, option: str) -> Any:
        return self.asked.resamples if option == "resamples" else super().as_given(option)

    def assumptions(self, problem: Problem) -> str:
        bootstraps = any(name.startswith("bootstrap") for name in self.intervals)
        return f"The bootstrap has {self.resamples:,} resamples." if bootstraps else ""

    def idle(self) -> dict[str, str]:
        reads_resamples = any(kind.reads_resamples for kind in self.kinds)
        return {} if reads_resamples else {"resamples": "a bootstrap or calibrated interval"}

    def settings(self) -> dict[str, Any]:
        """An option that is unset, or that has no effect, is not recorded."""
        settings = super().settings()
        return {key: x for key, x in settings.items() if x is not None and key not in self.idle()}


class Maximiser(Searching):
    """A method whose errors come from the curvature at a maximum."""

    has_curvature = True

    def check(self, problem: Problem, form: SampleForm) -> None:
        super().check(problem, form)
        for kind in self.kinds:
            kind.check(problem, self.family is None)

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

    def analyser(self, context: Context, corrections: Sequence[Correction] = ()) -> Analyser:
        return MaximumAnalyser(
            problem=context.problem,
            procedure=self.procedure,
            intervals=tuple(kind.prepare(context, self.asked) for kind in self.kinds),
            corrections=tuple(corrections),
            starts=self.starts,
            keeps_details=context.keeps_details,
        )


@dataclass(frozen=True, kw_only=True)
class MaximumAnalyser(Analyser):
    problem: Problem
    procedure: str
    intervals: tuple[Interval, ...]
    corrections: tuple[Correction, ...]
    starts: int | None
    keeps_details: bool

    @property
    def layout(self) -> ResultLayout:  # type: ignore[override]
        names = self.problem.names
        diagnostics = ["log_likelihood"] if self.problem.basis is likelihood_of else []
        diagnostics += dict.fromkeys(name for x in self.intervals for name in x.diagnostics)
        intervals = tuple((interval.name, names) for interval in self.intervals)
        estimators = (self.procedure, *(correction.name for correction in self.corrections))
        return ResultLayout(
            tuple((name, names) for name in estimators), intervals, tuple(diagnostics)
        )

    @property
    def resamples(self) -> int:  # type: ignore[override]
        return max([0, *(x.refits for x in self.intervals), *(x.refits for x in self.corrections)])

    @property
    def evaluations(self) -> float:  # type: ignore[override]
        many = 500 if self.problem.structure.family.adds_terms or (self.starts or 1) > 1 else 0
        many = many or 200 * self.problem.has_ridges
        further = sum(interval.evaluations for interval in self.intervals)
        further += 4 * Analyser.evaluations * len(self.corrections)
        return Analyser.evaluations * (1 + self.resamples) + further + many

    @property
    def seeks_maximum(self) -> bool:  # type: ignore[override]
        return self.starts is None

    @property
    def has_first_attempt(self) -> bool:  # type: ignore[override]
        is_plain = all(x.is_closed_form for x in self.intervals) and (self.starts or 1) == 1
        return is_plain and not self.corrections and has_few_steps(self.problem)

    def first_attempt(self, rows: Rows, fixed: Params, key: Key) -> Analysis:
        return per_batch()(MaximumAnalyser._in_few_steps)(self, rows, fixed)

    def _in_few_steps(self, rows: Rows, fixed: Params) -> Analysis:
        return self._analysis(solve_in_few_steps(self.problem, fixed, rows), None)

    def __call__(self, batch: Batch) -> Analysis:
        fit = solve_batch(self.problem, batch, self.starts)
        analysis = self._analysis(fit, batch)
        diagnostics = dict(analysis.diagnostics)
        events = {
            "several_maxima": fit.search.has_several & fit.maximum.converged,
            "higher_edge": fit.search.has_higher_edge & fit.maximum.converged,
            "misled": fit.search.misled,
            "matched": fit.search.matched,
        }
        for interval in self.intervals:
            diagnostics |= interval.diagnosed(fit, batch)
            events |= interval.events(fit, batch)
        estimates = dict(analysis.estimates)
        if not self.keeps_details:
            estimates[self.procedure] = Estimates(with_edges(self.problem, fit), fit.errors.se)
        for correction in self.corrections:
            estimates[correction.name] = Estimates.without_errors(correction(fit, batch))
        return analysis._replace(estimates=estimates, diagnostics=diagnostics, events=events)

    def _analysis(self, fit: Solution, batch: Batch | None) -> Analysis:
        return Analysis(
            status=fit.maximum.status,
            estimates={self.procedure: Estimates(fit.estimate, fit.errors.se)},
            intervals={interval.name: interval(fit, batch) for interval in self.intervals},
            diagnostics={
                "log_likelihood": xp.where(fit.maximum.converged, fit.maximum.value, np.nan)
            },
            details=fit if self.keeps_details else None,
        )

    def warm_up(self, batch: Batch) -> list[Callable[[], Any]]:
        return likelihood_warm_up(self.problem, batch)


def likelihood_warm_up(problem: Problem, batch: Batch) -> list[Callable[[], Any]]:
    likelihood = LogLikelihood.of(problem, batch.fixed, batch.rows)
    point = np.full((len(batch), len(problem.free)), np.nan)
    return [
        lambda: expand([likelihood], point),
        *[lambda: values_at(likelihood, point[:, None])] * problem.may_have_several_maxima,
        lambda: find_start(likelihood, None),
        lambda: targets_at(likelihood.coordinates, problem.targets, point),
    ]
