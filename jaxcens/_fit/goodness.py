"""Tests of fit, with p-values from a bootstrap that refits."""

import math
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._engine import batches
from jaxcens._fit.result import Fitted
from jaxcens._methods.analysis import Analyser
from jaxcens._methods.resampling import Resampling, over_resamples
from jaxcens._methods.testing.distances import DISTANCES, distances, refitted_distances
from jaxcens._numerics import streams


def goodness_rows(
    fit: Fitted, resamples: int, seed: int
) -> tuple[list[dict[str, Any]], str | None]:
    """The tests, and what was assumed of the plan."""
    fit.require("a test of fit", "has_curvature")
    fit.require_every_cause("a test of fit")
    if fit.data.rows.truncated_at is not None:
        raise InputError(
            "a test of fit is not defined for right truncation. Compare families by AIC."
        )
    resamples = checks.whole("resamples", resamples, 19, limits.DRAWS)
    key = streams.root_key(checks.seed(seed), "goodness")[None]
    rerun = fit.context.rerun()
    params = batches.stacked([fit.params])
    size = resamples * rerun.rows
    with fit.on_device(size, size * Analyser.evaluations):
        (seen,) = distances(fit.structure, params, fit.context.blank.select(None))
        resampling = Resampling.of(fit.problem, rerun, refitted_distances)
        (simulated,) = over_resamples(resampling, resamples, key, params)
    rows = []
    for test, distance, others in zip(DISTANCES.values(), seen, simulated.T, strict=True):
        used = int((~np.isnan(others)).sum())
        p = (1 + int((others >= distance).sum())) / (1 + used) if used else math.nan
        mcse = math.sqrt(p * (1 - p) / max(used, 1))
        failed = resamples - used
        rows.append(
            {"test": test, "distance": distance, "p_value": p, "mcse": mcse, "failed": failed}
        )
    return rows, rerun.assumption
