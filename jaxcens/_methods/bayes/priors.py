"""The priors of a problem: one for each parameter, a joint formula, and any hyperpriors."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._engine import batches
from jaxcens._families.formulas.evaluator import Evaluator
from jaxcens._families.formulas.parser import Node
from jaxcens._families.parameters import POSITIVE, Params, Range
from jaxcens._families.priors import Prior
from jaxcens._methods.likelihood.coordinates import Coordinates
from jaxcens._methods.problem import Problem
from jaxcens._numerics.derivatives import Point
from jaxcens._numerics.elementary import log, total
from jaxcens._plans.expected import Awaited, Expected


@dataclass(frozen=True)
class JointPrior:
    """A formula for the log density, and the parameter that each of its names stands for."""

    tree: Node
    names: tuple[tuple[str, str], ...]
    signed: tuple[str, ...]

    def __call__(self, p: Params) -> Array:
        values = {word: p[name] for word, name in self.names}
        return Evaluator(None, values, self.signed).value(self.tree)


class PriorNumbers(NamedTuple):
    """The part of the priors that is data, so that it may differ by sample and never compiles."""

    arguments: tuple[tuple[Array, ...], ...]
    """There is a tuple for each parameter."""
    mixed: Mapping[int, tuple[Float[Array, "*samples nodes"], ...]] = {}
    """For the priors at these positions, the arguments at each node of the hyperparameters."""
    log_weights: Float[Array, "*samples nodes"] | None = None
    awaited: Awaited | None = None
    """The failures of the plan, for Jeffreys's prior."""


class LogPrior(NamedTuple):
    coordinates: Coordinates
    priors: tuple[Prior, ...]
    stated: PriorNumbers
    joint: JointPrior | None = None
    with_jacobian: bool = True

    @property
    def is_light(self) -> bool:
        """Only Jeffreys's prior is an integral."""
        return self.stated.awaited is None

    def of_params(self, p: Params, point: Point | None = None) -> Array:
        """The log density of the parameters themselves, up to a constant."""
        arguments, mixed, log_weights, awaited = self.stated
        terms = [] if self.joint is None else [self.joint(p)]
        terms += [] if awaited is None else [self._jeffreys(awaited, p)]
        by_node: Any = log_weights
        for position, (axis, prior) in enumerate(
            zip(self.coordinates.axes, self.priors, strict=True)
        ):
            value = p[axis.name]
            is_own_log = axis.range.low == 0 and not (axis.range.has_high or axis.has_ceiling)
            log_value = point[position] if is_own_log and point else log(value)
            if position in mixed:
                by_node = by_node + prior.log_density(value, log_value, mixed[position])
            else:
                terms.append(prior.log_kernel(value, log_value, arguments[position]))
        if by_node is not None:
            largest = xp.max(by_node)
            terms.append(largest + log(total(xp.exp(by_node - largest))))
        return reduce(operator.add, terms)

    def _jeffreys(self, awaited: Awaited, p: Params) -> Array:
        """Half the log determinant of the expected information, found on the link scale."""
        coordinates = self.coordinates
        point = coordinates.point(p)
        expected = Expected(
            coordinates.structure, awaited, lambda x: coordinates.params(tuple(x)), 16
        )
        rest = expected.information(point)
        terms = []
        for axis, x in zip(coordinates.axes, point, strict=True):
            terms.append(log(rest[0, 0]) / 2 - log(axis.range.unlink_slope(x)))
            rest = rest[1:, 1:] - rest[1:, :1] * rest[:1, 1:] / rest[0, 0]
        return reduce(operator.add, terms)

    def __call__(self, point: Point) -> Array:
        p = self.coordinates.params(point)
        jacobian = self.coordinates.log_jacobian(point, p) if self.with_jacobian else 0.0
        return self.of_params(p, point) + jacobian


@dataclass(frozen=True)
class Priors:
    """The priors of a problem's free parameters."""

    problem: Problem
    each: tuple[Prior, ...]
    joint: JointPrior | None = None
    awaited: Awaited | None = field(default=None, compare=False)

    @property
    def ranges(self) -> list[Range]:
        """The part of each parameter's range that its prior allows."""
        pairs = zip(self.each, self.problem.parameters, strict=True)
        within = [(prior.within(x.name, x.range), x.range) for prior, x in pairs]
        return [
            own if (own.low, own.high) != (whole.low, whole.high) else whole
            for own, whole in within
        ]

    @property
    def target_ranges(self) -> list[Range]:
        """The values that each target can take under these priors."""
        return [*self.ranges, *(x.range for x in self.problem.targets[len(self.each) :])]

    @property
    def are_proper(self) -> bool:
        """Of a joint formula, that is not known."""
        bounded = (
            allowed.is_bounded or name in self.problem.thresholds
            for name, allowed in zip(self.problem.free, self.ranges, strict=True)
        )
        pairs = zip(self.each, bounded, strict=True)
        each = all(x.is_proper or (x.kind == "flat" and is_bounded) for x, is_bounded in pairs)
        return each and self.joint is None and self.awaited is None

    @property
    def compiled(self) -> tuple[Prior, ...]:
        """In the forms that programs are compiled for."""
        pairs = zip(self.each, self.ranges, strict=True)
        return tuple(prior.as_gamma(own) for prior, own in pairs)

    def numbers(self, count: int) -> PriorNumbers:
        """As they are stated, for so many samples."""
        by_prior = (tuple(np.full(count, x) for x in prior.arguments) for prior in self.compiled)
        awaited = batches.each_array(lambda x: np.broadcast_to(x, (count, *x.shape)), self.awaited)
        return PriorNumbers(tuple(by_prior), awaited=awaited)


def joint_prior(tree: Node, names: Mapping[str, str], ranges: Mapping[str, Range]) -> JointPrior:
    signed = tuple(word for word, name in names.items() if ranges[name] != POSITIVE)
    return JointPrior(tree, tuple(names.items()), signed)
