"""The keys of a plan, each declared once.

From a declaration follow the keyword of ``jc.Plan``, the key of a study file, the option of the
commands, its help, its part in a caption, and its record in a run folder. A key with a ``read``
function reaches the samplers as ``arm.keys[name]`` whenever it is set.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from jaxcens._base import checks

BY_FAILURES = "failures"
"""A test that acts at its failures, as a progressive Type-II or a hybrid test does."""
BY_CLOCK = "clock"
"""A test that acts at set times."""
WITH_LOSS = "loss"
"""A test in which each unit has a random censoring time, and no set times."""
ANY_TEST = (BY_FAILURES, BY_CLOCK, WITH_LOSS)


@dataclass(frozen=True)
class Key:
    help: str
    caption: str
    """A sentence for a table's caption, with ``{}`` for the value."""
    typed: str = "number"
    """As which the command line reads it: ``number``, ``whole``, ``flag``, ``text``, ``numbers``,
    ``rule``, ``distribution`` or ``table``."""
    read: Callable[[str, Any], float] | None = None
    """Checks a key that is one number. It takes the name and the value."""
    tests: tuple[str, ...] = ANY_TEST
    """The kinds of test that take it."""
    is_exact: bool = False
    """Whether ``describe`` and ``design`` know its effect. If not, such a plan is simulated."""
    is_time: bool = False
    """Whether it is a time at which something changes, which ``design`` can choose."""
    ends_test: bool = False
    """Whether any finite value bounds the duration, in a way that only the sampler knows."""
    in_joint_test: str = "shared"
    """``shared`` by all arms, each arm's ``own``, or ``refused``."""
    is_of_arm: bool = True
    """False for a key that makes arms."""


def key(help: str, caption: str, **options: Any) -> Any:
    return field(default=None, metadata={"key": Key(help, caption, **options)})


def time(name: str, value: Any) -> float:
    """Above 0, and perhaps infinite."""
    return checks.number(name, value, 0, closed=value == math.inf)


def time_from_zero(name: str, value: Any) -> float:
    return checks.number(name, value, 0, closed=True)


def count(name: str, value: Any) -> int:
    return checks.whole(name, value, 0, 10**18)


def probability(name: str, value: Any) -> float:
    return checks.number(name, value, 0, 1, closed=True)


_FAILURES_ONLY = (BY_FAILURES,)
_CLOCK_ONLY = (BY_CLOCK,)


