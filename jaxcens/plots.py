"""Pictures of fits, studies and plans. A function draws on the Matplotlib axes ``ax``, or on new ones, and returns
them; ``panels`` and ``heat_map`` make and return a whole figure.
"""

from jaxcens._api.public import opened
from jaxcens._report import fit_plots, grid_plots, plan_plots, posterior_plots, stress_plot, study_plots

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
hazard = opened(fit_plots.hazard)
heat_map = opened(grid_plots.heat_map)
life_stress = opened(stress_plot.life_stress)
panels = opened(grid_plots.panels)
incidence = opened(fit_plots.incidence)
likelihood_contour = opened(fit_plots.likelihood_contour)
performance = opened(study_plots.performance)
posterior = opened(posterior_plots.posterior)
precision_duration = opened(plan_plots.precision_duration)
probability_plot = opened(fit_plots.probability_plot)
reet = opened(plan_plots.reet)
removal_probability = opened(plan_plots.removal_probability)
scheme_diagram = opened(plan_plots.scheme_diagram)
survival = opened(fit_plots.survival)
trace = opened(posterior_plots.trace)
zip_plot = opened(study_plots.zip_plot)
