"""A fit in sentences: first its answer, then its tables, and last how the data were read."""

import math
from collections.abc import Sequence

import numpy as np

from jaxcens._base import limits
from jaxcens._base.view import Answer, Table, View, plain
from jaxcens._fit.bands import leading_targets
from jaxcens._fit.findings import Findings
from jaxcens._fit.forecast import Forecast
from jaxcens._fit.result import Fitted
from jaxcens._models.dataset import DataSet
from jaxcens._models.rows import MASKED, Rows
from jaxcens._models.targets import Target
from jaxcens._models.unseen import Unseen
from jaxcens._report.fit.tables import fit_tables, rounded, shown_rows
from jaxcens._report.fit.verdicts import LIMITS, comparison, trends, verdicts
from jaxcens._report.tables.symbols import fit_word, word

_MOST_PREDICTED = 3
_TIMES = ("quantile", "mean", "sd", "residual_life", "lifetime")


def data_sentence(data: DataSet) -> str:
    """The counts: in all, by arm, by kind of censoring and by cause."""
    rows = data.rows
    text = "Data: n = {n}, failures = {failures}, censored = {censored}".format(**data.counts())
    strata = data.strata()
    if 1 < len(strata) <= limits.ARMS:
        text += f" ({'; '.join(f'{one.label}: {_counts(one.rows)}' for one in strata)})"
    text += f". Units: {data.kinds_in_words()}."
    if data.causes:
        causes = [*enumerate(data.causes), (MASKED, "unknown")]
        failures = {cause: rows.failed[rows.cause == number].sum() for number, cause in causes}
        counted = [f"{count:.0f} {cause}" for cause, count in failures.items() if count]
        text += f" Failures: {', '.join(counted)}."
    return text


def _counts(rows: Rows) -> str:
    censored = rows.units - rows.failures
    return f"n = {rows.units:.0f}, failures = {rows.failures:.0f}, censored = {censored:.0f}"


def _model_sentences(fit: Fitted) -> list[str]:
    structure = fit.structure
    fixed = "".join(f", {name} fixed at {value:g}" for name, value in fit.context.fixed.items())
    about = structure.description()
    formulas = [f"{name} = {text}" for name, text in about.get("depends", {}).items()]
    sentences = [f"Family: {structure.family.name}{fixed}."]
    if parts := [*about.get("stress", ()), *formulas]:
        sentences.append(f"Model: {'; '.join(parts)}.")
    sentences += [f"{x.parameter} is the {x.meaning}." for x in structure.stresses if x.meaning]
    if any(x.parameter.startswith("effect") for x in structure.stresses):
        sentences.append("An effect above 0 shortens the life.")
    return [" ".join(sentences)]


def _method_sentence(fit: Fitted) -> str:
    if fit.status == "no_failures" and fit.has_answer:
        return f"The longest time on test is {fit.data.rows.duration:g} {fit.data.unit or 'units'}."
    if fit.log_likelihood is None:
        return fit.method.sentence(fit.problem, fit.status, fit.diagnostics)
    height = f", log-likelihood {plain(fit.log_likelihood)}" if fit.converged else ""
    return f"Maximum likelihood: {fit.status}{height}."


def _answer(fit: Fitted, target: Target | Unseen) -> str | None:
    own = [row for row in shown_rows(fit) if row["target"] == target.name]
    unit = f" {fit.data.unit}" if fit.data.unit and target.kind in _TIMES else ""
    name = target.name
    for stress in fit.structure.stresses if target.kind == "parameter" else ():
        if stress.meaning and stress.parameter == fit.structure.base_of[target.name]:
            name = f"{target.name}, the {stress.meaning},"
    point = next((row for row in own if "estimate" in row), None)
    limits = [x for x in own if "level" in x and not math.isnan(x["lower"] + x["upper"])]
    if point is not None:  # An exact lower limit may lie above the estimate, and then misleads.
        value = point["estimate"]
        limits = [x for x in limits if x["procedure"] != "exact" or x["lower"] <= value]
    ends = ""
    if limits:
        row = limits[0]
        words = LIMITS[fit.bound].format(lower=plain(row["lower"]), upper=plain(row["upper"]))
        ends = f"{100 * row['level']:g}% {words}{unit} ({fit_word(row['procedure'])})"
    if point is None:
        return f"{name} has the {ends}." if ends else None
    if math.isnan(point["estimate"]):
        text = f"{name} has no {point['procedure']}"
    else:
        how = f" (posterior {point['procedure']})" if fit.method.uses_priors else ""
        how = how or (f" ({word(point['procedure'])})" if target.kind == "lifetime" else "")
        text = f"{name} = {plain(point['estimate'])}{unit}{how}"
    return f"{text}; {ends}." if ends else f"{text}."


