"""Predictions from a Bayesian fit."""

from typing import Any

import jax
import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._engine.executor import kernel
from jaxcens._engine.programs import Level
from jaxcens._fit.curves import units_of
from jaxcens._fit.result import Fitted
from jaxcens._methods.bayes.predictive import Predictive
from jaxcens._methods.bayes.stated import Bayes
from jaxcens._models.sample import Rows
from jaxcens._models.structure import Structure


@kernel(static=3, level=Level.BRISK)
def _evaluate(what: str, structure: Structure, order: int, data: tuple[Any, ...], x: Array) -> Array:
    params, weight, units, age, count, last = data
    predictive = Predictive(lambda p: structure.life(p, units), params, weight, age, order, count)
    return predictive.quantiles(x, last) if what == "quantile" else jax.lax.map(getattr(predictive, what), x)


def survivors_of(rows: Rows) -> int:
    """The units still running when the test ended."""
    return int((rows.leaving - rows.failed)[rows.time == rows.duration].sum())


class Prediction:
    """The predictive law of one failure time."""

    def __init__(self, fit: Fitted, survivors: bool, order: int | None, arm: str, among: int | None = None) -> None:
        fit.require("prediction", Bayes)
        structure, groups = fit.structure, {group.label or "use": group for group in fit.data.groups()}
        if among is not None and survivors:
            raise InputError("among asks about new units, and survivors about old ones. Keep one.")
        survivors, count = survivors or (order is not None and among is None), 1
        if arm == "use" and not survivors and not structure.arms:
            if any(value is None for _, value in structure.use):
                raise InputError("a new unit is taken at the use condition. Give use, or name an arm of the data.")
            units, end = structure.in_use(), fit.data.rows.duration
        else:
            group = groups[checks.choice("arm", arm, groups)]
            units, end, running = units_of(structure, group), group.rows.duration, survivors_of(group.rows)
            if survivors and not running:
                raise NoAnswerError("no unit was still running when the test ended.")
            if survivors and order is not None:
                order, count = checks.whole("order", order, 1, running), running
            elif not survivors and structure.arms:
                units = structure.in_use(group.arm)
        if among is not None:
            count = checks.whole("among", among, 1, limits.UNITS)
            order = checks.whole("order", 1 if order is None else order, 1, count)
        self._on_device, self._static = fit.on_device, (structure, order or 1)
        self._data = fit.details.params, fit.details.weight, units, end if survivors else None, np.float64(count), end

    def _at(self, what: str, x: Any) -> Any:
        x = np.asarray(x, float)
        with self._on_device():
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


def survivor_rows(fit: Fitted) -> list[dict[str, Any]]:
    """Prediction bounds for a unit of each arm that was still running when the test ended."""
    rows = []
    for group in fit.data.groups():
        arm = group.label or "use"
        target = {"use": "survivor_lifetime", "accelerated": "accelerated_survivor_lifetime"}.get(arm)
        if survivors_of(group.rows):
            rows += _rows(fit, target or f"survivor_lifetime.{arm}", Prediction(fit, True, None, arm))
    return rows


def future_rows(fit: Fitted, order: int, among: int) -> list[dict[str, Any]]:
    """Prediction bounds for one failure in a new sample."""
    labels = [group.label for group in fit.data.groups()] if fit.structure.arms else ["use"]
    names = {arm: f"failure({order}, {among})" + f".{arm}" * bool(fit.structure.arms) for arm in labels}
    return [row for arm, name in names.items() for row in _rows(fit, name, Prediction(fit, False, order, arm, among))]


def _rows(fit: Fitted, target: str, prediction: Prediction) -> list[dict[str, Any]]:
    rows = []
    for level, both in zip(fit.levels, fit.context.levels, strict=True):
        ends = dict(zip(("lower", "upper"), prediction.interval(both), strict=True))
        ends |= {"lower": {"upper": np.inf}, "upper": {"lower": 0.0}}.get(str(fit.bound), {})
        rows.append({"target": target, "procedure": "prediction", "level": level, **ends})
    return rows
