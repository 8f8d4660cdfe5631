"""A JAX Monte Carlo engine for censored life tests.

The public interface is the names listed here, ``jaxcens.kernels`` and ``jaxcens.plots``. Importing
it loads neither JAX nor pandas.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxcens._api.data import Data, kaplan_meier, load_data, read_data, simulate
from jaxcens._api.design import (
    describe,
    design,
    prediction_interval,
    quantile_interval,
    sensitivity,
    smallest_test,
    tolerance_bound,
    tune_removals,
)
from jaxcens._api.fit_result import Fit
from jaxcens._api.fitting import (
    compare,
    fit,
    fit_removals,
    goodness_of_fit,
    removal_log_likelihood,
)
from jaxcens._api.methods import PUBLIC_METHODS as _METHODS
from jaxcens._api.models import BUILT_IN as _FAMILIES
from jaxcens._api.models import Family, Model, proportional_hazards
from jaxcens._api.planning import (
    PlannedTest,
    plan_accelerated,
    plan_acceptance,
    plan_demonstration,
    plan_estimation,
)
from jaxcens._api.plans import Plan
from jaxcens._api.studies import Study, StudyResult, load_run
from jaxcens._base.errors import InputError, JaxcensWarning, NoAnswerError
from jaxcens._files.datasets import data_credits
from jaxcens._methods.user_parts import Estimate, Proposal
from jaxcens._models.sample import Sample
from jaxcens._plans.stated.removal_mechanisms import Stage
from jaxcens._plans.stated.removal_rules import GLM, BetaBinomial, Binomial, Uniform

if TYPE_CHECKING:  # This is for editors. At run time, the catalogues supply these names.
    from jaxcens._methods.bayes.method import Bayes as Bayes
    from jaxcens._methods.least_squares import LeastSquares as LeastSquares
    from jaxcens._methods.mle import MLE as MLE
    from jaxcens._methods.numpy_estimator import NumpyEstimator as NumpyEstimator
    from jaxcens._methods.spacings import Spacings as Spacings
    from jaxcens._methods.testing.goodness import GoodnessOfFit as GoodnessOfFit
    from jaxcens._methods.testing.hypothesis import HypothesisTest as HypothesisTest
    from jaxcens._methods.testing.selection import Selection as Selection

    Burr12: Family
    Exponential: Family
    ExponentiatedWeibull: Family
    Gamma: Family
    Gompertz: Family
    Logistic: Family
    LogLogistic: Family
    LogLogisticSD: Family
    LogNormal: Family
    Lomax: Family
    Normal: Family
    Pareto: Family
    ReducedKies: Family
    SmallestExtremeValue: Family
    Weibull: Family

globals().update(_FAMILIES | _METHODS)

__version__ = "0.1.0"
__all__ = [
    "GLM",
    "BetaBinomial",
    "Binomial",
    "Data",
    "Estimate",
    "Family",
    "Fit",
    "InputError",
    "JaxcensWarning",
    "Model",
    "NoAnswerError",
    "Plan",
    "PlannedTest",
    "Proposal",
    "Sample",
    "Stage",
    "Study",
    "StudyResult",
    "Uniform",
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
    "plan_accelerated",
    "plan_acceptance",
    "plan_demonstration",
    "plan_estimation",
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
__all__ += [*_FAMILIES, *_METHODS]


def __dir__() -> list[str]:
    return [*__all__, "kernels", "plots", "__version__"]


def __getattr__(name: str) -> Any:
    if name in ("kernels", "plots"):
        return importlib.import_module(f"jaxcens.{name}")
    raise AttributeError(f"module 'jaxcens' has no attribute {name!r}")
