"""Reports: one self-contained HTML page."""

import base64
import html
import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure

from jaxcens._base.view import Table, View, plain
from jaxcens._base.writing import write_atomically
from jaxcens._engine.keys import library_versions
from jaxcens._methods.methods import MLE
from jaxcens._report import fit_plots, posterior_plots, stress_plot, study_plots
from jaxcens._report.factors import grouped
from jaxcens._report.formats import as_html
from jaxcens._report.grid_plots import best_figure
from jaxcens._report.latex import latex_document, latex_tables
from jaxcens._report.paper import usual_tables
from jaxcens._report.study_tables import study_view
from jaxcens._study.result import Results

if TYPE_CHECKING:
    from jaxcens._fit.result import Fitted

Picture = tuple[str, Callable[..., Any]]


def _embedded(name: str, figure: Figure, vector: Path | None = None) -> str:
    content = io.BytesIO()
    with warnings.catch_warnings(), mpl.rc_context({"pdf.fonttype": 42}):
        warnings.simplefilter("ignore", UserWarning)  # A label's glyph may be missing from the font.
        figure.savefig(content, format="png", dpi=150, metadata={"Software": None})
        if vector is not None:
            figure.savefig(drawn := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
            write_atomically(vector, drawn.getvalue())
    source, width = base64.b64encode(content.getvalue()).decode(), figure.get_figwidth() * (8 if vector else 6)
    return f'<img alt="{html.escape(name)}" style="width: {width:.0f}rem" src="data:image/png;base64,{source}">'


def _image(picture: Picture) -> str:
    figure = Figure((5.4, 3.9), layout="constrained")
    picture[1](ax=figure.subplots())
    return _embedded(picture[0], figure)


def _facts(facts: Mapping[str, Any]) -> str:
    return Table("", ["item", "value"], [[key, plain(value)] for key, value in facts.items()]).html()


def _write(path: Path, title: str, notices: Sequence[str], sections: Mapping[str, str]) -> Path:
    template = jinja2.Template(Path(__file__).with_name("page.html").read_text("utf-8"), autoescape=True)
    filled = {heading: body for heading, body in sections.items() if body}
    write_atomically(path, template.render(title=title, warnings=notices, sections=filled))
    return path


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_words(item)}" for key, item in value.items() if item not in (None, "inf", {}))
    return "; ".join(map(_words, value)) if isinstance(value, list) else plain(value)


def _study_setting(result: Results) -> str:
    first, rows = result.cells[0]["definition"], []
    for cell in result.cells:
        definition, labels = cell["definition"], cell["labels"]
        rows += [("model", "", _words(definition["params"])), ("plan", labels["plan"], _words(definition["plan"]))]
        rows += [("method", labels["method"], _words(definition["method"]))] * bool(labels["method"])
    rows = sorted(dict.fromkeys(rows), key=lambda row: ("model", "plan", "method").index(row[0]))
    shared = [
        (key, "", _words(first[key])) for key in ("family", "model", "fixed", "targets", "levels") if first.get(key)
    ]
    return Table("", ["part", "label", "definition"], shared + rows, 2).html()


def write_study_report(result: Results, folder: Path) -> Path:
    rows, manifest, tables, images = result.rows(), result.manifest, usual_tables(result), []
    shown = [row for row in rows if row["measure"] in ("bias", "mse", "coverage")] or rows
    for (target,), own in grouped(shown, ["target"]).items():
        for (measure,) in grouped(own, ["measure"]):
            vector = folder / "figures" / (re.sub(r"[^A-Za-z0-9.]+", "_", f"{measure} {target}").strip("_") + ".pdf")
            images.append(_embedded(f"{measure} of {target}", best_figure(result, measure, target), vector))
    if manifest["keep"]:
        bounded = dict.fromkeys(row["target"] for row in rows if row["measure"] == "coverage" and row["used"])
        images += [_image((f"zip plot of {name}", partial(study_plots.zip_plot, result, name))) for name in bounded]
    failures = sum(row["count"] for row in result.failure_rows() if "target" not in row)
    every = View([f"{failures:,} replications had no estimate.", *study_view(result, True).blocks]).html()
    sections = {
        "Tables": "\n".join(map(as_html, tables)) + View(result.notes).html(),
        "Plots": "\n".join(images),
        "Setting": _study_setting(result),
        "Every measure": f"<details><summary>With each number's own error</summary>{every}</details>",
        "Run": _facts({key: manifest[key] for key in ("seed", "precision", "device")} | manifest["versions"]),
    }
    write_atomically(folder / "tables.tex", latex_document(latex_tables(tables, result.notes)))
    notices = ["This run has not finished, so its results are partial."] * result.partial
    return _write(folder / "report.html", "Monte Carlo study", notices, sections)


def _fit_pictures(fits: Sequence["Fitted"]) -> Iterator[Picture]:
    sound = [fit for fit in fits if fit.context.single and fit.converged and fit.has_model]
    for fit in sound:
        own: list[Any] = [fit_plots.probability_plot, fit_plots.survival, fit_plots.hazard] * (fit is sound[0])
        own += [fit_plots.incidence] * bool(own and fit.data.causes)
        own += [stress_plot.life_stress] * bool(own and stress_plot.varied_conditions(fit))
        yield from ((plot.__name__, partial(plot, fit)) for plot in own)
        if isinstance(fit.method, MLE):
            yield from [("likelihood contour", partial(fit_plots.likelihood_contour, fit))] * (
                not any(fit.problem.capped)
            )
        elif fit.has_posterior:
            chains: list[Any] = (
                [posterior_plots.trace, posterior_plots.autocorrelation] if "r_hat" in fit.diagnostics else []
            )
            for name in fit.problem.free:
                yield from (
                    (f"{p.__name__} of {name}", partial(p, fit, name)) for p in (posterior_plots.posterior, *chains)
                )


def write_fit_report(fits: Sequence["Fitted"], view: View, path: Path) -> Path:
    sections = {
        "Results": view.html(),
        "Plots": "\n".join(map(_image, _fit_pictures(fits))),
        "Run": _facts(
            {"methods": "; ".join(repr(f.method) for f in fits), "seed": fits[0].context.seed} | library_versions()
        ),
    }
    notices = list(dict.fromkeys(message for fit in fits for message in fit.warnings))
    return _write(
        path,
        f"Fit of {fits[0].structure.law.name}" + f" to {fits[0].data.source}" * bool(fits[0].data.source),
        notices,
        sections,
    )
