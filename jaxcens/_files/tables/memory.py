"""Data that are already in Python: frames, dictionaries, arrays and SciPy's ``CensoredData``."""

import datetime
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files.tables.table import InputTable, columns_of
from jaxcens._files.words.headings import meaning_of

_PLAIN = (
    str,
    int,
    float,
    type(None),
    datetime.date,
    datetime.time,
    datetime.timedelta,
    numbers.Real,
)


def _scalar(cell: Any) -> Any:
    if isinstance(cell, np.generic):
        return (
            cell.astype(f"{cell.dtype.kind}8[us]").item()
            if cell.dtype.kind in "mM"
            else cell.item()
        )
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return cell if isinstance(cell, _PLAIN) and cell == cell else str(cell)


def _vector(name: Any, values: Any) -> np.ndarray | list[Any]:
    """An array of plain numbers, or else a list of Python's own values."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    array = np.asarray(values, object if isinstance(values, list | tuple) else None)
    if array.ndim != 1:
        raise InputError(
            f"{name} must be a flat list of plain numbers. "
            "Give several columns as a DataFrame or a dictionary, "
            'such as {"time": ..., "status": ...}.'
        )
    if array.dtype.kind in "biuf":
        return array
    if set(map(type, array)) <= {int, float}:
        return array.tolist()
    return [cell if type(cell) in (str, int) else _scalar(_scalar(cell)) for cell in array]


def _frame_table(frame: Any) -> InputTable:
    names = [
        " ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns
    ]
    vectors = [_vector(name, frame.iloc[:, i].to_numpy()) for i, name in enumerate(names)]
    topics = {meaning_of(str(name)).topic for name in names}
    for level, name in enumerate(frame.index.names):
        # After groupby or set_index, the time or the status may be in the index.
        topic = meaning_of(str(name)).topic
        if topic in ("time", "status", "state", "censored") and topic not in topics:
            names.append(name)
            vectors.append(_vector(name, frame.index.get_level_values(level).to_numpy()))
    columns = columns_of(names, vectors, lambda row: f"row {row + 1} (index {frame.index[row]})")
    return InputTable(columns, range(len(frame)))


def aligned(columns: Iterable[Any]) -> list[Any]:
    """Series of one length are paired by their index, in the order of the first."""
    columns = list(columns)
    first, *others = [x for x in columns if hasattr(x, "reindex")] or [None]
    if first is None or all(len(x) != len(first) or x.index.equals(first.index) for x in others):
        return columns
    is_alike = all(x.index.is_unique and x.index.isin(first.index).all() for x in (first, *others))
    if not is_alike or len(others) + 1 < sum(x is not None for x in columns):
        raise InputError(
            "the Series have different indexes, so their rows cannot be paired. Give a DataFrame, "
            "or give arrays to pair them by position."
        )
    return [x if x is None else x.reindex(first.index) for x in columns]


def memory_table(source: Any) -> InputTable:
    if type(source).__name__ == "CensoredData":
        if len(source._left) or len(source._interval):
            lower = source._uncensored, source._right, 0 * source._left, source._interval[:, 0]
            upper = (
                source._uncensored,
                np.full(len(source._right), np.nan),
                source._left,
                source._interval[:, 1],
            )
            return memory_table({"lower": np.concatenate(lower), "upper": np.concatenate(upper)})
        times = np.concatenate([source._uncensored, source._right])
        source = {"time": times, "status": np.arange(len(times)) < len(source._uncensored)}
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return _frame_table(source)
    if isinstance(source, np.ndarray) and source.dtype.names:
        source = {name: source[name] for name in source.dtype.names}
    given = source if isinstance(source, Mapping) else {"time": source}
    vectors = [
        _vector(name, values) for name, values in zip(given, aligned(given.values()), strict=True)
    ]
    length = max(map(len, vectors), default=0)
    if len(set(map(len, vectors))) > 1:
        topics = {meaning_of(str(name)).topic for name in given}
        if len(given) > 2 or not (
            topics & {"failures", "status"} and topics & {"suspensions", "censored"}
        ):
            raise InputError(
                f"the columns have the lengths {list(map(len, vectors))}. Make them equal."
            )
        vectors = [[*map(_scalar, vector), *[None] * (length - len(vector))] for vector in vectors]
    return InputTable(
        columns_of(list(given), vectors, lambda row: f"row {row + 1}"),
        range(length),
        is_typed=False,
    )
