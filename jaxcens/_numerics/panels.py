"""A quadrature rule for one panel, with an estimate of its own error.

The rule is that of Clenshaw and Curtis (1960) on 17 nodes, which include both ends. It integrates
the Chebyshev interpolant, so the last two even coefficients measure its distance from the rule of
degree 13. A jump anywhere in the panel shows in them.
"""

import numpy as np

from jaxcens._base.arrays import Array, Float, xp

_DEGREE = 16

NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
"""They run from 0 to 1."""
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * NODES - 1, _DEGREE))
WEIGHTS = 1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2) @ _TO_COEFFICIENTS[::2]


def _weighted(weights: np.ndarray, values: Array) -> Array:
    return xp.sum(weights.reshape(-1, *[1] * (values.ndim - 1)) * values, axis=0)


def integral(values: Float[Array, "nodes ..."]) -> Float[Array, "..."]:
    """The integral over a panel of length 1."""
    return _weighted(WEIGHTS, values)


def error(values: Float[Array, "nodes ..."]) -> Float[Array, "..."]:
    last = _weighted(_TO_COEFFICIENTS[_DEGREE], values)
    before = _weighted(_TO_COEFFICIENTS[_DEGREE - 2], values)
    return xp.abs(last) + xp.abs(before)
