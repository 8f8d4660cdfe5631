"""Keeping a second process out of a run folder."""

import errno
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from jaxcens._base.errors import InputError, warn

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


def _in_use(folder: Path) -> InputError:
    return InputError(f"another run is using {folder}. Wait for it to end, or choose another folder.")


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """The operating system drops the lock when its process dies, so a killed run never blocks the next."""
    import filelock

    lock = filelock.FileLock(folder / ".lock", timeout=0)
    with ExitStack() as stack:
        try:
            lock.acquire()
            stack.callback(lock.release)
        except filelock.Timeout:
            raise _in_use(folder) from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            stack.enter_context(_marked(folder))
        yield


@contextmanager
def _marked(folder: Path) -> Iterator[None]:
    """Where the file system has no locks, as on many clusters, a file names the process that holds the folder."""
    mark, host = folder / ".holder", socket.gethostname()
    other_host, _, process = mark.read_text("utf-8", "replace").partition(" ") if mark.exists() else ("", "", "")
    if other_host == host and process.isdigit() and _is_running(int(process)):
        raise _in_use(folder)
    if other_host not in ("", host):
        warn(f"{folder} cannot be locked, and a run on {other_host} began in it. If that still runs, stop one of them.")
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
