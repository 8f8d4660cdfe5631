"""``jaxcens plan``."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from jaxcens._base import checks
from jaxcens._base.errors import InputError, NoAnswerError, quoted, warn
from jaxcens._base.grid import check_size
from jaxcens._base.progress import note
from jaxcens._base.view import Table, View, view_of
from jaxcens._base.writer import Writer
from jaxcens._cli.design import Budget, Fixed, Prices
from jaxcens._cli.options import (
    Author,
    Causes,
    FamilyOptions,
    Json,
    Params,
    Seed,
    Title,
    assignments,
    with_groups,
)
from jaxcens._cli.output import show
from jaxcens._cli.plan_options import PlanOptions
from jaxcens._design.cost import Cost
from jaxcens._files.study_writer import study_text
from jaxcens._planning.accelerated import Accelerated
from jaxcens._planning.accelerated_answer import planned
from jaxcens._planning.answer import Planned, shown_row
from jaxcens._planning.demonstration import Demonstration
from jaxcens._planning.estimation import Estimation
from jaxcens._planning.precision import Precision, stated_target
from jaxcens._planning.requirement import Requirement
from jaxcens._report.heading import Heading
from jaxcens._report.tables.formats import formatted
from jaxcens._report.tables.paper_table import PaperTable, Style

Conditions = Annotated[
    list[str] | None,
    Option("--condition", metavar="NAME=VALUE", help="A condition of all units in the test."),
]


def _list(help: str) -> Any:
    return Option(metavar="LIST", help=help)


@dataclass
class Output:
    TITLE = "Costs and output"

    cost: Prices = None
    budget: Budget = None
    time_unit: Annotated[str | None, Option(help="A word for the answer, such as hours.")] = None
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write one HTML page with plots.")
    ] = None
    title: Title = None
    author: Author = None
    save: Annotated[Path | None, Option(metavar="FILE", help="Write it as a study file.")] = None
    form: Annotated[
        str | None, Option("--format", help="Give the tables as markdown, latex or csv.")
    ] = None
    seed: Seed = 0
    as_json: Json = False

    def __post_init__(self) -> None:
        Writer().check(self.report, self.save)
        if (self.title or self.author) and not self.report:
            warn("--title and --author have no effect without --report.")

    @property
    def prices(self) -> Cost | None:
        return Cost.stated(self.cost, self.budget)

    def _print(self, view: View, tables: dict[str, Table], content: dict[str, Any]) -> None:
        if self.form is None or self.as_json:
            show(view, content, self.as_json)
            return
        form = checks.choice("format", self.form, ("markdown", "latex", "csv"))
        laid_out = [PaperTable.of(table, name) for name, table in tables.items()]
        print(formatted(laid_out, form, None, Style()), end="")

    def give(self, planned: Planned) -> None:
        if self.save is not None:
            text = study_text(
                planned.sentence, planned.simulated_model, planned.plan, planned.study
            )
            Writer().write(self.save, text)
            note(f"Wrote {self.save}.")
        self._print(view_of(planned), planned.tables(), planned.content())
        if self.report is not None:
            from jaxcens._report.plan.page import plan_report

            Writer().write(self.report, plan_report(planned, Heading(self.title, self.author)))
            note(f"Wrote {self.report}.")

    def give_each(self, find: Callable[..., Planned], **lists: list[Any]) -> None:
        """One plan, or a table with a row for each combination of the lists."""
        check_size(len(points := list(itertools.product(*lists.values()))))
        if len(points) == 1:
            self.give(find(**dict(zip(lists, points[0], strict=True))))
            return
        if self.report or self.save:
            raise InputError("--report and --save are for one plan. Give each option one value.")
        varied = [name for name, values in lists.items() if len(values) > 1]
        rows = []
        for point in (dict(zip(lists, values, strict=True)) for values in points):
            keys = {f"{x}_asked" if x in ("level", "power") else x: point[x] for x in varied}
            try:
                found = find(**point)
            except NoAnswerError as error:
                note(f"For {', '.join(f'{x} = {point[x]:g}' for x in varied)}: {error}")
                rows.append(keys)
            else:
                rows.append(keys | found.numbers)
        table = Table.of("Test plans", list(map(shown_row, rows)), len(varied))
        self._print(View([table]), {"plans": table}, {"plans": rows})


def _numbers(option: str, texts: list[str] | None, usual: float | None = None) -> list[Any]:
    words = [word for text in texts or () for word in re.findall(r"[^\s,;\[\]]+", text)]
    if any(re.search(r"(?<![\d.])[1-9]\d{0,2},0\d\d(?![\d.])", text) for text in texts or ()):
        raise InputError(f"a comma in {option} separates values. Write 1000, and not 1,000.")
    try:
        return [int(x) if x.isdigit() else float(x) for x in dict.fromkeys(words)] or [usual]
    except ValueError:
        raise InputError(
            f"cannot read {option} {quoted(' '.join(words))}. Write a number, or a list like 1,2,4."
        ) from None


@dataclass
class RequirementOptions:
    TITLE = "The requirement"

    show: Annotated[
        str, Option(metavar="TARGET=VALUE", help="Such as B10=1000 or 'reliability(500)=0.99'.")
    ]
    level: Annotated[list[str] | None, _list("The confidence; 0.95 unless given.")] = None
    params: Params = None
    condition: Conditions = None

    def build(self, family: FamilyOptions) -> Requirement:
        conditions = assignments("--condition", self.condition)
        return Requirement.stated(
            self.show,
            assignments("--param", self.params),
            family.model_of if family.given else None,
            {"conditions": conditions} if conditions else {},
        )


@dataclass
class PrecisionOptions:
    TITLE = "The precision"

    target: Annotated[
        str | None, Option(help="What to estimate, such as B10 or reliability(500).")
    ] = None
    ratio: Annotated[
        float | None, Option(help="The estimate over its lower limit, such as 1.5.")
    ] = None
    level: Annotated[float, Option(help="The confidence.")] = 0.95
    bound: Annotated[
        str | None, Option(metavar="SIDE", help="A one-sided bound: lower or upper.")
    ] = None
    params: Params = None
    fixed: Fixed = None
    causes: Causes = None
    interval: Annotated[
        str, Option(help="Of the simulated check: log_wald, profile or calibrated.")
    ] = "log_wald"
    replications: Annotated[
        int | None, Option(help="The tests that the check simulates. 0 leaves it out.")
    ] = None

    def build(self, family: FamilyOptions, seed: int, criterion: str | None = None) -> Precision:
        model = family.model(self.params, self.fixed, self.causes)
        return Precision(
            model,
            stated_target(self.target, criterion),
            self.level,
            self.bound,
            self.replications,
            seed,
            self.interval,
        )


def _problem(requirement: Requirement, level: float, output: Output) -> Demonstration:
    (level,) = checks.levels([level])
    return Demonstration(requirement, level, output.prices, output.time_unit, output.seed)


@with_groups
def demonstration(
    goal: RequirementOptions,
    family: FamilyOptions,
    output: Output,
    failures: Annotated[list[str] | None, _list("The most that a pass allows; else 0.")] = None,
    stop_at: Annotated[list[str] | None, _list("The length of the test.")] = None,
    n: Annotated[list[str] | None, Option("--n", metavar="LIST", help="The units.")] = None,
) -> None:
    """The units, or the time, that show a requirement.

    Lists such as --failures 0,1,2 give a table of plans.
    """
    requirement = goal.build(family)
    output.give_each(
        lambda level, **test: _problem(requirement, level, output).demonstration(**test),
        level=_numbers("--level", goal.level, 0.95),
        failures=_numbers("--failures", failures, 0),
        stop_at=_numbers("--stop-at", stop_at),
        n=_numbers("--n", n),
    )


@with_groups
def acceptance(
    goal: RequirementOptions,
    family: FamilyOptions,
    output: Output,
    stop_at: Annotated[list[str], _list("The length of the test.")],
    good: Annotated[list[str], _list("How many times as long a good product lasts.")],
    power: Annotated[list[str] | None, _list("Its chance of a pass; 0.95 unless given.")] = None,
) -> None:
    """The least test that keeps both the consumer's and the producer's risk.

    Lists such as --stop-at 500,1000 give a table of plans.
    """
    requirement = goal.build(family)
    output.give_each(
        lambda level, **test: _problem(requirement, level, output).acceptance(**test),
        level=_numbers("--level", goal.level, 0.95),
        power=_numbers("--power", power, 0.95),
        good=_numbers("--good", good),
        stop_at=_numbers("--stop-at", stop_at),
    )


@with_groups
def estimation(
    goal: PrecisionOptions,
    family: FamilyOptions,
    plan: PlanOptions,
    output: Output,
    failure_share: Annotated[
        float | None, Option(help="Stop when this share of the units has failed.")
    ] = None,
) -> None:
    """The units, or the time, for a stated precision. State a plan without one of them."""
    precision = goal.build(family, output.seed)
    problem = Estimation(precision, plan.options(), failure_share, output.prices, output.time_unit)
    output.give(problem.planned(goal.ratio))


@with_groups
def accelerated(
    goal: PrecisionOptions,
    family: FamilyOptions,
    output: Output,
    highest: Annotated[
        list[str], Option(metavar="NAME=VALUE", help="The highest level of each stress.")
    ],
    stop_at: Annotated[float, Option(help="The length of the test.")],
    n: Annotated[int | None, Option("--n", help="The units in all.")] = None,
    levels: Annotated[
        int | None, Option(help="2, or 3 for a compromise. Unless given, as many as are best.")
    ] = None,
    middle_share: Annotated[float, Option(help="Of the units, with three levels.")] = 0.2,
    min_failures_per_level: Annotated[float, Option(help="The fewest to expect.")] = 0,
    condition: Conditions = None,
    criterion: Annotated[
        str | None, Option(metavar="det", help="Estimate all parameters well, and not one target.")
    ] = None,
    step_from: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Find the time of a step from here to the highest."),
    ] = None,
) -> None:
    """The stress levels, and the units at each, or the time of a step in stress."""
    problem = Accelerated(
        precision=goal.build(family, output.seed, criterion),
        highest=assignments("--highest", highest),
        stop_at=stop_at,
        levels=levels,
        middle_share=middle_share,
        min_failures=min_failures_per_level,
        conditions=assignments("--condition", condition),
        criterion=criterion,
        step_from=assignments("--step-from", step_from),
        cost=output.prices,
        time_unit=output.time_unit,
    )
    output.give(planned(problem, n, goal.ratio))
