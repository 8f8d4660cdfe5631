"""The result of ``fit``."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._api.data import Data, presented
from jaxcens._api.models import Family, Model
from jaxcens._api.public import Public, inner, shown
from jaxcens._base import checks
from jaxcens._base.errors import InputError, warn
from jaxcens._base.lazy import pd
from jaxcens._base.view import Displayed, View
from jaxcens._base.writer import Writer
from jaxcens._fit.bands import PERCENTS, percentile_rows
from jaxcens._fit.findings import Findings
from jaxcens._fit.forecast import Periods, forecast
from jaxcens._fit.prediction import Prediction
from jaxcens._fit.result import Fitted
from jaxcens._fit.tests import test_rows
from jaxcens._methods.catalogue import as_method
from jaxcens._models.sample import Sample
from jaxcens._report.fit.summary import batch_view, fit_view
from jaxcens._report.fit.tables import formatted_tables
from jaxcens._report.heading import Heading
from jaxcens._report.tables.paper_table import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _criterion(name: str, doc: str) -> Any:
    return property(lambda self: self._inner.penalised(name), doc=doc)


class Fit(Displayed, Public[Fitted]):
    """The result of ``fit``: estimates and intervals.

    For a batch, each number is an array over the replications.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0])
    >>> [round(float(end), 3) for end in fit.interval("rate", "log_wald")]
    [0.121, 1.163]
    """

    status = shown(
        "status", '``"converged"``, or the cause of having no estimate; the numbers are then NaN.'
    )
    converged = shown("converged", "Whether there is an estimate.")
    log_likelihood = shown("log_likelihood", "At the maximum-likelihood estimate.")
    diagnostics = shown("diagnostics", "Of the chains or the bootstrap, by name.")
    warnings = shown("warnings", "Sentences on what is doubtful.")
    notes = shown("notes", "Sentences on how the data were read, and on what was assumed.")
    bounds = shown("bounds", "What can still be said where there is no estimate.")
    params = shown(
        "params", "The estimates of the free parameters, and the values of the fixed ones."
    )
    covariance = shown(
        "covariance", "The inverse of the observed information, in the free parameters."
    )
    draws = shown("draws", "For each target, the sampler's draws by chain and step.")
    aic = _criterion("aic", "Akaike's information criterion, of a maximum-likelihood fit.")
    aicc = _criterion("aicc", "AIC with its correction for small samples, which papers call CAIC.")
    bic = _criterion("bic", "The Bayesian information criterion. It counts all units on test.")
    hqic = _criterion("hqic", "Hannan and Quinn's information criterion.")
    _others: tuple[Fitted, ...] = ()
    family: Family
    method: Any

    @property
    def sample(self) -> Sample | Data:
        """The data, as they were read."""
        return presented(self._inner.all_data)

    @property
    def model(self) -> Model:
        """The fitted model: at the maximum-likelihood estimate, or at the posterior medians."""
        model = Model._of(self._inner.model)
        model._family = self.family
        return model

    def estimate(self, target: str, procedure: str | None = None) -> Any:
        """The estimate of a parameter or of any other target.

        It is by the method's first estimator, unless another is named.
        """
        return self._inner.estimate(target, procedure)

    def se(self, target: str) -> Any:
        """The standard error of the estimate, or the posterior standard deviation."""
        return self._inner.se(target)

    def interval(
        self, target: str, procedure: str | None = None, level: float | None = None
    ) -> tuple[Any, Any]:
        """By the method's first interval and level, unless others are named."""
        return self._inner.interval(target, procedure, level)

    def test(
        self,
        null: str | Sequence[str],
        statistics: Sequence[Any] | None = None,
        *,
        alternative: str = "two_sided",
        resamples: int | None = None,
    ) -> "pd.DataFrame":
        """Test a null such as ``"shape = 1"``. The options are those of ``HypothesisTest``.

        Unless given, the statistics are all that apply, and ``p_simulated`` is found wherever the
        failures are few.
        """
        return pd.DataFrame(test_rows(self._inner, null, inner(statistics), alternative, resamples))

    @property
    def tests(self) -> "pd.DataFrame":
        """The tests that compare several samples, or that check a stress relation."""
        return pd.DataFrame(self._findings("a test").tests)

    @property
    def ratios(self) -> "pd.DataFrame":
        """The life of each sample over that of the first, with its limits."""
        return pd.DataFrame(self._findings("a ratio").ratios)

    @property
    def repairs(self) -> "pd.DataFrame":
        """For repairable systems, their trend and their current time between failures."""
        return pd.DataFrame(self._findings("a trend").repairs)

    def refits(self) -> "pd.DataFrame":
        """The estimates from each resample of the bootstrap, with a column for each target."""
        return pd.DataFrame(self._inner.refits())

    def beside(self, *methods: Any) -> "Fit":
        """The same fit, whose text, tables and report also show these methods, or other priors."""
        fits = [self._inner, *(self._inner.by(as_method(inner(method))) for method in methods)]
        first, *others = map(copy.copy, fits)
        bayesian = [fit for fit in (first, *others) if fit.method.uses_priors]
        for number, fit in enumerate(bayesian if bayesian[1:] else (), 1):
            fit.method = copy.copy(fit.method)
            vars(fit.method)["number"] = number
        both = Fit._of(first)
        vars(both).update(family=self.family, method=self.method, _others=tuple(others))
        return both

    def to_arviz(self) -> Any:
        draws = self.draws
        try:
            import arviz
        except ImportError:
            raise InputError(
                'this needs ArviZ. In the clone, run: pip install ".[arviz]".'
            ) from None
        # ArviZ 0.x takes the 1.x form without complaint, and misreads it.
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})

    def predict(
        self,
        *,
        survivors: bool = False,
        order: int | None = None,
        arm: str = "use",
        among: int | None = None,
    ) -> Prediction:
        """The predictive distribution of a new unit's lifetime.

        With ``survivors``, it is of a unit that was still running when the test ended. ``order=j``
        asks for the j-th failure to come among all those survivors, or with ``among=N`` for the
        j-th failure in a new sample of N.
        """
        return Prediction(self._inner, survivors, order, arm, among)

    def summary(self) -> "pd.DataFrame":
        """One row for each target and procedure, and for each replication of a batch."""
        columns = ["target", "procedure", "level", "estimate", "se", "lower", "upper"]
        rows = self._inner.rows()
        if self._inner.is_single:
            return pd.DataFrame(rows, columns=columns)
        each = {"replication": np.arange(1, len(self.status) + 1), "status": self.status}
        frame = pd.concat([pd.DataFrame(each | row) for row in rows]).reindex(
            columns=[*each, *columns]
        )
        return frame.sort_values("replication", kind="stable", ignore_index=True)

    def percentiles(self, percents: Sequence[float] = PERCENTS) -> "pd.DataFrame":
        """The times by which these percentages fail, with the limits of the fit's best interval."""
        return pd.DataFrame(percentile_rows(self._inner, checks.several(percents)))

    def forecast(
        self,
        periods: int,
        period: float = 1.0,
        *,
        level: float | None = None,
        warranty: float | None = None,
        shipments: Sequence[int] = (),
        cost: float | Mapping[str, float] | None = None,
    ) -> "pd.DataFrame":
        """How many of the surviving units fail in each of the coming periods of this length.

        The prediction limits include the uncertainty of the parameters. The columns that begin
        with ``total`` count all periods so far. ``shipments`` are the new units at the start of
        each period, ``cost`` is that of one failure, and none counts past the age ``warranty``.
        """
        found = forecast(self._inner, Periods.of(periods, period, shipments, cost), level, warranty)
        if found.warning:
            warn(found.warning)
        return pd.DataFrame(found.rows)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The probability plot. ``jaxcens.plots`` has others."""
        from jaxcens._report.fit.probability_plot import probability_plot

        return probability_plot(self._inner, ax=ax)

    def _findings(self, what: str) -> Findings:
        if not self._inner.is_single:
            raise InputError(f"{what} needs a fit of one sample. For a batch, use summary().")
        return copy.copy(self._found)

    @cached_property
    def _found(self) -> Findings:
        return Findings.of(self._inner, *self._others)

    def table(
        self,
        name: str | None = None,
        *,
        format: str | None = None,
        out: str | Path | None = None,
        width: str | float = "page",
        caption: str | None = None,
        label: str | None = None,
        digits: int | None = None,
        symbols: Mapping[str, str] | None = None,
    ) -> str | bytes:
        """The table ``estimates``, ``intervals``, ``tests``, ``criteria`` or ``percentiles``.

        Without a name, it gives all that the fit shows. The options are those of
        ``StudyResult.table``.
        """
        found = self._findings("a table")
        if name == "percentiles":
            found.percentiles = percentile_rows(self._inner)
        style = Style(caption, label, digits, symbols or {}, width)
        path = None if out is None else Path(out)
        content = formatted_tables(found, name, format, path, style)
        if path is not None:
            self._writer().write(path, content)
        return content

    def _writer(self, force: bool = False) -> Writer:
        return Writer((self._inner.data.source,), force)

    def figures(
        self, folder: str | Path, *, width: str = "page", force: bool = False
    ) -> list[Path]:
        """Write each plot as a PDF, for a ``page`` or a ``column``, and return their paths.

        With ``force``, a plot may replace a file that jaxcens did not write.
        """
        from jaxcens._report.fit.page import figure_files

        files = figure_files(self._findings("a plot"), Style(width=width).width)
        return self._writer(force).write_chosen(folder, files)

    def report(
        self, path: str | Path, *, title: str | None = None, author: str | None = None
    ) -> Path:
        """Write one self-contained HTML page."""
        from jaxcens._report.fit.page import fit_report
        from jaxcens._report.page import page

        self._writer().check(Path(path))
        heading = Heading(title, author)
        if self._inner.is_single:
            text = fit_report(self._found, heading)
        else:
            text = page(heading.or_titled("Fits of a batch"), [], {"Results": self._view().html()})
        return self._writer().write(path, text)

    def _view(self) -> View:
        fit = self._inner
        return fit_view(self._found) if fit.is_single else batch_view([fit])
