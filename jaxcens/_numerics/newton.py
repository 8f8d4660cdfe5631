"""Newton's method for a batch of maximisations, which tells a maximum from a run to the boundary.

Each step goes along the Newton direction, with the Hessian made negative definite, for at most a
trust radius. The radius doubles after a step that gains, and falls to a third after one that does
not (Nocedal and Wright 2006, chapters 3 and 4). Only the objective's derivatives are compiled for
the family.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Int, is_double, xp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.iteration import iterate
from jaxcens._engine.kernels import is_whole_batch
from jaxcens._numerics.linalg import InverseFactor, dot, factorise, largest
from jaxcens._numerics.objective import Objective, expand

MAX_STEPS = 300
_FIRST_RADIUS = 2.0
_STALLED = -1


@dataclass(frozen=True)
class Tolerances:
    """The decrement is the squared length of the Newton step, in standard errors."""

    decrement: float
    """Below this, and with a step below ``step``, the search has converged."""
    step: float
    flat: float
    """Below this decrement, steps gain nothing that matters."""
    long_step: float
    pivot: float
    """Below this relative pivot, the Hessian is singular."""
    variance: float
    """Above this variance, the data do not pin a logarithm down at all."""
    noise: float
    """The relative rounding error of the objective."""
    overflow: float
    """The exponential of a coordinate overflows soon after this."""


_DOUBLE = Tolerances(
    decrement=1e-13,
    step=1e-4,
    flat=1e-6,
    long_step=1e-2,
    pivot=1e-11,
    variance=1e6,
    noise=1e-13,
    overflow=700,
)
_SINGLE = Tolerances(
    decrement=1e-6,
    step=1e-2,
    flat=1e-3,
    long_step=1,
    pivot=1e-5,
    variance=1e4,
    noise=2e-6,
    overflow=85,
)
_ROUGH_STEP = 0.3
_LOOSE_ERROR = 250.0
"""Far out on a ridge, a logarithm with a standard error above this is taken to have no estimate."""
_LEVEL_ERROR = 600.0
"""A search gives up at a larger error, since it cannot yet know the error at a maximum."""


class Maximum(NamedTuple):
    point: Float[Array, "samples k"]
    value: Float[Array, " samples"]
    factor: InverseFactor
    """It factors the inverse of minus the Hessian."""
    status: Int[Array, " samples"]
    travel: Float[Array, "samples k"]
    """The distance from the start, in the units of a step.

    It shows which way a run to the boundary went.
    """

    @property
    def converged(self) -> Bool[Array, " samples"]:
        return self.status == int(Status.CONVERGED)


class _Search(NamedTuple):
    """What stays the same during a search."""

    objective: Objective
    start: Float[Array, "samples k"]
    is_log: tuple[bool, ...]
    held: Bool[Array, "samples k"] | None
    slack: Float[Array, " samples"] | None


class _State(NamedTuple):
    """The best point so far, and the Newton step from it."""

    steps_left: Int[Array, " samples"]
    steps: Int[Array, " samples"]
    status: Int[Array, " samples"]
    point: Float[Array, "samples k"]
    value: Float[Array, " samples"]
    factor: InverseFactor
    direction: Float[Array, "samples k"]
    decrement: Float[Array, " samples"]
    radius: Float[Array, " samples"]
    flat_steps: Int[Array, " samples"]
    """The long steps in a row that gained nothing."""


def maximise(
    objective: Objective,
    start: Float[Array, "samples k"],
    is_log: tuple[bool, ...],
    max_steps: Any = MAX_STEPS,
    held: Bool[Array, "samples k"] | None = None,
    slack: Float[Array, " samples"] | None = None,
) -> Maximum:
    """Search from ``start``. After ``max_steps``, which may differ by sample, it is ``UNFINISHED``.

    ``is_log`` marks the coordinates that are logarithms or logits, whose steps have an absolute
    meaning. ``held`` marks those that stay put. With ``slack``, a search stops once a short
    step would gain less than that, and takes the rest from the quadratic there.
    """
    start, held = batches.each_array(batches.by_entry, (start, held))
    samples, size = start.shape
    zero = xp.zeros_like(start[:, 0])
    unknown = xp.full_like(start, np.nan, shape=(samples, size, size))
    count = zero.astype(np.int32)
    first = _State(
        steps_left=count + max_steps,
        steps=count,
        status=count + int(Status.UNFINISHED),
        point=start,
        value=zero - np.inf,
        factor=InverseFactor(batches.by_entry(unknown), zero),
        direction=xp.zeros_like(start),
        decrement=zero + np.inf,
        radius=zero + _FIRST_RADIUS,
        flat_steps=count,
    )
    last = iterate(_step, _is_running, first, _Search(objective, start, is_log, held, slack))
    converged = last.status == int(Status.CONVERGED)
    point = xp.where(converged[:, None], last.point + last.direction, last.point)
    value = xp.where(converged, last.value + last.decrement / 2, last.value)
    status = xp.where(last.status == _STALLED, int(Status.UNFINISHED), last.status)
    return Maximum(point, value, last.factor, status, _in_steps(point - start, start, is_log))


def _is_running(state: _State) -> Array:
    return (state.status == int(Status.UNFINISHED)) & (state.steps_left > 0)


def _in_steps(move: Array, point: Array, is_log: tuple[bool, ...]) -> Array:
    """A move of a logarithm as it is, and any other relative to the coordinate's size."""
    return move if all(is_log) else xp.where(np.array(is_log), move, move / (1 + xp.abs(point)))