@dataclass(frozen=True, kw_only=True)
class PlanKeys:
    scheme: str | Iterable[int] | None = field(
        default=None,
        kw_only=False,
        metadata={
            "key": Key(
                "The numbers withdrawn at the failures, such as '0*4 25', 'n-m 0*(m-1)' or 'last'.",
                "The censoring scheme is {}.",
                typed="text",
                tests=_FAILURES_ONLY,
                is_exact=True,
            )
        },
    )
    n: int | None = key(
        "The units, or groups, on test. Alone, it gives a complete sample.",
        "There are {} units on test.",
        typed="whole",
        is_exact=True,
        in_joint_test="own",
    )
    m: int | None = key(
        "The failures to observe. With n alone, it gives Type-II censoring.",
        "The test awaits {} failures.",
        typed="whole",
        tests=_FAILURES_ONLY,
        is_exact=True,
    )
    removals: Any = key(
        "A rule that chooses the removals during the test, such as binomial(0.3).",
        "The removals are random: {}.",
        typed="rule",
        tests=_FAILURES_ONLY,
    )
    adapt_at: float | None = key(
        "From this time on, nothing is withdrawn before the last failure.",
        "After the time {}, no unit is withdrawn before the last failure.",
        read=time_from_zero,
        tests=_FAILURES_ONLY,
        is_exact=True,
        is_time=True,
    )
    stop_at: float | None = key(
        "The test ends at this time.",
        "The time limit is {}.",
        read=time_from_zero,
        tests=(BY_FAILURES, WITH_LOSS),
        is_exact=True,
        is_time=True,
    )
    run_until: float | None = key(
        "The test goes on at least until this time, and may then see more than m failures.",
        "The test runs at least until the time {}.",
        read=time_from_zero,
        tests=_FAILURES_ONLY,
        is_exact=True,
        is_time=True,
    )
    min_failures: int | None = key(
        "The test goes on past stop_at until it has seen so many failures.",
        "The test goes on past its time limit until it has seen {} failures.",
        typed="whole",
        read=count,
        tests=_FAILURES_ONLY,
        is_exact=True,
    )
    deadline: float | None = key(
        "The test ends at this time, even without min_failures.",
        "It ends at the time {} in any case.",
        read=time,
        tests=_FAILURES_ONLY,
        is_exact=True,
        is_time=True,
    )
    unseen: int | None = key(
        "Of so many first failures, it is known only that they came before the next.",
        "The times of the first {} failures are not observed.",
        typed="whole",
        read=count,
        tests=_FAILURES_ONLY,
        in_joint_test="refused",
    )
    times: Sequence[float] | None = key(
        "With n, the times at which units are withdrawn. The last withdraws every survivor.",
        "Units are withdrawn at the times {}.",
        typed="numbers",
        tests=_CLOCK_ONLY,
        is_exact=True,
        in_joint_test="refused",
    )
    withdraw: int | Sequence[int] | None = key(
        "The units withdrawn at each of the times but the last.",
        "The numbers withdrawn before the last time are {}.",
        typed="numbers",
        tests=_CLOCK_ONLY,
        is_exact=True,
    )
    withdraw_share: float | Sequence[float] | None = key(
        "The share of the survivors withdrawn at each of the times but the last, rounded down.",
        "The shares of the survivors withdrawn before the last time are {}.",
        typed="numbers",
        tests=_CLOCK_ONLY,
        is_exact=True,
    )
    inspected: bool | None = key(
        "Failures are only counted, at inspections.",
        "Failures are only counted at those times.",
        typed="flag",
        tests=_CLOCK_ONLY,
        is_exact=True,
    )
    lost: Any = key(
        "With n, the distribution of each unit's own censoring time, such as "
        "exponential(rate=0.1).",
        "Each unit has a random censoring time: {}.",
        typed="distribution",
        tests=(BY_CLOCK, WITH_LOSS),
        in_joint_test="refused",
    )
    group_size: int | None = key(
        "The units in a group. The counts are then of groups, which leave at their first failure.",
        "The units are in groups of {}, and only the first failure of a group is observed.",
        typed="whole",
        read=count,
        is_exact=True,
    )
    conditions: Mapping[str, float | str] | None = key(
        "The conditions of the units. Each is a number, steps such as '2@0 3@250', or 'ramp(0.5)'.",
        "The conditions are {}.",
        typed="table",
        is_exact=True,
        in_joint_test="own",
    )
    accelerate_at: float | None = key(
        "The time from which the parameter acceleration applies.",
        "The test is accelerated from the time {}.",
        is_exact=True,
        is_time=True,
        in_joint_test="own",
    )
    masked: float | None = key(
        "The chance that a failure's cause is not recorded.",
        "A failure's cause is masked with probability {}.",
        read=probability,
        is_exact=True,
        in_joint_test="own",
    )
    accelerated: Mapping[str, Any] | None = key(
        "A second arm under acceleration: a table of keys, which inherits those it does not set.",
        "A second sample is accelerated.",
        typed="table",
        is_of_arm=False,
    )
    arms: Mapping[str, Mapping[str, Any]] | None = key(
        "Several samples: a table of keys for each label, which inherits those it does not set.",
        "There are several samples.",
        typed="table",
        is_of_arm=False,
    )
    joint: bool | None = key(
        "The arms share one test. Each then gives only its n, and any conditions.",
        "The samples are censored jointly.",
        typed="flag",
        is_of_arm=False,
    )


KEYS: dict[str, Key] = {declared.name: declared.metadata["key"] for declared in fields(PlanKeys)}
ARM_KEYS = tuple(name for name, declared in KEYS.items() if declared.is_of_arm)
TIME_KEYS = tuple(name for name, declared in KEYS.items() if declared.is_time)
