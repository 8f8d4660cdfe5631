"""What a method may ask of a sample's form, to learn whether it is defined there."""

from typing import NamedTuple

import numpy as np

from jaxcens._base import limits
from jaxcens._base.errors import InputError
from jaxcens._models.observations import Observed
from jaxcens._models.structure import Structure
from jaxcens._plans.pairing import arm_numbers
from jaxcens._plans.plan import Plan


class Censoring(NamedTuple):
    unordered: str | None
    """What keeps the failures from being put in order within their samples, if anything does."""
    groups: tuple[int, ...]
    """The size of the groups in each arm."""
    may_be_fixed: bool = True

    @classmethod
    def of_plan(cls, plan: Plan, structure: Structure) -> "Censoring":
        causes = {
            "competing causes": structure.causes,
            "failures in intervals": any(arm.inspected or arm.unseen for arm in plan.arms),
        }
        sizes = sorted(zip(arm_numbers(structure, plan), (arm.group_size for arm in plan.arms), strict=True))
        return cls(next(filter(causes.get, causes), None), tuple(size for _, size in sizes), plan.is_fixed)

    @classmethod
    def of_data(cls, data: Observed, plan: Plan | None) -> "Censoring":
        """The plan is one that was matched to the data."""
        rows, groups = data.rows, (data.take(0) if data.is_batch else data).groups()
        by_arm = {group.arm: arm.group_size for group, arm in zip(groups, plan.arms, strict=True)} if plan else {}
        sizes = tuple(size for _, size in sorted(by_arm.items())) or data.group_sizes
        causes = {
            "competing causes": data.causes,
            "failures in intervals": rows.lower is not None,
            "late entry": rows.entry is not None,
            f"more than {limits.ARMS} samples or levels": len(groups) > limits.ARMS,
            "groups whose size varies within a sample": not sizes,
            "a batch with counts of failures": data.is_batch and np.max(rows.failed) > 1,
        }
        return cls(next(filter(causes.get, causes), None), sizes, plan is None or plan.is_fixed)

    def require_order(self, method: str) -> None:
        if self.unordered:
            raise InputError(f"{method} is not defined for {self.unordered}. Use maximum likelihood or Bayes.")
