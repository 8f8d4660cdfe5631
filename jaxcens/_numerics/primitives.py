"""Elementwise functions as JAX primitives, each with its own derivative rule."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxcens._base.arrays import Array
from jaxcens._engine import operations
from jaxcens._engine.executor import uses_cpu_tricks
from jaxcens._numerics import cpu_tricks


@cache
def primitive_of(
    function: Callable[[Array], Array], derivative: Callable[[Array, Array], Array], public: Any
) -> Primitive:
    """Each derivative, ``vmap`` and loop then handles one operation, and not the dozens inside.

    ``public`` is the function under its own name, by which a stored NumPy program finds it.
    """
    name = function.__name__.strip("_")
    primitive = Primitive(f"jaxcens_{name}")

    def evaluate(x: Array) -> Array:
        form = cpu_tricks.FORMS.get(name, function) if uses_cpu_tricks() else function
        return form(x).astype(x.dtype)

    def differentiate(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        value = primitive.bind(*primals)
        return value, derivative(primals[0], value) * ad.instantiate_zeros(tangents[0])

    operations.ELEMENTWISE[primitive.name] = public
    primitive.def_impl(jax.jit(evaluate))
    primitive.def_abstract_eval(lambda x: x.update(weak_type=False))
    ad.primitive_jvps[primitive] = differentiate
    batching.primitive_batchers[primitive] = lambda values, axes: (primitive.bind(*values), axes[0])
    mlir.register_lowering(primitive, mlir.lower_fun(evaluate, multiple_results=False))
    return primitive


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    return 1 / x


@reciprocal.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """JAX's own rule squares first.

    Past x = 1e154 that underflows, and ln exp(y) seems to curve.
    """
    value = reciprocal(*primals)
    return value, -(value * tangents[0]) * value
