"""A study's report: a page, a LaTeX file of tables, and a PDF of each figure."""

from functools import partial
from pathlib import Path
from typing import Any

from jaxcens._base.view import Table, View, plain
from jaxcens._base.writer import LEDGER, Writer
from jaxcens._report.figure_files import in_parallel, laid_out, pdf, pdf_names
from jaxcens._report.heading import Heading
from jaxcens._report.page import Picture, embedded, facts, images, page
from jaxcens._report.study.factors import grouped
from jaxcens._report.study.grid_plots import best_figure
from jaxcens._report.study.plots import zip_plot
from jaxcens._report.study.summary import study_view
from jaxcens._report.study.tables import usual_tables
from jaxcens._report.tables.formats import as_html
from jaxcens._report.tables.latex import latex_document, latex_tables
from jaxcens._report.tables.paper_table import Style
from jaxcens._study.result import Results

_TITLE = "Monte Carlo study"


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key} = {_words(item)}"
            for key, item in value.items()
            if item not in (None, "inf", {})
        )
    return "; ".join(map(_words, value)) if isinstance(value, list) else plain(value)


def _study_setting(result: Results) -> str:
    first = result.cells[0]["definition"]
    rows = []
    for cell in result.cells:
        definition = cell["definition"]
        labels = cell["labels"]
        rows += [
            ("model", "", _words(definition["params"])),
            ("plan", labels["plan"], _words(definition["plan"])),
        ]
        if labels["method"]:
            rows.append(("method", labels["method"], _words(definition["method"])))
    rows = sorted(dict.fromkeys(rows), key=lambda row: ("model", "plan", "method").index(row[0]))
    shared = [
        (key, "", _words(first[key]))
        for key in ("family", "model", "fixed", "targets", "levels")
        if first.get(key)
    ]
    return Table("", ["part", "label", "definition"], shared + rows, 2).html()


def _plotted(result: Results) -> list[tuple[str, str]]:
    """The measure and the target of each figure."""
    rows = result.rows()
    plotted = ("bias", "mse", "coverage", "median_ae", "rejection", "chosen")
    shown = [row for row in rows if row["measure"] in plotted] or rows
    by_target = grouped(shown, ["target"]).items()
    return [(x, target) for (target,), own in by_target for (x,) in grouped(own, ["measure"])]


def _plots(result: Results, found: list[str]) -> str:
    if result.manifest["keep"]:
        covered = [row for row in result.rows() if row["measure"] == "coverage" and row["used"]]
        targets = [name for (name,) in grouped(covered, ["target"])]
        zips = [Picture(f"zip plot of {x}", partial(zip_plot, result, x)) for x in targets]
        found.append(images(zips))
    return "\n".join(found)


def _holds_unrecorded_report(folder: Path) -> bool:
    """A folder of format 1 or 2 may hold a report from before files were recorded."""
    file = folder / "report.html"
    ledger = folder / LEDGER
    if not file.is_file() or (ledger.is_file() and b"report.html" in ledger.read_bytes()):
        return False
    return f"<title>{_TITLE}</title>".encode() in file.read_bytes()


def _tables(result: Results, style: Style) -> tuple[str, str, str]:
    """The usual tables as HTML and as LaTeX, and every measure as HTML."""
    tables = [table.styled(style) for table in usual_tables(result, style.symbols)]
    notes = result.notes
    failures = sum(row["count"] for row in result.failure_rows() if "target" not in row)
    every = View([f"{failures:,} replications had no estimate.", *study_view(result, True).blocks])
    shown = "\n".join(map(as_html, tables)) + View(notes).html()
    return shown, latex_tables(tables, style, notes), every.html()


def write_study_report(
    result: Results, folder: Path, style: Style, heading: Heading, force: bool
) -> Path:
    writer = Writer((result.study_file,), force or _holds_unrecorded_report(folder))
    plotted = _plotted(result)
    names = [f"figures/{name}" for name in pdf_names(map(" ".join, plotted))]
    writer.check_chosen(folder, [*names, "tables.tex", "tables_only.tex", "report.html"])
    width = "column" if style.width == "column" else None

    def drawn(measure: str, target: str) -> tuple[bytes, str]:
        figure = laid_out(best_figure(result, measure, target, width))
        return pdf(figure), embedded(f"{measure} of {target}", figure, 8)

    (shown, body, every), *figures = in_parallel(
        [partial(_tables, result, style), *(partial(drawn, *pair) for pair in plotted)]
    )
    files: dict[str, str | bytes] = {x: y for x, (y, _) in zip(names, figures, strict=True)}
    manifest = result.manifest
    run = {key: manifest[key] for key in ("seed", "precision", "device")}
    sections = {
        "Tables": shown,
        "Plots": _plots(result, [image for _, image in figures]),
        "Setting": _study_setting(result),
        "Every measure": (
            f"<details><summary>With each number's own error</summary>{every}</details>"
        ),
        "Run": facts(run | manifest["versions"]),
    }
    notices = ["This run has not finished, so its results are partial."] if result.partial else []
    files["tables.tex"] = latex_document(body, style, heading)
    files["tables_only.tex"] = body
    files["report.html"] = page(heading.or_titled(_TITLE), notices, sections)
    return writer.write_chosen(folder, files)[-1]
