"""The four fields of a right-censored sample, as users build and unpack them."""

from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Float
from jaxcens._base.errors import InputError
from jaxcens._base.lazy import pd
from jaxcens._models.dataset import DataSet
from jaxcens._models.rows import Rows


class _Fields(NamedTuple):
    time: Float[Array, "*samples rows"]
    failed: Float[Array, "*samples rows"]
    leaving: Float[Array, "*samples rows"]
    arm: Float[Array, "*samples rows"] | None = None


class Sample(_Fields):
    """The rows of a right-censored life test. A batch has one more axis in front.

    Within an arm the rows are in order of time. Padding rows have no units, and repeat the time
    before them.

    Parameters
    ----------
    time
        When the row's units failed or left.
    failed
        The units that failed.
    leaving
        The units that left in all, the failures included.
    arm
        1 in the rows of an accelerated arm, and None for a test with one arm.

    Examples
    --------
    >>> import jaxcens as jc
    >>> import numpy as np
    >>> int(jc.Sample(np.array([1.0, 2.0]), np.array([1, 1]), np.array([1, 4])).units)
    5
    """

    _origin: DataSet | None = None

    @property
    def units(self) -> Array:
        return self.leaving.sum(-1)

    @property
    def failures(self) -> Array:
        return self.failed.sum(-1)

    @property
    def duration(self) -> Array:
        return self.time.max(-1)

    def take(self, index: Any) -> "Sample":
        """One replication of a batch, or several."""
        if self.time.ndim < 2:
            raise InputError(
                "this is one sample, not a batch, so there is nothing to take from it."
            )
        return Sample._make(None if field is None else field[index] for field in self)

    def to_frame(self) -> "pd.DataFrame":
        """The rows as a data file holds them, which ``fit`` reads back."""
        return pd.DataFrame(DataSet.of(Rows(*self).apply(np.asarray)).columns())


def sample_of(data: DataSet) -> Sample:
    """It remembers the data, so that a later model can ask for their other columns."""
    sample = Sample(*data.rows[:4])
    sample._origin = data
    return sample


def origin_of(sample: Sample) -> DataSet | None:
    return sample._origin
