"""``jaxcens describe``, ``jaxcens design`` and ``jaxcens tune``."""

from typing import Annotated, Any

from typer import Option

from jaxcens._base.errors import InputError
from jaxcens._base.view import view_of
from jaxcens._cli.options import (
    Causes,
    FamilyOptions,
    GroupSize,
    Json,
    Link,
    Params,
    Quiet,
    Seed,
    with_groups,
)
from jaxcens._cli.output import show, show_json
from jaxcens._cli.plan_options import PlanOptions
from jaxcens._cli.typed import Typed, names_in
from jaxcens._design.description import describe as describing
from jaxcens._design.description.precision import normal_score
from jaxcens._design.tables import DURATION_QUANTILES, description_view
from jaxcens._planning.search import design as designing
from jaxcens._planning.search.best_rule import tune_removals
from jaxcens._planning.search.best_time import CHOICES
from jaxcens._plans.stated.scheme import parse_scheme

Fixed = Annotated[
    list[str] | None,
    Option("--fixed", metavar="NAME", help="A parameter that will not be estimated."),
]

Prices = Annotated[
    str | None, Option("--cost", metavar="PRICES", help="As in 'unit=50, failure=10, time=2'.")
]
Budget = Annotated[float | None, Option(help="A limit on the expected cost.")]


