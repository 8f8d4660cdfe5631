"""``jaxcens fit``."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from jaxcens._base.errors import InputError, warn
from jaxcens._base.view import Table, View, view_of
from jaxcens._cli.methods import MethodOptions
from jaxcens._cli.options import (
    Data,
    Device,
    FamilyOptions,
    FileOptions,
    Json,
    Seed,
    assignments,
    refuse_overwriting,
    with_groups,
)
from jaxcens._cli.output import show
from jaxcens._cli.plan_options import PlanOptions
from jaxcens._cli.typed import Typed, names_in
from jaxcens._families.catalogue import as_law
from jaxcens._fit.fit import Fits, Request
from jaxcens._fit.goodness import USUAL_LAWS, comparison_rows, goodness_rows
from jaxcens._fit.modelling import Modelling
from jaxcens._fit.removals import fit_removals
from jaxcens._fit.result import Fitted
from jaxcens._models.observations import Observed
from jaxcens._plans.plan import Plan
from jaxcens._report.fit_tables import data_sentence, fit_view, open_sides


@with_groups
def fit(
    typed: Typed,
    data: Data,
    family: FamilyOptions,
    methods: MethodOptions,
    plan: PlanOptions,
    file: FileOptions,
    by: Annotated[str | None, Option(metavar="COLUMN", help="One sample for each label in this column.")] = None,
    causes: Annotated[
        str | None, Option(metavar="COLUMN", help="Competing risks; the label unknown is masked.")
    ] = None,
    common: Annotated[
        list[str] | None, Option(metavar="NAME", help="A parameter with one value for all labels.")
    ] = None,
    fix: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Hold a parameter at a known value.")] = None,
    target: Annotated[list[str] | None, Option(help="Such as survival(100), quantile(0.1) or mean.")] = None,
    level: Annotated[list[float] | None, Option(help="0.95 unless given.")] = None,
    future: Annotated[
        tuple[int, int] | None, Option(metavar="J N", help="With Bayes: predict failure J of N new units.")
    ] = None,
    goodness: Annotated[bool, Option("--goodness", help="Test the fit, by a bootstrap that refits.")] = False,
    compare: Annotated[list[str] | None, Option(metavar="FAMILY", help="Rank these families, or 'all'.")] = None,
    estimate_rule: Annotated[
        str | None, Option("--fit-removals", metavar="RULE", help="Estimate binomial, beta_binomial or glm removals.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write one self-contained HTML page.")] = None,
    seed: Seed = 0,
    device: Device = "auto",
    as_json: Json = False,
) -> None:
    """Analyse a data set.

    The plan's options tell the bootstrap and pivotal intervals how the test was run.
    """
    rivals = [as_law(name) for word in compare or () for name in (USUAL_LAWS if word == "all" else [word])]
    chosen, options = (None, family.options(family.real)) if rivals and not family.given else family.build()
    modelling = Modelling(options, common or (), plan.conditions, plan.accelerate_at)
    needed, possible = modelling.columns(chosen)
    wanted, fixed = methods.build() if chosen else [], assignments("--fix", fix)
    sample = file.read(
        data, chosen, plan.group_sizes, by=by, causes=causes, conditions=needed, possible_conditions=possible
    )
    notes = list(sample.notes)
    if chosen is None:
        idle = {
            "fix",
            "target",
            "level",
            "future",
            "goodness",
            "estimate_rule",
            "report",
            "seed",
            *names_in(methods, plan),
        }
        read = {"group_size", "accelerated", "condition", "accelerate_at"}
        typed.need(False, "a family to fit, given by --family", *sorted(idle - read))
        rows = comparison_rows(sample, rivals, Request(modelling, device=device))
        view = View([data_sentence(sample), *notes, Table.of("Families, best AIC first", rows)])
        show(view, {**sample.counts(), "comparison": rows, "notes": notes}, as_json)
        raise Exit(0 if rows[0]["status"] == "converged" else 1)
    typed.need(plan.given, "a plan, given by --scheme or --n", "masked")
    refuse_overwriting("--report", report, data)
    if report is not None and report.suffix.lower() not in (".html", ".htm"):
        warn(f"--report writes an HTML page, whatever the name {report.name} suggests. End the name in .html.")
    simulates = goodness or not wanted[0].idle()
    typed.need(simulates, "a bootstrap interval or --goodness", "resamples")
    typed.idle(
        wanted[1].idle() if methods.bayes else {"max_depth": "--bayes nuts", "warmup": "--bayes", "basis": "--bayes"}
    )
    random = simulates or methods.bayes in ("mh", "nuts") or "pivotal" in (methods.interval or ())
    typed.need(random, "a bootstrap, pivotal intervals, --goodness or a sampler", "seed")
    typed.need(plan.has_rule or estimate_rule == "glm", "a glm removal rule", "link")
    extras = {
        "--goodness": goodness,
        "--compare": rivals,
        "--fit-removals": estimate_rule,
        "--report": report,
        "--future": future,
    }
    for option, given in extras.items():
        if given and sample.is_batch:
            raise InputError(
                f"{option} needs one sample, and {data} holds {len(sample.rows.time)}. Keep the rows of one."
            )
    stated = _stated_plan(plan, sample)
    request = Request(modelling, fixed, target or (), level or 0.95, stated, seed, device, methods.bound)
    fits = Fits(chosen, sample, wanted, request).run(sys.stderr.isatty())
    if sample.is_batch:
        _show_batch(fits, as_json)
        return

    predictions = _prediction_rows(fits[-1], future)
    content, blocks = _content(fits, predictions, notes), list(fit_view(fits, predictions).blocks)
    if goodness and fits[0].converged:
        content["goodness"], assumption = goodness_rows(fits[0], methods.resamples, seed)
        blocks += [Table.of("Tests of fit", content["goodness"]), *([assumption] if assumption else [])]
    if rivals:
        content["comparison"] = comparison_rows(
            sample, list(dict.fromkeys([chosen, *rivals])), Request(modelling, device=device)
        )
        blocks.append(Table.of("Families, best AIC first, with no parameter fixed", content["comparison"]))
    if estimate_rule is not None:
        if stated is None and max(plan.group_sizes) > 1:
            raise InputError("the removals of a test in groups need its plan. Add --scheme, or --n and --m.")
        with fits[0].on_device():
            rule = fit_removals(estimate_rule, fits[0].data, link=plan.link, plan=stated)
        content["removals"], blocks = asdict(rule), [*blocks, *view_of(rule).blocks]
    blocks = [block for i, block in enumerate(blocks) if block not in blocks[:i]]
    show(View(blocks), content, as_json)
    for message in content["warnings"]:
        warn(message)
    if report is not None:
        from jaxcens._report.pages import write_fit_report

        write_fit_report(fits, View(blocks), report)
    raise Exit(0 if fits[-1].converged else 1)


def _stated_plan(options: PlanOptions, sample: Observed) -> Plan | None:
    if not options.given:
        return None
    if options.adapt_at is not None and options.scheme is None and options.removals is None:
        raise InputError("the data do not show the removals that were planned after --adapt-at. Add --scheme.")
    one = sample.take(0) if sample.is_batch else sample
    rows = one.rows if options.joint else one.groups()[0].rows
    timed = options.times or options.lost or options.run_until or options.min_failures
    ended_by_m = not timed and rows.duration not in (options.stop_at, options.deadline)
    return options.build(
        n=int(rows.units) // options.group_sizes[0], **({"m": int(rows.failures)} if ended_by_m else {})
    )


def _prediction_rows(found: Fitted, future: tuple[int, int] | None) -> list[dict[str, Any]]:
    """Bounds for a unit that was still running when the test ended, and for a failure in a new sample."""
    survivors = "prediction" in getattr(found.method, "intervals", ())
    if not found.converged or not (survivors or future):
        return []
    from jaxcens._fit.prediction import future_rows, survivor_rows

    return (survivor_rows(found) if survivors else []) + (future_rows(found, *future) if future else [])


def _content(fits: list[Fitted], predictions: list[dict[str, Any]], notes: list[str]) -> dict[str, Any]:
    rows = [row for one in fits if one.converged for row in one.rows()] + predictions
    messages = [message for one in fits for message in one.warnings]
    if len(fits) > 1 and not fits[0].converged:
        messages[0] = f"{fits[0].method.title} has no estimate ({fits[0].status})."
    return {
        "status": fits[-1].status,
        "family": fits[0].structure.law.name,
        **fits[0].data.counts(),
        "log_likelihood": fits[0].log_likelihood,
        "results": [
            row | {"open": open_sides(row, fits[0].bound)} if row["procedure"] == "profile" else row for row in rows
        ],
        **({} if rows else {"bounds": fits[0].bounds}),
        "diagnostics": {name: value for one in fits for name, value in one.diagnostics.items()},
        "warnings": list(dict.fromkeys(messages)),
        "notes": notes + [text for one in fits for text in one.notes],
    }


def _show_batch(fits: list[Fitted], as_json: bool) -> None:
    """Each number in the JSON is a list over the replications."""
    results = [row for one in fits for row in one.rows()]
    content = {"status": fits[-1].status, "log_likelihood": fits[0].log_likelihood, "results": results}
    show(fit_view(fits), content, as_json)
