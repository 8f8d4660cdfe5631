"""Sobol points, which fill the unit cube more evenly than random draws do (Sobol 1967)."""

from collections.abc import Sequence
from importlib import metadata

import numpy as np

from jaxcens._base.arrays import Float
from jaxcens._engine import cache_keys, disk_cache


def sobol_points(
    count: int, dimensions: int, seeds: Sequence[int | None]
) -> Float[np.ndarray, "seeds points dimensions"]:
    """The first points of the sequence, scrambled by each seed. None leaves them as they are.

    SciPy takes a second to import its generator, so the points are kept in the compile cache.
    """
    source = [cache_keys.source_digest(), metadata.version("scipy"), np.__version__]
    key = cache_keys.digest("Sobol points", count, dimensions, list(seeds), source)
    content = disk_cache.read(key)
    if content is None:
        from scipy.stats import qmc

        power = (count - 1).bit_length()
        generators = (qmc.Sobol(dimensions, scramble=seed is not None, seed=seed) for seed in seeds)
        content = np.stack([one.random_base2(power)[:count] for one in generators]).tobytes()
        disk_cache.write(key, content)
    return np.frombuffer(content).reshape(len(seeds), count, dimensions)
