"""Criteria for a scheme. Each is a function of expectations at the failures, which mix those of order statistics."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, cast

import numpy as np

from jaxcens._base import checks
from jaxcens._base.deferred import Array, jax, jnp
from jaxcens._base.errors import InputError, place
from jaxcens._base.tracing import tracing
from jaxcens._design.describe import known_model, model_target
from jaxcens._design.mixture import beyond_order_statistics
from jaxcens._design.order_intervals import ROUNDING
from jaxcens._models.sample import Units
from jaxcens._models.truth import Truth

_FORMS = {"interval_mass": ("p",), "det": (), "trace": (), "variance": ("TARGET",), "duration": ()}
_OFFERED = ("scheme", "means", "duration", "information")
_MOST_UNROLLED, _MOST_PAIRED = 20, 100


class Numbers(NamedTuple):
    """What a criterion takes as data. ``table`` has a row for each order statistic."""

    table: Array
    level: Array
    max_duration: Array
    gradient: Array


@dataclass(frozen=True)
class Criterion:
    """The table's columns are, as far as needed: two for an interval, two for the means, and the information's."""

    kind: str
    function: Callable[..., Array] | None
    takes: tuple[str, ...]
    parameters: int

    def __call__(self, numbers: Numbers, expected: Array, scheme: Array) -> tuple[Array, Array]:
        """The value, and by how much the scheme misses its limits. ``expected`` is by stage and column."""
        offered, column = {"scheme": scheme}, 2 * (self.kind == "interval_mass")
        if self.kind == "interval_mass":
            starts = jnp.sum(numbers.table[: len(scheme), 0] <= 1 - (numbers.level - ROUNDING))
            offered |= {"beyond": expected[:, 0], "mass": expected[:, 1], "starts": starts}
        if {"means", "duration"} & set(self.takes):
            means = jnp.where(expected[:, column + 1] > 0, jnp.inf, expected[:, column])
            offered, column = offered | {"means": means, "duration": means[-1]}, column + 2
        if "information" in self.takes:
            entry = np.zeros((self.parameters,) * 2, int)
            entry[np.tril_indices(self.parameters)] = np.arange(column, expected.shape[1])
            offered["information"] = reduce(jnp.add, tuple(expected))[np.maximum(entry, entry.T)]
        return self.judge(numbers, offered)

    def judge(self, numbers: Numbers, offered: Mapping[str, Array]) -> tuple[Array, Array]:
        """The same, from a plan's properties by name."""
        miss = jnp.zeros(())
        if "duration" in offered:
            miss = jnp.where(
                offered["duration"] > numbers.max_duration, 1 - numbers.max_duration / offered["duration"], 0
            )
        if self.kind == "interval_mass":
            level, beyond = numbers.level - ROUNDING, offered["beyond"]
            value = _least_mass(beyond, offered["mass"], level, offered["starts"])
            miss += jnp.maximum(level - (beyond[-1] - beyond[0]), 0)
        elif self.function is not None:
            wanted = inspect.signature(self.function).parameters
            value = jnp.asarray(self.function(**{name: offered[name] for name in _OFFERED if name in wanted}), float)
        else:
            value = offered["duration"] if self.kind == "duration" else self._precision(numbers, offered["information"])
        return value, jnp.where(jnp.isfinite(value) | (miss > 0), miss, 1.0)

    def _precision(self, numbers: Numbers, information: Array) -> Array:
        from jaxcens._numerics.linalg import factorise

        factor = factorise(information)
        if self.kind == "variance":
            value = factor.spread(numbers.gradient) ** 2
        elif self.kind == "trace":
            value = reduce(jnp.add, (factor.inverse()[i, i] for i in range(self.parameters)))
        else:
            value = reduce(jnp.multiply, (factor.root[i, i] ** 2 for i in range(self.parameters)))
        return jnp.where(factor.least_pivot > 1e-11, value, jnp.inf)


