"""Plans, as users state them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jaxcens._api.public import Public, inner
from jaxcens._plans import plan
from jaxcens._plans.scheme import scheme_text


def _of_first_arm(name: str, doc: str) -> Any:
    return property(lambda self: getattr(self._inner.arms[0], name), doc=doc)


class Plan(Public):
    """How a test is run. The options combine freely. Its attributes are those of its first arm.

    Parameters
    ----------
    scheme
        The removals at each failure, such as ``"0*4 25"``.
    n
        The units. Alone, it gives a complete sample.
    m
        The failures: with ``n``, Type-II censoring, or a test under the rule in ``removals``.
    removals
        A rule that chooses the removals during the test.
    adapt_at
        From this time on, nothing is withdrawn before the last failure.
    stop_at
        The test ends at this time.
    group_size
        The counts are then of groups, and a group leaves at its first failure.
    accelerated
        A second arm, under acceleration: a table of these options, which inherits what it does not set.
    arms
        Several samples: such a table for each label.
    conditions
        Each a number, steps such as ``"2@0 3@250"``, or ``"ramp(0.5)"``.
    accelerate_at
        The time from which the parameter ``acceleration`` applies.
    masked
        The chance that a failure's cause is not recorded.
    run_until
        The test goes on at least until this time, and may then see more than m failures.
    min_failures
        The test goes on past ``stop_at`` until it has seen so many.
    deadline
        The test ends at this time, even without ``min_failures``.
    unseen
        Of so many first failures, it is known only that they came before the next.
    times
        With ``n``, a test that runs by the clock. The last time withdraws every survivor.
    withdraw
        The units withdrawn at each of the other times.
    withdraw_share
        Or their share of the survivors, rounded down.
    inspected
        Whether failures are only counted, at those times.
    lost
        With ``n``, the law of each unit's own censoring time: a ``Model``, or a table with family and params.
    joint
        Whether the arms share one test. Each then gives only its ``n``, and any conditions.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.Plan("2 0*8 4", stop_at=3, min_failures=6).n
    16
    """

    n = _of_first_arm("n", "Units, or groups, on test.")
    m = _of_first_arm("m", "Failures to observe.")
    scheme = _of_first_arm("scheme", "The planned removals; None under a rule.")
    removals = _of_first_arm("removals", "The removal rule, if any.")
    adapt_at = _of_first_arm("adapt_at", "Infinite unless given.")
    stop_at = _of_first_arm("stop_at", "Infinite unless given.")
    group_size = _of_first_arm("group_size", "Units in a group.")

    def __init__(
        self,
        scheme: str | Iterable[int] | None = None,
        *,
        n: int | None = None,
        m: int | None = None,
        removals: Any = None,
        adapt_at: float | None = None,
        stop_at: float | None = None,
        group_size: int | None = None,
        accelerated: Mapping[str, Any] | None = None,
        arms: Mapping[str, Mapping[str, Any]] | None = None,
        conditions: Mapping[str, float | str] | None = None,
        accelerate_at: float | None = None,
        masked: float | None = None,
        run_until: float | None = None,
        min_failures: int | None = None,
        deadline: float | None = None,
        unseen: int | None = None,
        times: Sequence[float] | None = None,
        withdraw: int | Sequence[int] | None = None,
        withdraw_share: float | Sequence[float] | None = None,
        inspected: bool | None = None,
        lost: Any = None,
        joint: bool | None = None,
    ) -> None:
        given = locals()
        self._inner = plan.Plan.stated(**{key: inner(given[key]) for key in plan.KEYS})

    @classmethod
    def grid(cls, scheme: Any = None, **options: Any) -> list["Plan"]:
        """A plan for every combination of the lists among the options."""
        return list(map(cls._of, plan.Plan.grid(scheme=scheme, **inner(options))))

    @property
    def scheme_text(self) -> str | None:
        """The scheme in its short form, such as ``0*4 25``; None under a removal rule."""
        return None if self.scheme is None else scheme_text(self.scheme)

    @property
    def accelerated(self) -> "Plan | None":
        """The accelerated arm, as a plan of its own."""
        given = self._inner.given.get("accelerated")
        return None if given is None else Plan(**given)
