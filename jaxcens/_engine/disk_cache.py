"""The compile cache on disk. It holds code, so it is used only while it is private to its user."""

import contextlib
import hashlib
import os
import sys
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

MOST_BYTES = 500_000_000
_SUFFIX = ".kernel"
_OFF = ("off", "0", "false", "no", "")


def _is_private(found: os.stat_result) -> bool:
    return sys.platform == "win32" or (found.st_uid == os.getuid() and not found.st_mode & 0o022)


def _default_folder() -> Path:
    base = os.environ.get("JAX_COMPILATION_CACHE_DIR", "")
    return Path(base) / "jaxcens" if base and "://" not in base else user_cache_path("jaxcens")


def folder() -> Path | None:
    """None where the cache is turned off, or cannot be kept safely."""
    chosen = os.environ.get("JAXCENS_CACHE")
    switch = os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "1") if chosen is None else chosen
    if switch.lower() in _OFF:
        return None
    try:
        path = Path(chosen).expanduser() if chosen else _default_folder()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return path if _is_private(path.stat()) else None
    except (OSError, RuntimeError):
        return None


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def read(key: str) -> bytes | None:
    """A damaged entry counts as missing, and is replaced once the program is compiled again."""
    if (home := folder()) is None:
        return None
    path = home / f"{key}{_SUFFIX}"
    try:
        with path.open("rb") as file:
            is_private = _is_private(os.fstat(file.fileno()))
            checksum = file.read(32)
            content = file.read()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return content if is_private and checksum == _checksum(key, content) else None


def write(key: str, content: bytes) -> None:
    """A full or read-only disk costs only the cache."""
    if (home := folder()) is None:
        return
    with contextlib.suppress(OSError):
        descriptor, draft = tempfile.mkstemp(_SUFFIX, "draft-", home)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(_checksum(key, content) + content)
            os.replace(draft, home / f"{key}{_SUFFIX}")
        finally:
            Path(draft).unlink(missing_ok=True)
        # Listing a full folder takes longer than writing an entry, so one write in 8 does it.
        if len(content) * 100 > MOST_BYTES or key[-1] in "01":
            _drop_least_used(home)


def drop(key: str) -> None:
    if (home := folder()) is not None:
        with contextlib.suppress(OSError):
            (home / f"{key}{_SUFFIX}").unlink()


def _drop_least_used(home: Path) -> None:
    entries = [(file.stat(), file) for file in home.glob(f"*{_SUFFIX}")]
    held = 0
    for found, file in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        held += found.st_size
        if held > MOST_BYTES:
            file.unlink(missing_ok=True)
