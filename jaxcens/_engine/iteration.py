"""A loop over a batch whose samples end at different steps."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from jaxcens._base.arrays import Array, Bool, xp
from jaxcens._base.lazy import jax, jnp
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import always, is_whole_batch, per_batch

State = TypeVar("State")

_STEPS_PER_CALL = {False: 6, True: 12}
"""Those of a compiled iteration before its finished samples are dropped: on a core, and a card."""
_ALL_STEPS = 2**30


def iterate(
    step: Callable[[State, Any], State],
    is_running: Callable[[State], Bool[Array, " samples"]],
    state: State,
    data: Any,
) -> State:
    """Apply ``step(state, data)`` to each sample for as long as it is running.

    Finished samples are dropped on the way, so a few slow ones do not hold up the rest. A card or a
    large job compiles the whole step, and any other job only the kernels inside it. A card is
    waited for at most twice: after the steps that most samples need, and after all the rest.
    """
    if is_whole_batch((state, data)):
        return _steps(step, is_running, Shared(_ALL_STEPS), state, data)
    result = batches.each_array(np.array, state)
    index = np.arange(batches.count_of(state))
    with executing() as executor:
        on_card = executor.hardware.is_accelerator
        steps = _STEPS_PER_CALL[on_card]
        while True:
            running = is_running(state)
            if not running.all():
                _write(result, index, state, np.flatnonzero(~running))
                if not running.any():
                    return result
                state, data, index = batches.take((state, data, index), np.flatnonzero(running))
            if executor.optimisation() == Optimisation.FULL:
                state = _some_steps(step, is_running, Shared(np.int32(steps)), state, data)
                steps = _ALL_STEPS if on_card else steps
            else:
                state = step(state, data)


def _write(result: Any, index: np.ndarray, state: Any, finished: np.ndarray) -> None:
    positions = index[finished]
    parts = batches.batched_arrays(batches.take(state, finished))
    for whole, part in zip(batches.batched_arrays(result), parts, strict=True):
        batches.write(whole, positions, part)


def _steps(step: Any, is_running: Any, most: Shared, state: Any, data: Any) -> Any:
    """The loop of ``iterate`` inside a program, where finished samples can only stand still."""

    def goes_on(carry: tuple[Array, Any]) -> Array:
        count, now = carry
        return xp.any(is_running(now)) & (count < most.value)

    def advance(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        count, now = carry
        new = jax.tree.map(lambda x, old: x.astype(old.dtype), step(now, data), now)
        return count + 1, batches.where(is_running(now), new, now)

    first = jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), state)
    return jax.lax.while_loop(goes_on, advance, (jnp.int32(0), first))[1]


_some_steps = per_batch(inner_loop=True, needs_jax=always)(_steps)
