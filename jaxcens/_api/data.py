"""Data, as users read, draw and hold them."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from jaxcens._api.models import Family
from jaxcens._api.public import Public, inner, shown
from jaxcens._base.errors import InputError, warn
from jaxcens._base.lazy import pd
from jaxcens._families import family as inner_family
from jaxcens._files.ambiguity import Ambiguity
from jaxcens._files.data import read
from jaxcens._files.datasets import data_path
from jaxcens._fit import simulate as simulating
from jaxcens._models import model as inner_model
from jaxcens._models.dataset import DataSet
from jaxcens._models.nonparametric import nonparametric_columns
from jaxcens._models.sample import Sample, sample_of
from jaxcens._plans.stated.plan import as_plan


def _of_rows(name: str, doc: str) -> Any:
    return property(lambda self: getattr(self._inner.rows, name), doc=doc)


class Data(Public[DataSet]):
    """Data with samples, causes, conditions, intervals or truncation.

    It comes from ``read_data`` or ``simulate``.

    The arrays are by row, and a batch has one more axis in front. ``to_frame`` shows them with
    their labels.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.load_data("solar_lighting", causes="cause").causes
    ('capacitor', 'controller')
    """

    time = _of_rows("time", "When the row's units failed or left; for an interval, its upper end.")
    failed = _of_rows("failed", "The units that failed.")
    leaving = _of_rows("leaving", "The units that left in all, the failures included.")
    arm = _of_rows("arm", "A position in ``arms``, or None.")
    cause = _of_rows(
        "cause", "A position in ``causes``, with -1 for a masked cause or no failure; or None."
    )
    lower = _of_rows("lower", "The lower end of the row's interval, or None.")
    truncated_at = _of_rows(
        "truncated_at", "The age by which a unit had to fail to be in the data, or None."
    )
    entry = _of_rows("entry", "The age from which the row's units were watched, or None.")
    units = _of_rows("units", "The number on test.")
    failures = _of_rows("failures", "The number that failed.")
    duration = _of_rows("duration", "The latest time.")
    arms = shown("arms", "The labels of the samples.")
    causes = shown("causes", "The labels of the causes.")

    def __init__(self) -> None:
        raise InputError(
            "Data come from read_data or simulate. Give read_data a dictionary of columns."
        )

    def take(self, index: Any) -> "Data":
        """One replication of a batch, or several."""
        if not self._inner.is_batch:
            raise InputError(
                "this is one sample, not a batch, so there is nothing to take from it."
            )
        return Data._of(self._inner.take(index))

    def to_frame(self) -> "pd.DataFrame":
        """The rows as a data file holds them, which ``fit`` reads back."""
        return pd.DataFrame(self._inner.columns())

    def __repr__(self) -> str:
        return repr(self.to_frame())


def presented(data: DataSet) -> Sample | Data:
    return sample_of(data) if data.is_simple else Data._of(data)


def checked_data(
    source: Any, family: inner_family.Family | None = None, **keywords: Any
) -> DataSet:
    """Python shows no notes unasked, so those on rows that may have held a unit become warnings."""
    try:
        data = read(inner(source) if isinstance(source, Public) else source, family, **keywords)
    except Ambiguity as ambiguity:
        raise ambiguity.for_python() from None
    for note in data.notes if not isinstance(source, Public) else ():
        if note.startswith("Left out"):
            warn(note)
    return data


def read_data(
    source: Any,
    *,
    group_size: int | Sequence[int] = 1,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    drop_missing: bool = False,
    failed: Any = (),
    by: str | Sequence[str] | None = None,
    causes: str | None = None,
    conditions: Sequence[str] = (),
    layout: str | None = None,
    inspected: bool = False,
    as_of: str | datetime.date | None = None,
    warranty: float | None = None,
    repair: str | None = None,
    stop_at: float | None = None,
    n: int | None = None,
) -> Sample | Data:
    """Read a life test.

    Data that can be read in two ways raise an ``InputError`` with the keywords that settle it.

    Parameters
    ----------
    source
        A CSV, TSV, text or Excel file, a DataFrame, a dictionary of columns, an array or a
        ``CensoredData``.
    group_size
        The units in a group: one number, or one for each arm.
    columns
        The name of the column for a role, such as ``time``, ``status``, ``censored`` or ``count``.
    ignore
        The names of columns to leave out.
    decimal
        The decimal mark, ``"."`` or ``","``.
    sheet
        The sheet of a workbook.
    encoding
        The encoding of a text file.
    drop_missing
        Whether to leave out rows that lack a value, with a warning.
    failed
        The value of the status that marks a failure, or several. Any other marks a censored unit.
    by
        The column that labels several samples, or several columns to be crossed.
    causes
        The column that names each failure's cause, or says ``unknown``.
    conditions
        The columns that hold conditions, such as a temperature.
    layout
        What a row means, where the columns fit more than one layout.
    inspected
        Whether a row's failures happened since the row before.
    as_of
        The date on which watching ended, for units without an end date.
    warranty
        The age past which no failure is seen, or forecast.
    repair
        For repairable systems: ``minimal`` or ``renewal``. The role ``system`` names them.
    stop_at
        When the test stopped. In data with no status, a unit with that time is a survivor.
    n
        The units on test, where readouts list only their failures.

    Returns
    -------
    A ``Sample`` in order of time, or ``Data`` where there is more to say than its four fields hold.

    Examples
    --------
    >>> import jaxcens as jc
    >>> int(jc.read_data({"days": [306, 455, 1010], "status": [2, 2, 1]}, failed=2).failures)
    2
    """
    return presented(checked_data(**locals()))


def load_data(name: str, **options: Any) -> Sample | Data:
    """A bundled data set.

    Parameters
    ----------
    name
        One from ``data_credits()``.
    **options
        Those of ``read_data``.

    Returns
    -------
    As ``read_data``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> int(jc.load_data("ball_bearings").units)
    23
    """
    return read_data(data_path(name), **options)


def simulate(
    source: Any, plan: Any, replications: int | None = None, *, seed: int = 0
) -> Sample | Data:
    """Run a plan. From a model, these are the samples that a study with the same seed analyses.

    Parameters
    ----------
    source
        A model, or a complete data set to censor.
    plan
        A ``Plan``, or a scheme.
    replications
        The size of a batch; one sample unless given.
    seed
        The seed of the random numbers.

    Returns
    -------
    As ``read_data``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.simulate(jc.Exponential(rate=1), "1*6", 50).time.shape
    (50, 6)
    """
    stated = as_plan(inner(plan))
    if isinstance(source, Family):
        raise InputError(
            f"{source.name} is a family. Call it with values for {', '.join(source.parameters)}."
        )
    is_model = isinstance(source, Public) and isinstance(inner(source), inner_model.Model)
    return presented(
        simulating.simulate(
            inner(source) if is_model else checked_data(source), stated, replications, seed
        )
    )


def kaplan_meier(data: Any) -> "pd.DataFrame":
    """The Kaplan-Meier estimate and Greenwood's standard error, for each arm or level of stress.

    With failures in intervals it is Turnbull's estimate, which has no such error.

    Parameters
    ----------
    data
        Anything that ``read_data`` takes or returns.

    Returns
    -------
    A DataFrame with a row for each time.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.kaplan_meier([1.0, 2.0]).survival.tolist()
    [0.5, 0.0]
    """
    groups = checked_data(data).one().strata()
    frames = [pd.DataFrame(nonparametric_columns(group.rows)) for group in groups]
    if any(frame.survival.isna().any() for frame in frames):
        raise InputError(
            "there is no such estimate for right truncation together with survivors or late "
            "entry. Fit a family instead."
        )
    if len(frames) == 1:
        return frames[0]
    return pd.concat(
        [frame.assign(arm=one.label) for one, frame in zip(groups, frames, strict=True)],
        ignore_index=True,
    )
