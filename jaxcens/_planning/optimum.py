"""The best shares of units over a range of conditions, and the proof that they are the best.

A plan is a set of points in the unit cube, with a share of the units at each. Its information M is
the sum of the shares times one unit's information I(x), so it has a derivative in every point and
share. The loss is the logarithm of the criterion, averaged over the points of any prior (Chaloner
and Larntz 1992).

The proof is the equivalence theorem (Kiefer and Wolfowitz 1960; Whittle 1973). The worth of a unit
at x is g' M^-1 I(x) M^-1 g over g' M^-1 g, or for the determinant tr(M^-1 I(x)) over the number of
parameters. No plan beats this one by a factor greater than the largest worth.
"""

import itertools
import math
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, Number, xp
from jaxcens._base.lazy import jax, jnp
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.kernels import compiled, per_sample
from jaxcens._families.parameters import Params
from jaxcens._models.rows import Covariates
from jaxcens._models.structure import Structure
from jaxcens._numerics.descent import descend
from jaxcens._numerics.linalg import diagonal, factorise
from jaxcens._plans.expected import Awaited, Expected

SCALE = np.linspace(0, 1, 257)
"""The positions along an axis at which a relation's own scale is tabulated."""
_STRIDE = 8
_NUMBERS = 256
"""The working arrays of one unit have about so many numbers."""
_STARTS = (0.3, 0.6, 0.8, 0.93)
_SPARE_POINTS = 3
_GRID_POINTS = 1100
_PROVED = 0.998
_FOR_ALL_EFFECTS = 1e-3
"""With several stresses, every split of the low level along a contour of equal life gives a target
the same variance. So much weight on the determinant picks the split that best tells the effects
apart (Escobar and Meeker 1995). With one stress, far less keeps the plan from becoming singular."""
_PENALTY = 3e3
"""On the squared log of a shortfall in failures. Rounding to whole units removes what is left."""


class Space(NamedTuple):
    """The conditions that a unit may meet. They move in step with its point in the unit cube."""

    structure: Structure
    free: tuple[str, ...]
    origin: Covariates
    knots: Float[Array, "axes steps"]
    """How far each axis moves them."""
    levels: Float[Array, "axes steps conditions"]
    stop_at: Number


class Units(NamedTuple):
    information: Float[np.ndarray, "... k k"]
    failures: Float[np.ndarray, "... steps"]


def _unit(space: Space, p: Params, point: Float[Array, " axes"]) -> Any:
    origin: Any = space.origin
    knots = origin.knots + point @ space.knots
    own = origin._replace(knots=knots, levels=origin.levels + jnp.tensordot(point, space.levels, 1))
    one = jax.tree.map(lambda x: jnp.asarray(x)[None], (own, 1.0, space.stop_at))

    def params(free: Array) -> Params:
        return {**p, **dict(zip(space.free, free, strict=True))}

    expected = Expected(space.structure, Awaited.of_units(*one), params, _STRIDE)
    information = expected.information(jnp.stack([p[name] for name in space.free]))
    ends = jnp.append(knots[1:], space.stop_at)
    failed = -jnp.expm1(-space.structure.distribution(p, own).hazard_at_any_time(ends))
    return Units._make([information, jnp.diff(failed, prepend=0)])


@per_sample(optimisation=Optimisation.SOME, numbers=lambda *_: _NUMBERS)
def _with_slopes(space: Space, p: Params, point: Array) -> tuple[Units, Units]:
    """The slopes are by the point, along a last axis. This alone is compiled for the model."""
    slopes, units = jax.jacfwd(lambda x: (_unit(space, p, x),) * 2, has_aux=True)(point)
    return units, slopes


