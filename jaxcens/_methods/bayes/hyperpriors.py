"""Priors whose numbers are names, each with a hyperprior.

Let d(h) be the Bayes estimate at the hyperparameters h, and M(h) the marginal likelihood.

================  ===========================================================================
``hierarchical``  The Bayes estimate under the prior averaged over h
``expected``      The mean of d(h) under the hyperprior (E-Bayes, Han 2007). Its intervals are
                  those of the same mixture of posteriors
``empirical``     d at the h that maximises M within the hyperprior's range
================  ===========================================================================

A quadrature rule turns the hyperprior into weighted *nodes*, and the prior into their mixture. One
importance sample of that posterior then gives M and d at every h, by new weights alone.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array, Float, xp
from jaxcens._base.errors import InputError, quoted
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._families.parameters import Range
from jaxcens._families.priors import FORMS, KINDS, Prior
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Estimates
from jaxcens._methods.bayes.engines import weighted_points
from jaxcens._methods.bayes.engines.importance import points_of
from jaxcens._methods.bayes.exploration import explore
from jaxcens._methods.bayes.losses import Loss
from jaxcens._methods.bayes.priors import PriorNumbers, Priors
from jaxcens._methods.bayes.result import Points
from jaxcens._methods.likelihood.solution import solve_batch
from jaxcens._numerics.derivatives import Point
from jaxcens._numerics.elementary import log, total
from jaxcens._numerics.newton import maximise
from jaxcens._numerics.sobol import sobol_points

COMBINATIONS = ("expected", "hierarchical", "empirical")
MOST_HYPERPARAMETERS = 8
_NODES_BY_AXIS = {1: (24, 96), 2: (10, 24), 3: (5, 8), 4: (4, 5)}
"""By the number of hyperparameters: in a study, and in a single fit."""
_SOBOL_NODES = (256, 1024)
_POINTS = (512, 4096)
_NUMBERS_AT_ONCE = 2**22
_FEWEST_POINTS = 40
_FEWEST_NODES = 2.5
_MOST_BALANCINGS = 6


@dataclass(frozen=True)
class OpenPrior:
    """A prior such as ``gamma(a, 2)``, of whose arguments some are names."""

    kind: str
    arguments: tuple[float | str, ...]

    @classmethod
    def parse(cls, given: Any) -> "OpenPrior | None":
        """It is None unless the text has a name among its arguments."""
        match = (
            re.fullmatch(r"\s*(\w+)\s*\(([^()]*)\)\s*", given) if isinstance(given, str) else None
        )
        words = [word.strip() for word in match[2].split(",")] if match else []
        is_name = [word.isidentifier() and word.lower() not in ("inf", "nan") for word in words]
        if match is None or not any(is_name):
            return None
        trial = ", ".join(
            "1" if named else word for word, named in zip(words, is_name, strict=True)
        )
        kind, numbers = checks.call("prior", f"{match[1]}({trial})", FORMS)
        if KINDS[kind].support is None:
            raise InputError(
                f"the ends of {quoted(given)} must be numbers, since they set a parameter's range."
            )
        triples = zip(words, numbers, is_name, strict=True)
        return cls(kind, tuple(word if named else number for word, number, named in triples))

    @property
    def names(self) -> list[str]:
        return [x for x in self.arguments if isinstance(x, str)]

    def at(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(values[x] if isinstance(x, str) else x for x in self.arguments)

    def closed(self, values: Mapping[str, float]) -> Prior:
        return Prior.parse(checks.call_text(self.kind, self.at(values)))

    @property
    def label(self) -> str:
        return str(self)

    def __str__(self) -> str:
        words = (x if isinstance(x, str) else checks.number_text(x) for x in self.arguments)
        return f"{self.kind}({', '.join(words)})"


def nodes_of(
    hyperpriors: Mapping[str, Prior], is_single: bool
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """A Gauss-Legendre rule in each hyperprior's probability, or Sobol points for very many."""
    size = len(hyperpriors)
    if size in _NODES_BY_AXIS:
        x, weight = np.polynomial.legendre.leggauss(_NODES_BY_AXIS[size][is_single])
        shares = np.stack(np.meshgrid(*[(x + 1) / 2] * size, indexing="ij")).reshape(size, -1)
        weights = reduce(np.multiply.outer, [weight / 2] * size).ravel()
    else:
        count = _SOBOL_NODES[is_single]
        shares = sobol_points(count, size, [None])[0].T + 0.5 / count
        weights = np.full(count, 1 / count)
    pairs = zip(hyperpriors.items(), shares, strict=True)
    return {name: prior.quantile(own) for (name, prior), own in pairs}, weights


