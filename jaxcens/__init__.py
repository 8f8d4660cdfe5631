"""A JAX Monte Carlo engine for censored life tests.

The public interface is the names listed here, ``jaxcens.kernels`` and ``jaxcens.plots``. Importing it loads neither
JAX nor pandas.
"""

import importlib
from typing import Any

from jaxcens._base.errors import InputError, JaxcensWarning, NoAnswerError
from jaxcens._design.describe import describe, sensitivity
from jaxcens._design.order_intervals import prediction_interval, quantile_interval, tolerance_bound
from jaxcens._design.search import design, smallest_test
from jaxcens._design.tune import tune_removals
from jaxcens._families.catalogue import (
    Burr12,
    Exponential,
    ExponentiatedWeibull,
    Gamma,
    Gompertz,
    LogLogistic,
    LogLogisticSD,
    LogNormal,
    Lomax,
    ReducedKies,
    Weibull,
    proportional_hazards,
)
from jaxcens._families.family import Family, Model
from jaxcens._files.data import read_data
from jaxcens._files.datasets import data_credits, load_data
from jaxcens._fit.fit import fit
from jaxcens._fit.goodness import compare, goodness_of_fit, kaplan_meier
from jaxcens._fit.removals import fit_removals, removal_log_likelihood
from jaxcens._fit.result import Fit
from jaxcens._fit.simulate import simulate
from jaxcens._inference.methods import MLE, Bayes, Estimate, Proposal
from jaxcens._plans.plan import Plan
from jaxcens._plans.removals import GLM, BetaBinomial, Binomial, Stage, Uniform
from jaxcens._sample import Sample
from jaxcens._study.result import StudyResult, load_run
from jaxcens._study.study import Study

__version__ = "0.1.0"
__all__ = [
    "GLM",
    "MLE",
    "Bayes",
    "BetaBinomial",
    "Binomial",
    "Burr12",
    "Estimate",
    "Exponential",
    "ExponentiatedWeibull",
    "Family",
    "Fit",
    "Gamma",
    "Gompertz",
    "InputError",
    "JaxcensWarning",
    "LogLogistic",
    "LogLogisticSD",
    "LogNormal",
    "Lomax",
    "Model",
    "NoAnswerError",
    "Plan",
    "Proposal",
    "ReducedKies",
    "Sample",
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
