"""The interface between a method and whatever runs it."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from jaxcens._base.deferred import Array, jnp
from jaxcens._families.basics import Params
from jaxcens._methods.censoring import Censoring
from jaxcens._methods.problem import Given, Problem
from jaxcens._models.sample import Rows

if TYPE_CHECKING:
    from jaxcens._numerics.climb import Effort
    from jaxcens._plans.observed import Rerun

BOOTSTRAP_INTERVALS = ("bootstrap_percentile", "bootstrap_t", "bootstrap_bca")


class Analysis(NamedTuple):
    """What a method makes of one sample. NaN marks a number that does not exist."""

    status: Array
    estimates: Mapping[str, tuple[Array, Array]]
    """For each estimator, the estimates and standard errors of its targets."""
    intervals: Mapping[str, tuple[Array, Array]]
    """For each interval, the lower and upper limits, by level and target."""
    diagnostics: Mapping[str, Array]
    details: Any = None
    """What a single fit keeps, and a study drops."""
    covariance: Any = None
    paused: Any = None
    """Where the search stopped, if the effort said where to begin it."""


class Layout(NamedTuple):
    """The names of the numbers in an analysis, in the order in which ``flatten`` lays them out."""

    estimators: tuple[tuple[str, tuple[str, ...]], ...] = ()
    intervals: tuple[tuple[str, tuple[str, ...]], ...] = ()
    diagnostics: tuple[str, ...] = ()
    covariance: int = 0
    """The number of its entries."""
    paused: int = 0
    """The numbers with which a later pass goes on. They are no part of a finished analysis."""

    def estimate_slots(self) -> list[tuple[str, str]]:
        return [(procedure, target) for procedure, targets in self.estimators for target in targets]

    def interval_slots(self, levels: Sequence[Any]) -> list[tuple[str, str, Any]]:
        return [(name, target, level) for name, targets in self.intervals for level in levels for target in targets]

    def sizes(self, levels: int) -> dict[str, int]:
        estimates, intervals = len(self.estimate_slots()), len(self.interval_slots(range(levels)))
        pairs = {"estimate": estimates, "se": estimates, "lower": intervals, "upper": intervals}
        return pairs | {"diagnostics": len(self.diagnostics), "covariance": self.covariance}

    def flatten(self, analysis: Analysis) -> dict[str, Array]:
        def join(parts: list[Array]) -> Array:
            return jnp.concatenate([jnp.zeros(0), *(jnp.ravel(part).astype(float) for part in parts)])

        estimates = [analysis.estimates[name] for name, _ in self.estimators]
        intervals = [analysis.intervals[name] for name, _ in self.intervals]
        return {
            "estimate": join([pair[0] for pair in estimates]),
            "se": join([pair[1] for pair in estimates]),
            "lower": join([pair[0] for pair in intervals]),
            "upper": join([pair[1] for pair in intervals]),
            "diagnostics": join([analysis.diagnostics[name] for name in self.diagnostics]),
            "covariance": join([analysis.covariance] * bool(self.covariance)),
        }


class Surveyor(Protocol):
    """A cheap first step of a costly method. It compiles apart and with less care, and it alone is tried again."""

    @property
    def width(self) -> int: ...

    @property
    def cost(self) -> int: ...

    def __call__(self, data: Any, given: Given, sample: Rows, effort: "Effort") -> Array:
        """A vector of ``width`` numbers, which starts with a status."""


class Analyser(Protocol):
    """A method made ready for one problem. It is hashable, and equal analysers share compiled kernels."""

    @property
    def layout(self) -> Layout: ...

    @property
    def surveyor(self) -> Surveyor | None:
        """If there is one, the analyser's ``data`` is a pair: its own, and what the surveyor found."""

    def weight(self, rows: int) -> int:
        """Roughly how many numbers one analysis holds at a time, besides its sample of this many rows."""

    @property
    def cost(self) -> int:
        """Roughly how many plain fits one analysis is worth."""

    def __call__(self, data: Any, given: Given, key: Array, sample: Rows, effort: "Effort") -> Analysis: ...


class Context(NamedTuple):
    """What a method may know before it sees a sample."""

    problem: Problem
    known: Params
    """Values of the fixed parameters; NaN for one that is drawn anew in each replication."""
    levels: tuple[float, ...]
    seed: int
    rerun: Callable[[], "Rerun"]
    blank: Rows
    """Any rows with the fields and the shapes of a padded sample."""
    run: Callable[..., Any]
    """``run(function, static arguments, other arguments, rows fitted)`` compiles and runs a pure function."""
    wide: bool
    """Whether the device wants few steps, each over many points."""
    censoring: Censoring
    covariances: bool = False
    """Whether they are wanted, which they are not in a study."""
    single: bool = False
    """Whether this is one data set, which deserves more care than a replication can afford."""