class Goal(NamedTuple):
    """What is minimised. ``params`` and ``gradients`` are by point of the prior."""

    params: Params
    gradients: Float[Array, "prior k"]
    """Those of the target's logarithm."""
    for_det: Array
    """Whether the criterion is the determinant, and not the target's variance."""

    def loss(self, information: Float[Array, "... prior k k"]) -> Float[Array, "..."]:
        factor = factorise(information)
        log_variance = 2 * xp.log(factor.standard_errors(self.gradients[:, None])[..., 0])
        log_det = 2 * xp.log(diagonal(factor.root)).mean(axis=-1)
        each = xp.where(self.for_det, log_det, log_variance)
        return xp.where(factor.least_pivot > 1e-11, each, np.inf).mean(axis=-1)

    def worth(self, information: np.ndarray, of_units: np.ndarray) -> np.ndarray:
        inverse = factorise(information).inverse()
        weight = inverse / information.shape[-1]
        if not self.for_det:
            direction = np.einsum("pij,pj->pi", inverse, self.gradients)
            variance = np.sum(direction * self.gradients, axis=1)
            weight = np.einsum("pi,pj,p->pij", direction, direction, 1 / variance)
        return np.asarray(np.einsum("pij,xpij->x", weight, of_units) / len(weight))


class Shares(NamedTuple):
    points: Float[np.ndarray, "points axes"]
    shares: Float[np.ndarray, " points"]


class Layout(NamedTuple):
    """It turns free variables, which take any value, into a plan."""

    scales: Float[Array, "axes positions"] | None
    """Each relation's own scale, from 0 to 1. It is None for a step, which needs no other point."""
    middle_share: Number = 0.0
    least_failures: Number = 0.0
    """For each level, as a share of all units."""

    def __call__(self, variables: Array) -> Shares:
        """A row of variables is a point and the root of its weight against the highest point's.

        The sine lets a point reach an end of its range, and the square lets a share reach 0.
        """
        if self.scales is None:
            return Shares((1 + xp.sin(variables)) / 2, np.ones(1))
        lows = (1 + xp.sin(variables[:, :-1])) / 2
        weights = variables[:, -1] ** 2 + 1e-12
        middle = [
            xp.interp(
                (1 + xp.interp(low, SCALE, scale) @ weights / weights.sum()) / 2, scale, SCALE
            )
            for low, scale in zip(lows.T, self.scales, strict=True)
        ]
        points = xp.concatenate([lows, xp.stack(middle)[None], xp.ones_like(lows[:1])])
        high = (1 - self.middle_share) / (1 + weights.sum())
        return Shares(points, xp.append(weights * high, xp.stack([self.middle_share, high])))


def _loss(goal: Goal, layout: Layout, variables: Array, units: Units, slopes: Units) -> Array:
    """``units`` are those at the plan's points, and their ``slopes`` complete the chain rule."""
    points, shares = layout(variables)
    moves = points - jax.lax.stop_gradient(points)
    information, failures = (
        value + jnp.einsum("l...a,la->l...", slope, moves)
        for value, slope in zip(units, slopes, strict=True)
    )
    failures = shares[:, None] * failures.mean(axis=1)
    short = jnp.maximum(jnp.log(layout.least_failures + 1e-200) - jnp.log(failures + 1e-200), 0)
    is_middle = np.arange(len(shares)) == len(shares) - 2
    is_used = ~is_middle | (layout.middle_share > 0)
    penalty = _PENALTY * jnp.sum(jnp.where(is_used[:, None], short, 0) ** 2)
    both = jnp.tensordot(jnp.stack([shares, jnp.where(is_middle, 0, shares)]), information, 1)
    whole, effects = goal._replace(for_det=jnp.stack([goal.for_det, True])[:, None]).loss(both)
    weight = _FOR_ALL_EFFECTS if points.shape[1] > 1 else _FOR_ALL_EFFECTS**2
    return whole + weight * effects + penalty


@compiled(optimisation=Optimisation.NONE)
def _losses(goal: Goal, layout: Layout, *by_start: Any) -> tuple[Any, Any]:
    return jax.vmap(jax.value_and_grad(partial(_loss, goal, layout)))(*by_start)


class Found(NamedTuple):
    variables: np.ndarray
    plan: Shares
    loss: float


