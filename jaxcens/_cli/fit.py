"""``jaxcens fit``."""

import math
import sys
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

from typer import Exit, Option

from jaxcens._base.errors import InputError, NoAnswerError, warn
from jaxcens._base.lazy import import_meanwhile
from jaxcens._base.view import View, view_of
from jaxcens._cli.fit_options import FurtherOptions, OutputOptions
from jaxcens._cli.methods import MethodOptions
from jaxcens._cli.options import (
    Data,
    Device,
    FamilyOptions,
    FileOptions,
    Json,
    Seed,
    assignments,
    data_file,
    with_groups,
)
from jaxcens._cli.output import show
from jaxcens._cli.plan_options import PlanOptions
from jaxcens._cli.table_options import StyleOptions
from jaxcens._cli.typed import Typed, names_in
from jaxcens._engine.executor import side_by_side
from jaxcens._fit.bands import percentile_rows
from jaxcens._fit.comparison import comparison_rows, rivals_named
from jaxcens._fit.findings import CensoredSample, Findings, censored_fits
from jaxcens._fit.fit import Fits
from jaxcens._fit.forecast import Periods, forecast
from jaxcens._fit.goodness import goodness_rows
from jaxcens._fit.modelling import Modelling
from jaxcens._fit.prediction import future_rows, survivor_rows
from jaxcens._fit.question import FitOptions
from jaxcens._fit.removals import fit_removals
from jaxcens._fit.result import Fitted
from jaxcens._fit.tests import check_nulls, test_rows
from jaxcens._methods.intervals.bootstrap import RESAMPLES
from jaxcens._methods.intervals.catalogue import may_be_open
from jaxcens._methods.method import Method
from jaxcens._models.dataset import DataSet
from jaxcens._plans.stated.plan import Plan
from jaxcens._report.fit.summary import batch_view, fit_view
from jaxcens._report.fit.tables import formatted_tables, open_sides, result_rows


@with_groups
def fit(
    typed: Typed,
    data: Data,
    family: FamilyOptions,
    methods: MethodOptions,
    further: FurtherOptions,
    output: OutputOptions,
    styling: StyleOptions,
    plan: PlanOptions,
    file: FileOptions,
    by: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="One sample for each label in this column.")
    ] = None,
    causes: Annotated[
        str | None, Option(metavar="COLUMN", help="Competing risks; the label unknown is masked.")
    ] = None,
    common: Annotated[
        list[str] | None, Option(metavar="NAME", help="A parameter with one value for all labels.")
    ] = None,
    fix: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Hold a parameter at a known value.")
    ] = None,
    target: Annotated[
        list[str] | None, Option(help="Such as B10, reliability(100), quantile(0.1) or mean.")
    ] = None,
    criterion: Annotated[
        list[str] | None, Option(help="trace, det, information_trace or variance(TARGET).")
    ] = None,
    level: Annotated[list[float] | None, Option(help="0.95 unless given.")] = None,
    seed: Seed = 0,
    device: Device = "auto",
    as_json: Json = False,
) -> None:
    """Analyse a data set.

    The plan's options tell the bootstrap, pivotal and exact intervals how the test was run.
    """
    rivals = [one for text in further.compare or () for one in rivals_named(text)]
    if rivals and not family.given:
        chosen = None
        model_options = family.options(family.real)
    else:
        chosen, model_options = family.build()
    modelling = Modelling(model_options, common or (), plan.conditions, plan.accelerate_at)
    wanted = methods.build() if chosen else []
    resamples = RESAMPLES if methods.resamples is None else methods.resamples
    style = styling.style()
    tables = ["estimates", "intervals"] * bool(chosen) + ["criteria"] * bool(criterion)
    output.check(data_file(data), tables + further.tables(), as_json)
    periods = (
        None
        if further.forecast is None
        else Periods.of(further.forecast, further.period, further.shipments, further.cost)
    )
    reading = {"by": by, "inspected": plan.inspected, "causes": causes, **_told_by(plan)}
    sample = file.read(data, chosen, plan.group_sizes, **reading, **modelling.columns(chosen))
    _warn_of_idle_options(typed, wanted, methods, further, output, plan)
    if sample.is_batch:
        _refuse_for_batch(typed, [*names_in(further, output)], data, sample)

    found = Findings(sample, [])
    stated = _stated_plan(plan, sample) if chosen else None
    families = list({one.name: one for one in [*filter(None, [chosen]), *rivals]}.values())

    def compared() -> list[dict[str, Any]]:
        options = FitOptions(modelling, plan=stated, seed=seed, device=device)
        return comparison_rows(sample, families, options, resamples) if rivals else []

    if chosen is None:
        found.comparison = compared()
    else:
        options = FitOptions(
            modelling=modelling,
            fixed=assignments("--fix", fix),
            targets=target or (),
            level=level or 0.95,
            plan=stated,
            seed=seed,
            device=device,
            bound=methods.bound,
            criteria=criterion or (),
        )
        fits = Fits(chosen, sample, wanted, options)
        check_nulls(fits.problem, further.test or (), further.alternative)
        plans = [plan.of_text("--censor", x, int(sample.rows.units)) for x in further.censor or ()]
        drawn = censored_fits(chosen, sample, wanted, options, plans)
        if sample.is_batch:
            _show_batch(fits.run(sys.stderr.isatty()), as_json)
            return
        if output.report or output.figures:
            import_meanwhile("matplotlib.figure")
        main = partial(_findings, fits, further, methods.resamples, periods)
        found, comparison, *each = side_by_side([main, compared, *(own.run for own in drawn)])
        found.comparison = comparison
        found.censored = list(map(CensoredSample, plans, each))
    found.families = families if rivals else ()

    content = _content(found)
    view = fit_view(found)
    if further.estimate_rule is not None and found.fits:
        rule = _removal_rule(further.estimate_rule, found, plan, stated)
        content["removals"] = asdict(rule)
        view = View([*view.blocks, *view_of(rule).blocks])
    if output.form is None or output.tables is not None:
        show(view, content, as_json)
    else:
        print(formatted_tables(found, None, output.form, None, style), end="")
    for message in found.warnings:
        warn(message)
    output.write(found, style)
    has_answer = _last_asked(found).has_answer if found.fits else found.comparison[0]["estimates"]
    raise Exit(0 if has_answer else 1)


