"""Pictures of fits, studies and plans. Each function draws on the Matplotlib axes ``ax``, or on new ones, and
returns them.
"""

from jaxcens._report.fit_plots import hazard, likelihood_contour, probability_plot, survival
from jaxcens._report.plan_plots import precision_duration, reet, removal_probability, scheme_diagram
from jaxcens._report.posterior_plots import autocorrelation, posterior, trace
from jaxcens._report.study_plots import performance, zip_plot

__all__ = [
    "autocorrelation",
    "hazard",
    "likelihood_contour",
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
