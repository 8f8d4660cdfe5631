"""A JAX Monte Carlo engine for censored life tests.

The public interface is the names listed here, ``jaxcens.kernels`` and ``jaxcens.plots``. Importing it loads neither
JAX nor pandas.
"""

import importlib
from typing import Any

from jaxcens._api.data import Data, kaplan_meier, load_data, read_data, simulate
from jaxcens._api.fitting import Fit, compare, fit, fit_removals, goodness_of_fit, removal_log_likelihood
from jaxcens._api.methods import MLE, Bayes, LeastSquares, Spacings
from jaxcens._api.models import (
    Burr12,
    Exponential,
    ExponentiatedWeibull,
    Family,
    Gamma,
    Gompertz,
    LogLogistic,
    LogLogisticSD,
    LogNormal,
    Lomax,
    Model,
    Pareto,
    ReducedKies,
    Weibull,
    proportional_hazards,
)
from jaxcens._api.planning import (
    describe,
    design,
    prediction_interval,
    quantile_interval,
    sensitivity,
    smallest_test,
    tolerance_bound,
    tune_removals,
)
from jaxcens._api.plans import Plan
from jaxcens._api.studies import Study, StudyResult, load_run
from jaxcens._base.errors import InputError, JaxcensWarning, NoAnswerError
from jaxcens._files.datasets import data_credits
from jaxcens._methods.parts import Estimate, Proposal
from jaxcens._models.released import Sample
from jaxcens._plans.removals import GLM, BetaBinomial, Binomial, Stage, Uniform

__version__ = "0.1.0"
__all__ = [
    "GLM",
    "MLE",
    "Bayes",
    "BetaBinomial",
    "Binomial",
    "Burr12",
    "Data",
    "Estimate",
    "Exponential",
    "ExponentiatedWeibull",
    "Family",
    "Fit",
    "Gamma",
    "Gompertz",
    "InputError",
    "JaxcensWarning",
    "LeastSquares",
    "LogLogistic",
    "LogLogisticSD",
    "LogNormal",
    "Lomax",
    "Model",
    "NoAnswerError",
    "Pareto",
    "Plan",
    "Proposal",
    "ReducedKies",
    "Sample",
    "Spacings",
    "Stage",
    "Study",
    "StudyResult",
    "Uniform",
    "Weibull",
    "compare",
    "data_credits",
    "describe",
    "design",
    "fit",
    "fit_removals",
    "goodness_of_fit",
    "kaplan_meier",
    "load_data",
    "load_run",
    "prediction_interval",
    "proportional_hazards",
    "quantile_interval",
    "read_data",
    "removal_log_likelihood",
    "sensitivity",
    "simulate",
    "smallest_test",
    "tolerance_bound",
    "tune_removals",
]


def __getattr__(name: str) -> Any:
    if name in ("kernels", "plots"):
        return importlib.import_module(f"jaxcens.{name}")
    raise AttributeError(f"module 'jaxcens' has no attribute {name!r}")
