"""A cell: one method in one setting. It is the unit that a run folder keeps."""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from jaxcens._methods.method import Method
from jaxcens._methods.problem import Problem
from jaxcens._models.model import Model
from jaxcens._models.rows import plan_rows
from jaxcens._plans.stated.plan import Plan

_ROWS_PER_COMPILE = 30_000_000
"""Fitting so many rows takes about as long as compiling the programs for another size."""


@dataclass(frozen=True, eq=False)
class Cell:
    model: Model
    plan: Plan
    method: Method
    problem: Problem
    fitted: Problem
    """What the method estimates. It differs from ``problem`` if that fits another family."""
    levels: tuple[float, ...]
    labels: dict[str, Any]
    """The plan's and the method's label, and the settings that the grid varies."""
    measures: tuple[str, ...] = ()
    """Those that are given only when asked for."""
    keeps_medians: bool = False
    """Whether they were asked for, or may be needed since a mean does not exist."""
    seed: int = 0
    precision: str = "float64"
    least_rows: int = 0
    """Padding, which lets the cell share a longer plan's programs and changes no number."""
    twin: str = ""
    """What sets the cell apart from an earlier one with the same definition."""

    @property
    def holds_function(self) -> bool:
        has_numpyro = any(prior.distribution is not None for prior in self.model.priors.values())
        parts = (self.model.structure.family, self.fitted.structure.family, self.plan, self.method)
        return has_numpyro or any(part.holds_function for part in parts)

    @cached_property
    def definition(self) -> dict[str, Any]:
        """All that the cell's numbers depend on, short of the insides of users' functions."""
        structure = self.model.structure
        where_set = {"model": structure.description(), "measures": list(self.measures)}
        targets = (f"{x.name} = {x.formula}" if x.formula else x.name for x in self.problem.targets)
        return {key: value for key, value in where_set.items() if value} | {
            "family": structure.family.description(),
            "params": self.model.settings(),
            "fixed": list(self.model.fixed),
            "plan": self.plan.description(),
            "method": self.method.settings(),
            "targets": [*targets, *(life.name for life in self.problem.unseen)],
            "levels": list(self.levels),
            "seed": self.seed,
            "precision": self.precision,
        }

    @cached_property
    def name(self) -> str:
        identity = [self.labels["plan"], self.labels["method"], self.definition]
        text = json.dumps(identity, sort_keys=True) + self.twin
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def told_apart(cells: list[Cell]) -> list[Cell]:
    """A definition names a NumPyro prior by its kind alone, so its labels must join the name."""
    first: dict[str, Cell] = {}
    return [
        cell
        if first.setdefault(cell.name, cell).labels == cell.labels
        else replace(cell, twin=json.dumps(cell.labels))
        for cell in cells
    ]


def sharing_programs(cells: list[Cell], replications: int) -> list[Cell]:
    """Pad short plans to a longer one's size, wherever that costs less than compiling again.

    The methods of a setting share its samples, and so its size. A method that padding may disturb
    keeps the plan's own.
    """

    def size_of(cell: Cell) -> int:
        return plan_rows(max(arm.rows(len(cell.model.structure.causes)) for arm in cell.plan.arms))

    cost_of_row: Counter[int] = Counter()
    for cell in cells:
        cost_of_row[size_of(cell)] += int(
            replications * cell.method.needs.padding_cost * cell.fitted.cost
        )
    padded_to = {}
    current = 0
    for size in sorted(cost_of_row, reverse=True):
        if not 0 < cost_of_row[size] * (current - size) < _ROWS_PER_COMPILE:
            current = size
        padded_to[size] = current
    return [
        replace(cell, least_rows=padded_to[size_of(cell)])
        if cell.method.needs.padding_cost
        else cell
        for cell in cells
    ]
