"""Slow libraries that load on first use, so that checking a user's input does not wait for them."""

import importlib
import threading
import time
from types import ModuleType
from typing import TYPE_CHECKING, Any

LOADED_AT = time.time()
"""When the package was imported."""


class LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name
        self._module: Any = None

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        self._module = self._module or importlib.import_module(self._name)
        found = getattr(self._module, attribute)
        if isinstance(found, ModuleType):
            setattr(self, attribute, found)
        return found


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
    import pandas as pd
    from jax import lax
else:
    jax = LazyModule("jax")
    jnp = LazyModule("jax.numpy")
    lax = LazyModule("jax.lax")
    pd = LazyModule("pandas")

__all__ = ["LOADED_AT", "LazyModule", "jax", "jnp", "lax", "pd"]


def import_meanwhile(name: str) -> None:
    """Load a slow library in a thread, while XLA compiles outside Python's lock."""
    threading.Thread(target=importlib.import_module, args=(name,)).start()
