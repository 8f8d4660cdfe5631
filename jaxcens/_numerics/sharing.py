"""Removing repeated work from a traced function before XLA sees it.

Each entry of a Hessian, and each derivative rule, recomputes the same exponentials. XLA merges only some of these
once ``vmap`` has reshaped them differently, and compiles all the rest. Merging them here serves every family.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal

from jaxcens._base.deferred import Array

_CALLS = {"jit": "jaxpr", "pjit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}
_CALLS |= {"custom_vjp_call": "call_jaxpr"}


def shared(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function with its calls inlined and equal operations done once. Do not differentiate the result:
    inlining drops custom derivative rules.
    """

    def run(*arguments: Any) -> Any:
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        outputs = _evaluate(closed, jax.tree.leaves(arguments), {})
        return jax.tree.unflatten(jax.tree.structure(shapes), list(map(jax.numpy.asarray, outputs)))

    return run


def hoisted(function: Callable[[Array], Array], example: Array) -> Callable[[Array], Array]:
    """``shared``, for use inside a loop: whatever does not depend on the argument is computed here, once."""
    closed = jax.make_jaxpr(function)(example)
    seen: dict[Any, Any] = {}
    _evaluate(closed, [example], seen)
    return lambda x: _evaluate(closed, [x], dict(seen))[0]


def batched_like(anchor: Array, state: Any) -> Any:
    """A loop's first state, made to depend on ``anchor``. Otherwise ``vmap`` traces the loop's body again for each
    part of the state that turns out to vary by lane. XLA removes the dependence.
    """
    flag = jax.numpy.ravel(anchor)[0] > 0
    return jax.tree.map(lambda x: jax.lax.select(flag, x, x), state)


def stored(x: Array) -> Array:
    """``x``, computed once. XLA repeats a cheap operation, such as a transpose, in each reader, but not a division."""
    return x / jax.numpy.where(x > 0, jax.lax.optimization_barrier(jax.numpy.ones((), x.dtype)), 1)


def _evaluate(closed: ClosedJaxpr, arguments: Sequence[Any], seen: dict[Any, Any]) -> list[Any]:
    """``seen`` keeps every input and result alive, so that their ids stay unique."""
    jaxpr = closed.jaxpr
    values = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*closed.consts, *arguments), strict=True))

    def read(atom: Any) -> Any:
        if not isinstance(atom, Literal):
            return values[atom]
        if getattr(atom.aval, "shape", ()):
            return atom.val
        return seen.setdefault((np.asarray(atom.val).tobytes(), atom.aval), atom.val)

    for equation in jaxpr.eqns:
        primitive, inputs = equation.primitive, list(map(read, equation.invars))
        if primitive.name in _CALLS:
            outputs = _evaluate(equation.params[_CALLS[primitive.name]], inputs, seen)
        else:
            key = primitive, tuple(map(id, inputs)), _hashable(equation)
            if key not in seen:
                result = primitive.bind(*inputs, **equation.params)
                if primitive.name == "exp":
                    # XLA would turn each product or quotient with this value into a further exponential.
                    result = jax.lax.optimization_barrier(result)
                seen[key] = inputs, result if primitive.multiple_results else [result]
            outputs = seen[key][1]
        values.update(zip(equation.outvars, outputs, strict=True))
    return list(map(read, jaxpr.outvars))


def _hashable(equation: Any) -> Any:
    try:
        return object() if equation.effects else frozenset(equation.params.items())
    except TypeError:
        return object()
