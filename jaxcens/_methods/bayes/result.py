"""What an engine returns."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jaxcens._base.arrays import Array, Bool, Float
from jaxcens._methods.bayes.posterior import LogPosterior
from jaxcens._methods.bayes.predictive import prediction_limits, unseen_summary
from jaxcens._methods.bayes.summaries import Request, Summary


class Points(NamedTuple):
    linked: Sequence[Float[Array, "samples points"]]
    """Each target on its link scale."""
    weight: Float[Array, "samples points"]


class Result(NamedTuple):
    summary: Summary
    prediction: Float[Array, "samples ends lifetimes"]
    is_rough: Bool[Array, " samples"]
    """Whether the engine's own checks failed."""
    diagnostics: Mapping[str, Float[Array, " samples"]]
    points: Points | None
    """Kept for a single fit only."""
    unseen: Summary | None = None

    @classmethod
    def of(
        cls,
        request: Request,
        posterior: LogPosterior,
        summary: Summary,
        is_rough: Array,
        diagnostics: Mapping[str, Array],
        points: Points,
    ) -> "Result":
        typical = posterior.likelihood.rows.time[:, 0]
        prediction = prediction_limits(request, posterior.likelihood, *points, typical)
        unseen = unseen_summary(request, posterior.likelihood, *points) if request.unseen else None
        kept = points if request.is_thorough else None
        return cls(summary, prediction, is_rough, diagnostics, kept, unseen)
