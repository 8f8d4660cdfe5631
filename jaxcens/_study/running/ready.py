"""Cells that are ready to run: each with its setting as arrays, and with its analyser."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from jaxcens._base.errors import place, quoted
from jaxcens._engine import batches
from jaxcens._methods.analysis import Analyser, Batch
from jaxcens._methods.likelihood.pilot import PILOT
from jaxcens._methods.method import Context
from jaxcens._methods.other_family import OnSharedTargets
from jaxcens._methods.prediction import prepared
from jaxcens._methods.sample_form import SampleForm
from jaxcens._numerics import streams
from jaxcens._plans.observed.rerun import rerun_plan
from jaxcens._plans.sampling.setting import METHOD, Setting, draw
from jaxcens._study.cell import Cell
from jaxcens._study.scoring.terms import Scoring


@dataclass(frozen=True, eq=False)
class ReadyCell:
    cell: Cell
    setting: Setting
    setting_number: int
    """It is the same for the cells that analyse the same padded samples."""
    analyser: Analyser
    shape: int
    """It is the same for cells whose samples one program draws."""
    kind: int
    """It is the same for cells whose samples one analyser takes, in one batch."""

    @property
    def scoring(self) -> Scoring:
        cell = self.cell
        return Scoring(self.analyser.layout, cell.levels, cell.measures, cell.keeps_medians)

    @property
    def cost(self) -> float:
        """The cost of a row, against that of a simple family."""
        has_intervals = any(arm.inspected or arm.unseen for arm in self.cell.plan.arms)
        return self.cell.fitted.cost * (
            64 if has_intervals and self.setting.structure.causes else 1
        )

    @property
    def work(self) -> float:
        """The evaluations of a row that one replication takes."""
        return self.setting.rows * self.analyser.evaluations


def _context(cell: Cell, setting: Setting) -> Context:
    model = cell.model
    problem = cell.fitted
    known = [name for name in problem.structure.ranges if name not in problem.free]

    rerun = partial(rerun_plan, cell.plan, problem.structure, least_rows=cell.least_rows)

    def trial() -> Batch:
        drawn = draw([setting], [np.arange(PILOT)])
        fixed = {name: drawn.truth[name] for name in known}
        return Batch(drawn.rows, fixed, streams.fold(drawn.key, METHOD), np.zeros(PILOT, bool))

    return Context(
        problem=problem,
        fixed={x: math.nan if x in model.priors else model.params[x] for x in known},
        levels=cell.levels,
        seed=cell.seed,
        rerun=rerun,
        short_rerun=rerun,
        blank=setting.sampler.blank(setting.structure, setting.arms),
        form=SampleForm.of_plan(cell.plan, model.structure),
        truth=model.params if cell.method.family is None else None,
        trial=trial,
        measures=cell.measures,
    )


def make_ready(cells: Iterable[Cell]) -> dict[str, ReadyCell]:
    """The keys are the cells' names.

    Settings whose samples have one shape share a method's analyser, unless it reads the plan.
    """
    settings: dict[Hashable, Setting] = {}
    numbers: dict[Hashable, int] = {}
    analysers: dict[Hashable, Analyser] = {}
    ready = {}

    def number_of(thing: Hashable) -> int:
        return numbers.setdefault(thing, len(numbers))

    for cell in cells:
        pair = (id(cell.model), id(cell.plan))
        if (pair, cell.least_rows) not in settings:
            settings[pair, cell.least_rows] = Setting.of(
                cell.model, cell.plan, cell.seed, cell.least_rows
            )
        setting = settings[pair, cell.least_rows]
        shape = number_of(batches.shape_of(setting))
        context = _context(cell, setting)
        samples = batches.shape_of((setting._replace(sampler=None, arms=()), context.blank))  # type: ignore[arg-type]
        form = context.form._replace(may_be_fixed=False)
        use = (id(cell.method), cell.problem, form, samples, cell.method.needs.plan and pair)
        if use not in analysers:
            with place(
                f"plan {quoted(cell.labels['plan'])}, method {quoted(cell.labels['method'])}"
            ):
                analyser = prepared(cell.method, context)
            analysers[use] = analyser if cell.method.family is None else OnSharedTargets(analyser)
        numbered = (number_of((pair, shape)), analysers[use], shape, number_of(use))
        ready[cell.name] = ReadyCell(cell, setting, *numbered)
    return ready
