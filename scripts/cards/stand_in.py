"""The path of a card on a machine that has none, and a count of what crosses to the host."""

from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any
from unittest import mock

import jax

from jaxcens._engine.devices import Hardware
from jaxcens._engine.executor import Executor


def as_card(memory: int = 2**30) -> AbstractContextManager[Any]:
    """Inside, each device that JAX finds is taken for a card with so many bytes."""
    return mock.patch.object(Hardware, "of", lambda devices: Hardware(True, memory, len(devices)))


@contextmanager
def traffic() -> Iterator[Counter[str]]:
    """Counts a card's ``calls``, the host's ``waits``, and the bytes ``down`` and ``back``."""
    counts: Counter[str] = Counter()
    find_program = Executor.program
    fetch = jax.device_get
    on_card: set[int] = set()

    def program(executor: Executor, *given: Any) -> Any:
        found = find_program(executor, *given)
        if not callable(found):  # It runs in NumPy, on the host.
            return found

        def call(*arrays: Any) -> Any:
            counts["calls"] += 1
            counts["down"] += sum(x.nbytes for x in arrays if not isinstance(x, jax.Array))
            result = found(*arrays)
            on_card.update(map(id, jax.tree.leaves(result)))
            return result

        def on_host(*arrays: Any) -> Any:
            result = found(*arrays)
            on_card.difference_update(map(id, jax.tree.leaves(result)))
            return result

        return call if executor.hardware.is_accelerator else on_host

    def device_get(tree: Any) -> Any:
        if fetched := [x for x in jax.tree.leaves(tree) if id(x) in on_card]:
            counts["waits"] += 1
            counts["back"] += sum(getattr(x, "nbytes", 0) for x in fetched)
        return fetch(tree)

    with mock.patch.object(Executor, "program", program):  # noqa: SIM117
        with mock.patch.object(jax, "device_get", device_get):
            yield counts
