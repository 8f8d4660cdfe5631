"""Which moments of a test's times exist."""

import itertools
import math

import numpy as np

from jaxcens._families.family import Model
from jaxcens._families.law import HEAVIEST
from jaxcens._plans.plan import Plan
from jaxcens._plans.scheme import at_risk, type2


def fewest_at_risk(arm: Plan) -> np.ndarray:
    """The fewest among which each failure may be awaited, which sets the weight of its tail."""
    if arm.adapt_at == 0 or (arm.removals is not None and arm.removals._settings.get("p") == 0):
        return at_risk(type2(arm.n, arm.m))
    return at_risk(arm.scheme or type2(arm.n, arm.m)[::-1])


def duration_moments(model: Model, plan: Plan) -> int:
    """How many of the duration's first two moments exist. A drawn parameter counts at both ends of its prior."""
    priors, heaviest = model._priors(), 0.0
    ends = [
        np.clip(priors[name].support, -30 if priors[name].support[0] < 0 else 1e-6, 30) if name in priors else [value]
        for name, value in model.params.items()
    ]
    for values in itertools.product(*ends):
        p = dict(zip(model.params, values, strict=True))
        for index, arm in enumerate(plan._arms):
            if arm.stop_at == math.inf:
                hazard = fewest_at_risk(arm)[-1] * arm.group_size * (p["acceleration"] if index else 1)
                heaviest = max(heaviest, model.family._law.tail_slope(p) / hazard)
    return sum(bool(power * heaviest < HEAVIEST) for power in (1, 2))
