"""Data that are already in Python: frames, dictionaries, arrays and SciPy's ``CensoredData``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files.table import RawTable


def _vector(name: Any, values: Any) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    array = np.asarray(values, object if isinstance(values, list | tuple) else None)
    if array.ndim != 1 or array.dtype.kind in "mMc":
        raise InputError(
            f"{name} must be a flat list of plain numbers. Give several columns as a DataFrame or a dictionary, "
            'such as {"time": ..., "status": ...}, and durations in one unit.'
        )
    return array


def memory_table(source: Any) -> RawTable:
    if type(source).__name__ == "CensoredData":
        if len(source._left) or len(source._interval):
            raise InputError("left- and interval-censored data are not supported. Pass right-censored data only.")
        times = np.concatenate([source._uncensored, source._right])
        source = {"time": times, "status": np.arange(len(times)) < len(source._uncensored)}
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        names = list(source.columns)
        return RawTable(
            names,
            lambda i: _vector(names[i], source.iloc[:, i].to_numpy()),
            lambda row: f"row {row + 1} (index {source.index[row]})",
        )
    table = source if isinstance(source, Mapping) else {"time": source}
    vectors = [_vector(name, values) for name, values in table.items()]
    if len(set(map(len, vectors))) > 1:
        raise InputError(f"the columns have the lengths {list(map(len, vectors))}. Make them equal.")
    return RawTable(list(table), vectors.__getitem__, lambda row: f"row {row + 1}")
