"""Estimates from weighted points of a posterior, and whether the points can bear them.

Nothing here reads the family, so a CPU runs it in NumPy and an accelerator compiles it once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, xp
from jaxcens._families.parameters import Range
from jaxcens._methods.bayes.losses import Loss
from jaxcens._models.targets import Target
from jaxcens._models.unseen import Unseen
from jaxcens._numerics.elementary import log, total_product

_RIM_SHARE = 3e-3
_FEWEST_DRAWS = 10
_FEW_DRAWS = 100


@dataclass(frozen=True)
class Wanted:
    """The summaries that are asked for."""

    links: tuple[Range, ...]
    """The ranges of the targets."""
    losses: tuple[Loss, ...]
    intervals: tuple[str, ...]
    levels: tuple[float, ...]
    predicts: bool = False
    """Whether the points are needed afterwards, for a prediction."""

    @property
    def tails(self) -> np.ndarray:
        """The probabilities of the lower limits, and then of the upper ones."""
        levels = np.array(self.levels)
        return np.concatenate([(1 - levels) / 2, (1 + levels) / 2])

    @property
    def probabilities(self) -> np.ndarray:
        """Of the quantiles that are needed: any limits, and last any median."""
        limits = self.tails if "equal_tail" in self.intervals else np.zeros(0)
        has_median = any(loss.kind == "median" for loss in self.losses)
        return np.array([*limits, *([0.5] if has_median else [])])


@dataclass(frozen=True)
class Request:
    """What an engine is asked for."""

    targets: tuple[Target, ...]
    wanted: Wanted
    new_units: tuple[Target, ...]
    """The lifetimes to predict, if any."""
    unseen: tuple[Unseen, ...]
    is_thorough: bool
    """It has the meaning that it has in a ``Context``. The points are then kept."""


class Weights(NamedTuple):
    weight: Float[Array, "samples points"]
    """They add up to 1."""
    of_one_draw: Array | float | None = None
    """The weight of one draw behind each point. A grid has none."""
    draws: int = 0
    rim: Bool[Array, "samples points"] | None = None
    """Marks the points of a grid that hold next to no mass."""

    def average(self, terms: Array) -> Array:
        return total_product(self.weight, terms)

    def tamed(self, x: Array) -> Array:
        """A point without weight may hold any value, so it takes that of the heaviest point."""
        heaviest = xp.argmax(self.weight, axis=-1)[:, None]
        return xp.where(self.weight > 0, x, xp.take_along_axis(x, heaviest, axis=-1))

    def support(self, terms: Array, mean: Array) -> tuple[Array, Array]:
        """Whether the average of these positive terms is out of reach, and whether it is thin.

        On a grid the first means that the rim has a share in it. With draws, both mean that it
        rests, in effect, on few of them.
        """
        if self.rim is not None:
            share = self.average(self.rim * terms) / mean
            is_unreached = share > _RIM_SHARE + 10 * self.average(self.rim)
            return is_unreached, xp.zeros_like(is_unreached)
        assert self.of_one_draw is not None
        effective = 1 / total_product(self.weight * self.of_one_draw, (terms / mean[:, None]) ** 2)
        fewest = min(_FEWEST_DRAWS, 0.02 * self.draws)
        few = min(max(_FEW_DRAWS, 0.01 * self.draws), 0.1 * self.draws)
        return effective < fewest, effective < few


class Expectation(NamedTuple):
    value: Array
    sd: Array
    is_unreached: Array
    """It depends on a tail that the points do not reach."""
    is_thin: Array
    """It depends on few draws."""
    risk: Array


class Summary(NamedTuple):
    expectations: Expectation
    """The axes are the sample, the estimator and the target."""
    quantiles: Float[Array, "samples probabilities targets"]
    shortest: Float[Array, "samples ends targets"]
    """The lower limits by level, and then the upper ones."""


def expectation(loss: Loss, link: Range, x: Array, weights: Weights) -> tuple[Expectation, Array]:
    """The estimate of one target, which is ``tamed`` and on its link scale.

    The second result is the averaged terms.
    """
    found, terms = _without_risk(loss, link, x, weights)
    if not loss.with_risk:
        return found, terms
    values = link.unlink(x)
    estimate = found.value
    if loss.kind == "median":
        order = xp.argsort(x, axis=-1)
        below = xp.cumsum(xp.take_along_axis(weights.weight + xp.zeros_like(x), order, -1), axis=-1)
        middle = xp.take_along_axis(order, xp.argmax(below >= 0.5, axis=-1)[:, None], -1)
        estimate = xp.take_along_axis(values, middle, -1)[:, 0]
    return found._replace(risk=loss.risk(estimate, values, weights.average)), terms


def _without_risk(loss: Loss, link: Range, x: Array, weights: Weights) -> tuple[Expectation, Array]:
    unknown = xp.full_like(x[:, 0], np.nan)
    no = xp.zeros_like(unknown, bool)
    if loss.kind == "median":
        return Expectation(unknown, unknown, no, no, unknown), x
    if loss.kind == "mean":
        values = link.unlink(x)
        mean = weights.average(values)
        squares = (values - mean[:, None]) ** 2
        variance = weights.average(squares)
        if link.low != 0 or link.has_high:
            return Expectation(mean, xp.sqrt(variance), no, no, unknown), values
        if weights.rim is not None:
            variance = xp.where(weights.support(squares, variance)[0], np.nan, variance)
        return Expectation(mean, xp.sqrt(variance), *weights.support(values, mean), unknown), values

    logs = loss.log_term(link, x)
    largest = xp.max(logs, axis=-1)
    logs = logs - largest[:, None]
    terms = xp.exp(logs)
    mean = weights.average(terms)
    # Where the terms hardly vary, the logarithm of their mean is all rounding, and a series is not.
    first = weights.average(logs)
    series = first + (weights.average(logs * logs) - first**2) / 2
    value = -(largest + xp.where(first > -1e-5, series, log(mean))) / loss.argument
    value = xp.exp(value) if loss.kind == "entropy" else value
    return Expectation(value, unknown, *weights.support(terms, mean), unknown), terms


def stacked_expectations(
    found: Sequence[Sequence[Expectation]], count: int, targets: int
) -> Expectation:
    """Stack a list that runs by estimator and then by target."""
    if not found:
        return Expectation._make(
            np.zeros((count, 0, targets), kind) for kind in (float, float, bool, bool, float)
        )
    return Expectation._make(
        xp.stack([xp.stack([one[field] for one in row], axis=-1) for row in found], axis=1)
        for field in range(len(Expectation._fields))
    )


def expectations(wanted: Wanted, linked: Sequence[Array], weights: Weights) -> Expectation:
    pairs = list(zip(wanted.links, map(weights.tamed, linked), strict=True))
    found = [
        [expectation(loss, link, x, weights)[0] for link, x in pairs] for loss in wanted.losses
    ]
    return stacked_expectations(found, len(linked[0]), len(linked))
