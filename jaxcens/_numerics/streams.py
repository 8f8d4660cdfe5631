"""Random numbers addressed by position.

This is JAX's Threefry-2x32 cipher, unrolled so that it fuses on a CPU. Draw i of a key is the same whatever the
array's padded length, the precision (to rounding), the device and the JAX version, which run folders rely on.
"""

import hashlib
import json
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array, Number

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_FOLDING, _DRAWING = 0, 1


def root_key(seed: int, *context: Any) -> np.ndarray:
    """A key from a seed and any JSON-like description of what it is for."""
    digest = hashlib.sha256(json.dumps([seed, *context], sort_keys=True).encode()).digest()
    return np.frombuffer(digest[:8], "<u4").astype(np.uint32)


def _rounds(key: Array, first: Array, second: Array) -> tuple[Array, Array]:
    words = key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA)
    x, y = first + words[0], second + words[1]
    for group in range(5):
        for bits in _ROTATIONS[group % 2]:
            x = x + y
            y = x ^ ((y << bits) | (y >> (32 - bits)))
        x, y = x + words[(group + 1) % 3], y + words[(group + 2) % 3] + np.uint32(group + 1)
    return x, y


@jax.jit
def _cipher(key: Array, first: Array, second: Array) -> tuple[Array, Array]:
    return _rounds(jax.random.key_data(key) if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else key, first, second)


def fold_on_host(key: Array, indices: np.ndarray) -> np.ndarray:
    """``fold`` for many indices, in NumPy."""
    return np.stack(_rounds(key[:, None], np.full(1, _FOLDING, np.uint32), indices.astype(np.uint32)), axis=-1)


def fold(key: Array, index: Number) -> Array:
    """The key of sub-stream ``index``; the same as ``jax.random.fold_in``."""
    x, y = _cipher(key, np.uint32(_FOLDING), jnp.asarray(index).astype(jnp.uint32))
    return jnp.where(np.array([True, False]), x, y)


def typed(key: Array) -> jax.Array:
    """The key in the form that users' functions and NumPyro take."""
    if jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
        return jnp.asarray(key)
    return jax.random.wrap_key_data(jnp.asarray(key), impl="threefry2x32")


def uniform_at(key: Array, position: Number) -> Array:
    """The uniform draws at these positions of the stream, strictly inside (0, 1)."""
    high, low = _cipher(key, np.uint32(_DRAWING), jnp.asarray(position).astype(jnp.uint32))
    if jnp.result_type(float) == np.float32:
        return ((high >> 9).astype(float) + 0.5) * 2.0**-23
    return high.astype(float) * 2.0**-32 + ((low >> 12).astype(float) + 0.5) * 2.0**-52


def uniform(key: Array, count: int) -> Array:
    return uniform_at(key, jnp.arange(count, dtype=jnp.uint32))


def words(key: Array, count: int) -> Array:
    """``count`` pairs of 32 random bits, for a consumer that needs many draws and few digits of each."""
    high, low = _cipher(key, np.uint32(_DRAWING), jnp.arange(count, dtype=jnp.uint32))
    if jnp.result_type(float) == np.float32:
        return jnp.stack([low, high], axis=-1)
    # Joined, the two halves come from one run of the cipher; stacked, XLA would run it for each.
    return jax.lax.bitcast_convert_type((high.astype(jnp.uint64) << 32) | low.astype(jnp.uint64), jnp.uint32)
