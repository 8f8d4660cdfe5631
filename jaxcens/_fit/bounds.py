"""The bounds of a demonstration test, and what else can be said of data with no estimate."""

import math
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array, Float
from jaxcens._base.lazy import jnp
from jaxcens._engine.kernels import per_sample
from jaxcens._fit.result import Fitted
from jaxcens._methods.likelihood.coordinates import LinkedTargets, LogLikelihood, TargetList
from jaxcens._methods.likelihood.local_search import find_start
from jaxcens._methods.problem import Problem
from jaxcens._models.likelihood import likelihood_of
from jaxcens._models.rows import Rows
from jaxcens._models.targets import Target
from jaxcens._numerics.derivatives import jacobian
from jaxcens._numerics.elementary import log
from jaxcens._numerics.roots import solve_increasing


def bounds_without_estimate(fit: Fitted) -> list[dict[str, Any]]:
    rows = []
    for level in fit.levels:
        if fit.data.is_simple:
            rows.append(_distribution_free(fit, level))
        if fit.status == "no_failures" and len(fit.problem.free) == 1:
            rows += _limit_rows(fit, "zero_failure", level, fit.context.blank, -math.log1p(-level))
    return rows


def _targets_asked(problem: Problem) -> tuple[Target, ...]:
    """The free parameters, unless other targets were named."""
    return problem.targets[len(problem.free) :] or problem.targets


def _informative(rows: list[dict[str, Any]], target: Target, side: str) -> list[dict[str, Any]]:
    """Those whose limit on this side says more than the target's range does."""
    return [row for row in rows if target.range.low < row[side] < target.range.high]


def bounds_asked(fit: Fitted) -> list[dict[str, Any]]:
    """Those of its bounds that are on the side that was asked for, of the targets asked for."""
    if fit.bound is None:
        return []
    found = []
    for target in _targets_asked(fit.problem):
        own = [x for x in fit.bounds if x["target"] == target.name and "zero" in x["procedure"]]
        free = (x for x in fit.bounds if x["procedure"] == "distribution_free")
        own = own or [row for x in free if (row := _carried_back(x, target))]
        found += _informative(own, target, fit.bound)
    return found


def _carried_back(row: dict[str, Any], target: Target) -> dict[str, Any] | None:
    """A lower bound on the survival at one time holds at every earlier time too."""
    _, (time,) = checks.call("target", row["target"], {"survival": ("t",)})
    if target.kind not in ("survival", "cdf") or target.argument > time or target.conditions:
        return None
    lower, upper = (row["lower"], 1.0) if target.kind == "survival" else (0.0, 1 - row["lower"])
    return row | {"target": target.name, "lower": lower, "upper": upper}


def _distribution_free(fit: Fitted, level: float) -> dict[str, Any]:
    """Until a unit is withdrawn, the failures are binomial (Clopper and Pearson 1934)."""
    from scipy.special import betaincinv

    rows = fit.data.strata()[0].rows
    withdrawals = rows.time[rows.leaving > rows.failed]
    time = float(withdrawals[0] if len(withdrawals) else rows.duration)
    alive = float(rows.units - rows.failed[rows.time <= time].sum())
    return {
        "target": checks.call_text("survival", [time]),
        "procedure": "distribution_free",
        "level": level,
        "lower": float(betaincinv(alive, rows.units - alive + 1, 1 - level)) if alive else 0.0,
        "upper": 1.0 if alive else float(betaincinv(1, rows.units, level)),
    }


def pass_fail_bounds(fit: Fitted) -> list[dict[str, Any]]:
    """The one-sided bounds of a test of n units for a time T, from its count of r failures.

    The upper binomial limit p of the share failed by T fixes the one free parameter, by F(T) = p.
    So a test passes by this bound exactly when it passes by its demonstration plan.
    """
    rows = fit.data.rows
    is_one_group = len(fit.data.strata()) == 1 and not (rows.is_truncated or fit.data.causes)
    has_one_parameter = len(fit.problem.free) == 1 and fit.problem.is_regular
    if fit.bound is None or not has_one_parameter or not is_one_group:
        return []
    survivors = rows.leaving - rows.failed
    ends_at_failure = np.any(rows.failed[rows.time == rows.duration]) and rows.lower is None
    if ends_at_failure or not survivors.any() or survivors[rows.time < rows.duration].any():
        return []

    from scipy.special import betaincinv

    blank = fit.context.blank
    time = np.full_like(blank.time, rows.duration)
    none_failed = blank._replace(time=time, failed=0 * blank.failed, lower=None)
    found = []
    for level in fit.levels:
        share = betaincinv(rows.failures + 1, survivors.sum(), level)
        found += _limit_rows(fit, "binomial", level, none_failed, -rows.units * np.log1p(-share))
    asked = []
    for target in _targets_asked(fit.problem):
        own = [row for row in found if row["target"] == target.name]
        asked += _informative(own, target, fit.bound)
    return asked


def _limit_rows(
    fit: Fitted, procedure: str, level: float, survivors: Rows, hazard: float
) -> list[dict[str, Any]]:
    problem = fit.problem
    fixed = {name: np.array([value]) for name, value in fit.context.fixed.items()}
    likelihood = LogLikelihood.of(problem, fixed, survivors.select(None))
    likelihood = likelihood._replace(basis=likelihood_of)
    start = find_start(likelihood, None).point
    (limits,) = _limits(problem, likelihood, start, np.array([hazard]))
    return [
        {"target": name, "procedure": procedure, "level": level, "lower": low, "upper": high}
        for name, low, high in zip(problem.names, *limits.tolist(), strict=True)
        if not math.isnan(low + high)
    ]


@per_sample()
def _limits(
    problem: Problem, likelihood: LogLikelihood, start: Array, hazard: Array
) -> Float[Array, "2 targets"]:
    """The values under which the survivors' cumulative hazards add up to at most ``hazard``.

    Seeing no failure then has a probability of at least exp(-hazard).
    """
    hazard_rises = -jnp.sign(jacobian(likelihood, start)[1][0])

    def excess(x: Array) -> Array:
        return hazard_rises * (log(-likelihood((x,))) - log(hazard))

    limit = solve_increasing(excess, start[0])
    targets = LinkedTargets(likelihood.coordinates, TargetList(problem.targets))
    linked, slope = jacobian(targets, limit[None])
    other = -hazard_rises * slope[:, 0] * jnp.inf
    return problem.unlink(jnp.stack([jnp.minimum(linked, other), jnp.maximum(linked, other)]))
