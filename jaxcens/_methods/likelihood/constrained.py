"""The highest likelihood at which a target has a given value.

Maximising ln L less a quadratic penalty on the target lands exactly on the target's profile curve,
whatever the penalty's weight, and needs no parameter to be solved for. Where it lands, the
penalty's pull equals the slope of the profile (Nocedal and Wright 2006, chapter 17).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, Int, is_double, xp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.kernels import is_whole_batch
from jaxcens._methods.likelihood.coordinates import (
    Coordinates,
    LinkedTargets,
    LogLikelihood,
    TargetList,
)
from jaxcens._methods.likelihood.local_search import AT_ZERO, find_start
from jaxcens._models.structure import Structure
from jaxcens._models.targets import CURVES, Target
from jaxcens._numerics.derivatives import Point
from jaxcens._numerics.linalg import largest, product, times, transposed
from jaxcens._numerics.newton import MAX_STEPS, Maximum, maximise
from jaxcens._numerics.objective import expand

STIFFNESS = 30.0
"""Against the curvature of the profile. A stiffer one makes a narrow valley, and short steps."""
_KNEE = 5.0
_MOST_ROUNDS = 15
_COSTLY_NUMBERS = 2048
"""The Hessian of an integral in three or more parameters takes as long as so many rows."""


def _is_bent(target: Target) -> bool:
    """Far from the data, the logit of a chance grows as an exponential of the parameters."""
    is_formula = target.kind == "formula" and not target.range.is_real
    return target.kind != "parameter" and (target.range.is_bounded or is_formula)


def straightened(target: Target, linked: Array) -> Array:
    """From the link scale to the one on which a constraint is stated."""
    return _KNEE * xp.arcsinh(linked / _KNEE) if _is_bent(target) else linked


def straightened_slope(target: Target, linked: Array) -> Array:
    return 1 / xp.hypot(1, linked / _KNEE) if _is_bent(target) else xp.ones_like(linked)


def unstraightened(target: Target, value: Array) -> Array:
    return _KNEE * xp.sinh(value / _KNEE) if _is_bent(target) else value


def form_of(target: Target) -> Target:
    """The points of one curve have one form, and share a program."""
    return replace(target, name="", argument=0.0) if target.kind in CURVES else target


def sharing_programs(structure: Structure, targets: Sequence[Target]) -> Iterator[list[int]]:
    """The targets' positions, in groups. Each integral is alone, so that no other pays for it."""
    is_costly = [target.needs_integral(structure) for target in targets]
    yield from ([i] for i, costly in enumerate(is_costly) if costly)
    yield [i for i, costly in enumerate(is_costly) if not costly]


class Constraint(NamedTuple):
    """A penalty on the distance of one target from ``centre``, which may differ by lane."""

    coordinates: Coordinates
    forms: TargetList
    arguments: Float[Array, " forms"]
    which: Int[Array, ""]
    origin: Array
    unit: Array
    """About a standard error. Distances from the origin are measured in it."""
    centre: Array
    is_probe: Array
    """Where this is set, the term is the distance itself, so that the same program measures it."""

    @classmethod
    def on(
        cls,
        coordinates: Coordinates,
        targets: Sequence[Target],
        position: Int[np.ndarray, " lanes"],
    ) -> "Constraint":
        """The constraint on the target at this position in each lane.

        Its distances are plain values at first.
        """
        forms = tuple(dict.fromkeys(map(form_of, targets)))
        usual = {form_of(target): target.argument for target in targets}
        arguments = [[(usual | {form_of(x): x.argument})[form] for form in forms] for x in targets]
        which = np.array([forms.index(form_of(target)) for target in targets])[position]
        zero = np.zeros(len(position))
        given = (TargetList(forms), np.array(arguments)[position], which)
        return cls(coordinates, *given, zero, zero + 1, zero, zero > 0)

    def __call__(self, point: Point) -> Array:
        pairs = zip(self.forms.targets, self.arguments, strict=True)
        targets = tuple(replace(x, argument=own) if x.kind in CURVES else x for x, own in pairs)
        linked = LinkedTargets(self.coordinates, TargetList(targets))(point)
        values = xp.stack([straightened(x, linked[i]) for i, x in enumerate(targets)])
        distance = (values[self.which] - self.origin) / self.unit
        miss = xp.where(self.is_probe, 0, distance - self.centre)
        return xp.where(self.is_probe, distance, -STIFFNESS / 2 * miss**2)

    @property
    def numbers(self) -> int:
        is_costly = self.is_uneven and len(self.coordinates.axes) > 2
        return _COSTLY_NUMBERS if is_costly else LinkedTargets(self.coordinates, self.forms).numbers

    @property
    def is_uneven(self) -> bool:
        """An integral takes many more panels at some points than at others."""
        return any(x.needs_integral(self.coordinates.structure) for x in self.forms.targets)

    def distance(self, point: Float[Array, "lanes k"]) -> tuple[Array, Array]:
        """Its gradient comes with it."""
        value, gradient, _ = expand([self._replace(is_probe=self.is_probe | True)], point)
        return value, gradient


