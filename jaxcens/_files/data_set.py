"""From observations to a checked data set."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._families.family import Family
from jaxcens._families.parameters import POSITIVE
from jaxcens._files.columns.numbers import numbers
from jaxcens._files.layouts.layout import Observations, Source
from jaxcens._files.model_columns import kept_columns
from jaxcens._files.roles.outcome import ARMS
from jaxcens._files.tables.memory import aligned
from jaxcens._files.tables.table import Column
from jaxcens._files.words.outcomes import plain_word
from jaxcens._models.conditions import ACCELERATED_ARMS
from jaxcens._models.dataset import DataSet, Repairs
from jaxcens._models.rows import Rows
from jaxcens._models.sample import Sample, origin_of


def _check_times(time: np.ndarray, family: Family | None, column: Column) -> None:
    support = POSITIVE if family is None else family.support
    is_inside = (time > support.low) & (time < support.high)
    if is_inside.all():
        return
    row = int(np.argmin(is_inside))
    value = time.flat[row]
    if family is not None and 0 < value < np.inf:
        raise column.refuse(
            row,
            f"is {value:g}, outside the support ({support.low:g}, {support.high:g}) of "
            f"{family.name}. Rescale the times, or choose another family.",
        )
    needed = "finite" if support.is_real else "finite and above 0"
    advice = "" if value == 0 else "; a censored time is written as 900+"
    raise column.refuse(row, f"is {value:g}, but must be {needed}. Correct it{advice}.")


def _arms(column: Column) -> np.ndarray:
    code = {cell: ARMS.get(plain_word(cell), np.nan) for cell in column.tally}
    arm = np.array([code.get(cell, np.nan) for cell in column.cells], float)
    if np.isnan(arm).any():
        row = int(np.argmax(np.isnan(arm)))
        cause = f"is {quoted(column.cells[row])}. Write use or accelerated."
        raise column.refuse(row, cause, *column.ignored())
    if arm.all():
        cause = "is always accelerated, but an accelerated test needs rows of both arms."
        raise column.refuse(0, f"{cause} Add those of use.", *column.ignored())
    return arm


def data_set_of(observed: Observations, source: Source, family: Family | None) -> DataSet:
    roles = source.roles
    never_ran = observed.never_ran(source.earliest)
    is_dead = observed.are_dead(source.earliest)
    is_out = never_ran | is_dead
    is_checked = ~is_out | is_out.all()
    _check_times(observed.time[is_checked], family, source.time_column(observed.row[is_checked]))

    def counted(role: str, least: int, usual: Any) -> np.ndarray:
        if role not in roles:
            return np.broadcast_to(np.asarray(usual, float), observed.time.shape)
        return source.counts(role, least)[observed.row]

    arm = _arms(roles["arm"])[observed.row] if "arm" in roles else np.zeros(len(observed.time))
    stated = np.where(arm > 0, source.options.group_size[-1], source.options.group_size[0])
    size = counted("group_size", 1, stated)
    if (clash := (size != stated) & (stated > 1)).any():
        at = int(np.argmax(clash))
        cause = f"is {size[at]:g}, but {stated[at]} was given. Make them agree."
        raise roles["group_size"].refuse(observed.row[at], cause)
    count = counted("count", 0, 1)
    stand_for = observed.stand_for
    if "weight" in roles:
        count = count * _weights(source)[observed.row]
        stand_for = "weights" if (count % 1).any() else stand_for
    leaving = count * (observed.units + counted("removed", 0, 0)) * size
    has_intervals = observed.lower is not None and (observed.lower < observed.time).any()
    rows = Rows(
        time=observed.time,
        failed=count * observed.failed * ~is_dead,
        leaving=leaving * ~is_out,
        arm=arm if arm.any() else None,
        lower=observed.lower if has_intervals else None,
        entry=observed.entry,
        group=size if has_intervals and (size > 1).any() else None,
        truncated_at=observed.truncated_at,
    )
    kept = kept_columns(source.table, observed.row, source.notation)
    dead = float((count * observed.failed)[is_dead].sum())
    data = DataSet.of(
        rows,
        unused=int(leaving[is_out].sum() - dead),
        dead=dead,
        stand_for=stand_for,
        warranty=source.options.warranty,
        returns=observed.returns,
        kept=kept,
    )
    data = source.model.added_to(data, observed.row, source.options, source.notation)
    if observed.history is not None:
        arms = 0 * arm if data.rows.arm is None else np.asarray(data.rows.arm)
        system, since, age = observed.history
        kind = str(source.options.repair)
        data = replace(data, repairs=Repairs(kind, system, since, age, observed.failed > 0, arms))
    data = replace(data, group_sizes=_sizes_by_arm(data.rows, size))
    return _in_order(_by_replication(data, counted("replication", 0, 1)))


def _weights(source: Source) -> np.ndarray:
    column = source.roles["weight"]
    weights = numbers(column, source.notation)
    column.refuse_first(
        ~((weights >= 0) & (weights < np.inf)), "but must be 0 or more. Correct it."
    )
    return weights


def _sizes_by_arm(rows: Rows, size: np.ndarray) -> tuple[int, ...]:
    """It is empty if the size of the groups varies within an arm."""
    if size.max() == 1:
        return (1,)
    arms, sizes = np.unique([0 * size if rows.arm is None else rows.arm, size], axis=1)
    return tuple(map(int, sizes)) if len(set(arms)) == len(arms) else ()


def _by_replication(data: DataSet, number: np.ndarray) -> DataSet:
    """A batch, if the rows have several numbers. Padding repeats each sample's last row."""
    if (number == number[:1]).all():
        return data
    order = np.argsort(number, kind="stable")
    samples = np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
    samples = [own[data.take(own).order()] for own in samples]
    lengths = np.array([max(np.count_nonzero(data.rows.leaving[own]), 1) for own in samples])
    places = np.arange(lengths.max())
    pairs = zip(samples, lengths, strict=True)
    batch = data.take(np.stack([own[np.minimum(places, length - 1)] for own, length in pairs]))
    is_real = places < lengths[:, None]
    rows = batch.rows
    rows = rows._replace(failed=rows.failed * is_real, leaving=rows.leaving * is_real)
    return replace(batch, rows=rows)


