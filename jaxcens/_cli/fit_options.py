"""The options of ``jaxcens fit`` that ask for further results, and say where they go."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from jaxcens._base import checks
from jaxcens._base.errors import InputError, warn
from jaxcens._base.progress import note
from jaxcens._cli.options import refuse_overwriting
from jaxcens._fit.findings import Findings
from jaxcens._report.fit.tables import paper_tables
from jaxcens._report.tables.formats import SUFFIXES, formatted
from jaxcens._report.tables.paper_table import Style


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
    future: Annotated[
        tuple[int, int] | None,
        Option(metavar="J N", help="With Bayes: predict failure J of N new units."),
    ] = None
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

    def check(self, data: str, as_json: bool) -> None:
        refuse_overwriting("--report", self.report, data)
        if self.report is not None and self.report.suffix.lower() not in (".html", ".htm"):
            warn(
                f"--report writes an HTML page, whatever the name {self.report.name} suggests. "
                "End the name in .html."
            )
        if self.form is not None:
            checks.choice("format", self.form, SUFFIXES)
        if self.form and not self.tables and (as_json or self.form == "xlsx"):
            raise InputError("these tables cannot go to standard output. Add --tables DIR.")
        if self.tables is not None and self.form == "csv":
            refuse_overwriting("--tables", self.tables / Path(data).name, data)

    def write(self, found: Findings, style: Style) -> None:
        if self.tables is not None:
            form = self.form or "latex"
            tables = paper_tables(found, style)
            for name, table in tables.items():
                formatted([table], form, self.tables / f"{name}{SUFFIXES[form]}", style)
            note(f"Wrote the tables {', '.join(tables)} to {self.tables}.")
        if self.figures is None and self.report is None:
            return
        from jaxcens._report.fit.page import write_figures, write_fit_report

        if self.figures is not None:
            paths = write_figures(found, self.figures, style.width)
            note(f"Wrote {len(paths)} figures to {self.figures}.")
        if self.report is not None:
            write_fit_report(found, self.report)
