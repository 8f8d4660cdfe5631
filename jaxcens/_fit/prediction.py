"""Predictions from a Bayesian fit."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxcens._base import checks
from jaxcens._base.deferred import Array
from jaxcens._base.errors import NoAnswerError
from jaxcens._bayes.predictive import Predictive
from jaxcens._engine.executor import kernel
from jaxcens._engine.programs import Level
from jaxcens._families.law import Law, Time
from jaxcens._sample import ARMS, Sample, arms_of

if TYPE_CHECKING:
    from jaxcens._fit.result import Fit


@kernel(static=4, level=Level.BRISK)
def _evaluate(what: str, law: Law, accelerated: bool, order: int, data: tuple[Any, ...], x: Array) -> Array:
    params, weight, age, units, last = data
    predictive = Predictive(law, params, weight, accelerated, age, order, units)
    if what == "quantile":
        return predictive.quantiles(x, law.to_axis(Time.of(last)))
    return jax.lax.map(getattr(predictive, what), x)


def survivors_of(arm: Sample) -> int:
    """The units still running when the test ended."""
    return int((arm.leaving - arm.failed)[arm.time == arm.duration].sum())


class Prediction:
    """The predictive law of one failure time."""

    def __init__(self, fit: "Fit", survivors: bool, order: int | None, arm: str) -> None:
        arms = arms_of(fit.sample)
        index = ARMS.index(checks.choice("arm", arm, ARMS[: len(arms)]))
        end, running, units = arms[index].duration, survivors_of(arms[index]), 1
        survivors = survivors or order is not None
        if survivors and not running:
            raise NoAnswerError("no unit was still running when the test ended.")
        if order is not None:
            order, units = checks.whole("order", order, 1, running), running
        self._executor = fit._executor
        self._static = fit.family._law, index == 1, order or 1
        self._data = fit._details.params, fit._details.weight, end if survivors else None, np.float64(units), end

    def _at(self, what: str, x: Any) -> Any:
        x = np.asarray(x, float)
        with self._executor.active():
            return np.asarray(_evaluate(what, *self._static, self._data, x.ravel())).reshape(x.shape)[()]

    def survival(self, t: Any) -> Any:
        return np.clip(1 - self._at("cdf", t), 0, 1)

    def density(self, t: Any) -> Any:
        return self._at("density", t)

    def quantile(self, p: Any) -> Any:
        for value in np.ravel(p):
            checks.number("p", value, 0, 1)
        return self._at("quantile", p)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Equal-tail bounds."""
        level = checks.number("level", level, 0, 1)
        lower, upper = self.quantile([(1 - level) / 2, (1 + level) / 2])
        return float(lower), float(upper)
