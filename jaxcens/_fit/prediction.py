"""Predictions from a Bayesian fit."""

from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.arrays import Array
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.lazy import lax
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.kernels import compiled
from jaxcens._fit.result import Fitted
from jaxcens._methods.bayes.predictive import Predictive
from jaxcens._models.rows import Rows


@compiled(optimisation=Optimisation.SOME)
def _evaluate(what: str, predictive: Predictive, typical: Array, x: Array) -> Array:
    if what == "quantile":
        return predictive.quantiles(x, typical)
    return lax.map(getattr(predictive, what), x)


def survivors_of(rows: Rows) -> int:
    """The units still running when the test ended."""
    return int((rows.leaving - rows.failed)[rows.time == rows.duration].sum())


class Prediction:
    """The predictive distribution of one failure time."""

    def __init__(
        self, fit: Fitted, survivors: bool, order: int | None, arm: str, among: int | None = None
    ) -> None:
        fit.require("prediction", "has_posterior")
        fit.require_every_cause("prediction")
        if among is not None and survivors:
            raise InputError("among asks about new units, and survivors about old ones. Keep one.")
        survivors = survivors or (order is not None and among is None)
        structure = fit.structure
        rows = fit.data.rows
        if arm == "use" and not survivors and not structure.arms:
            if any(value is None for _, value in structure.use):
                raise InputError(
                    "a new unit is taken at the use condition. "
                    "Give use, or name an arm of the data."
                )
            covariates = structure.at()
        else:
            strata = {stratum.label or "use": stratum for stratum in fit.data.strata()}
            stratum = strata[checks.choice("arm", arm, strata)]
            rows = stratum.rows
            covariates = stratum.covariates(structure.conditions)
            if structure.arms and not survivors:
                covariates = structure.at(stratum.arm)
        if survivors and not survivors_of(rows):
            raise NoAnswerError("no unit was still running when the test ended.")
        units = 1
        if among is not None:
            units = checks.whole("among", among, 1, limits.UNITS)
        elif order is not None:
            units = survivors_of(rows)
        self._fit = fit
        self._end = np.float64(rows.duration)
        self._predictive = Predictive(
            structure=structure,
            covariates=covariates,
            params=dict(fit.details.params),
            weight=fit.details.weight,
            age=self._end if survivors else None,
            order=checks.whole("order", 1 if order is None else order, 1, units),
            units=np.float64(units),
        )

    def _at(self, what: str, x: Any) -> Any:
        x = np.asarray(x, float)
        with self._fit.on_device():
            return _evaluate(what, self._predictive, np.asarray(self._end), x.ravel()).reshape(
                x.shape
            )[()]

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
    names = {"use": "survivor_lifetime", "accelerated": "accelerated_survivor_lifetime"}
    rows = []
    for stratum in fit.data.strata():
        arm = stratum.label or "use"
        if survivors_of(stratum.rows):
            target = names.get(arm, f"survivor_lifetime.{arm}")
            rows += _rows(fit, target, Prediction(fit, True, None, arm))
    return rows


def future_rows(fit: Fitted, order: int, among: int) -> list[dict[str, Any]]:
    """Prediction bounds for one failure in a new sample."""
    name = f"failure({order}, {among})"
    targets = {"use": name}
    if fit.structure.arms:
        targets = {stratum.label: f"{name}.{stratum.label}" for stratum in fit.data.strata()}
    return [
        row
        for arm, target in targets.items()
        for row in _rows(fit, target, Prediction(fit, False, order, arm, among))
    ]


def _rows(fit: Fitted, target: str, prediction: Prediction) -> list[dict[str, Any]]:
    rows = []
    for level, two_sided in zip(fit.levels, fit.context.levels, strict=True):
        lower, upper = prediction.interval(two_sided)
        ends = {
            "lower": fit.structure.family.earliest if fit.bound == "upper" else lower,
            "upper": np.inf if fit.bound == "lower" else upper,
        }
        rows.append({"target": target, "procedure": "prediction", "level": level, **ends})
    return rows
