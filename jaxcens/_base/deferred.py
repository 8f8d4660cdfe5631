"""Modules that load on first use, and the types of arrays.

A family, rule or prior keeps its description and its mathematics in one place. Through these stand-ins, reading
and checking a description costs no import of JAX.
"""

import importlib
import time
from typing import TYPE_CHECKING, Any, TypeAlias

LOADED_AT = time.time()


class Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(importlib.import_module(self._module), name)


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
    import numpy as np
    import pandas as pd

    Array: TypeAlias = jax.Array | np.ndarray
    """On a device, being traced, or on the host."""
    Number: TypeAlias = jax.Array | np.ndarray | np.number | float
    """What arithmetic takes, where nothing is indexed."""
else:
    jax, jnp, pd = Deferred("jax"), Deferred("jax.numpy"), Deferred("pandas")
    Array = Number = object

__all__ = ["LOADED_AT", "Array", "Deferred", "Number", "jax", "jnp", "pd"]
