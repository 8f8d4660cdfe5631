"""A study: its grid of cells."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._base.grid import check_size
from jaxcens._families.builtin.location_scale import LocationScale
from jaxcens._methods.catalogue import as_method
from jaxcens._methods.criteria import Criteria
from jaxcens._methods.method import Method
from jaxcens._methods.other_family import problem_under
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._methods.user_function import NoMethod
from jaxcens._models.identifiability import check_identified
from jaxcens._models.model import Model
from jaxcens._plans.stated.pairing import check_pairing, exposures
from jaxcens._plans.stated.plan import Plan, as_plan
from jaxcens._study.cell import Cell, told_apart
from jaxcens._study.scoring.measures import COLUMNS
from jaxcens._study.scoring.terms import EXTRA_MEASURES, MEDIANS

_FAILURES_PER_PARAMETER = 4
_UNITS_FOR_A_FAILURE = 10
"""Under a time limit, about so many are taken to give one."""
_OTHER_COLUMNS = "partial cause count replication status truth estimate se lower upper"
_TAKEN = (*COLUMNS, *_OTHER_COLUMNS.split())


class Study:
    def __init__(
        self,
        model: Model | Sequence[Model],
        plans: Any,
        methods: Any = None,
        *,
        targets: Sequence[str] = (),
        level: float | Sequence[float] = 0.95,
        measures: Sequence[str] = (),
        criteria: Sequence[str] = (),
    ) -> None:
        further = checks.choices("further measure", measures, EXTRA_MEASURES)
        extra = tuple(name for name in EXTRA_MEASURES if name in further)
        levels = checks.levels(level)
        models = _checked_models(model)
        plan_groups = _groups("plan", plans, as_plan)
        method_groups = _groups("method", methods, as_method) if methods else {}
        if criteria:
            if Criteria.kind in method_groups:
                raise InputError("the label criteria is kept for the criteria. Rename that method.")
            method_groups[Criteria.kind] = [Criteria(criteria)]
        method_groups = method_groups or {"": [NoMethod()]}
        every_plan = _each(plan_groups)
        every_method = _each(method_groups)
        check_size(len(models) * len(every_plan) * len(every_method))

        plan_keys = _varied(plan_groups.values())
        self.method_keys = _varied(method_groups.values())
        taken = (*_TAKEN, *plan_keys, *self.method_keys)
        model_keys = {key: f"model.{key}" if key in taken else key for key in _varied([models])}
        self.replications = 1000
        self.seed = 0
        self.source: str | None = None
        """The text of its study file."""
        self.file: Path | None = None

        is_wild = any(_may_lack_means(models[0], plan) for _, plan in every_plan)
        cells = []
        problems: dict[Any, Problem] = {}
        for (plan_label, plan), one in itertools.product(every_plan, models):
            with place(f"plan {quoted(plan_label)}"):
                check_pairing(one, plan)
                if any(method.needs.maximum for _, method in every_method):
                    check_identified(one.structure, one.free, exposures(one.structure, plan))
            if one.structure not in problems:
                with place("targets"):
                    problems[one.structure] = Problem.of(
                        one.structure, one.fixed, checks.several(targets)
                    )
            problem = problems[one.structure]
            for method_label, method in every_method:
                with place(f"method {quoted(method_label)}"):
                    fitted = problem
                    if method.family is not None:
                        asked = checks.several(targets) if method.scores_targets else None
                        fitted = problem_under(problem, method.family, asked)
                    method.check(fitted, SampleForm.of_plan(plan, one.structure))
                labels = {
                    "plan": plan_label,
                    "method": method_label,
                    **{
                        column: (one.params | one.columns()).get(key)
                        for key, column in model_keys.items()
                    },
                    **_shown(plan.columns(), plan_keys),
                    **_shown(method.columns(), self.method_keys),
                }
                medians = bool(set(extra) & set(MEDIANS)) or (
                    is_wild and method.needs.maximum and method.scores_targets
                )
                cells.append(
                    Cell(one, plan, method, problem, fitted, levels, labels, extra, medians)
                )
        self.cells = told_apart(cells)
        if len({cell.name for cell in self.cells}) < len(self.cells):
            raise InputError(
                "the grid holds the same setting twice. "
                "Remove the repeat, or give each its own label."
            )

    def __repr__(self) -> str:
        first = self.cells[0]
        models = {id(cell.model) for cell in self.cells}
        plans = {id(cell.plan) for cell in self.cells}
        methods = dict.fromkeys(cell.labels["method"] for cell in self.cells)
        return (
            f"<Study of {first.model.structure.family.name}: {len(models)} model(s) under "
            f"{len(plans)} plan(s); methods {', '.join(methods) or 'none'}; targets "
            f"{', '.join(first.problem.names) or 'none'}>"
        )


def _may_lack_means(model: Model, plan: Plan) -> bool:
    """Only the plainest families, with enough failures, are known to have tame estimates."""
    family = model.structure.family
    is_plain = isinstance(family, LocationScale) or family.name == "exponential"
    failures = sum(arm.awaited or arm.n / _UNITS_FOR_A_FAILURE for arm in plan.arms)
    return not is_plain or failures < _FAILURES_PER_PARAMETER * len(model.free)


def _checked_models(given: Any) -> tuple[Model, ...]:
    models = checks.several(given)
    if not models or not all(isinstance(one, Model) for one in models):
        raise InputError(
            "a study needs a model: a family with values, such as Weibull(shape=2, scale=6)."
        )
    if len({(one.structure.away_from_limits(one.params), one.fixed) for one in models}) > 1:
        raise InputError(
            "the models of a study share one family, one structure and the same fixed parameters. "
            "Split the study."
        )
    return models


def _groups(kind: str, given: Any, convert: Callable[[Any], Any]) -> dict[str, list[Any]]:
    """Labels, each with the plans or methods that it spans."""
    if not isinstance(given, Mapping):
        labelled: dict[str, list[Any]] = {}
        for one in _as_list(given):
            usual = kind
            if isinstance(one, Method):
                usual = one.label if hasattr(one, "function") else one.kind
            labelled.setdefault(getattr(one, "__name__", usual).strip("<>"), []).append(one)
        given = labelled
    groups = {}
    for label, group in given.items():
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"the label of a {kind} must be some text, not {quoted(label)}.")
        with place(f"{kind} {quoted(label)}"):
            groups[label] = list(map(convert, _as_list(group)))
    if not groups or not all(groups.values()):
        raise InputError(f"a study needs at least one {kind} under each label.")
    return groups


def _as_list(given: Any) -> Sequence[Any]:
    """A list of whole numbers is one scheme."""
    is_list = isinstance(given, list | tuple) and not (given and isinstance(given[0], int))
    return given if is_list else [given]


def _each(groups: Mapping[str, list[Any]]) -> list[tuple[str, Any]]:
    return [(label, one) for label, group in groups.items() for one in group]


def _varied(groups: Iterable[Sequence[Any]]) -> list[str]:
    """The settings that differ within a group."""
    keys: dict[str, None] = {}
    for group in groups:
        settings = [one.columns() for one in group]
        for key in dict.fromkeys(key for one in settings for key in one):
            if any(one.get(key) != settings[0].get(key) for one in settings):
                keys[key] = None
    return list(keys)


def _shown(settings: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    own = {key: settings[key] for key in keys if key in settings}
    return {key: str(x) if isinstance(x, list | dict) else x for key, x in own.items()}
