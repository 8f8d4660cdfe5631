"""Unconstrained coordinates for the free parameters, and the functions of one sample in them.

A coordinate is its parameter on the link scale. For a threshold it is the logit of the threshold's
share of its *ceiling*, the first failure that it cannot pass. This is the only place with a
Jacobian.
"""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Number, is_double, xp
from jaxcens._families.expectations import TOLERANCE
from jaxcens._families.parameters import Params, Range
from jaxcens._families.time import Time
from jaxcens._methods.problem import Basis, Problem
from jaxcens._models.likelihood import needs_integrals, own_failures
from jaxcens._models.rows import MASKED, Rows
from jaxcens._models.structure import Structure
from jaxcens._models.targets import Target
from jaxcens._models.under_stress import OnTime
from jaxcens._numerics.derivatives import Point
from jaxcens._numerics.elementary import log, logit, sigmoid, softplus, total


@dataclass(frozen=True)
class Axis:
    name: str
    range: Range
    """The parameter's own, or the part of it that a prior allows."""
    has_ceiling: bool


class Ceilings(NamedTuple):
    rows: Rows
    bounding: Mapping[str, Bool[Array, " rows"]]
    """For each threshold, the failures that it cannot pass."""
    softness: Float[Array, ""] | None
    """Where stress acts on time, the first failure in age depends on the effects, and the ceiling
    has corners. Newton's method needs them rounded, by a soft minimum of this width in log age."""

    @classmethod
    def of(cls, problem: Problem, rows: Rows) -> "Ceilings":
        """The rows are those of a batch.

        A masked failure bounds every cause's threshold, which is always allowed.
        """
        masked = masked_failures(rows)
        bounding = {
            name: (own_failures(problem.structure, rows, name) > 0)
            | (masked & _in_arms_of(problem.structure, rows, name))
            for name in problem.thresholds
        }
        if not problem.structure.acts_on_time:
            return cls(rows, bounding, None)
        rises = xp.maximum(xp.diff(log(rows.time), axis=-1), 0)
        usual_gap = total(rises * (rows.failed[..., 1:] > 0)) / xp.maximum(total(rows.failed), 1)
        return cls(rows, bounding, xp.clip(usual_gap / 4, 1e-8, 0.05))


def masked_failures(rows: Rows) -> Array:
    return (rows.failed > 0) & (False if rows.cause is None else rows.cause == MASKED)


def _in_arms_of(structure: Structure, rows: Rows, name: str) -> Array | bool:
    arms = {part.arm for part in structure.parts_with(name)}
    if len(arms) >= len(structure.arms):
        return True
    return reduce(operator.or_, (rows.arm == arm for arm in arms))