def _told_by(plan: PlanOptions) -> dict[str, Any]:
    """What the plan says of survivors that a file may not mark."""
    stated = plan.options()
    end = stated["times"][-1] if plan.inspected and plan.times else stated.get("stop_at")
    return {"n": stated.get("n"), "stop_at": end if end != math.inf else None}


def _last_asked(found: Findings) -> Fitted:
    return found.fits[-1]


def _warn_of_idle_options(
    typed: Typed,
    wanted: Sequence[Method],
    methods: MethodOptions,
    further: FurtherOptions,
    output: OutputOptions,
    plan: PlanOptions,
) -> None:
    is_styled = output.form or output.tables or output.figures
    typed.need(is_styled, "--format, --tables or --figures", "width", "digits", "symbol")
    typed.need(output.report, "--report", "title", "author")
    typed.need(output.tables or output.figures, "--tables or --figures", "force")
    typed.need(further.forecast, "--forecast", "period", "shipments", "cost")
    if not wanted:
        idle = {"fix", "target", "criterion", "level", *names_in(methods, plan, further)}
        read = {"group_size", "accelerated", "condition", "accelerate_at", "inspected"}
        idle -= {*read, "compare", "resamples"}
        typed.need(False, "a family to fit, given by --family", *sorted(idle))
        return
    typed.need(plan.given, "a plan, given by --scheme or --n", "masked")
    typed.need(further.test, "--test", "alternative")
    tests = further.goodness or further.compare or further.test
    simulates = tests or any("resamples" in x.settings() or x.leaves_interval_open for x in wanted)
    typed.need(simulates, "a bootstrap interval or --goodness", "resamples")
    engines = [method for method in wanted if method.uses_priors]
    if engines:
        typed.idle(
            {x: y for x, y in engines[0].idle().items() if all(x in e.idle() for e in engines)}
        )
    else:
        typed.idle({"max_depth": "--bayes nuts", "warmup": "--bayes", "basis": "--bayes"})
    draws = any(method.needs.plan or "draws" in method.settings() for method in wanted)
    is_random = simulates or draws or further.censor or further.forecast or methods.hyperprior
    typed.need(is_random, "a bootstrap, pivotal intervals, --goodness or a sampler", "seed")
    typed.need(plan.has_rule or further.estimate_rule == "glm", "a glm removal rule", "link")


def _refuse_for_batch(typed: Typed, names: Sequence[str], data: str, sample: DataSet) -> None:
    if given := [typed.flags[name] for name in names if name in typed.flags]:
        raise InputError(
            f"{given[0]} needs one sample, and {data} holds {len(sample.rows.time)}. "
            "Keep the rows of one."
        )


