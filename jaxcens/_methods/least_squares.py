"""Least squares against plotting positions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array, xp
from jaxcens._base.errors import InputError
from jaxcens._base.status import Status
from jaxcens._families.builtin.location_scale import LocationScale
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Estimates, ResultLayout
from jaxcens._methods.blue import Blue
from jaxcens._methods.intervals.bootstrap import Percentile
from jaxcens._methods.likelihood.ranks import Ranks
from jaxcens._methods.likelihood.solution import solve_batch, with_edges
from jaxcens._methods.maximiser import Searching, likelihood_warm_up
from jaxcens._methods.method import Context
from jaxcens._methods.prediction import PLUG_IN
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._methods.testing.distances import DISTANCES, of_sample
from jaxcens._models.rows import Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics.elementary import expm1, log1p, total

_PERCENTILE = "bootstrap_percentile"
_BY_DISTANCE = {"cvm": 6, "ad": 1}
"""The factors that make these distances curve about as a log-likelihood does."""
_IN_PROBABILITY = ("ls", "wls", "cvm")
"""No gap of these exceeds 1, so a small sample may have a minimum for each subset of failures."""


@dataclass(frozen=True)
class _Squares:
    """Minus half a sum of squares. It is scaled to curve about as a log-likelihood does.

    ``ls`` and ``wls`` set F(t) against its mean, the latter weighted by its variance (Swain and
    others 1988). ``percentile`` sets t against the quantile at that mean, and ``rank_regression``
    sets ln t against the log quantile at the median rank. ``cvm`` and ``ad`` are the distances of
    the tests of fit.
    """

    kind: str
    group_sizes: tuple[int, ...]

    def __call__(self, structure: Structure, rows: Rows) -> Callable[[Params], Array]:
        if self.kind in _BY_DISTANCE:
            position = list(DISTANCES).index(self.kind)
            return lambda p: -_BY_DISTANCE[self.kind] * of_sample(structure, p, rows)[position]
        ranks = Ranks(rows, self.group_sizes)
        time = Time.of(rows.time)
        is_seen = rows.failed > 0
        mean, variance, median = (xp.where(is_seen, x, 0.5) for x in ranks.positions())
        uses_log = self.kind == "rank_regression" and not structure.family.support.is_real

        def on_scale(time: Time) -> Array:
            return time.log if uses_log else time.value

        def gap_in_time(p: Params) -> Array:
            z = -log1p(-(mean if self.kind == "percentile" else median)) / ranks.group_size
            return on_scale(time) - on_scale(structure.distribution(p, rows.covariates).inverse(z))

        def gap_in_probability(p: Params) -> Array:
            cumulative = structure.distribution(p, rows.covariates).cumulative_hazard(time)
            return mean + expm1(-ranks.group_size * cumulative)

        if self.kind in _IN_PROBABILITY:
            gap = gap_in_probability
            weight = 1 / variance if self.kind == "wls" else xp.ones_like(variance)
            weight = weight / total(rows.failed * weight * variance)
        else:
            gap = gap_in_time
            y = on_scale(time)
            centre = total(rows.failed * y) / total(rows.failed)
            spread = total(rows.failed * (y - centre) ** 2) / total(rows.failed)
            weight = 1 / xp.where(spread > 1e-20 * y[0] ** 2, spread, 1 if uses_log else y[0] ** 2)
        return lambda p: -total(weight * xp.where(is_seen, gap(p), 0) ** 2) / 2


class _Analyser(Analyser):
    def __init__(self, method: "LeastSquares", context: Context) -> None:
        self.problem = context.problem
        self.starts = method.starts
        self.problems = {
            name: replace(
                context.problem,
                basis=_Squares(name, context.form.group_sizes),
                is_robust=name in _IN_PROBABILITY,
            )
            for name in method.estimators
            if name != "blue"
        }
        self.blue = Blue.of(context) if "blue" in method.estimators else None
        self.intervals = {
            name: Percentile.prepare(context._replace(problem=problem), method.asked)
            for name, problem in self.problems.items()
            if method.kinds
        }
        self.interval_names = {
            name: f"{_PERCENTILE}.{name}" if len(self.problems) > 1 else _PERCENTILE
            for name in self.intervals
        }
        """The keys are the estimators.

        Where several have an interval, each carries its estimator's name.
        """
        self.resamples = sum(interval.refits for interval in self.intervals.values())
        self.evaluations = 2 * Analyser.evaluations * (len(method.estimators) + self.resamples)
        names = self.problem.names
        self.layout = ResultLayout(
            tuple((name, names) for name in method.estimators),
            tuple((name, names) for name in self.interval_names.values()),
            ("failed_refits",) if self.interval_names else (),
        )

    @property
    def maximised(self) -> tuple[Problem, ...]:
        return tuple(self.problems.values()) if self.starts is None else ()

    def __call__(self, batch: Batch) -> Analysis:
        estimates = {}
        intervals = {}
        statuses: list[Array] = []
        failed_refits = np.zeros(len(batch))
        events: dict[str, Array] = {}
        if self.blue is not None:
            estimates["blue"] = self.blue(batch)
            exists = np.isfinite(estimates["blue"].value[:, 0])
            statuses.append(np.where(exists, Status.CONVERGED, Status.NO_SPREAD))
        for name, problem in self.problems.items():
            fit = solve_batch(problem, batch, self.starts)
            # Beside an estimator that converged, a value at an edge would enter the means.
            is_alone = len(self.layout.estimators) == 1
            value = with_edges(problem, fit) if is_alone else fit.estimate
            estimates[name] = Estimates.without_errors(value)
            statuses.append(fit.maximum.status)
            own = {
                "several_minima": fit.search.has_several & fit.maximum.converged,
                "misled": fit.search.misled,
                "matched": fit.search.matched,
            }
            events = {event: marked | events.get(event, False) for event, marked in own.items()}
            if interval := self.intervals.get(name):
                intervals[self.interval_names[name]] = interval(fit, batch)
                failed = interval.diagnosed(fit, batch)["failed_refits"]
                failed_refits = np.fmax(failed_refits, failed)
        # One estimate is enough for the analysis to stand.
        status = np.min(statuses, axis=0)
        return Analysis(status, estimates, intervals, {"failed_refits": failed_refits}, events)

    def warm_up(self, batch: Batch) -> list[Callable[[], Any]]:
        return [call for own in self.problems.values() for call in likelihood_warm_up(own, batch)]


class LeastSquares(Searching):
    """Least squares against plotting positions.

    Parameters
    ----------
    estimators
        Any of ``ls``, ``wls``, ``percentile``, ``rank_regression``, ``cvm``, ``ad`` and
        ``blue``.
    intervals
        ``bootstrap_percentile``, or for a predicted life ``plug_in``.
    resamples
        The size of a bootstrap, which is 1000 unless given.
    starts
        The starts of the search for the lowest minimum. 1 gives the one nearest the usual start.
    family
        In a study, the family to fit in the place of the true one.

    Examples
    --------
    >>> import jaxcens as jc
    >>> method = jc.LeastSquares(["rank_regression"])
    >>> fit = jc.fit("weibull", jc.load_data("insulating_fluid"), method)
    >>> print(fit.estimate("shape").round(4))
    0.8035
    """

    kind = "least_squares"
    title = "Least squares"
    valid_intervals = (_PERCENTILE, PLUG_IN)
    valid_estimators = ("ls", "wls", "percentile", "rank_regression", "cvm", "ad", "blue")
    why_no_value = "The sum of squares has no minimum, or the target is infinite there."

    def __init__(
        self,
        estimators: Sequence[str] = ("ls",),
        intervals: Sequence[str] = (),
        *,
        resamples: int | None = None,
        starts: int | None = None,
        family: Any = None,
    ) -> None:
        super().__init__(intervals, resamples, starts, family)
        self.estimators = checks.names(
            "estimator of least squares", estimators, self.valid_estimators
        )
        if not set(self.estimators) - {"blue"} and (self.kinds or not self.estimators):
            raise InputError(
                "blue has standard errors but no interval. Add one of the other estimators."
            )
        reads_plan = self.needs.plan or "blue" in self.estimators
        self.needs = self.needs._replace(single_failures=True, plan=reads_plan)

    def check(self, problem: Problem, form: SampleForm) -> None:
        super().check(problem, form)
        form.require_order("least squares")
        suits = problem.structure.is_plain and isinstance(problem.structure.family, LocationScale)
        is_one_fixed_scheme = form.may_be_fixed and len(form.group_sizes) == 1
        if "blue" in self.estimators and not (suits and is_one_fixed_scheme):
            raise InputError(
                "blue needs one sample of a built-in log-location-scale family, such as the "
                "Weibull, under a fixed scheme. Use another estimator."
            )

    def prepare(self, context: Context) -> Analyser:
        return _Analyser(self, context)
