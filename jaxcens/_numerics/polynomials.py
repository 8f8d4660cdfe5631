"""Evaluating and shortening polynomials."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array


def polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    """The constant term comes first. Estrin's pairing keeps the dependent operations few."""
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        unpaired = terms[len(terms) // 2 * 2 :]
        terms = [a + b * x for a, b in zip(terms[::2], terms[1::2], strict=False)] + unpaired
        x = x * x
    return terms[0]


def economised(series: Sequence[float], high: float, terms: int) -> list[float]:
    """The polynomial with so many terms that best matches a Taylor series from 0 to ``high``."""
    taylor = np.polynomial.Polynomial(series)
    chebyshev = taylor.convert(domain=(0, high), kind=np.polynomial.Chebyshev)
    return list(map(float, chebyshev.truncate(terms).convert(kind=np.polynomial.Polynomial).coef))
