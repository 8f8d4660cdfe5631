"""The key of a compiled program: everything that could change what it computes."""

import dataclasses
import hashlib
import os
import platform
import re
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from jaxcens._base.lazy import LOADED_AT, jax
from jaxcens._engine.devices import usable_cores

_PACKAGE = Path(__file__).parents[1]
_JAX_SETTINGS = (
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
    return hashlib.sha256(repr(_spelled_out(parts)).encode()).hexdigest()


def _spelled_out(value: Any) -> Any:
    """The value in strings and lists, with every bit of every number."""
    kind = type(value)
    if value is None or kind in (bool, int, str):
        return value
    if isinstance(value, float | bytes):
        return [kind.__name__, value.hex()]
    if isinstance(value, np.ndarray | np.generic):
        return [value.dtype.str, value.shape, value.tobytes().hex()]
    if isinstance(value, Mapping):
        return ["mapping", *map(_spelled_out, value.items())]
    if kind in (tuple, list):
        return [kind.__name__, *map(_spelled_out, value)]
    owner = value if isinstance(value, FunctionType | type) else kind
    if not str(owner.__module__).startswith("jaxcens.") or "<" in owner.__qualname__:
        raise OpaqueError
    members = None if owner is value else _members(value)
    return [owner.__module__, owner.__qualname__, _spelled_out(members)]


def _members(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value) if field.compare]
    if isinstance(value, tuple):
        return tuple(value)
    return int(value) if isinstance(value, int) else vars(value)


@cache
def _sources() -> list[str]:
    return list(map(str, sorted(_PACKAGE.rglob("*.py"))))


@cache
def source_digest() -> str:
    """A digest of the package's own code, which a version number does not pin down."""
    texts = (Path(file).read_bytes().replace(b"\r\n", b"\n") for file in _sources())
    return hashlib.sha256(b"\0".join(texts)).hexdigest()


def source_is_as_loaded() -> bool:
    """False once the package is edited under a running program, whose code the digest misnames.

    An installer may keep a file's old modification time, and on Windows ``st_ctime`` is the time of
    creation. So both are read.
    """
    try:
        stats = list(map(os.stat, _sources()))
    except OSError:
        return False
    return bool(stats) and all(max(one.st_ctime, one.st_mtime) < LOADED_AT for one in stats)


@cache
def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in ("jaxcens", "jax", "jaxlib", "numpy", "numpyro"):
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
            lines = re.findall(r"(?m)^(?:model name|flags|Features)\s*:.*", file.read(8192))
    except OSError:
        return platform.node()
    return "".join(lines[:2])


def surroundings(devices: Sequence[Any]) -> list[Any]:
    """All that bears on a program besides its own code and the shapes of its arguments."""
    return [
        library_versions(),
        [sys.platform, _processor(), usable_cores()],
        [[device.platform, device.device_kind, device.id] for device in devices],
        [str(getattr(jax.config, name, None)) for name in _JAX_SETTINGS],
        [sys.modules["jax"].__version__, np.__version__, devices[0].client.platform_version],
        os.environ.get("XLA_FLAGS", ""),
    ]