class Coordinates(NamedTuple):
    """Its methods are for one sample. Without ceilings, they also take a batch of scalars."""

    structure: Structure
    axes: tuple[Axis, ...]
    fixed: Params
    ceilings: Ceilings | None

    @classmethod
    def of(
        cls, problem: Problem, fixed: Params, rows: Rows, ranges: Sequence[Range] = ()
    ) -> "Coordinates":
        ranges = ranges or [parameter.range for parameter in problem.parameters]
        axes = tuple(
            Axis(name, allowed, name in problem.thresholds)
            for name, allowed in zip(problem.free, ranges, strict=True)
        )
        ceilings = Ceilings.of(problem, rows) if problem.thresholds else None
        return cls(problem.structure, axes, dict(fixed), ceilings)

    @property
    def is_log(self) -> tuple[bool, ...]:
        return tuple(not axis.range.is_real for axis in self.axes)

    def with_ceilings(self, **changes: object) -> "Coordinates":
        assert self.ceilings is not None
        return self._replace(ceilings=self.ceilings._replace(**changes))  # type: ignore[arg-type]

    def _ages(self, name: str, p: Params) -> Array:
        """Of each row, on the scale of time on which this threshold is measured."""
        assert self.ceilings is not None
        rows = self.ceilings.rows
        structure = self.structure
        if not structure.acts_on_time:
            return rows.time
        by_cause = {}
        for cause in {part.cause for part in structure.parts_with(name)}:
            family, params = structure.cause_distribution(p, rows.covariates, cause, (OnTime,))
            assert isinstance(family, OnTime)
            by_cause[cause] = family.age(Time.of(rows.time), params).value
        ages = reduce(xp.maximum, by_cause.values())
        for cause, own in by_cause.items() if len(by_cause) > 1 else ():
            ages = xp.where(rows.cause == cause, own, ages)
        return ages

    def _ceiling(self, axis: Axis, p: Params) -> Array:
        assert self.ceilings is not None
        ages = self._ages(axis.name, p)
        is_bounding = self.ceilings.bounding[axis.name]
        ceiling = xp.min(xp.where(is_bounding, ages, xp.max(ages)))
        if (softness := self.ceilings.softness) is not None:
            nearness = xp.exp(log(ceiling / xp.maximum(ages, ceiling)) / softness)
            crowd = xp.maximum(total(xp.where(is_bounding, nearness, 0)), 1 - 1e-3)
            # The likelihood computes the ages again, and must not find one below the ceiling.
            margin = 1 - (1e-13 if is_double(ages) else 1e-5)
            ceiling = ceiling * xp.exp(-softness * log(crowd)) * margin
        return xp.minimum(ceiling, axis.range.high)

    def _width(self, axis: Axis, p: Params) -> Array:
        return self._ceiling(axis, p) - axis.range.low

    def params(self, point: Point) -> dict[str, Array]:
        pairs = list(zip(self.axes, point, strict=True))
        p = {**self.fixed, **{axis.name: axis.range.unlink(x) for axis, x in pairs}}
        for axis, x in pairs:
            if axis.has_ceiling:
                p[axis.name] = axis.range.low + self._width(axis, p) * sigmoid(x)
        return p

    def point(self, p: Params, most: float = 1.0) -> Array:
        """It is NaN outside the ranges.

        A threshold is held to the share ``most`` of its ceiling.
        """

        def coordinate(axis: Axis) -> Array:
            if not axis.has_ceiling:
                return axis.range.link(p[axis.name])
            share = (p[axis.name] - axis.range.low) / self._width(axis, {**self.fixed, **p})
            return logit(share if most == 1 else xp.minimum(share, most))

        return xp.stack(list(map(coordinate, self.axes)), axis=-1)

    def log_jacobian(self, point: Point, p: Params) -> Number:
        """The Jacobian is that of the parameters by the coordinates, up to a constant."""
        terms: list[Number] = [0 * point[0]]
        for axis, x in zip(self.axes, point, strict=True):
            if axis.has_ceiling or axis.range.is_bounded:
                terms.append(x - 2 * softplus(x))
            elif not axis.range.is_real:
                terms.append(x if axis.range.has_low else -x)
            if axis.has_ceiling and self.structure.acts_on_time:
                terms.append(log(self._width(axis, p)))
        return reduce(operator.add, terms)

    def position_of(self, target: Target) -> int | None:
        """The coordinate that is this very target on its link scale, if there is one."""
        for position, axis in enumerate(self.axes):
            is_same = (axis.range.low, axis.range.high) == (target.range.low, target.range.high)
            if axis.name == target.name and is_same and not axis.has_ceiling:
                return position
        return None


class LogLikelihood(NamedTuple):
    basis: Basis
    coordinates: Coordinates
    rows: Rows

    @classmethod
    def of(
        cls, problem: Problem, fixed: Params, rows: Rows, ranges: Sequence[Range] = ()
    ) -> "LogLikelihood":
        return cls(problem.basis, Coordinates.of(problem, fixed, rows, ranges), rows)

    def of_params(self, p: Params) -> Array:
        return self.basis(self.coordinates.structure, self.rows)(p)

    def __call__(self, point: Point) -> Array:
        return self.of_params(self.coordinates.params(point))

    @property
    def numbers(self) -> int:
        """The size of its working arrays for one point."""
        nodes = 256 if needs_integrals(self.coordinates.structure, self.rows) else 1
        return nodes * self.rows.time.shape[-1]

    @property
    def is_uneven(self) -> bool:
        """An incomplete gamma or beta function takes the more terms, the larger its shapes."""
        return self.coordinates.structure.family.cost >= 20


@dataclass(frozen=True)
class TargetList:
    targets: tuple[Target, ...]
    tolerance: float = TOLERANCE
    """Of those that are integrals."""


class LinkedTargets(NamedTuple):
    """Some targets on their link scales, as a function of a point."""

    coordinates: Coordinates
    wanted: TargetList

    def __call__(self, point: Point) -> Float[Array, " targets"]:
        p = self.coordinates.params(point)
        values = []
        for target in self.wanted.targets:
            if (position := self.coordinates.position_of(target)) is not None:
                values.append(point[position])
            else:
                values.append(target.linked(self.coordinates.structure, p, self.wanted.tolerance))
        return xp.stack(xp.broadcast_arrays(*values, point[0])[:-1], axis=-1)

    @property
    def numbers(self) -> int:
        """The size of its working arrays for one point."""
        structure = self.coordinates.structure
        return 64 if any(target.needs_integral(structure) for target in self.wanted.targets) else 4


def closed_ends(coordinates: Coordinates) -> np.ndarray:
    """By coordinate: 1 if an estimate may lie on its upper end, -1 if on its lower end, else 0."""
    return np.array([1 if x.has_ceiling else -int(x.range.includes_zero) for x in coordinates.axes])
