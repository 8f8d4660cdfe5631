"""The highest likelihood at which a target has a given value.

Maximising ln L less a quadratic penalty on the target lands exactly on the target's profile curve,
whatever the penalty's weight, and needs no parameter to be solved for. Where it lands, the
penalty's pull equals the slope of the profile (Nocedal and Wright 2006, chapter 17).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, Int, xp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._methods.likelihood.coordinates import (
    Coordinates,
    LinkedTargets,
    LogLikelihood,
    TargetList,
)
from jaxcens._models.structure import Structure
from jaxcens._models.targets import CURVES, Target
from jaxcens._numerics.derivatives import Point
from jaxcens._numerics.newton import Maximum, maximise
from jaxcens._numerics.objective import expand

STIFFNESS = 30.0
"""Against the curvature of the profile. A stiffer one makes a narrow valley, and short steps."""
_KNEE = 5.0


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
        return LinkedTargets(self.coordinates, self.forms).numbers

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
