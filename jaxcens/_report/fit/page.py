"""A fit's report: the answer, the probability plot, the tables, and then the details."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from jaxcens._base.view import Table, View
from jaxcens._engine.cache_keys import library_versions
from jaxcens._fit.bands import has_use_condition, leading_targets, percentile_rows
from jaxcens._fit.findings import Findings
from jaxcens._fit.modelling import temperature_warnings
from jaxcens._fit.result import Fitted
from jaxcens._models.dataset import DataSet
from jaxcens._report.figure_files import pdf, pdf_names
from jaxcens._report.fit import check_plots, curve_plots, posterior_plots, stress_plot
from jaxcens._report.fit.comparison_plots import families_plot, forecast_plot
from jaxcens._report.fit.probability_plot import probability_plot
from jaxcens._report.fit.repair_plot import mean_cumulative
from jaxcens._report.fit.summary import answers, details
from jaxcens._report.fit.tables import fit_tables
from jaxcens._report.heading import Heading
from jaxcens._report.page import Picture, facts, images, page

_MOST_LISTED = 30


def _can_be_drawn(fit: Fitted) -> bool:
    return bool(fit.is_single and fit.converged and fit.has_model)


def _of_model(fit: Fitted, with_checks: bool) -> Iterator[Picture]:
    plots: list[Any] = [mean_cumulative] if fit.data.repairs else []
    is_of_lives = fit.data.stand_for != "repairs"
    plots += [probability_plot] * is_of_lives
    if not fit.left_out:
        has_residuals = is_of_lives and fit.data.rows.truncated_at is None
        plots += [stress_plot.life_stress] if stress_plot.varied_conditions(fit) else []
        plots += [check_plots.residual_plot] * (has_residuals and bool(fit.structure.conditions))
        plots += [curve_plots.survival] * is_of_lives + [curve_plots.hazard]
        plots += [curve_plots.incidence] if fit.data.causes else []
        if with_checks and has_residuals:
            plots += [check_plots.pp_plot] + [check_plots.ttt_plot] * check_plots.has_time_on_test(
                fit
            )
    return (Picture(plot.__name__, partial(plot, fit)) for plot in plots)


def _of_method(fit: Fitted, prefix: str) -> Iterator[Picture]:
    if fit.method.maximises_likelihood:
        if not fit.problem.thresholds and not fit.details.pinned.any():
            yield Picture("likelihood contour", partial(curve_plots.likelihood_contour, fit))
        is_asked = "profile" in fit.method.intervals and not fit.method.has_usual_intervals
        for target in leading_targets(fit) if is_asked else ():
            yield Picture(
                f"profile of {target.name}", partial(check_plots.profile_plot, fit, target.name)
            )
    elif fit.method.has_posterior:
        plots: list[Any] = [posterior_plots.posterior]
        if "r_hat" in fit.diagnostics:
            plots += [posterior_plots.trace, posterior_plots.autocorrelation]
        for name in fit.problem.free:
            for plot in plots:
                yield Picture(f"{prefix}{plot.__name__} of {name}", partial(plot, fit, name))


def pictures(found: Findings) -> list[Picture]:
    fits = list(filter(_can_be_drawn, found.fits))
    every: list[Picture] = []
    if fits:
        every += _of_model(found.lead if found.lead in fits else fits[0], bool(found.goodness))
    if found.forecast is not None:
        every.insert(1, Picture("forecast", partial(forecast_plot, found)))
    is_truncated = found.data.rows.truncated_at is not None
    if found.comparison and found.data.is_simple and not found.data.arms and not is_truncated:
        every.append(Picture("families", partial(families_plot, found)))
    several = sum(fit.method.has_posterior for fit in fits) > 1
    for fit in fits:
        every += _of_method(fit, f"{fit.method.label} " if several else "")
    return every


def figure_files(found: Findings, width: str | float) -> dict[str, bytes]:
    size = "column" if width == "column" else "page"
    drawn = pictures(found)
    names = pdf_names(one.name for one in drawn)
    return {name: pdf(one.figure(size)) for name, one in zip(names, drawn, strict=True)}


def _listing(data: DataSet) -> list[Table]:
    """A small, plain data set goes with its report."""
    rows = data.rows
    is_plain = data.is_simple and not (data.arms or data.causes or data.conditions)
    if not is_plain or len(rows.time) > _MOST_LISTED:
        return []
    columns = (rows.time, rows.failed, rows.leaving - rows.failed)
    lines = list(zip(*(column.tolist() for column in columns), strict=True))
    return [Table("The data as read", ["time", "failed", "censored"], lines, 0)]


def fit_report(found: Findings, heading: Heading) -> str:
    title = "Families compared"
    run = {}
    warnings = found.warnings
    if found.fits:
        lead = found.lead
        title = f"Fit of {lead.structure.family.name}"
        run = {"methods": "; ".join(repr(x.method) for x in found.fits), "seed": lead.context.seed}
        run = run if any(fit.converged for fit in found.fits) else {}
        warnings = [*temperature_warnings(lead.structure, lead.data), *warnings]
        has_curve = _can_be_drawn(lead) and lead.method.fits_model and has_use_condition(lead)
        if has_curve and not found.percentiles and lead.data.stand_for != "repairs":
            found = replace(found, percentiles=percentile_rows(lead))
    drawn = pictures(found)
    sections = {
        "Answer": View(answers(found)).html() + images(drawn[:1]),
        "Tables": View(list(fit_tables(found).values())).html(),
        "More plots": images(drawn[1:]),
        "The model and the data": View([*details(found), *_listing(found.data)]).html(),
        "Run": facts(run | library_versions()),
    }
    title += f", for {found.data.source.name}" if found.data.source else ""
    return page(heading.or_titled(title), warnings, sections)
