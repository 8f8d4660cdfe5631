"""The functions from which a formula is evaluated, by name."""

import math
from collections.abc import Callable
from typing import Any

from jaxcens._base.arrays import Array, floating, is_jax, xp
from jaxcens._base.lazy import jax
from jaxcens._numerics import elementary, incomplete, normal


def _erf(x: Array) -> Array:
    if is_jax(x):
        return jax.lax.erf(floating(x))
    from scipy.special import erf

    return erf(x)


def _gamma(x: Array) -> Array:
    """Below 0 its sign changes at every whole number."""
    sign = xp.where((x < 0) & (xp.floor(x) % 2 == 1), -1, 1)
    return sign * xp.exp(elementary.lgamma(x))


_PLAIN = ("exp", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "abs")
_EXACT = ("log", "log1p", "expm1", "log1mexp", "log_size_expm1", "softplus", "log_cdf", "lgamma")

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(xp, name) for name in _PLAIN},
    **{name: getattr(elementary, name) for name in _EXACT},
    "min": xp.minimum,
    "max": xp.maximum,
    "erf": _erf,
    "gamma": _gamma,
    "log_erfc": lambda x: math.log(2) + normal.log_cdf(-math.sqrt(2) * x),
    "log_normal_cdf": normal.log_cdf,
    "gamma_tails": incomplete.gamma_tails,
    "beta_tails": incomplete.beta_tails,
}


def apply(name: str, *arguments: Any) -> Any:
    return FUNCTIONS[name](*arguments)
