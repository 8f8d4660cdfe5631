"""The list of methods that a study file or a command can name."""

from typing import Any

from jaxcens._base.errors import InputError, quoted
from jaxcens._methods.bayes.method import Bayes
from jaxcens._methods.least_squares import LeastSquares
from jaxcens._methods.method import Method
from jaxcens._methods.mle import MLE
from jaxcens._methods.spacings import Spacings
from jaxcens._methods.testing.goodness import GoodnessOfFit
from jaxcens._methods.testing.hypothesis import HypothesisTest
from jaxcens._methods.testing.selection import Selection
from jaxcens._methods.user_function import UserFunction

_BUILT_IN = (MLE, Spacings, LeastSquares, Bayes, HypothesisTest, GoodnessOfFit, Selection)
METHODS: dict[str, type[Method]] = {method.kind: method for method in _BUILT_IN}


def as_method(given: Any) -> Method:
    if isinstance(given, Method):
        return given
    if callable(given) and not isinstance(given, type):
        return UserFunction(given)
    names = ", ".join(f"{method.__name__}()" for method in _BUILT_IN)
    raise InputError(f"a method is {names} or a function of a sample, not {quoted(given)}.")
