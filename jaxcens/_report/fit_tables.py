"""The tables of a fit."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._base import limits
from jaxcens._base.view import Answer, Table, View, plain
from jaxcens._methods.bayes.stated import Bayes
from jaxcens._models.observations import Observed
from jaxcens._models.sample import MASKED, Rows

if TYPE_CHECKING:
    from jaxcens._fit.result import Fitted

_PREFERRED = ("pivotal", "profile", "bootstrap_bca", "bootstrap_t", "bootstrap_percentile")


def data_sentence(data: Observed) -> str:
    def words(part: Rows) -> str:
        return f"n = {part.units:.0f}, failures = {part.failures:.0f}, censored = {part.units - part.failures:.0f}"

    rows, groups = data.rows, data.groups()
    arms = [f"{group.label}: {words(group.rows)}" for group in groups] if 1 < len(groups) <= limits.ARMS else []
    kinds = {
        cause: rows.cause == number for number, cause in [*enumerate(data.causes), (MASKED, "unknown")] if data.causes
    }
    kinds |= {} if rows.lower is None else {"in intervals": rows.lower < rows.time}
    counted = [f"{rows.failed[own].sum():.0f} {kind}" for kind, own in kinds.items() if rows.failed[own].any()]
    return (
        "Data: n = {n}, failures = {failures}, censored = {censored}".format(**data.counts())
        + (f" ({'; '.join(arms)})." if arms else ".")
        + f" Failures: {', '.join(counted)}." * bool(counted)
        + ("" if rows.entry is None else f" {rows.leaving[rows.entry > 0].sum():.0f} units entered late.")
    )


def _model_sentence(fit: "Fitted") -> list[str]:
    about = fit.structure.description()
    parts = [*about.get("stress", ()), *(f"{name} = {text}" for name, text in about.get("depends", {}).items())]
    use = ", ".join(f"{name} = {value:g}" for name, value in about.get("use", {}).items() if value is not None)
    return [f"Model: {'; '.join(parts)}." + f" Results hold at {use}." * bool(use)] * bool(parts)


def _method_sentence(fit: "Fitted") -> str:
    if fit.log_likelihood is not None:
        return (
            f"Maximum likelihood: {fit.status}" + f", log-likelihood {plain(fit.log_likelihood)}" * fit.converged + "."
        )
    if not isinstance(fit.method, Bayes):
        return f"{fit.method.title}: {fit.status}."
    problem = fit.problem
    priors = ", ".join(f"{name} {prior}" for name, prior in zip(problem.free, fit.method.priors(problem), strict=True))
    checks = [f"{name} {x:.{3 if name in ('r_hat', 'acceptance') else 0}f}" for name, x in fit.diagnostics.items()]
    diagnostics = f" Chains: {', '.join(checks[1:])}." if checks[1:] and fit.converged else ""
    return f"Bayes by {fit.method.engine}: {fit.status}. Priors: {priors}.{diagnostics}"


def rounded(value: float, error: float = math.nan) -> float:
    """To four digits, or more where the error is so small that they would hide it."""
    if not 0 < abs(value) < math.inf:
        return value
    digits = 4 if not 0 < error < math.inf else min(max(4, 2 + math.ceil(math.log10(abs(value) / error))), 12)
    return float(f"{value:.{digits}g}")


def _rank(row: dict[str, Any]) -> int:
    """Intervals that respect a target's range come first, and among those the more accurate."""
    return (
        _PREFERRED.index(row["procedure"])
        if row["procedure"] in _PREFERRED
        else len(_PREFERRED) + (row["procedure"] == "wald")
    )


def _answers(fit: "Fitted", rows: Sequence[dict[str, Any]]) -> list[str]:
    """A sentence for each target that was asked for, or else for each parameter."""
    found: list[str] = []
    problem = fit.problem
    for target in problem.targets[len(problem.free) :] or problem.targets:
        own = [row for row in rows if row["target"] == target.name]
        unit = f" {fit.data.unit}" * bool(fit.data.unit and target.kind in ("quantile", "mean", "sd", "residual_life"))
        value = next((row["estimate"] for row in own if "estimate" in row), math.nan)
        text = f"{target.name} = {plain(value)}{unit}" if not math.isnan(value) else f"{target.name} has no value"
        for row in [row for row in own if "level" in row and not math.isnan(row["lower"] + row["upper"])][:1]:
            ends = {None: "interval {lower} to {upper}", "lower": "lower bound {lower}", "upper": "upper bound {upper}"}
            limits = ends[fit.bound].format(lower=plain(row["lower"]), upper=plain(row["upper"]))
            text += f"; {100 * row['level']:g}% {limits}{unit} ({row['procedure']})"
        found.append(Answer(f"{text}."))
    return found


