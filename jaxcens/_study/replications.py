"""Each replication's results, as a Parquet table."""

import io
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._base.status import STATUS_NAMES, Status

if TYPE_CHECKING:
    from jaxcens._stages.score import Record


def replication_table(record: "Record", levels: tuple[float, ...], start: int, records: np.ndarray) -> bytes:
    """One row for each replication, procedure, target and level, from records that are laid out by column."""
    import pyarrow
    import pyarrow.parquet

    part = {name: columns.T for name, columns in record.parts(np, records).items()}
    estimates: list[Any] = [(*slot, np.nan) for slot in record.layout.estimate_slots()]
    slots = (estimates + record.layout.interval_slots(levels)) or [("", "", np.nan)]
    count, converged = records.shape[1], part["status"][:, None] == Status.CONVERGED

    def spread(name: str, first: int) -> np.ndarray:
        values = np.full((count, len(slots)), np.nan)
        values[:, first : first + part[name].shape[1]] = np.where(converged, part[name], np.nan)
        return values.ravel()

    truth = [part["truth"][:, record.truths.index(slot[1])] if slot[1] else np.full(count, np.nan) for slot in slots]
    columns = {
        "replication": np.repeat(np.arange(start + 1, start + count + 1), len(slots)),
        "status": np.repeat(np.array(STATUS_NAMES)[part["status"].astype(int)], len(slots)),
        **{
            name: np.tile([slot[i] for slot in slots], count) for i, name in enumerate(("procedure", "target", "level"))
        },
        "truth": np.stack(truth, axis=1).ravel(),
        **{name: spread(name, 0) for name in ("estimate", "se")},
        **{name: spread(name, len(estimates)) for name in ("lower", "upper")},
        **{name: np.repeat(part["test"][:, i], len(slots)) for i, name in enumerate(("duration", "failures"))},
    }
    buffer = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), buffer)
    return buffer.getvalue()