def probed(
    coordinates: Coordinates, targets: Sequence[Target], points: list[int], at: Float[Array, "1 k"]
) -> tuple[Array, Array]:
    """One sample's targets at these positions, on their link scales, and their gradients."""
    *_, cheap = sharing_programs(coordinates.structure, targets)
    lanes = batches.repeated((coordinates, at), len(points))
    constraint = Constraint.on(
        lanes[0], [targets[i] for i in cheap], np.searchsorted(cheap, points)
    )
    straight, gradient = constraint.distance(lanes[1])
    linked = np.array(
        [unstraightened(targets[i], x) for i, x in zip(points, straight, strict=True)]
    )
    slopes = np.array(
        [straightened_slope(targets[i], x) for i, x in zip(points, linked, strict=True)]
    )
    return linked[None], (gradient / slopes[:, None])[None]


class OnProfile(NamedTuple):
    """A point of the profile curve, a little short of the constraint's centre."""

    found: Maximum
    reached: Float[Array, " lanes"]
    slope: Float[Array, " lanes"]
    """The fall of ln L for each unit of distance there."""

    @property
    def has_ended(self) -> Array:
        """Whether the search is at a maximum, or at the height that a run to an edge approaches."""
        return self.found.status != int(Status.UNFINISHED)

    @property
    def height(self) -> Array:
        """The value of ln L, without the penalty."""
        return self.found.value + self.slope**2 / (2 * STIFFNESS)

    @property
    def height_at_centre(self) -> Array:
        """The profile is taken on over the last thirtieth of the way, as a parabola."""
        return self.height - self.slope**2 / STIFFNESS * (1 + 1 / (2 * STIFFNESS))


def toward(
    likelihood: LogLikelihood, constraint: Constraint, start: Array, steps: Any, slack: Any = None
) -> OnProfile:
    is_log = likelihood.coordinates.is_log
    found = maximise([likelihood, constraint], start, is_log, steps, slack=slack)
    reached, _ = constraint.distance(found.point)
    return OnProfile(found, reached, STIFFNESS * (constraint.centre - reached))


def held_at(
    likelihood: LogLikelihood,
    free: Maximum,
    targets: Sequence[Target],
    values: Sequence[float],
    steps: int = MAX_STEPS,
) -> Maximum:
    """The maximum at which each target has its value, from where the ``free`` search ended.

    A parameter is simply held. For any other target, the centre of its penalty is moved until the
    maximum lands on the value, which is the method of multipliers.
    """
    coordinates = likelihood.coordinates
    start = free.point
    if not is_whole_batch(start):
        start = batches.revised(
            start, ~free.converged, lambda x: find_start(x, None).point, likelihood
        )
    held = np.zeros(len(coordinates.axes), bool)
    others = {}
    for target, value in zip(targets, values, strict=True):
        with np.errstate(divide="ignore"):
            linked = max(
                float(target.range.link(value)), -np.inf if target.range.is_real else AT_ZERO
            )
        is_own = np.array(
            [
                x.name == target.name and (linked == AT_ZERO or not x.has_ceiling)
                for x in coordinates.axes
            ]
        )
        start = xp.where(is_own, linked, start)
        held |= is_own
        if not is_own.any():
            others[target] = straightened(target, np.asarray(linked))
    is_held = xp.zeros_like(start, bool) | held
    if not others:
        return maximise([likelihood], start, coordinates.is_log, steps, is_held)
    constraints = []
    for target, origin in others.items():
        constraint = Constraint.on(coordinates, [target], np.zeros(len(start), int))
        distance, gradient = constraint.distance(start)
        error = free.factor.standard_errors(gradient[:, None])[:, 0]
        is_known = free.converged & (error > 0) & (error < np.inf)
        unit = np.where(is_known, error, np.abs(distance - origin) + 1e-9)
        unit = unit if target.range.is_real else np.minimum(unit, 1)
        constraints.append(constraint._replace(origin=origin + 0 * unit, unit=unit))
    return _by_multipliers(likelihood, constraints, start, is_held, _MOST_ROUNDS)


def _by_multipliers(
    likelihood: LogLikelihood, constraints: list[Constraint], start: Array, held: Array, rounds: int
) -> Maximum:
    is_log = likelihood.coordinates.is_log
    found = maximise([likelihood, *constraints], start, is_log, MAX_STEPS, held)
    each = zip(*(constraint.distance(found.point) for constraint in constraints), strict=True)
    reached, gradients = (np.stack(field, axis=1) for field in each)
    pull = STIFFNESS * (np.stack([constraint.centre for constraint in constraints], 1) - reached)
    # The penalty is added back, and the profile is followed on to the values along its slope.
    value = found.value + np.sum(pull**2 / (2 * STIFFNESS) + pull * reached, axis=1)
    has_landed = largest(reached) < (1e-5 if is_double(value) else 1e-2)
    status = np.where(has_landed, found.status, int(Status.UNFINISHED))
    result = found._replace(value=value, status=status)
    # Newton's step for the centres, by how far each distance follows each of them.
    root = product(np.where(held[:, None], 0, gradients), found.factor.root)
    response = np.nan_to_num(STIFFNESS * product(root, transposed(root)))
    move = times(np.linalg.pinv(response, 1e-6), reached)
    move = np.where(found.converged[:, None], move, reached)
    move = move / np.maximum(largest(move) / largest(reached) / STIFFNESS, 1)[:, None]
    moved = [x._replace(centre=x.centre - move[:, i]) for i, x in enumerate(constraints)]
    goes_on = ~has_landed & np.isfinite(value) & (rounds > 1)
    return batches.revised(
        result, goes_on, _by_multipliers, likelihood, moved, found.point, held, rounds - 1
    )
