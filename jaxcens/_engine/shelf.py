"""The compile cache on disk. It holds code, so it is used only while it is private to its user."""

import contextlib
import hashlib
import os
import sys
import tempfile
from pathlib import Path

MOST_BYTES = 500_000_000
_SUFFIX = ".kernel"
_OFF = ("off", "0", "false", "no", "")


def _is_private(found: os.stat_result) -> bool:
    return sys.platform == "win32" or (found.st_uid == os.getuid() and not found.st_mode & 0o022)


def folder() -> Path | None:
    """None where the cache is turned off, or cannot be kept safely."""
    chosen, variables = os.environ.get("JAXCENS_CACHE"), os.environ
    if (variables.get("JAX_ENABLE_COMPILATION_CACHE", "1") if chosen is None else chosen).lower() in _OFF:
        return None
    base = variables.get("JAX_COMPILATION_CACHE_DIR", "")
    if not base or "://" in base:
        base = variables.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
    try:
        path = Path(chosen).expanduser() if chosen else Path(base or Path.home() / ".cache") / "jaxcens"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return path if _is_private(path.stat()) else None
    except (OSError, RuntimeError):
        return None


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def read(key: str) -> bytes | None:
    """A damaged entry counts as missing, and is replaced once the program has been compiled again."""
    if (home := folder()) is None:
        return None
    try:
        with (home / f"{key}{_SUFFIX}").open("rb") as file:
            private, seal, content = _is_private(os.fstat(file.fileno())), file.read(32), file.read()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(file.name)
    return content if private and seal == _seal(key, content) else None


def write(key: str, content: bytes) -> None:
    """A full or read-only disk costs only the cache."""
    if (home := folder()) is None:
        return
    with contextlib.suppress(OSError):
        descriptor, draft = tempfile.mkstemp(_SUFFIX, "draft-", home)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(_seal(key, content) + content)
            os.replace(draft, home / f"{key}{_SUFFIX}")
        finally:
            Path(draft).unlink(missing_ok=True)
        _trim(home)


def _trim(home: Path) -> None:
    """Drop the entries that have been unused the longest."""
    held = 0
    entries = [(file.stat(), file) for file in home.glob(f"*{_SUFFIX}")]
    for found, file in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        held += found.st_size
        if held > MOST_BYTES:
            file.unlink(missing_ok=True)
