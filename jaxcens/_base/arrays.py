"""Array types, and ``xp``, with which one formula runs in both NumPy and JAX.

``xp.exp(x)`` is ``jax.numpy.exp(x)`` if an argument is a JAX array, and ``numpy.exp(x)`` otherwise.
Code that is written against it can be compiled, and can also run at once with nothing to compile.

Shapes are written as in jaxtyping: ``Float[Array, "samples rows"]``. They are not checked.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from jaxcens._base.lazy import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Array: TypeAlias = jax.Array | np.ndarray
    Number: TypeAlias = jax.Array | np.ndarray | np.number | float
    Key: TypeAlias = Array
else:

    class _Shaped:
        def __class_getitem__(cls, _: object) -> type:
            return object

    Bool = Float = Int = _Shaped
    Array = Number = Key = object

__all__ = ["Array", "Bool", "Float", "Int", "Key", "Number", "xp"]

State = TypeVar("State")


_PLAIN = {np.ndarray, np.float64, np.bool_, float, int, bool, str, type(None)}
"""Nearly every argument has one of these types, and looking it up is the quickest test."""


def is_jax(value: Any) -> bool:
    """Whether this is a JAX array, or a list, tuple or dictionary that holds one."""
    if type(value) in _PLAIN:
        return False
    if isinstance(value, list | tuple):
        return not _PLAIN.issuperset(map(type, value)) and any(map(is_jax, value))
    if hasattr(type(value), "aval"):
        return True
    return isinstance(value, Mapping) and any(map(is_jax, value.values()))


class _Namespace:
    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            is_plain = _PLAIN.issuperset(map(type, arguments)) or not any(map(is_jax, arguments))
            module = np if is_plain else jnp
            return getattr(module, name)(*arguments, **keywords)

        setattr(self, name, call)
        return call


xp: Any = _Namespace()


def floating(value: Number) -> Array:
    """The value as an array of floats."""
    array = xp.asarray(value)
    return array if array.dtype.kind == "f" else array.astype(float)


def is_double(value: Number) -> bool:
    return bool(floating(value).dtype == np.float64)


def stop_gradient(value: State) -> State:
    """The same numbers, which derivatives take as constants."""
    if not is_jax(value):
        return value
    return jax.tree.map(lambda leaf: jax.lax.stop_gradient(leaf) if is_jax(leaf) else leaf, value)


def while_loop(
    goes_on: Callable[[State], Any], step: Callable[[State], State], state: State
) -> State:
    """A loop that JAX compiles if the state holds a JAX array, and that Python runs otherwise."""
    if is_jax(state):
        return jax.lax.while_loop(goes_on, step, state)
    while goes_on(state):
        state = step(state)
    return state


def repeat(count: int, step: Callable[[State], State], state: State) -> State:
    """``step``, applied ``count`` times."""
    if is_jax(state):
        return jax.lax.fori_loop(0, count, lambda _, now: step(now), state)
    for _ in range(count):
        state = step(state)
    return state


def scan(
    step: Callable[[State, Any], tuple[State, Any]], state: State, inputs: Any
) -> tuple[State, Any]:
    """``jax.lax.scan``, which Python runs if the state holds no JAX array."""
    if is_jax(state):
        return jax.lax.scan(step, state, inputs)
    outputs = []
    for one in zip(*inputs, strict=True):
        state, output = step(state, one)
        outputs.append(output)
    return state, jax.tree.map(lambda *parts: np.stack(parts), *outputs)


def like(inputs: Any, state: State) -> State:
    """A loop's first state, as JAX arrays if the loop reads any JAX array among ``inputs``."""
    return jax.tree.map(jnp.asarray, state) if is_jax(inputs) else state


def largest_log(value: Number) -> float:
    """A logarithm near the end of the range of this precision, with room for a few products."""
    return 600.0 if is_double(value) else 70.0
