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
    blocks: list[str | Table] = [
        f"Criterion {found.criterion}, n = {found.n}{f', m = {found.m}' * (not found.by_clock)}.",
        how,
    ]
    plain = "Type-I" if found.by_clock else "Type-II"
    blocks += ["A scheme lists the units withdrawn at each time; the last time takes the rest."] * found.by_clock
    named = rows({"best": found.best, "worst": found.worst, plain: found.type2})
    blocks.append(Table("Schemes", ["choice", *columns], named, 2))
    if math.isnan(found.type2.value):
        blocks.append(f"{plain} censoring is not feasible.")
    ranked = rows({str(rank): one for rank, one in enumerate(found.near_best, 1)})
    return View(blocks + [Table("The best few", ["rank", *columns], ranked, 2)] * (len(ranked) > 1))


def timing_view(found: Any) -> View:
    def words(time: Any) -> str:
        return ", ".join(f"{x:.5g}" for x in np.atleast_1d(time))

    key, scheme = found.key, found.scheme and f", with the scheme {scheme_text(found.scheme)}"
    if found.limit is None:
        verdict = f"The best {key} found: {words(found.best)}{scheme or ''}."
    elif math.isnan(found.limit):
        verdict = f"The criterion does not depend on {key}. Choose it by the duration."
    else:
        verdict = f"No {key} is best: the criterion only improves toward {found.limit:g}{scheme or ''}. "
        verdict += "Weigh it against the duration, or set max_duration."
    rows = [
        {key: words(one.time), "value": one.value, "duration": one.duration}
        | ({"scheme": scheme_text(one.scheme or ())} if len({x.scheme for x in found.trade} - {None}) > 1 else {})
        | ({} if all(x.feasible for x in found.trade) else {"feasible": "yes" if one.feasible else "no"})
        for one in found.trade
    ]
    result = f"At that time, {found.criterion} is {found.value:.7g}, and the expected duration {found.duration:.7g}."
    return View([verdict, result, "The search over times is local, so it proves nothing.", Table.of("The trade", rows)])
