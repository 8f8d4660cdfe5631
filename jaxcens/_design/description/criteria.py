"""The optimality criteria of a plan, from its expected information."""

import math
from typing import Any

import numpy as np

from jaxcens._base.errors import NoAnswerError
from jaxcens._design.description.describe import describe
from jaxcens._methods.criteria import of_covariance
from jaxcens._methods.problem import Problem
from jaxcens._models.model import Model
from jaxcens._plans.stated.plan import Plan


def expected_criteria(model: Model, plan: Plan, method: Any, problem: Problem) -> dict[str, float]:
    """Those of ``method``, wherever the information is exact."""
    if model.priors:
        return {}
    try:
        found = describe(model, plan)
        if not found.exact:
            return {}
        scale = np.outer(*[np.sqrt(np.diag(found.information))] * 2)
        covariance = np.linalg.inv(found.information / scale) / scale
    except (NoAnswerError, np.linalg.LinAlgError):
        return {}
    targets = method.targets(problem)
    values = {
        name: found.variance(targets[name]) if name in targets else of_covariance(name, covariance)
        for name in method.criteria
    }
    return {name: float(value) for name, value in values.items() if math.isfinite(value)}
