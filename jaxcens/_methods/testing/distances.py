"""Distances between a fitted model and the nonparametric curve.

They are taken on the scale of each unit's own cumulative hazard, on which units under different
conditions are alike. Over arms and causes, Kolmogorov-Smirnov takes the largest distance, and
the others the sum. All end where the test does.
"""

from typing import Any

import numpy as np

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.lazy import jnp, lax
from jaxcens._engine.kernels import per_sample
from jaxcens._families.family import Distribution
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._methods.likelihood.solution import Solution
from jaxcens._methods.problem import Problem
from jaxcens._models.nonparametric import turnbull_step
from jaxcens._models.rows import MASKED, Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics.elementary import expm1, log1mexp, total

DISTANCES = {"ks": "kolmogorov_smirnov", "ad": "anderson_darling", "cvm": "cramer_von_mises"}
_TURNBULL_STEPS = 100


def of_sample(structure: Structure, p: Params, rows: Rows) -> Float[Array, "3"]:
    whole = structure.distribution(p, rows.covariates)
    parts = [(whole, rows)]
    if structure.causes and rows.lower is None:
        time = Time.of(rows.time)
        parts = []
        for number, cause in enumerate(structure.cause_distributions(p, rows.covariates)):
            # A masked failure is shared as the hazards are.
            share = jnp.nan_to_num(jnp.exp(cause.hazards(time)[1] - whole.hazards(time)[1]))
            is_own = jnp.where(rows.cause == MASKED, share, rows.cause == number)
            parts.append((cause, rows._replace(failed=rows.failed * is_own)))
    arms = len(structure.arms) or (2 if structure.hazard_ratio and rows.arm is not None else 1)
    masks = [jnp.asarray(arms == 1 or rows.arm == arm) for arm in range(arms)]
    is_mixed = not structure.is_plain
    found = jnp.stack([_of_part(*part, mask, is_mixed) for part in parts for mask in masks])
    return jnp.stack([jnp.max(found[:, 0]), *jnp.sum(found[:, 1:], axis=0)])


distances = per_sample()(of_sample)


def refitted_distances(problem: Problem, fit: Solution, _: Any) -> Float[Array, "samples 3"]:
    """The distances of resamples from their own refits. They are NaN where a refit fails."""
    found = distances(problem.structure, fit.params, fit.likelihood.rows)
    return xp.where(fit.maximum.converged[:, None], found, np.nan)


def _of_part(distribution: Distribution, rows: Rows, mask: Array, is_mixed: bool) -> Array:
    hazard = distribution.cumulative_hazard(Time.of(rows.time))
    lower = None
    if rows.lower is not None:
        lower = jnp.where(rows.lower < rows.time, distribution.extended_hazard(rows.lower), hazard)
    entry = None if rows.entry is None else distribution.extended_hazard(rows.entry)
    hazard = jnp.where(mask, hazard, jnp.max(jnp.where(mask, hazard, 0)))
    own = Rows(hazard, rows.failed * mask, rows.leaving * mask, lower=lower, entry=entry)
    if is_mixed or rows.arm is not None or lower is not None:
        own = own.select(jnp.argsort(hazard))
    return _from_kaplan_meier(own) if lower is None else _from_turnbull(own)


def _rise(x: Array) -> Array:
    return jnp.diff(x, prepend=0)


def _from_kaplan_meier(rows: Rows) -> Array:
    """The distances, from the Kaplan-Meier curve.

    Between two rows the curve is a constant c, so the integral of (c - F)^2 / (F (1 - F)) dF is c^2
    ln F + (1 - c)^2 H - F.
    """
    hazard = rows.time
    at_risk = jnp.cumsum(rows.leaving[::-1])[::-1]
    if rows.entry is not None:
        first_row = jnp.searchsorted(hazard, rows.entry, "right")
        entered = jnp.bincount(first_row, rows.leaving, length=len(hazard))
        at_risk = jnp.maximum(at_risk - at_risk[0] + jnp.cumsum(entered), rows.leaving)
    after = 1 - jnp.cumprod(1 - rows.failed / jnp.maximum(at_risk, 1))
    before = jnp.concatenate([jnp.zeros(1), after[:-1]])
    cdf = -expm1(-hazard)
    log_cdf = log1mexp(-jnp.maximum(hazard, 1e-30))
    pieces = jnp.where(before > 0, before**2 * _rise(log_cdf), 0)
    pieces = pieces + (1 - before) ** 2 * _rise(hazard) - _rise(cdf)
    beyond = jnp.where(after[-1] == 1, -log_cdf[-1] - (1 - cdf[-1]), 0)
    largest = jnp.max(jnp.maximum(jnp.abs(after - cdf), jnp.abs(before - cdf)))
    cubes = total((cdf - before) ** 3 - (cdf - _rise(cdf) - before) ** 3)
    cubes = cubes + jnp.where(after[-1] == 1, (1 - cdf[-1]) ** 3, 0)
    units = total(rows.leaving)
    return jnp.stack([largest, units * (total(pieces) + beyond), units * cubes / 3])


def _from_turnbull(rows: Rows) -> Array:
    """The curve is known only at the ends of intervals, so the integral is a sum over those."""
    is_last = jnp.append(jnp.diff(rows.time) > 0, True)
    step = turnbull_step(jnp, rows, rows.time)
    start = jnp.append(is_last, True) / (1.0 + total(is_last))
    mass = lax.fori_loop(0, _TURNBULL_STEPS, lambda _, mass: step(mass), start)
    cdf = -expm1(-rows.time)
    gap = jnp.cumsum(mass)[jnp.searchsorted(rows.time, rows.time, "right") - 1] - cdf
    pieces = gap**2 / jnp.maximum(cdf * (1 - cdf), 1e-12) * _rise(cdf)
    sums = (total(rows.leaving) * total(x) for x in (pieces, gap**2 * _rise(cdf)))
    return jnp.stack([jnp.max(jnp.abs(gap)), *sums])
