"""``jaxcens quantile``, ``jaxcens simulate`` and ``jaxcens data``."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxcens._base.errors import InputError, warn
from jaxcens._base.progress import note
from jaxcens._base.view import View, view_of
from jaxcens._base.writer import Writer
from jaxcens._base.writing import csv_text
from jaxcens._cli.options import (
    Causes,
    Data,
    FamilyOptions,
    FileOptions,
    GroupSize,
    Json,
    Params,
    Seed,
    data_file,
    with_groups,
)
from jaxcens._cli.output import show, show_json
from jaxcens._cli.plan_options import PlanOptions
from jaxcens._cli.typed import Typed, names_in
from jaxcens._design.order_intervals import (
    KINDS,
    prediction_interval,
    quantile_interval,
    tolerance_bound,
)
from jaxcens._files.datasets import data_credits, data_path
from jaxcens._fit.simulate import simulate as simulate_samples
from jaxcens._report.fit.summary import data_sentence


@with_groups
def quantile(
    data: Data,
    file: FileOptions,
    p: Annotated[
        float | None, Option("--p", help="The quantile's probability; 0.5 for the median.")
    ] = None,
    prediction: Annotated[
        bool, Option("--prediction", help="Bound one new unit's lifetime instead.")
    ] = False,
    content: Annotated[
        float | None, Option(help="Give a tolerance bound for this share of units instead.")
    ] = None,
    level: Annotated[float, Option(help="The least level to reach.")] = 0.95,
    kind: Annotated[str | None, Option(help=f"One of: {', '.join(KINDS)}.")] = None,
    group_size: GroupSize = 1,
    as_json: Json = False,
) -> None:
    """A distribution-free interval, with its exact level."""
    if (p is not None) + prediction + (content is not None) != 1:
        raise InputError(
            "give exactly one of --p, --prediction and --content. For the median, --p 0.5."
        )
    sample = file.read(data, None, [group_size])
    if content is not None:
        found = tolerance_bound(sample, content, level=level, kind=kind or "lower")
    elif p is not None:
        found = quantile_interval(sample, p, level=level, kind=kind or "least_mass")
    else:
        found = prediction_interval(sample, level=level, kind=kind or "least_mass")
    view = View([data_sentence(sample), *sample.notes, *view_of(found).blocks])
    show(view, {**sample.counts(), **asdict(found), "notes": sample.notes}, as_json)


@with_groups
def simulate(
    typed: Typed,
    family: FamilyOptions,
    plan: PlanOptions,
    file: FileOptions,
    data: Annotated[
        str | None, Argument(metavar="[DATA]", help="Complete data to censor, in place of a model.")
    ] = None,
    params: Params = None,
    causes: Causes = None,
    replications: Annotated[
        int | None, Option(help="Write this many samples, with a replication column.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write here, and not to standard output.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write samples from a model and a plan, or censor a complete data set by a plan."""
    if (data is None) != (family.given or bool(params)):
        raise InputError("give either a data file to censor, or a model by --family and --param.")
    if out is not None and out.suffix.lower() in (".xls", ".xlsx"):
        raise InputError("--out writes CSV text. Give it a name that ends in .csv.")
    if out is not None and out.suffix.lower() not in ("", ".csv", ".txt", ".dat"):
        warn(f"--out writes CSV text, whatever the name {out.name} suggests. End the name in .csv.")
    writer = Writer(() if data is None else (data_file(data),))
    writer.check(out)
    typed.need(data is None, "a model", "causes", *names_in(family))
    typed.need(data, "a data file", *names_in(file))
    typed.need(plan.has_rule, "a glm removal rule", "link")
    if data is None:
        stated = plan.build()
        samples = simulate_samples(family.model(params, None, causes), stated, replications, seed)
    else:
        complete = file.read(data, None, [1])
        note(" ".join([data_sentence(complete.one()), *complete.notes]))
        stated = plan.build(n=int(complete.strata()[0].rows.units) // max(plan.group_sizes[0], 1))
        samples = simulate_samples(complete, stated, replications, seed)
    columns = samples.columns()
    rows = (
        dict(zip(columns, row, strict=True))
        for row in zip(*(c.tolist() for c in columns.values()), strict=True)
    )
    if out is not None:
        writer.write(out, csv_text(list(columns), rows))
    if as_json:
        show_json(columns)
    elif out is None:
        sys.stdout.write(csv_text(list(columns), rows))


def data(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Print this data set as CSV.")
    ] = None,
) -> None:
    """List the bundled data sets with their credits, or print one."""
    if name is None:
        print(View([f"{key}: {credit}" for key, credit in data_credits().items()]).text())
    else:
        sys.stdout.write(data_path(name).read_text("utf-8"))
        note(data_credits()[name])
