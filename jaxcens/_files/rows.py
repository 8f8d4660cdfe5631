"""From units' lives to a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._families.basics import POSITIVE
from jaxcens._families.law import Law
from jaxcens._files.labels import causes_in, condition_in, samples_in
from jaxcens._files.lives import Lives, is_unused
from jaxcens._files.roles import ARMS
from jaxcens._files.table import Column
from jaxcens._files.values import Notation, counts
from jaxcens._files.words import plain_word
from jaxcens._models.conditions import RAISED_ARMS
from jaxcens._models.observations import Observed
from jaxcens._models.released import Sample
from jaxcens._models.sample import Rows, joined, pad

CONDITION = "the condition "
"""With a condition's name, the role of its column."""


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


def observed_of(lives: Lives, roles: Mapping[str, Column], sizes: Sequence[int], notation: Notation) -> Observed:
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
    leaving, unused = count * (lives.own + counted("removed", 0, 0)) * size, is_unused(lives)
    lower = lives.lower if lives.lower is not None and (lives.lower < lives.time).any() else None
    entry = lives.entry if lives.entry is not None and lives.entry.any() else None
    group = size if lower is not None and (size > 1).any() else None
    rows = Rows(
        lives.time, count * lives.failed, leaving * ~unused, arm if arm.any() else None, None, lower, entry, group
    )
    data = _labelled(Observed.of(rows, unused=int(leaving[unused].sum())), roles, lives, notation)
    pairs = (
        np.unique([size * 0 if data.rows.arm is None else data.rows.arm, size], axis=1)
        if size.max() > 1
        else [[0], [1]]
    )
    data = replace(data, group_sizes=tuple(map(int, pairs[1])) if len(set(pairs[0])) == len(pairs[0]) else ())
    number = counted("replication", 0, 1)
    if (number == number[:1]).all():
        return _in_order(data)
    order = np.argsort(number, kind="stable")
    parts = [_in_order(data.take(own)) for own in np.split(order, np.flatnonzero(np.diff(number[order])) + 1)]
    places = np.arange(max(len(part.rows.time) for part in parts))
    conditions = {
        name: one._replace(index=np.stack([part.conditions[name].index.take(places, mode="clip") for part in parts]))
        for name, one in data.conditions.items()
    }
    return replace(data, rows=joined((pad(part.rows, len(places)) for part in parts), np.stack), conditions=conditions)


def _labelled(data: Observed, roles: Mapping[str, Column], lives: Lives, notation: Notation) -> Observed:
    if "sample" in roles:
        arms, arm = samples_in(roles["sample"])
        data = replace(data, rows=data.rows._replace(arm=arm[lives.row]), arms=arms, separate=True)
    if "cause" in roles:
        causes, cause = causes_in(roles["cause"], lives.row, lives.failed)
        data = replace(data, rows=data.rows._replace(cause=cause), causes=causes)
    conditions = dict(data.conditions)
    for role, column in roles.items():
        if role.startswith(CONDITION):
            whole = condition_in(column, notation)
            conditions[role.removeprefix(CONDITION)] = whole._replace(index=whole.index[lives.row])
    return replace(data, conditions=conditions)


def _in_order(data: Observed) -> Observed:
    """One sample loses its empty rows."""
    data = data if data.is_batch else data.take(data.rows.leaving > 0)
    rows = data.rows
    if not np.all(rows.units > 0):
        raise InputError("the data hold no unit. Check the counts.")
    if np.any(rows.units > 2**53):
        raise InputError("the data hold more units than can be counted exactly. Check the counts.")
    if data.arms == RAISED_ARMS and not np.all([((rows.arm == i) * rows.leaving).sum(-1) > 0 for i in (0, 1)]):
        raise InputError("an accelerated test needs rows of both arms, use and accelerated. Add them.")
    return data.in_order()


def checked_sample(given: Sample | Observed, law: Law | None) -> Observed:
    """A sample that the user may have built."""
    sample = given.rows if isinstance(given, Observed) else Rows(*given).apply(lambda field: np.asarray(field, float))
    shape = sample.time.shape
    if len(shape) not in (1, 2) or 0 in shape or any(field.shape != shape for field in sample if field is not None):
        raise InputError("the fields of a Sample must share one shape: rows, or replications by rows.")

    def where(index: int) -> str:
        return f"replication {index // shape[-1] + 1}, " * (len(shape) > 1) + f"row {index % shape[-1] + 1}"

    check_times(np.asarray(sample.time), law, Column("time", "time", None, where, role="time"))
    if isinstance(given, Observed):
        return _in_order(given)
    sound = (sample.failed >= 0) & (sample.leaving >= sample.failed) & np.isfinite(sample.leaving)
    sound &= (sample.failed == np.floor(sample.failed)) & (sample.leaving == np.floor(sample.leaving))
    if not (sound & (True if sample.arm is None else np.isin(sample.arm, (0, 1)))).all():
        place = where(int(np.argmin(sound)))
        raise InputError(f"{place}: counts must be whole, with 0 <= failed <= leaving, and arm must be 0 or 1.")
    return _in_order(Observed.of(sample))