class Search:
    def __init__(self, space: Space, goal: Goal, scales: np.ndarray | None) -> None:
        self.space = space
        self.goal = goal
        self.free = Layout(scales, np.float64(0), np.float64(0))
        self.axes = len(space.knots)

    def units(self, points: np.ndarray, **changes: Any) -> Units:
        return self._at(points, **changes)[0]

    def _at(
        self, points: np.ndarray, params: Params | None = None, time: float = 1
    ) -> tuple[Units, Units]:
        """By point and then by point of the prior, in a test that is ``time`` times as long."""
        params = params or self.goal.params
        count = batches.count_of(params)
        space = self.space
        space = space._replace(stop_at=space.stop_at * time, knots=space.knots * time)
        each = batches.take(params, np.tile(np.arange(count), len(points)))
        found = _with_slopes(Shared(space), each, points.repeat(count, axis=0))
        return batches.regrouped(found, count)

    def information(self, plan: Shares, **changes: Any) -> np.ndarray:
        return np.tensordot(plan.shares, self.units(plan.points, **changes).information, 1)

    def _descend(self, layout: Layout, starts: np.ndarray) -> Found:
        def function(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            variables = flat.reshape(starts.shape)
            points = np.concatenate([layout(own).points for own in variables])
            units = batches.regrouped(self._at(points), len(points) // len(starts))
            value, gradient = _losses(self.goal, layout, variables, *units)
            return value, gradient.reshape(flat.shape)

        flat, loss = descend(function, starts.reshape(len(starts), -1))
        variables = flat.reshape(starts.shape[1:])
        return Found(variables, layout(variables), loss)

    def _starts(self, lows: int) -> np.ndarray:
        """Each low point leans away from the highest along an axis of its own."""
        leans = 0.5 + 0.5 * np.eye(self.axes)[np.arange(lows) % self.axes]
        depths = np.outer(1 - np.array(_STARTS), 1 / (1 + np.arange(lows) // self.axes))
        angles = np.arcsin(1 - 2 * depths[:, :, None] * leans)
        if self.free.scales is None:
            return angles
        return np.concatenate([angles, np.ones_like(angles[..., :1])], axis=-1)

    def fewest_points(self, middle_share: float = 0, least_failures: float = 0) -> Found:
        """The best plan with one low point for each stress."""
        if not (middle_share or least_failures):
            return self._plain
        layout = Layout(self.free.scales, np.float64(middle_share), np.float64(least_failures))
        return self._descend(layout, self._starts(self.axes))

    @cached_property
    def _plain(self) -> Found:
        return self._descend(self.free, self._starts(self.axes))

    @cached_property
    def grid(self) -> np.ndarray:
        side = min(max(round(_GRID_POINTS ** (1 / self.axes)), 3), 201)
        return np.array(list(itertools.product(np.linspace(0, 1, side), repeat=self.axes)))

    @cached_property
    def _on_grid(self) -> np.ndarray:
        return np.asarray(self.units(self.grid).information)

    def losses_on_grid(self) -> np.ndarray:
        """Those of the plans that put every unit at one point."""
        return np.asarray(self.goal.loss(self._on_grid))

    def worth(self, plan: Shares) -> np.ndarray:
        """That of a unit at each point of the grid."""
        return self.goal.worth(self.information(plan), self._on_grid)

    def _proved(self, found: Found) -> float:
        return 1 / max(self.worth(found.plan).max(), 1) if math.isfinite(found.loss) else 0

    @cached_property
    def best(self) -> Found:
        """While the proof fails, the lightest point moves to where a unit is worth most."""
        found = self._plain
        if self.free.scales is None or self._proved(found) > _PROVED:
            return found
        starts = self._starts(self.axes + _SPARE_POINTS)
        if math.isfinite(found.loss):
            spare = 0 * starts[0, self.axes :]
            found = found._replace(variables=np.concatenate([found.variables, spare]))
        else:
            found = self._descend(self.free, starts)
        for _ in range(2 * _SPARE_POINTS):
            if not 0 < self._proved(found) <= _PROVED:
                break
            worthiest = np.clip(self.grid[np.argmax(self.worth(found.plan))], 0.005, 0.995)
            starts[:] = found.variables
            lightest = np.argmin(np.abs(found.variables[:, -1]))
            starts[:, lightest, :-1] = np.arcsin(2 * worthiest - 1)
            starts[:, lightest, -1] = _STARTS
            found = min(found, self._descend(self.free, starts), key=lambda x: x.loss)
        return found

    def efficiency(self, plan: Shares) -> float | None:
        """The least that it can be, against the best of all plans.

        The theorem says nothing of a step, since all units must take it together.
        """
        if self.free.scales is None:
            return None
        best, own = (self.goal.loss(self.information(x)) for x in (self.best.plan, plan))
        return min(math.exp(best - own) * self._proved(self.best), 1.0)
