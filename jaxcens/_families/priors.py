"""Priors: the named ones, and any NumPyro distribution."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.deferred import Array, jax, jnp
from jaxcens._base.errors import InputError, quoted
from jaxcens._families.basics import POSITIVE, REAL, UNIT, Range
from jaxcens._numerics.lazy import elementary, normal, streams

_FORMS = {
    "flat": (),
    "reciprocal": (),
    "gamma": ("shape", "rate"),
    "normal": ("mean", "sd"),
    "lognormal": ("mu", "sigma"),
    "logistic": ("location", "scale"),
    "uniform": ("low", "high"),
    "inverse_gamma": ("shape", "scale"),
    "beta": ("a", "b"),
}
_OF_TWO_SIZES = ("gamma", "inverse_gamma", "beta")
"""Their arguments are positive, or 0 for an improper limit."""


@dataclass(frozen=True)
class Prior:
    """Equality ignores ``arguments``: kernels take them as data, so new values do not recompile."""

    kind: str
    arguments: tuple[float, ...] = field(default=(), compare=False)
    distribution: Any = None

    @classmethod
    def parse(cls, given: Any) -> "Prior":
        if isinstance(given, Prior):
            return given
        if hasattr(given, "log_prob") and hasattr(given, "support"):
            if given.batch_shape or given.event_shape or given.support.is_discrete:
                raise InputError("a NumPyro prior must be a continuous distribution of one number.")
            return cls("numpyro", (), given)
        kind, arguments = checks.call("prior", given, _FORMS)
        if kind in _OF_TWO_SIZES:
            for name, value in zip(_FORMS[kind], arguments, strict=True):
                checks.number(f"the {name} of {quoted(given)}", value, 0, closed=True)
        elif arguments:
            checks.number(f"the {_FORMS[kind][1]} of {quoted(given)}", arguments[1], arguments[0] * (kind == "uniform"))
        return cls(kind, arguments)

    @classmethod
    def default(cls, span: Range) -> "Prior":
        return cls("reciprocal" if span == POSITIVE else "flat")

    def __str__(self) -> str:
        if self.distribution is not None:
            return f"numpyro {type(self.distribution).__name__}"
        return checks.call_text(self.kind, self.arguments)

    @property
    def label(self) -> str:
        """Unlike its stored text, this tells two NumPyro priors of one kind apart."""
        return str(self) if self.distribution is None else f"numpyro {_spelled(self.distribution)}"

    @property
    def support(self) -> Range:
        if self.distribution is not None:
            given = self.distribution.support
            return float(getattr(given, "lower_bound", -math.inf)), float(getattr(given, "upper_bound", math.inf))
        if self.kind == "uniform":
            return self.arguments[0], self.arguments[1]
        if self.kind == "beta":
            return UNIT
        return POSITIVE if self.kind in ("reciprocal", "gamma", "inverse_gamma", "lognormal") else REAL

    @property
    def is_proper(self) -> bool:
        if self.distribution is not None:
            return type(self.distribution).__name__ != "ImproperUniform"
        return self.kind not in ("flat", "reciprocal") and not (self.kind in _OF_TWO_SIZES and 0 in self.arguments)

    def within(self, name: str, span: Range) -> Range:
        """The part of a parameter's range that this prior allows."""
        low, high = max(span[0], self.support[0]), min(span[1], self.support[1])
        if low >= high:
            raise InputError(f"the prior {self} gives no weight to {name}, which lies in {span}. Choose another.")
        return low, high

    @property
    def coefficients(self) -> tuple[float, ...]:
        """Of a ln x - b x - (c (ln x - d))^2 - (e (x - f))^2, which is the log density of most named priors."""
        a, b = self.arguments or (0.0, 0.0)
        if self.kind in ("normal", "lognormal"):
            quadratic = math.sqrt(0.5) / b, a
            return (0, 0, 0, 0, *quadratic) if self.kind == "normal" else (-1, 0, *quadratic, 0, 0)
        return (a - 1, b, 0, 0, 0, 0) if self.kind in ("gamma", "reciprocal") else (0,) * 6

    @property
    def has_coefficients(self) -> bool:
        return self.kind not in ("numpyro", "logistic", "inverse_gamma", "beta")

    def log_density(self, x: Array, arguments: tuple[Array, ...]) -> Array:
        """Up to a constant, for a prior without coefficients."""
        if self.distribution is not None:
            return self.distribution.log_prob(x).astype(jnp.result_type(x))
        a, b = arguments
        if self.kind == "inverse_gamma":
            return -(a + 1) * elementary.log(x) - b / x
        if self.kind == "beta":
            return (a - 1) * elementary.log(x) + (b - 1) * elementary.log1p(-x)
        z = (x - a) / b
        return z - 2 * elementary.softplus(z)

    def draw(self, key: Array, arguments: tuple[Array, ...]) -> Array:
        if self.distribution is not None:
            return self.distribution.sample(streams.typed(key)).astype(float)
        a, b = arguments
        if self.kind == "gamma":
            return jax.random.gamma(streams.typed(key), a) / b
        if self.kind == "inverse_gamma":
            return b / jax.random.gamma(streams.typed(key), a)
        if self.kind == "beta":
            return jax.random.beta(streams.typed(key), a, b)
        u = streams.uniform_at(key, 0)
        if self.kind == "uniform":
            return a + (b - a) * u
        x = a + b * (elementary.logit(u) if self.kind == "logistic" else normal.quantile(u))
        return jnp.exp(x) if self.kind == "lognormal" else x


def _spelled(part: Any) -> str:
    """A NumPyro object with its numbers, and with those of the objects inside it."""
    if isinstance(part, list | tuple) or np.ndim(part):
        return f"[{', '.join(map(_spelled, part))}]"
    if hasattr(part, "__float__"):
        return checks.number_text(part)
    inner = sorted(getattr(part, "__dict__", {}).items())
    named = [f"{name}={_spelled(value)}" for name, value in inner if not name.startswith("_") and value is not None]
    return f"{type(part).__name__}({', '.join(named)})"
