"""The tables of a plan's description, and of a search."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcens._base.view import LEGEND, Measured, Table, View
from jaxcens._plans.stated.scheme import scheme_text

DURATION_QUANTILES = (0.05, 0.5, 0.95)


_FEW_STAGES = 20


def _numbers(found: Any, name: str) -> list[Measured]:
    values = np.ravel(getattr(found, name)).tolist()
    return list(map(Measured, values, np.ravel(found.mcse(name)).tolist()))


def _test_table(found: Any) -> Table:
    rows: list[list[Any]] = [
        ["expected duration", *_numbers(found, "duration")],
        ["duration / complete test (REET)", *_numbers(found, "reet")],
    ]
    for p in DURATION_QUANTILES:
        quantile = Measured(found.duration_quantile(p), found.duration_quantile(p, mcse=True))
        rows.append([f"duration, quantile {p:g}", quantile])
    rows.append(["expected failures", *_numbers(found, "failures")])
    for arm in found.arms if len(found.arms) > 1 else ():
        rows.append([f"expected failures in {arm['arm']}", float(f"{arm['failures']:.4g}")])
    return Table("The test", ["quantity", "value"], rows)


def _precision_table(found: Any, targets: Sequence[str], level: float, bound: str | None) -> Table:
    records = []
    for target in dict.fromkeys((*found.parameters, *targets)):
        _, *numbers = found.precision(target, level, bound).items()
        record = {"target": target} | {key: float(f"{x:.5g}") for key, x in numbers}
        record["variance"] = Measured(found.variance(target), found.variance(target, mcse=True))
        records.append(record)
    note = f"The limits are the {100 * level:g}% log_wald limits to expect in a large sample."
    return Table.of("Precision", records, 1, note)


def _stage_blocks(found: Any) -> list[str | Table]:
    columns: dict[str, Any] = {
        "failure": range(1, len(found.means) + 1),
        "removed": _numbers(found, "mean_scheme"),
        "mean": _numbers(found, "means"),
    }
    if "covariance" in found.quantities:
        columns["variance"] = list(map(Measured, *(part.tolist() for part in found.spreads())))
    rows = list(zip(*columns.values(), strict=True))
    is_heavy = any(math.isinf(cell.value) for row in rows for cell in row[2:])
    note = "A moment shown as inf does not exist: the tail is too heavy." if is_heavy else ""
    return [Table("Failure times", list(columns), rows, 1, note)]


def description_view(
    found: Any,
    targets: Sequence[str] = (),
    level: float = 0.95,
    bound: str | None = None,
    every_stage: bool = False,
) -> View:
    how = "The values are exact, by quadrature."
    if not found.exact:
        how = f"The values are from {found.replications:,} simulated tests. {LEGEND}"
    blocks: list[str | Table] = [found.in_words, how, _test_table(found)]
    if size := len(found.parameters):
        entries = _numbers(found, "information")
        rows = [[x, *entries[i * size : (i + 1) * size]] for i, x in enumerate(found.parameters)]
        blocks.append(_precision_table(found, targets, level, bound))
        blocks.append(Table("Expected Fisher information", ["parameter", *found.parameters], rows))
    if "means" in found.quantities and (every_stage or len(found.means) <= _FEW_STAGES):
        blocks += _stage_blocks(found)
    elif "means" in found.quantities:
        blocks.append("The expected failure times are in means, and --stages lists them.")
    if counts := [{key: x for key, x in row.items() if x != ""} for row in found.timetable]:
        blocks.append(Table.of("Expected counts", counts))
    if size and np.isnan(found.information).all():
        blocks.append(
            "A free threshold has no Fisher information. Fix it, or run a study to see the errors."
        )
    return View(blocks)


def _how_simulated(found: Any) -> list[str]:
    if found.mcse is None:
        return []
    return [
        "The candidates were compared on common random numbers. The best value is from a fresh "
        f"simulation, with a Monte Carlo error of {found.mcse:.2g}."
    ]


def design_view(found: Any) -> View:
    def rows(choices: dict[str, Any]) -> list[list[Any]]:
        return [
            [name, scheme_text(one.scheme), one.value, round(one.efficiency, 4)]
            for name, one in choices.items()
        ]

    count = (
        f"{found.schemes:,}"
        if found.schemes < 10**15
        else f"about 1e{math.log10(found.schemes):.0f}"
    )
    if found.exhaustive:
        how = f"All {count} schemes were tried; {found.feasible:,} are feasible."
    else:
        how = f"{found.evaluated:,} of {count} schemes were tried. The result is not proved best."
    columns = ["scheme", "value", "efficiency"]
    blocks: list[str | Table] = [
        f"Criterion {found.criterion}, n = "
        f"{found.n}{'' if found.by_clock else f', m = {found.m}'}.",
        how,
        *_how_simulated(found),
    ]
    plain = "Type-I" if found.by_clock else "Type-II"
    if found.by_clock:
        blocks.append(
            "A scheme lists the units withdrawn at each time; the last time takes the rest."
        )
    named = rows({"best": found.best, "worst": found.worst, plain: found.type2})
    blocks.append(Table("Schemes", ["choice", *columns], named, 2))
    if math.isnan(found.type2.value):
        blocks.append(f"{plain} censoring is not feasible.")
    ranked = rows({str(rank): one for rank, one in enumerate(found.near_best, 1)})
    return View(
        blocks + ([Table("The best few", ["rank", *columns], ranked, 2)] if len(ranked) > 1 else [])
    )


def timing_view(found: Any) -> View:
    def words(time: Any) -> str:
        return ", ".join(f"{x:.5g}" for x in np.atleast_1d(time))

    key = found.key
    scheme = found.scheme and f", with the scheme {scheme_text(found.scheme)}"
    if found.limit is None:
        verdict = f"The best {key} found: {words(found.best)}{scheme or ''}."
    elif math.isnan(found.limit):
        verdict = f"The criterion does not depend on {key}. Choose it by the duration."
    else:
        verdict = (
            f"No {key} is best: the criterion only improves toward {found.limit:g}{scheme or ''}. "
        )
        verdict += "Weigh it against the duration, or set max_duration."
    rows = []
    for one in found.trade:
        row = {key: words(one.time), "value": one.value, "duration": one.duration}
        if len({other.scheme for other in found.trade} - {None}) > 1:
            row["scheme"] = scheme_text(one.scheme or ())
        if not all(other.feasible for other in found.trade):
            row["feasible"] = "yes" if one.feasible else "no"
        rows.append(row)
    result = (
        f"At that time, {found.criterion} is {found.value:.7g}, and the expected duration "
        f"{found.duration:.7g}."
    )
    return View(
        [
            verdict,
            result,
            *_how_simulated(found),
            "The search over times is local, so it proves nothing.",
            Table.of("The trade", rows),
        ]
    )
