"""Laws that users state, as a formula or as a Python function."""

import inspect
from collections.abc import Callable, Sequence

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.deferred import Array, elementary, jax, jnp
from jaxcens._base.errors import InputError
from jaxcens._base.precision import working_in
from jaxcens._base.tracing import tracing
from jaxcens._families.evaluate import Evaluator, jax_functions, numpy_functions
from jaxcens._families.formula import parse_formula
from jaxcens._families.law import POSITIVE, REAL, UNIT, Law, Params, Range, Time

FORMS = ("cumulative_hazard", "survival", "cdf")
_RESERVED = ("acceleration", "fixed", "mean", "lifetime", "accelerated_lifetime", "survivor_lifetime")


class CustomLaw(Law):
    """``form`` says which of ``FORMS`` the user stated."""

    form: str
    is_custom = True

    def declare(self, names: Sequence[str], real: Sequence[str], unit: Sequence[str], support: Range) -> None:
        if not 1 <= len(names) <= limits.PARAMETERS:
            raise InputError(f"a family needs 1 to {limits.PARAMETERS} parameters besides t; this has {len(names)}.")
        for name in names:
            if name in _RESERVED:
                raise InputError(f"'{name}' has another meaning, so it cannot name a parameter. Rename it.")
        for name in (*real, *unit):
            checks.choice("parameter", name, names)
        if both := set(real) & set(unit):
            raise InputError(f"'{both.pop()}' is declared both real and unit. Keep one.")
        self.ranges = {name: REAL if name in real else UNIT if name in unit else POSITIVE for name in names}
        self.support = support

    def probe(self, times: np.ndarray, p: Params) -> np.ndarray:
        """The cumulative hazard in float64, for the check that this is a lifetime law."""
        raise NotImplementedError

    def _description(self, definition: str) -> object:
        ranges = {name: list(map(str, span)) for name, span in self.ranges.items()}
        return {self.form: definition, "ranges": ranges, "support": list(map(str, self.support))}


class FormulaLaw(CustomLaw):
    def __init__(self, form: str, text: str) -> None:
        self.form, self.text, self.tree = form, " ".join(text.split()), parse_formula(text)
        self.name = f"{form} = {self.text}"
        if "t" not in self.tree.names():
            raise InputError("the formula has no t. Write the time as t, as in exp(-rate * t).")
        self.names = [name for name in self.tree.names() if name != "t"]
        self.has_competing_terms = self.tree.adds_terms_in_time()

    def _evaluate(self, functions: object, t: Time, p: Params) -> Array:
        real = frozenset(name for name, span in self.ranges.items() if span == REAL)
        return Evaluator(functions, t, p, real).cumulative_hazard(self.tree, self.form)

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        return self._evaluate(jax_functions(), t, p)

    def probe(self, times: np.ndarray, p: Params) -> np.ndarray:
        values = {name: np.float64(value) for name, value in p.items()}
        with np.errstate(all="ignore"):
            return self._evaluate(numpy_functions(), Time(times, np.log(times)), values)

    def description(self) -> object:
        return self._description(self.text)


class FunctionLaw(CustomLaw):
    holds_function = True

    def __init__(self, form: str, function: Callable[..., Array]) -> None:
        self.form, self.function = form, function
        self.name = getattr(function, "__name__", "custom").replace("<lambda>", "custom")
        self.names = list(inspect.signature(function).parameters)[1:]

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        arguments = {name: p[name] for name in self.ranges}
        value = jnp.vectorize(lambda time: self.function(time, **arguments))(t.value)
        if self.form == "cumulative_hazard":
            return value
        return -(elementary.log(value) if self.form == "survival" else elementary.log1p(-value))

    def probe(self, times: np.ndarray, p: Params) -> np.ndarray:
        with working_in(), tracing(f"function {self.name}", (TypeError, ValueError), "f(t, parameter, ...)"):
            return np.asarray(_probe_function(self, times, {name: np.float64(p[name]) for name in self.ranges}))

    def description(self) -> object:
        return self._description(f"function {self.name}")


def _cumulative_hazard(law: Law, times: Array, p: Params) -> Array:
    return law.cumulative_hazard(Time.of(times), p)


def _probe_function(law: Law, times: Array, p: Params) -> Array:
    return jax.jit(_cumulative_hazard, static_argnums=0)(law, times, p)
