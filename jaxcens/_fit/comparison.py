"""Rival families side by side: their estimates, AIC, BIC and Kolmogorov-Smirnov tests."""

import math
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._engine import batches
from jaxcens._engine.executor import side_by_side
from jaxcens._families.catalogue import FAMILIES, as_family, named_or_formula
from jaxcens._families.family import Family
from jaxcens._fit.fit import Fits
from jaxcens._fit.goodness import goodness_rows
from jaxcens._fit.question import FitOptions
from jaxcens._fit.result import Fitted
from jaxcens._methods.mle import MLE
from jaxcens._methods.testing.distances import distances
from jaxcens._methods.testing.selection import PENALTIES
from jaxcens._models.dataset import DataSet

USUAL_FAMILIES = tuple(x for x in FAMILIES.values() if not (x.threshold or x.support.is_real))
"""A likelihood with a threshold is not regular, so AIC does not rank it fairly."""
_MOST_TESTED_ROWS = 2000
"""Larger data get no p-value here, since each family's bootstrap would take long."""
_NUMBERS = (
    *("log_likelihood", "aic", "bic", "ks_distance", "ks_p_value", "ks_nominal_p_value"),
    *("aicc", "hqic"),
)


def rivals_named(given: Any) -> list[Family]:
    """From a family, its name, ``all``, or a formula such as ``cdf=FORMULA; name=GE``."""
    if given == "all":
        return list(USUAL_FAMILIES)
    if not isinstance(given, str) or "=" not in given:
        return [as_family(given)]
    keys: dict[str, Any] = {}
    with place(f"the rival {quoted(given)}"):
        for key, _, value in (part.partition("=") for part in given.split(";") if part.strip()):
            key = key.strip().replace("-", "_")
            words = re.findall(r"[^\s,]+", value)
            keys[key] = words if key in ("real", "unit", "nonnegative") else value.strip()
            if key == "support":
                keys[key] = [float(x) if re.fullmatch(r"-?(inf|[\d.]+)", x) else x for x in words]
        name = keys.pop("name", None)
        family = named_or_formula(keys)
        family.name = name or family.name
        return [family]


def _kolmogorov_smirnov(fit: Fitted, resamples: int) -> dict[str, float]:
    """Papers print the nominal p-value, which takes the estimates as known and so is too large."""
    rows = fit.data.rows
    if rows.truncated_at is not None:
        return {}
    with fit.on_device():
        params = batches.stacked([fit.params])
        distance = float(distances(fit.structure, params, fit.context.blank.select(None))[0, 0])
    found = {"ks_distance": distance}
    if fit.data.is_simple and rows.failures == rows.units and fit.structure.is_plain:
        from scipy.stats import kstwo

        found["ks_nominal_p_value"] = float(kstwo.sf(distance, int(rows.units)))
    if resamples and rows.failures <= _MOST_TESTED_ROWS and len(rows.time) <= _MOST_TESTED_ROWS:
        try:
            tests, _ = goodness_rows(fit, resamples, fit.context.seed)
        except InputError:  # The test is too large to run again.
            return found
        found["ks_p_value"] = tests[0]["p_value"]
    return found


def _row(fits: Fits, resamples: int) -> dict[str, Any]:
    time = fits.data.rows.time
    support = fits.family.support
    if not support.low < time.min() <= time.max() < support.high:
        return {"status": "outside_support"}
    try:
        (fit,) = fits.as_stated()
    except InputError:
        return {"status": "no_lifetime_law"}
    if not fit.converged:
        return {"status": fit.status}
    return {
        "status": fit.status,
        "log_likelihood": float(fit.log_likelihood),
        **{name: float(fit.penalised(name)) for name in PENALTIES},
        **_kolmogorov_smirnov(fit, resamples),
        "estimates": {name: float(fit.estimate(name)) for name in fit.problem.free},
        "se": {name: float(fit.se(name)) for name in fit.problem.free},
    }


def comparison_rows(
    data: DataSet, families: Sequence[Family], options: FitOptions, resamples: int
) -> list[dict[str, Any]]:
    """Best AIC first. Options that suit none of the families are refused."""
    data.one()
    if resamples != 0:
        resamples = checks.whole("resamples", resamples, 19, limits.DRAWS)
    blank: dict[str, Any] = dict.fromkeys(_NUMBERS, math.nan) | {"estimates": {}, "se": {}}
    refusals: dict[int, InputError] = {}

    def row(number: int) -> dict[str, Any]:
        family = families[number]
        named = {"family": family.name, "status": "options_do_not_apply", **blank}
        try:
            fits = Fits(family, data, [MLE(())], options)
        except InputError as error:
            refusals[number] = error
            return named
        return named | _row(fits, resamples)

    costliest_first = sorted(range(len(families)), key=lambda number: -families[number].cost)
    found = side_by_side([partial(row, number) for number in costliest_first])
    if len(refusals) == len(families):
        raise refusals[0]
    rows = [found[costliest_first.index(number)] for number in range(len(families))]
    return sorted(rows, key=lambda row: (math.isnan(row["aic"]), row["aic"]))
