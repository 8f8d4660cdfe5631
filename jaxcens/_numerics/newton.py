"""Safeguarded Newton maximisation that tells a maximum from a run to the boundary."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._numerics.elementary import is_double
from jaxcens._numerics.flat import from_vector, to_vector
from jaxcens._numerics.linalg import Factor, Function, derivatives, dot, factorise
from jaxcens._numerics.sharing import batched_like


class _Tolerances(NamedTuple):
    """The decrement is the Newton step's squared length in standard errors."""

    decrement: float  # below this, and with a short step, the search has converged
    step: float
    flat: float  # below this decrement, long steps mean a run to the boundary
    pivot: float  # below this, the curvature is singular
    variance: float  # above this, a logarithm is not pinned down at all
    noise: float  # the relative rounding error of the objective
    edge: float  # the exponential overflows soon after this


_DOUBLE = _Tolerances(decrement=1e-13, step=1e-4, flat=1e-6, pivot=1e-11, variance=1e8, noise=1e-13, edge=700)
_SINGLE = _Tolerances(decrement=1e-6, step=1e-2, flat=1e-3, pivot=1e-5, variance=1e4, noise=2e-6, edge=85)
_FIRST_RADIUS = 2.0
_FLAT_STEPS = 3
_FAR = 60.0
_LEVEL_RIDGE = 3e-5  # The curvature along the step, where a logarithm's standard error is 180.
_STALLED = -1


class Maximum(NamedTuple):
    point: Array
    value: Array
    factor: Factor
    """Of minus the Hessian."""
    status: Array
    travel: Array
    """From the start, in the units of a step. It shows which way a run to the boundary went."""
    paused: Any = None
    """What another search needs to go on from here, if that was asked for."""


class _State(NamedTuple):
    count: Array  # type: ignore[assignment]
    status: Array
    point: Array
    value: Array
    factor: Factor
    direction: Array
    decrement: Array
    radius: Array
    flat_steps: Array


def paused_size(size: int) -> int:
    """The numbers in the state of a search over this many coordinates."""
    return size * (size + 2) + 7


def _resumed(first: _State, paused: Array) -> _State:
    """A search that has made no evaluation starts at ``first``."""
    return jax.tree.map(lambda kept, new: jnp.where(paused[0] > 0, kept, new), from_vector(paused, first), first)


def _largest(vector: Array) -> Array:
    return reduce(jnp.maximum, tuple(jnp.abs(vector)))


def travel(point: Array, start: Array, logarithmic: Sequence[bool]) -> Array:
    return (point - start) / jnp.where(np.array(logarithmic), 1, 1 + jnp.abs(start))


def maximise(
    objective: Function,
    start: Array,
    logarithmic: Sequence[bool],
    patience: Array | int,
    held: Array | None = None,
    paused: Array | None = None,
) -> Maximum:
    """Climb from ``start`` for at most ``patience`` evaluations; past that the status is ``UNFINISHED``.

    ``logarithmic`` marks the coordinates that are logs or logits, whose steps have an absolute meaning.
    ``held`` marks coordinates that stay put. ``paused`` is from an earlier search with the same start, or is all zeros.
    One loop serves the steps and their backtracking, since under ``vmap`` a nested loop would make every member wait
    for each member's line search.
    """
    limits = _DOUBLE if is_double(start) else _SINGLE
    is_log, size = np.array(logarithmic), len(start)

    def length(step: Array, point: Array) -> Array:
        return _largest(step if is_log.all() else jnp.where(is_log, step, step / (1 + jnp.abs(point))))

    def advance(old: _State) -> _State:
        wanted = length(old.direction, old.point)
        taken = jnp.minimum(wanted, old.radius)
        point = old.point + old.direction * jnp.where(wanted > taken, taken / wanted, 1)
        value, gradient, hessian = derivatives(objective, point)
        if held is not None:
            gradient = jnp.where(held, 0, gradient)
            hessian = jnp.where(held[:, None] | held, -jnp.eye(size), hessian)
        factor = factorise(-hessian)
        direction = factor.solve(gradient)
        decrement = dot(direction, gradient)
        slack = limits.noise * (1 + jnp.abs(value)) + jnp.where(old.decrement < limits.flat, limits.flat, 0)
        better = jnp.isfinite(value + decrement + factor.least_pivot) & (value >= old.value - slack)

        step, drift = length(direction, point), _largest(jnp.where(is_log, point - start, 0))
        flat = decrement < limits.flat
        flat_steps = jnp.where(flat & (step > 100 * limits.step), old.flat_steps + 1, 0)
        loose = _largest(jnp.where(is_log, dot(factor.root, factor.root), 0)) > limits.variance
        singular = flat & (jnp.abs(factor.least_pivot) < limits.pivot)
        settled = (decrement < limits.decrement) & (step < limits.step) & (factor.least_pivot > 0)
        escaped = (
            (flat_steps >= _FLAT_STEPS)
            | (settled & loose)
            | (singular & (drift > 8))
            | ((drift > 10) & (decrement < jnp.minimum(1e-4, _LEVEL_RIDGE * step**2)) & (step > 0.1))
            | ((drift > _FAR) & (decrement < 1e-2) & (step > 1) & (old.count > 30))
            | (_largest(jnp.where(is_log, point, 0)) > limits.edge)
        )
        status = jnp.where(settled, Status.CONVERGED, Status.UNFINISHED)
        status = jnp.where(escaped, Status.BOUNDARY, jnp.where(singular, Status.NOT_IDENTIFIED, status))
        status = jnp.where(better, status, jnp.where(taken > limits.noise, Status.UNFINISHED, _STALLED))

        def keep(new: Array, previous: Array) -> Array:
            return jnp.where(better, new, previous)

        return _State(
            old.count + 1,
            status.astype(jnp.int32),
            keep(point, old.point),
            keep(value, old.value),
            Factor(*map(keep, factor, old.factor)),
            keep(direction, old.direction),
            keep(decrement, old.decrement),
            keep(jnp.maximum(old.radius, 2 * taken), taken / 3),
            keep(flat_steps, old.flat_steps),
        )

    zero, never = jnp.zeros((), start.dtype), jnp.zeros((), jnp.int32)
    unknown = Factor(jnp.full((size, size), jnp.nan, start.dtype), zero)
    first = _State(
        count=never,
        status=never + int(Status.UNFINISHED),
        point=start,
        value=zero - jnp.inf,
        factor=unknown,
        direction=jnp.zeros_like(start),
        decrement=zero + jnp.inf,
        radius=zero + _FIRST_RADIUS,
        flat_steps=never,
    )
    last = lax.while_loop(
        lambda state: (state.status == Status.UNFINISHED) & (state.count < patience),
        advance,
        batched_like(start, first) if paused is None else _resumed(first, paused),
    )
    point = jnp.where(last.status == Status.CONVERGED, last.point + last.direction, last.point)
    status = jnp.where(last.status == _STALLED, Status.UNFINISHED, last.status)
    paused = None if paused is None else to_vector(last)
    return Maximum(point, last.value, last.factor, status, travel(point, start, logarithmic), paused)
