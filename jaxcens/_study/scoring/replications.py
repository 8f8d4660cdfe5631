"""Each replication's results, as a Parquet table."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array
from jaxcens._base.status import STATUS_NAMES, Status
from jaxcens._study.scoring.terms import OF_THE_TEST, Records, Scoring

Packing = Callable[[Scoring, Records, int], bytes]
"""It gives what is kept of the replications that begin at this number."""


def replication_table(scoring: Scoring, records: Records, start: int) -> bytes:
    """One row for each replication, procedure, target and level."""
    import pyarrow
    import pyarrow.parquet

    estimates: list[Any] = [(*slot, np.nan) for slot in scoring.layout.estimate_slots()]
    outcomes = [(f"{x.procedure}.{x.name}", x.target, np.nan) for x in scoring.layout.outcomes]
    estimates += outcomes
    slots = (estimates + scoring.layout.interval_slots(scoring.levels)) or [("", "", np.nan)]
    count = len(records.status)
    has_converged = records.status == Status.CONVERGED

    def by_row(values: Array, first_slot: int) -> np.ndarray:
        table = np.full((len(slots), count), np.nan)
        table[first_slot : first_slot + len(values)] = np.where(has_converged, values, np.nan)
        return table.T.ravel()

    procedures, targets, levels = zip(*slots, strict=True)
    truths = [records.truth.get(target, np.full(count, np.nan)) for target in targets]
    columns = {
        "replication": np.repeat(np.arange(start + 1, start + count + 1), len(slots)),
        "status": np.repeat(np.array(STATUS_NAMES)[records.status], len(slots)),
        "procedure": np.tile(procedures, count),
        "target": np.tile(targets, count),
        "level": np.tile(levels, count),
        "truth": np.stack(truths, axis=1, dtype=float).ravel(),
        "estimate": by_row(np.concatenate([records.columns.estimate, records.columns.outcomes]), 0),
        "se": by_row(records.columns.se, 0),
        "lower": by_row(records.columns.lower, len(estimates)),
        "upper": by_row(records.columns.upper, len(estimates)),
    }
    for name, values in zip(OF_THE_TEST, records.test, strict=True):
        columns[name] = np.repeat(values.astype(float), len(slots))
    buffer = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), buffer)
    return buffer.getvalue()
