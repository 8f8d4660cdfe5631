"""What every interval around a maximum has. A new one needs a file, and a line in the catalogue."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from jaxcens._base.arrays import Array
from jaxcens._methods.analysis import Batch, Limits
from jaxcens._methods.likelihood.solution import Solution
from jaxcens._methods.method import Context
from jaxcens._methods.problem import Problem


class Asked(NamedTuple):
    """The options of the method that holds the interval."""

    intervals: tuple[str, ...]
    resamples: int | None
    """None unless the user gave a number."""


@dataclass(frozen=True, eq=False)
class Interval:
    """An interval that is ready for one problem. Give it a ``name`` and ``__call__``."""

    problem: Problem
    levels: tuple[float, ...]

    name: ClassVar[str]
    needs_likelihood: ClassVar[bool] = False
    """Whether it holds only for the likelihood itself, and not for a product of spacings."""
    reads_plan: ClassVar[bool] = False
    """Whether it runs the test again."""
    reads_resamples: ClassVar[bool] = False
    """Whether the method's option ``resamples`` bears on it."""
    may_be_open: ClassVar[bool] = False
    """Whether a limit may fail to exist, and then stands at the end of the target's range."""
    is_closed_form: ClassVar[bool] = False
    """Whether it can be compiled together with the fit."""
    diagnostics: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def check(cls, problem: Problem, is_true_family: bool) -> None:
        """Refuse, before any work, a problem for which it is not defined."""

    @classmethod
    def prepare(cls, context: Context, asked: Asked) -> "Interval":
        return cls(context.problem, context.levels)

    @property
    def evaluations(self) -> float:
        """The evaluations of the likelihood for one sample, besides those of its refits."""
        return 0

    @property
    def refits(self) -> int:
        """The samples that it draws for each one."""
        return 0

    def __call__(self, fit: Solution, batch: Batch | None) -> Limits:
        """The limits are on the targets' own scales.

        Only a closed form is ever called without the batch.
        """
        raise NotImplementedError

    def diagnosed(self, fit: Solution, batch: Batch) -> dict[str, Array]:
        """Its ``diagnostics``."""
        return {}

    def events(self, fit: Solution, batch: Batch) -> dict[str, Array]:
        """What happened to some samples, as in ``Analysis``."""
        return {}

    def unlinked(self, limits: tuple[Array, Array]) -> Limits:
        return Limits(*map(self.problem.unlink, limits))