def fit_view(fits: Sequence["Fitted"], extra_rows: Sequence[dict[str, Any]] = ()) -> View:
    """Fits of one family to one data set, by one method or several: what was read, the answer, and then the details."""
    first, data = fits[0], fits[0].data
    fixed = "".join(f", {name} fixed at {value:g}" for name, value in first.context.known.items())
    model = [f"Family: {first.structure.law.name}{fixed}.", *_model_sentence(first)]
    if not first.context.single:
        return View([*model, *(block for fit in fits for block in _batch_blocks(fit))])
    unit = f"Times are in {data.unit}." if data.unit else "It names no unit of time."
    blocks: list[str | Table] = [f"File: {data.source}. {unit}"] * bool(data.source)
    blocks += [data_sentence(data), *data.notes, *model, *map(_method_sentence, fits)]
    rows = [row for fit in fits if fit.converged for row in fit.rows()] + list(extra_rows)
    order = list(dict.fromkeys(row["target"] for row in rows))
    errors = {row["target"]: row["se"] for row in reversed(rows) if math.isfinite(row.get("se", math.nan))}
    numbers = ("estimate", "lower", "upper")
    rows = [
        row
        | {
            key: rounded(row[key], errors.get(row["target"], math.nan) * (key != "se"))
            for key in (*numbers, "se")
            if key in row
        }
        for row in sorted(rows, key=lambda row: (order.index(row["target"]), _rank(row) * ("level" in row)))
    ]
    if lead := next((fit for fit in fits if fit.converged), None):
        own = {slot[0] for slot in (*lead.estimates, *lead.intervals)}
        blocks += ["", *_answers(lead, [row for row in rows if row["procedure"] in own])]
    if estimates := [row for row in rows if "estimate" in row]:
        blocks.append(Table.of("Estimates", estimates, 2))
    if intervals := [row | dict.fromkeys(open_sides(row, first.bound), "open") for row in rows if "level" in row]:
        other = {"lower": "upper", "upper": "lower"}.get(str(first.bound))
        intervals = [{key: value for key, value in row.items() if key != other} for row in intervals]
        blocks.append(Table.of("One-sided bounds" if other else "Intervals", intervals, 2))
    spans = {target.name: target.span for target in first.problem.targets}
    walds = (row for row in rows if row["procedure"] == "wald")
    if strays := [
        row["target"]
        for row in walds
        if row["lower"] < spans[row["target"]][0] or row["upper"] > spans[row["target"]][1]
    ]:
        blocks.append(
            f"The wald limits of {', '.join(dict.fromkeys(strays))} leave the possible range. Use log_wald or profile."
        )
    if not rows and first.bounds:
        blocks.append(Table.of("What can still be said: one-sided bounds", first.bounds, 2))
    return View(blocks + list(dict.fromkeys(note for fit in fits for note in fit.notes if note not in data.notes)))


def open_sides(row: dict[str, Any], bound: str | None) -> list[str]:
    """The limits of a profile interval that do not exist, and stand at the end of the target's range."""
    if row["procedure"] != "profile":
        return []
    return [
        side
        for side, ends in (("lower", (0, -math.inf)), ("upper", (1, math.inf)))
        if row[side] in ends and bound in (None, side)
    ]


def _batch_blocks(fit: "Fitted") -> list[str | Table]:
    rows = []
    for (procedure, target), (values, _) in fit.estimates.items():
        usable = values[np.isfinite(values)]
        rows.append([target, procedure, *((usable.mean(), usable.std(ddof=1)) if len(usable) > 1 else (math.nan,) * 2)])
    table = Table("Estimates over the batch", ["target", "procedure", "mean", "sd"], rows, 2)
    return [f"{len(fit.status):,} samples, {fit.converged.sum():,} converged.", table, *fit.notes]
