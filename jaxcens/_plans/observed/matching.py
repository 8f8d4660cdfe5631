"""Replaying a plan on observed rows, to find the first row that it could not have produced."""

from dataclasses import replace

import numpy as np

from jaxcens._base.arrays import Number
from jaxcens._base.errors import InputError
from jaxcens._models.dataset import DataSet, Stratum
from jaxcens._models.rows import Rows
from jaxcens._plans.stated.arm import ArmPlan
from jaxcens._plans.stated.clock import Clock, withdrawn
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.stopping import Stopping


class _Replay:
    """At each distinct time: the groups that failed, were withdrawn, and were left afterwards."""

    def __init__(self, arm: ArmPlan, rows: Rows, where: str) -> None:
        self.arm = arm
        self.rows = rows
        self.where = where
        self.times, position = np.unique(rows.time, return_inverse=True)
        self.failed = np.bincount(position, rows.failed)
        leaving = np.bincount(position, rows.leaving) / arm.group_size
        self.removed = leaving - self.failed
        self.left = leaving.sum() - np.cumsum(leaving)

    def refusal(self, time: Number, what: str, keys: str) -> InputError:
        row = 1 + np.searchsorted(self.rows.time, time)
        return InputError(f"{self.where} {what} (row {row} in order of time). Check {keys}.")

    def check(self) -> None:
        arm = self.arm
        self._check_truncation()
        self._check_intervals()
        if arm.other_keys:
            return  # Their effect is known only to the sampler.
        if arm.by_failures:
            self._check_stages()
        elif self.rows.duration > arm.latest:
            time = self.times[np.argmax(self.times > arm.latest)]
            key = "times" if arm.clock else "stop_at"
            raise self.refusal(time, f"go on to {time:g}, after the plan ends", key)
        elif arm.clock and arm.lost is None:  # With loss, any withdrawal may be one.
            self._check_clock(arm.clock)

    def _check_truncation(self) -> None:
        rows = self.rows
        if rows.entry is not None:
            time = rows.time[np.argmax(rows.entry > 0)]
            what = f"have a late entry at time {time:g}, which no plan has"
            raise self.refusal(time, what, "that a plan is wanted")
        if rows.truncated_at is not None:
            what = "are truncated on the right, which no plan is"
            raise self.refusal(rows.time[0], what, "that a plan is wanted")

    def _check_intervals(self) -> None:
        arm = self.arm
        rows = self.rows
        lower = rows.time if rows.lower is None else np.where(np.isinf(rows.lower), 0, rows.lower)
        is_interval = np.zeros(len(lower), bool) if rows.lower is None else rows.lower < rows.time
        if arm.clock and arm.inspected:
            ends = np.array([0, *arm.clock.times])
            position = np.minimum(np.searchsorted(ends, rows.time), len(ends) - 1)
            is_right = is_interval & (lower == ends[position - 1]) & (rows.time == ends[position])
            is_wrong = (rows.failed > 0) & ~is_right
            what = "is not between two inspections in a row"
            keys = "times, and lower and upper"
        else:
            first_seen = np.min(rows.time[~is_interval], initial=float(rows.duration))
            is_wrong = is_interval & ((lower != 0) | (rows.time != first_seen))
            what = "has no exact time"
            keys = "unseen and inspected"
            hidden = int(rows.failed[is_interval].sum())
            if not is_wrong.any() and hidden != min(arm.unseen, rows.failures):
                what = f"have {hidden} unseen failures, and the plan {arm.unseen}"
                raise self.refusal(-np.inf, what, "unseen")
        if is_wrong.any():
            time = rows.time[np.argmax(is_wrong)]
            raise self.refusal(time, f"have a failure at time {time:g} that {what}", keys)

    def _check_removal(self, time: float, removed: float, planned: float, keys: str) -> None:
        if removed != planned:
            what = f"withdraw {removed:g} at time {time:g}, where the plan withdraws {planned:g}"
            raise self.refusal(time, what, keys)

    def _check_clock(self, clock: Clock) -> None:
        steps = dict(zip(clock.times, zip(clock.numbers, clock.shares, strict=True), strict=True))
        for time in sorted({*clock.times, *self.times[self.removed > 0]}):
            removed = self.removed[self.times == time].sum()
            survivors = (self.failed + self.removed)[self.times > time].sum() + removed
            planned = float(withdrawn(survivors, *steps.get(time, (0, 0.0))))
            self._check_removal(time, removed, planned, "times and withdraw")

    def _check_stages(self) -> None:
        arm = self.arm
        seen = np.cumsum(self.failed).astype(int)
        limits = np.append(arm.limits, np.full(seen[-1] + 1, -np.inf))
        keys = ", ".join(["m", *(key for key in Stopping._fields[1:] if key in arm.given)])
        keys += " and stop_at"
        moments = zip(self.times, self.failed, self.removed, self.left, seen, strict=True)
        for time, failed, removed, left, count in moments:
            if failed and time > limits[count - 1]:
                what = f"have failure {count} at {time:g}, after the plan ends"
                raise self.refusal(time, what, keys)
            if not failed and time > limits[count]:
                raise self.refusal(time, f"go on to {time:g}, after the plan ends", keys)
            if time >= limits[count]:
                continue
            if removed and not left:
                what = f"end at {time:g} with {count} failures, but the plan goes on"
                raise self.refusal(time, what, keys)
            if not failed:
                what = f"withdraw units at time {time:g}, between failures"
                raise self.refusal(time, what, "the plan, or leave it out")
            last = min(count, arm.m - 1) if time < arm.adapt_at else 0
            stages = range(max(count - int(failed), arm.unseen), last)
            by_rule = removed if stages else 0
            planned = sum(arm.scheme[stage] for stage in stages) if arm.scheme else by_rule
            self._check_removal(time, removed, planned, "the scheme and adapt_at")
            if left < arm.m - count:
                what = f"leave too few units at time {time:g} for {arm.m} failures"
                raise self.refusal(time, what, "m")


