"""The data sets and the study files that come with the package."""

import tomllib
from pathlib import Path

from jaxcens._base import checks

_FOLDER = Path(__file__).parent.parent / "_data"


def data_credits() -> dict[str, str]:
    """The bundled data sets.

    Returns
    -------
    For each name, what the data are and where they come from.

    Examples
    --------
    >>> import jaxcens as jc
    >>> "device_a" in jc.data_credits()
    True
    """
    return tomllib.loads((_FOLDER / "credits.toml").read_text("utf-8"))


def data_path(name: str) -> Path:
    return _FOLDER / f"{checks.choice('data set', name, data_credits())}.csv"


def example_studies() -> dict[str, str]:
    """The text of a study file of each kind."""
    return {
        path.stem: path.read_text("utf-8") for path in sorted((_FOLDER / "studies").glob("*.toml"))
    }
