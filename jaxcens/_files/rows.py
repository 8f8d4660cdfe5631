"""From units' lives to a sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._families.law import POSITIVE, Law
from jaxcens._files.lives import Lives
from jaxcens._files.roles import ARMS
from jaxcens._files.table import Column
from jaxcens._files.values import Notation, counts
from jaxcens._files.words import plain_word
from jaxcens._sample import Sample, joined, pad, select


def check_times(time: np.ndarray, law: Law | None, column: Column) -> None:
    low, high = POSITIVE if law is None else law.support
    if not (inside := (time > low) & (time < high)).all():
        row = int(np.argmin(inside))
        if law is None or not 0 < time.flat[row] < np.inf:
            remedy = "Correct it" + ("" if time.flat[row] == 0 else "; a censored time is written as 900+")
            raise column.refuse(row, f"is {time.flat[row]:g}, but must be finite and above 0. {remedy}.")
        raise column.refuse(
            row,
            f"is {time.flat[row]:g}, outside the support ({low:g}, {high:g}) of {law.name}. "
            "Rescale the times, or choose another family.",
        )


def _arms(column: Column) -> np.ndarray:
    code = {cell: ARMS.get(plain_word(cell), np.nan) for cell in column.tally}
    arm = np.array([code.get(cell, np.nan) for cell in column.cells], float)
    if np.isnan(arm).any():
        row = int(np.argmax(np.isnan(arm)))
        raise column.refuse(row, f"is {quoted(column.cells[row])}. Write use or accelerated.", *column.ignored())
    if arm.all():
        cause = "is always accelerated, but an accelerated test needs rows of both arms. Add those of use."
        raise column.refuse(0, cause, *column.ignored())
    return arm


def sample_of(
    lives: Lives, roles: Mapping[str, Column], sizes: Sequence[int], notation: Notation
) -> tuple[Sample, np.ndarray]:
    """The sample, and the row of the table that each of its rows comes from."""

    def counted(role: str, least: int, usual: Any) -> np.ndarray:
        if role not in roles:
            return np.broadcast_to(np.asarray(usual, float), lives.time.shape)
        return counts(roles[role], notation, least, role == "removed" and "failures" in roles)[lives.row]

    arm = _arms(roles["arm"])[lives.row] if "arm" in roles else np.zeros(len(lives.time))
    stated = np.where(arm > 0, sizes[-1], sizes[0])
    size, count = counted("group_size", 1, stated), counted("count", 0, 1)
    if (clash := (size != stated) & (stated > 1)).any():
        at = int(np.argmax(clash))
        cause = f"is {size[at]:g}, but {stated[at]} was given. Make them agree."
        raise roles["group_size"].refuse(lives.row[at], cause)
    leaving = count * (lives.own + counted("removed", 0, 0)) * size
    sample = Sample(lives.time, count * lives.failed, leaving, arm if arm.any() else None)
    number = counted("replication", 0, 1)
    if (number == number[:1]).all():
        return _in_order(sample, lives.row)
    order = np.argsort(number, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
    parts = [_in_order(select(sample, group), lives.row[group]) for group in groups]
    longest = max(len(rows) for _, rows in parts)
    origins = np.stack([rows[np.minimum(np.arange(longest), len(rows) - 1)] for _, rows in parts])
    return joined((pad(part, longest) for part, _ in parts), np.stack), origins


def _in_order(sample: Sample, rows: np.ndarray) -> tuple[Sample, np.ndarray]:
    """By arm and time, failures first, with ``rows`` in step. One sample loses its empty rows."""
    if sample.time.ndim == 1:
        sample, rows = select(sample, sample.leaving > 0), rows[sample.leaving > 0]
    if not np.all(sample.units > 0):
        raise InputError("the data hold no unit. Check the counts.")
    if np.any(sample.units > 2**53):
        raise InputError("the data hold more units than can be counted exactly. Check the counts.")
    arm = np.zeros_like(sample.time) if sample.arm is None else sample.arm
    if sample.arm is not None and not np.all([((arm == i) * sample.leaving).sum(-1) > 0 for i in (0, 1)]):
        raise InputError("an accelerated test needs rows of both arms, use and accelerated. Add them.")
    order = np.lexsort((sample.leaving == 0, -sample.failed, sample.time, arm))
    ordered = Sample._make(None if field is None else np.take_along_axis(field, order, -1) for field in sample)
    return ordered, np.take_along_axis(rows, order, -1)


def checked_sample(given: Sample, law: Law | None) -> Sample:
    """A sample that the user may have built."""
    sample = Sample._make(None if field is None else np.asarray(field, float) for field in given)
    shape = sample.time.shape
    if len(shape) not in (1, 2) or 0 in shape or any(field.shape != shape for field in sample if field is not None):
        raise InputError("the fields of a Sample must share one shape: rows, or replications by rows.")

    def where(index: int) -> str:
        return f"replication {index // shape[-1] + 1}, " * (len(shape) > 1) + f"row {index % shape[-1] + 1}"

    check_times(sample.time, law, Column("time", "time", None, where, role="time"))
    sound = (sample.failed >= 0) & (sample.leaving >= sample.failed) & np.isfinite(sample.leaving)
    sound &= (sample.failed == np.floor(sample.failed)) & (sample.leaving == np.floor(sample.leaving))
    if not (sound & (True if sample.arm is None else np.isin(sample.arm, (0, 1)))).all():
        place = where(int(np.argmin(sound)))
        raise InputError(f"{place}: counts must be whole, with 0 <= failed <= leaving, and arm must be 0 or 1.")
    return _in_order(sample, np.zeros(shape, int))[0]
