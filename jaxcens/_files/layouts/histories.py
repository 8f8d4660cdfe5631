"""What the rows imply when they are taken together: a time limit, a warranty, a unit's history."""

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.layouts.layout import Observations, Source
from jaxcens._files.layouts.nevada import MISSED_BY_NO_CHANCE
from jaxcens._files.layouts.repairs import repair_readings, repaired
from jaxcens._files.tables.table import Column


def with_what_is_implied(source: Source, observed: Observations) -> Observations:
    if source.options.repair or "system" in source.roles:
        return repaired(source, observed)
    for step in (_stopped, _joined, _within_warranty):
        observed = step(source, observed)
    return observed


def _stopped(source: Source, observed: Observations) -> Observations:
    """With no status, survivors are often written as the time at which the test stopped."""
    options = source.options
    is_bare = observed.failed.all() and not source.has_outcome and observed.lower is None
    if not is_bare or source.roles.keys() & {"removed", "censored_time", "replication"}:
        return observed
    if (is_last := observed.time == options.stop_at).any():
        how = {**observed.how, "time": f"a unit at {options.stop_at:g} = censored"}
        return observed._replace(failed=1.0 - is_last, how=how)
    counts = source.counts("count")[observed.row] if "count" in source.roles else None
    times, index = np.unique(observed.time, return_inverse=True)
    *others, last = np.bincount(index, counts)
    is_round = (
        float(f"{times[-1]:.2g}") == times[-1] and np.mean(times % (times[-1] / 20) > 0) > 0.5
    )
    is_piled = last > 2 * max(others, default=np.inf) or (
        last > max(others, default=np.inf) and is_round
    )
    if is_piled and source.table.is_typed and options.layout is None:
        readings = [
            Reading("they were still working then", stop_at=float(times[-1])),
            Reading("they all failed then", layout="units"),
        ]
        raise Ambiguity(
            f"{last:g} units share the largest time, {times[-1]:g}, and no column gives a status. "
            f"A survivor can be written as {times[-1]:g}+.",
            readings,
        )
    return observed


def _joined(source: Source, observed: Observations) -> Observations:
    """The rows of one unit, each of which begins where the one before ends, become one."""
    if len(observed.row) != len(source.table.lines) or "count" in source.roles:
        return observed
    for column in source.unused:
        is_open = column.meaning.topic == "identity" or column.kind == "text"
        if not is_open or source.is_ignored(column) or len(column.tally) == len(column.cells):
            continue
        order = np.lexsort((observed.time, column.codes))
        goes_on = (np.diff(column.codes[order]) == 0) & ~column.missing[order[1:]]
        before = order[:-1][goes_on]
        after = order[1:][goes_on]
        if not len(after) or (observed.time[after] == observed.time[before]).any():
            continue
        if observed.entry is None:
            _refuse_repairs(column, observed, before, after)
        elif (observed.entry[after] >= observed.time[before]).all():
            if observed.failed[before].any():
                _refuse_repairs(column, observed, before, after)
            return _as_units(source, observed, order, before, after)
    return observed


def _refuse_repairs(
    column: Column, observed: Observations, before: np.ndarray, after: np.ndarray
) -> None:
    is_last = ~np.isin(observed.row, before)
    is_watched_on = not observed.failed[is_last].any() and is_last.sum() > 1
    is_in_order = (after > before).all() and column.meaning.topic == "identity"
    is_history = observed.failed[before].all() and (is_watched_on or is_in_order)
    if is_history and observed.lower is None and (is_last.sum() > 1 or not observed.failed.all()):
        raise column.refuse(
            int(after[0]),
            f"is {quoted(column.cells[after[0]])} again, at a later age, as in the record of a "
            "repairable system, whose repairs are no separate lives.",
            *repair_readings(column),
            Reading("each row is a unit of its own", ignore=[column.name]),
        )


def _as_units(
    source: Source, observed: Observations, order: np.ndarray, before: np.ndarray, after: np.ndarray
) -> Observations:
    """A row stays apart where the unit's conditions change, or where it was out of sight."""
    assert observed.entry is not None
    joins = (observed.entry[after] == observed.time[before]) & (observed.failed[before] == 0)
    for column in source.model.of_strata:
        joins &= column.codes[after] == column.codes[before]
    is_first = ~np.isin(order, after[joins])
    kept = order[~np.isin(order, before[joins])]
    fields = {x: y[kept] for x, y in observed._asdict().items() if isinstance(y, np.ndarray)}
    entry = observed.entry[order[is_first]]
    fields["entry"] = entry if (entry != source.earliest).any() else None
    how = {**observed.how, "entry": "the rows of one unit are joined"}
    return observed._replace(**fields, how=how, stand_for="" if joins.all() else "spells")


def _ends_with_warranty(source: Source, observed: Observations, warranty: float) -> bool:
    """Whether no failure comes later, although the rate before it would have given many."""
    count = source.counts("count")[observed.row] if "count" in source.roles else 1
    units = observed.units + (
        source.counts("removed")[observed.row] if "removed" in source.roles else 0
    )
    before, after = (
        np.sum(count * units * x)
        for x in (np.minimum(observed.time, warranty), np.maximum(observed.time - warranty, 0))
    )
    is_quiet = not observed.failed[observed.time > warranty].any()
    return is_quiet and np.sum(count * observed.failed) * after > MISSED_BY_NO_CHANCE * before


def _within_warranty(source: Source, observed: Observations) -> Observations:
    """Nothing is known of a unit past its warranty, unless its row says that it was seen there."""
    if (warranty := source.options.warranty) is None:
        return observed
    states_ages = "time" in source.roles and "tested" not in source.roles
    if states_ages and not _ends_with_warranty(source, observed, warranty):
        how = f"{observed.how.get('time', '')}; ages past the warranty count as they stand".lstrip(
            "; "
        )
        return (
            observed._replace(how={**observed.how, "time": how})
            if observed.time.max() > warranty
            else observed
        )
    if (is_late := (observed.time > warranty * (1 + 1e-9)) & (observed.failed > 0)).any():
        cause = f"shows a failure at the age {observed.time[is_late][0]:g}, past the warranty"
        raise source.time_column(observed.row).refuse(
            int(np.argmax(is_late)), f"{cause} of {warranty:g}. Check both, and their unit."
        )
    if observed.entry is not None and (observed.entry > warranty).any():
        raise InputError(f"a unit enters after the warranty of {warranty:g}. Leave its row out.")
    time = np.minimum(observed.time, warranty)
    lower = None if observed.lower is None else np.minimum(observed.lower, time)
    return observed._replace(time=time, lower=lower)
