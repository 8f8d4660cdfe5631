"""Running a traced function again, with some of its operations merged or replaced.

The result is again a JAX function. ``numpy_programs.py`` turns a trace into NumPy calls instead.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from jaxcens._base.arrays import Array
from jaxcens._engine.executor import traces_for_numpy, uses_cpu_tricks
from jaxcens._engine.numpy_programs import CALLS, CALLS_WITH_RULES

Replacements = Mapping[str, Callable[..., Array]]


def simplified(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, with its calls inlined and equal operations done once.

    Each entry of a Hessian computes the same exponentials again. XLA merges only some of them once
    ``vmap`` has reshaped them, and merging them here takes a quarter off both compiling and
    running. Do not differentiate the result, since inlining drops custom derivative rules.
    """
    return function if traces_for_numpy() else _rerun(function, CALLS | CALLS_WITH_RULES, {})


def with_replacements(function: Callable[..., Any], by: Replacements) -> Callable[..., Any]:
    """The same function, with the primitives that are named in ``by`` replaced."""
    return _rerun(function, CALLS, by)


def _rerun(
    function: Callable[..., Any], inlined: Mapping[str, str], replacements: Replacements
) -> Callable[..., Any]:
    def run(*arguments: Any) -> Any:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        outputs = _Interpreter(inlined, replacements).run(traced, jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(shapes), map(jax.numpy.asarray, outputs))

    return run


def hoisted(function: Callable[[Any], Array], example: Sequence[Array]) -> Callable[[Any], Array]:
    """``simplified``, for a loop: what does not depend on the point is computed here, once."""
    traced = jax.make_jaxpr(function)(example)
    outside = _Interpreter(CALLS | CALLS_WITH_RULES, {})
    outside.run(traced, example)

    def inside(point: Sequence[Array]) -> Array:
        interpreter = _Interpreter(outside.inlined, {})
        interpreter.seen = dict(outside.seen)
        return interpreter.run(traced, tuple(point))[0]

    return inside


class _Interpreter:
    def __init__(self, inlined: Mapping[str, str], replacements: Replacements) -> None:
        self.inlined = inlined
        self.replacements = replacements
        self.seen: dict[Any, Any] = {}
        """Each operation's inputs and outputs. Keeping the inputs alive keeps their ids unique."""

    def run(self, traced: Any, arguments: Sequence[Any]) -> list[Any]:
        jaxpr = traced.jaxpr
        variables = [*jaxpr.constvars, *jaxpr.invars]
        values = dict(zip(variables, [*traced.consts, *arguments], strict=True))

        def read(atom: Any) -> Any:
            if not isinstance(atom, Literal):
                return values[atom]
            if getattr(atom.aval, "shape", ()):
                return atom.val
            return self.seen.setdefault((np.asarray(atom.val).tobytes(), atom.aval), atom.val)

        for equation in jaxpr.eqns:
            outputs = self._apply(equation, list(map(read, equation.invars)))
            values.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, jaxpr.outvars))

    def _apply(self, equation: Any, inputs: list[Any]) -> list[Any]:
        name = equation.primitive.name
        if name in self.inlined:
            return self.run(equation.params[self.inlined[name]], inputs)
        if name in self.replacements:
            return [self.replacements[name](*inputs)]
        key = (equation.primitive, tuple(map(id, inputs)), _hashable_options(equation))
        if key not in self.seen:
            result = _bind(equation, inputs)
            if name == "exp" and not self.replacements and uses_cpu_tricks():
                # XLA would turn each product or quotient with this value into another exponential.
                result = jax.lax.optimization_barrier(result)
            self.seen[key] = (inputs, result if equation.primitive.multiple_results else [result])
        return list(self.seen[key][1])


def _bind(equation: Any, inputs: list[Any]) -> Any:
    """Older versions of JAX give a primitive's inner functions apart from its options."""
    options = equation.primitive.get_bind_params(equation.params)
    functions, options = options if isinstance(options, tuple) else ((), options)
    return equation.primitive.bind(*functions, *inputs, **options)


def _hashable_options(equation: Any) -> Any:
    try:
        return object() if equation.effects else frozenset(equation.params.items())
    except TypeError:
        return object()
