"""Does the model fit? Tests of fit, and a comparison of families."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._families.catalogue import LAWS
from jaxcens._families.law import Law
from jaxcens._fit.fit import Fits, Request
from jaxcens._fit.result import Fitted
from jaxcens._methods.methods import MLE, Maximiser
from jaxcens._models.observations import Observed
from jaxcens._numerics.lazy import streams

USUAL_LAWS = tuple(law for law in LAWS.values() if not law.edge)
"""A likelihood with a threshold is not regular, so AIC does not rank it fairly."""


def goodness_rows(fit: Fitted, resamples: int, seed: int) -> tuple[list[dict[str, Any]], str | None]:
    """The tests, and what was assumed of the plan."""
    fit.require("a test of fit", Maximiser)
    resamples, context = checks.whole("resamples", resamples, 19, limits.DRAWS), fit.context
    key = streams.root_key(checks.seed(seed), "goodness")

    from jaxcens._engine.sizing import choose_level
    from jaxcens._fit.distances import bootstrap_distances
    from jaxcens._methods.bootstrap import Resampling

    rerun, rows = context.rerun(), []
    with fit.on_device():
        given = context.known, fit.params, context.blank, key, rerun.data
        level = choose_level(1e-7 * len(fit.data.rows.time) * resamples * fit.problem.cost)
        resampling = Resampling(rerun.draw, resamples, context.wide)
        seen, simulated = bootstrap_distances(context.problem, resampling, *given, level=level)
    for test, distance, others in zip(("kolmogorov_smirnov", "anderson_darling"), seen, simulated.T, strict=True):
        used = int((~np.isnan(others)).sum())
        p = (1 + int((others >= distance).sum())) / (1 + used) if used else math.nan
        numbers = {"p_value": p, "mcse": math.sqrt(p * (1 - p) / max(used, 1)), "failed": resamples - used}
        rows.append({"test": test, "distance": distance, **numbers})
    return rows, rerun.assumption


def comparison_rows(data: Observed, laws: Sequence[Law], request: Request) -> list[dict[str, Any]]:
    """Best AIC first. Options that suit none of the families are refused."""
    time, rows, refusals = data.one().rows.time, [], []
    for law in laws:
        status, value, count = "outside_support", math.nan, 0
        try:
            fits = Fits(law, data, [MLE()], request)
        except InputError as error:
            refusals.append(error)
            status = "options_do_not_apply"
        else:
            if law.support[0] < time.min() and time.max() < law.support[1]:
                try:
                    (found,) = fits.run()
                    status, value, count = found.status, float(found.log_likelihood), len(found.problem.free)
                except InputError:
                    status = "no_lifetime_law"
        criteria = {"aic": 2 * count - 2 * value, "bic": count * math.log(data.rows.units) - 2 * value}
        rows.append({"family": law.name, "status": status, "log_likelihood": value, **criteria})
    if len(refusals) == len(rows):
        raise refusals[0]
    return sorted(rows, key=lambda row: (math.isnan(row["aic"]), row["aic"]))
