"""Studies and their results, as users hold them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxcens._api.models import Model
from jaxcens._api.public import Public, inner, shown
from jaxcens._base import checks
from jaxcens._base.lazy import pd
from jaxcens._base.view import Displayed, View
from jaxcens._base.writer import Writer
from jaxcens._files.study_file import read_study
from jaxcens._report.heading import Heading
from jaxcens._report.study.summary import brief_view
from jaxcens._report.study.tables import paper_table, usual_tables
from jaxcens._report.tables.formats import TableText, formatted
from jaxcens._report.tables.latex import latex_tables
from jaxcens._report.tables.paper_table import Style
from jaxcens._study import result, study
from jaxcens._study.run import Interrupted, RunOptions, run_study


class StudyResult(Displayed, Public[result.Results]):
    """The result of a study: its numbers, tables and reports.

    Examples
    --------
    >>> import jaxcens as jc
    >>> result = jc.Study(jc.Exponential(rate=1), "1*6", jc.MLE()).run(50)
    >>> print(result.table(measure="mse", format="csv").splitlines()[0])
    n,m,scheme,MSE
    """

    partial = shown("partial", "Whether the run ended before every replication was done.")
    device = shown("device", "What it ran on.")
    notes = shown(
        "notes", "Sentences that a reader of the tables needs, such as which numbers are doubtful."
    )

    def summary(self) -> "pd.DataFrame":
        """One row per number, with its Monte Carlo error."""
        frame = pd.DataFrame(self._inner.rows(), columns=self._inner.columns()).astype(
            {"level": float}
        )
        frame.attrs["notes"] = self.notes
        return frame

    def failures(self) -> "pd.DataFrame":
        """The replications without an estimate, counted by cause.

        Where only one number is missing, its procedure and target are named.
        """
        return pd.DataFrame(list(self._inner.failure_rows()), columns=self._inner.failure_columns())

    def replications(self) -> "pd.DataFrame":
        """Each replication's estimates and intervals, for a run made with ``keep``."""
        self._inner.require_kept()
        frames = [frame for cell in self._inner.cells for frame in self._inner.frames(cell)]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def report(
        self,
        folder: str | Path,
        *,
        width: str | float = "page",
        digits: int | None = None,
        symbols: Mapping[str, str] | None = None,
        title: str | None = None,
        author: str | None = None,
        force: bool = False,
    ) -> Path:
        """Write ``report.html``, LaTeX tables and ``figures``, and return the page's path.

        ``width``, ``digits`` and ``symbols`` are those of ``table``. With ``force``, these files
        may replace ones that jaxcens did not write.
        """
        from jaxcens._report.study.page import write_study_report

        style = Style(digits=digits, symbols=symbols or {}, width=width)
        return write_study_report(self._inner, Path(folder), style, Heading(title, author), force)

    def to_latex(
        self,
        *,
        width: str | float = "page",
        digits: int | None = None,
        symbols: Mapping[str, str] | None = None,
    ) -> str:
        """The usual tables of every target, for a document that loads booktabs."""
        style = Style(digits=digits, symbols=symbols or {}, width=width)
        tables = [table.styled(style) for table in usual_tables(self._inner, symbols)]
        return TableText(latex_tables(tables, style, self.notes))

    def table(
        self,
        rows: str | Sequence[str] = (),
        columns: str | Sequence[str] = (),
        measure: str | Sequence[str] = (),
        target: str | Sequence[str] = (),
        *,
        format: str | None = None,
        out: str | Path | None = None,
        width: str | float = "page",
        caption: str | None = None,
        label: str | None = None,
        digits: int | None = None,
        symbols: Mapping[str, str] | None = None,
    ) -> str | bytes:
        """One table, laid out as a paper prints it.

        A factor that varies and is not placed gets a place of its own.

        Parameters
        ----------
        rows
            The factors down the side: ``n``, ``m``, ``T`` and ``scheme`` unless given.
        columns
            Those across: ``method`` and ``procedure`` unless given. ``target`` and ``measure`` are
            factors too.
        measure
            ``bias`` and ``mse`` unless given. Two share a cell, and more get columns of their own.
        target
            All of them unless given. ``criteria`` gives the table of the optimality criteria.
        format
            ``latex``, ``markdown``, ``csv`` or ``xlsx``. Unless given, the suffix of ``out``, or
            else Markdown.
        out
            A file to write.
        width
            For LaTeX: ``page``, ``column``, or points. A table that is too wide is split.
        caption
            Your own. Dollar signs enclose mathematics.
        label
            The LaTeX label.
        digits
            The decimals of every number. Unless given, the Monte Carlo errors set them.
        symbols
            LaTeX for any name, as in ``{"shape": r"\\beta"}``.

        Returns
        -------
        The text, or the bytes of a workbook.
        """
        style = Style(caption, label, digits, symbols or {}, width)
        table = paper_table(self._inner, rows, columns, measure, target, symbols)
        path = None if out is None else Path(out)
        content = formatted([table], format, path, style)
        if path is not None:
            Writer((self._inner.study_file,)).write(path, content)
        return content

    def _view(self) -> View:
        rest = "table(target=..., measure=...) gives any table, and summary() every number."
        return brief_view(self._inner, [rest])


