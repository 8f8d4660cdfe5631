"""Predictions of unseen lives from any method's estimates of the parameters."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array, Float
from jaxcens._base.lazy import jax
from jaxcens._engine import batches
from jaxcens._engine.kernels import per_sample
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Estimates, Limits
from jaxcens._methods.intervals.bootstrap import RESAMPLES, quantiles
from jaxcens._methods.likelihood.solution import Solution, solve
from jaxcens._methods.method import Context, Method
from jaxcens._methods.problem import Problem
from jaxcens._methods.resampling import Resampling, over_resamples
from jaxcens._models.structure import Structure
from jaxcens._models.unseen import Waiting

PLUG_IN = "plug_in"
_NODES = {False: 32, True: 256}
"""Of a conditional mean: in a replication, and for one data set."""
_RESAMPLES_OF_ONE_FIT = 4000
_LIVES_PER_RESAMPLE = 16
_NUMBERS_AT_ONCE = 2**21
_NEGLIGIBLE = 200.0
"""A node is left out if the log of its weight is so far below the largest."""


@per_sample()
def times_at(structure: Structure, p: Params, waiting: Waiting, rise: Array) -> Array:
    """The rises in H are by life and node."""
    return jax.vmap(lambda own, x: own.times(structure, p, x))(waiting, rise)


@per_sample()
def _as_refitted(
    structure: Structure, p: Params, refit: Params, waiting: Waiting, rise: Array
) -> Array:
    """What the refit takes the rise in H to be, for lives that truly have these rises."""
    return jax.vmap(lambda own, x: own.spent(structure, refit, own.times(structure, p, x)))(
        waiting, rise
    )


def conditional_means(structure: Structure, p: Params, waiting: Waiting, nodes: int) -> np.ndarray:
    """They are NaN where the terms have not died away at the last node that counts."""
    rise, log_weight = waiting.rises(nodes)
    log_weight = log_weight - log_weight.max(axis=-1, keepdims=True)
    weight = np.exp(log_weight) * (log_weight > -_NEGLIGIBLE)
    terms = np.where(weight > 0, weight * times_at(structure, p, waiting, rise), 0)
    in_tail = np.abs(terms * (log_weight < -_NEGLIGIBLE / 2)).sum(axis=-1)
    exists = waiting.exists & (in_tail < 1e-3 * np.abs(terms).sum(axis=-1))
    return np.where(exists, terms.sum(axis=-1) / weight.sum(axis=-1), np.nan)


class Predicting(Analyser):
    """``inner``, with the predictions that each of its estimators of all the parameters gives."""

    def __init__(self, inner: Analyser, method: Method, context: Context) -> None:
        self.inner = inner
        self.problem = problem = inner.problem
        self.nodes = _NODES[context.is_thorough]
        levels = np.array(context.levels)
        self.tails = np.concatenate([1 - levels, 1 + levels]) / 2
        whole = [x for x, own in inner.layout.estimators if set(problem.free) <= set(own)]
        whole = [method.procedure] if method.procedure else whole
        self.sources = {x: f".{x}" * (len(whole) > 1) for x in whole}
        """The estimators, each with the suffix that tells its procedures from the others'."""
        self.has_plug_in = PLUG_IN in method.intervals or method.has_usual_intervals
        self.count = 0
        if "calibrated" in method.intervals:
            usual = _RESAMPLES_OF_ONE_FIT if context.is_thorough else RESAMPLES
            self.count = method.as_given("resamples") or usual
            parameters = replace(problem, targets=problem.parameters, unseen=())
            self.resampling = Resampling.of(parameters, context.short_rerun(), self._rises, solve)
        names = tuple(life.name for life in problem.unseen)
        suffixes = self.sources.values()
        estimators = [f"conditional_{x}{suffix}" for suffix in suffixes for x in ("mean", "median")]
        intervals = ["calibrated"] * bool(self.count) + [
            PLUG_IN + x for x in suffixes
        ] * self.has_plug_in
        self.layout = inner.layout.with_slots(estimators, intervals, names)
        self.resamples = inner.resamples + self.count
        self.seconds = inner.seconds
        self.evaluations = inner.evaluations + Analyser.evaluations * (len(names) + self.count)

    @property
    def maximised(self) -> tuple[Problem, ...]:
        return self.inner.maximised

    def warm_up(self, batch: Batch) -> list[Callable[[], Any]]:
        return self.inner.warm_up(batch)

    def _rises(self, problem: Problem, refit: Solution, given: Any) -> Array:
        """A resample has its own ages, and as many units as the sample had.

        Its lives are spread evenly over their distribution, from a start that moves from one
        resample to the next.
        """
        (p, original, table), number = given
        ages = Waiting.of(problem.structure, self.problem.unseen, refit.likelihood.rows).age
        rise = table[np.arange(len(ages)), :, number % _LIVES_PER_RESAMPLE]
        found = _as_refitted(problem.structure, p, refit.params, original._replace(age=ages), rise)
        return np.where(np.isnan(ages)[..., None], np.nan, found)

    def _calibrated(
        self, p: Params, waiting: Waiting, key: Array
    ) -> Float[Array, "samples lives ends"]:
        """The rises in H at which a simulation at the estimate gives the level (Beran 1990)."""
        size = _LIVES_PER_RESAMPLE
        table = waiting.quantiles((np.arange(size**2) + 0.5) / size**2)
        table = np.swapaxes(table.reshape(*table.shape[:2], size, size), 2, 3)
        found = over_resamples(self.resampling, self.count, key, p, (p, waiting, table), True)
        found = np.moveaxis(found, 2, 3).reshape(len(key), self.count * size, -1)
        tails = np.broadcast_to(self.tails[:, None], (len(key), len(self.tails), found.shape[-1]))
        return np.swapaxes(quantiles(found, tails, 0.1), 1, 2)

    def _limits(self, p: Params, waiting: Waiting, rise: Array) -> Limits:
        times = times_at(self.problem.structure, p, waiting, rise)
        times = np.where(waiting.exists[..., None] & ~np.isnan(rise), times, np.nan)
        return Limits(*np.split(np.swapaxes(times, 1, 2), 2, axis=1))

    def __call__(self, batch: Batch) -> Analysis:
        problem = self.problem
        structure = problem.structure
        found = self.inner(batch)
        waiting = Waiting.of(structure, problem.unseen, batch.rows)
        estimates = {}
        intervals = {}
        for source, suffix in self.sources.items():
            names = dict(self.inner.layout.estimators)[source]
            values = np.where((found.status == 0)[:, None], found.estimates[source].value, np.nan)
            p = {**batch.fixed, **{name: values[:, names.index(name)] for name in problem.free}}
            means = conditional_means(structure, p, waiting, self.nodes)
            medians = self._limits(p, waiting, waiting.quantiles(np.full(2, 0.5))).lower[:, 0]
            estimates[f"conditional_mean{suffix}"] = Estimates.without_errors(means)
            estimates[f"conditional_median{suffix}"] = Estimates.without_errors(medians)
            if self.has_plug_in:
                intervals[PLUG_IN + suffix] = self._limits(
                    p, waiting, waiting.quantiles(self.tails)
                )
            if self.count:
                rise = np.full((*waiting.age.shape, len(self.tails)), np.nan)
                numbers = self.count * len(problem.unseen) * _LIVES_PER_RESAMPLE
                step = max(_NUMBERS_AT_ONCE // numbers, 1)
                for own in batches.pieces(np.flatnonzero(found.status == 0), step):
                    rise[own] = self._calibrated(*batches.take((p, waiting, batch.key), own))
                intervals["calibrated"] = self._limits(p, waiting, rise)
        return found.with_columns(estimates, intervals)


def prepared(method: Method, context: Context) -> Analyser:
    """The method's analyser, with the predictions that its problem asks for."""
    analyser = method.prepare(context)
    predicts = context.problem.unseen and method.scores_targets and not method.has_posterior
    return Predicting(analyser, method, context) if predicts else analyser
