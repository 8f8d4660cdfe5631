"""A plan that was found, with the evidence that goes with it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.view import Answer, Displayed, Table, View, plain
from jaxcens._design.cost import Cost
from jaxcens._models.model import Model
from jaxcens._plans.stated.plan import Plan

Row = dict[str, Any]
TRADE = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
"""The multiples of a test's length, or of its size, that are set beside it."""
_WRONG_BY = (2 / 3, 0.8, 1.25, 1.5)
_ACROSS_A_PRIOR = (0.05, 0.25, 0.5, 0.75, 0.95)


class Curves(NamedTuple):
    """The content of a plot."""

    title: str
    x: str
    y: str
    lines: Mapping[str, tuple[Sequence[float], Sequence[float]]]
    mark: tuple[float, float] | None = None


class Section(NamedTuple):
    title: str
    rows: list[Row]
    note: str = ""
    keys: int = 1


class Evidence(NamedTuple):
    sections: Mapping[str, Section]
    """The keys are their names in JSON."""
    curves: Sequence[Curves]
    warnings: Sequence[str] = ()


@dataclass(frozen=True, repr=False)
class Planned(Displayed):
    title: str
    sentence: str
    """What to do."""
    reason: str
    """What that achieves."""
    numbers: Row
    plan: Plan
    model: Model | None
    find_evidence: Callable[[], Evidence]
    study: Row = field(default_factory=dict)
    """What a study file of this test has besides its model and its plan."""
    cost: Cost | None = None
    time_unit: str | None = None

    @cached_property
    def evidence(self) -> Evidence:
        return self.find_evidence()

    @property
    def simulated_model(self) -> Model | None:
        """That of a saved study. A study cannot solve planning values for each draw."""
        return self.model.central if self.model and self.model.is_tied else self.model

    @property
    def assumptions(self) -> list[str]:
        model = self.model
        return [
            "No family is assumed." if model is None else f"The model is {model.in_words()}.",
            *([] if self.cost is None else [self.cost.in_words()]),
            *([] if self.time_unit is None else [f"Times are in {self.time_unit}."]),
        ]

    def content(self) -> Row:
        params = {} if self.model is None else {"params": self.model.settings()}
        sections = {name: section.rows for name, section in self.evidence.sections.items()}
        warnings = {"warnings": list(self.evidence.warnings)}
        return {**self.numbers, "sentence": self.sentence, **params, **sections, **warnings}

    def lead(self) -> list[str]:
        cost = self.numbers.get("cost")
        price = [] if cost is None else [f"The expected cost is {number_words(cost)}."]
        return [Answer(self.sentence), self.reason, *price, *self.evidence.warnings]

    def tables(self) -> dict[str, Table]:
        return {
            name: Table.of(title, list(map(shown_row, rows)), keys, note)
            for name, (title, rows, note, keys) in self.evidence.sections.items()
            if rows
        }

    def _view(self) -> View:
        return View([*self.lead(), *self.tables().values(), *self.assumptions])


def shown_row(row: Row) -> Row:
    return {
        key.replace("_", " "): float(f"{value:.4g}") if type(value) is float else value
        for key, value in row.items()
    }


def number_words(value: float) -> str:
    return plain(float(f"{value:.4g}"))


def time_words(time: float, unit: str | None) -> str:
    """A time that was worked out is rounded up, so that the promise still holds."""
    step = 10.0 ** (math.floor(math.log10(time)) - 3)
    is_short = float(f"{time:.7g}") == time
    shown = time if is_short else float(f"{math.ceil(time / step) * step:.4g}")
    word = unit or "time units"
    return (
        f"{plain(float(shown))} {word.removesuffix('s') if shown == 1 and len(word) > 3 else word}"
    )


def units_words(n: int) -> str:
    return f"{n:,} unit" if n == 1 else f"{n:,} units"


def with_wrong_values(model: Model, kept: str = "") -> Iterator[tuple[str, float, Model]]:
    """Each planning value but ``kept``, made smaller and larger in turn, and the model then.

    If there are priors, each runs over its range instead, with the others at their medians.
    """
    stated = model.columns()
    tried = [
        (name, float(f"{prior.quantile(np.array(share)):.3g}"))
        for name, prior in model.uncertain.items()
        for share in _ACROSS_A_PRIOR
    ] or [
        (name, float(f"{stated[name] * factor:.3g}"))
        for name in stated
        for factor in _WRONG_BY
        if name != kept and stated[name]
    ]
    for name, value in tried:
        try:
            wrong = model.with_values({name: value}).central
        except InputError:  # No distribution has that value.
            continue
        yield name, value, wrong


def priced(cost: Cost | None, units: float, failures: float, duration: float) -> Row:
    if cost is None:
        return {}
    return {"cost": float(cost.of(units, failures, duration if cost.time else 0))}


def check_budget(cost: Cost | None, numbers: Row, sentence: str) -> None:
    if cost is not None and numbers["cost"] > cost.budget:
        raise NoAnswerError(
            f"the plan that reaches the goal costs {number_words(numbers['cost'])}, which is over "
            f"the budget of {cost.budget:g}. It is: {sentence} Raise the budget, or ask for less."
        )
