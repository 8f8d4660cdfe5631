"""The first step of every engine: find the modes, and tell from the tails which estimates exist."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Int, xp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.kernels import in_pieces, per_batch
from jaxcens._methods.analysis import Batch
from jaxcens._methods.bayes.losses import VARIANCE, Loss
from jaxcens._methods.bayes.posterior import (
    LogPosterior,
    Modes,
    converted,
    find_modes,
    posterior_of,
    searched_from,
    targets_at_points,
    with_true_ceilings,
)
from jaxcens._methods.bayes.priors import PriorNumbers, Priors
from jaxcens._methods.bayes.tails import DEPTH, Rays, TailVerdict, deviations, trace_rays
from jaxcens._methods.likelihood.solution import FIRST_ATTEMPT_STEPS
from jaxcens._models.targets import Target
from jaxcens._numerics.linalg import product
from jaxcens._numerics.newton import Maximum, maximise
from jaxcens._numerics.objective import total_at


class Exploration(NamedTuple):
    posterior: LogPosterior
    status: Int[Array, " samples"]
    mode: Maximum
    modes: Modes
    rays: Rays
    is_cut_short: Bool[Array, " samples"]
    is_formally_improper: Bool[Array, " samples"]
    """Whether the density levels off so far out that no result shows it."""
    tails: TailVerdict
    """The axes are the sample, the estimator and the target.

    After the estimators comes the variance.
    """


def explore(
    priors: Priors,
    numbers: PriorNumbers | None,
    losses: Sequence[Loss],
    batch: Batch,
    is_thorough: bool,
    is_exact: bool,
) -> Exploration:
    smooth = posterior_of(priors, batch, numbers)
    mode, modes = find_modes(priors, smooth, batch, is_thorough)
    rays = trace_rays(smooth, mode, is_thorough, is_exact)
    shows_peak = rays.passes_peak().any(axis=(1, 2, 3)) & ~modes.are_several
    given = (smooth, mode, rays, is_thorough, is_exact)
    mode, modes, rays = batches.revised(
        (mode, modes, rays), shows_peak, _with_peaks_on_rays, *given
    )

    status = mode.status
    is_formally_improper: Array = np.zeros(len(batch), bool)
    if not priors.are_proper:
        has_no_mode = np.isin(status, [Status.BOUNDARY, Status.NOT_IDENTIFIED])
        status = np.where(has_no_mode | rays.levels_off(), Status.IMPROPER_POSTERIOR, status)
        if is_thorough:
            is_formally_improper = rays.levels_off(near=False)
    targets = priors.problem.targets
    stored = 32 * rays.depth[0].size * (len(losses) + 1) * len(targets)
    tails = in_pieces(_judge_tails, stored, smooth, mode, rays, tuple(losses), targets)

    posterior, has_other_coordinates = with_true_ceilings(smooth)
    if has_other_coordinates:
        mode = _converted_mode(smooth, posterior, mode)
        modes = Modes.of_one(mode)
        rays = rays._replace(points=converted(smooth, posterior, rays.points))
    is_cut_short = rays.is_cut_short()
    return Exploration(
        posterior, status, mode, modes, rays, is_cut_short, is_formally_improper, tails
    )


def explore_one_peak(
    posterior: LogPosterior,
    start: Array,
    are_proper: bool,
    losses: tuple[Loss, ...],
    targets: tuple[Target, ...],
) -> Exploration:
    """The usual route of ``explore`` for a regular problem. Any other sample is ``UNFINISHED``."""
    mode = maximise(posterior, start, posterior.coordinates.is_log, FIRST_ATTEMPT_STEPS)
    rays = trace_rays(posterior, mode, False, False)
    is_usual = mode.converged & ~rays.passes_peak().any(axis=(1, 2, 3))
    is_usual = is_usual & (are_proper | ~rays.levels_off())
    return Exploration(
        posterior=posterior,
        status=xp.where(is_usual, int(Status.CONVERGED), int(Status.UNFINISHED)),
        mode=mode,
        modes=Modes.of_one(mode),
        rays=rays,
        is_cut_short=rays.is_cut_short(),
        is_formally_improper=xp.zeros_like(is_usual),
        tails=_judge_tails(posterior, mode, rays, losses, targets),
    )


def _with_peaks_on_rays(
    posterior: LogPosterior, mode: Maximum, rays: Rays, is_thorough: bool, is_exact: bool
) -> tuple[Maximum, Modes, Rays]:
    """Search again, from the highest point of each ray at which the density had risen."""
    size = mode.point.shape[1]
    step = np.argmin(np.where(rays.passes_peak(), rays.depth, np.inf), axis=-1)
    starts = np.take_along_axis(rays.points, step[..., None, None], axis=3)
    best, modes = searched_from(posterior, mode, starts.reshape(-1, 2 * size, size))
    has_moved = np.any(best.point != mode.point, axis=-1)
    given = (posterior, best, is_thorough, is_exact)
    return best, modes, batches.revised(rays, has_moved, trace_rays, *given)


def _converted_mode(old: LogPosterior, new: LogPosterior, mode: Maximum) -> Maximum:
    """With its spread carried along, by differences over one standard deviation."""
    spread = deviations(mode)
    offsets = spread[:, None] * np.eye(spread.shape[1])
    beside = converted(old, new, mode.point[:, None, None] + np.stack([offsets, -offsets], axis=1))
    jacobian = np.swapaxes(beside[:, 0] - beside[:, 1], 1, 2) / (2 * spread[:, None])
    point = converted(old, new, mode.point)
    return mode._replace(
        point=point,
        value=total_at(new, point[:, None])[:, 0],
        factor=mode.factor._replace(root=product(jacobian, mode.factor.root)),
    )


@per_batch(inner_loop=True)
def _judge_tails(
    posterior: LogPosterior,
    mode: Maximum,
    rays: Rays,
    losses: tuple[Loss, ...],
    targets: tuple[Target, ...],
) -> TailVerdict:
    count, size = mode.point.shape
    if all(loss.kind == "median" for loss in losses):
        none = xp.zeros_like(mode.value, bool, shape=(count, len(losses) + 1, len(targets)))
        return TailVerdict._make([none] * len(TailVerdict._fields))
    probes = [mode.point[:, None], rays.points.reshape(count, -1, size)]
    flank_depth = xp.zeros_like(mode.point[:, :0])
    if len(targets) > size > 1:  # A parameter has rays of its own.
        probes.append(rays.flanks())
        flank_depth = mode.value[:, None] - total_at(posterior, probes[-1])
        is_far = xp.isfinite(flank_depth) & (flank_depth > DEPTH / 3)
        flank_depth = xp.where(is_far, flank_depth, np.inf)
    linked = targets_at_points(posterior.coordinates, targets, xp.concatenate(probes, axis=1))
    log_terms = xp.stack(
        [
            loss.log_term(target.range, x[:, 1:], x[:, :1])
            for loss in (*losses, VARIANCE)
            for target, x in zip(targets, linked, strict=True)
        ]
    )
    split = probes[1].shape[1]
    on_rays = log_terms[..., :split].reshape(-1, *rays.depth.shape)
    verdict = rays.judge(on_rays, log_terms[..., split:] - flank_depth)
    return TailVerdict._make(flags.T.reshape(count, -1, len(targets)) for flags in verdict)