def _stated_plan(options: PlanOptions, sample: DataSet) -> Plan | None:
    if not options.given:
        return None
    if options.adapt_at is not None and options.scheme is None and options.removals is None:
        raise InputError(
            "the data do not show the removals that were planned after --adapt-at. Add --scheme."
        )
    if options.inspected and not options.times:
        if options.options().keys() - {"n", "inspected", "group_size", "stop_at"}:
            raise InputError("a plan of inspections needs the times of its looks. Add --times.")
        if options.n not in (None, units := sample.counts()["n"] + sample.dead):
            raise InputError(f"--n is {options.n}, but the data hold {units:g} units. Check both.")
        return None
    one = sample.first()
    rows = one.rows if options.joint else one.strata()[0].rows
    timed = options.times or options.lost or options.run_until or options.min_failures
    ended_by_m = not timed and rows.duration not in (options.stop_at, options.deadline)
    return options.build(
        n=int(rows.units) // options.group_sizes[0],
        **({"m": int(rows.failures)} if ended_by_m else {}),
    )


def _findings(
    fits: Fits, further: FurtherOptions, resamples: int | None, periods: Periods | None
) -> Findings:
    found = Findings(fits.data, fits.run(sys.stderr.isatty()))
    last = found.fits[-1]
    if last.converged and "prediction" in last.method.intervals:
        found.predictions += survivor_rows(last)
    if last.converged and further.future:
        found.predictions += future_rows(last, *further.future)
    if not found.lead.converged and (further.percentiles or periods is not None):
        warn("Percentiles and a forecast need an estimate, so they are left out.")
    if found.lead.converged and further.percentiles:
        found.percentiles = percentile_rows(found.lead)
    if found.lead.converged and periods is not None:
        try:
            found.forecast = forecast(found.lead, periods)
        except NoAnswerError as error:
            found.lead.warnings.append(f"There is no forecast: {error}")
    if found.fits[0].converged and further.goodness:
        first = found.fits[0]
        found.goodness, assumption = goodness_rows(
            first, RESAMPLES if resamples is None else resamples, first.context.seed
        )
        found.notes += [assumption] if assumption else []
    for null in further.test or ():
        found.tests += test_rows(found.lead, null, None, further.alternative, resamples)
    found.add_unasked(resamples)
    return found


def _removal_rule(name: str, found: Findings, options: PlanOptions, plan: Plan | None) -> Any:
    if plan is None and max(options.group_sizes) > 1:
        raise InputError(
            "the removals of a test in groups need its plan. Add --scheme, or --n and --m."
        )
    with found.fits[0].on_device():
        return fit_removals(name, found.data, link=options.link, plan=plan)


def _results(fits: Sequence[Fitted]) -> list[dict[str, Any]]:
    rows = []
    for one in fits:
        for row in result_rows(one):
            ends = {"open": open_sides(row, one.bound)} if may_be_open(row["procedure"]) else {}
            rows.append(row | ends | ({"method": one.method.label} if len(fits) > 1 else {}))
    return rows


def _content(found: Findings) -> dict[str, Any]:
    """What ``--json`` prints."""
    fits = found.fits
    content: dict[str, Any] = {**found.data.counts(), "units": found.data.kinds()}
    if fits:
        content = {
            "status": fits[-1].status,
            "family": fits[0].structure.family.name,
            **content,
            "log_likelihood": fits[0].log_likelihood,
            "results": _results(fits) + found.predictions,
            **({} if any(one.converged for one in fits) else {"bounds": fits[0].bounds}),
            "diagnostics": {name: x for one in fits for name, x in one.diagnostics.items()},
            "warnings": found.warnings,
        }
    further = {
        "dead_on_arrival": found.data.dead,
        "left_out": fits and fits[0].left_out,
        "pass_fail": fits and fits[0].pass_fail,
        "percentiles": found.percentiles,
        "forecast": found.forecast and found.forecast.rows,
        "tests": found.tests,
        "ratios": found.ratios,
        "repairs": found.repairs,
        "goodness": found.goodness,
        "comparison": found.comparison,
        "censored": [
            {"plan": plan.settings(), "sample": own[0].data.columns(), "results": _results(own)}
            for plan, own in found.censored
        ],
    }
    notes = [*found.data.notes, *(text for one in fits for text in one.notes)]
    return content | {key: value for key, value in further.items() if value} | {"notes": notes}


def _show_batch(fits: list[Fitted], as_json: bool) -> None:
    """Each number in the JSON is a list over the replications."""
    content = {
        "status": fits[-1].status,
        "log_likelihood": fits[0].log_likelihood,
        "results": [row for one in fits for row in one.rows()],
    }
    show(batch_view(fits), content, as_json)
