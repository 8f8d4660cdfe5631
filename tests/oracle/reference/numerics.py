"""Bisection, quadrature, finite differences and a search for a maximum."""

import numpy as np
from scipy import integrate, optimize, special

_STEPS = np.arange(-32, 33) / 10
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi * np.cosh(_STEPS) * _NODES * _NODES[::-1] / 10


def bisect(rising, levels, unit, steps=64):
    """The least t at which ``rising`` reaches each level; infinite if it never does."""
    tiny = unit * 1e-40
    low = np.full(np.shape(levels), -300.0)
    high = np.full(np.shape(levels), 300.0)
    for _ in range(steps):
        middle = (low + high) / 2
        short = rising(tiny * np.sinh(middle)) < levels
        low = np.where(short, middle, low)
        high = np.where(short, high, middle)
    return np.where(high == 300, np.inf, tiny * np.sinh(high))


def short_integral(function, lower, upper, kinks):
    """Integrals over many finite intervals, by a tanh-sinh rule between the kinks."""
    total = np.zeros(np.shape(upper))
    cuts = [-np.inf, *sorted(kinks), np.inf]
    for i in range(len(cuts) - 1):
        start = np.clip(cuts[i], lower, upper)[..., None]
        width = np.clip(cuts[i + 1], lower, upper)[..., None] - start
        if np.any(width > 0):
            values = function(start + width * _NODES) * width
            total += np.where(np.isfinite(values), values, 0) @ _WEIGHTS
    return total


def integral(function, cuts):
    """An adaptive integral from the first cut to the last; NaN if its error is not small."""
    cuts = np.unique(cuts)
    cuts = cuts[np.append(True, np.diff(cuts) > 1e-14 * np.abs(cuts[1:]))]

    def finite(t):
        return np.nan_to_num(function(t), nan=0, posinf=0, neginf=0)

    pieces = integrate.tanhsinh(finite, cuts[:-1], cuts[1:], rtol=1e-11, atol=1e-300, maxlevel=6)
    accurate = np.nansum(pieces.error) <= 1e-8 * np.abs(pieces.integral).sum()
    return pieces.integral.sum() if accurate else np.nan


def gradient(function, x, steps):
    rises = [function(x + step) - function(x - step) for step in np.diag(steps)]
    return np.array(rises) / (2 * steps)


def hessian(function, x, steps):
    rises = [
        gradient(function, x + step, steps) - gradient(function, x - step, steps)
        for step in np.diag(steps)
    ]
    return np.array(rises) / (2 * steps[:, None])


def covariance(log_likelihood, x):
    """The inverse information at a smooth maximum, and steps that suit differences there.

    None where two sizes of step disagree, or the point is not such a maximum.
    """
    curvature = -np.diag(hessian(log_likelihood, x, np.full(len(x), 1e-4)))
    if not np.all(np.isfinite(curvature) & (curvature > 1e-4)):
        return None
    steps = np.minimum(0.002 / np.sqrt(curvature), 0.002)
    fine = -hessian(log_likelihood, x, steps)
    coarse = -hessian(log_likelihood, x, 2 * steps)
    if not np.isfinite(fine + coarse).all() or np.linalg.eigvalsh(fine).min() < 1e-3:
        return None
    if np.abs(np.linalg.solve(fine, coarse) - np.eye(len(x))).max() > 3e-3:
        return None
    inverse = np.linalg.inv((4 * fine - coarse) / 3)
    score = gradient(log_likelihood, x, steps)
    return (inverse, steps) if score @ inverse @ score < 1e-4 else None


def maximise(function, start, spread=0.2):
    """Nelder and Mead's search, which needs no smoothness. Returns the point and its value."""

    def loss(x):
        value = function(x) if np.abs(x).max() < 25 else np.nan
        return -value if np.isfinite(value) else 1e300

    simplex = np.vstack([start, start + spread * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-8, "adaptive": len(start) > 2}
    found = optimize.minimize(loss, start, method="Nelder-Mead", options=options)
    return found.x, -found.fun