@dataclass(frozen=True)
class _OpenPriors:
    by_position: tuple[tuple[int, OpenPrior], ...]
    names: tuple[str, ...]
    ranges: tuple[Range, ...]
    """Of the hyperparameters."""

    def log_density(self, values: list[Array], hyperparameters: Mapping[str, Any]) -> Array:
        """``values`` has those of each parameter that has an open prior."""
        terms = (
            Prior(prior.kind).log_density(x, log(x), prior.at(hyperparameters))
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
    """Without the prior."""

    def __call__(self, point: Point) -> Array:
        terms = self.log_weight + self.priors.log_density(self.values, self.priors.unlinked(point))
        largest = xp.max(terms)
        return largest + log(total(xp.exp(terms - largest)))


class _Reweighted(NamedTuple):
    points: Points
    marginal: _LogMarginal
    log_marginals: Float[Array, "samples nodes"]
    weights: Float[Array, "samples nodes points"]
    """Those of each node's posterior."""

    @property
    def effective_sizes(self) -> Array:
        return 1 / total(self.weights**2)


def _log_sum(logs: Array, axis: int) -> np.ndarray:
    largest = np.max(logs, axis=axis, keepdims=True)
    return np.squeeze(largest, axis) + np.log(np.sum(np.exp(logs - largest), axis=axis))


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
        is_single: bool,
    ) -> None:
        self.inner = inner
        self.priors = priors
        self.problem = priors.problem
        self.combine = combine
        self.is_single = is_single
        supports = tuple(prior.support for prior in hyperpriors.values())
        self.open = _OpenPriors(tuple(open_priors.items()), tuple(hyperpriors), supports)
        self.nodes, self.weights = nodes_of(hyperpriors, is_single)
        chosen = self.open.names if combine == "empirical" else ()
        diagnostics = (*inner.layout.diagnostics, *(f"hyperparameter.{name}" for name in chosen))
        self.layout = replace(inner.layout, diagnostics=diagnostics)
        self.evaluations = inner.evaluations * (1 + len(self.weights) / 30) + _POINTS[is_single]

    def __call__(self, batch: Batch) -> Analysis:
        size = max(_NUMBERS_AT_ONCE // (len(self.weights) * _POINTS[self.is_single]), 1)
        size = 4 * size if self.combine == "hierarchical" else size
        if len(batch) <= size:
            return self._analysis(batch)
        pieces = (batch.take(slice(start, start + size)) for start in range(0, len(batch), size))
        return batches.joined([self._analysis(piece)._replace(details=None) for piece in pieces])

    def _mixture(self, log_weights: np.ndarray) -> PriorNumbers:
        mixed = {
            position: tuple(np.broadcast_to(x, log_weights.shape) for x in prior.at(self.nodes))
            for position, prior in self.open.by_position
        }
        return PriorNumbers(self.priors.numbers(len(log_weights)).arguments, mixed, log_weights)

    def _reweighted(self, batch: Batch, log_weights: np.ndarray) -> _Reweighted:
        found = explore(self.priors, self._mixture(log_weights), (), batch, False, False)
        points = points_of(self.problem.targets, found, batch.key, _POINTS[self.is_single])
        targets = self.problem.targets
        values = [targets[i].range.unlink(points.linked[i]) for i, _ in self.open.by_position]
        nodes = {name: own[:, None] for name, own in self.nodes.items()}
        by_node = self.open.log_density([x[:, None] for x in values], nodes)
        log_weight = np.log(points.weight) - _log_sum(by_node + log_weights[..., None], axis=1)
        is_usable = np.isfinite(log_weight)
        log_weight = np.where(is_usable, log_weight, -np.inf)
        logs = np.where(is_usable[:, None], by_node + log_weight[:, None], -np.inf)
        log_marginals = _log_sum(logs, axis=2)
        heaviest = np.argmax(log_weight, axis=1)[:, None]
        values = [np.where(is_usable, x, np.take_along_axis(x, heaviest, 1)) for x in values]
        marginal = _LogMarginal(self.open, values, log_weight)
        return _Reweighted(points, marginal, log_marginals, np.exp(logs - log_marginals[..., None]))

    def _analysis(self, batch: Batch) -> Analysis:
        log_weights = np.log(self.weights) + np.zeros((len(batch), 1))
        if self.combine == "hierarchical" and "doubtful" not in self.layout.diagnostics:
            return self.inner(batch, self._mixture(log_weights))
        found = self._reweighted(batch, log_weights)
        by_combination: dict[str, Callable[..., tuple[Analysis, Array]]] = {
            "hierarchical": self._hierarchical,
            "expected": self._expected,
            "empirical": self._empirical,
        }
        analysis, is_rough = by_combination[self.combine](batch, found, log_weights)
        doubtful = (analysis.diagnostics["doubtful"] > 0) | is_rough
        return analysis._replace(
            diagnostics={**analysis.diagnostics, "doubtful": doubtful},
            events={**analysis.events, "rough_hyperprior": is_rough & (analysis.status == 0)},
        )

    def _hierarchical(
        self, batch: Batch, found: _Reweighted, log_weights: np.ndarray
    ) -> tuple[Analysis, Array]:
        """The rule is too coarse if the data put nearly all the weight on a few of its nodes."""
        logs = log_weights + found.log_marginals
        nodes_in_effect = 1 / total(np.exp(2 * (logs - _log_sum(logs, axis=1)[:, None])))
        is_rough = ~(nodes_in_effect >= _FEWEST_NODES ** min(len(self.nodes), 2))
        return self.inner(batch, self._mixture(log_weights)), is_rough

    def _expected(
        self, batch: Batch, found: _Reweighted, log_weights: np.ndarray
    ) -> tuple[Analysis, Array]:
        """With each weight divided by M, the posterior is the mixture of the nodes' posteriors.

        A sample whose points miss some of those is drawn again under the newest such weights.
        """

        def is_uneven(found: _Reweighted) -> Array:
            return ~((found.effective_sizes < _FEWEST_POINTS) @ self.weights < 1e-3)

        def again(index: np.ndarray, log_marginals: np.ndarray) -> _Reweighted:
            return self._reweighted(batch.take(index), np.log(self.weights) - log_marginals)

        for number in range(_MOST_BALANCINGS):
            is_due = is_uneven(found) | (self.is_single and number == 0)
            is_due = is_due & np.isfinite(found.log_marginals).all(axis=1)
            found = batches.revised(
                found, is_due, again, np.arange(len(batch)), found.log_marginals
            )
        analysis = self.inner(batch, self._mixture(log_weights - found.log_marginals))
        estimates = dict(analysis.estimates)
        for loss, own in self.inner.positions.items():
            if loss.kind != "mean":  # The mean of the means is that of the mixture.
                value = self._mean_estimate(batch, found, loss)[:, own]
                exists = ~np.isnan(estimates[loss.name].value)
                estimates[loss.name] = Estimates.without_errors(np.where(exists, value, np.nan))
        return analysis._replace(estimates=estimates), is_uneven(found)

    def _mean_estimate(self, batch: Batch, found: _Reweighted, loss: Loss) -> Array:
        """The mean of d(h), by sample and target."""
        targets = self.problem.targets
        is_balanced = loss.weight is not None
        at_maximum = solve_batch(self.problem, batch).estimate[:, None] if is_balanced else np.nan
        pairs = zip(targets, found.points.linked, strict=True)
        by_node = [_estimates(loss, target.range, x, found.weights) for target, x in pairs]
        return np.einsum(
            "snt,n->st", loss.balanced(np.stack(by_node, -1), at_maximum), self.weights
        )

    def _empirical(self, batch: Batch, found: _Reweighted, _: np.ndarray) -> tuple[Analysis, Array]:
        """A search that runs to a finite end of the range has its maximum there."""
        best = np.argmax(np.nan_to_num(found.log_marginals, nan=-np.inf), axis=1)
        pairs = list(zip(self.open.ranges, self.nodes.values(), strict=True))
        start = np.stack([allowed.link(own[best]) for allowed, own in pairs], axis=1)
        is_log = tuple(not allowed.is_real for allowed in self.open.ranges)
        peak = maximise([found.marginal], start, is_log, 100)
        values = self.open.unlinked(np.where(is_log, np.clip(peak.point, -30, 30), peak.point).T)
        has_low, has_high = np.array([(x.has_low, x.has_high) for x in self.open.ranges]).T
        is_endless = np.where(peak.travel > 0, ~has_high, ~has_low) & (np.abs(peak.travel) > 5)
        runs_off = ~peak.converged & is_endless.any(axis=1)
        arguments = list(self.priors.numbers(len(batch)).arguments)
        for position, prior in self.open.by_position:
            arguments[position] = tuple(x + np.zeros(len(batch)) for x in prior.at(values))
        analysis = self.inner(batch, PriorNumbers(tuple(arguments)))
        by_sample = {name: own[:, None] for name, own in values.items()}
        logs = found.marginal.log_weight + self.open.log_density(found.marginal.values, by_sample)
        size = 1 / total(np.exp(2 * (logs - _log_sum(logs, axis=1)[:, None])))
        chosen = {f"hyperparameter.{name}": own for name, own in values.items()}
        analysis = analysis._replace(
            status=np.where(runs_off, Status.NO_EMPIRICAL_PRIOR, analysis.status),
            diagnostics={**analysis.diagnostics, **chosen},
        )
        return analysis, ~(size >= _FEWEST_POINTS)


def _estimates(
    loss: Loss, link: Range, x: Float[Array, "samples points"], weights: Array
) -> Float[Array, "samples nodes"]:
    if loss.kind == "median":
        return link.unlink(weighted_points.medians(x, weights))
    is_used = weights.any(axis=1)
    logs = np.where(is_used, loss.log_term(link, x), -np.inf)
    largest = np.max(logs, axis=1, keepdims=True)
    value = -(largest + np.log(np.einsum("snp,sp->sn", weights, np.exp(logs - largest))))
    return np.exp(value / loss.argument) if loss.kind == "entropy" else value / loss.argument
