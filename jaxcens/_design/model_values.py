"""A model's lifetimes and scores at many points, as NumPy arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.precision import working_in
from jaxcens._engine.executor import current, kernel
from jaxcens._engine.programs import Level
from jaxcens._families.family import Model
from jaxcens._families.law import Law, Params, Time
from jaxcens._families.targets import Target
from jaxcens._inference.problem import Problem
from jaxcens._numerics.linalg import jacobian

_BLOCK = 2048


def problem_of(model: Model, targets: tuple[str, ...] = ()) -> Problem:
    return Problem.of(model.family._law, "acceleration" in model.params, model.fixed, targets)


def _in_blocks(program: Callable[..., Array], model: Model, *columns: np.ndarray) -> np.ndarray:
    """Blocks of one size need one compiled kernel."""
    p, size = {name: np.float64(value) for name, value in model._values().items()}, columns[0].size
    padded = [np.pad(column.ravel(), (0, -size % _BLOCK), "edge").reshape(-1, _BLOCK) for column in columns]
    with current().active():
        values = np.concatenate([np.asarray(program(p, *block)) for block in zip(*padded, strict=True)])
    return values[:size].reshape(columns[0].shape + values.shape[1:])


@kernel(static=1, level=Level.BRISK)
def _inverse(law: Law, p: Params, z: Array) -> Array:
    return jnp.stack(law.inverse(z, p), axis=-1)


def times_at(model: Model, z: np.ndarray) -> Time:
    """The times at which the cumulative hazard reaches ``z``."""
    return Time(*np.moveaxis(_in_blocks(partial(_inverse, model.family._law), model, z), -1, 0))


def _slopes(function: Callable[[Params], Array], free: tuple[str, ...], p: Params) -> Array:
    return jacobian(lambda x: function({**p, **dict(zip(free, x, strict=True))}), [p[name] for name in free])[1]


@kernel(static=1, level=Level.BRISK)
def _scores(problem: Problem, p: Params, value: Array, log: Array, accelerated: Array) -> Array:
    def log_hazard(p: Params) -> Array:
        return problem.law.log_hazard(Time(value, log), p) + accelerated * jnp.log(p.get("acceleration", 1.0))

    return _slopes(log_hazard, problem.free, p)


def hazard_scores(model: Model, time: Time, accelerated: Any) -> np.ndarray:
    """The gradient of ln h in the free parameters, along a new last axis."""
    if not problem_of(model).free:
        return np.zeros((*time.value.shape, 0))
    arm = np.broadcast_to(np.asarray(accelerated, float), time.value.shape)
    return _in_blocks(partial(_scores, problem_of(model)), model, *time, arm)


@kernel(static=2, level=Level.QUICK)
def _target_slopes(problem: Problem, target: Target, p: Params) -> Array:
    return _slopes(partial(target.value, problem.law), problem.free, p)


def target_gradient(model: Model, target: Target) -> np.ndarray:
    with working_in():
        p = {name: np.float64(value) for name, value in model._values().items()}
        return np.asarray(_target_slopes(problem_of(model), target, p))