def _largest_log(vector: Array, is_log: tuple[bool, ...]) -> Array:
    return largest(vector if all(is_log) else xp.where(np.array(is_log), vector, 0))


def _step(old: _State, search: _Search) -> _State:
    wanted = largest(_in_steps(old.direction, old.point, search.is_log))
    taken = xp.minimum(wanted, old.radius)
    point = old.point + old.direction * xp.where(wanted > taken, taken / wanted, 1)[:, None]

    value, gradient, hessian = expand(search.objective, point)
    limits = _DOUBLE if is_double(value) else _SINGLE
    if search.held is not None:
        gradient = xp.where(search.held, 0, gradient)
        either_held = search.held[:, :, None] | search.held[:, None, :]
        hessian = xp.where(either_held, -np.eye(point.shape[1], dtype=hessian.dtype), hessian)
    factor = factorise(-hessian)
    direction = factor.solve(gradient)
    decrement = dot(direction, gradient)
    length = largest(_in_steps(direction, point, search.is_log))

    is_flat = decrement < xp.minimum(limits.flat, (length / _LOOSE_ERROR) ** 2)
    is_flat_and_long = is_flat & (length > limits.long_step)
    new = _State(
        steps_left=old.steps_left - 1,
        steps=old.steps + 1,
        status=old.status,
        point=point,
        value=value,
        factor=factor,
        direction=direction,
        decrement=decrement,
        radius=xp.maximum(old.radius, 2 * taken),
        flat_steps=xp.where(is_flat_and_long, old.flat_steps + 1, 0),
    )
    new = new._replace(status=_judge(new, length, search, limits))

    rounding = limits.noise * (1 + xp.abs(value))
    slack = rounding + xp.where(old.decrement < limits.flat, limits.flat, 0)
    gains = xp.isfinite(value + decrement + factor.least_pivot) & (value >= old.value - slack)
    if not is_whole_batch(gains) and gains.all():
        return new
    retreat = old._replace(
        steps_left=new.steps_left,
        steps=new.steps,
        status=xp.where(taken > limits.noise, old.status, _STALLED),
        radius=taken / 3,
    )
    return batches.where(gains, new, retreat)


def is_loosely_fixed(factor: InverseFactor, travel: Array, is_log: tuple[bool, ...]) -> Array:
    """Whether a point where a search settled, after this travel, is too flat to be a maximum."""
    limits = _DOUBLE if is_double(travel) else _SINGLE
    drift = _largest_log(travel, is_log)
    variances = factor.variances()
    variance = _largest_log(variances, is_log)
    # A logarithm has a standard error of 1000, or is loose after a 20,000-fold change. The second
    # makes the verdict on a ridge the same, whichever of the search's rules is met first.
    is_loose = (variance > limits.variance) | ((drift > 10) & (variance > _LOOSE_ERROR**2))
    # Two are loose together after a 20-fold change. One alone may just be a true maximum near 0.
    loose = sum(1 * (variances[:, i] > _LOOSE_ERROR**2) for i in np.flatnonzero(is_log))
    return is_loose | ((drift > 3) & (loose > 1))


def _judge(state: _State, length: Array, search: _Search, limits: Tolerances) -> Array:
    """The status at a new best point, from which the Newton step has this ``length``.

    Where a likelihood rises toward a limit such as exp(-x), Newton's steps stay about 1 long while
    their gain dies away. At a true maximum both shrink together. Each rule below is one sign of the
    first case, and the drift is how far a logarithm has moved from its start.
    """
    decrement = state.decrement
    drift = _largest_log(state.point - search.start, search.is_log)
    moving = state.point if search.held is None else xp.where(search.held, 0, state.point)

    has_settled = (decrement < limits.decrement) & (length < limits.step)
    if search.slack is not None:
        has_settled = (decrement < 2 * search.slack) & (length < _ROUGH_STEP)
    has_settled = has_settled & (state.factor.least_pivot > 0)
    is_singular = (decrement < limits.flat) & (xp.abs(state.factor.least_pivot) < limits.pivot)

    # Three long steps in a row have gained nothing, as on -exp(-x) in a real parameter.
    runs_on = state.flat_steps >= 3
    # It settled where the data pin nothing down, so rounding made the maximum.
    is_loose = is_loosely_fixed(state.factor, state.point - search.start, search.is_log)
    # The curvature vanished after a parameter had changed 3000-fold. So a family behaves as it
    # nears a simpler limit, which is no fault of identifiability.
    went_flat = is_singular & (drift > 8)
    # After a 20,000-fold change it follows a ridge that is all but level, as a Lomax does toward
    # the exponential. Further steps would only meet rounding error.
    is_level = decrement < xp.minimum(1e-4, (length / _LEVEL_ERROR) ** 2)
    follows_ridge = (drift > 10) & is_level & (length > 0.1)
    # After 30 steps and a change of 26 orders of magnitude, long steps still gain next to nothing.
    # The ridge is bent, and keeps the steps too short for the rules above.
    creeps = (drift > 60) & (decrement < 1e-2) & (length > 1) & (state.steps > 31)
    # A parameter is about to leave the range of floating point, as on an unbounded likelihood.
    overflows = _largest_log(moving, search.is_log) > limits.overflow
    escapes = runs_on | (has_settled & is_loose) | went_flat | follows_ridge | creeps | overflows

    status = xp.where(has_settled, int(Status.CONVERGED), int(Status.UNFINISHED))
    status = xp.where(is_singular, int(Status.NOT_IDENTIFIED), status)
    return xp.where(escapes, int(Status.BOUNDARY), status).astype(np.int32)
