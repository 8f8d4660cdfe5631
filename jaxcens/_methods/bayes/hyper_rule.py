"""Nodes and weights for an integral over the hyperparameters.

Each hyperparameter is measured by the logit u of its probability under the hyperprior. Equal steps
in u reach far into the corners of a wide hyperprior, where the data may put all the weight. Up to
two hyperparameters get the trapezoid rule, and more get Sobol points.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float
from jaxcens._numerics.elementary import logit, softplus
from jaxcens._numerics.sobol import sobol_points

_NODES_BY_AXIS = {1: (32, 128), 2: (16, 32)}
"""The key is the number of hyperparameters, and the pair is for a study and for a single fit."""
_SOBOL_NODES = (512, 4096)
REACH = 20.0
_BEND = 6.0
"""The steps grow in proportion to u from about here on."""
_SOBOL_SPREAD = 1.5
_LOGISTIC_SD = np.pi / 3**0.5
_NARROWING = 0.15
"""A rule that moves to the weight shrinks by at most this factor at a time."""


def _log_logistic(u: Array) -> np.ndarray:
    return np.asarray(np.sum(u - 2 * softplus(u), axis=-1))


@cache
def _standard_rule(size: int, is_thorough: bool) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, and the log of the volume that each stands for."""
    if size not in _NODES_BY_AXIS:
        count = _SOBOL_NODES[is_thorough]
        nodes = np.asarray(logit(sobol_points(count, size, [None])[0] + 0.5 / count))
        return _SOBOL_SPREAD * nodes, -_log_logistic(nodes)
    steps = np.arcsinh(REACH / _BEND) * np.linspace(-1, 1, _NODES_BY_AXIS[size][is_thorough])
    grid = np.stack(np.meshgrid(*[steps] * size, indexing="ij"), axis=-1).reshape(-1, size)
    return _BEND * np.sinh(grid), np.sum(np.log(np.cosh(grid)), axis=-1)


def log_sum(logs: Array, axis: int = -1) -> np.ndarray:
    largest = np.nan_to_num(np.max(logs, axis=axis, keepdims=True), neginf=0)
    return np.squeeze(largest, axis) + np.log(np.sum(np.exp(logs - largest), axis=axis))


def shares_of(logs: Array) -> np.ndarray:
    """The shares add up to 1 along the last axis."""
    return np.asarray(np.exp(logs - log_sum(logs)[..., None]))


class Rule(NamedTuple):
    """The standard rule, moved and stretched for each sample."""

    is_thorough: bool
    centre: Float[Array, "samples size"]
    root: Float[Array, "samples size size"]

    @classmethod
    def over_hyperprior(cls, count: int, size: int, is_thorough: bool) -> "Rule":
        return cls(is_thorough, np.zeros((count, size)), np.tile(np.eye(size), (count, 1, 1)))

    @property
    def nodes(self) -> Float[np.ndarray, "samples nodes size"]:
        standard, _ = _standard_rule(self.centre.shape[1], self.is_thorough)
        return np.asarray(self.centre[:, None] + standard @ np.swapaxes(self.root, 1, 2))

    @property
    def log_weights(self) -> Float[np.ndarray, "samples nodes"]:
        """The log weights under the hyperprior, up to a constant."""
        return _standard_rule(self.centre.shape[1], self.is_thorough)[1] + _log_logistic(self.nodes)

    def is_too_coarse(self, log_marginals: Array, times: float) -> Array:
        """Whether the data leave so many times fewer nodes in effect than the hyperprior has."""
        usual = Rule.over_hyperprior(1, self.centre.shape[1], self.is_thorough).log_weights
        squares = np.sum(shares_of(self.log_weights + log_marginals) ** 2, axis=-1)
        return ~(squares < times * np.sum(shares_of(usual) ** 2))

    def moved(self, log_marginals: Array) -> "Rule":
        """The rule, moved to the mean and the spread of the hyperparameters' posterior."""
        nodes = self.nodes
        shares = np.nan_to_num(shares_of(self.log_weights + log_marginals))[..., None]
        centre = np.sum(shares * nodes, axis=1)
        offsets = (nodes - centre[:, None]) / _LOGISTIC_SD
        covariance = np.swapaxes(shares * offsets, 1, 2) @ offsets
        covariance += _NARROWING**2 * self.root @ np.swapaxes(self.root, 1, 2)
        return Rule(self.is_thorough, centre, np.linalg.cholesky(covariance))
