"""What the reader of a study's tables must be told."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxcens._base.status import ADVICE, DOUBT, NO_VALUE, Status
from jaxcens._stages.tally import Tally, Term

Row = dict[str, Any]


def missing_numbers(terms: Sequence[Term], tally: Tally) -> Iterator[Row]:
    """How often an estimate or interval was missing from an analysis that otherwise succeeded."""
    gaps: dict[tuple[str, str], int] = {}
    for term, count in zip(terms, tally.count, strict=True):
        if term.procedure not in ("", "diagnostics") and term.name in ("error", "coverage"):
            gaps[term[:2]] = max(gaps.get(term[:2], 0), int(tally.statuses[Status.CONVERGED] - count))
    for (procedure, target), count in gaps.items():
        if count:
            yield {"cause": NO_VALUE, "count": count, "procedure": procedure, "target": target}


def study_notes(cells: Sequence[Row], tallies: Mapping[str, Tally]) -> list[str]:
    notes: dict[str, list[Row]] = {}
    for cell in cells:
        for note in _cell_notes(cell, tallies[cell["name"]]):
            notes.setdefault(note, []).append(cell)
    return [f"{_where(own, cells)}{note}" for note, own in notes.items()]


def _where(own: Sequence[Row], cells: Sequence[Row]) -> str:
    if len(own) == len(cells):
        return ""
    names = [", ".join(str(value) for value in cell["labels"].values() if value != "") for cell in own]
    return f"For {'; '.join(names[:4])}{f' and {len(own) - 4} more' * (len(own) > 4)}: "


def _cell_notes(cell: Row, tally: Tally) -> Iterator[str]:
    terms = [Term(*term) for term in cell["terms"]]
    if next(missing_numbers(terms, tally), None):
        yield f"Replications counted as {NO_VALUE} are left out of that number's measures. {ADVICE[NO_VALUE]}"
    if any(term[:2] == ("diagnostics", "doubtful") and mean > 0 for term, mean in zip(terms, tally.mean, strict=True)):
        yield f"Some posteriors are doubtful, and stay in the results. {DOUBT}"
    if cell.get("duration_moments") == 0:
        yield "The expected duration is infinite, since the tail is too heavy. Its median is given by describe."
    elif cell.get("duration_moments") == 1:
        yield "The duration has no finite variance, so its Monte Carlo error is too small."
    if np.isnan(tally.quartics[tally.squares < 1e140]).any() and any(term.name == "error" for term in terms):
        yield (
            "The Monte Carlo error of empirical_se is approximate, and too small for skewed estimates: some chunks are "
            "of format 1, which kept no higher moments. A run into a new folder gives the right one."
        )
        if cell["definition"]["method"].get("kind") == "bayes":
            yield "Chunks of format 1 may hold posterior means that rest on a far tail. A new run leaves those out."
