"""The precision of an estimate in a large sample."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._models.targets import Target


def normal_score(level: Any, bound: str | None) -> float:
    """The z of a one-sided bound, or of a two-sided interval."""
    (level,) = checks.levels([level])
    if bound is None:
        return NormalDist().inv_cdf((1 + level) / 2)
    checks.choice("bound", bound, ("lower", "upper"))
    if level <= 0.5:
        raise InputError("a one-sided bound needs a level above 0.5.")
    return NormalDist().inv_cdf(level)


def direction_of(information: np.ndarray, gradient: np.ndarray) -> np.ndarray | None:
    """I^-1 g, so that the variance of a target is g' I^-1 g. It is None if I is singular."""
    scale = np.sqrt(np.diag(information))
    if not scale.all() or np.linalg.cond(scaled := information / np.outer(scale, scale)) > 1e12:
        return None
    return np.asarray(np.linalg.solve(scaled, gradient / scale) / scale)


def confounded(information: np.ndarray, names: Sequence[str]) -> str:
    """In words, the parameters along whose joint change a singular information is flat."""
    scale = np.sqrt(np.diag(information)) + 1e-300
    flattest = np.linalg.eigh(np.nan_to_num(information / scale / scale[:, None]))[1][:, 0]
    return " and ".join(name for name, x in zip(names, flattest, strict=True) if abs(x) > 0.01)


def expected_limits(target: Target, value: float, se: float, z: float) -> tuple[float, float]:
    """Those of ``log_wald``, if the estimate and its standard error were as expected."""
    if not math.isfinite(se + value):
        return math.nan, math.nan
    with np.errstate(all="ignore"):
        linked = target.range.link(np.float64(value))
        margin = z * se / target.range.unlink_slope(linked)
        return float(target.range.unlink(linked - margin)), float(
            target.range.unlink(linked + margin)
        )
