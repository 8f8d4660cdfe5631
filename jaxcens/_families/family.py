"""Families and models, as users hold them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.deferred import Array, jnp
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._base.grid import span
from jaxcens._families.custom import FORMS, FormulaLaw, FunctionLaw
from jaxcens._families.law import POSITIVE, Law, Params, Range, Time
from jaxcens._families.priors import Prior
from jaxcens._families.validity import check_family, check_model

Definition = str | Callable[..., Array]


class Family:
    """A lifetime law. Call it with values for its parameters to get a ``Model``.

    State exactly one of ``cumulative_hazard``, ``survival`` and ``cdf``, as a formula in ``t`` or as a JAX function
    ``f(t, parameter, ...)``. Parameters are positive unless listed in ``real`` or in ``unit`` (between 0 and 1).
    ``support`` is the range of the lifetimes.
    """

    def __init__(
        self,
        *,
        cumulative_hazard: Definition | None = None,
        survival: Definition | None = None,
        cdf: Definition | None = None,
        real: Sequence[str] = (),
        unit: Sequence[str] = (),
        support: Sequence[float] = POSITIVE,
        name: str | None = None,
    ) -> None:
        given = [pair for pair in zip(FORMS, (cumulative_hazard, survival, cdf), strict=True) if pair[1] is not None]
        if len(given) != 1:
            raise InputError("a family needs exactly one of cumulative_hazard, survival and cdf.")
        form, definition = given[0]
        if not isinstance(definition, str) and not callable(definition):
            raise InputError(f"{form} must be a formula or a function, not {quoted(definition)}.")
        law = FormulaLaw(form, definition) if isinstance(definition, str) else FunctionLaw(form, definition)
        law.declare(law.names, checks.several(real), checks.several(unit), _support(support))
        law.name = name or law.name
        check_family(law)
        self._law: Law = law

    @classmethod
    def _of(cls, law: Law) -> "Family":
        family = cls.__new__(cls)
        family._law, family.__doc__ = law, law.__doc__
        return family

    @property
    def name(self) -> str:
        return self._law.name

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._law.ranges)

    def __call__(self, /, *, fixed: Sequence[str] = (), **params: Any) -> "Model":
        return Model(self, params, fixed)

    def grid(self, /, *, fixed: Sequence[str] = (), **params: Any) -> list["Model"]:
        """A model for every combination of the lists among ``params``."""
        return [Model(self, point, fixed) for point in span(params)]

    def __repr__(self) -> str:
        return f"<Family {self.name}: {', '.join(self.parameters)}>"


def _support(given: Any) -> Range:
    ends = checks.several(given)
    if len(ends) != 2:
        raise InputError("support must be two numbers, such as [0, 1].")
    low = checks.number("the start of the support", ends[0], 0, 1e300, closed=True)
    return low, math.inf if ends[1] == math.inf else checks.number("the end of the support", ends[1], low)


def ranges_of(law: Law, accelerated: bool) -> dict[str, Range]:
    return {**law.ranges, "acceleration": POSITIVE} if accelerated else dict(law.ranges)


class Model:
    """A family with values for its parameters.

    A prior in place of a value draws the truth anew in each replication. ``fixed`` names the parameters that a
    study's methods take as known. ``acceleration`` is the extra parameter of an accelerated plan.
    """

    def __init__(self, family: Family, params: Mapping[str, Any], fixed: Sequence[str] = ()) -> None:
        ranges = ranges_of(family._law, "acceleration" in params)
        for name in params:
            checks.choice(f"{family.name} parameter", name, ranges)
        if missing := [name for name in ranges if name not in params]:
            raise InputError(f"{family.name} needs a value for {' and '.join(missing)}.")
        self.family = family
        self.params = {name: _value_or_prior(name, params[name], ranges[name]) for name in ranges}
        named = {checks.choice("parameter to fix", name, ranges) for name in checks.several(fixed)}
        self.fixed = tuple(name for name in ranges if name in named)
        if not self._priors():
            check_model(family._law, self.params)

    def _priors(self) -> dict[str, Prior]:
        return {name: value for name, value in self.params.items() if isinstance(value, Prior)}

    def _values(self) -> dict[str, float]:
        if drawn := self._priors():
            raise InputError(f"{next(iter(drawn))} is a prior, and a number is needed here. Give it a value.")
        return self.params

    def _settings(self) -> dict[str, Any]:
        return {name: str(value) if isinstance(value, Prior) else value for name, value in self.params.items()}

    def _evaluate(self, function: Callable[[Law, Array, Params], Array], x: Any) -> Any:
        from jaxcens._engine.executor import kernel
        from jaxcens._engine.programs import Level

        program = kernel(static=1, level=Level.QUICK if np.size(x) < 10**5 else Level.BRISK)(function)
        return np.asarray(program(self.family._law, np.asarray(x, float), self._values()))[()]

    def cumulative_hazard(self, t: Any) -> Any:
        return self._evaluate(cumulative_hazard_anywhere, t)

    def survival(self, t: Any) -> Any:
        return np.exp(-self.cumulative_hazard(t))

    def hazard(self, t: Any) -> Any:
        return self._evaluate(_hazard, t)

    def density(self, t: Any) -> Any:
        survival = self.survival(t)
        return np.where(survival == 0, 0, self.hazard(t))[()] * survival

    def quantile(self, p: Any) -> Any:
        p = np.asarray(p, float)
        if not np.all((p > 0) & (p < 1)):
            raise InputError("p must lie strictly between 0 and 1.")
        return self._evaluate(_inverse, -np.log1p(-p))

    def mean(self) -> float:
        return float(self._evaluate(_mean, 0))

    def __repr__(self) -> str:
        values = [f"{name}={v if isinstance(v, str) else format(v, '.6g')}" for name, v in self._settings().items()]
        fixed = [f"fixed={list(self.fixed)}"] if self.fixed else []
        return f"{self.family.name}({', '.join(values + fixed)})"


def _value_or_prior(name: str, value: Any, allowed: Range) -> Any:
    if not isinstance(value, str | Prior) and not hasattr(value, "log_prob"):
        return checks.number(name, value, *allowed)
    with place(f"{name} is not a number, so it is read as a prior"):
        prior = Prior.parse(value)
    if not prior.is_proper:
        raise InputError(f"{name} cannot be drawn from {prior}, which is improper. Give a number or a proper prior.")
    if prior.within(name, allowed) != prior.support:
        raise InputError(f"{prior} can draw {name} outside its range {allowed}. Choose a prior inside that range.")
    return prior


def cumulative_hazard_anywhere(law: Law, t: Array, p: Params) -> Array:
    """H at any time: 0 before the support, and infinite after it."""
    low, high = law.support
    inside = law.cumulative_hazard(Time.of(jnp.where((t <= low) | (t >= high), law.from_axis(0.0).value, t)), p)
    return jnp.where(t <= low, 0, jnp.where(t >= high, jnp.inf, inside))


def _hazard(law: Law, t: Array, p: Params) -> Array:
    return jnp.where((t < law.support[0]) | (t > law.support[1]), 0, jnp.exp(law.log_hazard(Time.of(t), p)))


def _inverse(law: Law, z: Array, p: Params) -> Array:
    return law.inverse(z, p).value


def _mean(law: Law, _: Array, p: Params) -> Array:
    return law.mean(p)
