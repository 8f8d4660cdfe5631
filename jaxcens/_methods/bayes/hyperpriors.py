"""Bayes under a hyperprior.

Let d(h) be the Bayes estimate at the hyperparameters h, and M(h) the marginal likelihood.

================  ===========================================================================
``hierarchical``  The Bayes estimate under the prior averaged over h
``expected``      The mean of d(h) under the hyperprior (E-Bayes, Han 2007). Its intervals are
                  those of the same mixture of posteriors
``empirical``     d at the h that maximises M within the hyperprior's range
================  ===========================================================================

A rule turns the hyperprior into weighted *nodes*, and the prior into their mixture. Each node's
posterior has a small importance sample of its own, which gives M and d there. Together those
samples are one of the whole posterior.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._families.parameters import Range
from jaxcens._families.priors import Prior
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Estimates
from jaxcens._methods.bayes import weighted_points
from jaxcens._methods.bayes.engines.importance import Importance, Weighted, sample_around
from jaxcens._methods.bayes.hyper_rule import REACH, Rule, log_sum, shares_of
from jaxcens._methods.bayes.losses import Loss
from jaxcens._methods.bayes.open_priors import OpenPrior
from jaxcens._methods.bayes.posterior import LogPosterior, posterior_of, usual_start
from jaxcens._methods.bayes.priors import PriorNumbers, Priors
from jaxcens._methods.bayes.result import Points
from jaxcens._methods.likelihood.solution import solve_batch
from jaxcens._numerics import streams
from jaxcens._numerics.derivatives import Point
from jaxcens._numerics.elementary import log, sigmoid, total
from jaxcens._numerics.linalg import diagonal, largest
from jaxcens._numerics.newton import Maximum, maximise

_POINTS = (2**13, 2**18)
"""The points of all the nodes together, in a study and in a single fit."""
_POINTS_AT_ONE_NODE = (512, 2**16)
_POINTS_AT_ONCE = 2**21
_STEPS = 40
_MOST_MOVES = 5
_MOST_REDRAWS = 12
_LEAST_SHARE = 0.15
"""A sample whose effective size is a smaller share of its points says little of a node."""

Values = Mapping[str, Float[Array, "samples nodes"]]
"""The values of each hyperparameter."""


@dataclass(frozen=True)
class _OpenPriors:
    by_position: tuple[tuple[int, OpenPrior], ...]
    names: tuple[str, ...]
    ranges: tuple[Range, ...]
    """The ranges of the hyperparameters."""

    def log_density(self, values: list[Array], point: Any) -> Array:
        """``values`` has those of each parameter that has an open prior."""
        terms = (
            Prior(prior.kind).log_density(x, log(x), prior.at(self.unlinked(point)))
            for (_, prior), x in zip(self.by_position, values, strict=True)
        )
        return reduce(xp.add, terms)

    def unlinked(self, point: Any) -> dict[str, Array]:
        triples = zip(self.names, self.ranges, point, strict=True)
        return {name: allowed.unlink(x) for name, allowed, x in triples}


class _LogMarginal(NamedTuple):
    """ln M(h), up to a constant, from the points of one sample."""

    priors: _OpenPriors
    values: list[Float[Array, " points"]]
    log_weight: Float[Array, " points"]
    """The prior is not in it."""

    def __call__(self, point: Point) -> Array:
        terms = self.log_weight + self.priors.log_density(self.values, point)
        highest = xp.max(terms)
        return highest + log(total(xp.exp(terms - highest)))


class _Empirical(NamedTuple):
    point: Float[Array, "samples size"]
    """The hyperparameters, on their link scales."""
    is_inside: Array
    """Whether that is a maximum, and not the way to an end of their range."""
    has_settled: Array


class HyperpriorAnalyser(Analyser):
    """It finds the numbers of each sample's prior, and gives them to the engine's ``inner``."""

    seeks_maximum = True

    def __init__(
        self,
        inner: Any,
        priors: Priors,
        open_priors: Mapping[int, OpenPrior],
        hyperpriors: Mapping[str, Prior],
        combine: str,
        is_thorough: bool,
    ) -> None:
        self.inner = inner
        self.priors = priors
        self.problem = priors.problem
        self.hyperpriors = hyperpriors
        self.combine = combine
        self.is_thorough = is_thorough
        supports = tuple(prior.support for prior in hyperpriors.values())
        self.open = _OpenPriors(tuple(open_priors.items()), tuple(hyperpriors), supports)
        chosen = self.open.names if combine == "empirical" else ()
        diagnostics = (*inner.layout.diagnostics, *(f"hyperparameter.{name}" for name in chosen))
        self.layout = replace(inner.layout, diagnostics=diagnostics)
        self.evaluations = 4 * inner.evaluations + _POINTS[is_thorough]

    def __call__(self, batch: Batch) -> Analysis:
        size = max(_POINTS_AT_ONCE // _POINTS[self.is_thorough], 1)
        if len(batch) <= size:
            return self._analysis(batch)
        pieces = (batch.take(slice(start, start + size)) for start in range(0, len(batch), size))
        return batches.joined([self._analysis(piece)._replace(details=None) for piece in pieces])

    def _analysis(self, batch: Batch) -> Analysis:
        rule = Rule.over_hyperprior(len(batch), len(self.hyperpriors), self.is_thorough)
        combined = {"expected": self._expected, "empirical": self._empirical}
        analysis, is_rough = combined.get(self.combine, self._hierarchical)(batch, rule)
        if "doubtful" not in analysis.diagnostics:
            return analysis
        doubtful = (analysis.diagnostics["doubtful"] > 0) | is_rough
        return analysis._replace(
            diagnostics={**analysis.diagnostics, "doubtful": doubtful},
            events={**analysis.events, "rough_hyperprior": is_rough & (analysis.status == 0)},
        )

    def _values(self, rule: Rule) -> Values:
        shares = np.asarray(sigmoid(np.clip(rule.nodes, -REACH, REACH)))
        return {
            name: x.quantile(shares[..., i]) for i, (name, x) in enumerate(self.hyperpriors.items())
        }

    def _mixture(self, values: Values, log_weights: Array) -> PriorNumbers:
        mixed = {
            position: tuple(np.broadcast_to(x, log_weights.shape) for x in prior.at(values))
            for position, prior in self.open.by_position
        }
        return PriorNumbers(self.priors.numbers(len(log_weights)).arguments, mixed, log_weights)

    def _at_nodes(self, batch: Batch, values: Values) -> tuple[LogPosterior, Maximum]:
        """The posterior of each sample at each node, with its mode."""
        usual = posterior_of(self.priors, batch)
        nodes = values[self.open.names[0]].shape[1]
        posterior, start = batches.repeated((usual, usual_start(usual, batch)), nodes)
        each = {name: own.reshape(-1, 1) for name, own in values.items()}
        numbers = self._mixture(each, np.zeros((len(start), 1)))
        posterior = posterior._replace(prior=posterior.prior._replace(stated=numbers))
        return posterior, maximise(posterior, start, posterior.coordinates.is_log, _STEPS)

    def _by_laplace(self, batch: Batch, rule: Rule) -> Float[np.ndarray, "samples nodes"]:
        """ln M roughly, which is enough to show where the nodes are needed."""
        _, mode = self._at_nodes(batch, self._values(rule))
        logs = mode.value + np.sum(np.log(diagonal(mode.factor.root)), axis=-1)
        return np.where(mode.converged, logs, -np.inf).reshape(len(batch), -1)

    def _sampled(self, batch: Batch, values: Values, points: int) -> Weighted:
        """The axes are the sample and the node. A node without a mode has no weight."""
        posterior, mode = self._at_nodes(batch, values)
        nodes = len(mode.point) // len(batch)
        key = streams.fold(batch.key[:, None], np.arange(nodes)).reshape(-1, 2)
        found = sample_around(posterior, mode, self.problem.targets, key, max(points // nodes, 32))
        is_usable = mode.converged & np.isfinite(found.log_mass)
        return batches.regrouped(
            found._replace(
                weight=np.where(is_usable[:, None], found.weight, 0),
                log_mass=np.where(is_usable, found.log_mass, -np.inf),
            ),
            nodes,
        )

    def _by_engine(
        self, batch: Batch, numbers: PriorNumbers, found: Weighted, shares: Array
    ) -> Analysis:
        """An importance sampler takes the nodes' points, with these shares, as its own."""
        if not isinstance(self.inner.engine, Importance):
            return self.inner(batch, numbers)
        linked = [x.reshape(len(batch), -1) for x in found.linked]
        weight = (shares[..., None] * found.weight).reshape(len(batch), -1)
        return self.inner(batch, numbers, Points(linked, weight))

    def _hierarchical(self, batch: Batch, rule: Rule) -> tuple[Analysis, Array]:
        """The rule moves to where the data put the weight, until enough nodes have a share."""

        def moved(index: np.ndarray, rule: Rule, logs: Array) -> tuple[Rule, np.ndarray]:
            rule = rule.moved(logs)
            return rule, self._by_laplace(batch.take(index), rule)

        logs = self._by_laplace(batch, rule)
        for _ in range(_MOST_MOVES):
            is_due = rule.is_too_coarse(logs, 2) & np.isfinite(logs).any(axis=1)
            given = (np.arange(len(batch)), rule, logs)
            rule, logs = batches.revised((rule, logs), is_due, moved, *given)
        values = self._values(rule)
        numbers = self._mixture(values, rule.log_weights)
        is_rough = rule.is_too_coarse(logs, 8)
        if not isinstance(self.inner.engine, Importance):
            return self.inner(batch, numbers), is_rough
        found = self._sampled(batch, values, _POINTS[self.is_thorough])
        shares = shares_of(rule.log_weights + found.log_mass)
        return self._by_engine(batch, numbers, found, shares), is_rough | _is_uneven(found, shares)

    def _expected(self, batch: Batch, rule: Rule) -> tuple[Analysis, Array]:
        """With each weight divided by M, the posterior is the mixture of the nodes' posteriors."""
        values = self._values(rule)
        found = self._sampled(batch, values, _POINTS[self.is_thorough])
        is_usable = np.isfinite(found.log_mass)
        shares = shares_of(np.where(is_usable, rule.log_weights, -np.inf))
        log_weights = np.where(is_usable, rule.log_weights - found.log_mass, -np.inf)
        analysis = self._by_engine(batch, self._mixture(values, log_weights), found, shares)
        estimates = dict(analysis.estimates)
        for loss, own in self.inner.positions.items():
            value = self._mean_estimate(batch, found, shares, loss)[:, own]
            value = np.hstack([value, estimates[loss.name].value[:, len(own) :]])  # Unseen lives.
            exists = ~np.isnan(estimates[loss.name].value)
            se = estimates[loss.name].se
            estimates[loss.name] = Estimates(np.where(exists, value, np.nan), se)
        is_rough = _is_uneven(found, shares_of(rule.log_weights))
        return analysis._replace(estimates=estimates), is_rough

    def _mean_estimate(self, batch: Batch, found: Weighted, shares: Array, loss: Loss) -> Array:
        """The mean of d(h), by sample and target."""
        is_balanced = loss.weight is not None
        at_maximum = solve_batch(self.problem, batch).estimate[:, None] if is_balanced else np.nan
        pairs = zip(self.problem.targets, found.linked, strict=True)
        by_node = np.stack([_estimates(loss, x.range, own, found.weight) for x, own in pairs], -1)
        by_node = np.where(shares[..., None] > 0, loss.balanced(by_node, at_maximum), 0)
        return np.einsum("snt,sn->st", by_node, shares)

    def _nearer_the_peak(self, batch: Batch, start: Array) -> _Empirical:
        """One sample gives M only near its own h, so a far peak is approached a step at a time."""
        values = {name: own[:, None] for name, own in self.open.unlinked(start.T).items()}
        found = batches.flattened(
            self._sampled(batch, values, _POINTS_AT_ONE_NODE[self.is_thorough])
        )
        heaviest = np.argmax(found.weight, axis=1)[:, None]
        parameters: list[Array] = []
        for i, _ in self.open.by_position:
            x = self.problem.targets[i].range.unlink(found.linked[i])
            parameters.append(np.where(found.weight > 0, x, np.take_along_axis(x, heaviest, 1)))
        log_weight = np.log(found.weight) - self.open.log_density(parameters, start.T[..., None])
        is_log = tuple(not allowed.is_real for allowed in self.open.ranges)
        peak = maximise([_LogMarginal(self.open, parameters, log_weight)], start, is_log, 100)
        point = np.where(is_log, np.clip(peak.point, -30, 30), peak.point)
        shares = shares_of(log_weight + self.open.log_density(parameters, point.T[..., None]))
        has_settled = 1 / total(shares**2) >= found.effective_size / 2
        share = np.where(has_settled, 1, 1 / np.maximum(largest(peak.travel), 1))[:, None]
        return _Empirical(start + share * (point - start), peak.converged, has_settled)

    def _empirical(self, batch: Batch, rule: Rule) -> tuple[Analysis, Array]:
        """A search that runs to a finite end of the range has its maximum there."""

        def nearer(index: np.ndarray, point: Array) -> _Empirical:
            return self._nearer_the_peak(batch.take(index), point)

        best = np.argmax(self._by_laplace(batch, rule), axis=1)
        pairs = zip(
            self.open.ranges, batches.chosen(self._values(rule), best).values(), strict=True
        )
        start = np.stack([allowed.link(own) for allowed, own in pairs], axis=1)
        found = self._nearer_the_peak(batch, start)
        for _ in range(_MOST_REDRAWS):
            given = (np.arange(len(batch)), found.point)
            found = batches.revised(found, ~found.has_settled, nearer, *given)
        has_low, has_high = np.array([(x.has_low, x.has_high) for x in self.open.ranges]).T
        travel = found.point - start
        is_endless = np.where(travel > 0, ~has_high, ~has_low) & (np.abs(travel) > 5)
        runs_off = ~(found.is_inside & found.has_settled) & is_endless.any(axis=1)

        values = self.open.unlinked(found.point.T)
        arguments = list(self.priors.numbers(len(batch)).arguments)
        for position, prior in self.open.by_position:
            arguments[position] = tuple(x + np.zeros(len(batch)) for x in prior.at(values))
        analysis = self.inner(batch, PriorNumbers(tuple(arguments)))
        chosen = {f"hyperparameter.{name}": own for name, own in values.items()}
        analysis = analysis._replace(
            status=np.where(runs_off, Status.NO_EMPIRICAL_PRIOR, analysis.status),
            diagnostics={**analysis.diagnostics, **chosen},
        )
        return analysis, ~found.has_settled


def _is_uneven(found: Weighted, shares: Array) -> Array:
    """Whether nodes whose points say little of them have more than a hundredth of the weight."""
    is_poor = ~(found.effective_size >= _LEAST_SHARE * found.weight.shape[-1])
    return ~(total(is_poor * shares) < 0.01)


def _estimates(loss: Loss, link: Range, x: Array, weight: Array) -> Float[Array, "samples nodes"]:
    if loss.kind == "median":
        medians = weighted_points.medians(*batches.flattened((x, weight)))
        return link.unlink(medians).reshape(weight.shape[:2])
    if loss.kind == "mean":
        return total(np.where(weight > 0, weight * link.unlink(x), 0))
    value = -log_sum(np.where(weight > 0, loss.log_term(link, x) + np.log(weight), -np.inf))
    return np.exp(value / loss.argument) if loss.kind == "entropy" else value / loss.argument
