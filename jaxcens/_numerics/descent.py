"""The least value of a smooth function, from a batch of starts, by Optax's L-BFGS.

Optax turns each gradient into a direction. The steps along it are tried from here, so the function
may be a kernel or plain NumPy, and Optax's own program is compiled once for each number of
variables.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array, Float
from jaxcens._base.lazy import LazyModule, jax
from jaxcens._engine import batches
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import compiled

optax = LazyModule("optax")

Points = Float[np.ndarray, "starts variables"]
_MEMORY = 8
_SUFFICIENT = 1e-4
"""The share of the promised fall that a step must deliver (Nocedal and Wright 2006, 3.1)."""
_FLAT = 1e-11
"""A start is done when its next step promises less than this. Functions are scaled like logs."""


@compiled(optimisation=Optimisation.NONE)
def _directions(gradients: Array, memory: Any, points: Array) -> tuple[Array, Any]:
    return jax.vmap(optax.scale_by_lbfgs(_MEMORY).update)(gradients, memory, points)


def descend(
    function: Callable[[Points], tuple[np.ndarray, Points]], starts: Points, most_steps: int = 150
) -> tuple[np.ndarray, float]:
    """The best point that is found, and its value. ``function`` gives values and gradients."""
    with executing():
        shapes = jax.eval_shape(jax.vmap(optax.scale_by_lbfgs(_MEMORY).init), starts)
        blank = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)
        points = starts
        value, gradient = function(points)
        direction, memory = _directions(gradient, blank, points)
        length = np.ones(len(starts))
        for _ in range(most_steps):
            fall = length * np.sum(gradient * direction, axis=1)
            is_running = (fall > _FLAT) & np.isfinite(value)
            if not is_running.any():
                break
            trial = points - np.where(is_running[:, None], length[:, None] * direction, 0)
            new_value, new_gradient = function(trial)
            is_taken = is_running & (new_value <= value - _SUFFICIENT * fall)
            is_taken &= np.isfinite(new_gradient).all(axis=1)
            # A step over a bend the wrong way would spoil the memory, which then starts afresh.
            is_convex = np.sum((new_gradient - gradient) * (trial - points), axis=1) > 0
            new = _directions(new_gradient, batches.where(is_convex, memory, blank), trial)
            points, value, gradient, direction, memory = batches.where(
                is_taken,
                (trial, new_value, new_gradient, *new),
                (points, value, gradient, direction, memory),
            )
            longest = np.minimum(1, 1 / np.abs(direction).max(axis=1))
            length = np.where(is_taken, longest, length / 4)
    value = np.where(np.isnan(value), np.inf, value)
    return points[np.argmin(value)], float(value.min())
