"""Starting values for one law, from a probability plot."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._families.basics import REAL, UNIT, Params, Range, Time, link, unlink
from jaxcens._families.law import Law
from jaxcens._families.plot import ProbabilityPlot
from jaxcens._families.threshold import Shifted, threshold_start
from jaxcens._numerics.elementary import log
from jaxcens._numerics.linalg import dot, factorise, jacobian
from jaxcens._numerics.sharing import batched_like

_MATCHING_STEPS = 6
_MOST_CANDIDATES = 243
_RIDGE = 0.03


def law_start(law: Law, known: Params, plot: ProbabilityPlot, near: Params | None = None) -> Params:
    """The law's own start where it has one. Otherwise, the point whose ln H best follows the probability plot.

    A resample is ``near`` the estimate that it was drawn from, which then takes the place of that search.
    """
    if isinstance(law, Shifted):
        threshold = known["threshold"] if "threshold" in known else threshold_start(plot)
        first = jnp.min(jnp.where(plot.weight > 0, plot.time.value, jnp.inf))
        ages = Time.of(jnp.maximum(plot.time.value - threshold, 1e-6 * (first - threshold)))
        return {**law_start(law.baseline, known, plot._replace(time=ages, axis=ages.log), near), "threshold": threshold}
    own, free = law.start(plot), {name: span for name, span in law.ranges.items() if name not in known}
    if own is not None and (len(free) == len(law.ranges) or law.edge):
        return {**own, **known}
    if near is not None or not free:
        return {**(near or {}), **known}
    line = plot.line(log)
    rises = jnp.array([-1.0, 0.0, 1.0]) * jnp.maximum(log(plot.hazard[-1]) - line.height, 0.5) * 0.7
    times, heights = law.from_axis(line.centre + line.scale * rises), line.height + rises
    found = matching(lambda p: log(law.cumulative_hazard(times, {**known, **p})) - heights, free, times.log[1], own)
    return {**known, **found}


def matching(
    misses: Callable[[Params], Array], free: Mapping[str, Range], log_size: Array, own: Params | None = None
) -> Params:
    """The values that make a few ``misses`` small: the best of some candidates, and then damped Gauss-Newton steps."""
    size, ridge = len(free), _RIDGE * np.diag([span != REAL for span in free.values()])

    def params(point: Sequence[Array]) -> Params:
        return {name: unlink(span, x) for (name, span), x in zip(free.items(), point, strict=True)}

    def residuals(point: Sequence[Array]) -> Array:
        return misses(params(point))

    def misfit(residual: Array) -> Array:
        return jnp.nan_to_num(dot(residual, residual), nan=jnp.inf, posinf=jnp.inf)

    candidates = _candidates(list(free.values()), log_size)
    if own is not None:
        candidates = jnp.concatenate([jnp.array([[link(span, own[name]) for name, span in free.items()]]), candidates])
    first = candidates[jnp.argmin(jax.vmap(lambda point: misfit(residuals(tuple(point))))(candidates))]

    def improve(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        best, least, step = state
        residual, slopes = jacobian(residuals, best + step)
        normal = dot(slopes.T[:, None], slopes.T[None]) + ridge + 1e-30 * jnp.eye(size)
        proposed = -factorise(normal.astype(best.dtype)).solve(dot(slopes.T, residual))
        better = (misfit(residual) <= least) & jnp.isfinite(dot(proposed, proposed))
        new, old = (best + step, misfit(residual), proposed), (best, least, step / 4)
        return tuple(jnp.where(better, a, b) for a, b in zip(new, old, strict=True))

    state = batched_like(first, (first, jnp.array(jnp.inf, float), jnp.zeros(size)))
    return params(tuple(lax.fori_loop(0, _MATCHING_STEPS, improve, state)[0]))


def _candidates(spans: Sequence[Range], log_size: Array) -> Array:
    """Each parameter may be a pure number, a time or a rate; a real one may be a time or its logarithm."""
    zero = 0 * log_size
    options = {REAL: [zero, log_size, -log_size, jnp.exp(log_size)], UNIT: [zero, zero - 1.5, zero + 1.5]}
    axes = [jnp.stack(options.get(span, [zero, log_size, -log_size])) for span in spans]
    picks = sorted(itertools.product(*(range(len(axis)) for axis in axes)), key=np.count_nonzero)[:_MOST_CANDIDATES]
    return jnp.stack([axis[np.array(picks)[:, i]] for i, axis in enumerate(axes)], axis=-1)
