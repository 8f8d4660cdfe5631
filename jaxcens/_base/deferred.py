"""Modules that load on first use.

A family, rule or prior keeps its description and its mathematics in one place. Through these stand-ins, reading
and checking a description costs no import of JAX.
"""

import importlib
import time
from typing import TYPE_CHECKING, Any, TypeAlias

LOADED_AT = time.time()

Array: TypeAlias = Any
"""A JAX array or tracer, a NumPy array, or a float."""


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(importlib.import_module(self._module), name)


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
    import pandas as pd

    from jaxcens._numerics import elementary, gamma, incomplete, normal, roots, streams
else:
    jax = _Deferred("jax")
    jnp = _Deferred("jax.numpy")
    pd = _Deferred("pandas")
    elementary = _Deferred("jaxcens._numerics.elementary")
    gamma = _Deferred("jaxcens._numerics.gamma")
    incomplete = _Deferred("jaxcens._numerics.incomplete")
    normal = _Deferred("jaxcens._numerics.normal")
    roots = _Deferred("jaxcens._numerics.roots")
    streams = _Deferred("jaxcens._numerics.streams")

__all__ = ["Array", "elementary", "gamma", "incomplete", "jax", "jnp", "normal", "pd", "roots", "streams"]
