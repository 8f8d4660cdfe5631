"""Where programs run."""

import os
import shutil
from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxcens._base import checks
from jaxcens._base.errors import InputError, warn
from jaxcens._base.lazy import jax

KINDS = ("auto", "cpu", "gpu")
_INSTALL = (
    "On a machine with an NVIDIA card, install the GPU build: "
    'pip install "jax[cuda13]", or "jax[cuda12]".'
)
_WORK_THAT_REPAYS_A_CARD = 1e9
"""A core makes so many evaluations of a row in about twenty seconds."""
_SMALLEST_CARD = 2**32
"""It stands for the memory of a card that reports none."""


class Hardware(NamedTuple):
    """What the sizes of batches depend on. It can describe another machine, or a card not owned."""

    is_accelerator: bool
    """Whether it wants few, wide calls."""
    memory: int = 0
    """The bytes that one card holds."""
    devices: int = 1

    @classmethod
    def of(cls, devices: Sequence[Any]) -> "Hardware":
        """Several CPU devices, as NumPyro's users often ask for, are the same cores as one."""
        if devices[0].platform == "cpu":
            return cls(False)
        memory = (devices[0].memory_stats() or {}).get("bytes_limit", _SMALLEST_CARD)
        return cls(True, memory, len(devices))


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def has_nvidia_card() -> bool:
    return os.path.exists("/dev/nvidia0") or shutil.which("nvidia-smi") is not None


def find_devices(kind: str = "auto") -> list[Any]:
    """The devices of one kind. A TPU has no float64, so it is never chosen."""
    if checks.choice("device", kind, KINDS) == "auto":
        kind = "cpu" if jax.default_backend() == "tpu" else jax.default_backend()
    try:
        return list(jax.local_devices(backend=kind))
    except RuntimeError:
        remedy = _INSTALL if kind == "gpu" else "Add cpu to JAX_PLATFORMS."
        raise InputError(
            f"a {kind.upper()} was asked for, but JAX finds none. {remedy} Or leave the device out."
        ) from None


def devices_for(kind: str, work: float) -> list[Any]:
    """Those for a job in which each core of the CPU would make so many evaluations of a row.

    Unless a card was asked for, a job stays on the CPU if that ends it before a card had compiled.
    """
    found = find_devices(kind)
    is_small = kind == "auto" and work < _WORK_THAT_REPAYS_A_CARD
    return [host_device()] if is_small and found[0].platform != "cpu" else found


def host_device() -> Any:
    """The CPU, unless JAX was told to leave it out."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return jax.local_devices()[0]


def warn_of_an_idle_card(kind: str) -> None:
    chose_cpu = kind != "auto" or jax.config.values["jax_platforms"] == "cpu"
    if not chose_cpu and jax.default_backend() == "cpu" and has_nvidia_card():
        warn(f"This machine seems to have an NVIDIA card, but JAX sees only the CPU. {_INSTALL}")


def is_out_of_memory(error: BaseException) -> bool:
    """JAX raises its runtime error while a program runs, and a ValueError while it allocates."""
    if isinstance(error, MemoryError):
        return True
    is_from_jax = isinstance(error, RuntimeError | ValueError) and not isinstance(error, InputError)
    signs = ("RESOURCE_EXHAUSTED", "Out of memory", "OUT_OF_MEMORY")
    return is_from_jax and any(sign in str(error) for sign in signs)
