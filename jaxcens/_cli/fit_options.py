"""The options of ``jaxcens fit`` that ask for further results, and say where they go."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from jaxcens._base import checks
from jaxcens._base.errors import InputError, warn
from jaxcens._base.progress import note
from jaxcens._base.writer import Writer
from jaxcens._cli.options import Author, Force, Title
from jaxcens._fit.findings import Findings
from jaxcens._report.fit.tables import paper_tables
from jaxcens._report.heading import Heading
from jaxcens._report.tables.formats import SUFFIXES, formatted
from jaxcens._report.tables.paper_table import Style

_FIGURES = (
    *("probability_plot", "survival", "hazard", "incidence", "life_stress", "likelihood_contour"),
    *("forecast", "families", "*posterior_of_*", "*trace_of_*", "*autocorrelation_of_*"),
    *("mean_cumulative", "residual_plot", "pp_plot", "ttt_plot", "profile_of_*"),
)
"""The names that a fit's figures can have, which are checked before it is known which it has."""


@dataclass
class FurtherOptions:
    TITLE = "Further results"

    percentiles: Annotated[bool, Option("--percentiles", help="Add a table of percentiles.")] = (
        False
    )
    forecast: Annotated[
        int | None,
        Option(metavar="PERIODS", help="Predict the survivors' failures in so many periods."),
    ] = None
    period: Annotated[float, Option(help="The length of a period, in the data's unit.")] = 1.0
    shipments: Annotated[
        str | None,
        Option(
            metavar="UNITS", help="The new units at the start of each period, as '500,500,600'."
        ),
    ] = None
    cost: Annotated[
        str | None, Option(metavar="failure=PRICE", help="Add the cost of the forecast's claims.")
    ] = None
    future: Annotated[
        tuple[int, int] | None,
        Option(metavar="J N", help="With Bayes: predict failure J of N new units."),
    ] = None
    test: Annotated[
        list[str] | None,
        Option(metavar="NULL", help="Test an equation, such as 'shape = 1' or 'B10 >= 100'."),
    ] = None
    alternative: Annotated[
        str, Option(help="Of --test: two_sided, or that the left side is less or greater.")
    ] = "two_sided"
    goodness: Annotated[
        bool, Option("--goodness", help="Test the fit, by a bootstrap that refits.")
    ] = False
    compare: Annotated[
        list[str] | None,
        Option(metavar="FAMILY", help="Rank these: a name, 'all', or such as 'cdf=FORMULA'."),
    ] = None
    censor: Annotated[
        list[str] | None,
        Option(
            metavar="PLAN",
            help="Also draw and fit a censored sample, as in 'm=10; scheme=first'.",
        ),
    ] = None
    estimate_rule: Annotated[
        str | None,
        Option("--fit-removals", metavar="RULE", help="Estimate binomial, beta_binomial or glm."),
    ] = None

    def tables(self) -> list[str]:
        """The names of the tables that these options add."""
        asked = {
            "percentiles": self.percentiles,
            "forecast": self.forecast,
            "tests": self.test,
            "goodness": self.goodness,
            "families": self.compare,
            "samples": self.censor,
        }
        return [name for name, value in asked.items() if value]


@dataclass
class OutputOptions:
    TITLE = "Tables and figures for a paper"

    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write one self-contained HTML page.")
    ] = None
    form: Annotated[
        str | None, Option("--format", help="Give the tables as markdown, latex or csv.")
    ] = None
    tables: Annotated[
        Path | None, Option(metavar="DIR", help="Write each table to a file of its own.")
    ] = None
    figures: Annotated[Path | None, Option(metavar="DIR", help="Write each plot as a PDF.")] = None
    title: Title = None
    author: Author = None
    force: Force = False

    def _table_files(self, names: Iterable[str]) -> list[str]:
        return [name + SUFFIXES[self.form or "latex"] for name in names]

    def check(self, data: Path, tables: Iterable[str], as_json: bool) -> None:
        """``tables`` are those that the options ask for."""
        if self.report is not None and self.report.suffix.lower() not in (".html", ".htm"):
            warn(
                f"--report writes an HTML page, whatever the name {self.report.name} suggests. "
                "End the name in .html."
            )
        if self.form is not None:
            checks.choice("format", self.form, SUFFIXES)
        if self.form and not self.tables and (as_json or self.form == "xlsx"):
            raise InputError("these tables cannot go to standard output. Add --tables DIR.")
        writer = Writer((data,), self.force)
        chosen = []
        if self.tables is not None:
            chosen.append((self.tables, self._table_files(tables)))
        if self.figures is not None:
            found = (file.name for name in _FIGURES for file in self.figures.glob(f"{name}.pdf"))
            chosen.append((self.figures, list(dict.fromkeys([f"{_FIGURES[0]}.pdf", *found]))))
        for folder, names in chosen:
            writer.check_chosen(folder, names)
        writer.check(self.report, *(folder / name for folder, names in chosen for name in names))
        if any(self.report == folder for folder, _ in chosen):
            raise InputError(f"{self.report} cannot be both the report and a folder. Rename one.")

    def write(self, found: Findings, style: Style) -> None:
        writer = Writer((found.data.source,), self.force)
        if self.tables is not None:
            tables = paper_tables(found, style)
            contents = (formatted([x], self.form or "latex", None, style) for x in tables.values())
            files = dict(zip(self._table_files(tables), contents, strict=True))
            writer.write_chosen(self.tables, files)
            note(f"Wrote the tables {', '.join(tables)} to {self.tables}.")
        if self.figures is None and self.report is None:
            return
        from jaxcens._report.fit.page import figure_files, fit_report

        if self.figures is not None:
            paths = writer.write_chosen(self.figures, figure_files(found, style.width))
            note(f"Wrote {len(paths)} figures to {self.figures}.")
        if self.report is not None:
            writer.write(self.report, fit_report(found, Heading(self.title, self.author)))
