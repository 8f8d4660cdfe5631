"""Optimality criteria, from the observed information I at the maximum-likelihood estimate.

With V the inverse of I in the family's own free parameters, ``trace`` is tr V (A-optimality),
``det`` is det V (D), ``information_trace`` is tr I (F), and ``variance(TARGET)`` is g' V g.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array, Float
from jaxcens._base.errors import InputError, place
from jaxcens._base.spelling import usual_name
from jaxcens._methods.analysis import Analyser, Analysis, Batch, ResultLayout
from jaxcens._methods.likelihood.solution import solve_batch, targets_at
from jaxcens._methods.method import Context, Method, Needs
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._models.target_names import one_target
from jaxcens._models.targets import Target

PROCEDURE = "criteria"
LARGER_IS_BETTER = ("information_trace",)
_OF_MATRIX = ("trace", "det", "information_trace")
_VARIANCE = re.compile(r"\s*variance\s*\((.+)\)\s*")


def of_covariance(name: str, covariance: Float[Array, "... k k"]) -> np.ndarray:
    """The parameters may differ greatly in size, so the matrix is scaled first."""
    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    if name == "trace":
        return np.sum(variances, axis=-1)
    correlation = covariance / np.sqrt(variances[..., None] * variances[..., None, :])
    is_known = np.isfinite(correlation).all(axis=(-2, -1))
    correlation = np.where(is_known[..., None, None], correlation, np.eye(variances.shape[-1]))
    if name == "det":
        value = np.linalg.det(correlation) * np.prod(variances, axis=-1)
    else:
        inverse = np.linalg.pinv(correlation, hermitian=True)
        value = np.sum(np.diagonal(inverse, axis1=-2, axis2=-1) / variances, axis=-1)
    return np.where(is_known, value, np.nan)


@dataclass(frozen=True, eq=False)
class _CriteriaAnalyser(Analyser):
    problem: Problem
    layout: ResultLayout
    targets: Mapping[str, Target]
    seeks_maximum = True

    def __call__(self, batch: Batch) -> Analysis:
        fit = solve_batch(self.problem, batch)
        values = {name: of_covariance(name, fit.errors.covariance) for name in _OF_MATRIX}
        if self.targets:
            targets = (*self.problem.parameters, *self.targets.values())
            linked, gradient, _ = targets_at(fit.likelihood.coordinates, targets, fit.point)
            errors = fit.maximum.factor.standard_errors(gradient)
            for i, (name, target) in enumerate(self.targets.items(), len(self.problem.free)):
                variance = (errors[:, i] * target.range.unlink_slope(linked[:, i])) ** 2
                values[name] = np.where(fit.pinned.any(axis=-1), np.nan, variance)
        return Analysis(fit.maximum.status, {}, diagnostics=values)


class Criteria(Method):
    """It is no method that users state. A study or a fit adds it for its ``criteria``."""

    kind = PROCEDURE
    title = "Criteria"
    needs = Needs(maximum=True)
    fits_model = False
    scores_targets = False

    def __init__(self, criteria: Sequence[str]) -> None:
        names = []
        for given in checks.several(criteria):
            match = _VARIANCE.fullmatch(given) if isinstance(given, str) else None
            if match is not None:
                names.append(f"variance({match[1].strip()})")
            else:
                valid = (*_OF_MATRIX, "variance(TARGET)")
                names.append(checks.choice("criterion", usual_name(given, _OF_MATRIX), valid))
        self.criteria = tuple(dict.fromkeys(names))

    def targets(self, problem: Problem) -> dict[str, Target]:
        """By criterion, for those that have one."""
        found = {}
        for name in self.criteria:
            if match := _VARIANCE.fullmatch(name):
                with place(f"the criterion {name}"):
                    found[name] = one_target(
                        match[1], problem.structure, problem.free, problem.targets
                    )
        return found

    def check(self, problem: Problem, form: SampleForm) -> None:
        problem.require_free()
        if problem.thresholds:
            raise InputError(
                "a free threshold has no Fisher information, and so no criteria. Fix it."
            )
        self.targets(problem)

    def settings(self) -> dict[str, Any]:
        return {"kind": self.kind, "criteria": list(self.criteria)}

    def prepare(self, context: Context) -> Analyser:
        layout = ResultLayout(diagnostics=self.criteria, procedure=PROCEDURE)
        return _CriteriaAnalyser(context.problem, layout, self.targets(context.problem))
