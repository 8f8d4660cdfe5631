"""The maximum of a likelihood or of what stands in for it, and its intervals, behind the method interface."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._methods import bootstrap, pivotal
from jaxcens._methods.analysis import BOOTSTRAP_INTERVALS, Analysis, Context, Layout
from jaxcens._methods.mle import solve
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Given, Problem
from jaxcens._methods.profile import profile_limits
from jaxcens._models.sample import Rows
from jaxcens._numerics.climb import Effort, unhurried
from jaxcens._numerics.linalg import dot
from jaxcens._numerics.newton import paused_size


class _Data(NamedTuple):
    rerun: Any
    pivots: Any


@dataclass(frozen=True)
class _Frequentist:
    problem: Problem
    procedure: str
    intervals: tuple[str, ...]
    resampling: bootstrap.Resampling | None
    pivot: pivotal.Pivot | None
    covariances: bool
    surveyor = None

    @property
    def resamples(self) -> int:
        return self.resampling.size if self.resampling else 0

    @property
    def layout(self) -> Layout:
        names = self.problem.names
        diagnostics = ("log_likelihood",) * (self.problem.basis is None) + ("failed_refits",) * bool(self.resamples)
        intervals, size = tuple((interval, names) for interval in self.intervals), len(self.problem.free)
        paused = 0 if self.waits else paused_size(size)
        return Layout(((self.procedure, names),), intervals, diagnostics, size * size * self.covariances, paused)

    @property
    def waits(self) -> bool:
        """Whether other work dwarfs the search, so that a second pass would cost more than waiting for it."""
        return self.cost > 1 or self.problem.has_rival_maxima

    @property
    def cost(self) -> int:
        return 1 + self.resamples + 20 * len(self.problem.targets) * ("profile" in self.intervals)

    def weight(self, rows: int) -> int:
        targets = len(self.problem.targets)
        walks = 2 * targets * self.problem.levels * ("profile" in self.intervals)
        return 16 * rows * walks + (self.resampling.weight(rows, targets) if self.resampling else 0)

    def __call__(self, data: _Data, given: Given, key: Array, sample: Rows, effort: Effort) -> Analysis:
        problem, posed = self.problem, Posed(self.problem, given.known, sample)
        fit = solve(posed, unhurried(effort) if self.waits else effort)
        estimate = problem.unlink(fit.linked)
        if any(problem.capped):  # An estimate on its ceiling must not round past it.
            own = posed.params(tuple(fit.point))
            estimate = (
                jnp.asarray(estimate).at[: len(problem.free)].set(jnp.stack([own[name] for name in problem.free]))
            )
        slopes = jnp.stack([target.unlink_slope(x) for target, x in zip(problem.targets, fit.linked, strict=True)])
        se, size = fit.se * slopes, len(problem.free)
        root = jnp.where(jnp.isnan(se), jnp.nan, slopes)[:size, None] * dot(
            fit.gradient[:size, None], fit.maximum.factor.root.T
        )
        covariance = dot(root[:, None], root[None]) if self.covariances else None
        z = given.z
        linked = {"log_wald": (fit.linked - z[:, None] * fit.se, fit.linked + z[:, None] * fit.se)}
        diagnostics: dict[str, Array] = {"log_likelihood": jnp.where(fit.converged, fit.maximum.value, jnp.nan)}
        if "profile" in self.intervals:
            linked["profile"] = profile_limits(posed, fit, z)
        if self.resampling is not None:
            refits = bootstrap.refit(posed, key, fit, self.resampling, data.rerun)
            diagnostics["failed_refits"] = refits.failed
            for name in (name for name in BOOTSTRAP_INTERVALS if name in self.intervals):
                linked[name] = bootstrap.limits(name, fit, refits, z)
        if self.pivot is not None:
            linked["pivotal"] = self.pivot(data.pivots, posed, fit)
        intervals = {name: (problem.unlink(lower), problem.unlink(upper)) for name, (lower, upper) in linked.items()}
        intervals["wald"] = estimate - z[:, None] * se, estimate + z[:, None] * se
        estimates = {self.procedure: (estimate, se)}
        return Analysis(fit.maximum.status, estimates, intervals, diagnostics, fit, covariance, fit.maximum.paused)


def prepare(procedure: str, intervals: tuple[str, ...], resamples: int, context: Context) -> tuple[_Frequentist, _Data]:
    """``resamples`` is 0 without a bootstrap."""
    resampling, rerun = bootstrap.prepare(resamples, context)
    pivot, pivots = pivotal.prepare(context) if "pivotal" in intervals else (None, None)
    analyser = _Frequentist(context.problem, procedure, intervals, resampling, pivot, context.covariances)
    return analyser, _Data(rerun, pivots)
