"""Unconstrained coordinates for a posterior. This is the only place with a Jacobian."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array, Number
from jaxcens._families.basics import Params
from jaxcens._families.priors import Prior
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Problem
from jaxcens._numerics.elementary import log, logit, sigmoid, softplus
from jaxcens._numerics.linalg import Function


class Axis(NamedTuple):
    """Which ends of one parameter's range are finite. A prior may narrow that range."""

    prior: Prior | None
    """None for a prior that its coefficients state, so that all such priors share a program."""
    positive: bool
    has_low: bool
    has_high: bool
    narrowed: bool

    def to_value(self, x: Array, low: Number, high: Number) -> Array:
        if self.has_low and self.has_high:
            return low + (high - low) * sigmoid(x)
        return low + jnp.exp(x) if self.has_low else high - jnp.exp(x) if self.has_high else x

    def to_coordinate(self, value: Array, low: Number, high: Number) -> Array:
        """NaN outside the range."""
        if self.has_low and self.has_high:
            return logit((value - low) / (high - low))
        return log(value - low) if self.has_low else log(high - value) if self.has_high else value

    def log_prior(self, x: Array, value: Array, arguments: tuple[Any, ...]) -> Array:
        """Up to a constant."""
        if self.prior is not None:
            return self.prior.log_density(value, arguments)
        a, b, c, d, e, f = arguments
        if not self.positive:
            return -((e * (value - f)) ** 2)
        log_value = log(value) if self.has_high or self.narrowed else x
        return a * log_value - b * value - (c * (log_value - d)) ** 2 - (e * (value - f)) ** 2

    def log_jacobian(self, x: Array) -> Array:
        """Up to a constant."""
        if self.has_low and self.has_high:
            return x - 2 * softplus(x)
        return x if self.has_low or self.has_high else jnp.zeros_like(x)


class AxisData(NamedTuple):
    low: Number
    high: Number
    arguments: tuple[Number, ...]


def prepare_axes(problem: Problem, priors: Sequence[Prior]) -> tuple[tuple[Axis, ...], tuple[AxisData, ...]]:
    axes, data = [], []
    for prior, target, capped in zip(priors, problem.parameters, problem.capped, strict=True):
        low, high = prior.within(target.name, target.span)
        own, numbers = (None, prior.coefficients) if prior.has_coefficients else (prior, prior.arguments)
        axes.append(
            Axis(own, low >= 0, math.isfinite(low), math.isfinite(high) or capped, (low, high) != target.span or capped)
        )
        data.append(AxisData(np.float64(low), np.float64(high), tuple(map(np.float64, numbers))))
    return tuple(axes), tuple(data)


class Space:
    """Lives inside a trace, with that trace's data."""

    def __init__(self, posed: Posed, axes: tuple[Axis, ...], data: tuple[AxisData, ...]) -> None:
        self.posed, self.problem, self.known, self.axes = posed, posed.problem, posed.known, axes
        self.data = [
            own._replace(high=jnp.minimum(own.high, posed.ceilings[name])) if name in posed.ceilings else own
            for name, own in zip(self.problem.free, data, strict=True)
        ]

    @property
    def logarithmic(self) -> tuple[bool, ...]:
        return tuple(axis.has_low or axis.has_high for axis in self.axes)

    def free(self, point: Sequence[Array]) -> dict[str, Array]:
        parts = zip(self.problem.free, self.axes, self.data, point, strict=True)
        return {name: axis.to_value(x, data.low, data.high) for name, axis, data, x in parts}

    def params(self, point: Sequence[Array]) -> Params:
        return {**self.known, **self.free(point)}

    def point(self, p: Params) -> Array:
        parts = zip(self.problem.free, self.axes, self.data, strict=True)
        return jnp.stack([axis.to_coordinate(p[name], data.low, data.high) for name, axis, data in parts])

    def linked_parts(self, point: Sequence[Array]) -> list[Array]:
        """Every target on its link scale."""
        p, parts = self.params(point), zip(self.problem.targets, self.axes, point, strict=False)
        own = [target.link(p[target.name]) if axis.narrowed else x for target, axis, x in parts]
        return own + [target.linked(self.problem.structure, p) for target in self.problem.targets[len(own) :]]

    def log_jacobian(self, point: Sequence[Array]) -> Array:
        return reduce(jnp.add, (axis.log_jacobian(x) for axis, x in zip(self.axes, point, strict=True)))

    def log_prior(self, point: Sequence[Array], p: Params) -> Array:
        """In the parameters themselves, which are ``p`` at this point."""
        parts = zip(self.problem.free, self.axes, self.data, point, strict=True)
        return reduce(jnp.add, (axis.log_prior(x, p[name], data.arguments) for name, axis, data, x in parts))

    def log_posterior(self) -> Function:
        def log_density(point: Sequence[Array]) -> Array:
            p = self.params(point)
            return self.posed.log_likelihood(p) + self.log_prior(point, p) + self.log_jacobian(point)

        return log_density
