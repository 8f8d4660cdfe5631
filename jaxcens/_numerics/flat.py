"""A tree of arrays as one vector of floats, which is how a lane's record holds it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array


def to_vector(tree: Any) -> Array:
    return jnp.concatenate([jnp.ravel(part).astype(float) for part in jax.tree.leaves(tree)])


def from_vector(vector: Array, template: Any) -> Any:
    """With the template's shapes and types, in the working precision."""
    blanks, tree = jax.tree.flatten(template)
    parts = zip(jnp.split(vector, np.cumsum([blank.size for blank in blanks])[:-1]), blanks, strict=True)
    return jax.tree.unflatten(
        tree, [x.reshape(b.shape).astype(jax.dtypes.canonicalize_dtype(b.dtype)) for x, b in parts]
    )