def _pass_fail_sentences(fit: Fitted) -> list[str]:
    rows = fit.data.rows
    times = {target.name for target in fit.problem.targets if target.kind in _TIMES}
    unit = f" {fit.data.unit}" if fit.data.unit else ""
    test = f"{rows.failures:.0f} of {rows.units:.0f} failed by {rows.duration:g}{unit}"
    sentences = []
    for row in fit.pass_fail:
        bound = plain(rounded(row[str(fit.bound)])) + (unit if row["target"] in times else "")
        sentences.append(
            f"As a demonstration test, in which {test}, {row['target']} has the "
            f"{100 * row['level']:g}% {fit.bound} bound {bound} (binomial)."
        )
    return sentences


def _forecast_sentence(fit: Fitted, forecast: Forecast) -> str:
    """A lower bound on life goes with an upper bound on the failures to come."""
    last = forecast.rows[-1]
    span = f"in the next {last['time']:g} {fit.data.unit or 'units of time'}"
    more = f" and the {forecast.shipped:,} to be shipped" if forecast.shipped else ""
    count = f"{last['total_expected']:.1f}"
    text = (
        f"Of the {forecast.survivors:,} surviving units{more}, {count} are expected to fail {span}"
    )
    if fit.data.stand_for == "repairs":
        text = (
            f"The {forecast.survivors:,} system(s){more} are expected to fail {count} times {span}"
        )

    def with_limits(text: str, prefix: str) -> str:
        if forecast.warning:
            return f"{text}."
        ends = {side: f"{last[prefix + side]:,.0f}" for side in ("lower", "upper")}
        words = LIMITS["upper" if fit.bound else None].format(**ends)
        return f"{text}; {100 * forecast.level:g}% prediction {words}."

    if "total_cost" not in last:
        return with_limits(text, "total_")
    cost = with_limits(f"They are expected to cost {last['total_cost']:,.0f}", "total_cost_")
    return f"{with_limits(text, 'total_')} {cost}"


def answers(found: Findings) -> list[str]:
    """A sentence for each target that was asked for, or else for each parameter."""
    if not found.fits:
        return []
    fit = found.lead
    sentences = comparison(found) + trends(found)
    if not fit.has_answer:
        return sentences + verdicts(found)
    unseen = fit.problem.unseen
    is_answered = (unseen or found.repairs) and len(fit.problem.targets) == len(fit.problem.free)
    asked: list[Target | Unseen] = [
        *(() if is_answered else leading_targets(fit)),
        *unseen[:_MOST_PREDICTED],
    ]
    sentences += [Answer(text) for x in asked if (text := _answer(fit, x))]
    sentences += verdicts(found)
    if dead := found.data.dead:
        total = dead + found.data.counts()["n"]
        sentences.append(
            f"{dead:g} of {total:g} units, or {100 * dead / total:.3g}%, were dead on arrival. "
            "These results are for the others."
        )
    sentences += _pass_fail_sentences(fit)
    if found.forecast is not None:
        sentences.append(Answer(_forecast_sentence(fit, found.forecast)))
    if fit.left_out:
        sentences.append(
            f"Nothing can be given for {' and '.join(fit.left_out)}, or for all causes."
        )
    use = fit.structure.use_in_words()
    return [*sentences, *([f"These results hold at {use}."] if use else [])]


def details(found: Findings) -> list[str]:
    """What was fitted and how, and what was read."""
    data = found.data
    sentences = _model_sentences(found.fits[0]) if found.fits else []
    sentences += map(_method_sentence, found.fits)
    sentences += [note for fit in found.fits for note in fit.notes if note not in data.notes]
    sentences += found.notes
    if data.source:
        unit = f"Times are in {data.unit}." if data.unit else "It names no unit of time."
        sentences.append(f"File: {data.source.name}. {unit}")
    return list(dict.fromkeys([*sentences, data_sentence(data), *data.notes]))


def fit_view(found: Findings) -> View:
    return View([*answers(found), *fit_tables(found).values(), *details(found)])


def batch_view(fits: Sequence[Fitted]) -> View:
    blocks: list[str | Table] = [*_model_sentences(fits[0])]
    for fit in fits:
        rows = []
        for (procedure, target), (values, _) in fit.estimates.items():
            usable = values[np.isfinite(values)]
            moments = (usable.mean(), usable.std(ddof=1)) if len(usable) > 1 else (math.nan,) * 2
            rows.append([target, procedure, *moments])
        blocks.append(f"{len(fit.status):,} samples, {fit.converged.sum():,} converged.")
        columns = ["target", "procedure", "mean", "sd"]
        blocks += [Table("Estimates over the batch", columns, rows, 2), *fit.notes]
    return View(blocks)
