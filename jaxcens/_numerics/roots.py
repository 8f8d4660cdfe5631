"""Roots of increasing functions, element by element."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, is_double, is_jax, like, stop_gradient, while_loop, xp
from jaxcens._base.lazy import jax, jnp
from jaxcens._numerics.derivatives import with_slope

_MOST_STEPS = 200
_MOST_SWINGS = 24
_SWING = -1.25
"""From a start without a value, the search swings to each side in turn, so much further each time.
"""
_NEAR_ROOT = 1e-4


class _Search(NamedTuple):
    steps: Array
    x: Array
    origin: Array
    """The first x whose residual was not NaN."""
    low: Array
    high: Array
    is_low_nan: Array
    is_high_nan: Array
    shortest_step: Array
    done: Array


def solve_increasing(
    residual: Callable[[Array], Array],
    start: Array,
    tolerance: float | None = None,
    reach: float = 4.0,
) -> Array:
    """The x with ``residual(x) = 0``, or NaN.

    This is Newton's method inside a bracket that it finds itself, with bisection as its safeguard.
    The first step is at most ``reach`` long. A NaN residual counts as an overshoot from the first
    point that has a value. The edge of such NaNs is a root only if Newton's steps also died away,
    as they do where lifetimes end.
    """
    tolerance = tolerance or (1e-8 if is_double(start) else 1e-3)
    resolution = 4 * float(np.finfo(start.dtype).eps)

    def improve(search: _Search) -> _Search:
        x = search.x
        value, slope = with_slope(residual, x)
        origin = xp.where(xp.isnan(search.origin) & ~xp.isnan(value), x, search.origin)
        is_lost = xp.isnan(origin)
        is_below = xp.where(xp.isnan(value), x < origin, value < 0)
        low = xp.where(is_below, x, search.low)
        high = xp.where(is_below | is_lost, search.high, x)
        limit = reach + xp.abs(x - start)
        newton = x - xp.clip(value / slope, -limit, limit)
        is_close = xp.abs(value) < tolerance
        # Newton's steps can creep or cycle, so every fourth of the later ones bisects.
        is_due = (search.steps < 8) | (search.steps % 4 > 0) | is_close
        is_trusted = (newton > low) & (newton < high) & is_due
        outward = x + xp.where(is_below, limit, -limit)
        fallback = xp.where(xp.isinf(high - low), outward, (low + high) / 2)
        moved = xp.where(is_trusted, newton, xp.where(is_close, x, fallback))
        swing = xp.where(search.steps == 0, -reach, _SWING * (x - start))
        moved = xp.where(is_lost, start + swing, moved)
        has_collapsed = high - low <= resolution * xp.abs(x)
        done = search.done | is_close | has_collapsed | (is_lost & (search.steps >= _MOST_SWINGS))
        return _Search(
            steps=search.steps + 1,
            x=xp.where(search.done, x, moved),
            origin=xp.where(search.done, search.origin, origin),
            low=low,
            high=high,
            is_low_nan=xp.where(is_below, xp.isnan(value), search.is_low_nan),
            is_high_nan=xp.where(is_below, search.is_high_nan, xp.isnan(value)),
            shortest_step=xp.fmin(
                search.shortest_step, xp.where(is_close, 0, xp.abs(value / slope))
            ),
            done=done,
        )

    def goes_on(search: _Search) -> Array:
        return (search.steps < _MOST_STEPS) & ~xp.all(search.done)

    edge = xp.full_like(start, np.inf)
    no = xp.zeros_like(start, bool)
    first = _Search(
        steps=np.zeros((), np.int32),
        x=start,
        origin=xp.full_like(start, np.nan),
        low=-edge,
        high=edge,
        is_low_nan=no,
        is_high_nan=no,
        shortest_step=edge,
        done=~xp.isfinite(start),
    )
    with np.errstate(all="ignore"):
        found = while_loop(goes_on, improve, like(start, first))
    is_mere_edge = (found.is_low_nan | found.is_high_nan) & (found.shortest_step > _NEAR_ROOT)
    return xp.where(found.done & ~is_mere_edge & ~xp.isnan(found.origin), found.x, np.nan)


def implicit_root(residual: Callable[[Array], Array], start: Array, reads: Any) -> Array:
    """``solve_increasing``, with derivatives of any order in the arrays that ``residual`` reads."""
    if not is_jax((start, reads)):
        return solve_increasing(residual, np.asarray(start))

    def solve_linear(slope_times: Callable[[Array], Array], y: Array) -> Array:
        return y / slope_times(jnp.ones_like(y))

    first = stop_gradient(jnp.asarray(start))
    return jax.lax.custom_root(residual, first, solve_increasing, solve_linear)
