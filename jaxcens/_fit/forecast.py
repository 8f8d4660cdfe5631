"""How many of the surviving units will fail in each coming period.

A survivor of age a fails between a + s and a + t with the chance (S(a + s) - S(a + t)) / S(a).
Given the parameters, the number that fail is a sum of binomial counts, which is taken as one
binomial count with the same mean and variance. The prediction interval is that of the mixture of
these counts over the parameters' posterior (Escobar and Meeker 1999 discuss the problem). A fit
that has no posterior borrows the one under the default priors.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.arrays import Array, Float
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.lazy import jax, jnp
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.kernels import per_sample
from jaxcens._families.parameters import Params
from jaxcens._fit.bands import has_use_condition
from jaxcens._fit.result import Fitted
from jaxcens._methods.bayes.method import Bayes
from jaxcens._models.rows import Rows, join_rows
from jaxcens._models.structure import Structure

_MOST_PERIODS = 400
_POINTS = 4000
_POOLS = 256
"""Over the posterior, the survivors of one condition are pooled at about so many ages."""
_FEWEST_POINTS = 200
_MIXED_POINTS = 500
"""The mixture has so many parts, which are spread evenly over the expected total."""
_EVALUATIONS = 3e7
_NO_LIMITS = (
    "The forecast has no prediction limits. They need a posterior, and the default priors give "
    "none that can be trusted for these data. Fit by Bayes with proper priors, or fix the shape of "
    "any cause that has very few failures."
)


class Forecast(NamedTuple):
    rows: list[dict[str, Any]]
    survivors: int
    shipped: int
    level: float
    warning: str = ""


class Periods(NamedTuple):
    ends: np.ndarray
    """The time from now to the end of each."""
    shipments: np.ndarray
    price: float | None

    @classmethod
    def of(cls, periods: Any, period: Any, shipments: Any = (), cost: Any = None) -> "Periods":
        count = checks.whole("the number of periods", periods, 1, _MOST_PERIODS)
        if isinstance(shipments, str):
            shipments = [int(x) if x.isdecimal() else x for x in re.findall(r"[^,;\s]+", shipments)]
        units = [
            checks.whole("a shipment", x, 0, limits.UNITS)
            for x in checks.several(() if shipments is None else shipments)
        ]
        if len(units) > count:
            raise InputError(
                f"there are {len(units)} shipments for {count} period(s). Give one for each period "
                "at most, with no mark between the thousands."
            )
        ends = checks.number("period", period, 0) * np.arange(1, count + 1)
        return cls(ends, np.array(units, float), _price(cost))


def _price(cost: Any) -> float | None:
    if isinstance(cost, str):
        name, _, price = cost.rpartition("=")
        is_number = re.fullmatch(r"\s*\d*\.?\d+(e\d+)?\s*", price)
        cost = {name.strip() or "failure": float(price) if is_number else price}
    if isinstance(cost, Mapping):
        checks.choices("cost of a forecast", list(cost), ["failure"])
        cost = cost.get("failure")
    return None if cost is None else checks.number("the cost of a failure", cost, 0)


class _Fleet(NamedTuple):
    units: Rows
    """The ``time`` is their age now, or minus the wait until they are shipped."""
    ends: Array
    warranty: Array
    are_repaired: bool

    @property
    def size(self) -> int:
        return len(self.units.time) * len(self.ends)


@per_sample(optimisation=Optimisation.SOME, numbers=lambda _, __, fleet: fleet.value.size)
def _moments(structure: Structure, p: Params, fleet: _Fleet) -> Float[Array, "2 2 periods"]:
    """The sums of the chances and of their squares: within each period, and up to its end.

    Minimal repairs are a Poisson count, which is the limit of very small chances.
    """
    units = fleet.units
    life = structure.distribution(p, units.covariates)
    ages = jnp.minimum(units.time + jnp.append(0, fleet.ends)[:, None], fleet.warranty)
    has_begun = (ages > 0) | structure.time_range.is_real
    hazards = jnp.where(has_begun, jax.vmap(life.hazard_at_any_time)(ages), 0)
    rise = jnp.nan_to_num(hazards[1:] - hazards[0], nan=jnp.inf, posinf=jnp.inf)
    by_end = rise if fleet.are_repaired else -jnp.expm1(-rise)
    chances = jnp.stack([jnp.diff(by_end, axis=0, prepend=0), by_end])
    squares = 1e-9 * chances if fleet.are_repaired else chances**2
    return jnp.stack([jnp.sum(x * units.leaving, axis=-1) for x in (chances, squares)])


def _pooled(units: Rows) -> Rows:
    """Units of nearly one age stand at their mean age, which errs only to the second order."""
    if len(units.time) <= _POOLS:
        return units
    marks = [np.reshape(x, (len(units.time), -1)) for x in units.covariates if x is not None]
    rank = np.argsort(np.argsort(units.time)) / len(units.time)
    place = (units.time - units.time.min()) / (np.ptp(units.time) or 1)
    bins = np.column_stack(
        [*marks, np.floor((rank + place) * _POOLS / 2), np.minimum(units.time, 0)]
    )
    _, first, pool = np.unique(bins, axis=0, return_index=True, return_inverse=True)
    count = np.bincount(pool.ravel(), units.leaving)
    age = np.bincount(pool.ravel(), units.leaving * units.time) / count
    return units.select(first)._replace(time=age, leaving=count)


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


def _over_posterior(fit: Fitted, posterior: Any, fleet: _Fleet) -> tuple[np.ndarray, ...]:
    """The two sums of ``_moments`` at points of the posterior, and the weights of the points.

    The points are thinned in the order of a rough total, so that few of them stand for all.
    """
    fleet = fleet._replace(units=_pooled(fleet.units))
    affordable = int(np.clip(_EVALUATIONS / fleet.size, _FEWEST_POINTS, _POINTS))
    order = np.arange(len(posterior.weight))
    few = fleet.units.select(np.linspace(0, len(fleet.units.time) - 1, 16).astype(int))
    with fit.on_device(evaluations=fleet.size * affordable):
        if len(order) > affordable:
            rough = fleet._replace(units=few, ends=fleet.ends[-1:])
            order = np.argsort(
                _moments(fit.structure, dict(posterior.params), Shared(rough))[:, 0, 1, 0]
            )
        kept, weight = _thinned(posterior.weight, order, affordable)
        moments = _moments(fit.structure, batches.take(dict(posterior.params), kept), Shared(fleet))
    return np.asarray(moments[:, 0]), np.asarray(moments[:, 1]), weight


def _survivors(fit: Fitted) -> Rows:
    data = fit.data
    if data.stand_for == "spells":
        data.require_lives("a forecast")
    rows = data.rows_under(fit.structure.conditions)
    rows = Rows(rows.time, 0 * rows.failed, rows.leaving - rows.failed).with_covariates(
        rows.covariates
    )
    if data.repairs is None:
        return rows.select(rows.leaving > 0)
    if data.repairs.kind != "minimal":
        raise NoAnswerError(
            "repeated failures are counted only under minimal repair. Under renewal, a system "
            "fails about once in each mean time between failures."
        )
    if fit.structure.conditions:
        raise InputError("a forecast of repairs takes no stress. Fit each condition by itself.")
    is_last = np.append(np.diff(data.repairs.system) != 0, True)
    age = data.repairs.age[is_last]
    return Rows(age, 0 * age, 1 + 0 * age, None if rows.arm is None else data.repairs.arm[is_last])


def _new_units(fit: Fitted, like: Rows, periods: Periods) -> Rows:
    """They run at the use condition. Those that were censored at the age 0 are new too."""
    units = np.append(fit.data.unused, periods.shipments)
    time = np.append(0, periods.ends[0] - periods.ends)[: len(units)][units > 0]
    structure = fit.structure
    if len(time) and (structure.arms or structure.time_range.is_real or not has_use_condition(fit)):
        raise InputError(
            "new units, shipped or of the age 0, need one sample of positive lives and a use "
            "condition. Forecast each sample by itself, and give use."
        )
    new = like.apply(lambda field: np.zeros((len(time), *field.shape[1:])))
    levels = (
        None if new.levels is None else new.levels + np.array([x or 0 for _, x in structure.use])
    )
    return new._replace(time=time, leaving=units[units > 0], levels=levels)


def forecast(
    fit: Fitted, periods: Periods, level: float | None = None, warranty: float | None = None
) -> Forecast:
    """If the fit has one-sided bounds, each of the two limits is one-sided too."""
    fit.require("a forecast")
    fit.require_every_cause("a forecast")
    if not fit.has_model:
        raise InputError("a forecast needs an estimate of every parameter. Use another method.")
    level = fit.levels[0] if level is None else checks.levels([level])[0]
    warranty = fit.data.warranty if warranty is None else checks.number("warranty", warranty, 0)
    old = _survivors(fit)
    units = join_rows([old, _new_units(fit, old, periods)], np.concatenate)
    units = units.select(units.time < (warranty or np.inf))
    if not (count := math.ceil(units.leaving.sum())):
        past = " or is past its warranty" if warranty else ""
        raise NoAnswerError(f"every unit has failed{past}, so there is nothing to forecast.")
    ends = periods.ends
    fleet = _Fleet(units, ends, np.array(warranty or np.inf), fit.data.stand_for == "repairs")

    posterior = _posterior(fit)
    lower = np.full((2, len(ends)), np.nan)
    upper = lower
    if posterior is not None:
        mean, squares, weight = _over_posterior(fit, posterior.details, fleet)
        expected: Array = np.tensordot(weight, mean, 1)
        kept, weight = _thinned(weight, np.argsort(mean[:, 1, -1]), _MIXED_POINTS)
        tail = 1 - level if fit.bound else (1 - level) / 2
        most = int(min(2 * np.nanmax(mean[kept]) + 100, 1e9 if fleet.are_repaired else count))
        lower = _quantile(mean[kept], squares[kept], weight, most, tail)
        upper = _quantile(mean[kept], squares[kept], weight, most, 1 - tail)
    if not fit.method.has_posterior:
        with fit.on_device():
            expected = _moments(fit.structure, batches.stacked([fit.params]), Shared(fleet))[0, 0]
    columns = {"period": np.arange(1, len(ends) + 1), "time": ends}
    costs = {}
    for number, prefix in enumerate(("", "total_")):
        own = {"expected": expected[number], "lower": lower[number], "upper": upper[number]}
        columns |= {prefix + name: values for name, values in own.items()}
        for name, values in own.items() if periods.price else ():
            costs[f"{prefix}cost_{name}".removesuffix("_expected")] = values * periods.price
    columns |= costs
    by_period = zip(*(values.tolist() for values in columns.values()), strict=True)
    table = [dict(zip(columns, row, strict=True)) for row in by_period]
    shipped = int(periods.shipments.sum())
    return Forecast(table, count - shipped, shipped, level, _NO_LIMITS if posterior is None else "")
