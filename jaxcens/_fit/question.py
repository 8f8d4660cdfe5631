"""All that a fit was asked, so that it can be asked again with a change."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from jaxcens._families.family import Family
from jaxcens._fit.modelling import Modelling
from jaxcens._methods.method import Method
from jaxcens._models.dataset import DataSet
from jaxcens._plans.stated.plan import Plan


@dataclass(frozen=True)
class FitOptions:
    """What is asked of a fit, besides its family, data and methods."""

    modelling: Modelling = field(default_factory=Modelling)
    fixed: Mapping[str, float] | None = None
    targets: Sequence[str] = ()
    level: float | Sequence[float] = 0.95
    plan: Plan | None = None
    seed: int = 0
    device: str = "auto"
    bound: str | None = None
    criteria: Sequence[str] = ()
    is_curve: bool = False
    is_band: bool = False
    """These two are as in ``Context``."""


@dataclass(frozen=True)
class Question:
    family: Family
    data: DataSet
    method: Method
    options: FitOptions
    solver: Callable[["Question"], Any]

    def with_options(self, **changes: Any) -> "Question":
        return replace(self, options=replace(self.options, **changes))

    def answer(self) -> Any:
        """The ``Fitted`` result."""
        return self.solver(self)
