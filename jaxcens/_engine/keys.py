"""The key of a compiled program: everything that could change what it computes."""

import dataclasses
import hashlib
import os
import platform
import re
import sys
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from jaxcens._base.cores import usable_cores
from jaxcens._base.deferred import LOADED_AT, jax

_PACKAGE = Path(__file__).parents[1]
_SETTINGS = (
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_disable_most_optimizations",
    "jax_enable_x64",
    "jax_exec_time_optimization_effort",
    "jax_numpy_dtype_promotion",
    "jax_optimization_level",
    "jax_random_seed_offset",
    "jax_threefry_partitionable",
)


class OpaqueError(Exception):
    """The value holds a user's function or object, whose behaviour only tracing can show."""


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(_exactly(parts)).encode()).hexdigest()


def _exactly(value: Any) -> Any:
    """The value in strings and lists, with every bit of every number. What is not understood is opaque."""
    kind = type(value)
    if value is None or kind in (bool, int, str):
        return value
    if isinstance(value, float | bytes):
        return [kind.__name__, value.hex()]
    if isinstance(value, np.ndarray | np.generic):
        return [value.dtype.str, value.shape, value.tobytes().hex()]
    if isinstance(value, Mapping):
        return ["mapping", *map(_exactly, value.items())]
    if kind in (tuple, list):
        return [kind.__name__, *map(_exactly, value)]
    owner = value if isinstance(value, FunctionType | type) else kind
    if not str(owner.__module__).startswith("jaxcens.") or "<" in owner.__qualname__:
        raise OpaqueError
    if owner is value:
        parts: Any = None
    elif dataclasses.is_dataclass(value):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value) if field.compare]
    else:
        parts = tuple(value) if isinstance(value, tuple) else int(value) if isinstance(value, int) else vars(value)
    return [owner.__module__, owner.__qualname__, _exactly(parts)]


@cache
def _sources() -> list[Path]:
    return sorted(_PACKAGE.rglob("*.py"))


@cache
def source_digest() -> str:
    """Of the package's own code, which a version number does not pin down."""
    return hashlib.sha256(b"\0".join(file.read_bytes().replace(b"\r\n", b"\n") for file in _sources())).hexdigest()


def source_is_as_loaded() -> bool:
    """False once the package is edited or upgraded under a running program, whose code the digest then misnames."""
    try:
        return bool(_sources()) and all(file.stat().st_ctime < LOADED_AT for file in _sources())
    except OSError:
        return False


@cache
def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in ("jaxcens", "jax", "jaxlib", "numpy", "numpyro", "optax"):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions


@cache
def _processor() -> str:
    """Machines that share a home folder may differ in the instructions that they know."""
    try:
        with open("/proc/cpuinfo") as file:
            return "".join(re.findall(r"(?m)^(?:model name|flags|Features)\s*:.*", file.read(8192))[:2])
    except OSError:
        return platform.node()


def surroundings(device: Any) -> list[Any]:
    """All that bears on a program besides its own function and arguments."""
    hardware = [sys.platform, _processor(), usable_cores(), device.platform, device.device_kind, device.id]
    settings = [str(getattr(jax.config, name, None)) for name in _SETTINGS]
    loaded = [
        sys.modules["jax"].__version__,
        np.__version__,
        device.client.platform_version,
        os.environ.get("XLA_FLAGS", ""),
    ]
    return [source_digest(), library_versions(), hardware, settings, loaded]
