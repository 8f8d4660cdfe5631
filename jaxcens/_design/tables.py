"""The tables of a plan's description, and of a search."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcens._base.view import LEGEND, Measured, Table, View
from jaxcens._plans.scheme import scheme_text

DURATION_QUANTILES = (0.05, 0.5, 0.95)


def description_view(found: Any, targets: Sequence[str] = ()) -> View:
    def numbers(name: str) -> list[Any]:
        return list(map(Measured, np.ravel(getattr(found, name)).tolist(), np.ravel(found.mcse(name)).tolist()))

    def asked(method: Any, argument: Any) -> Measured:
        return Measured(method(argument), method(argument, mcse=True))

    test = [["expected duration", *numbers("duration")], ["duration / complete test (REET)", *numbers("reet")]]
    test += [[f"duration, quantile {p:g}", asked(found.duration_quantile, p)] for p in DURATION_QUANTILES]
    test += [["expected failures", *numbers("failures")]]
    test += [
        [f"variance of {target}", asked(found.variance, target)]
        for target in dict.fromkeys((*found.parameters, *targets))
    ]
    size, stages = len(found.parameters), {}
    if "means" in found.quantities:
        numbered = list(range(1, len(found.means) + 1))
        stages = {"failure": numbered, "removed": numbers("mean_scheme"), "mean": numbers("means")}
    if "covariance" in found.quantities:
        stages["variance"] = list(map(Measured, *(part.tolist() for part in found.spreads())))
    entries = numbers("information")
    information = [[name, *entries[i * size : (i + 1) * size]] for i, name in enumerate(found.parameters)]
    how = "Exact, by quadrature." if found.exact else f"From {found.replications:,} simulated tests. {LEGEND}"
    blocks: list[str | Table] = [
        f"{found.model} under {found.plan}.",
        how,
        Table("The test", ["quantity", "value"], test),
    ]
    blocks += [Table("Expected information", ["parameter", *found.parameters], information)] if size else []
    blocks += [Table("Failure times", list(stages), list(zip(*stages.values(), strict=True)))] if stages else []
    if counts := [{key: value for key, value in row.items() if value != ""} for row in found.timetable]:
        blocks.append(Table.of("Expected counts", counts))
    if size and np.isnan(found.information).all():
        blocks.append("A free threshold has no Fisher information. Fix it, or run a study to see the errors.")
    if any(math.isinf(cell.value) for column in list(stages.values())[2:] for cell in column):
        blocks.append("A moment shown as inf does not exist: the tail is too heavy.")
    return View(blocks)


def design_view(found: Any) -> View:
    def rows(choices: dict[str, Any]) -> list[list[Any]]:
        return [[name, scheme_text(one.scheme), one.value, round(one.efficiency, 4)] for name, one in choices.items()]

    count = f"{found.schemes:,}" if found.schemes < 10**15 else f"about 1e{math.log10(found.schemes):.0f}"
    if found.exhaustive:
        how = f"All {count} schemes were tried; {found.feasible:,} are feasible."
    else:
        how = f"{found.evaluated:,} of {count} schemes were tried. The result is not proved best."
    columns = ["scheme", "value", "efficiency"]
    blocks: list[str | Table] = [f"Criterion {found.criterion}, n = {found.n}, m = {found.m}.", how]
    named = rows({"best": found.best, "worst": found.worst, "Type-II": found.type2})
    blocks.append(Table("Schemes", ["choice", *columns], named, 2))
    if math.isnan(found.type2.value):
        blocks.append("Type-II censoring is not feasible.")
    ranked = rows({str(rank): one for rank, one in enumerate(found.near_best, 1)})
    return View(blocks + [Table("The best few", ["rank", *columns], ranked, 2)] * (len(ranked) > 1))
