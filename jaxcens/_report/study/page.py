"""A study's report: a page, a LaTeX file of tables, and a PDF of each figure."""

from functools import partial
from pathlib import Path
from typing import Any

from jaxcens._base.view import Table, View, plain
from jaxcens._base.writing import write_atomically
from jaxcens._report.page import Picture, embedded, facts, images, write_page, write_pdf
from jaxcens._report.study.factors import grouped
from jaxcens._report.study.grid_plots import best_figure
from jaxcens._report.study.plots import zip_plot
from jaxcens._report.study.summary import study_view
from jaxcens._report.study.tables import usual_tables
from jaxcens._report.tables.formats import as_html
from jaxcens._report.tables.latex import latex_document, latex_tables
from jaxcens._report.tables.paper_table import Style
from jaxcens._study.result import Results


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


def _plots(result: Results, folder: Path, width: str | None) -> str:
    rows = result.rows()
    found = []
    shown = [row for row in rows if row["measure"] in ("bias", "mse", "coverage")] or rows
    for (target,), own in grouped(shown, ["target"]).items():
        for (measure,) in grouped(own, ["measure"]):
            figure = best_figure(result, measure, target, width)
            write_pdf(f"{measure} {target}", figure, folder)
            found.append(embedded(f"{measure} of {target}", figure, 8))
    if result.manifest["keep"]:
        covered = [row for row in rows if row["measure"] == "coverage" and row["used"]]
        targets = [name for (name,) in grouped(covered, ["target"])]
        zips = [Picture(f"zip plot of {x}", partial(zip_plot, result, x)) for x in targets]
        found.append(images(zips))
    return "\n".join(found)


def write_study_report(result: Results, folder: Path, style: Style) -> Path:
    manifest = result.manifest
    tables = [table.styled(style) for table in usual_tables(result, style.symbols)]
    failures = sum(row["count"] for row in result.failure_rows() if "target" not in row)
    every = View([f"{failures:,} replications had no estimate.", *study_view(result, True).blocks])
    run = {key: manifest[key] for key in ("seed", "precision", "device")}
    sections = {
        "Tables": "\n".join(map(as_html, tables)) + View(result.notes).html(),
        "Plots": _plots(result, folder / "figures", "column" if style.width == "column" else None),
        "Setting": _study_setting(result),
        "Every measure": (
            f"<details><summary>With each number's own error</summary>{every.html()}</details>"
        ),
        "Run": facts(run | manifest["versions"]),
    }
    body = latex_tables(tables, style, result.notes)
    write_atomically(folder / "tables.tex", latex_document(body, style))
    write_atomically(folder / "tables_only.tex", body)
    notices = ["This run has not finished, so its results are partial."] if result.partial else []
    return write_page(folder / "report.html", "Monte Carlo study", notices, sections)
