"""Replaying a plan on observed rows, to find the first row that it could not have produced."""

from dataclasses import replace

import numpy as np

from jaxcens._base.deferred import Number
from jaxcens._base.errors import InputError
from jaxcens._models.observations import Group, Observed
from jaxcens._models.sample import Rows, select
from jaxcens._plans.arm import ArmPlan
from jaxcens._plans.clock import Clock, withdrawn
from jaxcens._plans.plan import Plan


def _pooled(rows: Rows) -> Rows:
    """The rows of all arms, in order of time."""
    order = np.lexsort((-rows.failed, rows.time))
    return select(rows, order[rows.leaving[order] > 0])


class _Replay:
    """At each distinct time: the groups that failed, the groups that were withdrawn, and those left afterwards."""

    def __init__(self, arm: ArmPlan, rows: Rows, where: str) -> None:
        self.arm, self.rows, self.where = arm, rows, where
        self.times, place = np.unique(rows.time, return_inverse=True)
        self.failed, leaving = np.bincount(place, rows.failed), np.bincount(place, rows.leaving) / arm.group_size
        self.removed, self.left = leaving - self.failed, leaving.sum() - np.cumsum(leaving)
        self.within = np.zeros(len(place), bool) if rows.lower is None else rows.lower < rows.time

    def refuse(self, time: Number, what: str, keys: str) -> InputError:
        row = 1 + np.searchsorted(self.rows.time, time)
        return InputError(f"{self.where} {what} (row {row} in order of time). Check {keys}.")

    def check_watching(self) -> None:
        arm, rows = self.arm, self.rows
        if rows.entry is not None:
            time = rows.time[np.argmax(rows.entry > 0)]
            raise self.refuse(time, f"have a late entry at time {time:g}, which no plan has", "that a plan is wanted")
        if arm.clock and arm.inspected:
            ends = np.array([0, *arm.clock.times])
            place = np.minimum(np.searchsorted(ends, rows.time), len(ends) - 1)
            wrong = (rows.failed > 0) & (~self.within | (rows.lower != ends[place - 1]) | (rows.time != ends[place]))
            what, keys = "is not between two inspections in a row", "times, and lower and upper"
        else:
            hidden = np.repeat(self.within, rows.failed.astype(int))
            first = np.min(rows.time[~self.within], initial=float(rows.duration))
            wrong = self.within & ((rows.lower != 0) | (rows.time != first))
            what, keys = "has no exact time", "unseen and inspected"
            if not wrong.any() and hidden.sum() != min(arm.unseen, len(hidden)):
                raise self.refuse(0, f"have {hidden.sum()} unseen failures, and the plan {arm.unseen}", "unseen")
        if wrong.any():
            time = rows.time[np.argmax(wrong)]
            raise self.refuse(time, f"have a failure at time {time:g} that {what}", keys)

    def check_clock(self, clock: Clock) -> None:
        if self.arm.lost is not None:  # Any withdrawal may be a loss.
            return
        steps = dict(zip(clock.times, zip(*clock[1:], strict=True), strict=True))
        for time in sorted({*clock.times, *self.times[self.removed > 0]}):
            removed = self.removed[self.times == time].sum()
            survivors = (self.failed + self.removed)[self.times > time].sum() + removed
            planned = withdrawn(np, survivors, *steps.get(time, (0, 0.0)))
            if removed != planned:
                what = f"withdraw {removed:g} at time {time:g}, where the plan withdraws {planned:g}"
                raise self.refuse(time, what, "times and withdraw")

    def check_stages(self) -> None:
        arm, seen = self.arm, np.cumsum(self.failed).astype(int)
        limits = np.append(arm.limits, np.zeros(seen[-1] + 1))
        keys = ", ".join(["m", *(key for key in ("run_until", "min_failures", "deadline") if key in arm.given)])
        for time, failed, removed, left, count in zip(
            self.times, self.failed, self.removed, self.left, seen, strict=True
        ):
            if failed and time > limits[count - 1]:
                raise self.refuse(time, f"have failure {count} at {time:g}, after the plan ends", f"{keys} and stop_at")
            if time > limits[count] and not failed:
                what = f"go on to {time:g}, after the plan ends"
                raise self.refuse(time, what, f"{keys} and stop_at")
            if time >= limits[count]:
                continue
            if not left and removed:
                raise self.refuse(
                    time, f"end at {time:g} with {count} failures, but the plan goes on", f"{keys} and stop_at"
                )
            if not failed:
                raise self.refuse(
                    time, f"withdraw units at time {time:g}, between failures", "the plan, or leave it out"
                )
            stages = range(max(count - int(failed), arm.unseen), min(count, arm.m - 1) * (time < arm.adapt_at))
            planned = sum(arm.scheme[stage] for stage in stages) if arm.scheme else removed * bool(stages)
            if removed != planned:
                what = f"withdraw {removed:g} at time {time:g}, where the plan withdraws {planned:g}"
                raise self.refuse(time, what, "the scheme and adapt_at")
            if left < arm.m - count:
                raise self.refuse(time, f"leave too few units at time {time:g} for {arm.m} failures", "m")


def _check_sample(arm: ArmPlan, rows: Rows, where: str) -> None:
    replay = _Replay(arm, rows, where)
    replay.check_watching()
    if arm.by_failures:
        replay.check_stages()
    elif rows.duration > arm.latest:
        time = rows.time[np.argmax(rows.time > arm.latest)]
        raise replay.refuse(time, f"go on to {time:g}, after the plan ends", "times" if arm.clock else "stop_at")
    elif arm.clock:
        replay.check_clock(arm.clock)


def running(arm: ArmPlan, group: Group, data: Observed) -> ArmPlan:
    """The arm, with the label and conditions of this group of rows, and unless it says otherwise the masking seen."""
    label = data.arms[group.arm] if data.arms else ""
    return replace(arm, label=label, conditions=group.profiles, masked=arm.masked or data.masked_share)


def matched(plan: Plan, data: Observed) -> Plan:
    """The plan with an arm for each group of the data, in their order. One that cannot have given them is refused."""
    groups, arms = data.groups(), list(plan.arms)
    if len(groups) != len(arms):
        raise InputError(f"the data have {len(groups)} arm(s), and the plan {len(arms)}. Make them agree.")
    labelled, found = {arm.label for arm in arms} == set(data.arms), []
    for group in groups:
        alike = [
            arm for arm in arms if all(arm.conditions.get(name, one) == one for name, one in group.profiles.items())
        ]
        alike = [arm for arm in alike if not labelled or arm.label == data.arms[group.arm]]
        if not alike:
            raise InputError(f"no arm of the plan has the conditions of {group.label or 'the data'}. Make them agree.")
        arms = [arm for arm in arms if arm is not alike[0]]
        where = f"the {group.label} arm's data" if len(groups) > 1 else "the data"
        if group.rows.units != (units := alike[0].n * alike[0].group_size):
            raise InputError(
                f"{where} hold {group.rows.units:.0f} units, and the plan {units}. "
                "Check n, the scheme and the group size."
            )
        if not plan.joint:
            _check_sample(alike[0], group.rows, where)
        found.append(running(alike[0], group, data))
    if plan.joint:
        _check_sample(found[0], _pooled(data.rows), "the data of all arms")
    return Plan(found, plan.given)
