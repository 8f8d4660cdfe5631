"""What the reader of a study's tables must be told."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxcens._base.status import (
    NO_VALUE,
    NONNEGATIVE_HINT,
    NOTHING_TO_PREDICT,
    Status,
    why_doubtful,
    why_no_value,
)
from jaxcens._base.view import plain
from jaxcens._methods.corrections import CORRECTIONS
from jaxcens._methods.numpy_estimator import EXCEPTION
from jaxcens._study.scoring.tally import Moments, Tally
from jaxcens._study.scoring.terms import Term

Row = dict[str, Any]

_NAMED_SETTINGS = 3
_NAMED_EXCEPTIONS = 3
_EVENT_NOTES = {
    "several_maxima": (
        "Some samples have more than one maximum. The highest is taken, as a fit takes it. "
        "With starts = 1, the one nearest the usual start is taken instead."
    ),
    "matched": (
        "Parts of the model can swap places and give the same distribution. Each fit's parts are "
        "matched to the true ones before they are scored."
    ),
    "several_minima": (
        "In some samples a sum of squares has more than one minimum. The lowest is taken, as a fit "
        "takes it. With starts = 1, the one nearest the usual start is taken instead."
    ),
    "higher_edge": (
        "In some samples the likelihood rises higher toward an edge of the parameters' range than "
        "at the maximum that is taken."
    ),
    "uncalibrated": (
        "In some samples too few simulated tests had an estimate, so calibrated has the limits of "
        "profile there."
    ),
    "failed_audit": (
        "Most samples had one start, and a check of a few found a better estimate from another. "
        "Set starts = 17 to measure exactly the estimator that a fit gives."
    ),
}
_MOSTLY = 0.5
"""An MSE is ruled by a few replications if its Monte Carlo error is this share of it."""
_MANY = 200
_NEEDED = ("error", "coverage", "rejection")


def missing_numbers(terms: Sequence[Term], tally: Tally) -> Iterator[Row]:
    """How often an estimate or interval was missing from an analysis that otherwise succeeded."""
    gaps: dict[tuple[str, str], int] = {}
    for term, used in zip(terms, tally.moments.used, strict=True):
        if term.procedure not in ("", "diagnostics") and term.name in _NEEDED:
            slot = (term.procedure, term.target)
            gaps[slot] = max(gaps.get(slot, 0), int(tally.statuses[Status.CONVERGED] - used))
    for (procedure, target), count in gaps.items():
        unseen = min(tally.events.get(f"{NOTHING_TO_PREDICT} {target}", 0), count)
        for cause, own in ((NOTHING_TO_PREDICT, unseen), (NO_VALUE, count - unseen)):
            if own:
                yield {"cause": cause, "count": own, "procedure": procedure, "target": target}


def study_notes(cells: Sequence[Row], tallies: Mapping[str, Tally]) -> list[str]:
    notes: dict[str, list[Row]] = {}
    for cell in cells:
        for note in _cell_notes(cell, tallies[cell["name"]]):
            notes.setdefault(note, []).append(cell)
    return [f"{_where(own, cells)}{note}" for note, own in notes.items()]


def _listed(words: Iterable[str]) -> str:
    *first, last = dict.fromkeys(words)
    return f"{', '.join(first)} and {last}" if first else last


def _named(kind: str, cells: Sequence[Row]) -> str:
    names = dict.fromkeys(cell["labels"][kind] for cell in cells)
    return f"the {kind}{'s' * (len(names) > 1)} {_listed(names)}"


def _setting(cell: Row) -> str:
    labels = cell["labels"]
    keys = [key for key, x in labels.items() if key not in ("plan", "method") and x != ""]
    values = [f"{key} = {plain(labels[key])}" for key in keys]
    return f"the plan {labels['plan']}" + (f" with {_listed(values)}" if values else "")


def _where(own: Sequence[Row], cells: Sequence[Row]) -> str:
    """The methods and the settings of a note, as far as they are not all of them."""

    def sharing(key: Callable[[Row], str], among: Sequence[Row]) -> list[Row]:
        values = set(map(key, own))
        return [cell for cell in among if key(cell) in values]

    of_methods = sharing(lambda cell: cell["labels"]["method"], cells)
    parts = [f"for {_named('method', own)}"] if len(of_methods) < len(cells) else []
    settings = list(dict.fromkeys(map(_setting, own)))
    every = set(map(_setting, of_methods))
    of_plans = sharing(lambda cell: cell["labels"]["plan"], of_methods)
    if len(settings) < len(every):
        if len(settings) == len(set(map(_setting, of_plans))):
            parts.append(f"under {_named('plan', own)}")
        elif len(settings) <= _NAMED_SETTINGS:
            parts.append(f"under {', and under '.join(settings)}")
        else:
            parts.append(f"in {len(settings)} of the {len(every)} settings")
    text = ", ".join(parts)
    return text and f"{text[0].upper()}{text[1:]}: "


def _cell_notes(cell: Row, tally: Tally) -> Iterator[str]:
    terms = [Term(*term) for term in cell["terms"]]
    moments = tally.moments
    missing = [row for row in missing_numbers(terms, tally) if row["cause"] == NO_VALUE]
    procedures = {row["procedure"] for row in missing}
    if procedures & CORRECTIONS.keys():
        yield f"A corrected estimate outside its range, or with no root, counts as {NO_VALUE}."
    lacking = {name.partition("_")[0] for name in procedures - CORRECTIONS.keys()}
    if "bootstrap" in lacking:
        yield (
            f"A bootstrap interval counts as {NO_VALUE} where more than half of its refits have no "
            "estimate. Those replications are left out of its measures."
        )
    if "score" in lacking:
        yield (
            "A score test has no value where the information under the null is not positive "
            "definite, as happens far from the null. Those replications are left out of its power."
        )
    if lacking - {"bootstrap", "score"}:
        why = why_no_value(cell["definition"]["method"].get("kind") == "bayes")
        yield f"Replications counted as {NO_VALUE} are left out of that number's measures. {why}"
    means = dict(zip(terms, moments.mean, strict=True))
    if means.get(Term("diagnostics", "doubtful", None, "value"), 0) > 0:
        why = why_doubtful(sorted(name for name, count in tally.events.items() if count))
        yield f"In some samples the posterior is doubtful, and stays in the results. {why}"
    if cell.get("duration_moments") == 0:
        yield (
            "The expected duration is infinite, since the tail is too heavy. "
            "Its median is given by describe."
        )
    elif cell.get("duration_moments") == 1:
        yield "The duration has no finite variance, so its Monte Carlo error is too small."
    has_estimates = any(term.name == "error" for term in terms)
    if has_estimates and np.isnan(moments.quartics[moments.squares < 1e140]).any():
        yield from _notes_on_format_1(cell)
    yield from cell.get("remarks", ())
    yield from (note for name, note in _EVENT_NOTES.items() if tally.events.get(name))
    raised = Counter({x: count for x, count in tally.events.items() if x.startswith(EXCEPTION)})
    for event, _ in raised.most_common(_NAMED_EXCEPTIONS):
        yield f"The estimator raised {event.removeprefix(EXCEPTION).rstrip('.')}."
    has_medians = any(term.name in ("errors", "values") for term in terms)
    if _often_runs_to_edge(tally):
        is_formula = isinstance(cell["definition"]["family"], dict)
        yield (
            "Fits that run to a boundary are left out of the means, which describe the others and "
            f"may be biased. {'The medians count them at that edge. ' * has_medians}"
            f"{NONNEGATIVE_HINT if is_formula else ''}"
        ).strip()
    ruled = _ruled_by_few(terms, tally)
    if any(term.name == "squared_error" for term in ruled):
        remedy = "Read the medians" if has_medians else "Ask for median_bias and median_ae"
        yield (
            "A few replications make up most of an MSE, so that estimator may have no finite "
            f"variance. Its bias, its MSE and their Monte Carlo errors are then no guide. {remedy}."
        )
    if any(term.procedure == "criteria" for term in ruled):
        yield (
            "A few replications make up much of the mean of a criterion, so that mean may not "
            "exist. Compare the plans by its median, or by the expected information."
        )


def _often_runs_to_edge(tally: Tally) -> bool:
    return bool(tally.statuses[Status.BOUNDARY] > 0.01 * tally.replications)


def _ruled_by_few(terms: Sequence[Term], tally: Tally) -> list[Term]:
    """The MSEs and the criteria whose means seem not to exist."""
    moments = tally.moments
    has_many = (moments.used >= _MANY / 5) & (tally.replications >= _MANY)
    is_mse = np.array([term.name == "squared_error" for term in terms])
    is_criterion = np.array([(x.procedure, x.name) == ("criteria", "value") for x in terms])
    is_ruled = is_mse & (np.sqrt(moments.squares) > _MOSTLY * moments.used * moments.mean)
    is_ruled |= is_criterion & _is_ruled_by_few(moments)
    return [terms[position] for position in np.flatnonzero(is_ruled & has_many).tolist()]


def targets_without_means(terms: Sequence[Term], tally: Tally) -> set[str]:
    """Only those are given that have medians."""
    doubtful = terms if _often_runs_to_edge(tally) else _ruled_by_few(terms, tally)
    with_medians = {term.target for term in terms if term.name in ("errors", "values")}
    return {term.target for term in doubtful} & with_medians


def _is_ruled_by_few(moments: Moments) -> np.ndarray:
    """One replication holds most of the variance, or the spread is several times the mean."""
    with np.errstate(all="ignore"):
        relative_variance = moments.squares / (moments.used * moments.mean**2)
        has_outlier = moments.quartics > 0.5 * moments.squares**2
    return np.asarray(relative_variance > np.where(has_outlier, 1, 9))


def _notes_on_format_1(cell: Row) -> Iterator[str]:
    yield (
        "The Monte Carlo error of empirical_se is approximate, and too small for skewed estimates: "
        "some chunks are of format 1, which kept no higher moments. A run into a new folder gives "
        "the right one."
    )
    if cell["definition"]["method"].get("kind") == "bayes":
        yield (
            "Chunks of format 1 may hold posterior means that depend on a far tail. "
            "A new run leaves those out."
        )
