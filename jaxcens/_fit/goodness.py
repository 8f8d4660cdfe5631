"""Does the model fit? The Kaplan-Meier estimate, tests of fit, and a comparison of families."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.deferred import pd, streams
from jaxcens._base.errors import InputError
from jaxcens._families.catalogue import FAMILIES, as_family
from jaxcens._families.family import Family
from jaxcens._files.data import one_sample
from jaxcens._fit.fit import fit_quietly
from jaxcens._fit.result import Fit
from jaxcens._inference.methods import MLE
from jaxcens._sample import ARMS, Sample, arms_of, pad


def kaplan_meier_columns(arm: Sample) -> dict[str, np.ndarray]:
    time, row = np.unique(arm.time, return_inverse=True)
    failed, leaving = (np.bincount(row, field).astype(np.int64) for field in (arm.failed, arm.leaving))
    at_risk = np.cumsum(leaving[::-1])[::-1]
    survival = np.cumprod(1 - failed / at_risk)
    se = survival * np.sqrt(np.cumsum(failed / at_risk / np.maximum(at_risk - failed, 1)))
    counts = {"at_risk": at_risk, "failed": failed, "censored": leaving - failed}
    return {"time": time, **counts, "survival": survival, "se": se}


def kaplan_meier(data: Any) -> "pd.DataFrame":
    """The Kaplan-Meier estimate at each time, with Greenwood's standard error; by arm if there are two."""
    frames = [pd.DataFrame(kaplan_meier_columns(arm)) for arm in arms_of(one_sample(data))]
    if len(frames) == 1:
        return frames[0]
    return pd.concat([frame.assign(arm=name) for name, frame in zip(ARMS, frames, strict=True)], ignore_index=True)


def goodness_rows(fit: Fit, resamples: int, seed: int) -> tuple[list[dict[str, Any]], str | None]:
    """The tests, and what was assumed of the plan."""
    fit._require("a test of fit", MLE)
    resamples, context = checks.whole("resamples", resamples, 19, limits.DRAWS), fit._context
    key = streams.root_key(checks.seed(seed), "goodness")

    from jaxcens._engine.sizing import choose_level
    from jaxcens._fit.distances import bootstrap_distances
    from jaxcens._inference.bootstrap import Resampling

    rerun, rows = context.rerun(), []
    with fit._executor.active():
        given = context.known, fit.params, pad(fit.sample, context.rows), key, rerun.data
        level = choose_level(1e-7 * len(fit.sample.time) * resamples * context.problem.law.cost)
        resampling = Resampling(rerun.draw, resamples, context.wide)
        seen, simulated = bootstrap_distances(context.problem, resampling, *given, level=level)
    for test, distance, others in zip(("kolmogorov_smirnov", "anderson_darling"), seen, simulated.T, strict=True):
        used = int((~np.isnan(others)).sum())
        p = (1 + int((others >= distance).sum())) / (1 + used) if used else math.nan
        numbers = {"p_value": p, "mcse": math.sqrt(p * (1 - p) / max(used, 1)), "failed": resamples - used}
        rows.append({"test": test, "distance": distance, **numbers})
    return rows, rerun.assumption


def goodness_of_fit(fit: Fit, *, resamples: int = 1000, seed: int = 0) -> "pd.DataFrame":
    """Kolmogorov-Smirnov and Anderson-Darling distances, with p-values from a bootstrap that refits.

    Without a plan in the fit, ``attrs["assumption"]`` says how the test was run again.
    """
    rows, assumption = goodness_rows(fit, resamples, seed)
    frame = pd.DataFrame(rows)
    frame.attrs["assumption"] = assumption
    return frame


def comparison_rows(data: Any, families: Sequence[Family | str] | None, device: str = "auto") -> list[dict[str, Any]]:
    sample, rows = one_sample(data), []
    for family in list(map(as_family, checks.several(families or tuple(FAMILIES)))):
        count = len(family.parameters) + (sample.arm is not None)
        try:
            found = fit_quietly(family, sample, [None], device=device)[0]
            status, value = found.status, float(found.log_likelihood)
        except InputError:
            low, high = family._law.support
            inside = low < sample.time.min() and sample.time.max() < high
            status, value = "no_lifetime_law" if inside else "outside_support", math.nan
        criteria = {"aic": 2 * count - 2 * value, "bic": count * math.log(sample.units) - 2 * value}
        rows.append({"family": family.name, "status": status, "log_likelihood": value, **criteria})
    return sorted(rows, key=lambda row: (math.isnan(row["aic"]), row["aic"]))


def compare(data: Any, families: Sequence[Family | str] | None = None, *, device: str = "auto") -> "pd.DataFrame":
    """Fit several families (all the built-in ones unless given), best AIC first. BIC counts all units on test."""
    return pd.DataFrame(comparison_rows(data, families, device))