def _in_order(data: DataSet) -> DataSet:
    """One sample loses its empty rows."""
    data = data if data.is_batch else data.take(data.rows.leaving > 0)
    rows = data.rows
    if not np.all(rows.units > 0):
        raise InputError("the data hold no unit. Check the counts.")
    if np.any(rows.units > 2**53):
        raise InputError("the data hold more units than can be counted exactly. Check the counts.")
    if data.arms == ACCELERATED_ARMS:
        units = [((rows.arm == arm) * rows.leaving).sum(-1) for arm in (0, 1)]
        if not np.all(units):
            raise InputError(
                "an accelerated test needs rows of both arms, use and accelerated. Add them."
            )
    return data.in_order()


def checked_sample(given: Sample | DataSet, family: Family | None) -> DataSet:
    """A sample that the user may have built."""
    if isinstance(given, DataSet):
        rows = given.rows
    else:
        rows = Rows(*aligned(given)).apply(lambda field: np.asarray(field, float))
    shape = rows.time.shape
    has_one_shape = all(field.shape == shape for field in rows[:4] if field is not None)
    if len(shape) not in (1, 2) or 0 in shape or not has_one_shape:
        raise InputError(
            "the fields of a Sample must share one shape: rows, or replications by rows."
        )

    def where(index: int) -> str:
        replication, row = divmod(index, shape[-1])
        return (f"replication {replication + 1}, " if len(shape) > 1 else "") + f"row {row + 1}"

    _check_times(np.asarray(rows.time), family, Column("time", "time", None, where, role="time"))
    if isinstance(given, DataSet):
        return _in_order(given)
    is_sound = (rows.failed >= 0) & (rows.leaving >= rows.failed) & np.isfinite(rows.leaving)
    is_sound &= (rows.failed % 1 == 0) & (rows.leaving % 1 == 0)
    if rows.arm is not None:
        is_sound &= np.isin(rows.arm, (0, 1))
    if not is_sound.all():
        raise InputError(
            f"{where(int(np.argmin(is_sound)))}: counts must be whole, with "
            "0 <= failed <= leaving, and arm must be 0 or 1."
        )
    origin = origin_of(given)
    known = (
        ("kept", "unit", "dead", "warranty", "source", "repairs", "returns", "stand_for")
        if origin
        else ()
    )
    return _in_order(DataSet.of(rows, **{name: getattr(origin, name) for name in known}))