def running(arm: ArmPlan, stratum: Stratum, data: DataSet) -> ArmPlan:
    """The arm, with the stratum's label and conditions, and by default the masking that is seen."""
    return replace(
        arm,
        label=data.arms[stratum.arm] if data.arms else "",
        conditions=stratum.profiles,
        keys={**arm.keys, "masked": arm.masked or data.masked_share},
    )


def matched(plan: Plan, data: DataSet) -> Plan:
    """The plan with an arm for each stratum, in their order.

    It is refused if it did not give them.
    """
    strata = data.strata()
    unused = list(plan.arms)
    if len(strata) != len(unused):
        raise InputError(
            f"the data have {len(strata)} arm(s), and the plan {len(unused)}. Make them agree."
        )
    has_labels = {arm.label for arm in unused} == set(data.arms)

    def suits(arm: ArmPlan, stratum: Stratum) -> bool:
        if has_labels and arm.label != data.arms[stratum.arm]:
            return False
        return all(arm.conditions.get(name, one) == one for name, one in stratum.profiles.items())

    found = []
    for stratum in strata:
        arm = next((arm for arm in unused if suits(arm, stratum)), None)
        if arm is None:
            raise InputError(
                f"no arm of the plan has the conditions of {stratum.label or 'the data'}. "
                "Make them agree."
            )
        unused = [other for other in unused if other is not arm]
        where = f"the {stratum.label} arm's data" if len(strata) > 1 else "the data"
        if stratum.rows.units != arm.n * arm.group_size:
            raise InputError(
                f"{where} hold {stratum.rows.units:.0f} units, and the plan "
                f"{arm.n * arm.group_size}. Check n, the scheme and the group size, and that the "
                "data hold the survivors too."
            )
        if not plan.joint:
            _Replay(arm, stratum.rows, where).check()
        found.append(running(arm, stratum, data))
    if plan.joint:
        order = np.lexsort((-data.rows.failed, data.rows.time))
        pooled = data.rows.select(order[data.rows.leaving[order] > 0])
        _Replay(found[0], pooled, "the data of all arms").check()
    return Plan(found, plan.given)
