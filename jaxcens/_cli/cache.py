"""The commands' compile cache."""

import os
import sys
from pathlib import Path


def use_compile_cache() -> None:
    """JAX reads these variables when it loads. A cache holds code, so it must be the user's own and private."""
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    try:
        base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(base) / "jaxcens"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat()
    except (OSError, RuntimeError):
        return
    private = sys.platform == "win32" or (found.st_uid == os.getuid() and not found.st_mode & 0o022)
    if private and os.access(folder, os.W_OK):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
