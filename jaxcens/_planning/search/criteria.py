"""Criteria for a scheme.

Each is a function of expectations at the failures, which mix those of order statistics.
"""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple, cast

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array
from jaxcens._base.errors import InputError, place, tracing
from jaxcens._base.lazy import jax, jnp
from jaxcens._design.cost import Cost
from jaxcens._design.description.describe import model_target
from jaxcens._design.exact.quadrature import OrderStatisticRule
from jaxcens._design.exact.rule import Groups
from jaxcens._design.order_intervals import ROUNDING
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._models.model import Model, as_model
from jaxcens._models.rows import Covariates
from jaxcens._numerics.linalg import diagonal, factorise
from jaxcens._plans.order_statistics import beyond_order_statistics

_FORMS = {
    "interval_mass": ("p",),
    "det": (),
    "trace": (),
    "variance": ("TARGET",),
    "posterior_variance": ("TARGET",),
    "duration": (),
    "cost": (),
}
_OFFERED = ("scheme", "means", "duration", "information")
_MOST_UNROLLED = 20
_MOST_PAIRED = 100


class Numbers(NamedTuple):
    """What a criterion takes as data. ``table`` has a row for each order statistic."""

    table: Array
    level: Array
    max_duration: Array
    gradient: Array
    cost: Cost
    units: Array


@dataclass(frozen=True)
class Criterion:
    """The function that is minimised.

    Its table has only the columns that it needs. In order, they are two for an interval, two for
    the means, and the lower triangle of the information at each of the priors' ``points``.
    """

    kind: str
    function: Callable[..., Array] | None
    takes: tuple[str, ...]
    parameters: int
    points: int = 1

    def __call__(self, numbers: Numbers, expected: Array, scheme: Array) -> tuple[Array, Array]:
        """The value, and by how much the scheme misses its limits.

        ``expected`` is by stage and column.
        """
        offered = {"scheme": scheme, "failures": jnp.array(float(len(scheme)))}
        column = 2 * (self.kind == "interval_mass")
        if self.kind == "interval_mass":
            starts = jnp.sum(numbers.table[: len(scheme), 0] <= 1 - (numbers.level - ROUNDING))
            offered |= {"beyond": expected[:, 0], "mass": expected[:, 1], "starts": starts}
        if {"means", "duration"} & set(self.takes):
            means = jnp.where(expected[:, column + 1] > 0, jnp.inf, expected[:, column])
            offered = offered | {"means": means, "duration": means[-1]}
            column = column + 2
        if "information" in self.takes:
            entry = np.zeros((self.parameters,) * 2, int)
            size = (expected.shape[1] - column) // self.points
            entry[np.tril_indices(self.parameters)] = column + np.arange(size)
            entries = np.add.outer(size * np.arange(self.points), np.maximum(entry, entry.T))
            offered["information"] = reduce(jnp.add, tuple(expected))[entries]
        return self.judge(numbers, offered)

    def judge(self, numbers: Numbers, offered: Mapping[str, Array]) -> tuple[Array, Array]:
        """The same, from a plan's properties by name."""
        miss = jnp.zeros(())
        if "duration" in offered:
            miss = jnp.where(
                offered["duration"] > numbers.max_duration,
                1 - numbers.max_duration / offered["duration"],
                0,
            )
        if "failures" in self.takes:
            duration = jnp.where(numbers.cost.time > 0, offered["duration"], 0)
            price = numbers.cost.of(numbers.units, offered["failures"], duration)
            miss += jnp.where(price > numbers.cost.budget, 1 - numbers.cost.budget / price, 0)
        if self.kind == "cost":
            value = price
        elif self.kind == "interval_mass":
            level = numbers.level - ROUNDING
            beyond = offered["beyond"]
            value = _least_mass(beyond, offered["mass"], level, offered["starts"])
            miss += jnp.maximum(level - (beyond[-1] - beyond[0]), 0)
        elif self.function is not None:
            value = self._of_function(self.function, offered)
        elif self.kind == "duration":
            value = offered["duration"]
        else:
            value = self._precision(numbers, offered["information"])
        return value, jnp.where(jnp.isfinite(value) | (miss > 0), miss, 1.0)

    def _of_function(self, function: Callable[..., Array], offered: Mapping[str, Array]) -> Array:
        """Over priors it is the mean, since a user's criterion may be negative."""
        wanted = inspect.signature(function).parameters
        given = {name: offered[name] for name in _OFFERED if name in wanted}
        if "information" not in given:
            return jnp.asarray(function(**given), float)
        each = jax.vmap(lambda own: function(**given | {"information": own}))(given["information"])
        return jnp.mean(each, axis=0, dtype=float)

    def _precision(self, numbers: Numbers, information: Array) -> Array:
        """Over priors it is the geometric mean (Chaloner and Larntz 1992)."""
        factor = factorise(information)
        if self.kind == "variance":
            value = factor.standard_errors(numbers.gradient[:, None])[:, 0] ** 2
        elif self.kind == "trace":
            value = reduce(jnp.add, tuple(factor.variances().T))
        else:
            value = reduce(jnp.multiply, tuple(diagonal(factor.root).T ** 2))
        value = jnp.where(factor.least_pivot > 1e-11, value, jnp.inf)
        return value[0] if self.points == 1 else jnp.exp(jnp.log(value).mean())


