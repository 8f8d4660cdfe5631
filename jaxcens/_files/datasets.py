"""The data sets that come with the package."""

import tomllib
from pathlib import Path
from typing import Any

from jaxcens._base import checks
from jaxcens._files.data import read_data
from jaxcens._sample import Sample

_FOLDER = Path(__file__).parent.parent / "_data"


def data_credits() -> dict[str, str]:
    """Each bundled data set's name, with what it is and where it comes from."""
    return tomllib.loads((_FOLDER / "credits.toml").read_text("utf-8"))


def data_path(name: str) -> Path:
    return _FOLDER / f"{checks.choice('data set', name, data_credits())}.csv"


def load_data(name: str, **options: Any) -> Sample:
    """A bundled data set, by a name from ``data_credits()``. The options are those of ``read_data``."""
    return read_data(data_path(name), **options)
