"""Starting values, from the data alone."""

import itertools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._families.law import REAL, UNIT, Params, Time
from jaxcens._families.plot import ProbabilityPlot
from jaxcens._inference.problem import Problem
from jaxcens._numerics.elementary import log, total
from jaxcens._numerics.linalg import dot, factorise, jacobian
from jaxcens._numerics.sharing import batched_like
from jaxcens._sample import Sample

_MATCHING_STEPS = 6
_MOST_CANDIDATES = 243
_RIDGE = 0.03


def starting_point(problem: Problem, known: Params, sample: Sample, near: Params | None = None) -> Array:
    """The law's own start where it has one. Otherwise, the point whose ln H best follows the probability plot.

    A resample is ``near`` the estimate that it was drawn from, which then takes the place of that search.
    """
    law, time = problem.law, Time.of(sample.time)
    failed, leaving, shown = sample.failed, sample.leaving, time
    if sample.arm is not None:
        use = sample.arm == 0
        failed, leaving = failed * use, leaving * use
        shown = Time.of(jnp.where(use, sample.time, jnp.max(sample.time * use)))
    plot = ProbabilityPlot.of(shown, law.to_axis(shown), failed, leaving)
    own = law.start(plot)
    if own is None or any(name in known for name in law.ranges):
        point = _match(problem, known, plot, own) if near is None else problem.point(near)
    else:
        point = problem.point({**own, "acceleration": 1.0})
    if "acceleration" in problem.free:
        exposure = total(sample.arm * sample.leaving * law.cumulative_hazard(time, problem.params(tuple(point), known)))
        point = point.at[-1].set(log(jnp.maximum(total(sample.arm * sample.failed), 0.5) / exposure))
    return jnp.where(jnp.isfinite(point), point, 0)


def _match(problem: Problem, known: Params, plot: ProbabilityPlot, own: Params | None) -> Array:
    """Match ln H at three times on the plot's line: pick the best of some candidates, then damped Gauss-Newton."""
    line, size = plot.line(log), len(problem.free)
    rises = jnp.array([-1.0, 0.0, 1.0]) * jnp.maximum(log(plot.hazard[-1]) - line.height, 0.5) * 0.7
    times, heights = problem.law.from_axis(line.centre + line.scale * rises), line.height + rises

    def residuals(point: Sequence[Array]) -> Array:
        return log(problem.law.cumulative_hazard(times, problem.params(point, known))) - heights

    def misfit(residual: Array) -> Array:
        return jnp.nan_to_num(dot(residual, residual), nan=jnp.inf, posinf=jnp.inf)

    candidates = _candidates(problem, times.log[1])
    if own is not None:
        candidates = jnp.concatenate([problem.point({**own, "acceleration": 1.0})[None], candidates])
    misfits = jax.vmap(lambda point: misfit(residuals(tuple(point))))(candidates)
    first = candidates[jnp.argmin(misfits)]

    def improve(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        best, least, step = state
        residual, slopes = jacobian(residuals, best + step)
        normal = dot(slopes.T[:, None], slopes.T[None]) + _RIDGE * np.diag(problem.logarithmic) + 1e-30 * jnp.eye(size)
        proposed = -factorise(normal.astype(best.dtype)).solve(dot(slopes.T, residual))
        better = (misfit(residual) <= least) & jnp.isfinite(dot(proposed, proposed))
        new, old = (best + step, misfit(residual), proposed), (best, least, step / 4)
        return tuple(jnp.where(better, a, b) for a, b in zip(new, old, strict=True))

    return lax.fori_loop(
        0, _MATCHING_STEPS, improve, batched_like(first, (first, jnp.array(jnp.inf, float), jnp.zeros(size)))
    )[0]


def _candidates(problem: Problem, log_time: Array) -> Array:
    """Each parameter may be a pure number, a time or a rate; a real one may be a time or its logarithm."""
    options = {
        REAL: [0 * log_time, log_time, -log_time, jnp.exp(log_time)],
        UNIT: [0 * log_time, 0 * log_time - 1.5, 0 * log_time + 1.5],
    }
    positive = [0 * log_time, log_time, -log_time]
    axes = [jnp.stack(options.get(target.span, positive)) for target in problem.targets[: len(problem.free)]]
    picks = sorted(itertools.product(*(range(len(axis)) for axis in axes)), key=np.count_nonzero)[:_MOST_CANDIDATES]
    return jnp.stack([axis[np.array(picks)[:, i]] for i, axis in enumerate(axes)], axis=-1)
