"""Pictures of fits, studies and plans.

A function draws on the Matplotlib axes ``ax``, or on new ones, and returns them; ``panels`` and
``heat_map`` make and return a whole figure.
"""

from jaxcens._api.public import opened
from jaxcens._report.fit import curve_plots, posterior_plots, stress_plot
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
    "panels",
    "performance",
    "posterior",
    "precision_duration",
    "probability_plot",
    "reet",
    "removal_probability",
    "scheme_diagram",
    "survival",
    "trace",
    "zip_plot",
]

autocorrelation = opened(posterior_plots.autocorrelation)
hazard = opened(curve_plots.hazard)
heat_map = opened(grid_plots.heat_map)
life_stress = opened(stress_plot.life_stress)
panels = opened(grid_plots.panels)
incidence = opened(curve_plots.incidence)
likelihood_contour = opened(curve_plots.likelihood_contour)
performance = opened(study_plots.performance)
posterior = opened(posterior_plots.posterior)
precision_duration = opened(scheme_plots.precision_duration)
probability_plot = opened(paper_plot.probability_plot)
reet = opened(scheme_plots.reet)
removal_probability = opened(scheme_plots.removal_probability)
scheme_diagram = opened(scheme_plots.scheme_diagram)
survival = opened(curve_plots.survival)
trace = opened(posterior_plots.trace)
zip_plot = opened(study_plots.zip_plot)
