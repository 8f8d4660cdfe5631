"""Maximisation in passes: Newton's method first, and L-BFGS for what it leaves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._base.status import Status
from jaxcens._numerics.linalg import Function
from jaxcens._numerics.newton import Maximum, maximise, travel


class Effort(NamedTuple):
    """How hard to try. A batch waits for its slowest member, so the stragglers get passes of their own."""

    patience: Array | int
    """Newton evaluations. This is data, so the passes share one compiled kernel."""
    rescue: bool
    """Whether this is the last pass, which adds L-BFGS. It takes what the others leave as ``NOT_CONVERGED``."""
    thorough: bool = False
    """Whether a user's law gets many starts even if the first one converges."""
    paused: Any = None
    """Where the pass before stopped, for a search that can go on from there."""


PASSES = (Effort(10, False), Effort(40, False), Effort(300, False), Effort(300, True))
SHORT_PASSES = (Effort(5, False), PASSES[0], Effort(18, False), *PASSES[1:])
"""For a search that goes on where it stopped, so that a further pass repeats no step."""
_LBFGS_STEPS = 60
_RUNAWAY = 15.0


def climb(
    objective: Function, start: Array, logarithmic: Sequence[bool], effort: Effort, held: Array | None = None
) -> Maximum:
    first = _lbfgs(objective, start) if effort.rescue else start
    first = first if held is None else jnp.where(held, start, first)
    found = maximise(objective, first, logarithmic, effort.patience, held, effort.paused)
    exhausted = (found.status == Status.UNFINISHED) & (effort.patience >= PASSES[-1].patience)
    status = jnp.where(exhausted, Status.NOT_CONVERGED, found.status)
    if effort.rescue:
        ran_away = jnp.any(jnp.array(logarithmic) & (jnp.abs(found.point - start) > _RUNAWAY))
        status = jnp.where((exhausted | (status == Status.NOT_IDENTIFIED)) & ran_away, Status.BOUNDARY, status)
    return found._replace(status=status, travel=travel(found.point, start, logarithmic))


def _lbfgs(objective: Function, start: Array) -> Array:
    """The best finite point that Optax's L-BFGS reaches. Newton's method then judges it."""
    import optax

    def loss(point: Array) -> Array:
        value = -objective(tuple(point))
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    solver = optax.lbfgs(memory_size=2 * len(start) + 1, linesearch=optax.scale_by_backtracking_linesearch(25))
    value_and_gradient = jax.value_and_grad(loss)

    def step(_: Array, carry: tuple[Array, Any, Array, Array]) -> tuple[Array, Any, Array, Array]:
        point, state, best, least = carry
        value, gradient = value_and_gradient(point)
        updates, state = solver.update(gradient, state, point, value=value, grad=gradient, value_fn=loss)
        better = (value < least) & jnp.all(jnp.isfinite(gradient))
        return point + updates, state, jnp.where(better, point, best), jnp.where(better, value, least)

    return lax.fori_loop(0, _LBFGS_STEPS, step, (start, solver.init(start), start, jnp.array(jnp.inf, start.dtype)))[2]


def unhurried(effort: Effort) -> Effort:
    """For a method whose later steps dwarf the search, so that a second pass would cost more than waiting."""
    return effort._replace(patience=PASSES[-1].patience, paused=None)
