"""Starting values for a model, for each sample of a batch, from the data alone.

As in ``EmpiricalHazard``, each value has the shape (samples, 1).
"""

from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, xp
from jaxcens._families.empirical_hazard import EmpiricalHazard, row_sum
from jaxcens._families.family import Family
from jaxcens._families.parameters import Params
from jaxcens._families.starting_values import family_start, guesses, matching
from jaxcens._families.time import Time
from jaxcens._models.rows import MASKED, Covariates, Rows
from jaxcens._models.structure import Part, Structure
from jaxcens._numerics.elementary import log


class _InOrder(NamedTuple):
    """The rows of all arms in order of time, with a failure in an interval at its middle."""

    time: Array
    failed: Array
    leaving: Array
    arm: Array | None
    cause: Array | None

    @classmethod
    def of(cls, family: Family, rows: Rows) -> "_InOrder":
        time = rows.time
        if rows.lower is not None:
            lower = xp.maximum(rows.lower, family.support.low)
            time = xp.where(xp.isfinite(lower), (lower + time) / 2, time)
        fields = (time, rows.failed, rows.leaving, rows.arm, rows.cause)
        if rows.arm is None and rows.lower is None and rows.knots is None:
            return cls(*fields)
        order = xp.argsort(time, axis=-1, stable=True)
        return cls._make(None if x is None else xp.take_along_axis(x, order, -1) for x in fields)

    def hazard(self, structure: Structure, part: Part) -> EmpiricalHazard:
        """The hazard of one arm's units.

        Other causes' failures are censored, and masked ones are shared.
        """
        time, failed, leaving, arm, cause = self
        if structure.arms:
            is_own = arm == part.arm
            failed = failed * is_own
            leaving = leaving * is_own
            # In a joint test an arm has empty rows, at the times of the other arms.
            latest = xp.max(xp.where(leaving > 0, time, -np.inf), axis=-1, keepdims=True)
            time = xp.where(is_own, xp.minimum(time, latest), latest)
        if structure.causes:
            failed = failed * ((cause == part.cause) + (cause == MASKED) / len(structure.causes))
        times = Time.of(time)
        return EmpiricalHazard.of(times, structure.family.to_axis(times), failed, leaving)


def starting_params(
    structure: Structure, fixed: Params, rows: Rows, near: Params | None = None
) -> Params:
    """Each arm and cause starts from its own data, and each stress as if it had no effect."""
    data = _InOrder.of(structure.family, rows)
    if structure.is_plain:
        return family_start(structure.family, fixed, data.hazard(structure, Part(0, 0)), near)
    if near is not None and not structure.family.threshold:
        return near

    by_part = {part: _part_start(structure, part, fixed, data, rows) for part in structure.parts}
    start = dict(fixed)
    for name, base in structure.base_of.items():
        if name in fixed:
            continue
        zero = 0 * rows.time[..., :1]
        values = xp.stack([by_part[part][base] + zero for part in structure.parts_with(name)])
        allowed = structure.bases[base]
        average = allowed.unlink(xp.mean(allowed.link(values), axis=0))
        start[name] = xp.min(values, axis=0) if structure.is_threshold(name) else average
    return start


def _part_start(
    structure: Structure, part: Part, fixed: Params, data: _InOrder, rows: Rows
) -> Params:
    family = structure.family_of(*part)
    names = {base: structure.name_of(base, part) for base in structure.bases}
    given = {base: fixed[name] for base, name in names.items() if name in fixed}
    own = {base: value for base, value in given.items() if base in family.ranges}
    pooled = family_start(family, own, data.hazard(structure, part))
    no_effects = {stress.parameter: stress.no_effect for stress in structure.stresses}
    return {**no_effects, **pooled, **_formula_start(structure, family, pooled, given, rows)}


def _formula_start(
    structure: Structure, family: Family, pooled: Params, given: Params, rows: Rows
) -> Params:
    """The new parameters for which each formula stays near its parameter's pooled value."""
    free = {name: allowed for name, allowed in structure.new_bases.items() if name not in given}
    depends = tuple(one for one in structure.depends if one.parameter in family.ranges)
    if not free or not depends:
        return {name: allowed.unlink(np.zeros(1)) for name, allowed in free.items()}
    assert rows.levels is not None
    levels = rows.levels[..., 0, :]
    weight = rows.leaving / row_sum(rows.leaving)
    typical = [
        levels.min(axis=-2),
        xp.sum(weight[..., None] * levels, axis=-2),
        levels.max(axis=-2),
    ]
    covariates = Covariates(levels=xp.stack(typical, axis=-2)[..., None, :])
    alone = Structure(family, depends=depends, real=structure.real, use=structure.use)

    def misses(p: Params) -> Array:
        own = alone.own_params({**pooled, **given, **p}, covariates, None)
        links = [(one.parameter, family.ranges[one.parameter].link) for one in depends]
        return xp.concatenate([link(own[x]) - link(pooled[x]) for x, link in links], axis=-1)

    size = pooled[depends[0].parameter] + 0 * rows.time[..., :1]
    return matching(misses, free, guesses(free, log(xp.abs(size)), size))
