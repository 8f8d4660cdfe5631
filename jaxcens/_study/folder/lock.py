"""Keeping a second process out of a run folder."""

import errno
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from jaxcens._base.errors import InputError, warn

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


def _in_use(folder: Path) -> InputError:
    return InputError(
        f"another run is using {folder}. Wait for it to end, or choose another folder."
    )


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process dies, so a killed run never blocks the next.

    The library ``filelock`` is not used, since where locks are missing it falls back to a file that
    outlives a killed run.
    """
    with ExitStack() as stack:
        file = stack.enter_context((folder / ".lock").open("ab"))
        try:
            _lock(file.fileno())
        except (BlockingIOError, PermissionError):
            raise _in_use(folder) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            stack.enter_context(_marked(folder))
        yield


@contextmanager
def _marked(folder: Path) -> Iterator[None]:
    """Where the file system has no locks, as on many clusters, a file names the holder."""
    mark = folder / ".holder"
    host = socket.gethostname()
    holder = mark.read_text("utf-8", "replace") if mark.exists() else ""
    other_host, _, process = holder.partition(" ")
    if other_host == host and process.isdigit() and _is_running(int(process)):
        raise _in_use(folder)
    if other_host not in ("", host):
        warn(
            f"{folder} cannot be locked, and a run on {other_host} began in it. "
            "If that still runs, stop one of them."
        )
    mark.write_text(f"{host} {os.getpid()}", "utf-8")
    try:
        yield
    finally:
        mark.unlink(missing_ok=True)


def _is_running(process: int) -> bool:
    if os.name == "nt":  # There the call below would end the process.
        return False
    try:
        os.kill(process, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        return True
    return True
