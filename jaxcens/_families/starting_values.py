"""Starting values for one family, by matching its ln H to the empirical one at three times."""

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, like, repeat, xp
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.family import Family
from jaxcens._families.parameters import UNIT, Params, Range
from jaxcens._families.threshold import Shifted
from jaxcens._numerics.derivatives import with_slope
from jaxcens._numerics.elementary import log
from jaxcens._numerics.linalg import dot, factorise, product, times, transposed

_MATCHING_STEPS = 6
_MOST_CANDIDATES = 243
_RIDGE = 0.03
_OFF_ZERO = 0.01
"""Many formulas are 0 / 0 where a parameter is exactly 0 or 1, so no candidate lies there."""
_SHAPE_SPREAD = 0.3
_SCALE_SPREAD = 2.0
"""How far candidates lie from 0 on the link scale, when the data are near 1."""


def family_start(
    family: Family, fixed: Params, data: EmpiricalHazard, near: Params | None = None
) -> Params:
    """The family's own start where it has one, and otherwise the best match to the data.

    A resample is ``near`` the estimate that it was drawn from, which then replaces that search.
    """
    if isinstance(family, Shifted):
        threshold, ages = family.split(data, fixed)
        return {**family_start(family.baseline, fixed, ages, near), "threshold": threshold}
    own = family.start(data)
    free = {name: allowed for name, allowed in family.ranges.items() if name not in fixed}
    if own is not None and (len(free) == len(family.ranges) or family.threshold):
        return {**own, **fixed}
    if near is not None or not free:
        return {**(near or {}), **fixed}

    line = data.line(log)
    rises = np.array([-0.7, 0.0, 0.7]) * xp.maximum(log(data.final) - line.height, 0.5)
    at = family.from_axis(line.centre + line.scale * rises)

    def misses(p: Params) -> Array:
        return log(family.cumulative_hazard(at, {**fixed, **p})) - (line.height + rises)

    on_line = family.support.is_real
    log_size = log(line.scale) if on_line else at.log[..., 1:2]
    size = line.centre if on_line else at.value[..., 1:2]
    powers = family.powers_of_time()
    if powers is None or own is not None:
        return {**fixed, **matching(misses, free, guesses(free, log_size, size), own)}

    # The match is sought in a unit in which the data are near 1, so it is the same in any unit.
    def in_unit_of_data(p: Params) -> Params:
        return {x: powers[x].rescaled(p[x], free[x], {**fixed, **p}, log_size) for x in free}

    zero = 0 * log_size
    scaled = size / xp.exp(log_size)
    options = guesses(free, zero + _SCALE_SPREAD, scaled)
    shapes = {name: free[name] for name in free if powers[name].is_zero}
    options |= guesses(shapes, zero + _SHAPE_SPREAD, scaled)
    found = matching(lambda p: misses(in_unit_of_data(p)), free, options)
    return {**fixed, **in_unit_of_data(found)}


class _Match(NamedTuple):
    point: Float[Array, "samples k"]
    misfit: Float[Array, " samples"]
    step: Float[Array, "samples k"]


def matching(
    misses: Callable[[Params], Array],
    free: Mapping[str, Range],
    options: Mapping[str, list[Array]],
    own: Params | None = None,
) -> Params:
    """The values that make a few ``misses`` small: the best candidate, then Gauss-Newton steps.

    These steps read three times and no Hessian. They save about half of the steps that Newton's
    method would take on the whole likelihood, and keep it clear of overflow in any unit of time.
    """
    ridge = np.diag([1e-30 if allowed.is_real else _RIDGE for allowed in free.values()])

    def params(columns: list[Array]) -> Params:
        return {name: free[name].unlink(x) for name, x in zip(free, columns, strict=True)}

    def columns_of(point: Array) -> list[Array]:
        return [point[..., i : i + 1] for i in range(len(free))]

    def misfit(residual: Array) -> Array:
        return xp.nan_to_num(dot(residual, residual), nan=np.inf, posinf=np.inf)

    def residual_and_slopes(point: Array) -> tuple[Array, Array]:
        columns = columns_of(point)
        slopes = []
        for i, column in enumerate(columns):

            def moved(x: Array, i: int = i) -> Array:
                return misses(params([*columns[:i], x, *columns[i + 1 :]]))

            residual, slope = with_slope(moved, column)
            slopes.append(slope)
        return residual, xp.stack(slopes, axis=-2)

    def improve(best: _Match) -> _Match:
        point = best.point + best.step
        residual, slopes = residual_and_slopes(point)
        normal = (product(slopes, transposed(slopes)) + ridge).astype(point.dtype)
        step = -factorise(normal).solve(times(slopes, residual))
        is_better = (misfit(residual) <= best.misfit) & xp.isfinite(dot(step, step))
        return _Match(
            xp.where(is_better[:, None], point, best.point),
            xp.where(is_better, misfit(residual), best.misfit),
            xp.where(is_better[:, None], step, best.step / 4),
        )

    candidates = _candidates([options[name] for name in free])
    if own is not None:
        linked = [free[name].link(own[name]) + 0 * options[name][0] for name in free]
        candidates = xp.concatenate([xp.concatenate(linked, axis=-1)[None], candidates])
    best = xp.argmin(misfit(misses(params(columns_of(candidates)))), axis=0)
    first = xp.take_along_axis(candidates, best[None, :, None], axis=0)[0]
    state = _Match(first, xp.full_like(first[:, 0], np.inf), xp.zeros_like(first))
    return params(columns_of(repeat(_MATCHING_STEPS, improve, like(first, state)).point))


def guesses(free: Mapping[str, Range], log_size: Array, size: Array) -> dict[str, list[Array]]:
    """Each parameter may be a pure number, a time or a rate. A real one may be a log time too."""
    zero = 0 * log_size + _OFF_ZERO

    def options(allowed: Range) -> list[Array]:
        if allowed == UNIT:
            return [zero, zero - 1.5, zero + 1.5]
        return [zero, log_size, -log_size, *([size] if allowed.is_real else [])]

    return {name: options(allowed) for name, allowed in free.items()}


def _candidates(options: list[list[Array]]) -> Float[Array, "candidates samples k"]:
    """Combinations of each parameter's options, which are on its link scale."""
    axes = [xp.stack(values) for values in options]
    every = itertools.product(*(range(len(axis)) for axis in axes))
    picks = np.array(sorted(every, key=np.count_nonzero)[:_MOST_CANDIDATES])
    return xp.concatenate([axis[picks[:, i]] for i, axis in enumerate(axes)], axis=-1)
