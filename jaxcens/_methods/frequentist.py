"""Maximum likelihood and its intervals, behind the method interface."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError
from jaxcens._methods import bootstrap, pivotal
from jaxcens._methods.analysis import BOOTSTRAP_INTERVALS, Analysis, Context, Layout
from jaxcens._methods.mle import solve
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Given, Problem
from jaxcens._methods.profile import profile_limits
from jaxcens._models.sample import Rows
from jaxcens._numerics.climb import Effort, unhurried


class _Data(NamedTuple):
    rerun: Any
    pivots: Any


@dataclass(frozen=True)
class _Frequentist:
    problem: Problem
    intervals: tuple[str, ...]
    resampling: bootstrap.Resampling | None
    pivot: pivotal.Pivot | None
    surveyor = None

    @property
    def resamples(self) -> int:
        return self.resampling.size if self.resampling else 0

    @property
    def layout(self) -> Layout:
        names = self.problem.names
        diagnostics = ("log_likelihood", "failed_refits") if self.resamples else ("log_likelihood",)
        return Layout((("mle", names),), tuple((interval, names) for interval in self.intervals), diagnostics)

    @property
    def cost(self) -> int:
        return 1 + self.resamples + 20 * len(self.problem.targets) * ("profile" in self.intervals)

    def weight(self, rows: int) -> int:
        targets, at_once = len(self.problem.targets), self.resampling.at_once(rows) if self.resampling else 0
        walks = 2 * targets * self.problem.levels * ("profile" in self.intervals)
        return 16 * rows * (at_once + walks) + 12 * targets * self.resamples

    def __call__(self, data: _Data, given: Given, key: Array, sample: Rows, effort: Effort) -> Analysis:
        problem, posed = self.problem, Posed(self.problem, given.known, sample)
        fit = solve(posed, effort if self.cost == 1 else unhurried(effort))
        estimate = problem.unlink(fit.linked)
        if any(problem.capped):  # An estimate on its ceiling must not round past it.
            own = posed.params(tuple(fit.point))
            estimate = (
                jnp.asarray(estimate).at[: len(problem.free)].set(jnp.stack([own[name] for name in problem.free]))
            )
        se = fit.se * jnp.stack([target.unlink_slope(x) for target, x in zip(problem.targets, fit.linked, strict=True)])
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
        return Analysis(fit.maximum.status, {"mle": (estimate, se)}, intervals, diagnostics, fit)


def prepare(intervals: tuple[str, ...], resamples: int, context: Context) -> tuple[_Frequentist, _Data]:
    """``resamples`` is 0 without a bootstrap."""
    needed = math.ceil(2 / (1 - max(context.levels)) - 1.000001)
    if 0 < resamples < needed:
        raise InputError(f"a bootstrap interval at level {max(context.levels):g} needs {needed:,} resamples or more.")
    rerun = context.rerun() if resamples else None
    pivot, pivots = pivotal.prepare(context) if "pivotal" in intervals else (None, None)
    resampling = bootstrap.Resampling(rerun.draw, resamples, context.wide) if rerun else None
    return _Frequentist(context.problem, intervals, resampling, pivot), _Data(rerun and rerun.data, pivots)
