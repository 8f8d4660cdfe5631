"""How many of the surviving units will fail in each coming period.

A survivor of age a fails between a + s and a + t with the chance (S(a + s) - S(a + t)) / S(a).
Given the parameters, the number that fail is a sum of binomial counts, which is taken as one
binomial count with the same mean and variance. The prediction interval is that of the mixture of
these counts over the parameters' posterior (Escobar and Meeker 1999 discuss the problem). A fit
that has no posterior borrows the one under the default priors.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array, Float
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.lazy import jax, jnp
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.kernels import per_sample
from jaxcens._families.parameters import Params
from jaxcens._fit.result import Fitted
from jaxcens._methods.bayes.method import Bayes
from jaxcens._models.rows import Rows
from jaxcens._models.structure import Structure

_MOST_PERIODS = 400
_FEWEST_POINTS = 200
_MIXED_POINTS = 1000
"""The mixture has so many parts, which are spread evenly over the expected total."""
_EVALUATIONS = 2e8
_NO_LIMITS = (
    "The forecast has no prediction limits. They need a posterior, and the default priors give "
    "none that can be trusted for these data. Fit by Bayes with proper priors, or fix the shape of "
    "any cause that has very few failures."
)


class Forecast(NamedTuple):
    rows: list[dict[str, Any]]
    survivors: int
    level: float
    warning: str = ""


def _numbers(_: Structure, __: Params, rows: Shared, ends: Shared, ___: Shared) -> int:
    return len(rows.value.time) * len(ends.value)


@per_sample(optimisation=Optimisation.SOME, numbers=_numbers)
def _moments(
    structure: Structure, p: Params, survivors: Rows, ends: Array, warranty: Array
) -> Float[Array, "2 2 periods"]:
    """The sums of the chances and of their squares: within each period, and up to its end."""
    life = structure.distribution(p, survivors.covariates)
    spent = life.hazard_at_any_time(survivors.time)
    ages = jnp.minimum(survivors.time + ends[:, None], warranty)
    later = jax.vmap(life.hazard_at_any_time)(ages)
    by_end = -jnp.expm1(-jnp.nan_to_num(later - spent, nan=jnp.inf, posinf=jnp.inf))
    chances = jnp.stack([jnp.diff(by_end, axis=0, prepend=0), by_end])
    return jnp.stack([jnp.sum(chances**k * survivors.leaving, axis=-1) for k in (1, 2)])


def _posterior(fit: Fitted) -> Fitted | None:
    if fit.method.has_posterior:
        return fit
    question = replace(fit.question, method=Bayes("auto", estimators=["median"], intervals=[]))
    found = question.with_options(targets=(), bound=None).answer()
    if not found.converged or found.details.is_cut_short or found.details.is_rough:
        return None
    return found


def _thinned(weight: np.ndarray, order: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Systematic resampling in this order. It gives the points that are kept, and their weights."""
    if len(weight) <= count:
        return np.flatnonzero(weight > 0), weight[weight > 0] / weight.sum()
    shares = np.cumsum(weight[order]) / np.sum(weight)
    drawn = order[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]
    kept, copies = np.unique(drawn, return_counts=True)
    return kept, copies / count


def _quantile(mean: Array, squares: Array, weight: Array, most: int, p: float) -> np.ndarray:
    """The least count whose distribution function reaches p. The arrays are by point first."""
    from scipy.special import betainc

    chance = np.clip(squares / np.maximum(mean, 1e-300), 1e-14, 1)
    trials = mean / chance
    below = np.full(mean.shape[1:], -1)
    above = np.full(mean.shape[1:], most)
    while (is_open := above - below > 1).any():
        count = (below + above) // 2
        spare = trials - count
        cdf = np.where(spare > 1e-9, betainc(np.maximum(spare, 1e-9), count + 1, 1 - chance), 1)
        reaches = np.tensordot(weight, cdf, 1) >= p
        above = np.where(is_open & reaches, count, above)
        below = np.where(is_open & ~reaches, count, below)
    return above


def _over_posterior(
    fit: Fitted, posterior: Any, survivors: Shared, ends: Shared, warranty: Shared
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two sums of ``_moments`` at points of the posterior, and the weights of the points."""
    size = len(survivors.value.time) * len(ends.value)
    affordable = max(int(_EVALUATIONS / size), _FEWEST_POINTS)
    kept, weight = _thinned(posterior.weight, np.arange(len(posterior.weight)), affordable)
    params = batches.take(dict(posterior.params), kept)
    with fit.on_device(evaluations=size * len(weight)):
        moments = np.asarray(_moments(fit.structure, params, survivors, ends, warranty))
    return moments[:, 0], moments[:, 1], weight


def checked_ends(periods: Any, period: Any) -> np.ndarray:
    """The time from now to the end of each period."""
    count = checks.whole("the number of periods", periods, 1, _MOST_PERIODS)
    return checks.number("period", period, 0) * np.arange(1, count + 1)


def forecast(fit: Fitted, ends: np.ndarray, level: float | None = None) -> Forecast:
    """If the fit has one-sided bounds, each of the two limits is one-sided too."""
    fit.require("a forecast")
    fit.require_every_cause("a forecast")
    if not fit.has_model:
        raise InputError("a forecast needs an estimate of every parameter. Use another method.")
    level = fit.levels[0] if level is None else checks.levels([level])[0]
    rows = fit.data.rows_under(fit.structure.conditions)
    survivors = rows._replace(leaving=rows.leaving - rows.failed).select(rows.leaving > rows.failed)
    if fit.data.unused and not fit.structure.is_plain:
        raise InputError("some units have the age 0, and so no row. Give them a small age.")
    if fit.data.unused:
        time = np.append(survivors.time, 0.0)
        survivors = Rows(time, 0 * time, np.append(survivors.leaving, fit.data.unused))
    if fit.data.stand_for == "spells":
        fit.data.require_lives("a forecast")
    warranty = np.float64(fit.data.warranty or np.inf)
    survivors = survivors.select(survivors.time < warranty)
    if not (count := math.ceil(survivors.leaving.sum())):
        past = " or is past its warranty" if fit.data.warranty else ""
        raise NoAnswerError(f"every unit has failed{past}, so there is nothing to forecast.")

    given = (Shared(survivors), Shared(ends), Shared(np.asarray(warranty)))
    posterior = _posterior(fit)
    lower = np.full((2, len(ends)), np.nan)
    upper = lower
    if posterior is not None:
        mean, squares, weight = _over_posterior(fit, posterior.details, *given)
        expected: Array = np.tensordot(weight, mean, 1)
        kept, weight = _thinned(weight, np.argsort(mean[:, 1, -1]), _MIXED_POINTS)
        tail = 1 - level if fit.bound else (1 - level) / 2
        lower = _quantile(mean[kept], squares[kept], weight, count, tail)
        upper = _quantile(mean[kept], squares[kept], weight, count, 1 - tail)
    if not fit.method.has_posterior:
        with fit.on_device():
            expected = _moments(fit.structure, batches.stacked([fit.params]), *given)[0, 0]
    columns = {"period": np.arange(1, len(ends) + 1), "time": ends}
    for number, prefix in enumerate(("", "total_")):
        own = {"expected": expected[number], "lower": lower[number], "upper": upper[number]}
        columns |= {prefix + name: values for name, values in own.items()}
    by_period = zip(*(values.tolist() for values in columns.values()), strict=True)
    table = [dict(zip(columns, row, strict=True)) for row in by_period]
    return Forecast(table, count, level, _NO_LIMITS if posterior is None else "")
