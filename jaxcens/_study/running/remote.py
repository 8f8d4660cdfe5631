"""Sending a study to another process, and running its jobs there."""

import pickle
import site
import sys
import sysconfig
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

from jaxcens._base.errors import InputError
from jaxcens._engine.cache_keys import library_versions, source_digest
from jaxcens._engine.devices import find_devices
from jaxcens._study.running.jobs import Chunk
from jaxcens._study.running.routing import Router

Software = dict[str, str]

_ROUTERS: dict[str, Router] = {}
_LOCK = threading.Lock()


def software() -> Software:
    versions = library_versions()
    return versions | {"jaxcens": f"{versions['jaxcens']}+{source_digest()[:8]}"}


def run_remotely(
    token: str, study: bytes, package: str, job: bytes, keep: bool
) -> tuple[Software, list[Chunk]]:
    """A worker unpacks a study once, so users' functions keep their identity and compile once."""
    if software()["jaxcens"] != package:
        return software(), []
    with _LOCK:
        if token not in _ROUTERS:
            for old in list(_ROUTERS)[:-3]:
                del _ROUTERS[old]
            workload, device = pickle.loads(study)
            _ROUTERS[token] = Router(workload, find_devices(device))
        router = _ROUTERS[token]
    return software(), router.run(pickle.loads(job), keep)


def _users_own_modules() -> list[ModuleType]:
    paths = [*sysconfig.get_paths().values(), *site.getsitepackages(), site.getusersitepackages()]
    installed = [path for path in paths if "lib" in path.lower()] + [Path(__file__).parents[2]]
    found = []
    for name, module in list(sys.modules.items()):
        file = Path(str(getattr(module, "__dict__", {}).get("__file__")))
        is_installed = bool({"site-packages", "dist-packages"} & set(file.parts))
        is_installed = is_installed or any(map(file.is_relative_to, installed))
        if file.suffix == ".py" and module.__name__ == name and not is_installed:
            found.append(module)
    return found


def packed(study: Any) -> bytes:
    """The workload, as it is sent to the workers.

    A function from an installed library travels by name. One from the user's own module travels
    whole, since the workers may lack that module or hold an older copy.
    """
    import cloudpickle

    sent_whole = cloudpickle.list_registry_pickle_by_value()
    own = [module for module in _users_own_modules() if module.__name__ not in sent_whole]
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(study))
    except (TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"the study cannot be sent to the workers ({error}). "
            "Keep open files and locks out of its functions."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
