"""From a table's cells to a sample."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcens._base import limits
from jaxcens._base.errors import InputError
from jaxcens._families.law import POSITIVE, Law
from jaxcens._files import values
from jaxcens._files.table import RawTable
from jaxcens._files.values import Column
from jaxcens._sample import Sample, joined, pad, select


def complete_rows(columns: dict[str, Column]) -> tuple[dict[str, Column], list[str]]:
    """Without the rows that lack a value, and a note that says which those were."""
    gaps = np.any([list(map(values.is_missing, column.cells)) for column in columns.values()], axis=0)
    if not gaps.any():
        return columns, []
    kept, where = np.flatnonzero(~gaps), columns["time"].where
    first = ", ".join(where(row) for row in np.flatnonzero(gaps)[:5])
    return {
        role: Column(role, [column.cells[row] for row in kept], lambda row: where(kept[row]))
        for role, column in columns.items()
    }, [f"Left out {gaps.sum()} row(s) with a missing value: {first}{', ...' * int(gaps.sum() > 5)}."]


def check_times(time: np.ndarray, law: Law | None, column: Column) -> None:
    low, high = POSITIVE if law is None else law.support
    if not (inside := (time > low) & (time < high)).all():
        row = int(np.argmin(inside))
        if law is None or not 0 < time.flat[row] < np.inf:
            raise column.refuse(row, f"is {time.flat[row]:g}, but must be finite and above 0. Correct or delete it.")
        raise column.refuse(
            row,
            f"is {time.flat[row]:g}, outside the support ({low:g}, {high:g}) of {law.name}. "
            "Rescale the times, or choose another family.",
        )


def sample_of(
    table: RawTable, columns: dict[str, Column], law: Law | None, sizes: Sequence[int], decimal: str | None
) -> Sample:
    def counted(role: str, least: int, usual: Any) -> np.ndarray:
        if role not in columns:
            return np.broadcast_to(np.asarray(usual, float), time.shape)
        return values.counts(columns[role], decimal, least, limits.UNITS, table.semicolons)

    cells, failed = columns["time"].cells, None
    if not len(cells):
        raise InputError("there are no rows of data. Give at least one time.")
    if isinstance(cells, list) and not columns.keys() & {"status", "censored"}:
        failed = np.array([not (isinstance(cell, str) and cell.endswith("+")) for cell in cells], float)
        cells = cells if failed.all() else [cell.removesuffix("+") if isinstance(cell, str) else cell for cell in cells]
    time = values.numbers(columns["time"]._replace(cells=cells), decimal, table.semicolons)
    check_times(time, law, columns["time"])
    if "status" in columns and "censored" in columns:
        raise InputError("both status and censored are named. Keep one.")
    if "status" in columns:
        failed = values.codes(columns["status"], decimal)
    elif "censored" in columns:
        failed = 1 - values.codes(columns["censored"], decimal)
    arm = values.codes(columns["arm"], decimal) if "arm" in columns else np.zeros(len(time))
    stated = np.where(arm > 0, sizes[-1], sizes[0])
    size, count = counted("group_size", 1, stated), counted("count", 0, 1)
    if (clash := (size != stated) & (stated > 1)).any():
        row = int(np.argmax(clash))
        raise columns["group_size"].refuse(row, f"is {size[row]:g}, but {stated[row]} was given. Make them agree.")
    leaving = count * (1 + counted("removed", 0, 0)) * size
    sample = Sample(time, count * (1 if failed is None else failed), leaving, arm if arm.any() else None)
    number = counted("replication", 0, 1)
    if (number == number[0]).all():
        return in_order(sample)
    order = np.argsort(number, kind="stable")
    parts = [in_order(select(sample, rows)) for rows in np.split(order, np.flatnonzero(np.diff(number[order])) + 1)]
    longest = max(len(part.time) for part in parts)
    return joined((pad(part, longest) for part in parts), np.stack)


def in_order(sample: Sample) -> Sample:
    """By arm and time, failures first. One sample loses its empty rows."""
    if sample.time.ndim == 1:
        sample = select(sample, sample.leaving > 0)
    if not np.all(sample.units > 0):
        raise InputError("the data hold no unit. Check the counts.")
    if np.any(sample.units > 2**53):
        raise InputError("the data hold more units than can be counted exactly. Check the counts.")
    arm = np.zeros_like(sample.time) if sample.arm is None else sample.arm
    if sample.arm is not None and not np.all([((arm == i) * sample.leaving).sum(-1) > 0 for i in (0, 1)]):
        raise InputError("an accelerated test needs rows of both arms, use and accelerated. Add them, or --ignore arm.")
    order = np.lexsort((sample.leaving == 0, -sample.failed, sample.time, arm))
    return Sample._make(None if field is None else np.take_along_axis(field, order, -1) for field in sample)


def checked_sample(given: Sample, law: Law | None) -> Sample:
    """A sample that the user may have built."""
    sample = Sample._make(None if field is None else np.asarray(field, float) for field in given)
    shape = sample.time.shape
    if len(shape) not in (1, 2) or 0 in shape or any(field.shape != shape for field in sample if field is not None):
        raise InputError("the fields of a Sample must share one shape: rows, or replications by rows.")

    def where(index: int) -> str:
        return f"replication {index // shape[-1] + 1}, " * (len(shape) > 1) + f"row {index % shape[-1] + 1}"

    check_times(sample.time, law, Column("time", None, where))
    sound = (sample.failed >= 0) & (sample.leaving >= sample.failed) & np.isfinite(sample.leaving)
    sound &= (sample.failed == np.floor(sample.failed)) & (sample.leaving == np.floor(sample.leaving))
    if not (sound & (True if sample.arm is None else np.isin(sample.arm, (0, 1)))).all():
        place = where(int(np.argmin(sound)))
        raise InputError(f"{place}: counts must be whole, with 0 <= failed <= leaving, and arm must be 0 or 1.")
    return in_order(sample)
