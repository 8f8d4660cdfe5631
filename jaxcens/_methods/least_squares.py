"""Least squares against plotting positions, behind the method interface."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._families.basics import Params, Time
from jaxcens._methods import blue, bootstrap
from jaxcens._methods.analysis import Analysis, Context, Layout
from jaxcens._methods.mle import solve
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Given, Problem
from jaxcens._models.ranks import Ranks
from jaxcens._models.sample import Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics.climb import Effort, unhurried
from jaxcens._numerics.elementary import expm1, log1p, total


@dataclass(frozen=True)
class _Squares:
    """Minus half a sum of squares. It is scaled to curve about as a log-likelihood does, which the search expects."""

    kind: str
    groups: tuple[int, ...]

    def __call__(self, structure: Structure, rows: Rows) -> Callable[[Params], Array]:
        ranks, time, seen = Ranks(rows, self.groups), Time.of(rows.time), rows.failed > 0
        mean, variance, median = (jnp.where(seen, x, 0.5) for x in ranks.positions())
        on_time = self.kind in ("percentile", "rank_regression")
        if on_time:
            y, level = (time.value, mean) if self.kind == "percentile" else (time.log, median)
            count = total(rows.failed)
            spread = total(rows.failed * (y - total(rows.failed * y) / count) ** 2) / count
            weight = 1 / jnp.where(spread > 1e-20 * y[0] ** 2, spread, y[0] ** 2 if self.kind == "percentile" else 1)
        else:
            weight = 1 / variance if self.kind == "wls" else jnp.ones_like(variance)
            weight = weight / total(rows.failed * weight * variance)

        def closeness(p: Params) -> Array:
            life = structure.life(p, rows.known)
            if on_time:
                gap = y - life.inverse(-log1p(-level) / ranks.size)[self.kind != "percentile"]
            else:
                gap = mean + expm1(-ranks.size * life.cumulative_hazard(time))
            return -total(weight * jnp.where(seen, gap, 0) ** 2) / 2

        return closeness


@dataclass(frozen=True)
class _LeastSquares:
    problem: Problem
    estimators: tuple[str, ...]
    groups: tuple[int, ...]
    resampling: bootstrap.Resampling | None
    surveyor = None

    @property
    def _intervals(self) -> dict[str, str]:
        """By estimator. Where several have one, each interval carries its estimator's name."""
        own = [name for name in self.estimators if name != "blue" and self.resampling]
        return {name: "bootstrap_percentile" + f".{name}" * (len(own) > 1) for name in own}

    @property
    def layout(self) -> Layout:
        names = self.problem.names
        intervals = tuple((name, names) for name in self._intervals.values())
        return Layout(tuple((name, names) for name in self.estimators), intervals, ("failed_refits",) * bool(intervals))

    @property
    def cost(self) -> int:
        return 2 * len(self.estimators) * (1 + (self.resampling.size if self.resampling else 0))

    def weight(self, rows: int) -> int:
        return self.resampling.weight(rows, len(self.problem.targets)) if self.resampling else 0

    def __call__(self, data: tuple[Any, Any], given: Given, key: Array, sample: Rows, effort: Effort) -> Analysis:
        problem, estimates, intervals, statuses, failed = self.problem, {}, {}, [], []
        for name in self.estimators:
            if name == "blue":
                estimates[name] = blue.estimate(Posed(problem, given.known, sample), data[1])
                statuses.append(jnp.where(jnp.isfinite(estimates[name][0][0]), Status.CONVERGED, Status.NO_SPREAD))
                continue
            posed = Posed(replace(problem, basis=_Squares(name, self.groups)), given.known, sample)
            fit = solve(posed, unhurried(effort) if self.resampling else effort)
            estimates[name] = problem.unlink(fit.linked), jnp.full(len(problem.targets), jnp.nan)
            statuses.append(jnp.asarray(fit.maximum.status))
            if self.resampling is not None:
                refits = bootstrap.refit(posed, key, fit, self.resampling, data[0])
                lower, upper = bootstrap.limits("bootstrap_percentile", fit, refits, given.z)
                intervals[self._intervals[name]] = problem.unlink(lower), problem.unlink(upper)
                failed.append(refits.failed)
        # One estimate is enough for the analysis to stand, but an estimator that needs more effort must get it.
        status = jnp.stack(statuses)
        waits = (status == Status.UNFINISHED).any()
        diagnostics = {"failed_refits": reduce(jnp.maximum, failed)} if failed else {}
        return Analysis(jnp.where(waits, Status.UNFINISHED, status.min()), estimates, intervals, diagnostics)


def prepare(estimators: tuple[str, ...], resamples: int, context: Context) -> tuple[_LeastSquares, tuple[Any, Any]]:
    """``resamples`` is 0 without a bootstrap."""
    resampling, rerun = bootstrap.prepare(resamples, context)
    weights = blue.prepare(context) if "blue" in estimators else None
    return _LeastSquares(context.problem, estimators, context.censoring.groups, resampling), (rerun, weights)
