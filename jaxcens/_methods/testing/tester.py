"""What all tests share: statistics of a likelihood fit, and their distribution under the null.

Large values of a statistic reject. Where it has no large-sample law and no resamples are asked for,
a study draws one resample for each replication and pools them (Giacomini, Politis and White 2013).
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.arrays import Array, Float
from jaxcens._base.errors import InputError
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Outcome, ResultLayout
from jaxcens._methods.likelihood.solution import Solution, batch_of, solve, solve_batch
from jaxcens._methods.maximiser import likelihood_warm_up
from jaxcens._methods.method import Context, Method, Needs
from jaxcens._methods.problem import Problem
from jaxcens._methods.resampling import Resampling, over_resamples
from jaxcens._methods.user_function import STATISTIC, UserFunction

_RESAMPLES_AT_ONCE = 2**16


class Tested(NamedTuple):
    value: Float[Array, "samples statistics"]
    df: Float[Array, "samples statistics"]
    p_value: Float[Array, "samples statistics"]
    """It is NaN for a statistic that has no large-sample law."""


class Tester(Analyser):
    """Give it ``built_in`` and ``drawn_at``."""

    seeks_maximum = True

    def __init__(self, method: "TestMethod", context: Context, null: str, with_law: bool) -> None:
        self.problem = context.problem
        self.null = null
        self.names = method.statistics
        self.own = {x.label: x.as_statistic().prepare(context) for x in method.functions}
        self.usual = [name for name in self.names if name not in self.own]
        self.count = method.resamples
        self.pooled = [x for x in self.names if not (self.count or (with_law and x in self.usual))]
        self.resamples = self.count or int(bool(self.pooled))
        self.seconds = sum(x.seconds for x in self.own.values()) * (1 + self.resamples)
        self.evaluations = 2 * Analyser.evaluations * (1 + self.resamples)
        if self.resamples:
            rerun = context.short_rerun() if with_law and not self.own else context.rerun()
            self.resampling = Resampling.of(self.problem, rerun, self._of_refit, solve)
        kinds = {x: "null_statistic" if x in self.pooled else "p_value" for x in self.names}
        outcomes = (Outcome(x, null, kind) for x in self.names for kind in ("statistic", kinds[x]))
        self.layout = ResultLayout(outcomes=tuple(outcomes))

    def built_in(self, fit: Solution) -> Tested:
        """The ``usual`` statistics."""
        raise NotImplementedError

    def drawn_at(self, fit: Solution) -> Params:
        """Values that meet the null. They are NaN where there are none."""
        raise NotImplementedError

    def tested(self, fit: Solution, batch: Batch) -> Tested:
        parts = [self.built_in(fit)] if self.usual else []
        for analyser in self.own.values():
            value = analyser(batch).estimates["estimate"].value
            parts.append(Tested(value, np.nan * value, np.nan * value))
        order = [[*self.usual, *self.own].index(name) for name in self.names]
        return Tested._make(np.concatenate(x, axis=1)[:, order] for x in zip(*parts, strict=True))

    def _of_refit(self, problem: Problem, fit: Solution, _: None) -> Array:
        return self.tested(fit, batch_of(problem, fit)).value

    def simulated(self, fit: Solution, batch: Batch, value: Array) -> Tested:
        """It has the first resample's statistics, the number of usable resamples, and p-values."""
        p = self.drawn_at(fit)
        found = np.full((3, *value.shape), np.nan)
        index = np.flatnonzero(np.isfinite(sum(p.values())) & ~np.isnan(value).all(axis=1))
        for own in batches.pieces(index, max(_RESAMPLES_AT_ONCE // self.resamples, 1)):
            others = over_resamples(
                self.resampling, self.resamples, *batches.take((batch.key, p), own)
            )
            used = np.sum(~np.isnan(others), axis=1)
            # Rounding must not part the ties of a statistic that takes few values.
            beyond = np.sum(others >= (value - 1e-9 * (1 + np.abs(value)))[own, None], axis=1)
            has_value = (used > 0) & ~np.isnan(value[own])
            found[:, own] = (
                others[:, 0],
                used,
                np.where(has_value, (1 + beyond) / (1 + used), np.nan),
            )
        return Tested(*found)

    def __call__(self, batch: Batch) -> Analysis:
        fit = solve_batch(self.problem, batch)
        value, _, p_value = self.tested(fit, batch)
        resampled = value
        if self.resamples:
            resampled, _, simulated = self.simulated(fit, batch, value)
            p_value = simulated if self.count else p_value
        no_value = np.where(fit.maximum.converged, int(Status.NOT_FINITE), fit.maximum.status)
        status = np.where(np.isnan(value).all(axis=1), no_value, int(Status.CONVERGED))
        return self.analysis(status, statistic=value, p_value=p_value, null_statistic=resampled)

    def analysis(self, status: Array, **numbers: Array) -> Analysis:
        outcomes = {
            x: numbers[x.name][:, self.names.index(x.procedure)] for x in self.layout.outcomes
        }
        return Analysis(status, {}, outcomes=outcomes)

    def warm_up(self, batch: Batch) -> list[Callable[[], Any]]:
        return likelihood_warm_up(self.problem, batch)


class TestMethod(Method):
    """A method whose results are tests. A statistic is a name, or a user's function."""

    valid_statistics: tuple[str, ...]
    scores_targets = False
    fits_model = False

    def __init__(self, statistics: Sequence[Any], resamples: int) -> None:
        self.stated = checks.several(statistics)
        every = [UserFunction(x) if callable(x) else x for x in self.stated]
        self.functions = [x for x in every if isinstance(x, UserFunction)]
        names = [x for x in every if x not in self.functions]
        own = [function.label for function in self.functions]
        self.statistics = (*checks.names(STATISTIC, names, self.valid_statistics), *own)
        if not self.statistics or len(set(self.statistics)) < len(self.statistics):
            raise InputError(
                "a test needs statistics, each with a name of its own. Check the list."
            )
        self.resamples = resamples and checks.whole("resamples", resamples, 19, limits.DRAWS)
        self.holds_function = bool(self.functions)
        self.needs = Needs(maximum=True, plan=True, padding_cost=0 if self.functions else 2)

    def as_given(self, option: str) -> Any:
        return self.stated if option == "statistics" else super().as_given(option)

    def assumptions(self, problem: Problem) -> str:
        return f"A p-value is from {self.resamples:,} resamples." if self.resamples else ""
