"""Lives that are known to within an interval, and ages at entry."""

from collections.abc import Mapping

import numpy as np

from jaxcens._files import status
from jaxcens._files.lives import Lives, in_unit
from jaxcens._files.table import Column
from jaxcens._files.times import read_times
from jaxcens._files.values import Notation, counts


def _refuse_first(column: Column, wrong: np.ndarray, cause: str) -> None:
    if wrong.any():
        row = int(np.argmax(wrong))
        raise column.refuse(row, cause.format(cell=column.cells[row] if not column.missing[row] else "empty"))


def read_intervals(roles: Mapping[str, Column], codes: status.Codes, notation: Notation) -> Lives:
    """An empty lower end is 0, an empty upper end marks a survivor, and equal ends are an exact time."""
    first, last = roles.get("lower") or roles["time"], roles.get("upper") or roles["time"]
    starts = read_times(first, notation, roles.get("unit"))
    ends = in_unit(starts.unit, read_times(last, notation, roles.get("unit")), last)
    lower = np.where(np.isnan(starts.values) | (starts.values == -np.inf), 0, starts.values)
    upper = np.where(np.isnan(ends.values), np.inf, ends.values)
    _refuse_first(
        last, np.isnan(starts.values) & np.isnan(ends.values), "and the lower end are both missing. Fill one in."
    )
    _refuse_first(first, (lower < 0) | (lower == np.inf), "is {cell}, but must be finite, and 0 or more. Correct it.")
    _refuse_first(
        first,
        lower > upper,
        "is {cell}, which is above the upper end. Swap them, or for a survivor leave the upper end empty.",
    )
    for column, times in ((first, starts), (last, ends)):
        if times.failed is not None:
            _refuse_first(
                column, ~np.isnan(times.failed), "is {cell}. Write plain ends, and no upper end for a survivor."
            )
    failed, own, how = (upper < np.inf).astype(float), np.ones(len(lower)), {}
    if outcome := roles.get("status", roles.get("censored")):
        said, how[outcome.role] = status.read_status(outcome, codes), status.describe(outcome, codes)
        _refuse_first(
            last, said > failed, f"is missing, but {outcome} marks a failure. Give its time, or its interval's end."
        )
        # A last inspection before a suspension says nothing more. Any other range may itself be what is "censored".
        clash = (said < failed) & (lower > 0) & (lower < upper) & ("inspect" not in first.word)
        _refuse_first(last, clash, f"is {{cell}}, but {outcome} marks no failure. Leave it empty for a survivor.")
        failed = said
    elif outcome := roles.get("failures"):
        own = counts(outcome, notation, 0, "removed" in roles)
        _refuse_first(
            last, (own > 0) & (failed == 0), f"is missing, but {outcome} counts failures. Count survivors as removed."
        )
        failed = own
    time = np.where(upper < np.inf, upper, lower)
    return Lives(np.arange(len(time)), time, failed, own, how, np.where(failed > 0, lower, time), unit=starts.unit)


def with_entry(lives: Lives, roles: Mapping[str, Column], notation: Notation) -> Lives:
    """An empty age at entry is 0. A unit that was seen to work at its entry cannot have failed before."""
    column = roles["entry"]
    entry = in_unit(lives.unit, read_times(column, notation, roles.get("unit")), column).values
    entry = np.where(np.isnan(entry), 0, entry)
    _refuse_first(column, entry < 0, "is {cell}, but an age cannot be negative. Correct it.")
    late = np.zeros(len(entry), bool)
    late[lives.row[(entry[lives.row] > lives.time) | ((entry[lives.row] == lives.time) & (lives.failed > 0))]] = True
    _refuse_first(
        column, late, "is {cell}, which is not before the unit failed or left. Give both as ages, on one clock."
    )
    lower = None if lives.lower is None else np.maximum(lives.lower, entry[lives.row])
    return lives._replace(lower=lower, entry=entry[lives.row])
