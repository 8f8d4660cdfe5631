"""Derivatives that JAX lacks: those of the incomplete gamma and beta functions in their shapes.

A user's function is traced, and run again with these functions swapped for ones that have derivatives of every order.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import ClosedJaxpr, Literal
from jax.scipy.special import gammaln

from jaxcens._base.deferred import Array
from jaxcens._numerics.elementary import is_double

_OFFSETS, _WEIGHTS = (-2.0, -1.0, 1.0, 2.0), (1 / 12, -8 / 12, 8 / 12, -1 / 12)


def _slope_in_shape(function: Callable[..., Array], arguments: Sequence[Array], which: int) -> Array:
    """A central difference of the fourth order. These functions change over the square root of a large shape."""
    shape = arguments[which]
    step = lax.stop_gradient((2e-3 if is_double(shape) else 5e-2) * jnp.minimum(shape, jnp.sqrt(shape)))
    moved = jnp.stack([shape + offset * step for offset in _OFFSETS])
    values = function(*jnp.broadcast_arrays(*arguments[:which], moved, *arguments[which + 1 :]))
    return sum(weight * value for weight, value in zip(_WEIGHTS, values, strict=True)) / step


def _differentiable(function: Callable[..., Array], density: Callable[..., Array]) -> Callable[..., Array]:
    """``function`` takes its shapes and then x, and ``density`` is its exact derivative in x."""
    rule = jax.custom_jvp(lambda *arguments: function(*arguments))

    def derivative(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        value = rule(*primals)
        change = jnp.zeros_like(value)
        for which, tangent in enumerate(tangents):
            if not isinstance(tangent, jax.custom_derivatives.SymbolicZero):
                is_x = which == len(primals) - 1
                change += tangent * (density(*primals) if is_x else _slope_in_shape(rule, primals, which))
        return value, change

    rule.defjvp(derivative, symbolic_zeros=True)
    return lambda *arguments: rule(*jnp.broadcast_arrays(*arguments))


def _gamma_density(a: Array, x: Array) -> Array:
    return jnp.exp((a - 1) * jnp.log(x) - x - gammaln(a))


def _beta_density(a: Array, b: Array, x: Array) -> Array:
    return jnp.exp((a - 1) * jnp.log(x) + (b - 1) * jnp.log1p(-x) - gammaln(a) - gammaln(b) + gammaln(a + b))


_SWAPS = {
    "igamma": _differentiable(lax.igamma, _gamma_density),
    "igammac": _differentiable(lax.igammac, lambda a, x: -_gamma_density(a, x)),
    "regularized_incomplete_beta": _differentiable(lax.betainc, _beta_density),
}


def _inner(equation: Any) -> ClosedJaxpr | None:
    return equation.params["jaxpr"] if equation.primitive.name in ("jit", "pjit") else None


def _needs_swaps(closed: ClosedJaxpr | None) -> bool:
    equations = [] if closed is None else closed.jaxpr.eqns
    return any(equation.primitive.name in _SWAPS or _needs_swaps(_inner(equation)) for equation in equations)


def _run(closed: Any, arguments: Sequence[Any]) -> list[Any]:
    jaxpr = closed.jaxpr
    values = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*closed.consts, *arguments), strict=True))

    def read(atom: Any) -> Any:
        return atom.val if isinstance(atom, Literal) else values[atom]

    for equation in jaxpr.eqns:
        inputs = list(map(read, equation.invars))
        if equation.primitive.name in _SWAPS:
            outputs = [_SWAPS[equation.primitive.name](*inputs)]
        elif _needs_swaps(_inner(equation)):
            outputs = _run(_inner(equation), inputs)
        else:
            variables = list(dict.fromkeys(atom for atom in equation.invars if not isinstance(atom, Literal)))
            alone = jaxpr.replace(constvars=[], invars=variables, outvars=equation.outvars, eqns=[equation])
            outputs = jax.core.eval_jaxpr(alone, [], *map(read, variables))
        values.update(zip(equation.outvars, outputs, strict=True))
    return list(map(read, jaxpr.outvars))


def with_all_derivatives(function: Callable[..., Array]) -> Callable[..., Array]:
    """The same function of arrays, which returns one array."""

    def run(*arguments: Array) -> Array:
        closed = jax.make_jaxpr(function)(*arguments)
        if _needs_swaps(closed):
            return _run(closed, arguments)[0]
        return jax.core.eval_jaxpr(closed.jaxpr, closed.consts, *arguments)[0]

    return run
