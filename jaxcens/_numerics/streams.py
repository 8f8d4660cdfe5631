"""Random numbers that are addressed by their position in a stream.

This is the Threefry-2x32 cipher of Salmon and others (2011), which JAX uses too, unrolled so that
it fuses. Draw i of a key is the same whatever the array's padded length, the precision (to
rounding), the device and the version of JAX. Run folders rely on that.
"""

import hashlib
import json
from functools import cache
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array, Key, Number, is_jax, xp
from jaxcens._base.lazy import jax, jnp
from jaxcens._numerics.elementary import computed_once

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_FOLDING = np.uint32(0)
_DRAWING = np.uint32(1)


def root_key(seed: int, *context: Any) -> np.ndarray:
    """A key from a seed and any JSON-like description of what it is for."""
    digest = hashlib.sha256(json.dumps([seed, *context], sort_keys=True).encode()).digest()
    return np.frombuffer(digest[:8], "<u4").astype(np.uint32)


def _is_typed(key: Key) -> bool:
    return is_jax(key) and bool(jnp.issubdtype(key.dtype, jax.dtypes.prng_key))


def _threefry(key: Key, first: Array, second: Array) -> tuple[Array, Array]:
    key = jax.random.key_data(key) if _is_typed(key) else key
    words = (key[..., 0], key[..., 1], key[..., 0] ^ key[..., 1] ^ np.uint32(0x1BD11BDA))
    x = first + words[0]
    y = second + words[1]
    for group in range(5):
        for bits in _ROTATIONS[group % 2]:
            x = x + y
            y = x ^ ((y << bits) | (y >> (32 - bits)))
        x = x + words[(group + 1) % 3]
        y = y + words[(group + 2) % 3] + np.uint32(group + 1)
    return x, y


@cache
def _traced_once() -> Any:
    return jax.jit(_threefry)


def _cipher(key: Key, purpose: np.uint32, position: Number) -> tuple[Array, Array]:
    counter = xp.asarray(position).astype(np.uint32)
    if is_jax((key, counter)):
        return _traced_once()(key, purpose, counter)
    with np.errstate(over="ignore"):
        return _threefry(key, np.asarray(purpose), counter)


def fold(key: Key, index: Number) -> Key:
    """The key of the sub-stream ``index``, as ``jax.random.fold_in`` gives it.

    XLA would copy a chain of ciphers into each loop that reads the key, and the time that its
    vectoriser takes over such a loop grows exponentially with the chain's length.
    """
    x, y = _cipher(key, _FOLDING, index)
    return computed_once(xp.where(np.array([True, False]), x[..., None], y[..., None]))


def typed(key: Key) -> Any:
    """The key in the form that users' functions and NumPyro take."""
    if _is_typed(key):
        return key
    return jax.random.wrap_key_data(jnp.asarray(key), impl="threefry2x32")


def uniform_at(key: Key, position: Number) -> Array:
    """The uniform draws at these positions of the stream, strictly inside (0, 1)."""
    high, low = _cipher(key, _DRAWING, position)
    if is_jax(high) and jnp.result_type(float) == np.float32:
        return ((high >> 9).astype(float) + 0.5) * 2.0**-23
    return high.astype(float) * 2.0**-32 + ((low >> 12).astype(float) + 0.5) * 2.0**-52


def uniform(key: Key, count: int) -> Array:
    return uniform_at(key, jnp.arange(count, dtype=np.uint32))


def words_at(key: Key, position: Number) -> tuple[Array, Array]:
    """Two words of 32 random bits, for a consumer that needs many draws and few digits of each."""
    high, low = _cipher(key, _DRAWING, position)
    return low, high