def _least_mass(beyond: Array, mass: Array, level: Array, starts: Array) -> Array:
    """Only the first ``starts`` failures can begin an interval."""
    m = len(beyond)
    if m <= _MOST_UNROLLED:
        pairs = ((r, s) for r in range(m) for s in range(r + 1, m))
        masses = (jnp.where(beyond[s] - beyond[r] >= level, mass[s] - mass[r], jnp.inf) for r, s in pairs)
        return reduce(jnp.minimum, masses, jnp.array(jnp.inf))
    if m <= _MOST_PAIRED:

        def start_at(r: Array, least: Array) -> Array:
            return jnp.minimum(least, jnp.where(beyond - beyond[r] >= level, mass - mass[r], jnp.inf))

        return jnp.min(jax.lax.fori_loop(0, starts, start_at, jnp.full(m, jnp.inf)))
    ends = jnp.searchsorted(beyond, beyond + level, method="scan_unrolled")
    return jnp.min(jnp.append(mass, jnp.inf)[ends] - mass)


def check_plain(model: Truth) -> None:
    """For a search that is told nothing of the plan but its size."""
    structure = model.structure
    if extra := [*structure.conditions, *(f"the sample {label}" for label in structure.arms)]:
        raise InputError(f"the model has {extra[0]}, and the plan does not. Give it conditions, arms or accelerate_at.")
    if all(structure.law.never_fails(structure.own(model.params, Units(), cause)) for _, cause in structure.parts):
        raise InputError("some units of this model never fail, so a test needs a time limit. Give stop_at.")


class Question:
    """A criterion as the user states it, checked, with all that it needs except n."""

    def __init__(
        self, given: Any, model: Truth | None, level: float, max_duration: float | None, size: int, timed: bool
    ) -> None:
        """A ``timed`` plan has rules that depend on the time, so every criterion then needs the model."""
        self.level, self.group_size, self.p, self.target = checks.levels([level])[0], size, None, None
        self.max_duration = math.inf if max_duration is None else checks.number("max_duration", max_duration, 0)
        inner = re.fullmatch(r"\s*variance\s*\((.+)\)\s*", given) if isinstance(given, str) else None
        if callable(given):
            kind, self.name = "function", getattr(given, "__name__", "custom")
            takes = {checks.choice("argument of a criterion", a, _OFFERED) for a in inspect.signature(given).parameters}
        else:
            kind, arguments = ("variance", ()) if inner else checks.call("criterion", given, _FORMS)
            self.name = given.strip()
            takes = {"interval_mass": set(), "duration": {"duration"}}.get(kind, {"information"})
            if kind == "interval_mass":
                self.p = checks.number("p in the criterion", arguments[0], 0, 1)
        takes = (takes | ({"duration"} if max_duration is not None else set())) - {"scheme"}
        if (takes or timed) and model is None:
            raise InputError("this criterion or limit depends on the lifetimes. Give a model (--family and --param).")
        self.model = cast(Truth, known_model(model) if takes or timed else None)
        free = len(self.model.free) if takes else 0
        if "information" in takes and not self.model.is_regular:
            raise InputError("a free threshold has no Fisher information. Fix it, or use another criterion.")
        if "information" in takes and not free:
            raise InputError("every parameter is fixed, so there is no information. Free at least one.")
        if inner:
            with place("criterion"):
                self.target = model_target(self.model, inner[1].strip())
        self.criterion = Criterion(kind, given if callable(given) else None, tuple(sorted(takes)), free)

    def numbers(self, n: int, m: int) -> Numbers:
        from jaxcens._design.quadrature import Quadrature
        from jaxcens._stages.values import Lifetimes, target_gradient

        columns, takes, rank = [], set(self.criterion.takes), np.arange(n, 0, -1)
        if self.p is not None:
            p = -math.expm1(self.group_size * math.log1p(-self.p))
            columns += [beyond_order_statistics(n, p, n), 1 - np.cumprod(1 - 1 / (self.group_size * rank + 1))]
        rule: Any = Quadrature(Lifetimes(self.model), n, self.group_size) if takes else None
        if takes & {"means", "duration"}:
            means = rule.moments(1)
            columns += [np.where(np.isinf(means), 0, means), np.isinf(means)]
        if "information" in takes:
            columns += list(rule.information()[:, *np.tril_indices(self.criterion.parameters)].T)
        gradient = np.zeros(1) if self.target is None else target_gradient(self.model, self.target)
        table = np.array(columns or [np.zeros(n)], float).T
        numbers = Numbers(table, np.array(self.level), np.array(self.max_duration), gradient)
        with tracing("criterion"):
            shape = jax.eval_shape(self.criterion, numbers, table[:m], np.zeros(m))[0].shape
        if shape:
            raise InputError(f"the criterion must return one number, not an array of shape {shape}.")
        return numbers
