"""The working precision, set for one thread and one call, never globally."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from jaxcens._base.deferred import jax

PRECISIONS = ("float64", "float32")


@contextmanager
def working_in(precision: str = "float64") -> Iterator[None]:
    """Inside this context JAX's default float is ``precision``. Leave it with NumPy arrays only."""
    home = jax if hasattr(jax, "enable_x64") else importlib.import_module("jax.experimental")  # Before JAX 0.8.
    on_tpu = jax.default_backend() == "tpu"  # Which has no float64.
    with home.enable_x64(precision == "float64"), jax.default_device("cpu") if on_tpu else nullcontext():
        yield
