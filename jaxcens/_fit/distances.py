"""Distances between a fitted model and the nonparametric curve, and their bootstrap.

Both are taken on the scale of each unit's own cumulative hazard, on which units under different conditions are alike.
"""

from functools import reduce
from typing import Any

import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._engine.executor import kernel
from jaxcens._families.basics import Params, Time
from jaxcens._fit.nonparametric import turnbull_step
from jaxcens._methods.bootstrap import Resampling, over_resamples
from jaxcens._methods.mle import Solution
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Problem
from jaxcens._models.lives import Life
from jaxcens._models.sample import MASKED, Rows, select
from jaxcens._models.structure import Structure
from jaxcens._numerics.elementary import expm1, log1mexp, total

_TURNBULL_STEPS = 100


def _distances(structure: Structure, p: Params, rows: Rows) -> Array:
    """Kolmogorov-Smirnov and Anderson-Darling, to the test's end: over arms and causes, the largest and the sum."""
    whole, time = structure.life(p, rows.known), Time.of(rows.time)
    lives = [(whole, rows.failed)]
    if structure.causes and rows.lower is None:  # A masked failure is shared as the hazards are.
        shares = [
            (life, jnp.exp(life.hazards(time)[1] - whole.hazards(time)[1]))
            for life in structure.cause_lives(p, rows.known)
        ]
        lives = [
            (life, rows.failed * jnp.where(rows.cause == MASKED, jnp.nan_to_num(share), rows.cause == cause))
            for cause, (life, share) in enumerate(shares)
        ]
    count = len(structure.arms) or 1 + (bool(structure.ratio) and rows.arm is not None)
    masks = [rows.arm == arm for arm in range(count)] if count > 1 else [jnp.array(True)]
    found = [
        _of_part(life, rows._replace(failed=failed), mask, not structure.is_plain)
        for life, failed in lives
        for mask in masks
    ]
    return jnp.stack([reduce(jnp.maximum, (x[0] for x in found)), reduce(jnp.add, (x[1] for x in found))])


def _of_part(life: Life, rows: Rows, mask: Array, is_mixed: bool) -> Array:
    hazard = life.cumulative_hazard(Time.of(rows.time))
    lower = None if rows.lower is None else jnp.where(rows.lower < rows.time, life.anywhere(rows.lower), hazard)
    entry = None if rows.entry is None else life.anywhere(rows.entry)
    hazard = jnp.where(mask, hazard, jnp.max(jnp.where(mask, hazard, 0)))
    own = Rows(hazard, rows.failed * mask, rows.leaving * mask, lower=lower, entry=entry)
    if is_mixed or rows.arm is not None or lower is not None:
        own = select(own, jnp.argsort(hazard))
    return _from_kaplan_meier(own) if lower is None else _from_turnbull(own)


def _rise(x: Array) -> Array:
    return jnp.diff(x, prepend=0)


def _from_kaplan_meier(rows: Rows) -> Array:
    hazard, at_risk = rows.time, jnp.cumsum(rows.leaving[::-1])[::-1]
    if rows.entry is not None:
        entered = jnp.bincount(jnp.searchsorted(hazard, rows.entry, "right"), rows.leaving, length=len(hazard))
        at_risk = jnp.maximum(at_risk - at_risk[0] + jnp.cumsum(entered), rows.leaving)
    after = 1 - jnp.cumprod(1 - rows.failed / jnp.maximum(at_risk, 1))
    before, cdf = jnp.concatenate([jnp.zeros(1), after[:-1]]), -expm1(-hazard)
    log_cdf = log1mexp(-jnp.maximum(hazard, 1e-30))
    # Between two rows the curve is constant, and the integral of (curve - F)^2 / (F (1 - F)) dF has a closed form.
    pieces = jnp.where(before > 0, before**2 * _rise(log_cdf), 0) + (1 - before) ** 2 * _rise(hazard) - _rise(cdf)
    beyond = jnp.where(after[-1] == 1, -log_cdf[-1] - (1 - cdf[-1]), 0)
    largest = jnp.max(jnp.maximum(jnp.abs(after - cdf), jnp.abs(before - cdf)))
    return jnp.stack([largest, total(rows.leaving) * (total(pieces) + beyond)])


def _from_turnbull(rows: Rows) -> Array:
    """The curve is known only at the ends of intervals, so the integral is a sum over those."""
    is_last, step = jnp.append(jnp.diff(rows.time) > 0, True), turnbull_step(jnp, rows, rows.time)
    start = jnp.append(is_last, True) / (1.0 + total(is_last))
    mass, cdf = lax.fori_loop(0, _TURNBULL_STEPS, lambda _, mass: step(mass), start), -expm1(-rows.time)
    gap = jnp.cumsum(mass)[jnp.searchsorted(rows.time, rows.time, "right") - 1] - cdf
    pieces = gap**2 / jnp.maximum(cdf * (1 - cdf), 1e-12) * _rise(cdf)
    return jnp.stack([jnp.max(jnp.abs(gap)), total(rows.leaving) * total(pieces)])


@kernel(static=2)
def bootstrap_distances(
    problem: Problem, resampling: Resampling, known: Params, p: Params, sample: Rows, key: Array, data: Any
) -> tuple[Array, Array]:
    """The sample's distances, and those of resamples from their own refits (NaN where a refit fails)."""

    def refitted(resample: Posed, fit: Solution) -> Array:
        found = _distances(problem.structure, resample.params(tuple(fit.point)), resample.sample)
        return jnp.where(fit.converged, found, jnp.nan)

    return _distances(problem.structure, p, sample), over_resamples(refitted, problem, known, key, p, resampling, data)
