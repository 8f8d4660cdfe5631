"""The rows of repairable systems, whose times are the systems' ages at their failures.

After a minimal repair a system is as old as it was, so the next row enters late, at that age. After
a renewal it is as good as new, so the next row is the time since.
"""

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.layouts.layout import Observations, Source
from jaxcens._files.tables.table import Column

REPAIRS = {
    "minimal": "a repair leaves the system as old as it was",
    "renewal": "a repair makes the system as good as new",
}


def repair_readings(system: Column) -> list[Reading]:
    return [system.used_as("system", case, repair=kind) for kind, case in REPAIRS.items()]


def _systems(source: Source) -> np.ndarray:
    """Without a column for them, the rows are those of one system, or of one in each sample."""
    system = source.roles.get("system")
    if system is None:
        for column in source.unused:
            is_label = column.meaning.topic == "identity" or column.kind == "text"
            if (
                is_label
                and 1 < len(column.labels) < len(column.cells)
                and not source.is_ignored(column)
            ):
                readings = [column.used_as("system", "it names the systems"), *column.ignored()]
                raise Ambiguity(f"the column {column} may name the repaired systems.", readings)
    elif source.options.repair is None:
        raise Ambiguity(f"the systems in {system} need a kind of repair.", repair_readings(system))
    else:
        system.refuse_first(system.missing, "and every row needs its system. Fill it in.")
    keys = [np.zeros(len(source.table.lines)), *(x.codes for x in (system, *source.model.by) if x)]
    return np.unique(keys, axis=1, return_inverse=True)[1].ravel()


def repaired(source: Source, observed: Observations) -> Observations:
    system = _systems(source)[observed.row]
    is_plain = (
        observed.lower is None and observed.truncated_at is None and (observed.units == 1).all()
    )
    if not is_plain or source.roles.keys() & {
        "count",
        "weight",
        "removed",
        "group_size",
        "replication",
    }:
        raise InputError(
            "a repairable system needs a row for each failure, at its exact age, and may have one "
            "censored row that ends its watch. Leave out any counts and intervals."
        )
    order = np.lexsort((-observed.failed, observed.time, system))
    goes_on = np.append(False, np.diff(system[order]) == 0)
    age = observed.time[order]
    failed = observed.failed[order]
    rows = observed.row[order]
    since = np.where(goes_on, np.roll(age, 1), source.earliest)
    since = since if observed.entry is None else np.maximum(since, observed.entry[order])
    time = source.time_column(rows)
    if (is_late := goes_on & (np.roll(failed, 1) == 0) & (observed.entry is None)).any():
        cause = "is after the censored row that ended the watch of its system. Check both rows."
        raise time.refuse(int(np.argmax(is_late)), cause)
    is_minimal = source.options.repair == "minimal"
    if not is_minimal and (is_tied := goes_on & (age == since) & (failed > 0)).any():
        cause = "is the age of the failure before, so this life has no length. Check both rows."
        raise time.refuse(int(np.argmax(is_tied)), cause)
    kept = (age > since) | (failed > 0)
    return observed._replace(
        row=rows[kept],
        time=(age if is_minimal else age - since)[kept],
        failed=failed[kept],
        units=np.ones(kept.sum()),
        entry=since[kept] if is_minimal and since.any() else None,
        how={**observed.how, "system": REPAIRS[str(source.options.repair)]},
        stand_for="repairs" if is_minimal else "",
        history=np.stack([system[order], since, age])[:, kept],
    )
