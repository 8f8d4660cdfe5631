"""Laws that users state, as a formula or as a Python function."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.deferred import Array, jax, jnp
from jaxcens._base.errors import InputError
from jaxcens._base.precision import working_in
from jaxcens._base.tracing import tracing
from jaxcens._families.basics import POSITIVE, REAL, UNIT, Params, Range, Time
from jaxcens._families.chain import TIME, Chain, NoChainError, recording
from jaxcens._families.evaluate import Evaluator, jax_functions, numpy_functions
from jaxcens._families.formula import parse_formula
from jaxcens._families.law import Law
from jaxcens._numerics.lazy import elementary, incomplete

FORMS = ("cumulative_hazard", "survival", "cdf")
_RESERVED = ("fixed", "mean", "lifetime", "accelerated_lifetime", "survivor_lifetime")
_PROBED = 4096
_LADDER = 1000.0 ** np.arange(-5, 8)


class CustomLaw(Law):
    """``form`` says which of ``FORMS`` the user stated."""

    form: str
    is_custom = True
    cost = 3
    starts_late = False
    """Whether the definition is NaN before a time that its parameters set, as ((t - c) / s) ** k is before c."""

    def stated(self, t: Time, p: Params) -> Array:
        """The cumulative hazard as the user's definition gives it."""
        raise NotImplementedError

    def cumulative_hazard(self, t: Time, p: Params) -> Array:
        value = self.stated(t, p)
        if not self.starts_late:
            return jnp.where(value == 0, 0, value) if self.has_gaps else value  # That keeps its derivatives at 0 too.
        # A NaN is before the start, and no overflow far in the tail, if the law has a value at some later time.
        rungs = elementary.constant(self.support[0] + _LADDER).reshape(-1, *[1] * jnp.ndim(value))
        later = ~jnp.isnan(self.stated(Time.of(rungs), jax.lax.stop_gradient(dict(p)))) & (rungs > t.value)
        return jnp.where((jnp.isnan(value) & later.any(axis=0)) | (value == 0), 0, value)

    def never_fails(self, p: Params) -> float:
        """The share of units that last for ever; 0 if it is too small to meet."""
        low, high = self.support
        times = low + np.array([1e30, 1e60]) if math.isinf(high) else high - (high - low) * np.array([1e-11, 1e-15])
        near, far = self.probe(times, self.own(p))
        return math.exp(-far) if 0 <= far < 20 and far - near < 1e-3 else 0.0

    def tail_slope(self, p: Params) -> float:
        """From the last stretch of times at which the definition is still accurate."""
        if math.isfinite(self.support[1]):
            return 0.0
        logs = np.arange(-60, 700, 0.25)
        hazard = self.probe(self.support[0] + np.exp(logs), self.own(p))
        usable = np.flatnonzero(hazard < (20 if self.holds_function or np.isinf(hazard[-1]) else math.inf))
        if len(usable) < 5 or hazard[usable[-1]] < 1:
            return math.inf if np.isfinite(hazard[-1]) and hazard[-1] < 1 else 0.0
        with np.errstate(divide="ignore"):
            return float(1 / (hazard[usable[-1]] - hazard[usable[-1] - 4]))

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
        self.has_competing_terms, self.has_gaps = self.tree.adds_terms_in_time(), self.tree.has_corners()

    def _evaluate(self, functions: object, t: Time, p: Params) -> Any:
        real = frozenset(name for name, span in self.ranges.items() if span == REAL)
        return Evaluator(functions, t, p, real).cumulative_hazard(self.tree, self.form)

    def stated(self, t: Time, p: Params) -> Array:
        return self._evaluate(jax_functions(), t, p)

    def _chain(self, p: Params) -> Chain | None:
        try:
            return None if self.has_gaps else self._evaluate(recording(jax_functions()), TIME, p)
        except NoChainError:
            return None

    def log_hazard(self, t: Time, p: Params) -> Array:
        return chain.hazards(t)[1] if (chain := self._chain(p)) else super().log_hazard(t, p)

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        return chain.hazards(t) if (chain := self._chain(p)) else super().hazards(t, p)

    def inverse(self, z: Array, p: Params) -> Time:
        if self.levels_off or not (chain := self._chain(p)):
            return super().inverse(z, p)
        time, (low, high) = chain.inverse(elementary.floating(z), self.from_axis(jnp.zeros(()))), self.support
        return Time(*(jnp.where((time.value < low) | (time.value > high), jnp.nan, part) for part in time))

    def probe(self, times: np.ndarray, p: Params) -> np.ndarray:
        values = {name: np.float64(value) for name, value in p.items()}
        with np.errstate(all="ignore"):
            return np.asarray(self._evaluate(numpy_functions(), Time(times, np.log(times)), values))

    def description(self) -> object:
        return self._description(self.text)


class FunctionLaw(CustomLaw):
    holds_function = True

    def __init__(self, form: str, function: Callable[..., Array]) -> None:
        self.form, self.function = form, function
        self.name = getattr(function, "__name__", "custom").replace("<lambda>", "custom")
        self.names = list(inspect.signature(function).parameters)[1:]

    def stated(self, t: Time, p: Params) -> Array:
        def at(time: Array, *values: Array) -> Array:
            return self.function(time, **dict(zip(self.ranges, values, strict=True)))

        values = (elementary.floating(p[name]) for name in self.ranges)
        value = jnp.vectorize(incomplete.with_all_derivatives(at))(t.value, *values)
        if self.form == "cumulative_hazard":
            return value
        return -(elementary.log(value) if self.form == "survival" else elementary.log1p(-value))

    def probe(self, times: np.ndarray, p: Params) -> np.ndarray:
        with working_in(), tracing(f"function {self.name}", (TypeError, ValueError), "f(t, parameter, ...)"):
            # One length of array keeps this to one compiled program.
            padded, values = np.resize(times, _PROBED), {name: np.float64(p[name]) for name in self.ranges}
            return np.array(_probe_function(self, padded, values))[: len(times)]

    def check_derivatives(self) -> None:
        """Every method needs two derivatives of the hazard, so a function without them is refused at once."""

        def log_hazard(x: Array) -> Array:
            return self.log_hazard(Time.of(x), dict.fromkeys(self.ranges, x))

        with working_in():
            try:
                jax.eval_shape(jax.jacfwd(jax.jacfwd(log_hazard)), np.float64(0.5))
            except (NotImplementedError, TypeError, ValueError) as error:
                raise InputError(
                    f"JAX cannot differentiate the function {self.name}: {str(error).splitlines()[0].rstrip('.')}. "
                    "Write that part with other functions, or give it a jax.custom_jvp."
                ) from None

    def description(self) -> object:
        return self._description(f"function {self.name}")


def _cumulative_hazard(law: CustomLaw, times: Array, p: Params) -> Array:
    return law.stated(Time.of(times), p)


def _probe_function(law: CustomLaw, times: Array, p: Params) -> Array:
    return jax.jit(_cumulative_hazard, static_argnums=0)(law, times, p)
