"""One arm of a plan as arrays. Programs take these as data, so new values do not recompile."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float
from jaxcens._families.parameters import Params
from jaxcens._models.rows import Covariates, padded_size, plan_rows
from jaxcens._plans.stated.arm import ArmPlan
from jaxcens._plans.stated.removal_mechanisms import Values
from jaxcens._plans.stated.removal_rules import rule_values


class ClockData(NamedTuple):
    times: Float[Array, " times"]
    numbers: Float[Array, " times"]
    shares: Float[Array, " times"]


class ArmData(NamedTuple):
    scheme: Float[Array, " rows"]
    """The removals before the m-th failure. Its padded length sets the sample's shape."""
    limit: Float[Array, " rows"]
    """The time until which each failure is awaited. It is minus infinity in the padding."""
    n: Array
    m: Array
    keys: Mapping[str, Array]
    """``group_size``, ``adapt_at`` and ``masked``, and any other number of the plan that is set."""
    rule: Values
    covariates: Covariates
    clock: ClockData | None = None
    lost: Params | None = None
    present: Bool[Array, " units"] | None = None
    """In a joint test, this marks the arm's own units among padding."""

    @classmethod
    def of(cls, arm: ArmPlan, covariates: Covariates, causes: int, least_rows: int) -> "ArmData":
        rows = max(plan_rows(arm.rows(causes)), least_rows)
        scheme = np.zeros(rows)
        if arm.scheme:
            scheme[: arm.m - 1] = arm.scheme[:-1]
        limit = np.full(rows, -math.inf)
        if not arm.inspected:
            limit[: arm.stages] = arm.limits
        keys = {"group_size": arm.group_size, "adapt_at": arm.adapt_at, "masked": arm.masked}
        if arm.unseen:
            keys["unseen"] = arm.unseen
        return cls(
            scheme=scheme,
            limit=limit,
            n=np.array(arm.pooled or arm.n, float),
            m=np.array(arm.m, float),
            keys={name: np.array(value, float) for name, value in (keys | arm.other_keys).items()},
            rule=rule_values(arm.removals, arm.m, rows) if arm.removals else {},
            covariates=covariates,
            clock=ClockData(*np.array(arm.clock, float)) if arm.clock else None,
            lost=arm.lost.values() if arm.lost else None,
            present=np.arange(padded_size(arm.n)) < arm.n if arm.pooled else None,
        )

    @property
    def group_size(self) -> Array:
        return self.keys["group_size"]

    @property
    def is_real(self) -> Array:
        """Marks the rows that are not padding."""
        return self.limit > -math.inf
