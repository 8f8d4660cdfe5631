"""A cell: one method in one setting. It is the unit that a run folder keeps and a worker is sent."""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from jaxcens._methods.methods import Method
from jaxcens._methods.problem import Problem
from jaxcens._models.sample import plan_rows
from jaxcens._models.truth import Truth
from jaxcens._plans.plan import Plan

_ROWS_PER_COMPILE = 30_000_000


@dataclass(frozen=True, eq=False)
class Cell:
    model: Truth
    plan: Plan
    method: Method
    problem: Problem
    levels: tuple[float, ...]
    labels: dict[str, Any]
    """The plan's and the method's label, and the settings that the grid varies."""
    measures: tuple[str, ...] = ()
    """Those that are given only when asked for."""
    seed: int = 0
    precision: str = "float64"
    least_rows: int = 0
    """Padding, which lets the cell share a longer plan's kernel and changes no number."""
    twin: str = ""
    """What sets the cell apart from an earlier one with the same definition."""

    @property
    def holds_function(self) -> bool:
        numpyro = any(prior.distribution is not None for prior in self.model.priors.values())
        return (
            numpyro
            or self.problem.structure.law.holds_function
            or self.plan.holds_function
            or self.method.holds_function
        )

    @cached_property
    def definition(self) -> dict[str, Any]:
        """All that the cell's numbers depend on, short of the insides of users' functions."""
        later = {"model": self.problem.structure.description(), "measures": list(self.measures)}
        return {key: value for key, value in later.items() if value} | {
            "family": self.problem.structure.law.description(),
            "params": self.model.settings(),
            "fixed": list(self.model.fixed),
            "plan": self.plan.description(),
            "method": self.method.settings(),
            "targets": [t.name + f" = {t.formula}" * bool(t.formula) for t in self.problem.targets],
            "levels": list(self.levels),
            "seed": self.seed,
            "precision": self.precision,
        }

    @cached_property
    def name(self) -> str:
        text = json.dumps([self.labels["plan"], self.labels["method"], self.definition], sort_keys=True)
        return hashlib.sha256((text + self.twin).encode()).hexdigest()[:16]


def told_apart(cells: list[Cell]) -> list[Cell]:
    """A definition names a NumPyro prior by its kind alone, so later cells of one name take their labels into it."""
    first: dict[str, Cell] = {}
    return [
        cell if first.setdefault(cell.name, cell).labels == cell.labels else replace(cell, twin=json.dumps(cell.labels))
        for cell in cells
    ]


def sharing_kernels(cells: list[Cell], replications: int) -> list[Cell]:
    """Pad short plans to a longer one's size wherever the extra rows cost less than compiling again."""

    def place_of(cell: Cell) -> tuple[int, int]:
        return cell.method.row_cost, plan_rows(
            max(arm.rows(len(cell.model.structure.causes)) for arm in cell.plan.arms)
        )

    counts, shared, current = Counter(map(place_of, cells)), {}, (0, 0)
    for cost, size in sorted(counts, reverse=True):
        extra = counts[cost, size] * replications * (current[1] - size) * cost * cells[0].problem.cost
        current = current if current[0] == cost and 0 < extra < _ROWS_PER_COMPILE else (cost, size)
        shared[cost, size] = current[1] * (cost > 0)
    return [replace(cell, least_rows=shared[place_of(cell)]) for cell in cells]
