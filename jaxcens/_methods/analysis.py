"""What goes into the analysis of a batch of samples, and what comes out."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Int, Key, xp
from jaxcens._engine import batches
from jaxcens._families.parameters import Params
from jaxcens._methods.problem import Problem
from jaxcens._models.rows import Rows

Value = TypeVar("Value")


@dataclass(frozen=True)
class Batch:
    rows: Rows
    fixed: Params
    """The known parameters, each by sample."""
    key: Int[Array, "samples 2"]
    multistart: Bool[Array, " samples"]
    """Marks the samples whose maximum is to be sought from many starts."""
    truth: Params | None = None
    """Only a study knows it.

    It only chooses among maxima of one height, such as a mixture's mirror images.
    """
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.key)

    def take(self, index: Any) -> "Batch":
        fields = (self.rows, dict(self.fixed), self.key, self.multistart, self.truth)
        return Batch(*batches.take(fields, index))

    def shared(self, name: Hashable, compute: Callable[[], Value]) -> Value:
        """A result that is computed once for all the methods that analyse this batch."""
        if name not in self._shared:
            self._shared[name] = compute()
        return self._shared[name]


class Estimates(NamedTuple):
    value: Float[Array, "samples targets"]
    se: Float[Array, "samples targets"]

    @classmethod
    def without_errors(cls, value: Array) -> "Estimates":
        return cls(value, xp.full_like(value, np.nan))


class Limits(NamedTuple):
    lower: Float[Array, "samples levels targets"]
    upper: Float[Array, "samples levels targets"]


class Outcome(NamedTuple):
    """The name of a number that is neither an estimate nor a limit."""

    procedure: str
    target: str
    name: str
    """``statistic``, ``p_value``, ``null_statistic``, ``chosen`` or ``posterior_risk``."""


class Analysis(NamedTuple):
    """What a method makes of each sample. NaN marks a number that does not exist.

    A sample that has not converged may still have estimates, at the edge to which they ran.
    """

    status: Int[Array, " samples"]
    estimates: Mapping[str, Estimates]
    intervals: Mapping[str, Limits] = {}
    diagnostics: Mapping[str, Float[Array, " samples"]] = {}
    events: Mapping[str, Bool[Array, " samples"]] = {}
    """Things that happen to some samples, such as a second maximum. A study counts them."""
    details: Any = None
    """What a fit keeps, and a study drops."""
    outcomes: Mapping[Outcome, Float[Array, " samples"]] = {}

    def with_columns(
        self, estimates: Mapping[str, Estimates], intervals: Mapping[str, Limits]
    ) -> "Analysis":
        """Add the numbers of further targets, as ``ResultLayout.with_slots`` names them."""

        def joined(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
            both = {x: batches.each_array(_side_by_side, old[x], new[x]) for x in new if x in old}
            return {**old, **new, **both}

        return self._replace(
            estimates=joined(self.estimates, estimates), intervals=joined(self.intervals, intervals)
        )


def _side_by_side(*arrays: Array) -> Array:
    return xp.concatenate(arrays, axis=-1)


Slots = tuple[tuple[str, tuple[str, ...]], ...]
"""Each procedure with its targets."""


@dataclass(frozen=True)
class ResultLayout:
    """The names of the numbers in an analysis."""

    estimators: Slots = ()
    intervals: Slots = ()
    diagnostics: tuple[str, ...] = ()
    """Numbers with no true value, of which a study gives the mean."""
    procedure: str = "diagnostics"
    """The name under which a study lists the ``diagnostics``."""
    outcomes: tuple[Outcome, ...] = ()

    def with_slots(
        self, estimators: Sequence[str], intervals: Sequence[str], targets: tuple[str, ...]
    ) -> "ResultLayout":
        """Give these procedures further targets."""

        def joined(old: Slots, new: Sequence[str]) -> Slots:
            return tuple((dict(old) | {x: dict(old).get(x, ()) + targets for x in new}).items())

        return replace(
            self,
            estimators=joined(self.estimators, estimators),
            intervals=joined(self.intervals, intervals),
        )

    def estimate_slots(self) -> list[tuple[str, str]]:
        return [(name, target) for name, targets in self.estimators for target in targets]

    def interval_slots(self, levels: Sequence[Any]) -> list[tuple[str, str, Any]]:
        return [
            (name, target, level)
            for name, targets in self.intervals
            for level in levels
            for target in targets
        ]

    @property
    def targets(self) -> list[str]:
        every = (name for _, targets in self.estimators + self.intervals for name in targets)
        return list(dict.fromkeys(every))

    def columns(self, analysis: Analysis) -> "Columns":
        count = len(analysis.status)

        def join(parts: list[Array]) -> Array:
            by_slot = [part.reshape(count, -1).T for part in parts]
            return xp.concatenate([np.zeros((0, count)), *by_slot])

        estimates = [analysis.estimates[name] for name, _ in self.estimators]
        intervals = [analysis.intervals[name] for name, _ in self.intervals]
        return Columns(
            estimate=join([one.value for one in estimates]),
            se=join([one.se for one in estimates]),
            lower=join([one.lower for one in intervals]),
            upper=join([one.upper for one in intervals]),
            diagnostics=join([analysis.diagnostics[name] for name in self.diagnostics]),
            outcomes=join([analysis.outcomes[name] for name in self.outcomes]),
        )


class Columns(NamedTuple):
    """The numbers of an analysis, in the order of its layout's slots."""

    estimate: Float[Array, "slots samples"]
    se: Float[Array, "slots samples"]
    lower: Float[Array, "slots samples"]
    upper: Float[Array, "slots samples"]
    diagnostics: Float[Array, "slots samples"]
    outcomes: Float[Array, "slots samples"]


class Analyser:
    """A method that is ready for one problem. Give it a ``layout``, and ``__call__``."""

    problem: Problem
    layout: ResultLayout
    evaluations: float = 8
    """Roughly how often it computes the likelihood of one sample. It sizes jobs and programs."""
    seconds = 0.0
    """What one sample was measured to take, where the code is a user's own. It sizes jobs."""
    resamples = 0
    """The samples that it draws for each one."""
    seeks_maximum = False
    """Whether it reads ``Batch.multistart``."""
    has_first_attempt = False
    stored = 0
    """The bytes that its first attempt keeps for each sample, besides the rows."""

    @property
    def maximised(self) -> tuple[Problem, ...]:
        """A problem for each criterion, such as the likelihood, whose maximum it seeks."""
        return (self.problem,) if self.seeks_maximum else ()

    def __call__(self, batch: Batch) -> Analysis:
        raise NotImplementedError

    def first_attempt(self, rows: Rows, fixed: Params, key: Key) -> Analysis:
        """The usual route of the analysis, made of kernels alone, so that it stays on the device.

        A sample that needs more has the status ``UNFINISHED``, and then gets the whole analysis.
        """
        raise NotImplementedError

    def warm_up(self, batch: Batch) -> list[Callable[[], Any]]:
        """Cheap calls of the main kernels on this batch, so that they compile side by side."""
        return []