def _least_mass(beyond: Array, mass: Array, level: Array, starts: Array) -> Array:
    """Only the first ``starts`` failures can begin an interval."""
    m = len(beyond)
    if m <= _MOST_UNROLLED:
        pairs = ((r, s) for r in range(m) for s in range(r + 1, m))
        masses = (
            jnp.where(beyond[s] - beyond[r] >= level, mass[s] - mass[r], jnp.inf) for r, s in pairs
        )
        return reduce(jnp.minimum, masses, jnp.array(jnp.inf))
    if m <= _MOST_PAIRED:

        def start_at(r: Array, least: Array) -> Array:
            return jnp.minimum(
                least, jnp.where(beyond - beyond[r] >= level, mass - mass[r], jnp.inf)
            )

        return jnp.min(jax.lax.fori_loop(0, starts, start_at, jnp.full(m, jnp.inf)))
    ends = jnp.searchsorted(beyond, beyond + level, method="scan_unrolled")
    return jnp.min(jnp.append(mass, jnp.inf)[ends] - mass)


def check_plain(model: Model) -> None:
    """For a search that is told nothing of the plan but its size."""
    structure = model.structure
    if extra := [*structure.conditions, *(f"the sample {label}" for label in structure.arms)]:
        raise InputError(
            f"the model has {extra[0]}, and the plan does not. "
            "Give it conditions, arms or accelerate_at."
        )
    causes = [
        structure.at_rest(model.values(), Covariates(), cause) for _, cause in structure.parts
    ]
    if all(family.never_fails(own) for family, own in causes):
        raise InputError(
            "some units of this model never fail, so a test needs a time limit. Give stop_at."
        )


class StatedCriterion:
    """A criterion as the user states it, checked, with all that it needs except n."""

    def __init__(
        self,
        given: Any,
        model: Model | None,
        level: float,
        max_duration: float | None,
        size: int,
        timed: bool,
        cost: Cost | None = None,
    ) -> None:
        """A ``timed`` plan has rules that depend on the time, so it always needs the model."""
        self.level = checks.levels([level])[0]
        self.group_size = size
        self.cost = cost
        self.p = None
        self.target = None
        self.max_duration = (
            math.inf if max_duration is None else checks.number("max_duration", max_duration, 0)
        )
        inner = (
            re.fullmatch(r"\s*variance\s*\((.+)\)\s*", given) if isinstance(given, str) else None
        )
        if callable(given):
            kind = "function"
            self.name = getattr(given, "__name__", "custom")
            takes = {
                checks.choice("argument of a criterion", a, _OFFERED)
                for a in inspect.signature(given).parameters
            }
        else:
            kind, arguments = ("variance", ()) if inner else checks.call("criterion", given, _FORMS)
            self.name = given.strip()
            takes = {"interval_mass": set(), "cost": set(), "duration": {"duration"}}.get(
                kind, {"information"}
            )
            if kind == "interval_mass":
                self.p = checks.number("p in the criterion", arguments[0], 0, 1)
        takes = (takes | ({"duration"} if max_duration is not None else set())) - {"scheme"}
        if kind == "cost" and cost is None:
            raise InputError("the criterion cost needs prices, such as --cost 'unit=50, time=2'.")
        if cost is not None:
            takes |= {"duration", "failures"}
        if (takes or timed) and model is None:
            raise InputError(
                "this criterion or limit depends on the lifetimes. "
                "Give a model (--family and --param)."
            )
        self.points = as_model(model).points if takes or timed else []
        self.model = cast(Model, as_model(model).central if self.points else None)
        free = len(self.model.free) if takes else 0
        if "information" in takes and not self.model.is_regular:
            raise InputError(
                "a free threshold has no Fisher information. Fix it, or use another criterion."
            )
        if "information" in takes and not free:
            raise InputError(
                "every parameter is fixed, so there is no information. Free at least one."
            )
        if inner:
            with place("criterion"):
                self.target = model_target(self.model, inner[1].strip())
        self.criterion = Criterion(
            kind, given if callable(given) else None, tuple(sorted(takes)), free, len(self.points)
        )

    @cached_property
    def gradient(self) -> np.ndarray:
        if self.target is None:
            return np.zeros(1)
        return np.array([Lifetimes(x).with_gradient(self.target)[1] for x in self.points])

    def with_table(self, table: np.ndarray, units: int) -> Numbers:
        return Numbers(
            table=table,
            level=np.array(self.level),
            max_duration=np.array(self.max_duration),
            gradient=self.gradient,
            cost=Cost(*map(np.array, self.cost or Cost())),
            units=np.array(float(units)),
        )

    def numbers(self, n: int, m: int) -> Numbers:

        columns = []
        takes = set(self.criterion.takes)
        rank = np.arange(n, 0, -1)
        if self.p is not None:
            p = -math.expm1(self.group_size * math.log1p(-self.p))
            columns += [
                beyond_order_statistics(n, p, n),
                1 - np.cumprod(1 - 1 / (self.group_size * rank + 1)),
            ]
        points = self.points if takes else []
        rules = [OrderStatisticRule(Groups(Lifetimes(x), n, self.group_size)) for x in points]
        if takes & {"means", "duration"}:
            means = np.mean([rule.moments(1) for rule in rules], axis=0)
            columns += [np.where(np.isinf(means), 0, means), np.isinf(means)]
        for rule in rules if "information" in takes else ():
            columns += list(rule.information()[:, *np.tril_indices(self.criterion.parameters)].T)
        table = np.array(columns or [np.zeros(n)], float).T
        numbers = self.with_table(table, n * self.group_size)
        with tracing("criterion"):
            shape = jax.eval_shape(self.criterion, numbers, table[:m], np.zeros(m))[0].shape
        if shape:
            raise InputError(
                f"the criterion must return one number, not an array of shape {shape}."
            )
        return numbers