class Study(Public[study.Study]):
    """Methods tried on samples from models under plans.

    Lists span a grid, and all methods see the same samples.

    Parameters
    ----------
    model
        A model, or a list of them.
    plans
        One, a list, or a dictionary from labels to one or a list.
    methods
        Likewise. Without any, the study reports on its plans alone.
    targets
        What to estimate besides the free parameters.
    level
        That of the intervals, or several.
    measures
        ``mae`` and ``rab``, which are given only when asked for.
    criteria
        Any of ``trace``, ``det``, ``information_trace`` and ``variance(TARGET)``, from the observed
        information at each maximum-likelihood estimate.

    Examples
    --------
    >>> import jaxcens as jc
    >>> result = jc.Study(jc.Exponential(rate=1), "1*6", jc.MLE()).run(50)
    >>> int(result.summary().used.min())
    50
    """

    def __init__(
        self,
        model: Model | Sequence[Model],
        plans: Any,
        methods: Any = None,
        *,
        targets: Sequence[str] = (),
        level: float | Sequence[float] = 0.95,
        measures: Sequence[str] = (),
        criteria: Sequence[str] = (),
    ) -> None:
        self._inner = study.Study(
            inner(checks.several(model)),
            inner(plans),
            inner(methods),
            targets=targets,
            level=level,
            measures=measures,
            criteria=criteria,
        )

    @classmethod
    def from_file(cls, path: str | Path) -> "Study":
        """Read a study file. Its ``replications`` and ``seed`` become the defaults of ``run``."""
        return cls._of(read_study(Path(path)))

    def run(
        self,
        replications: int | None = None,
        *,
        seed: int | None = None,
        out: str | Path | None = None,
        mcse: float | None = None,
        keep: bool = False,
        precision: str = "float64",
        chunk_size: int | None = None,
        device: str = "auto",
        cores: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
        force: bool = False,
    ) -> StudyResult:
        """Run the study, or go on with the one in the folder ``out``.

        With ``mcse``, each setting stops once its Monte Carlo errors are below that size, or at
        ``replications``. ``keep`` keeps each replication's results. ``scheduler`` is a Dask address
        or client. With ``force``, the run may replace a ``study.toml`` or a table of your own.
        """
        options = {key: value for key, value in locals().items() if key != "self"}
        try:
            return StudyResult._of(run_study(self._inner, RunOptions(**options)))
        except Interrupted as stop:
            stop.result = StudyResult._of(stop.result)
            raise


def load_run(folder: str | Path) -> StudyResult:
    """Open a finished or partial run.

    Parameters
    ----------
    folder
        Where a run was written.

    Returns
    -------
    A ``StudyResult``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> _ = jc.Study(jc.Exponential(rate=1), "1*6", jc.MLE()).run(50, out="run")
    >>> jc.load_run("run").partial
    False
    """
    return StudyResult._of(result.load_run(folder))
