"""The working precision, set for one thread and one call, never globally."""

import importlib
from contextlib import AbstractContextManager
from typing import Any

from jaxcens._base.deferred import jax

PRECISIONS = ("float64", "float32")


def working_in(precision: str = "float64") -> AbstractContextManager[Any]:
    """Inside this context JAX's default float is ``precision``. Leave it with NumPy arrays only."""
    home = jax if hasattr(jax, "enable_x64") else importlib.import_module("jax.experimental")  # Before JAX 0.8.
    return home.enable_x64(precision == "float64")
