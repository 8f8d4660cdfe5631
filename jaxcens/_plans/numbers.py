"""An arm as kernels take it."""

from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._models.sample import Units, padded_size, plan_rows
from jaxcens._plans.arm import ArmPlan
from jaxcens._plans.removals import Values


class Arm(NamedTuple):
    """A part that the plan does not use is None."""

    scheme: Array
    """The removals before the m-th failure. Its padded length sets the sample's shape."""
    limit: Array
    """The time until which each failure is awaited; 0 in the padding."""
    n: Array
    m: Array
    group_size: Array
    adapt_at: Array
    masked: Array
    rule: Values
    units: Units
    unseen: Any = None
    clock: Any = None
    lost: Any = None
    present: Any = None
    """In a joint test, this marks the arm's own units among padding."""

    @classmethod
    def of(cls, arm: ArmPlan, units: Units, causes: int, least_rows: int) -> "Arm":
        scheme, limit = np.zeros((2, max(plan_rows(arm.rows(causes)), least_rows)))
        scheme[: len(arm.scheme or (0,)) - 1] = (arm.scheme or ())[:-1]
        if not arm.inspected:
            limit[: arm.stages] = arm.limits
        n, m, size, adapt_at, masked = np.array([arm.pooled or arm.n, arm.m, arm.group_size, arm.adapt_at, arm.masked])
        return cls(
            scheme,
            limit,
            n,
            m,
            size,
            adapt_at,
            masked,
            rule=arm.removals._values(len(scheme)) if arm.removals else {},
            units=units,
            unseen=np.float64(arm.unseen) if arm.unseen else None,
            clock=arm.clock and arm.clock.as_arrays(),
            lost=arm.lost and {name: np.float64(value) for name, value in arm.lost.params.items()},
            present=np.arange(padded_size(arm.n)) < arm.n if arm.pooled else None,
        )
