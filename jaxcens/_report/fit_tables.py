"""The tables of a fit."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._inference.methods import Bayes
from jaxcens._report.view import Table, View, plain
from jaxcens._sample import ARMS, Sample, arms_of

if TYPE_CHECKING:
    from jaxcens._fit.result import Fit


def data_counts(sample: Sample) -> dict[str, int]:
    return {"n": int(sample.units), "failures": int(sample.failures), "censored": int(sample.units - sample.failures)}


def data_sentence(sample: Sample) -> str:
    def words(part: Sample) -> str:
        return "n = {n}, failures = {failures}, censored = {censored}".format(**data_counts(part))

    arms = [f"{name}: {words(arm)}" for name, arm in zip(ARMS, arms_of(sample), strict=False)]
    return f"Data: {words(sample)}" + (f" ({'; '.join(arms)})." if len(arms) > 1 else ".")


def _method_sentence(fit: "Fit") -> str:
    if fit.log_likelihood is not None:
        return (
            f"Maximum likelihood: {fit.status}" + f", log-likelihood {plain(fit.log_likelihood)}" * fit.converged + "."
        )
    if not isinstance(fit.method, Bayes):
        return f"Estimator: {fit.status}."
    problem = fit._context.problem
    priors = ", ".join(f"{name} {prior}" for name, prior in zip(problem.free, fit.method._priors(problem), strict=True))
    checks = [f"{name} {x:.{3 if name in ('r_hat', 'acceptance') else 0}f}" for name, x in fit.diagnostics.items()]
    diagnostics = f" Chains: {', '.join(checks[1:])}." if checks[1:] and fit.converged else ""
    return f"Bayes by {fit.method.engine}: {fit.status}. Priors: {priors}.{diagnostics}"


def fit_view(fits: Sequence["Fit"], extra_rows: Sequence[dict[str, Any]] = ()) -> View:
    """Fits of one family to one data set, by one method or several."""
    first = fits[0]
    fixed = "".join(f", {name} fixed at {value:g}" for name, value in first._context.known.items())
    blocks: list[str | Table] = [f"Family: {first.family.name}{fixed}."]
    if not first._context.single:
        return View([*blocks, *(block for fit in fits for block in _batch_blocks(fit))])
    blocks += [data_sentence(first.sample), *map(_method_sentence, fits)]
    rows = [row for fit in fits if fit.converged for row in fit._rows()] + list(extra_rows)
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


def _batch_blocks(fit: "Fit") -> list[str | Table]:
    rows = []
    for (procedure, target), (values, _) in fit._estimates.items():
        usable = values[np.isfinite(values)]
        rows.append([target, procedure, *((usable.mean(), usable.std(ddof=1)) if len(usable) > 1 else (math.nan,) * 2)])
    table = Table("Estimates over the batch", ["target", "procedure", "mean", "sd"], rows, 2)
    return [f"{len(fit.status):,} samples, {fit.converged.sum():,} converged.", table, *fit.notes]
