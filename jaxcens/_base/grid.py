"""Lists in place of numbers span a grid of settings."""

import itertools
import math
from collections.abc import Collection, Mapping
from typing import Any

from jaxcens._base import limits
from jaxcens._base.errors import InputError


def check_size(count: int) -> None:
    if count > limits.GRID:
        raise InputError(
            f"the grid has {count:,} points, past the limit of {limits.GRID:,}. Split the study."
        )


def combinations(
    options: Mapping[str, Any], whole: Collection[str] = (), sequences: Collection[str] = ()
) -> list[dict[str, Any]]:
    """Every combination of the lists in ``options``, nested tables included.

    A list under a key in ``whole`` is one value. So is a list of numbers under a key in
    ``sequences``, such as a scheme.
    """
    axes: list[list[Any]] = []
    for key, value in options.items():
        is_list = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
        if isinstance(value, Mapping):
            axes.append(combinations(value, whole, sequences))
        elif key in whole or not is_list:
            axes.append([value])
        elif len(value) == 0:
            raise InputError(f"{key} is an empty list. Give at least one value.")
        elif key in sequences and not isinstance(value[0], str | list | tuple):
            axes.append([value])
        else:
            axes.append(list(value))
    check_size(math.prod(map(len, axes)))
    return [dict(zip(options, point, strict=True)) for point in itertools.product(*axes)]
