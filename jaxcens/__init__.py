"""A JAX Monte Carlo engine for censored life tests.

The public interface is the names listed here, ``jaxcens.kernels`` and ``jaxcens.plots``. Importing it loads neither
JAX nor pandas.
"""

import importlib
from typing import Any

from jaxcens._base.errors import InputError, JaxcensWarning, NoAnswerError
from jaxcens._families.catalogue import (
    Burr12, Exponential, ExponentiatedWeibull, Gamma, Gompertz, LogLogistic, LogLogisticSD, LogNormal, Lomax,
    ReducedKies, Weibull, proportional_hazards,
)
from jaxcens._families.family import Family, Model
from jaxcens._inference.methods import MLE, Bayes, Estimate, Proposal
from jaxcens._plans.plan import Plan
from jaxcens._plans.removals import GLM, BetaBinomial, Binomial, Stage, Uniform
from jaxcens._sample import Sample
from jaxcens._study.result import StudyResult, load_run
from jaxcens._study.study import Study

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name in ("kernels", "plots"):
        return importlib.import_module(f"jaxcens.{name}")
    raise AttributeError(f"module 'jaxcens' has no attribute {name!r}")
