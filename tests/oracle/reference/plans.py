"""Life tests, run one unit at a time. A plan is a dictionary of the manual's keys."""

from typing import NamedTuple

import numpy as np
from scipy import special

UNKNOWN = -1
KEYS = {
    *("n", "m", "scheme", "removals", "adapt_at", "group_size", "unseen", "masked", "joint"),
    *("run_until", "stop_at", "min_failures", "deadline"),
    *("times", "withdraw", "withdraw_share", "inspected", "lost"),
    *("arms", "conditions", "accelerate_at"),
}


class Unit(NamedTuple):
    """A unit on test, or a group by its first failure."""

    life: float
    cause: int
    arm: int


class Rows(NamedTuple):
    """One row, or arrays of them. A failure lies in (lower, time], or at time if they are equal."""

    time: np.ndarray
    lower: np.ndarray
    failed: np.ndarray
    leaving: np.ndarray
    cause: np.ndarray
    arm: np.ndarray
    test: np.ndarray = 0

    def where(self, kept):
        return Rows(*(column[kept] for column in self))


INVERSE_LINKS = {
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda x: -np.expm1(-np.exp(x)),
}

REMOVAL_RULES = {
    "binomial": lambda rng, spare, gap, p: rng.binomial(spare, p),
    "uniform": lambda rng, spare, gap: rng.integers(spare + 1),
    "beta_binomial": lambda rng, spare, gap, a, b: rng.binomial(spare, rng.beta(a, b)),
    "glm": lambda rng, spare, gap, intercept, slope, link: rng.binomial(
        spare, INVERSE_LINKS[link](intercept + slope * gap)
    ),
}


def failure(unit):
    return Rows(unit.life, unit.life, 1, 1, unit.cause, unit.arm)


def censored(unit, time):
    return Rows(time, time, 0, 1, UNKNOWN, unit.arm)


def withdraw(rng, alive, count, time):
    """Take units out of ``alive`` at random, and return their rows."""
    count = min(count, len(alive))
    return [censored(alive.pop(rng.integers(len(alive))), time) for _ in range(count)]


def end_of_test(plan, m, failures):
    def failure_time(number):
        return failures[number - 1] if number <= len(failures) else np.inf

    end = max(failure_time(m), plan.get("run_until", -np.inf))
    end = min(end, plan.get("stop_at", np.inf))
    if "min_failures" in plan:
        end = max(end, failure_time(plan["min_failures"]))
    return min(end, plan.get("deadline", np.inf))


def removals(rng, plan, m, failures, survivors):
    if len(failures) >= m or failures[-1] >= plan.get("adapt_at", np.inf):
        return 0
    if "scheme" in plan:
        return plan["scheme"][len(failures) - 1]
    if "removals" not in plan:
        return 0
    options = dict(plan["removals"])
    rule = REMOVAL_RULES[options.pop("rule")]
    gap = failures[-1] - (failures[-2] if len(failures) > 1 else 0)
    return rule(rng, survivors - (m - len(failures)), gap, **options)


def run_by_failures(rng, plan, units):
    m = len(plan["scheme"]) if "scheme" in plan else plan.get("m", len(units))
    alive = sorted(units)
    failures = []
    rows = []
    while alive and alive[0].life <= end_of_test(plan, m, failures):
        rows.append(failure(alive.pop(0)))
        failures.append(rows[-1].time)
        rows += withdraw(rng, alive, removals(rng, plan, m, failures, len(alive)), failures[-1])
    for i in range(plan.get("unseen", 0)):
        rows[i] = rows[i]._replace(time=failures[plan["unseen"]], lower=-np.inf, cause=UNKNOWN)
    return rows + [censored(unit, end_of_test(plan, m, failures)) for unit in alive]


def run_by_clock(rng, plan, units):
    times = plan.get("times", [plan.get("stop_at", np.inf)])
    lost_at = np.full(len(units), np.inf)
    if "lost" in plan:
        lost_at = rng.exponential(1 / plan["lost"]["params"]["rate"], len(units))
    alive = [
        failure(unit) if unit.life < lost else censored(unit, lost)
        for unit, lost in zip(units, lost_at, strict=True)
    ]
    rows = []
    previous = -np.inf
    for stage, time in enumerate(times):
        ended = [row for row in alive if row.time <= time]
        alive = [row for row in alive if row.time > time]
        if plan.get("inspected"):
            ended = [row._replace(lower=previous, time=time) for row in ended]
        if stage == len(times) - 1:
            count = len(alive)
        elif "withdraw_share" in plan:
            count = int(plan["withdraw_share"][stage] * len(alive))
        else:
            count = plan["withdraw"][stage] if "withdraw" in plan else 0
        rows += ended + withdraw(rng, alive, count, time)
        previous = time
    return rows


def draw_units(rng, plan, life, arm, shape):
    """A list of units for each test."""
    lives, causes = life.draw(rng, (*shape, plan.get("group_size", 1)))
    causes = np.take_along_axis(causes, lives.argmin(axis=-1)[..., None], axis=-1)[..., 0]
    causes = np.where(rng.random(shape) < plan.get("masked", 0), UNKNOWN, causes)
    return [
        [Unit(*pair, arm) for pair in zip(*test, strict=True)]
        for test in zip(lives.min(axis=-1).tolist(), causes.tolist(), strict=True)
    ]


def simulate(rng, plan, lives, sizes, tests):
    """The rows of many tests, in which arm i has ``sizes[i]`` units with the life ``lives[i]``."""
    assert plan.keys() <= KEYS, f"the reference does not run {plan.keys() - KEYS} yet"
    run = run_by_clock if "times" in plan or "lost" in plan else run_by_failures
    arms = [draw_units(rng, plan, life, i, (tests, sizes[i])) for i, life in enumerate(lives)]
    rows = []
    for test, by_arm in enumerate(zip(*arms, strict=True)):
        if plan.get("joint"):
            by_arm = [[unit for units in by_arm for unit in units]]
        rows += [(*row[:-1], test) for units in by_arm for row in run(rng, plan, units)]
    rows = Rows(*map(np.array, zip(*rows, strict=True)))
    return rows._replace(leaving=rows.leaving * plan.get("group_size", 1))
