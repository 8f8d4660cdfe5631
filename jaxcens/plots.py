"""Pictures of fits, studies and plans.

A function draws on the Matplotlib axes ``ax``, or on new ones, and returns them; ``panels`` and
``heat_map`` make and return a whole figure.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

from jaxcens._api.public import opened
from jaxcens._report.figure_files import add_fonts
from jaxcens._report.fit import check_plots, curve_plots, posterior_plots, repair_plot, stress_plot
from jaxcens._report.fit import probability_plot as paper_plot
from jaxcens._report.plan import scheme_plots
from jaxcens._report.study import grid_plots
from jaxcens._report.study import plots as study_plots

__all__ = [
    "autocorrelation",
    "hazard",
    "heat_map",
    "incidence",
    "life_stress",
    "likelihood_contour",
    "mean_cumulative",
    "panels",
    "performance",
    "posterior",
    "pp_plot",
    "precision_duration",
    "probability_plot",
    "profile_plot",
    "reet",
    "removal_probability",
    "residual_plot",
    "scheme_diagram",
    "survival",
    "trace",
    "ttt_plot",
    "zip_plot",
]


def _public(draw: Callable[..., Any]) -> Any:
    @wraps(draw)
    def with_fonts(*given: Any, **options: Any) -> Any:
        drawn = draw(*given, **options)
        add_fonts(drawn.figure)
        return drawn

    return opened(with_fonts)


autocorrelation = _public(posterior_plots.autocorrelation)
hazard = _public(curve_plots.hazard)
heat_map = _public(grid_plots.heat_map)
life_stress = _public(stress_plot.life_stress)
panels = _public(grid_plots.panels)
incidence = _public(curve_plots.incidence)
likelihood_contour = _public(curve_plots.likelihood_contour)
performance = _public(study_plots.performance)
posterior = _public(posterior_plots.posterior)
precision_duration = _public(scheme_plots.precision_duration)
probability_plot = _public(paper_plot.probability_plot)
reet = _public(scheme_plots.reet)
removal_probability = _public(scheme_plots.removal_probability)
scheme_diagram = _public(scheme_plots.scheme_diagram)
survival = _public(curve_plots.survival)
trace = _public(posterior_plots.trace)
zip_plot = _public(study_plots.zip_plot)
mean_cumulative = _public(repair_plot.mean_cumulative)
pp_plot = _public(check_plots.pp_plot)
profile_plot = _public(check_plots.profile_plot)
residual_plot = _public(check_plots.residual_plot)
ttt_plot = _public(check_plots.ttt_plot)
