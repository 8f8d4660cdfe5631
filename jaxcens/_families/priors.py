"""Priors: the named ones, and any NumPyro distribution."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array, Key, xp
from jaxcens._base.errors import InputError, quoted
from jaxcens._base.lazy import jax
from jaxcens._families.parameters import POSITIVE, REAL, UNIT, Range
from jaxcens._numerics import normal, streams
from jaxcens._numerics.elementary import lgamma, log, log1p, logit, softplus


class _Kind(NamedTuple):
    """A named prior. Its functions take the arguments last."""

    arguments: tuple[str, ...]
    support: Range | None
    """None if the first and the last argument are its ends."""
    log_kernel: Callable[..., Array]
    """The log density up to a constant, from x and ln x."""
    log_constant: Callable[..., Any] | None = None
    draw: Callable[..., Array] | None = None
    may_be_zero: bool = False
    """Whether both arguments are positive, or 0 for an improper limit."""


def _uniform(key: Key) -> Array:
    return streams.uniform_at(key, 0)


def _gamma(key: Key, shape: Array) -> Array:
    return jax.random.gamma(streams.typed(key), shape)


def _triangular_quantile(u: Array, low: Array, mode: Array, high: Array) -> Array:
    rising = low + xp.sqrt(u * (high - low) * (mode - low))
    falling = high - xp.sqrt((1 - u) * (high - low) * (high - mode))
    return xp.where(u * (high - low) < mode - low, rising, falling)


def _log_triangle(x: Array, low: Array, mode: Array, high: Array) -> Array:
    is_rising = (x < mode) | (mode == high)
    distance = xp.where(is_rising, x - low, high - x)
    return log(distance / xp.where(is_rising, mode - low, high - mode))


KINDS = {
    "flat": _Kind((), REAL, lambda x, _: 0 * x),
    "reciprocal": _Kind((), POSITIVE, lambda _, log_x: -log_x),
    "gamma": _Kind(
        ("shape", "rate"),
        POSITIVE,
        lambda x, log_x, a, b: (a - 1) * log_x - b * x,
        lambda a, b: a * log(b) - lgamma(a),
        lambda key, a, b: _gamma(key, a) / b,
        may_be_zero=True,
    ),
    "normal": _Kind(
        ("mean", "sd"),
        REAL,
        lambda x, _, mean, sd: -(((x - mean) / sd) ** 2) / 2,
        lambda _, sd: -log(sd) - normal.LOG_SQRT_2PI,
        lambda key, mean, sd: mean + sd * normal.quantile(_uniform(key)),
    ),
    "lognormal": _Kind(
        ("mu", "sigma"),
        POSITIVE,
        lambda _, log_x, mu, sigma: -log_x - ((log_x - mu) / sigma) ** 2 / 2,
        lambda _, sigma: -log(sigma) - normal.LOG_SQRT_2PI,
        lambda key, mu, sigma: xp.exp(mu + sigma * normal.quantile(_uniform(key))),
    ),
    "logistic": _Kind(
        ("location", "scale"),
        REAL,
        lambda x, _, centre, scale: (x - centre) / scale - 2 * softplus((x - centre) / scale),
        lambda _, scale: -log(scale),
        lambda key, centre, scale: centre + scale * logit(_uniform(key)),
    ),
    "uniform": _Kind(
        ("low", "high"),
        None,
        lambda x, _, low, high: 0 * x,
        lambda low, high: -log(high - low),
        lambda key, low, high: low + (high - low) * _uniform(key),
    ),
    "inverse_gamma": _Kind(
        ("shape", "scale"),
        POSITIVE,
        lambda x, log_x, a, b: -(a + 1) * log_x - b / x,
        lambda a, b: a * log(b) - lgamma(a),
        lambda key, a, b: b / _gamma(key, a),
        may_be_zero=True,
    ),
    "beta": _Kind(
        ("a", "b"),
        UNIT,
        lambda x, log_x, a, b: (a - 1) * log_x + (b - 1) * log1p(-x),
        lambda a, b: lgamma(a + b) - lgamma(a) - lgamma(b),
        lambda key, a, b: jax.random.beta(streams.typed(key), a, b),
        may_be_zero=True,
    ),
    "triangular": _Kind(
        ("low", "mode", "high"),
        None,
        lambda x, _, *corners: _log_triangle(x, *corners),
        lambda low, _, high: math.log(2) - log(high - low),
        lambda key, *corners: _triangular_quantile(_uniform(key), *corners),
    ),
}
FORMS = {name: kind.arguments for name, kind in KINDS.items()}


@dataclass(frozen=True)
class Prior:
    """Equality ignores the ``arguments``.

    Programs take them as data, so new ones do not compile.
    """

    kind: str
    arguments: tuple[float, ...] = field(default=(), compare=False)
    distribution: Any = None
    """Only the kind ``numpyro`` has one."""

    @classmethod
    def parse(cls, given: Any) -> "Prior":
        if isinstance(given, Prior):
            return given
        if hasattr(given, "log_prob") and hasattr(given, "support"):
            if given.batch_shape or given.event_shape or given.support.is_discrete:
                raise InputError("a NumPyro prior must be a continuous distribution of one number.")
            return cls("numpyro", (), given)
        name, arguments = checks.call("prior", given, FORMS)
        kind = KINDS[name]
        titles = [f"the {word} of {quoted(given)}" for word in kind.arguments]
        if kind.may_be_zero:
            for title, value in zip(titles, arguments, strict=True):
                checks.number(title, value, 0, closed=True)
        elif kind.support is None:
            checks.number(titles[-1], arguments[-1], arguments[0])
            checks.number(titles[1], arguments[1], arguments[0], arguments[-1], closed=True)
        elif arguments:
            checks.number(titles[1], arguments[1], 0)
        return cls(name, arguments)

    @classmethod
    def default(cls, allowed: Range) -> "Prior":
        """A likelihood stays above 0 where a nonnegative parameter is 0, so 1 / x would not do."""
        return cls("reciprocal" if allowed == POSITIVE else "flat")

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
        if self.distribution is None:
            return KINDS[self.kind].support or Range(self.arguments[0], self.arguments[-1])
        given = self.distribution.support
        low = getattr(given, "lower_bound", -math.inf)
        return Range(float(low), float(getattr(given, "upper_bound", math.inf)))

    @property
    def is_proper(self) -> bool:
        if self.distribution is not None:
            return type(self.distribution).__name__ != "ImproperUniform"
        kind = KINDS[self.kind]
        return kind.draw is not None and not (kind.may_be_zero and 0 in self.arguments)

    def within(self, name: str, allowed: Range) -> Range:
        """The part of a parameter's range to which this prior gives weight."""
        low = max(allowed.low, self.support.low)
        high = min(allowed.high, self.support.high)
        if low >= high:
            raise InputError(
                f"the prior {self} gives no weight to {name}, which lies in {allowed}. "
                "Choose another."
            )
        return Range(low, high)

    def as_gamma(self, allowed: Range) -> "Prior":
        """The same prior as an improper gamma, if it is one, so that priors share a program."""
        if allowed.low == 0 and self.kind in ("reciprocal", "flat"):
            return Prior("gamma", (float(self.kind == "flat"), 0.0))
        return self

    def log_kernel(self, x: Array, log_x: Array, arguments: tuple[Any, ...]) -> Array:
        """The log density up to a constant."""
        if self.distribution is not None:
            return self.distribution.log_prob(x).astype(x.dtype)
        return KINDS[self.kind].log_kernel(x, log_x, *arguments)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        """Of a proper prior that has a name."""
        from scipy import special

        a = self.arguments[0]
        b = self.arguments[-1]
        by_kind: dict[str, Callable[[], Any]] = {
            "gamma": lambda: special.gammaincinv(a, u) / b,
            "inverse_gamma": lambda: b / special.gammainccinv(a, u),
            "normal": lambda: a + b * special.ndtri(u),
            "lognormal": lambda: np.exp(a + b * special.ndtri(u)),
            "logistic": lambda: a + b * special.logit(u),
            "uniform": lambda: a + (b - a) * u,
            "beta": lambda: special.betaincinv(a, b, u),
            "triangular": lambda: _triangular_quantile(u, *self.arguments),  # type: ignore[arg-type]
        }
        return np.asarray(by_kind[self.kind]())

    def log_density(self, x: Array, log_x: Array, arguments: tuple[Any, ...]) -> Array:
        """It includes the normalising constant. It is for a proper prior that has a name."""
        constant = KINDS[self.kind].log_constant
        assert constant is not None
        return self.log_kernel(x, log_x, arguments) + constant(*arguments)

    def draw(self, key: Key, arguments: tuple[Array, ...]) -> Array:
        if self.distribution is not None:
            return self.distribution.sample(streams.typed(key)).astype(float)
        draw = KINDS[self.kind].draw
        assert draw is not None
        return draw(key, *arguments)


def _spelled(part: Any) -> str:
    """A NumPyro object with its numbers, and with those of the objects inside it."""
    if isinstance(part, list | tuple) or np.ndim(part):
        return f"[{', '.join(map(_spelled, part))}]"
    if hasattr(part, "__float__"):
        return checks.number_text(part)
    members = sorted(getattr(part, "__dict__", {}).items())
    shown = [(name, value) for name, value in members if name[0] != "_" and value is not None]
    return f"{type(part).__name__}({', '.join(f'{name}={_spelled(x)}' for name, x in shown)})"
