"""The tables of a fit."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._base import limits
from jaxcens._base.view import Table, View, plain
from jaxcens._methods.bayes.stated import Bayes
from jaxcens._models.observations import Observed
from jaxcens._models.sample import MASKED, Rows

if TYPE_CHECKING:
    from jaxcens._fit.result import Fitted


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


def fit_view(fits: Sequence["Fitted"], extra_rows: Sequence[dict[str, Any]] = ()) -> View:
    """Fits of one family to one data set, by one method or several."""
    first = fits[0]
    fixed = "".join(f", {name} fixed at {value:g}" for name, value in first.context.known.items())
    blocks: list[str | Table] = [f"Family: {first.structure.law.name}{fixed}.", *_model_sentence(first)]
    if not first.context.single:
        return View([*blocks, *(block for fit in fits for block in _batch_blocks(fit))])
    blocks += [data_sentence(first.data), *map(_method_sentence, fits)]
    rows = [row for fit in fits if fit.converged for row in fit.rows()] + list(extra_rows)
    order = list(dict.fromkeys(row["target"] for row in rows))
    rows.sort(key=lambda row: order.index(row["target"]))
    if estimates := [row for row in rows if "estimate" in row]:
        blocks.append(Table.of("Estimates", estimates, 2))
    if intervals := [row | dict.fromkeys(open_sides(row), "open") for row in rows if "level" in row]:
        blocks.append(Table.of("Intervals", intervals, 2))
    if not rows and first.bounds:
        blocks.append(Table.of("What can still be said: one-sided bounds", first.bounds, 2))
    return View(blocks + list(dict.fromkeys(note for fit in fits for note in fit.notes)))


def open_sides(row: dict[str, Any]) -> list[str]:
    """The limits of a profile interval that do not exist, and stand at the end of the target's range."""
    if row["procedure"] != "profile":
        return []
    return [side for side, ends in (("lower", (0, -math.inf)), ("upper", (1, math.inf))) if row[side] in ends]


def _batch_blocks(fit: "Fitted") -> list[str | Table]:
    rows = []
    for (procedure, target), (values, _) in fit.estimates.items():
        usable = values[np.isfinite(values)]
        rows.append([target, procedure, *((usable.mean(), usable.std(ddof=1)) if len(usable) > 1 else (math.nan,) * 2)])
    table = Table("Estimates over the batch", ["target", "procedure", "mean", "sd"], rows, 2)
    return [f"{len(fit.status):,} samples, {fit.converged.sum():,} converged.", table, *fit.notes]