@with_groups
def describe(
    typed: Typed,
    family: FamilyOptions,
    plan: PlanOptions,
    params: Params = None,
    fixed: Fixed = None,
    causes: Causes = None,
    target: Annotated[
        list[str] | None, Option(help="Also give the precision to expect for this target.")
    ] = None,
    level: Annotated[float, Option(help="That of the expected limits.")] = 0.95,
    bound: Annotated[
        str | None, Option(metavar="SIDE", help="Give one-sided limits: lower or upper.")
    ] = None,
    stages: Annotated[
        bool, Option("--stages", help="List every failure, even of a long test.")
    ] = False,
    replications: Annotated[int | None, Option(help="For a plan that must be simulated.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """A plan's moments, information and duration."""
    model = family.model(params, fixed, causes)
    targets = target or []
    for text in targets:
        describing.model_target(model, text)
    normal_score(level, bound)
    found = describing.describe(model, plan.build(), replications=replications, seed=seed)
    typed.need(plan.has_rule, "a glm removal rule", "link")
    simulates = not found.exact or (
        as_json and found.replications and "covariance" in found.quantities
    )
    typed.need(simulates, "a plan that must be simulated", "replications", "seed")
    names = found.quantities

    def numbers(mcse: bool) -> dict[str, Any]:
        return {name: found.mcse(name) if mcse else getattr(found, name) for name in names} | {
            "duration_quantiles": {
                str(p): found.duration_quantile(p, mcse=mcse) for p in DURATION_QUANTILES
            },
            "variances": {
                text: found.variance(text, mcse=mcse) for text in (*found.parameters, *targets)
            },
        }

    if as_json:
        content = {
            "exact": found.exact,
            "parameters": found.parameters,
            "covariance": None,
            **numbers(False),
            "targets": [found.precision(x, level, bound) for x in (*found.parameters, *targets)],
            "arms": found.arms,
        }
        show_json(
            content
            | ({"timetable": found.timetable} if found.timetable else {})
            | ({"mcse": numbers(True)} if simulates else {})
        )
    else:
        print(description_view(found, targets, level, bound, stages).text())


@with_groups
def design(
    typed: Typed,
    criterion: Annotated[
        str,
        Option(
            help="interval_mass(p), det, trace, variance(TARGET), "
            "posterior_variance(TARGET), duration or cost."
        ),
    ],
    family: FamilyOptions,
    plan: PlanOptions,
    choose: Annotated[
        str | None, Option(metavar="KEY", help=f"Find the best of: {', '.join(CHOICES)}.")
    ] = None,
    goal: Annotated[
        float | None, Option(help="With one of --n and --m: the value to reach.")
    ] = None,
    params: Params = None,
    fixed: Fixed = None,
    causes: Causes = None,
    level: Annotated[float, Option(help="The level of interval_mass.")] = 0.95,
    max_duration: Annotated[float | None, Option(help="A limit on the expected duration.")] = None,
    cost: Prices = None,
    budget: Budget = None,
    max_removals: Annotated[
        str | None,
        Option(
            metavar="CAPS",
            help="One cap for all stages before the last, or m caps written as a scheme.",
        ),
    ] = None,
    efficiency: Annotated[float, Option(help="List schemes at least this efficient.")] = 0.95,
    top: Annotated[int, Option(help="List at most this many.")] = 10,
    exhaustive: Annotated[
        bool | None, Option("--exhaustive/--heuristic", help="Chosen by size unless given.")
    ] = None,
    evaluations: Annotated[int, Option(help="The heuristic's budget.")] = 100_000,
    seed: Seed = 0,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """The best scheme or time.

    Without one of --n and --m, the smallest test that reaches a goal.
    """
    model = family.model(params, fixed, causes) if family.given or params else None
    options: dict[str, Any] = {
        "level": level,
        "max_duration": max_duration,
        "seed": seed,
        "cost": cost,
        "budget": budget,
        **plan.options(),
    }
    n = options.pop("n", None)
    m = options.pop("m", None)
    choose = choose and choose.replace("-", "_")
    options |= {
        "max_removals": None if max_removals is None else parse_scheme(max_removals),
        "progress": not quiet,
    }
    options |= {
        "efficiency": efficiency,
        "top": top,
        "exhaustive": exhaustive,
        "evaluations": evaluations,
    }
    if (n is None or m is None) and not (choose or plan.times or plan.scheme or plan.arms):
        found: Any = designing.smallest_test(criterion, model, n=n, m=m, goal=goal, **options)
    elif goal is not None:
        raise InputError("--goal asks for the smallest n or m. Leave one of them out.")
    else:
        found = designing.design(n, m, criterion, model, choose=choose, **options)
    by_mass = criterion.strip().startswith("interval_mass")
    typed.need(by_mass, "the criterion interval_mass", "level")
    typed.need(
        not by_mass
        or max_duration
        or cost
        or choose
        or plan.options().keys() - {"n", "m", "group_size"},
        "a criterion or limit that needs a model",
        "params",
        *names_in(family),
    )
    typed.need(
        not by_mass and criterion.strip() not in ("duration", "cost"),
        "a criterion of precision",
        "fixed",
    )
    if choose:
        show(
            view_of(found), vars(found) | {"trade": [one._asdict() for one in found.trade]}, as_json
        )
        return
    is_random = not found.exhaustive or found.mcse is not None
    typed.need(is_random, "the heuristic search (--heuristic)", "evaluations", "seed")
    content = vars(found) | {
        name: getattr(found, name)._asdict() for name in ("best", "worst", "type2")
    }
    show(
        view_of(found), content | {"near_best": [one._asdict() for one in found.near_best]}, as_json
    )


@with_groups
def tune(
    n: Annotated[int, Option("--n", help="Units on test.")],
    m: Annotated[int, Option("--m", help="Failures to observe.")],
    target: Annotated[str, Option(help="Whose variance to minimise.")],
    max_duration: Annotated[float, Option(help="The limit on the expected duration.")],
    family: FamilyOptions,
    params: Params = None,
    fixed: Fixed = None,
    causes: Causes = None,
    link: Link = "logit",
    group_size: GroupSize = 1,
    replications: Annotated[int, Option(help="Simulated tests for each candidate.")] = 10_000,
    seed: Seed = 0,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """The best coefficients of the glm removal rule, within a limit on the duration."""
    options: dict[str, Any] = {
        "link": link,
        "group_size": group_size,
        "replications": replications,
        "seed": seed,
    }
    found = tune_removals(
        family.model(params, fixed, causes),
        n,
        m,
        target,
        max_duration,
        progress=not quiet,
        **options,
    )
    measured = {name: getattr(found, name)._asdict() for name in ("variance", "duration")}
    show(
        view_of(found),
        {"link": link, "intercept": found.intercept, "slope": found.slope, **measured},
        as_json,
    )
