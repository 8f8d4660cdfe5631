"""Where programs run."""

import os
import shutil
from typing import Any, NamedTuple

from jaxcens._base import checks
from jaxcens._base.deferred import jax
from jaxcens._base.errors import InputError, warn

KINDS = ("auto", "cpu", "gpu")
_INSTALL = 'On a machine with an NVIDIA card, install the GPU build: pip install "jax[cuda13]", or "jax[cuda12]".'


class Described(NamedTuple):
    """As much of a device as sizing needs, for one that is on another machine or does not exist."""

    platform: str
    memory: int

    @classmethod
    def of(cls, device: Any) -> "Described":
        if isinstance(device, Described):
            return device
        return cls(device.platform, (device.memory_stats() or {}).get("bytes_limit", 2**32))


def has_nvidia_card() -> bool:
    return os.path.exists("/dev/nvidia0") or shutil.which("nvidia-smi") is not None


def find_devices(kind: str = "auto") -> list[Any]:
    """A TPU has no float64, so it is never chosen."""
    if checks.choice("device", kind, KINDS) == "auto":
        kind = "cpu" if jax.default_backend() == "tpu" else jax.default_backend()
    try:
        return list(jax.local_devices(backend=kind))
    except RuntimeError:
        remedy = _INSTALL if kind == "gpu" else "Add cpu to JAX_PLATFORMS."
        raise InputError(
            f"a {kind.upper()} was asked for, but JAX finds none. {remedy} Or leave the device out."
        ) from None


def warn_of_an_idle_card(kind: str) -> None:
    on_cpu = kind == "auto" and jax.default_backend() == "cpu" and jax.config.values["jax_platforms"] != "cpu"
    if on_cpu and has_nvidia_card():
        warn(f"This machine seems to have an NVIDIA card, but JAX sees only the CPU. {_INSTALL}")


def is_out_of_memory(error: BaseException) -> bool:
    """JAX reports it as its own runtime error while a program runs, and as a ValueError while it allocates."""
    by_jax = isinstance(error, RuntimeError | ValueError) and not isinstance(error, InputError)
    signs = ("RESOURCE_EXHAUSTED", "Out of memory", "OUT_OF_MEMORY")
    return isinstance(error, MemoryError) or (by_jax and any(sign in str(error) for sign in signs))
