"""What a method may ask of the form of its samples, to learn whether it is defined for them."""

from typing import NamedTuple

import numpy as np

from jaxcens._base import limits
from jaxcens._base.errors import InputError
from jaxcens._models.dataset import DataSet
from jaxcens._models.structure import Structure
from jaxcens._plans.stated.pairing import arm_numbers
from jaxcens._plans.stated.plan import Plan


class SampleForm(NamedTuple):
    unordered: str | None
    """What keeps the failures from being put in order within their samples, if anything does."""
    group_sizes: tuple[int, ...]
    """There is one for each arm."""
    may_be_fixed: bool = True
    """False if the removals or the number of failures are known to be random."""

    @classmethod
    def of_plan(cls, plan: Plan, structure: Structure) -> "SampleForm":
        obstacles = {
            "competing causes": structure.causes,
            "failures in intervals": any(arm.inspected or arm.unseen for arm in plan.arms),
        }
        sizes = dict(
            zip(arm_numbers(structure, plan), (x.group_size for x in plan.arms), strict=True)
        )
        in_order = tuple(sizes[number] for number in sorted(sizes))
        return cls(next(filter(obstacles.get, obstacles), None), in_order, plan.is_fixed)

    @classmethod
    def of_data(cls, data: DataSet, plan: Plan | None) -> "SampleForm":
        """The plan is one that was matched to the data."""
        rows = data.rows
        strata = data.first().strata()
        sizes = data.group_sizes
        if plan is not None:
            by_arm = {x.arm: arm.group_size for x, arm in zip(strata, plan.arms, strict=True)}
            is_even = all(
                by_arm[x.arm] == y.group_size for x, y in zip(strata, plan.arms, strict=True)
            )
            sizes = tuple(by_arm[number] for number in sorted(by_arm)) if is_even else ()
        obstacles = {
            "competing causes": data.causes,
            "failures in intervals": rows.lower is not None,
            "late entry": rows.entry is not None,
            "right truncation": rows.truncated_at is not None,
            f"more than {limits.ARMS} samples or levels": len(strata) > limits.ARMS,
            "groups whose size varies within a sample": not sizes,
            "a batch with counts of failures": data.is_batch and np.max(rows.failed) > 1,
        }
        return cls(
            next(filter(obstacles.get, obstacles), None), sizes, plan is None or plan.is_fixed
        )

    def require_order(self, method: str) -> None:
        if self.unordered:
            raise InputError(
                f"{method} is not defined for {self.unordered}. Use maximum likelihood or Bayes."
            )
